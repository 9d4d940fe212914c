"""Which partitions need a run, and what keeps the others from one. It is told in Dagster's UI, in English."""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from omphale_dag.errors import Fault, Faults, InputChangedError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.check import job_faults, study_warnings
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import Stage
from omphale_dag.pipeline.status import FAILED, NEVER_RUN, UP_TO_DATE, Status, attempt_digest, job_status, ready_for
from omphale_dag.store.code_version import modules_version
from omphale_dag.store.digest import digest
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.counts import part_year
from omphale_dag.study.files import SETTLED_NS, Signature, signature
from omphale_dag.study.folder import STUDY_FOLDERS

STORE_FOLDERS = ("artefacts", "manifests", "current", "failed")


@dataclass(frozen=True)
class Finding:
    """`due` says why a partition needs a run, and `held` what no run would mend. `attempt` stands for its inputs.

    `may_run` says that a run, even if none is due, would get as far as publishing.
    """

    zoning: str
    cycle: int
    due: list[str]
    held: list[str]
    attempt: str
    may_run: bool

    @property
    def partition(self) -> Job:
        return Job(self.zoning, self.cycle)


@dataclass(frozen=True)
class Survey:
    findings: list[Finding]
    notes: list[str]


def _signatures(root: Path, folders: tuple[str, ...]) -> dict[str, Signature]:
    """Each file's size and times, hidden files included: copying tools write to those first."""
    found = {}
    for folder in folders:
        for path in (root / folder).glob("*"):
            with suppress(OSError):
                found[f"{folder}/{path.name}"] = signature(path)
    return found


def files_being_written(study: Path, settle_seconds: float) -> list[str]:
    """The study's files that were written to in the last `settle_seconds`."""
    since = time.time_ns() - settle_seconds * 1e9
    # A copy may keep a modification time that is in the future, so the earlier of the two times counts.
    return sorted(name for name, found in _signatures(study, STUDY_FOLDERS).items() if min(found[1:3]) > since)


def survey(session: Session, stage: Stage | None = None) -> Survey:
    """What a run would bring up to date, or else an on-demand `stage`.

    The last survey is kept, so that nothing is read while no file of the study or the store has changed.
    """
    root, disk = session.study.folder.root, session.disk
    path = disk.home / (f"survey-{stage.name}.json" if stage else "survey.json")
    started, files = time.time_ns(), _signatures(root, STUDY_FOLDERS)
    code = [modules_version(__name__), *(each.code_version for each in session.graph.stages)]
    # The listing is the session's own, which may be older than the signatures.
    key = digest([str(root), session.study.folder.all_files(), files, _signatures(disk.home, STORE_FOLDERS), code])
    kept = disk.read_record(path)
    if kept and kept["key"] == key:
        return Survey([Finding(**finding) for finding in kept["findings"]], kept["notes"])
    partitions = Selection().partitions(session.study)
    if stage:
        found = Survey([_stage_finding(session, stage, partition) for partition in partitions], [])
    else:
        findings = _findings(session, partitions)
        found = Survey(findings, [*_unlisted_cycles(session), *study_warnings(session.study)])
    if changed := sorted(files.items() ^ _signatures(root, STUDY_FOLDERS).items()):
        raise InputChangedError(changed[0][0])
    if all(started - min(times[1:3]) > SETTLED_NS for times in files.values()):
        disk.write_record(path, {"key": key, **asdict(found)})
    return found


def _waiting(fault: str) -> str:
    return Message("waiting: {fault}", fault=fault)


def fault_of(reason: str) -> str:
    """What a partition is held by, without the word that says so."""
    return reason.values.get("fault", reason) if isinstance(reason, Message) else reason


def _told_once(faults: Iterable[Fault]) -> dict[Fault, str]:
    """What to say of each fault. Scenarios that have the same one, such as a missing table, share a line."""
    alike: dict[object, list[Fault]] = defaultdict(list)
    for fault in dict.fromkeys(faults):
        alike[(fault.problem, fault.advice) if str(fault.file).startswith("scenarios/") else fault].append(fault)
    lines: dict[Fault, str] = {}
    for first, *others in alike.values():
        files = dict.fromkeys(fault.file for fault in (first, *others))
        shared = replace(first, file=listed(files, 3), row=None) if others else first
        lines |= dict.fromkeys((first, *others), _waiting(str(shared)))
    return lines


def _findings(session: Session, partitions: dict[Job, list[Job]]) -> list[Finding]:
    statuses = {job: job_status(session, job) for own, scenarios in partitions.items() for job in (own, *scenarios)}
    faults = {job: job_faults(session, job) for job, status in statuses.items() if status.state != UP_TO_DATE}
    lines = _told_once(fault for found in faults.values() for fault in found)
    behind = {job: (statuses[job], [lines[fault] for fault in found]) for job, found in faults.items()}
    return [_finding(session, partition, scenarios, behind) for partition, scenarios in partitions.items()]


def _finding(
    session: Session, partition: Job, scenarios: list[Job], behind: dict[Job, tuple[Status, list[str]]]
) -> Finding:
    """`behind` has the status and the faults of each job that is not up to date."""
    due: dict[Job, str] = {}
    held: dict[Job, list[str]] = {}
    may_run = True
    for job in (job for job in (partition, *scenarios) if job in behind):
        status, faults = behind[job]
        if faults:
            held[job] = faults
        elif status.state == FAILED:
            held[job] = [f"failed, and waits for its inputs to change: {reason}" for reason in status.reasons]
            may_run = False
        elif status.state == NEVER_RUN:
            whole = job.scenario is None or (partition in behind and behind[partition][0].state == NEVER_RUN)
            due[job] = "the partition has never run" if whole else f"the scenario {job.scenario} is new"
        else:
            due[job] = listed(status.reasons, 3) or status.state
    reasons = [reason for found in held.values() for reason in found]
    # Where no scenario can run, the cycle is most often incomplete: its quotients alone are not worth a run.
    if partition in held or (scenarios and all(job in held for job in scenarios)):
        due, reasons = {}, [*reasons, *(Faults().attempt(_missing_years, session, partition) or ())]
        may_run = False
    attempt = digest([attempt_digest(session, job) for job in (partition, *scenarios)])[:16] if due or may_run else ""
    why, why_not = list(dict.fromkeys(due.values())), list(dict.fromkeys(reasons))
    return Finding(partition.zoning, partition.cycle, why, why_not, attempt, may_run)


def _stage_finding(session: Session, stage: Stage, partition: Job) -> Finding:
    ready = ready_for(session, stage, partition)[0] if session.records.current(partition) else []
    fingerprints = {job.scenario: session.recipe(stage, job).fingerprint for job in ready}
    lacking = [name for name, fingerprint in fingerprints.items() if not session.artefacts.manifest(fingerprint)]
    due = [f"{stage.name} is missing or out of date for {listed(lacking, 3)}"] if lacking else []
    return Finding(partition.zoning, partition.cycle, due, [], digest(fingerprints)[:16], bool(ready))


def _missing_years(session: Session, partition: Job) -> list[str]:
    """Until a cycle has flows, missing years of deaths and births are no fault, and yet the flow model needs them."""
    if session.context(partition).has_flows:
        return []
    years = session.context(partition).window
    return [
        _waiting(f"{layout.name} has no rows for {listed(missing)}.")
        for layout in (layouts.DEATHS, layouts.BIRTHS)
        if (missing := [year for year in years if not session.catalogue.has(layout, [year])])
    ]


def _unlisted_cycles(session: Session) -> list[str]:
    parts = Faults().attempt(session.catalogue.parts, layouts.CENSUS) or {}
    later = sorted({year for name in parts if (year := int(part_year(name))) > max(session.study.cycles())})
    return [
        f"pop_legale has {year}, which the table cycles does not list. To make it a cycle, add data/cycles_{year}.csv."
        for year in later
    ]
