"""Make a Dagster asset of each stage, with its checks, and the asset that publishes a partition."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import dagster as dg

from omphale_dag.assets import descriptions, groups, metadata
from omphale_dag.assets.partitions import partition_of
from omphale_dag.errors import InputError, RunError
from omphale_dag.messages import Message
from omphale_dag.pipeline.graph import Graph, Node
from omphale_dag.pipeline.run import Outcome
from omphale_dag.pipeline.session import SCHEMA_CHECK, CheckFailedError, Session
from omphale_dag.pipeline.stage import doubted
from omphale_dag.resources.scope import PLAIN, Scope
from omphale_dag.resources.study import StudyResource
from omphale_dag.store.catalogue import NotParsedError
from omphale_dag.store.digest import digest
from omphale_dag.store.records import Job

PUBLISHED = "published"
BEHIND_TAG = "omphale/behind"  # on a run that only shows why its partition is out of date
Materialised = tuple[Sequence[Outcome], dict[str, Any]]  # what an asset did, and what the UI shows of it


def _check_specs(node: Node, scope: Scope) -> list[dg.AssetCheckSpec]:
    described = {SCHEMA_CHECK: "Each table passes its pandera schema: columns, types, ranges and distinct keys."}
    checks = [check for stage in node.stages for check in (*stage.checks, *stage.doubts)]
    described |= {check.__name__: inspect.getdoc(check) or "" for check in checks}
    doubts = [doubt.__name__ for stage in node.stages for doubt in stage.doubts]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)  # checks by partition
        return [
            dg.AssetCheckSpec(
                name,
                asset=scope.key(node.name),
                description=text,
                blocking=name not in doubts,
                partitions_def=scope.partitions,
            )
            for name, text in described.items()
        ]


def _check_result(name: str, outcomes: Sequence[Outcome]) -> dg.AssetCheckResult:
    """A stored table has passed its blocking checks, and its manifest keeps what the others found."""
    doubts = [f"{outcome.job}: {text}" for outcome in outcomes for text in doubted(outcome.manifest.warnings, name)]
    if doubts:
        found = {"warnings": metadata.lines(doubts)}
        return dg.AssetCheckResult(check_name=name, passed=False, severity=dg.AssetCheckSeverity.WARN, metadata=found)
    return dg.AssetCheckResult(check_name=name, passed=True, metadata={"outcome": "no row fails"})


def _check_results(graph: Graph, outcomes: Sequence[Outcome]) -> list[dg.AssetCheckResult]:
    """Only of the stages that ran. Dagster shows the other checks as skipped."""
    stages = [graph[outcome.manifest.stage] for outcome in outcomes]
    names = (name for stage in stages for name in (SCHEMA_CHECK, *(c.__name__ for c in (*stage.checks, *stage.doubts))))
    return [_check_result(name, outcomes) for name in dict.fromkeys(names)]


def _in_run(graph: Graph, node: Node, study: StudyResource, partition: Job, run_id: str) -> Materialised:
    run = study.run(graph, partition, run_id)
    outcomes = run.materialise(node, then=lambda outcome: metadata.summarise(run, node, outcome))
    return outcomes, metadata.materialisation_metadata(run, node, outcomes)


def stage_asset(
    graph: Graph, node: Node, scope: Scope, materialise: Callable[[StudyResource, Job, str], Materialised]
) -> dg.AssetsDefinition:
    on_demand = node.stage and node.stage.on_demand
    read = [PUBLISHED] if on_demand else [upstream.name for upstream in graph.upstream(node)]

    @dg.asset(
        **scope.asset(node.name, groups.group_of(graph, node)),
        deps=list(map(scope.key, read)),
        description=descriptions.description(graph, node, scope),
        metadata=descriptions.definition_metadata(graph, node, scope),
        kinds=descriptions.KINDS,
        code_version=digest([stage.code_version for stage in node.stages])[:12],
        partitions_def=scope.partitions,
        check_specs=_check_specs(node, scope),
    )
    def asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
        study = scope.study(context)
        with study.refusing():
            try:
                outcomes, shown = materialise(study, partition_of(context.partition_key), context.run.run_id)
            except CheckFailedError as error:
                for name, rows in error.failures.items():
                    yield dg.AssetCheckResult(check_name=name, passed=False, metadata=metadata.failing_rows(rows))
                raise
        results = _check_results(graph, outcomes)
        yield dg.MaterializeResult(
            data_version=dg.DataVersion(digest([(o.job.scenario, o.manifest.tables) for o in outcomes])),
            metadata=shown,
            check_results=results,
        )
        evaluated = {result.check_name for result in results}
        for output, spec in context.assets_def.check_specs_by_output_name.items():
            if spec.name not in evaluated and spec.key in context.selected_asset_check_keys:
                yield dg.Output(None, output)  # the assets after it wait for this, but need no result

    return asset


def published_asset(graph: Graph, scope: Scope) -> dg.AssetsDefinition:
    read = {upstream for node in graph.nodes for upstream in graph.upstream(node)}

    @dg.asset(
        **scope.asset(PUBLISHED, groups.RESULTS),
        deps=[scope.key(node.name) for node in graph.nodes if node not in read],
        kinds={"python", "json"},
        op_tags={"dagster/priority": -1},  # last, even in a run that leaves out the assets that it depends on
        partitions_def=scope.partitions,
    )
    def published(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """Makes the partition's results current. It fails if a scenario has a fault, after storing the others."""
        study = scope.study(context)
        with study.refusing():
            if why := context.run.tags.get(BEHIND_TAG):
                raise RunError(Message("The stored results are out of date: {why}", why=why))
            run = study.run(graph, partition_of(context.partition_key), context.run.run_id)
            jobs = run.publish()
            if faults := [fault for found in run.faults.values() for fault in found]:
                raise InputError(*faults)
        return dg.MaterializeResult(
            data_version=dg.DataVersion(digest(run.record.assets)),
            metadata=metadata.publication_metadata(run, jobs),
        )

    return published


def _may_have_work(session: Session, node: Node, jobs: Sequence[Job]) -> bool:
    try:
        return any(session.work(node, job) for job in jobs)
    except (InputError, NotParsedError):
        return True


def assets_with_work(
    session: Session, partition: Job, scenarios: Sequence[str] = (), scope: Scope = PLAIN
) -> list[dg.AssetKey]:
    """Each asset costs Dagster's bookkeeping, so a run leaves out those that surely have nothing to do."""
    jobs = session.jobs_of(partition, scenarios)
    assets = [node.name for node in session.graph.nodes if _may_have_work(session, node, jobs)]
    return [scope.key(name) for name in (*assets, PUBLISHED)]


@cache  # Dagster loads the definitions more than once in a process
def build_assets(graph: Graph, scope: Scope) -> list[dg.AssetsDefinition]:
    stages = [stage_asset(graph, node, scope, partial(_in_run, graph, node)) for node in graph.nodes]
    return [*stages, published_asset(graph, scope)]
