"""Make a Dagster asset of each stage, with its checks, and the asset that publishes a partition."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import dagster as dg

from omphale_dag.assets import descriptions, groups, metadata
from omphale_dag.assets.partitions import PARTITIONS, partition_of
from omphale_dag.errors import InputError, RunError
from omphale_dag.pipeline.graph import Graph, Node
from omphale_dag.pipeline.run import Outcome
from omphale_dag.pipeline.session import SCHEMA_CHECK, CheckFailedError, Session
from omphale_dag.pipeline.stage import doubted
from omphale_dag.resources.study import StudyResource
from omphale_dag.store.catalogue import NotParsedError
from omphale_dag.store.digest import digest
from omphale_dag.store.records import Job

PUBLISHED = "published"
Materialised = tuple[Sequence[Outcome], dict[str, Any]]  # what an asset did, and what the UI shows of it


def _check_specs(node: Node) -> list[dg.AssetCheckSpec]:
    described = {SCHEMA_CHECK: "Each table passes its pandera schema: columns, types, ranges and distinct keys."}
    checks = [check for stage in node.stages for check in (*stage.checks, *stage.doubts)]
    described |= {check.__name__: inspect.getdoc(check) or "" for check in checks}
    doubts = [doubt.__name__ for stage in node.stages for doubt in stage.doubts]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)  # checks by partition
        return [
            dg.AssetCheckSpec(
                name, asset=node.name, description=text, blocking=name not in doubts, partitions_def=PARTITIONS
            )
            for name, text in described.items()
        ]


def _check_result(name: str, outcomes: Sequence[Outcome]) -> dg.AssetCheckResult:
    """A stored table has passed its blocking checks, and its manifest keeps what the others found."""
    doubts = [f"{outcome.job}: {text}" for outcome in outcomes for text in doubted(outcome.manifest.warnings, name)]
    if doubts:
        found = {"warnings": metadata.lines(doubts)}
        return dg.AssetCheckResult(check_name=name, passed=False, severity=dg.AssetCheckSeverity.WARN, metadata=found)
    passed = {"outcome": "no row fails" if outcomes else metadata.NOTHING_TO_DO}
    return dg.AssetCheckResult(check_name=name, passed=True, metadata=passed)


def _in_run(graph: Graph, node: Node, study: StudyResource, partition: Job, run_id: str) -> Materialised:
    run = study.run(graph, partition, run_id)
    outcomes = run.materialise(node, then=lambda outcome: metadata.summarise(run, node, outcome))
    return outcomes, metadata.materialisation_metadata(run, node, outcomes)


def stage_asset(
    graph: Graph, node: Node, materialise: Callable[[StudyResource, Job, str], Materialised]
) -> dg.AssetsDefinition:
    checks = _check_specs(node)

    @dg.asset(
        name=node.name,
        deps=[PUBLISHED] if node.stages[0].on_demand else [upstream.name for upstream in graph.upstream(node)],
        group_name=groups.group_of(graph, node),
        description=descriptions.description(graph, node),
        metadata=descriptions.definition_metadata(node),
        owners=descriptions.OWNERS,
        code_version=digest([stage.code_version for stage in node.stages])[:12],
        partitions_def=PARTITIONS,
        check_specs=checks,
    )
    def asset(context: dg.AssetExecutionContext, study: StudyResource) -> Iterator[Any]:
        try:
            outcomes, shown = materialise(study, partition_of(context.partition_key), context.run.run_id)
        except CheckFailedError as error:
            for name, rows in error.failures.items():
                yield dg.AssetCheckResult(check_name=name, passed=False, metadata=metadata.failing_rows(rows))
            raise metadata.failure(error) from None
        except (InputError, RunError) as error:
            raise metadata.failure(error) from None
        yield dg.MaterializeResult(
            data_version=dg.DataVersion(digest([(o.job.scenario, o.manifest.tables) for o in outcomes])),
            metadata=shown,
            check_results=[_check_result(check.name, outcomes) for check in checks],
        )

    return asset


def published_asset(graph: Graph) -> dg.AssetsDefinition:
    read = {upstream for node in graph.nodes for upstream in graph.upstream(node)}

    @dg.asset(
        name=PUBLISHED,
        deps=[node.name for node in graph.nodes if node not in read],
        group_name=groups.RESULTS,
        owners=descriptions.OWNERS,
        partitions_def=PARTITIONS,
    )
    def published(context: dg.AssetExecutionContext, study: StudyResource) -> dg.MaterializeResult:
        """Makes the partition's results current. It fails if a scenario has a fault, after storing the others."""
        try:
            run = study.run(graph, partition_of(context.partition_key), context.run.run_id)
            jobs = run.publish()
            if faults := [fault for found in run.faults.values() for fault in found]:
                raise InputError(*faults)
        except (InputError, RunError) as error:
            raise metadata.failure(error) from None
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


def assets_with_work(session: Session, partition: Job, scenarios: Sequence[str] = ()) -> list[dg.AssetKey]:
    """Each asset costs Dagster's bookkeeping, so a run leaves out those that surely have nothing to do."""
    names = scenarios or session.study.scenarios_for(partition.zoning, partition.cycle)
    jobs = [partition, *(Job(partition.zoning, partition.cycle, name) for name in names)]
    assets = [node.name for node in session.graph.nodes if _may_have_work(session, node, jobs)]
    return [dg.AssetKey(name) for name in (*assets, PUBLISHED)]


@cache  # Dagster loads the definitions more than once in a process
def build_assets(graph: Graph) -> list[dg.AssetsDefinition]:
    return [*(stage_asset(graph, node, partial(_in_run, graph, node)) for node in graph.nodes), published_asset(graph)]
