"""One cell, and a reader of stored tables that remembers which stages it read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import TOP_AGE, Floats
from omphale_dag.model.rules.rule import Rule
from omphale_dag.pipeline.session import Session, Task
from omphale_dag.pipeline.stage import Stage
from omphale_dag.store.grid import Grid, refined
from omphale_dag.store.records import Job
from omphale_dag.store.slices import read_years
from omphale_dag.study.keys import codes_of
from omphale_dag.study.study import remembered

SEX_NAMES = {1: Message("Men"), 2: Message("Women")}
CHILD_NAMES = {1: Message("boys"), 2: Message("girls")}
PERIOD_TABLES = ("period_", "national_")  # their years are in the past
EVENTS = Message("deces and naissances for the five years around the cycle")
FLOWS = Message("flux for the cycle")
HEADS = Message("TYPE_POP 3 in pop_legale")
NEEDS = {
    "mortality_quotients": EVENTS,
    "fertility_quotients": EVENTS,
    "birth_child_ratios": FLOWS,
    "emigration_quotients": FLOWS,
    "headship_rates": HEADS,
    "yearly_targets": Message("a rule `programme`, or a `target` with `growth_rate`"),
    "households": HEADS,
    "housing_needs": Message("[dwellings] in the scenario, or the table logements"),
    "land": Message("[land] in the scenario"),
    "commune_housing": Message("`communes = true` in the scenario, and [dwellings] or the table logements"),
    "commune_shares": Message("`communes = true` in the scenario"),
    "activity_rates": Message("TYPE_POP 2 in pop_legale"),
}


def aged(first: int, last: int) -> Message:
    if last == TOP_AGE:
        return Message("aged {count} and over", "aged {count} and over", count=first)
    if first == last:
        return Message("aged {count}", "aged {count}", count=first)
    return Message("aged {first} to {last}", first=first, last=last)


def people(sexes: Sequence[int], ages: str) -> Message:
    if len(sexes) > 1:
        return Message("men and women {ages}", ages=ages)
    return Message("men {ages}", ages=ages) if sexes[0] == 1 else Message("women {ages}", ages=ages)


def between(label: str, first: int, last: int) -> Message:
    return Message("{label}, from {first} to {last}", label=label, first=first, last=last)


def yearly_over(label: str, years: Sequence[int]) -> Message:
    return Message("{label}, a year, over {first} to {last}", label=label, first=years[0], last=years[-1])


def in_year(label: str, year: int) -> Message:
    return Message("{label} in {year}", label=label, year=year)


def titled(sex: int, ages: str) -> Message:
    """Like `people`, to start a line."""
    return joined(" ", [SEX_NAMES[sex], ages])


@dataclass(frozen=True)
class Cell:
    """Without a scenario, `year` is the cycle. A family that does not go by sex has 2, and by age 0."""

    zone: str
    sex: int
    age: int
    year: int
    destination: str | None = None
    commune: str | None = None

    def but(self, **changes: Any) -> "Cell":
        return replace(self, **changes)

    @property
    def aged(self) -> str:
        return aged(self.age, self.age)

    @property
    def people(self) -> str:
        if self.age < 0:
            return Message("newborn {children}", children=CHILD_NAMES[self.sex])
        return people([self.sex], self.aged)

    @property
    def title(self) -> str:
        if self.age < 0:
            return Message("Newborn {children}", children=CHILD_NAMES[self.sex])
        return titled(self.sex, self.aged)

    @property
    def dated(self) -> str:
        return in_year(self.title, self.year)

    def of(self, grid: Grid, column: str | None = None) -> float:
        """This cell of a grid, on the axes that the grid has."""
        index = tuple(labels.index(getattr(self, axis)) for axis, labels in grid.axes.items())
        return float((grid[column] if column else grid.array)[index])


class Trace:
    """Projections are read only for a step either side of the cell. `top` is how many parts of a sum get a line."""

    def __init__(self, session: Session, job: Job, year: int, top: int) -> None:
        self.session, self.job, self.top = session, job, top
        self.context = session.context(job)
        step = self.context.timeline.step if job.scenario else 0
        self.years = range(year - step, year + step + 1)
        self.read: set[Task] = set()
        self.files: set[str] = set()  # sources that no stage reads
        self.warnings: list[str] = []

    def since(self, year: int) -> "Trace":
        """One that reads projections from an earlier year on. What it reads counts as read by this one."""
        wider = Trace(self.session, self.job, year, self.top)
        wider.years = range(wider.years.start, self.years.stop)
        wider.read = self.read
        wider.files = self.files
        return wider

    @remembered
    def written_by(self, stage: Stage, job: Job, name: str) -> Any:
        """One stage's table, or None."""
        sha256 = self.session.manifest(stage, job).tables.get(name)
        if sha256 is None:
            return None
        self.read.add((stage, self.session.scoped(stage, job)))
        store = self.session.artefacts
        return store.get(sha256) if name.startswith(PERIOD_TABLES) else read_years(store, sha256, self.years)

    def table(self, name: str, job: Job | None = None) -> Any:
        job = job or self.job
        versions = (self.written_by(stage, job, table) for stage, table in self.session.versions(job, name))
        if (found := refined([version for version in versions if version is not None])) is None:
            advice = Message("The manual says when it exists.")
            if name in NEEDS:
                advice = Message("It needs {what}.", what=NEEDS[name])
            raise InputError(Fault(Message("{job} has no table {name}", job=job, name=name), advice, value=name))
        return found

    def has(self, name: str, job: Job) -> bool:
        stage = self.session.writer(job, name)
        return stage is not None and name in self.session.manifest(stage, job).tables

    def optional(self, name: str) -> Any:
        return self.table(name) if self.has(name, self.job) else None

    def gathered(self, stage: str, name: str) -> Any:
        """A stage's gathered parameter, built as the stage builds it."""
        reader = self.session.graph[stage]
        wanted = reader.gathered[name]
        for parameter in wanted.tables_read.values():
            self.read.update(task for task, _ in self.session.read_from(reader, self.job, parameter))
        return wanted.value(self.session.arguments(reader, self.job, wanted.parameters))

    def found(self, table: str, kind: str, cell: Cell) -> float | None:
        """What the stage that writes a reference table found in a cell before it corrected it, if it did."""
        versions = self.session.versions(self.job, table)
        if not versions or (rows := self.written_by(versions[-1][0], self.job, "stage_anomalies")) is None:
            return None
        wanted = {"kind": kind, "zone": cell.zone, "sex": cell.sex, "age": cell.age}
        return next(iter(rows["found"][(rows[list(wanted)] == pd.Series(wanted)).all(axis=1)]), None)

    def observed(self, name: str) -> Any:
        """A table of the cycle, which no scenario has touched."""
        return self.table(name, self.job.partition)

    def zone_array(self, name: str, zone: str, column: str | None = None, **labels: Sequence[int]) -> Floats:
        """One zone of a stored grid. The zone axis stays, with a length of 1."""
        grid = self.table(name).select(zone=[zone], **labels)
        return grid[column] if column else grid.array

    @property
    def uses_flows(self) -> bool:
        """A cycle's own quotients are those of the flow model."""
        return self.job.scenario is None or self.context.uses_flows

    def position(self, zone: str) -> int:
        return self.context.geography.zones.index(zone)

    def rules(self, *components: str) -> list[Rule]:
        return [rule for rule in self.context.plan.rules if rule.component in components]

    @cached_property
    def commune_names(self) -> pd.Series:
        return self.context.study.communes().set_index("commune")["name"]

    def communes_of(self, zone: str) -> list[str]:
        geography = self.context.geography
        return [geography.communes[i] for i in np.flatnonzero(geography.zone_of == self.position(zone))]

    @remembered
    def zone_rows(self, table: str, column: str, zone: str) -> pd.DataFrame:
        """The rows of a table by commune whose `column` lies in a zone."""
        rows = self.table(table)
        return rows[among(rows[column], self.communes_of(zone))]


def among(column: pd.Series, names: Sequence[str]) -> Any:
    """Which values of a long categorical column are in `names`."""
    return column.cat.categories.isin(names)[codes_of(column)]
