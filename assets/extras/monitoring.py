"""The adopted results' bilans as an asset, with its check and the sensor that reruns it."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import dagster as dg

from omphale_dag.assets import metadata
from omphale_dag.assets.alerts import Alert
from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.assets.factory import PUBLISHED
from omphale_dag.assets.sweep import ATTEMPT_TAG, given_up
from omphale_dag.errors import Faults, InputError, RunError
from omphale_dag.messages import Message
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.survey import files_being_written, survey
from omphale_dag.resources.liveness import STOPPED_TAG
from omphale_dag.resources.scope import Scope
from omphale_dag.results.manifest import OUTDATED, altered, read_manifest
from omphale_dag.results.outputs import changed_inputs
from omphale_dag.store.code_version import modules_version
from omphale_dag.store.digest import digest
from omphale_dag.study.adopted import BILANS, adopted_files, adopted_names
from omphale_dag.study.files import signature
from omphale_dag.study.provenance import provenance

if TYPE_CHECKING:
    from omphale_dag.results.adopted.monitoring import Monitoring

ASSET, CHECK, MONITOR_JOB = "monitoring", "territories_keep_to_their_intervals", "monitor_adopted"
PATIENCE = 900  # seconds after a file arrives: from then on, the bilan no longer waits for today's projection


def _monitored(session: Session, name: str) -> "Monitoring":
    # matplotlib is slow to import, and no other run needs it.
    from omphale_dag.results.adopted.adoption import Adoption
    from omphale_dag.results.adopted.monitoring import Monitoring, todays_job

    adoption = Adoption(session.study.folder.root, name)
    job = Faults().attempt(todays_job, session.study, adoption)
    return Monitoring(session, adoption, job, adoption.record["language"])


def _write(found: "Monitoring") -> dict[str, Any]:
    """Write a bilan, and give what to show of it."""
    from omphale_dag.results.adopted.bilan import write_bilan
    from omphale_dag.results.adopted.lacks import lacks

    out, name = found.session.study.folder.root / BILANS, found.adoption.name
    write_bilan(found, out, dg.get_dagster_logger().warning)
    return {f"{name}: folder": dg.MetadataValue.path(out / name), f"{name}: lacks": metadata.lines(lacks(found))}


def interval_alerts(
    instance: dg.DagsterInstance, scope: Scope, study: str, state: dict[str, Any]
) -> Iterator[tuple[Alert, dict[str, Any]]]:
    """What the check last warned of, unless the channel has been told."""
    record = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(scope.key(ASSET), CHECK))
    text = record and record.status.value == "FAILED" and getattr(record.evaluation, "description", None)
    if text and digest(text) != state.get("interval"):
        headline = Message("a territory has left its adopted interval")
        yield Alert("interval", study, headline, text.splitlines()), {"interval": digest(text)}


def _state(session: Session) -> str:
    """Stands for all that the bilans rest on, and for nothing that they write."""
    folder, records = session.study.folder, session.records
    sources = [folder.source(file) for file in folder.all_files() if not file.startswith("scenarios/")]
    results = [result.assets for job in records.jobs() if (result := records.current(job))]
    plans = [[str(path), *signature(path)[:2]] for path in adopted_files(folder.root)]
    code = modules_version("omphale_dag.results.adopted.bilan")
    return digest([plans, [[one.sha256, provenance(one)] for one in sources], results, code])[:16]


def _flaws(session: Session) -> dict[str, bool]:
    """The bilans' files that are not as they should be, and whether each calls for a run. An edited one does not."""
    found = {}
    for name in adopted_names(session.study.folder.root):
        folder = session.study.folder.root / BILANS / name
        entries = Faults().attempt(read_manifest, folder) or {}
        for file in altered(folder, {file: one for file, one in entries.items() if not file.startswith(OUTDATED)}):
            found[f"{name}/{file}"] = not (folder / file).exists()
        found |= {f"{name}/{path.name}": False for path in folder.glob("[!.]*") if path.name not in entries}
        if "indicators.csv" not in entries or changed_inputs(session, entries["indicators.csv"].origin):
            found[name] = True
    return found


def next_bilan(
    instance: dg.DagsterInstance, session: Session, settle_seconds: float, scope: Scope
) -> dg.RunRequest | dg.SkipReason:
    root, last = session.study.folder.root, next(scope.runs(instance, job_name=scope.named(MONITOR_JOB)), None)
    if not adopted_names(root):
        return dg.SkipReason("No result has been adopted.")
    if files_being_written(root, settle_seconds) or (last and not last.dagster_run.is_finished):
        return dg.SkipReason("Waiting for a file to be copied, or for a run to end.")
    state, flaws = _state(session), _flaws(session)
    attempt = f"{state}-{digest(flaws)[:8]}"
    if last and STOPPED_TAG not in last.dagster_run.tags:
        run = last.dagster_run
        if run.is_success and run.tags.get(ATTEMPT_TAG, "").startswith(state) and not any(flaws.values()):
            return dg.SkipReason("Nothing has changed since the last run.")
        if run.tags.get(ATTEMPT_TAG) == attempt and instance.get_run_stats(run.run_id).steps_failed:
            return dg.SkipReason("The last run failed, and waits for its inputs or its folder to change.")
    if obstacle := given_up(instance, scope, MONITOR_JOB, attempt, {}):
        return dg.SkipReason(f"{ASSET}: {obstacle}")
    if files_being_written(root, PATIENCE) and any(finding.due for finding in survey(session).findings):
        return dg.SkipReason("Waiting for today's projections.")
    return dg.RunRequest(tags={ATTEMPT_TAG: attempt})


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    timing = read_timing(os.environ)
    about = "The last counted population of each adopted territory is inside its adopted 80 % interval."
    check = dg.AssetCheckSpec(CHECK, asset=scope.key(ASSET), description=about)

    @dg.asset(**scope.asset(ASSET, "results"), deps=[scope.key(PUBLISHED)], kinds={"csv", "pdf"}, check_specs=[check])
    def monitoring(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """Each adopted result beside what has been observed since: its bilan, in the study's folder monitoring."""
        study, faults = scope.study(context), Faults()
        shown: dict[str, Any] = {}
        left: list[str] = []
        with study.refusing():
            session = study.session(graph, writable=True)
            for name in adopted_names(session.study.folder.root):
                if found := faults.attempt(_monitored, session, name):
                    left += found.departures()
                    shown |= faults.attempt(_write, found) or {}
            if left or not faults.found:  # a plan that could not be assessed has not passed
                text = "\n".join(left)
                yield dg.AssetCheckResult(passed=not left, severity=dg.AssetCheckSeverity.WARN, description=text)
            faults.raise_any()
        yield dg.MaterializeResult(metadata=shown)

    job = scope.job(MONITOR_JOB, [monitoring], "Set what has been observed beside each adopted result.")

    @dg.sensor(
        name=scope.named("new_observations"),
        job=job,
        required_resource_keys={scope.resource},
        minimum_interval_seconds=timing.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_observations(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Requests the bilans when a result is adopted, what they rest on changes, or one is deleted."""
        try:
            session = scope.study(context).session(graph, writable=True)
            return next_bilan(context.instance, session, timing.settle_seconds, scope)
        except (InputError, RunError) as error:
            return dg.SkipReason(f"Waiting: {error}")

    return dg.Definitions(assets=[monitoring], jobs=[job], sensors=[new_observations])
