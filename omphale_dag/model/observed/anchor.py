"""The factors on moves with which each zone grows as its record says.

They are found in a projection on the cycle's own quotients, so a scenario's rules keep their effect on top of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.observed.record import Record, faded
from omphale_dag.model.projection.drivers import StepDrivers
from omphale_dag.model.projection.move_factors import pull_between, pulling
from omphale_dag.model.projection.steps import Step, Steps, advance
from omphale_dag.model.quotients.emigration import Factors

TOTALS, BY_AGE = "anchor", "anchor_ages"  # the causes of its factors
LARGEST_PULL = 5.0
PRECISION = 1e-4  # of a pull
FOLLOWED = 10  # years; the factors are then held
# The variance of the flows' error on a year's growth is FLOW_NOISE / people + FLOW_BIAS².
FLOW_NOISE, FLOW_BIAS = 8.0, 0.005


@dataclass(frozen=True)
class Repeated:
    """The whole territory under one step's drivers, repeated. Zones from `study_zones` on are reservoirs."""

    census: Floats
    drivers: StepDrivers
    study_zones: int

    @property
    def step(self) -> int:
        return len(self.drivers.mortality)

    def advance(self, population: Floats, *factors: Factors) -> Step:
        """Moves between reservoirs are not known, so at each age they keep the shares that the census gives them."""
        found = advance(0, population, self.drivers.with_factors(*factors))
        reservoirs, counted = found.population[self.study_zones :], self.census[self.study_zones :]
        reservoirs[:] = reservoirs.sum(axis=0) * ratio(counted, counted.sum(axis=0))
        return found

    def after(self, steps: int, population: Floats, *factors: Factors) -> Step:
        """The last of so many steps."""
        pulled = replace(self, drivers=self.drivers.with_factors(*factors))
        found = pulled.advance(population)
        for _ in range(steps - 1):
            found = pulled.advance(found.population)
        return found


@dataclass(frozen=True)
class Growth:
    """That of each zone's share in the first year, in logarithms, reservoirs included."""

    from_record: Floats  # NaN for a zone with no record, which is left alone
    from_flows: Floats
    weight: Floats  # of the record
    aim: Floats


@dataclass(frozen=True)
class Anchor:
    growth: Growth
    pulls: list[Floats]  # by zone, for each step in which the aim is followed
    missed: Floats  # the people by whom the last of those falls short


def record_weight(miss: Floats, people: Floats) -> Floats:
    """The record and the flows each count by the inverse of their error's variance."""
    flows = FLOW_NOISE / np.maximum(people, 1) + FLOW_BIAS**2
    return flows / (flows + miss**2)


def weighted_growth(start: Floats, end: Floats, step: int, year: int, record: Record) -> Growth:
    """The mean of what the record foretells for `year`, and of what the flows do in the step from `start` to `end`."""
    opening, closing = start.sum(axis=(1, 2)), end.sum(axis=(1, 2))
    known = ~np.isnan(record.growth) & (opening > 0) & (closing > 0)
    everyone = ratio(closing[known].sum(), opening[known].sum())
    from_flows = np.log(np.where(known, ratio(closing, opening * everyone), 1)) / faded(step)
    from_record, weight = record.expected(year, 1), known * record_weight(record.miss, opening)
    return Growth(from_record, from_flows, weight, weight * np.nan_to_num(from_record) + (1 - weight) * from_flows)


def anchor(repeated: Repeated, start: Floats, year: int, record: Record, *by_age: Factors) -> Anchor:
    """Follow, from the population `start` of `year`, a fading mean of what the record and the flows foretell."""
    step, opening = repeated.step, start.sum(axis=(1, 2))
    plain = repeated.advance(start)
    growth = weighted_growth(start, plain.population, step, year, record)
    known = growth.weight > 0
    own = np.arange(len(start)) < repeated.study_zones

    def shortfall(found: Step, years: int) -> Floats:
        reached, shares = found.population.sum(axis=(1, 2)), known * opening * np.exp(growth.aim * faded(years))
        return np.where(known & own, shares * ratio(reached[known].sum(), shares.sum()) - reached, np.nan)

    between = repeated.drivers.emigration.with_factors(*by_age).between_zones(plain.survivors)
    people, pull = start, np.ones(len(start))
    pulls: list[Floats] = []
    for years in range(step, FOLLOWED + 1, step):
        found = repeated.advance(people, *by_age, pulling(TOTALS, pull))
        for _ in range(1 if step == 1 and pulls else 3):  # what one round leaves, the next step makes up
            pull = pull_between(between, shortfall(found, years), pull, largest=LARGEST_PULL, precision=PRECISION)
            found = repeated.advance(people, *by_age, pulling(TOTALS, pull))
        people = found.population
        pulls.append(pull)
    return Anchor(growth, pulls, np.nan_to_num(shortfall(found, FOLLOWED)))


def anchored_moves(steps: Steps) -> Floats:
    """By (step, zone), the net moves of a projection less those that its survivors would make with no anchor."""
    added = np.zeros(steps.survivors.shape[:2])
    if any(factors.cause in (TOTALS, BY_AGE) for step in steps.drivers.move_factors for factors in step):
        for i, used in enumerate(steps.drivers.by_step()):
            if len((plain := used.emigration.without(TOTALS, BY_AGE)).factors) < len(used.emigration.factors):
                added[i] = (steps.arrivals[i] - steps.departures[i]).sum(axis=(1, 2)) - plain.net(steps.survivors[i])
    return added
