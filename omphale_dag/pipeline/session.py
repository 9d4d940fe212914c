"""Finds each stage's stored result by its fingerprint, and computes it if there is none."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from omphale_dag.errors import InputError, RunError
from omphale_dag.model.rules import RuleError
from omphale_dag.pipeline import keeping
from omphale_dag.pipeline.catalogue import Catalogue
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.digest import digest
from omphale_dag.pipeline.graph import Graph, Node
from omphale_dag.pipeline.scenario_checks import check_scenario
from omphale_dag.pipeline.stage import FromAll, FromBenchmark, FromStage, Setting, Stage, Tables, call_by_name
from omphale_dag.store.artefacts import ArtefactLostError, Artefacts, Manifest
from omphale_dag.store.disk import Disk
from omphale_dag.store.records import Job, Records, now
from omphale_dag.study.files import SourceFile
from omphale_dag.study.resolve import rule_fault
from omphale_dag.study.study import Study, remembered

SCHEMA_CHECK = "schema"
Task = tuple[Stage, Job]


class NotComputedError(RunError):
    PROBLEM = "is missing or out of date"

    def __init__(self, stage: Stage, job: Job) -> None:
        super().__init__(f"{stage.name} {self.PROBLEM} for {job}. Materialise it with the assets before it.")
        self.stage, self.job = stage, job


class CheckFailedError(RunError):
    """`failures` holds the rows that fail each check."""

    def __init__(self, stage: Stage, job: Job, failures: dict[str, pd.DataFrame]) -> None:
        details = (
            f"check {name} failed on:\n{rows.head(10).to_string(index=False)}" for name, rows in failures.items()
        )
        super().__init__(f"{stage.name} of {job} was not stored: " + "\n".join(details))
        self.failures = failures


@dataclass(frozen=True)
class Plan:
    """All that a stage's result depends on. `inputs` holds the checksum of each table, or a list of them."""

    fingerprint: str
    inputs: dict[str, Any]
    settings: dict[str, str]


class Session:
    """One look at a study and its store. Only a `writable` session stores anything."""

    def __init__(
        self, graph: Graph, study: Path | Study, home: Path, *, writable: bool = False, parse: bool = True
    ) -> None:
        self.graph, self.study = graph, study if isinstance(study, Study) else Study(study)
        self.disk = Disk(home, writable=writable)
        self.artefacts, self.records = Artefacts(self.disk), Records(self.disk)
        self.catalogue = Catalogue(self.study, self.artefacts, parse=parse)
        self._found: dict[Task, Manifest] = {}

    @remembered
    def context(self, job: Job) -> Context:
        return Context(job, self.study, self.catalogue)

    @staticmethod
    def _scoped(stage: Stage, job: Job) -> Job:
        return job if stage.per_scenario else job.partition

    def applies(self, stage: Stage, job: Job) -> bool:
        if stage.per_scenario and job.scenario is None:
            return False
        return stage.when(self.context(self._scoped(stage, job)))

    def task(self, node: Node, job: Job) -> Task | None:
        """What an asset does for a job, or None if it has nothing to do."""
        target = node.job(self.context(job))
        return (node.stage, self._scoped(node.stage, target)) if target and self.applies(node.stage, target) else None

    def _writers(self, stage: Stage, job: Job, parameter: FromStage | FromBenchmark | FromAll) -> list[Task]:
        """The stages that a parameter is read from."""
        source, found = parameter.job(self.context(job)), []
        for writer in self.graph.candidates(parameter, stage):
            if source and self.applies(writer, source):
                found.append((writer, self._scoped(writer, source)))
                if not isinstance(parameter, FromAll):
                    break
        return found[::-1]

    @remembered
    def plan(self, stage: Stage, job: Job) -> Plan:
        inputs: dict[str, Any] = {}
        settings: dict[str, str] = {}
        for name, parameter in stage.parameters.items():
            if isinstance(parameter, Setting):
                settings[name] = digest(parameter.value(self.context(job)))
                continue
            found = [self.manifest(*task).tables.get(parameter.table) for task in self._writers(stage, job, parameter)]
            inputs[name] = [sha for sha in found if sha] if isinstance(parameter, FromAll) else next(iter(found), None)
            if inputs[name] is None and isinstance(parameter, FromStage) and not parameter.optional:
                raise RunError(f"{stage.name} needs the table {parameter.table}, which no stage gives for {job}.")
        return Plan(digest([stage.name, stage.code_version, inputs, settings]), inputs, settings)

    def manifest(self, stage: Stage, job: Job) -> Manifest:
        """The stored result for the study as it is now. Raises NotComputedError for the first stage that lacks one."""
        task = stage, self._scoped(stage, job)
        if task not in self._found:
            manifest = self.artefacts.manifest(self.plan(*task).fingerprint)
            if manifest is None:
                raise NotComputedError(*task)
            self._found[task] = self._readable(*task, manifest)
        return self._found[task]

    def _readable(self, stage: Stage, job: Job, manifest: Manifest) -> Manifest:
        """Tell the store how to derive the tables that it does not keep. They passed their checks when first made."""
        self.artefacts.learn(manifest, lambda: keeping.confirmed(stage, self._call(stage, job)[1], manifest))
        return manifest

    def arguments(self, stage: Stage, job: Job) -> dict[str, Any]:
        """The values of a stage's parameters."""
        job = self._scoped(stage, job)
        values = {n: p.value(self.context(job)) for n, p in stage.parameters.items() if isinstance(p, Setting)}
        for name, found in self.plan(stage, job).inputs.items():
            get = self.artefacts.get
            values[name] = [get(sha256) for sha256 in found] if isinstance(found, list) else found and get(found)
        return values

    def writer(self, job: Job, table: str) -> Stage | None:
        """The last stage that applies to a job and writes this table."""
        return next((stage for stage in self.graph.writers(table) if self.applies(stage, job)), None)

    def table(self, job: Job, name: str) -> Any:
        """A job's stored table, as a Grid or a DataFrame, or None if the job has no such table."""
        stage = self.writer(job, name)
        sha256 = self.manifest(stage, job).tables.get(name) if stage else None
        return self.artefacts.get(sha256) if sha256 else None

    @remembered
    def _files(self, stage: Stage, job: Job) -> frozenset[str]:
        files: set[str] = set()
        for parameter in stage.parameters.values():
            if isinstance(parameter, Setting):
                files.update(parameter.files(self.context(job)))
            else:
                files.update(*(self._files(*task) for task in self._writers(stage, job, parameter)))
        return frozenset(files)

    def sources(self, stage: Stage, job: Job) -> list[SourceFile]:
        """The study's files that a stage's result rests on."""
        return [self.study.folder.source(file) for file in sorted(self._files(stage, self._scoped(stage, job)))]

    def tasks(self, job: Job) -> dict[str, Task]:
        """Everything that a job needs, by entry, in order."""
        return {node.entry(job.scenario): task for node in self.graph.nodes if (task := self.task(node, job))}

    def fingerprints(self, job: Job) -> dict[str, str]:
        """The fingerprint of everything that a job needs, by entry. Raises if it is faulty or not all stored."""
        if job.scenario:
            check_scenario(self.context(job))
        return {entry: self.manifest(*task).fingerprint for entry, task in self.tasks(job).items()}

    def confirm_stored(self) -> None:
        """Raise if a result that this session found has been damaged or deleted since."""
        for manifest in self._found.values():
            if self.artefacts.manifest(manifest.fingerprint) is None:
                raise ArtefactLostError(f"The stored result of {manifest.stage}")

    def job_sources(self, job: Job) -> dict[str, str]:
        """The checksum of every file that a job rests on."""
        return dict(
            sorted({s.name: s.sha256 for task in self.tasks(job).values() for s in self.sources(*task)}.items())
        )

    def materialise(self, stage: Stage, job: Job, run_id: str) -> tuple[Manifest, bool]:
        """A stage's result, and whether it was already stored."""
        plan = self.plan(stage, job)
        manifest = self.artefacts.manifest(plan.fingerprint)
        if manifest is None:
            with self.disk.lock(plan.fingerprint):
                manifest = self.artefacts.manifest(plan.fingerprint)
                if manifest is None:
                    return self._readable(stage, job, self._compute(stage, job, plan, run_id)), False
        return self._readable(stage, job, manifest), True

    def _call(self, stage: Stage, job: Job) -> tuple[dict[str, Any], Tables]:
        arguments = self.arguments(stage, job)
        self.artefacts.let_go()
        try:
            return arguments, stage.function(**arguments)
        except RuleError as error:
            raise InputError(rule_fault(error, self.context(job).geography)) from None

    def evaluate(self, stage: Stage, job: Job) -> tuple[Tables, dict[str, pd.DataFrame], list[str]]:
        """Call a stage, storing nothing: its tables, the rows that fail each check of meaning, and its warnings."""
        arguments, tables = self._call(stage, job)
        known = {**arguments, **tables}
        failures = {c.__name__: rows for c in stage.checks if len(rows := call_by_name(c, known))}
        return tables, failures, [] if failures else stage.warnings(known)

    def _compute(self, stage: Stage, job: Job, plan: Plan, run_id: str) -> Manifest:
        tables, failures, warnings = self.evaluate(stage, job)
        if len(rows := keeping.failing_rows(stage, tables)):
            failures[SCHEMA_CHECK] = rows
        if failures:
            raise CheckFailedError(stage, job, failures)
        manifest = Manifest(
            plan.fingerprint,
            stage.name,
            **vars(keeping.store(stage, tables, self.artefacts)),
            warnings=warnings,
            code=stage.code_version,
            inputs=plan.inputs,
            settings=plan.settings,
            run_id=run_id,
            time=now(),
        )
        self.artefacts.save_manifest(manifest)
        return manifest
