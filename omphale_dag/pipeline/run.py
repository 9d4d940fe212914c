"""One Dagster run of one partition: its scenarios, their faults, and the record that it leaves."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass

from omphale_dag.errors import Fault, InputChangedError, InputError, RunError, suggest
from omphale_dag.pipeline.graph import Node
from omphale_dag.pipeline.session import NotComputedError, Session
from omphale_dag.pipeline.status import attempt_digest
from omphale_dag.store.artefacts import Manifest
from omphale_dag.store.records import Failure, Job, Result, RunRecord, now


@dataclass(frozen=True)
class Outcome:
    """What an asset did for one scenario, or for the partition if `job` has no scenario."""

    job: Job
    manifest: Manifest
    reused: bool


class Run:
    """A scenario with a fault drops out, and the others go on. Any other error stops the partition."""

    def __init__(self, session: Session, partition: Job, run_id: str, scenarios: Sequence[str] = ()) -> None:
        self.session, self.partition, self._wanted = session, partition, scenarios
        self.record = RunRecord(run_id, now(), partition.zoning, partition.cycle)
        self.faults: dict[Job, list[Fault]] = {}

    def jobs(self) -> list[Job]:
        """The scenarios still in the run."""
        study, zoning, cycle = self.session.study, self.partition.zoning, self.partition.cycle
        study.cycle(cycle)
        for name in self._wanted:
            if name not in study.scenarios():
                raise InputError(Fault(f"the scenario {name!r} is unknown", suggest(name, study.scenarios())))
        names = [n for n in self._wanted or study.scenarios() if study.scenario_applies(n, zoning, cycle)]
        return [job for name in names if (job := Job(zoning, cycle, name)) not in self.faults]

    @contextmanager
    def _noting_failure(self, job: Job) -> Iterator[None]:
        try:
            try:
                yield
            except InputError as error:
                for source in self.session.study.folder.seen.values():
                    source.confirm()  # a file that is being copied is not a faulty one
                self.faults.setdefault(job, []).extend(error.faults)
                self.record.faults += [
                    new for fault in error.faults if (new := asdict(fault)) not in self.record.faults
                ]
                if job.scenario is None:
                    raise
        except (InputError, NotComputedError):
            raise
        except Exception as error:
            self.record.input_changed |= isinstance(error, InputChangedError)
            message = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
            if message not in self.record.errors:
                self.record.errors.append(message)
            raise

    def materialise(self, node: Node) -> list[Outcome]:
        outcomes: dict[str, Outcome] = {}
        with self._noting_failure(self.partition):
            for job in self.jobs() if node.stage.per_scenario or node.benchmark else [self.partition]:
                entry = node.entry(job.scenario)
                with self._noting_failure(job):
                    if job.scenario:
                        self.session.context(job).check_scenario()
                    task = self.session.task(node, job)
                    if task and entry not in outcomes:
                        outcomes[entry] = Outcome(task[1], *self.session.materialise(*task, self.record.run_id))
                        self._note(entry, outcomes[entry], warn=not node.benchmark)
        return list(outcomes.values())

    def _note(self, entry: str, outcome: Outcome, *, warn: bool) -> None:
        self.record.assets[entry] = outcome.manifest.fingerprint
        (self.record.reused if outcome.reused else self.record.computed).append(entry)
        if warn:
            self.record.warnings += [f"{outcome.job}: {warning}" for warning in outcome.manifest.warnings]

    def publish(self) -> list[Job]:
        """Make the results of the partition and of its sound scenarios current."""
        session, results = self.session, {}
        with self._noting_failure(self.partition):
            for job in [self.partition, *self.jobs()]:
                with self._noting_failure(job):
                    if job.scenario:
                        session.context(job).check_scenario()
                    assets = {entry: session.manifest(*task).fingerprint for entry, task in session.tasks(job).items()}
                    results[job] = Result(self.record.run_id, now(), session.job_sources(job), assets)
            for file in {file for result in results.values() for file in result.sources}:
                session.study.folder.source(file).confirm()
            for job, result in results.items():
                session.records.publish(job, result)
                self.record.sources |= result.sources
        self.record.published = True
        return list(results)

    def finish(self) -> None:
        """Leave the run's record, and a note on each job that failed."""
        record, records = self.record, self.session.records
        if not record.published:
            record.sources = {name: source.sha256 for name, source in self.session.study.folder.seen.items()}
        if not record.input_changed:
            for job in {*self.faults, *([self.partition] if record.errors else [])}:
                faults = [asdict(fault) for fault in dict.fromkeys(self.faults.get(job, []))]
                errors = [] if job.scenario else record.errors
                records.fail(job, Failure(record.run_id, now(), attempt_digest(self.session, job), faults, errors))
        records.save_run(record)
