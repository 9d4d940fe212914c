"""What a simulation of trajectories is given, and what it gives at each step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from omphale_dag.model.arrays import Floats, Timeline, ratio_or_one
from omphale_dag.model.constraints.constraint import Constraint, Counter, Totals
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.intervals.uncertainty import LocalError, Makeup
from omphale_dag.model.projection.drivers import Drivers
from omphale_dag.model.quotients.flows import CELLS_PER_ZONE


@dataclass(frozen=True)
class Simulation:
    trajectories: int
    seed: int
    errors: Sequence[LocalError]
    composition: Floats  # (zone, département): shares, over study zones then reservoirs
    counted: int  # the last year in which the zones were counted: their errors grow from there
    observed: int  # the last year with no spread
    constraints: Sequence[Constraint] = ()  # on study zones
    makeup: Makeup | None = None
    ages: Sequence[tuple[int, int]] = ()  # more groups to measure, by their first and last age
    pooled: bool = False  # for many zones: moves go through a `Pool`, and people are counted in single precision


@dataclass(frozen=True)
class Central:
    """The scenario itself. Its arrays are by (year, zone, sex, age)."""

    drivers: Drivers
    timeline: Timeline
    uncalibrated: Floats
    population: Floats
    headship: Floats | None
    housing: Housing | None = None

    @cached_property
    def totals(self) -> Totals:
        return Counter(self.timeline, self.headship, self.housing).totals(self.population, self.uncalibrated)

    def calibration(self, year: int) -> Floats:
        """Its factors, by (zone, sex and age), which every trajectory takes."""
        final, before = (people[year - self.timeline.start] for people in (self.population, self.uncalibrated))
        return ratio_or_one(final, before).reshape(-1, CELLS_PER_ZONE)


@dataclass(frozen=True)
class Reached:
    """The trajectories at a step's end."""

    year: int
    uncalibrated: Floats  # (trajectory, zone, sex and age); the next step overwrites it
    births: Floats  # (trajectory, zone), over the scenario's
    headship: Floats  # (trajectory, zone), a factor on the scenario's rates


def weighed(people: Floats, weights: Floats) -> Floats:
    """(trajectory, zone, cell) by (zone, cell, measure), as (trajectory, zone, measure)."""
    return (people.swapaxes(0, 1) @ weights.astype(people.dtype, copy=False)).swapaxes(0, 1)
