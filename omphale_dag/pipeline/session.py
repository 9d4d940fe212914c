"""Finds each stage's stored result by its fingerprint, and computes it if there is none."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from omphale_dag.errors import InputError, RunError
from omphale_dag.messages import Message, joined
from omphale_dag.model.rules.rule import RuleError
from omphale_dag.pipeline import keeping
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.graph import BENCHMARK, REFERENCE, SHARED_GROUP, Graph, Node
from omphale_dag.pipeline.stage import FromAll, FromStage, Setting, Stage, Tables, call_by_name
from omphale_dag.plan.plan import resolve
from omphale_dag.plan.request import OTHER_SCENARIOS
from omphale_dag.plan.rules import rule_fault
from omphale_dag.store.artefacts import ArtefactLostError, Artefacts, Manifest
from omphale_dag.store.catalogue import Catalogue
from omphale_dag.store.digest import digest
from omphale_dag.store.disk import Disk
from omphale_dag.store.grid import refined
from omphale_dag.store.records import Job, Records, now
from omphale_dag.study.files import SourceFile
from omphale_dag.study.schemas import YEAR
from omphale_dag.study.study import Study, remembered

SCHEMA_CHECK = "schema"
Task = tuple[Stage, Job]


def _entry(stage: Stage, job: Job) -> str:
    """How records name what was done for a job."""
    return f"{stage.name}:{job.scenario}" if stage.per_scenario else stage.name


class NotComputedError(RunError):
    def __init__(self, stage: Stage, job: Job) -> None:
        super().__init__(
            Message(
                "{stage} is missing or out of date for {job}. Materialise it with the assets before it.",
                stage=stage.name,
                job=job,
            )
        )
        self.stage, self.job = stage, job


class CheckFailedError(RunError):
    """`failures` holds the rows that fail each check."""

    def __init__(self, stage: Stage, job: Job, failures: dict[str, pd.DataFrame]) -> None:
        details = (
            Message("check {name} failed on:\n{rows}", name=name, rows=rows.head(10).to_string(index=False))
            for name, rows in failures.items()
        )
        super().__init__(
            Message("{stage} of {job} was not stored: {why}", stage=stage.name, job=job, why=joined("\n", details))
        )
        self.failures = failures


@dataclass(frozen=True)
class Recipe:
    """All that a stage's result depends on. `inputs` holds the checksums of each parameter's tables."""

    fingerprint: str
    inputs: dict[str, list[str]]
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
        self._first: Context | None = None

    def context(self, job: Job) -> Context:
        self._first = self._first or Context(job, self.study, self.catalogue)
        return self._first.other(job)

    def jobs_of(self, partition: Job, scenarios: Sequence[str] = ()) -> list[Job]:
        """A partition, then some of its scenarios, or else all."""
        names = scenarios or self.study.scenarios_for(partition.zoning, partition.cycle)
        return [partition, *(Job(partition.zoning, partition.cycle, name) for name in names)]

    def scoped(self, stage: Stage, job: Job) -> Job:
        """The job that a stage works on, on behalf of this one."""
        if not stage.per_scenario:
            return job.partition
        return (stage.in_past and self.context(job).plan.past) or job

    @remembered
    def applies(self, stage: Stage, job: Job) -> bool:
        if stage.per_scenario and job.scenario is None:
            return False
        context = self.context(job if stage.per_scenario else job.partition)
        return (stage.model is None or stage.model == context.scenario.keys.model) and stage.when(context)

    def writer(self, job: Job, table: str) -> Stage | None:
        return next((stage for stage in self.graph.writers(table) if self.applies(stage, job)), None)

    def versions(self, job: Job, table: str) -> list[tuple[Stage, str]]:
        """The stages and tables that make up a table as the job uses it."""
        found: list[tuple[Stage, str]] = []
        for name in self.graph.versions(table):
            if (stage := self.writer(job, name)) and (declared := stage.table(name)):
                found = [*found, (stage, name)] if YEAR in declared.keys else [(stage, name)]
        return found

    @remembered
    def read_from(self, reader: Stage, job: Job, parameter: FromStage) -> list[tuple[Task, str]]:
        """Each task that a parameter is read from, with its table."""
        source = parameter.job(self.context(job))
        if source is None:
            return []
        if parameter.final:
            found = self.versions(source, parameter.table)
        else:
            found = [(s, parameter.table) for s in self.graph.candidates(parameter, reader) if self.applies(s, source)]
        return [((stage, self.scoped(stage, source)), table) for stage, table in found]

    def _upstream(self, stage: Stage, job: Job) -> list[Task]:
        return [task for read in stage.tables_read.values() for task, _ in self.read_from(stage, job, read)]

    @remembered
    def recipe(self, stage: Stage, job: Job) -> Recipe:
        inputs: dict[str, list[str]] = {}
        settings: dict[str, str] = {}
        for name, parameter in stage.parameters.items():
            if isinstance(parameter, Setting):
                settings[name] = digest(parameter.value(self.context(job)))
                continue
            found = (self.manifest(*task).tables.get(table) for task, table in self.read_from(stage, job, parameter))
            inputs[name] = [sha256 for sha256 in found if sha256]
            if not (inputs[name] or parameter.optional):
                raise RunError(
                    Message(
                        "{stage} needs the table {table}, which no stage gives for {job}.",
                        stage=stage.name,
                        table=parameter.table,
                        job=job,
                    )
                )
        return Recipe(digest([stage.name, stage.code_version, inputs, settings]), inputs, settings)

    def manifest(self, stage: Stage, job: Job) -> Manifest:
        """The stored result for the study as it is now. Raises NotComputedError for the first stage that lacks one."""
        task = stage, self.scoped(stage, job)
        if task not in self._found:
            manifest = self.artefacts.manifest(self.recipe(*task).fingerprint)
            if manifest is None:
                raise NotComputedError(*task)
            self._found[task] = self._readable(*task, manifest)
        return self._found[task]

    def _readable(self, stage: Stage, job: Job, manifest: Manifest) -> Manifest:
        """Tell the store how to derive the tables that it does not keep. They passed their checks when first made."""
        self.artefacts.learn(manifest, lambda: keeping.confirmed(stage, self._call(stage, job)[1], manifest))
        return manifest

    def arguments(self, stage: Stage, job: Job, names: Container[str] | None = None) -> dict[str, Any]:
        """The values of a stage's parameters, or of some of them."""
        job = self.scoped(stage, job)
        values = {}
        for name, parameter in stage.parameters.items():
            if names is not None and name not in names:
                continue
            if isinstance(parameter, Setting):
                values[name] = parameter.value(self.context(job))
            else:
                tables = [self.artefacts.get(sha256) for sha256 in self.recipe(stage, job).inputs[name]]
                values[name] = tables if isinstance(parameter, FromAll) else refined(tables)
        return values

    def table(self, job: Job, name: str) -> Any:
        """A job's stored table as it uses it, as a Grid or a DataFrame, or None if the job has no such table."""
        found = (self.manifest(stage, job).tables.get(table) for stage, table in self.versions(job, name))
        return refined([self.artefacts.get(sha256) for sha256 in found if sha256])

    @remembered
    def _files(self, stage: Stage, job: Job) -> frozenset[str]:
        settings = (parameter for parameter in stage.parameters.values() if isinstance(parameter, Setting))
        own = frozenset(file for setting in settings for file in setting.files(self.context(job)))
        return own.union(*(self._files(*task) for task in self._upstream(stage, job)))

    def sources(self, stage: Stage, job: Job) -> list[SourceFile]:
        """The study's files that a stage's result rests on."""
        return [self.study.folder.source(file) for file in sorted(self._files(stage, self.scoped(stage, job)))]

    def own_stages(self, job: Job) -> list[Stage]:
        """Those of a run that apply to a job, in order."""
        return [node.stage for node in self.graph.nodes if node.stage and self.applies(node.stage, job)]

    @remembered
    def _borrowed(self, job: Job) -> dict[str, dict[str, Task]]:
        """By asset, then by entry and in order: the tasks of other jobs that this one reads from."""
        found: dict[str, dict[str, Task]] = {BENCHMARK: {}, REFERENCE: {}}
        seen: set[Task] = set()

        def add(stage: Stage, target: Job) -> None:
            if (stage, target) in seen or stage.group == SHARED_GROUP:
                return
            seen.add((stage, target))
            for task in self._upstream(stage, target):
                add(*task)
            roles = [BENCHMARK] if target.zoning != job.zoning else []
            roles += [mark[1:] for mark in OTHER_SCENARIOS if mark in (target.scenario or "")]
            if roles:
                asset = BENCHMARK if BENCHMARK in roles else REFERENCE
                found[asset]["_".join([*roles, _entry(stage, job)])] = stage, target

        for stage in self.own_stages(job) if job.scenario else ():
            add(stage, self.scoped(stage, job))
        return found

    def work(self, node: Node, job: Job) -> dict[str, Task]:
        """What an asset does for a job, by entry."""
        if (stage := node.stage) is None:
            return self._borrowed(job)[node.name]
        return {_entry(stage, job): (stage, self.scoped(stage, job))} if self.applies(stage, job) else {}

    def tasks(self, job: Job) -> dict[str, Task]:
        """Everything that a job needs, by entry, in order. Raises the faults of its plan."""
        if job.scenario:
            resolve(self.context(job))
        return {name: task for node in self.graph.nodes for name, task in self.work(node, job).items()}

    def fingerprints(self, job: Job) -> dict[str, str]:
        """The fingerprint of everything that a job needs, by entry. Raises if it is faulty or not all stored."""
        return {name: self.manifest(*task).fingerprint for name, task in self.tasks(job).items()}

    def confirm_stored(self) -> None:
        """Raise if a result that this session found has been damaged or deleted since."""
        for manifest in self._found.values():
            if self.artefacts.manifest(manifest.fingerprint) is None:
                raise ArtefactLostError(manifest.stage)

    def job_sources(self, job: Job) -> dict[str, str]:
        """The checksum of every file that a job rests on."""
        return dict(
            sorted({s.name: s.sha256 for task in self.tasks(job).values() for s in self.sources(*task)}.items())
        )

    def materialise(self, stage: Stage, job: Job, run_id: str) -> tuple[Manifest, bool]:
        """A stage's result, and whether it was already stored."""
        recipe = self.recipe(stage, job)
        manifest = self.artefacts.manifest(recipe.fingerprint)
        if manifest is None:
            with self.disk.lock(recipe.fingerprint):
                manifest = self.artefacts.manifest(recipe.fingerprint)
                if manifest is None:
                    return self._readable(stage, job, self._compute(stage, job, recipe, run_id)), False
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
        known = {**dict.fromkeys(table.name for table in stage.writes), **arguments, **tables}
        failures = {c.__name__: rows for c in stage.checks if len(rows := call_by_name(c, known))}
        return tables, failures, [] if failures else stage.warnings(known)

    def _compute(self, stage: Stage, job: Job, recipe: Recipe, run_id: str) -> Manifest:
        tables, failures, warnings = self.evaluate(stage, job)
        if len(rows := keeping.failing_rows(stage, tables)):
            failures[SCHEMA_CHECK] = rows
        if failures:
            raise CheckFailedError(stage, job, failures)
        manifest = Manifest(
            recipe.fingerprint,
            stage.name,
            **vars(keeping.store(stage, tables, self.artefacts)),
            warnings=warnings,
            code=stage.code_version,
            inputs=recipe.inputs,
            settings=recipe.settings,
            run_id=run_id,
            time=now(),
        )
        self.artefacts.save_manifest(manifest)
        return manifest
