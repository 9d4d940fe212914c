"""A constraint on the size of a place, and how a projection is measured against it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum, auto

import numpy as np

from omphale_dag.model.arrays import Floats, Ints, Timeline, ratio
from omphale_dag.model.housing.households import count
from omphale_dag.model.housing.land import Budget, Land
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.rules.rule import Rule

STEP_PRECISION = 1e-11  # of the place's people: what the search aims at in each step
SIZE_PRECISION = 1e-9  # and for a size, which takes a whole projection to try
TOLERATED = 50  # times the precision: a constraint is then still met


class Measure(StrEnum):
    POPULATION = "population"  # on 1 January
    HOUSEHOLDS = "households"
    UNCALIBRATED = "uncalibrated_population"
    GROWTH = "growth_rate"  # per cent, during a step
    HOUSEHOLD_GROWTH = "household_growth_rate"
    DWELLINGS = "dwellings"  # the total of a step's housing needs
    HECTARES = "hectares"  # the land that they take

    @property
    def is_size(self) -> bool:
        return self in (Measure.POPULATION, Measure.HOUSEHOLDS, Measure.UNCALIBRATED)

    @property
    def counts_households(self) -> bool:
        return self in (Measure.HOUSEHOLDS, Measure.HOUSEHOLD_GROWTH) or self.counts_dwellings

    @property
    def counts_dwellings(self) -> bool:
        return self in (Measure.DWELLINGS, Measure.HECTARES)


class Bound(IntEnum):
    """The side of what is wanted on which a figure may lie."""

    AT_MOST = -1
    EQUAL = 0
    AT_LEAST = 1


class Role(StrEnum):
    ASKED = auto()  # by a rule. The others follow from its `after` and `givers`
    STAYS = auto()  # the place goes on at its usual pace
    CONTINUES = auto()  # the last factor goes on
    GIVES = auto()  # its neighbours are held, so that newcomers come from where it says


@dataclass(frozen=True)
class Constraint:
    """The moves of the zones `moved` are scaled, in the steps that start in `steps`, until `zones` have what is wanted.

    `wanted` goes by the year of a size, or by the first year of a step. An `inherited` constraint is on départements
    whose size the benchmark decides, and starts from the benchmark's factors.
    """

    rule: Rule
    number: int  # of its rule, among the scenario's targets and programmes
    place: str
    zones: tuple[int, ...]
    measure: Measure
    wanted: Mapping[int, float]
    bound: Bound
    steps: tuple[int, ...]
    moved: tuple[int, ...]
    after: str
    givers: str | None  # `newcomers_from`
    area: tuple[int, ...]  # all the zones of the départements that it touches
    inherited: bool = False
    role: Role = Role.ASKED
    budget: Budget | None = None  # of hectares, which the search spreads over the years of `wanted`

    def land(self, year: int) -> Land:
        assert self.budget is not None
        return self.budget.land.at([year], self.zones)

    def shortfall(self, gap: float) -> float:
        """The part of a gap to what is wanted that the bound does not allow."""
        return 0.0 if gap * self.bound > 0 else abs(gap)


@dataclass(frozen=True)
class Totals:
    """A projection's figures by (year, study zone). Dwellings are those to build during the year."""

    years: list[int]
    step: int
    people: Floats
    uncalibrated: Floats
    households: Floats
    dwellings: Floats

    def of(self, measure: Measure, zones: tuple[int, ...], year: int) -> float:
        row = self.years.index(year)
        if measure is Measure.DWELLINGS:
            return float(self.dwellings[row, list(zones)].sum())
        counts = self.households if measure.counts_households else self.people
        if measure is Measure.UNCALIBRATED:
            counts = self.uncalibrated
        size = counts[row, list(zones)].sum()
        if measure.is_size:
            return float(size)
        later = counts[self.years.index(year + self.step), list(zones)].sum()
        return float(100 * ratio(later - size, size))

    def reached(self, constraint: Constraint, year: int) -> float:
        if constraint.measure is Measure.HECTARES:
            return float(constraint.land(year).hectares(self._built(constraint, year)).sum())
        return self.of(constraint.measure, constraint.zones, year)

    def _built(self, constraint: Constraint, year: int) -> Floats:
        return self.dwellings[[self.years.index(year)]][:, list(constraint.zones)]

    def gap(self, constraint: Constraint, year: int) -> float:
        """What is reached less what is wanted, as a share of the place."""
        wanted = constraint.wanted[year]
        if constraint.measure.is_size:
            scale = wanted
        elif constraint.measure.counts_dwellings:
            scale = self.of(Measure.POPULATION, constraint.zones, year)
        else:
            scale = 100
        reached = self.reached(constraint, year)
        if constraint.measure is Measure.HECTARES and constraint.bound is not Bound.AT_LEAST:
            reached += constraint.land(year).below_zero(self._built(constraint, year))
        return (reached - wanted) / max(scale, 1)

    def missed(self, constraint: Constraint) -> list[int]:
        """The years of `wanted` in which the constraint is not met."""
        tolerance = TOLERATED * (SIZE_PRECISION if constraint.measure.is_size else STEP_PRECISION)
        return [year for year in constraint.wanted if constraint.shortfall(self.gap(constraint, year)) > tolerance]


@dataclass(frozen=True)
class Counter:
    """What turns people into households and dwellings. `headship` is by (year, zone, sex, age)."""

    timeline: Timeline
    headship: Floats | None = None
    housing: Housing | None = None

    def totals(self, population: Floats, uncalibrated: Floats, years: Ints | None = None) -> Totals:
        """Both populations are by (year, study zone, sex, age), for `years` or else for the whole projection."""
        rows = slice(None) if years is None else years - self.timeline.start
        people = population.sum(axis=(2, 3))
        households = people if self.headship is None else count(population, self.headship[rows])
        dwellings = np.zeros_like(people)
        if self.housing is not None:
            households = households + self.housing.rehoused[rows]
            dwellings = self.housing.during(rows).needs(people, households)["total"]
        labels = self.timeline.years[rows].tolist()
        return Totals(labels, self.timeline.step, people, uncalibrated.sum(axis=(2, 3)), households, dwellings)
