"""One Dagster run of one partition: its scenarios, their faults, and the record that it leaves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import product

from omphale_dag.errors import Fault, Faults, InputChangedError, InputError, RunError, suggest
from omphale_dag.messages import Message, about
from omphale_dag.pipeline.graph import Node
from omphale_dag.pipeline.session import NotComputedError, Session, Task
from omphale_dag.pipeline.status import attempt_digest
from omphale_dag.plan.plan import resolve
from omphale_dag.store.artefacts import ArtefactLostError, Manifest
from omphale_dag.store.digest import digest
from omphale_dag.store.leases import Leases
from omphale_dag.store.records import Failure, Job, Result, RunRecord, now
from omphale_dag.study.folder import Folder


@dataclass(frozen=True)
class Outcome:
    """What an asset did for one scenario, or for the partition if `job` has no scenario.

    A result is `borrowed` if it is new to the partition, and another run has already computed it.
    """

    job: Job
    manifest: Manifest
    reused: bool
    borrowed: bool = False


class Run:
    """A scenario with a fault drops out, and the others go on. Any other error stops the partition.

    Call `finish` whatever happens: until then, `omphale clean` waits.
    """

    def __init__(self, session: Session, partition: Job, run_id: str, scenarios: Sequence[str] = ()) -> None:
        self.session, self.partition, self._wanted = session, partition, scenarios
        self.record = RunRecord(run_id, now(), partition.zoning, partition.cycle)
        self.faults: dict[Job, list[Fault]] = {}
        self.borrowed: list[str] = []
        self._lease = Leases(session.disk).take_store(run_id) if session.disk.writable else None

    def jobs(self) -> list[Job]:
        """The scenarios still in the run."""
        study, zoning, cycle = self.session.study, self.partition.zoning, self.partition.cycle
        study.cycle(cycle)
        for name in self._wanted:
            if name not in study.scenarios():
                problem = Message("the scenario {name!r} is unknown", name=name)
                raise InputError(Fault(problem, suggest(name, study.scenarios())))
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
        except InputError:
            raise
        except Exception as error:
            # None of these is a failure of the job: once what it reads is there, another try may succeed.
            self.record.input_changed |= isinstance(error, InputChangedError | ArtefactLostError | NotComputedError)
            message = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
            if message not in self.record.errors:
                self.record.errors.append(message)
            raise

    def materialise(self, node: Node, then: Callable[[Outcome], object] = lambda outcome: None) -> list[Outcome]:
        """`then` is given each scenario's outcome while its tables are still in memory."""
        outcomes: dict[str, Outcome] = {}
        with self._noting_failure(self.partition):
            for job in self.jobs() if node.per_scenario else [self.partition]:
                with self._noting_failure(job):
                    if job.scenario:
                        resolve(self.session.context(job))
                    for entry, task in self.session.work(node, job).items():
                        if entry not in outcomes:
                            outcomes[entry] = self._outcome(task, job)
                            self._note(entry, outcomes[entry], warn=node.stage is not None)
                            then(outcomes[entry])
        return list(outcomes.values())

    @cached_property
    def _before(self) -> set[str]:
        """The fingerprints of the partition's current results."""
        zoning, cycle = self.partition.zoning, self.partition.cycle
        results = (self.session.records.current(Job(zoning, cycle, n)) for n in (None, *self.session.study.scenarios()))
        return {fingerprint for result in results if result for fingerprint in result.assets.values()}

    def _outcome(self, task: Task, job: Job) -> Outcome:
        known = self._before
        manifest, reused = self.session.materialise(*task, self.record.run_id)
        borrowed = manifest.fingerprint not in known and manifest.run_id != self.record.run_id
        return Outcome(job, manifest, reused, borrowed)

    def _note(self, entry: str, outcome: Outcome, *, warn: bool) -> None:
        self.record.assets[entry] = outcome.manifest.fingerprint
        (self.record.reused if outcome.reused else self.record.computed).append(entry)
        if outcome.borrowed:
            self.borrowed.append(entry)
        if warn:
            self.record.warnings += [about(outcome.job, warning) for warning in outcome.manifest.warnings]

    def _turn(self) -> AbstractContextManager[None]:
        """Runs of one partition look at the study and write in turn, so an older look never replaces a newer one."""
        return self.session.disk.lock(f"publish-{digest(str(self.partition))[:16]}")

    def _note_the_rest(self) -> None:
        """The assets that this process did not run: their results were current already, or another one made them."""
        with suppress(InputError, NotComputedError):  # publishing meets the same error
            for node, job in product(self.session.graph.nodes, [self.partition, *self.jobs()]):
                for entry, task in (Faults().attempt(self.session.work, node, job) or {}).items():
                    if entry not in self.record.assets and (manifest := Faults().attempt(self.session.manifest, *task)):
                        outcome = Outcome(job, manifest, reused=manifest.run_id != self.record.run_id)
                        self._note(entry, outcome, warn=node.stage is not None)

    def keep_current(self) -> RunRecord:
        """In place of a run, if `is_settled` says that it would change nothing."""
        try:
            self._note_the_rest()
            for job in [self.partition, *self.jobs()]:
                self.record.sources |= self.session.job_sources(job)
            self.record.published = True
        finally:
            self.finish()
        return self.record

    def publish(self) -> list[Job]:
        """Make the results of the partition and of its sound scenarios current."""
        session, results = self.session, {}
        self._note_the_rest()
        with self._noting_failure(self.partition):
            for job in [self.partition, *self.jobs()]:
                with self._noting_failure(job):
                    assets, sources = session.fingerprints(job), session.job_sources(job)
                    results[job] = Result(
                        self.record.run_id, now(), sources, assets, sorted(session.catalogue.manifests)
                    )
            with self._turn():
                session.confirm_stored()
                self._confirm(results)
                for job, result in results.items():
                    session.records.publish(job, result)
                    self.record.sources |= result.sources
                    self.record.assets |= result.assets
        self.record.published = True
        return list(results)

    def _confirm(self, results: dict[Job, Result]) -> None:
        """Raise unless the study, as it is now, gives these results. A new file may hold rows that they need."""
        session = self.session
        changed = _changed_files(session.study.folder)
        if not changed:
            return
        if used := [file for file in changed if any(file in result.sources for result in results.values())]:
            raise InputChangedError(used[0])
        with suppress(InputError, NotComputedError):
            later = Session(session.graph, session.study.folder.root, session.disk.home, writable=True)
            if all(later.fingerprints(job) == result.assets for job, result in results.items()):
                return
        raise InputChangedError(changed[0])

    def finish(self) -> None:
        """Leave the run's record, and a note on each job that failed."""
        record = self.record
        try:
            if not record.published:
                record.sources = {name: source.sha256 for name, source in self.session.study.folder.seen.items()}
            if self.faults or record.errors:
                with self._turn():
                    self._note_failures()
            self.session.records.save_run(record)
            self.session.artefacts.keep_checksums(self.session.study.folder.root)
        finally:
            if self._lease:
                self._lease.end()

    def _note_failures(self) -> None:
        record = self.record
        errors = {self.partition: record.errors} if record.errors else {}
        attempts = {
            job: attempt_digest(self.session, job, whole_study=job in errors) for job in {*self.faults, *errors}
        }
        record.input_changed |= bool(_changed_files(self.session.study.folder))
        if record.input_changed:
            return
        for job, attempt in attempts.items():
            faults = [asdict(fault) for fault in dict.fromkeys(self.faults.get(job, []))]
            self.session.records.fail(job, Failure(record.run_id, now(), attempt, faults, errors.get(job, [])))


def _changed_files(folder: Folder) -> list[str]:
    """The files that came, went or changed since this look at the study."""
    later = Faults().attempt(Folder, folder.root)
    changed = set(folder.all_files()) ^ set(later.all_files() if later else ())
    for file, source in folder.seen.items():
        try:
            source.confirm()
        except (InputChangedError, OSError):
            changed.add(file)
    return sorted(changed)
