"""Factors on the arrivals that a place has from all other zones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES, SEXES, Bools, Floats, Ints, ratio
from omphale_dag.model.quotients.flows import Flows


@dataclass(frozen=True)
class Scaling:
    """It acts in the steps that start in `years`. Spans hold their first and last value, and None means all."""

    number: int  # of the target that it meets
    zones: tuple[int, ...]
    years: tuple[int, int]
    sexes: tuple[int, ...] | None
    ages: tuple[int, int] | None
    factor: float

    def acts_in(self, year: int) -> bool:
        return self.factor != 1 and self.years[0] <= year <= self.years[1]

    def cells(self, quotients: Flows) -> Ints:
        found = np.flatnonzero(arriving(self.zones, quotients))
        inward = quotients.select(found)
        first, last = self.ages or AGES[[0, -1]]
        return found[np.isin(inward.sex, self.sexes or SEXES) & (inward.age >= first) & (inward.age <= last)]


def arriving(zones: Sequence[int], cells: Flows) -> Bools:
    """The flows into some zones from the others."""
    inside = np.isin(np.arange(cells.zone_count), zones)
    return inside[cells.destination] & ~inside[cells.origin]


def scaled(before: Flows, scalings: Sequence[Scaling], elsewhere: Floats | float) -> tuple[Flows, Floats]:
    """The quotients, and the (zone, sex, age) share of the increase that each cohort has the people to grant.

    `elsewhere` is the share of each reservoir that goes to other reservoirs.
    """
    asked = before.values.copy()
    for scaling in scalings:
        asked[scaling.cells(before)] *= scaling.factor
    lowered = Flows(before.zone_count, before.keys, np.minimum(asked, before.values))
    extra = Flows(before.zone_count, before.keys, asked - lowered.values)
    room = np.maximum(1 - lowered.origin_totals() - elsewhere, 0)
    increase = extra.origin_totals()
    granted = np.where(increase > room, ratio(room, increase), 1)
    values = lowered.values + extra.values * granted.ravel()[before.origin_cell]
    return Flows(before.zone_count, before.keys, values), granted


@dataclass(frozen=True)
class ScaledArrivals:
    """Each step's quotients under the scalings. Steps that are alike give the same object."""

    planned: Iterable[Flows]
    scalings: Sequence[Scaling]
    step_starts: Ints
    elsewhere: Floats | float

    def _steps(self) -> Iterator[tuple[int, Flows, Floats | None]]:
        last = None
        for year, before in zip(self.step_starts.tolist(), self.planned, strict=True):
            acting = [scaling for scaling in self.scalings if scaling.acts_in(year)]
            if last is None or last[0] is not before or last[1] != acting:
                last = before, acting
                quotients, granted = scaled(before, acting, self.elsewhere) if acting else (before, None)
            yield year, quotients, granted

    def __iter__(self) -> Iterator[Flows]:
        return (quotients for _, quotients, _ in self._steps())

    def anomalies(self) -> list[Anomaly]:
        message = Message(
            "A target asks for more people than this cohort has, so it gives only this share of the increase."
        )
        found = []
        for year, _, granted in self._steps():
            if granted is not None:
                labels = {"year": [year], "zone": None, "sex": SEXES, "age": AGES}
                found += flag("origin_exhausted", message, granted[None] < 1, 1, granted, **labels)
        return found
