"""Whether a job's stored results still match the study, and if not, why."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.session import NotComputedError, Session
from omphale_dag.pipeline.stage import Setting, Stage
from omphale_dag.store.catalogue import NotParsedError
from omphale_dag.store.digest import digest
from omphale_dag.store.records import Job, Result

UP_TO_DATE, STALE, FAILED, NEVER_RUN = "up to date", "stale", "failed", "never run"


@dataclass(frozen=True)
class Status:
    job: Job
    state: str
    reasons: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()  # the files that made it stale


def _files_in_reach(session: Session, job: Job) -> list[str]:
    """The files whose change could mend a job, found without relying on any of them being sound."""
    study = session.study
    files = study.folder.all_files()
    if job.scenario is None:
        return [file for file in files if file.startswith(("data/", f"zonings/{job.zoning}."))]
    scenario = Faults().attempt(study.scenario, job.scenario)
    if scenario is None or scenario.relative_to:  # it need not extend the one that it is a variant of
        return files
    named = tuple(f"hypotheses/{rule.keys.hypothesis}." for rule in scenario.rules)
    folders = ("data/", "zonings/", "territories/", "programmes/")
    return [file for file in files if file.startswith((*folders, *named)) or file in scenario.files]


def attempt_digest(session: Session, job: Job, *, whole_study: bool = False) -> str:
    """Stands for the files and code with which a job is tried.

    An error that stops a partition may come from any of its scenarios, so it is tied to the `whole_study`.
    """
    files = session.study.folder.all_files() if whole_study else _files_in_reach(session, job)
    sources = (Faults().attempt(session.study.folder.source, file) for file in files)
    code = [stage.code_version for stage in session.graph.stages]
    return digest([[(source.name, source.sha256) for source in sources if source], code])


def _failure(session: Session, job: Job) -> tuple[str, ...]:
    """What went wrong when the job was last tried, if nothing has changed since."""
    failure = session.records.failure(job)
    if failure is None or failure.attempt != attempt_digest(session, job, whole_study=bool(failure.errors)):
        return ()
    return (*(str(Fault(**fault)) for fault in failure.faults), *failure.errors)


def job_status(session: Session, job: Job) -> Status:
    current = session.records.current(job)
    status = _compare(session, job, current) if current else Status(job, NEVER_RUN)
    if status.state != UP_TO_DATE and (reasons := _failure(session, job) or _failure(session, job.partition)):
        return Status(job, FAILED, reasons, status.inputs)
    return status


def is_settled(session: Session, job: Job) -> bool:
    """Whether a run would publish the very result that is current, with no failure to clear."""
    current = session.records.current(job)
    if current is None or session.records.failure(job):
        return False
    with suppress(InputError, NotComputedError, NotParsedError):
        return (session.fingerprints(job), session.job_sources(job)) == (current.assets, current.sources)
    return False


def settled_assets(session: Session, jobs: Sequence[Job]) -> set[str]:
    """Those whose results for these jobs of a partition are current, so that a run has no need to go through them."""
    if any(map(session.records.failure, jobs)):  # a run that failed has left its own results on show
        return set()
    results = filter(None, map(session.records.current, reversed(jobs)))  # the partition's is the latest, and wins
    current = {entry: fingerprint for result in results for entry, fingerprint in result.assets.items()}
    found = set()
    for node in session.graph.nodes:
        with suppress(InputError, NotComputedError, NotParsedError):
            work = [item for job in jobs for item in session.work(node, job).items()]
            if all(entry in current and session.manifest(*task).fingerprint == current[entry] for entry, task in work):
                found.add(node.name)
    return found


def ready_for(session: Session, stage: Stage, partition: Job) -> tuple[list[Job], list[Job]]:
    """The scenarios to which an on-demand stage applies: those that are up to date, then the others."""
    zoning, cycle = partition.zoning, partition.cycle
    jobs = (Job(zoning, cycle, name) for name in session.study.scenarios_for(zoning, cycle))
    states = {job: job_status(session, job).state for job in jobs if Faults().attempt(session.applies, stage, job)}
    return [job for job in states if states[job] == UP_TO_DATE], [job for job in states if states[job] != UP_TO_DATE]


def _compare(session: Session, job: Job, current: Result) -> Status:
    faults: tuple[str, ...] = ()
    try:
        if session.fingerprints(job) == current.assets:
            return Status(job, UP_TO_DATE)
    except InputError as error:
        faults = tuple(map(str, error.faults))
    except (NotComputedError, NotParsedError):
        pass
    causes = _causes(session, job, current)
    changes = dict(sorted(_changed_files(session, job, current).items(), key=lambda change: change[0] not in causes))
    reasons = (*changes.values(), *faults, *_other_causes(session, current))
    unread = Message("the inputs must be read again: their parsed copy is missing, or the code that reads them changed")
    return Status(job, STALE, reasons or (unread,), tuple(changes))


def _causes(session: Session, job: Job, current: Result) -> set[str]:
    """The files behind the settings that differ. Another may have changed only in rows that the job never reads."""
    found: set[str] = set()
    with suppress(InputError, NotParsedError):
        for entry, (stage, own) in session.tasks(job).items():
            before = session.artefacts.read_manifest(current.assets[entry]) if entry in current.assets else None
            context = session.context(own)
            for name, parameter in stage.parameters.items():
                if isinstance(parameter, Setting) and (files := set(parameter.files(context))) - found:
                    with suppress(InputError, NotParsedError):
                        if before and before.settings.get(name) == digest(parameter.value(context)):
                            continue
                    found |= files
    return found


def _changed_files(session: Session, job: Job, current: Result) -> dict[str, str]:
    folder = session.study.folder
    try:
        now = session.job_sources(job)
    except (InputError, NotParsedError):
        sources = (Faults().attempt(folder.source, file) for file in folder.all_files() if file in current.sources)
        now = {source.name: source.sha256 for source in sources if source}
    before = current.sources
    changes: dict[str, str] = {}
    for file in sorted(before.keys() | now.keys()):
        if file not in before:
            changes[file] = Message("{file} is new", file=file)
        elif file not in now:
            changes[file] = Message("{file} is no longer used", file=file)
        elif before[file] != now[file]:
            changes[file] = Message("{file} changed", file=file)
    return changes


def _other_causes(session: Session, current: Result) -> list[str]:
    code = {stage.name: stage.code_version for stage in session.graph.stages}
    damaged, recoded = [], []
    for entry, fingerprint in current.assets.items():
        manifest = session.artefacts.manifest(fingerprint)
        if manifest is None:
            damaged.append(entry)
        elif manifest.code != code.get(manifest.stage):
            recoded.append(entry)
    causes: list[str] = []
    if damaged:
        causes.append(Message("the stored result of {stages} is missing or damaged", stages=listed(damaged, 3)))
    if recoded:
        causes.append(Message("the code of {stages} changed", stages=listed(recoded, 3)))
    return causes
