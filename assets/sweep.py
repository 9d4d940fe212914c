"""The sweep that the sensors and the schedule share: register the partitions, and request those out of date."""

import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import islice

import dagster as dg

from omphale_dag.assets.factory import BEHIND_TAG, PUBLISHED, assets_with_work
from omphale_dag.assets.partitions import PROJECT_JOB, partition_key, register, register_only
from omphale_dag.assets.shown import Shown
from omphale_dag.errors import InputChangedError, InputError, RunError, listed
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.stage import Stage
from omphale_dag.pipeline.survey import Finding, fault_of, files_being_written, survey
from omphale_dag.resources.liveness import IN_FLIGHT, STOPPED_TAG, close_lost_runs
from omphale_dag.resources.run_logs import PARTITION_TAG
from omphale_dag.resources.scope import PLAIN, Scope
from omphale_dag.resources.study import StudyResource

ATTEMPT_TAG, REASON_TAG = "omphale/inputs", "omphale/reason"
TRIES = 3  # with the same inputs, when runs end and leave neither a result nor a failure
SUCCESS_COUNTS_FOR = 3600  # seconds: later on, it is the store that lost the result, and no run is to blame
LONGEST_REASON = 200
MOST_NOTES = 20
RUNNING = "a run is in progress."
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
    scope: Scope = PLAIN,
    job_name: str = PROJECT_JOB,
    stage: Stage | None = None,
) -> Sweep:
    """Requests for the projection's job, or for another that materialises an on-demand `stage`."""
    try:
        session = study.session(graph, writable=True)
        close_lost_runs(instance, session.disk, scope)
        if files := files_being_written(session.study.folder.root, settle_seconds):
            return Sweep(notes=[f"Waiting for {listed(files, 5)}, which may still be being copied."])
        # Runs are listed first: one that ends during the survey must not look like one that left no result.
        in_flight = [record.dagster_run for record in scope.runs(instance, statuses=IN_FLIGHT)]
        found = survey(session, stage)
    except InputChangedError:
        return Sweep(notes=["Waiting: a file changed while it was read, and may still be being copied."])
    except (InputError, RunError) as error:
        return Sweep(notes=[f"Waiting: {line}" for line in str(error).splitlines()])
    (register if in_flight else register_only)(instance, [finding.partition for finding in found.findings], scope)
    busy = {run.tags.get(PARTITION_TAG) for run in in_flight}
    shown = Shown(instance, session, scope)
    requests, places = [], defaultdict(list)
    for finding in found.findings:
        partition, reasons = finding.partition, list(finding.held)
        running = partition_key(partition) in busy
        red = not running and bool(finding.due or finding.may_run) and shown.is_red(finding, stage)
        if red and not finding.due:
            # It is a new attempt: runs that were given up may have been followed by one that this instance never saw.
            finding = replace(finding, due=[MENDED], attempt=f"{finding.attempt}-mended")
        if finding.due and (obstacle := RUNNING if running else _given_up(instance, scope, job_name, finding)):
            reasons.append(obstacle)
            finding = replace(finding, due=[])
        if finding.due:
            # An asset stays red until it is materialised, even if it has nothing to do.
            assets = None if red or stage else assets_with_work(session, partition, scope=scope)
            if assets:
                shown.show_idle(partition, assets)
            requests.append(_request(finding, assets))
        elif not running and not stage:
            if not reasons:
                shown.show_stored(partition)
            elif shown.is_green(partition):
                requests.append(_request_to_fail(finding, reasons, scope))
        for reason in reasons:
            places[reason].append(f"{finding.zoning} {finding.cycle}")
    notes = [f"{listed(names, 4)}: {reason}" for reason, names in places.items()]
    if not requests and not notes:
        notes = ["Every partition is up to date."]
    return Sweep(requests, [*notes, *found.notes])


def study_faults(
    instance: dg.DagsterInstance, study: StudyResource, graph: Graph, settle_seconds: float, scope: Scope = PLAIN
) -> dict[str, str]:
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
        obstacle = _given_up(instance, scope, PROJECT_JOB, finding) if finding.due else ""
        for reason in filter(None, [*finding.held, obstacle]):
            places[" ".join(fault_of(reason).split())].append(f"{finding.zoning} {finding.cycle}")
    return {fault: listed(names, 4) for fault, names in places.items()}


def _given_up(instance: dg.DagsterInstance, scope: Scope, job_name: str, finding: Finding) -> str:
    return given_up(instance, scope, job_name, finding.attempt, {PARTITION_TAG: str(partition_key(finding.partition))})


def given_up(instance: dg.DagsterInstance, scope: Scope, job_name: str, attempt: str, tags: dict[str, str]) -> str:
    """Why the last runs with these tags, on these same inputs, are not to be followed by another. Empty if they are."""
    runs = scope.runs(instance, job_name=scope.named(job_name), tags=tags)
    records = list(islice((r for r in runs if not r.dagster_run.tags.keys() & {BEHIND_TAG, STOPPED_TAG}), TRIES))
    if records and not records[0].dagster_run.is_finished:
        return ""
    same = [record for record in records if record.dagster_run.tags.get(ATTEMPT_TAG) == attempt]
    advice = "Launch it by hand, or change its inputs."
    if same and same[0] is records[0] and same[0].dagster_run.status == dg.DagsterRunStatus.CANCELED:
        return f"its last run was cancelled. {advice}"
    recent = time.time() - SUCCESS_COUNTS_FOR
    fruitless = [r for r in same if not r.dagster_run.is_success or r.create_timestamp.timestamp() > recent]
    return f"{TRIES} runs in a row left it out of date: see their logs. {advice}" if len(fruitless) == TRIES else ""


def _request_to_fail(finding: Finding, reasons: list[str], scope: Scope) -> dg.RunRequest:
    """Only a failed run can turn a partition red. This one computes nothing, and leaves the store alone."""
    tags = {BEHIND_TAG: fault_of(reasons[0])[:LONGEST_REASON], "dagster/max_retries": "0"}
    key = partition_key(finding.partition)
    return dg.RunRequest(partition_key=key, tags=tags, asset_selection=[scope.key(PUBLISHED)])


def _request(finding: Finding, assets: list[dg.AssetKey] | None) -> dg.RunRequest:
    tags = {ATTEMPT_TAG: finding.attempt, REASON_TAG: "; ".join(finding.due)[:LONGEST_REASON]}
    return dg.RunRequest(partition_key=partition_key(finding.partition), tags=tags, asset_selection=assets)
