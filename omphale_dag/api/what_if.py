"""Scenarios tried from Python, in memory."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from omphale_dag.api.arguments import checked, warn
from omphale_dag.api.cautions import anomaly_summary
from omphale_dag.api.common import WHEN_IT_EXISTS, PathLike
from omphale_dag.assets.stages import GRAPH
from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message, about
from omphale_dag.model.rules.rule import Rule
from omphale_dag.pipeline.check import job_faults
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import Setting, Stage
from omphale_dag.results.exports.age_groups import AgeChoice, AgeRange, age_ranges
from omphale_dag.results.tables import read_result, result_names, result_table
from omphale_dag.store.disk import default_home
from omphale_dag.store.grid import with_plain_text
from omphale_dag.store.records import Job
from omphale_dag.study.given import StudyWithScenario
from omphale_dag.study.study import Study

T = TypeVar("T")
NameOrKeys = str | Mapping[str, Any]
LABEL = "what-if"
KINDS = {"zoning": Message("zoning"), "cycle": Message("cycle")}


class WhatIf:
    """One scenario on one zoning and cycle, as the study was when `project` was called."""

    def __init__(self, session: MemorySession, job: Job) -> None:
        self._session, self._job = session, job
        self._warned: set[str] = set()
        self._reviewed = False

    @property
    def tables(self) -> list[str]:
        """The names of the result tables that it has."""
        return result_names(self._session, self._job)

    @checked
    def table(self, name: str, *, age_groups: AgeChoice = None) -> pd.DataFrame:
        """One result table, with the columns that `export` writes. Only the stages that it needs are run."""
        frame = self._read(name, () if age_groups is None else age_ranges(age_groups))
        if frame is None:
            raise InputError(
                Fault(Message("{job} has no table {name}", job=self._job, name=name), WHEN_IT_EXISTS, value=name)
            )
        return frame

    def __repr__(self) -> str:
        job, context = self._job, self._session.context(self._job)
        years = f"{job.cycle} to {context.timeline.horizon}"
        return f"<WhatIf {job.scenario!r} on {job.zoning}, {years}: see .tables and .table(name)>"

    def _job_of(self, table: str) -> Job:
        return self._job if result_table(GRAPH, table).per_scenario else self._job.partition

    def _read(self, name: str, ages: Sequence[AgeRange] = ()) -> pd.DataFrame | None:
        try:
            frame = read_result(self._session, self._job_of(name), name, ages)
            self._review()
        finally:
            self._session.let_go()
        self._warn()
        return None if frame is None else with_plain_text(frame)

    def _review(self) -> None:
        """Once there is a projection, whichever table needed it, check that it is plausible."""
        session, job = self._session, self._job
        if self._reviewed or not any(own == job and stage.table("step_totals") for stage, own in session.found()):
            return
        self._reviewed = True
        for stage in session.own_stages(job):
            if stage.doubts:
                session.manifest(stage, job)
        for text in anomaly_summary(session.table(job, "anomalies")):
            warn(about(job, text))

    def _warn(self) -> None:
        """Pass on, once, the warnings of the stages needed so far. As in a run, the benchmark's are left out."""
        for (stage, own), manifest in self._session.found().items():
            job = self._job if stage.per_scenario else self._job.partition
            for text in manifest.warnings if own == self._session.scoped(stage, job) else ():
                if text not in self._warned:
                    self._warned.add(text)
                    warn(about(job, text))


def project(
    study: PathLike,
    scenario: NameOrKeys,
    *,
    zoning: str | None = None,
    cycle: int | None = None,
    home: PathLike | None = None,
) -> WhatIf:
    """Project a scenario in memory. The result's `.table(name)` gives any result table, and `.tables` lists them.

    `scenario` is the name of one of the study's, or a dict with the keys of a scenario file. In a dict, a rule's
    `hypothesis` may be a DataFrame. `zoning` and `cycle` may be left out where only one applies.
    No scenario is added to the study or to its store.
    """
    found = WhatIf(*open_what_if(study, scenario, zoning, cycle, home))
    found._session.let_go()
    found._warn()
    return found


def sweep(
    study: PathLike,
    scenarios: Mapping[Any, NameOrKeys],
    *,
    zoning: str | None = None,
    cycle: int | None = None,
    table: str = "indicators",
    home: PathLike | None = None,
) -> pd.DataFrame:
    """One result table for each of `{label: scenario}`, end to end, with the labels in a first column `scenario`.

    Each scenario is a name or a dict, as for `project`. The faults of all of them are reported together.
    """
    result_table(GRAPH, table)  # an unknown name is refused before any work
    if not scenarios:
        raise InputError(
            Fault(
                Message("there is no scenario to try"),
                Message(
                    "Give a dict such as {{'central': 'central'}}.",
                ),
            )
        )
    faults = Faults()
    read = {label: faults.attempt(_study_with, study, scenario, label) for label, scenario in scenarios.items()}
    faults.raise_any()
    studies = {label: found for label, found in read.items() if found}
    partition = _partition(studies.values(), zoning, cycle)
    frames, lacking = [], []
    for label in list(studies):
        opened = faults.attempt(_open, *studies.pop(label), partition, home)
        if opened and not faults.found:
            if (frame := faults.attempt(WhatIf(*opened)._read, table)) is None:
                lacking.append(label)
            else:
                frame = frame.drop(columns="scenario", errors="ignore")
                frame.insert(0, "scenario", pd.Series([label]).repeat(len(frame)).array)
                frames.append(frame)
    faults.raise_any()
    if not frames:
        raise InputError(Fault(Message("no scenario has the table {table}", table=table), WHEN_IT_EXISTS, value=table))
    if lacking:
        warn(Message("there is no table {table} for {jobs}.", table=table, jobs=listed(lacking)))
    return pd.concat(frames, ignore_index=True)


def open_what_if(
    study: PathLike,
    scenario: NameOrKeys,
    zoning: str | None,
    cycle: int | None,
    home: PathLike | None,
    label: str = LABEL,
) -> tuple[MemorySession, Job]:
    """A session from which a sound scenario's results are read, as they would be from the store, and its job."""
    found = _study_with(study, scenario, label)
    return _open(*found, _partition([found], zoning, cycle), home)


def _study_with(study: PathLike, scenario: object, label: Hashable) -> tuple[Study, str]:
    """A new look at the study, and the scenario's name in it."""
    folder = Path(study).expanduser()
    if isinstance(scenario, Mapping):
        given = StudyWithScenario(folder, str(label), scenario)
        return given, given.name
    if not isinstance(scenario, str):
        problem = Message("the scenario {label!r} is of type {kind}", label=label, kind=type(scenario).__name__)
        raise InputError(Fault(problem, Message("Give a scenario's name, or a dict with the keys of a scenario file.")))
    found = Study(folder)
    found.scenario(scenario)
    return found, scenario


def _partition(scenarios: Iterable[tuple[Study, str]], zoning: str | None, cycle: int | None) -> Job:
    """The zoning and cycle that were asked for, or else the only ones to which all the scenarios apply."""
    zonings, cycles, faults = [], [], Faults()
    for study, name in scenarios:
        if zoning is not None:
            study.geography(zoning)
        if cycle is not None:
            study.cycle(cycle)
        zonings.append(faults.attempt(study.scenario_zonings, name) or [])
        cycles.append([year for year in study.scenario_cycles(name) if year in study.cycles()])
        for kind, asked, applying in (("zoning", zoning, zonings[-1]), ("cycle", cycle, cycles[-1])):
            if asked is not None and asked not in applying and (applying or kind == "cycle"):
                problem = Message("the scenario does not apply to the {kind} {asked}", kind=KINDS[kind], asked=asked)
                advice = Message(
                    "Its key `{key}s`, or what it names, limits it to: {names}.",
                    key=kind,
                    names=listed(applying) or Message("none"),
                )
                faults.add(study.scenario(name).fault(f"{kind}s", problem, advice, asked))
    faults.raise_any()
    return Job(zoning or _only("zoning", zonings), cycle or _only("cycle", cycles))


def _only(kind: str, applying: list[list[T]]) -> T:
    common = [one for one in dict.fromkeys(applying[0]) if all(one in others for others in applying)]
    if not common:
        raise InputError(
            Fault(
                Message("no {kind} of the study suits every scenario given", kind=KINDS[kind]),
                Message("See their key `{key}s`.", key=kind),
            )
        )
    if len(common) > 1:
        raise InputError(
            Fault(
                Message("more than one {kind} applies", kind=KINDS[kind]),
                Message("Give `{key}`, one of: {names}.", key=kind, names=listed(common)),
            )
        )
    return common[0]


def _open(study: Study, name: str, partition: Job, home: PathLike | None) -> tuple[MemorySession, Job]:
    session = MemorySession(GRAPH, study, default_home(study.folder.root, home))
    job = Job(partition.zoning, partition.cycle, name)
    if faults := job_faults(session, job):
        raise InputError(*faults)
    for stage, target in session.tasks(job).values():
        if (stage.warns and stage.per_scenario and target in (job, session.context(job).plan.past)) or _applies_rules(
            session, stage, target
        ):
            session.manifest(stage, target)
    return session, job


def _applies_rules(session: Session, stage: Stage, job: Job) -> bool:
    """Some rules are refused only once they meet the figures, as when a quotient would pass 1."""
    settings = (p for p in stage.parameters.values() if isinstance(p, Setting)) if stage.per_scenario else ()
    return any(_holds_rule(setting.value(session.context(job))) for setting in settings)


def _holds_rule(value: object) -> bool:
    if is_dataclass(value):
        return isinstance(value, Rule) or any(map(_holds_rule, vars(value).values()))
    return isinstance(value, list | tuple) and any(_holds_rule(one) for one in value if type(one) is not str)
