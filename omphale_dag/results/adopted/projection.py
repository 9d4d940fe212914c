"""An adopted result as a projection, to set beside today's in a comparison or a report."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Selection
from omphale_dag.results import intervals
from omphale_dag.results.adopted.adoption import Adoption
from omphale_dag.results.manifest import MANIFEST
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.store.grid import Grid
from omphale_dag.study.adopted import PREFIX
from omphale_dag.study.study import remembered

AXES = ("year", "place", "percentile", "zone", "need", "sex", "age")


class AdoptedProjection(Projection):
    """It has no session or context, so it gives only what comes from `grid` and `fan`."""

    def __init__(self, study: Path, name: str) -> None:
        adoption = self.adoption = Adoption(study, name)
        self.job = adoption.job
        self.name = PREFIX + name
        self.label = Message("{name} (adopted)", name=adoption.name)
        self.manifest_file = f"{PREFIX}{adoption.folder.name}/{MANIFEST}"
        self.start = adoption.job.cycle
        self.step = adoption.record["step"]
        self.horizon = adoption.horizon
        self.base_year = adoption.record["base_year"]
        self.years = list(range(self.start, self.horizon + 1))
        self.territories = adoption.territories
        self.zones = list(self.territories.zones)

    def has(self, table: str) -> bool:
        return self.adoption.has(table)

    @remembered
    def grid(self, table: str) -> Grid:
        """A zone that no census covers has no rows, and gets zeros."""
        rows = self.adoption.table(table)
        axes = {key: self.zones if key == "zone" else rows[key].unique().tolist() for key in AXES if key in rows}
        cells = rows.set_index(list(axes)).reindex(pd.MultiIndex.from_product(list(axes.values())), fill_value=0)
        shape = [len(labels) for labels in axes.values()]
        return Grid(axes, {str(name): cells[name].to_numpy().reshape(shape) for name in cells})

    def fan(self, place: Place) -> intervals.Fan | None:
        position = -1 if place is None else self.territories.places.index(place)
        return intervals.Fan.of(self.grid(intervals.TABLE), position) if self.has(intervals.TABLE) else None

    def is_for(self, place: Place) -> bool:
        """Whether the place lies within those that the plan was adopted for."""
        return self.adoption.places == [None] or set(self.territories.members(place)) <= set(self.adoption.zones)

    def shares_place(self, other: Projection, place: Place) -> bool:
        """Whether the place has the same perimeter in both."""
        if not isinstance(other, AdoptedProjection):
            return self.adoption.is_same_place(other.session, other.job.zoning, place)
        sides = [one.adoption.communes_of(one.territories.members(place)) for one in (self, other)]
        return len(sides[0]) > 0 and set(sides[0]) == set(sides[1])


def refuse_other_perimeters(projections: Sequence[Projection], places: Sequence[Place]) -> None:
    adopted = [one for one in projections if isinstance(one, AdoptedProjection)]
    for one, other, place in product(adopted, projections, places):
        if one is not other and not one.shares_place(other, place):
            problem = Message(
                "{place} does not have the same communes in {adopted} and in {other}",
                place=place or Message("the whole territory"),
                adopted=one.name,
                other=other.name,
            )
            advice = Message("Choose other zones, or give the zoning the communes that were adopted.")
            raise InputError(Fault(problem, advice))


def apart(study: Path, selection: Selection) -> tuple[list[AdoptedProjection], Selection]:
    """The adopted results that are named among the scenarios, and the rest, which is on their zoning by default."""
    names = [name.removeprefix(PREFIX) for name in selection.scenarios if name.startswith(PREFIX)]
    adopted = [AdoptedProjection(study, name) for name in names]
    scenarios = tuple(name for name in selection.scenarios if not name.startswith(PREFIX))
    return adopted, Selection(
        selection.zonings or tuple(one.job.zoning for one in adopted[:1]), selection.cycles, scenarios
    )
