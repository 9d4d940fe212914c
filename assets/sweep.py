"""The sweep that the sensors and the schedule share: register the partitions, and request those out of date."""

import time
from collections import defaultdict
from dataclasses import dataclass, field, replace

import dagster as dg

from omphale_dag.assets.factory import PUBLISHED, assets_with_work
from omphale_dag.assets.partitions import PROJECT_JOB, partition_key, register, register_only
from omphale_dag.errors import InputChangedError, InputError, RunError, listed
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import Stage
from omphale_dag.pipeline.survey import WAITING, Finding, files_being_written, survey
from omphale_dag.resources.liveness import IN_FLIGHT, close_lost_runs
from omphale_dag.resources.run_logs import PARTITION_TAG, newest_first, planned
from omphale_dag.resources.study import StudyResource

ATTEMPT_TAG, REASON_TAG = "omphale/inputs", "omphale/reason"
TRIES = 3  # with the same inputs, when runs end and leave neither a result nor a failure
SUCCESS_COUNTS_FOR = 3600  # seconds: later on, it is the store that lost the result, and no run is to blame
LONGEST_REASON = 200
MOST_NOTES = 20
MENDED = "its last run failed, and nothing is at fault any more"


@dataclass(frozen=True)
class Sweep:
    """`notes` say why partitions that are out of date were not requested, and what in the study is not read."""

    requests: list[dg.RunRequest] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def message(self) -> str:
        more = len(self.notes) - MOST_NOTES
        return "\n".join([*self.notes[:MOST_NOTES], *[f"And {more:,} more: see `omphale check`."] * (more > 0)])


def sweep(
    instance: dg.DagsterInstance,
    study: StudyResource,
    graph: Graph,
    settle_seconds: float,
    job_name: str = PROJECT_JOB,
    stage: Stage | None = None,
) -> Sweep:
    """Requests for the projection's job, or for another that materialises an on-demand `stage`."""
    try:
        session = study.session(graph, writable=True)
        close_lost_runs(instance, session.disk)
        if files := files_being_written(session.study.folder.root, settle_seconds):
            return Sweep(notes=[f"Waiting for {listed(files, 5)}, which may still be being copied."])
        # Runs are listed first: one that ends during the survey must not look like one that left no result.
        in_flight = instance.get_runs(dg.RunsFilter(statuses=IN_FLIGHT))
        found = survey(session, stage)
    except InputChangedError:
        return Sweep(notes=["Waiting: a file changed while it was read, and may still be being copied."])
    except (InputError, RunError) as error:
        return Sweep(notes=[f"Waiting: {line}" for line in str(error).splitlines()])
    (register if in_flight else register_only)(instance, [finding.partition for finding in found.findings])
    busy = {run.tags.get(PARTITION_TAG) for run in in_flight}
    requests, places = [], defaultdict(list)
    for finding in found.findings:
        reasons = list(finding.held)
        running = partition_key(finding.partition) in busy
        red = not running and bool(finding.due or finding.may_run) and _is_red(instance, session, finding, stage)
        if red and not finding.due:
            finding = replace(finding, due=[MENDED])
        if finding.due:
            if obstacle := "a run is in progress." if running else _given_up(instance, job_name, finding):
                reasons.append(obstacle)
            else:
                # An asset stays red until it is materialised, even if it has nothing to do.
                assets = None if red or stage else assets_with_work(session, finding.partition)
                requests.append(_request(finding, assets))
        for reason in reasons:
            places[reason].append(f"{finding.zoning} {finding.cycle}")
    notes = [f"{listed(names, 4)}: {reason}" for reason, names in places.items()]
    if not requests and not notes:
        notes = ["Every partition is up to date."]
    return Sweep(requests, [*notes, *found.notes])


def study_faults(study: StudyResource, graph: Graph, settle_seconds: float) -> dict[str, str]:
    """Each fault that stops reruns, once, with the partitions that it stops.

    Raises InputChangedError while a file is being written.
    """
    try:
        session = study.session(graph, writable=True)
        if files := files_being_written(session.study.folder.root, settle_seconds):
            raise InputChangedError(files[0])
        found = survey(session)
    except InputChangedError:
        raise
    except (InputError, RunError) as error:
        return dict.fromkeys(str(error).splitlines(), "every partition")
    places = defaultdict(list)
    for finding in found.findings:
        for reason in finding.held:
            places[" ".join(reason.removeprefix(WAITING).split())].append(f"{finding.zoning} {finding.cycle}")
    return {fault: listed(names, 4) for fault, names in places.items()}


def _is_red(instance: dg.DagsterInstance, session: Session, finding: Finding, stage: Stage | None) -> bool:
    """Whether Dagster shows as failed an asset of the partition that a run would now materialise.

    The store cannot tell: once a fault is undone, its results are up to date again without any run.
    """
    own = {PARTITION_TAG: str(partition_key(finding.partition))}
    if not instance.get_run_ids(dg.RunsFilter(tags=own, statuses=[dg.DagsterRunStatus.FAILURE]), limit=1):
        return False
    unknown = {stage.name} if stage else {node.name for node in session.graph.nodes}
    if not stage and not finding.held:  # or else a faulty scenario would fail it again
        unknown.add(PUBLISHED)
    for run in (record.dagster_run for record in newest_first(instance, dg.RunsFilter(tags=own))):
        steps = planned(instance, run)
        if run.is_success:
            unknown -= steps
        elif run.status == dg.DagsterRunStatus.FAILURE and unknown & steps:
            done = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION)
            unknown -= {str(entry.step_key) for entry in done}
            if unknown & steps:
                return True
        if not unknown:
            break
    return False


def _given_up(instance: dg.DagsterInstance, job_name: str, finding: Finding) -> str | None:
    """Why the partition's last runs, with these same inputs, are not to be followed by another."""
    own = dg.RunsFilter(job_name=job_name, tags={PARTITION_TAG: str(partition_key(finding.partition))})
    records = instance.get_run_records(own, limit=TRIES)
    same = [record for record in records if record.dagster_run.tags.get(ATTEMPT_TAG) == finding.attempt]
    advice = "Launch it by hand, or change its inputs."
    if same and same[0] is records[0] and same[0].dagster_run.status == dg.DagsterRunStatus.CANCELED:
        return f"its last run was cancelled. {advice}"
    recent = time.time() - SUCCESS_COUNTS_FOR
    fruitless = [r for r in same if not r.dagster_run.is_success or r.create_timestamp.timestamp() > recent]
    return f"{TRIES} runs in a row left it out of date: see their logs. {advice}" if len(fruitless) == TRIES else None


def _request(finding: Finding, assets: list[dg.AssetKey] | None) -> dg.RunRequest:
    tags = {ATTEMPT_TAG: finding.attempt, REASON_TAG: "; ".join(finding.due)[:LONGEST_REASON]}
    return dg.RunRequest(partition_key=partition_key(finding.partition), tags=tags, asset_selection=assets)
