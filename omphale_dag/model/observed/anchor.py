"""The factors on moves with which each zone grows as its record says, and its cohorts as they did.

They are found in a projection on the cycle's own quotients, so a scenario's rules keep their effect on top of them.
"""

from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import AGES, Floats, grow_older, ratio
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

BAND = 5  # ages
JUDGED = slice(15 // BAND, 75 // BAND)  # censuses miss children and misplace the very old, which is not migration
CORRECTED = slice(15 // BAND, 30 // BAND)  # the ages of studies and first jobs
# The variance of the error on a band of a census is CENSUS_NOISE / people + CENSUS_BIAS².
CENSUS_NOISE, CENSUS_BIAS = 3.0, 0.01
STANDS_OUT = 2.0  # standard errors
SAME_PLACE = 0.4  # with a larger gap in its total, a zone is taken to be partly missing from the earlier pyramid
PULL_SPREAD = 0.2  # of the logarithm of a band's pull, before its cohorts are seen
AGE_ROUNDS = 4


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


def _bands(people: Floats) -> Floats:
    return np.add.reduceat(people.sum(axis=1), AGES[::BAND], axis=-1)


def _cohort_gaps(projected: Floats, census: Floats) -> Floats:
    """By (zone, band), the logarithm of counted over projected, less the gap that all zones share."""
    counted, found = _bands(census), _bands(projected * ratio(census.sum(axis=0), projected.sum(axis=0)))
    return np.log(np.where((counted > 0) & (found > 0), ratio(counted, found), 1))


def _age_factors(logs: Floats, step: int) -> Factors:
    """`logs` is the logarithm of the pull, by (zone, band of ages at the step's end)."""
    first_ages, pull = AGES[::BAND] - step, np.exp(logs[:, None])
    reached = first_ages > -BAND
    return Factors(
        BY_AGE, pull[..., reached] ** -0.5, pull[..., reached] ** 0.5, (*first_ages[reached].clip(0).tolist(),)
    )


def _passages(steps: int, step: int) -> Floats:
    """By (band at the census, band), the mean number of steps that the people of the first ended in the second."""
    ages = AGES[:, None] - step * np.arange(steps)
    counts = (ages[..., None] // BAND == np.arange(len(AGES) // BAND)).sum(axis=1)
    return np.add.reduceat(counts, AGES[::BAND]) / BAND


def age_factors(repeated: Repeated, earlier: Floats, steps: int) -> Factors:
    """Project the `earlier` pyramids up to the census, and correct the moves into the bands that clearly miss it.

    The pulls are fitted by least squares to the gaps of all bands, since a cohort carries a correction into the next.
    One more, on all ages, stands for the zone's growth in those years, and is not kept.
    """
    counted, step = _bands(repeated.census), repeated.step
    judged = np.zeros(counted.shape, dtype=bool)
    judged[: repeated.study_zones, JUDGED] = True
    judged &= (np.abs(ratio(_bands(earlier).sum(axis=1), counted.sum(axis=1)) - 1) < SAME_PLACE)[:, None]
    precision = judged / (CENSUS_NOISE / np.maximum(counted, 1) + CENSUS_BIAS**2)
    logs = np.zeros((len(counted), counted.shape[1] + 1))  # the last is that on all ages
    free = np.zeros(logs.shape, dtype=bool)
    free[:, -1] = True
    for attempt in range(AGE_ROUNDS):
        people, factors = earlier, _age_factors(logs[:, :-1] + logs[:, -1:], step)
        for _ in range(steps):
            found = repeated.advance(people, factors)
            people = found.population
        gaps = _cohort_gaps(people, repeated.census)
        if attempt == 0:
            free[:, CORRECTED] = (gaps**2 * precision > STANDS_OUT**2)[:, CORRECTED]
        moved = _bands(grow_older(found.arrivals + found.departures, step)) / 2
        slopes = ratio(_passages(steps, step) * moved[:, None], counted[..., None])
        slopes = np.concatenate([slopes, slopes.sum(axis=-1, keepdims=True)], axis=-1) * free[:, None]
        weighted = slopes.swapaxes(1, 2) * precision[:, None]
        normal = weighted @ slopes + np.eye(logs.shape[1]) / PULL_SPREAD**2
        logs += np.linalg.solve(normal, weighted @ gaps[..., None] - logs[..., None] / PULL_SPREAD**2)[..., 0]
        logs = logs.clip(-np.log(LARGEST_PULL), np.log(LARGEST_PULL))
    return _age_factors(logs[:, :-1], step)


@dataclass(frozen=True)
class Anchor:
    """By zone, reservoirs included. Growths are those of its share in the first year, in logarithms."""

    from_record: Floats  # NaN for a zone with no record, which is left alone
    from_flows: Floats
    weight: Floats  # of the record
    aim: Floats
    pulls: list[Floats]  # one for each step in which the aim is followed
    missed: Floats  # the people by whom the last of those falls short


def record_weight(miss: Floats, people: Floats) -> Floats:
    """The record and the flows each count by the inverse of their error's variance."""
    flows = FLOW_NOISE / np.maximum(people, 1) + FLOW_BIAS**2
    return flows / (flows + miss**2)


def anchor(repeated: Repeated, start: Floats, year: int, record: Record, *by_age: Factors) -> Anchor:
    """Follow, from the population `start` of `year`, a fading mean of what the record and the flows foretell."""
    step, opening = repeated.step, start.sum(axis=(1, 2))
    plain = repeated.advance(start)
    closing = plain.population.sum(axis=(1, 2))
    known = ~np.isnan(record.growth) & (opening > 0) & (closing > 0)
    everyone = ratio(closing[known].sum(), opening[known].sum())
    from_flows = np.log(np.where(known, ratio(closing, opening * everyone), 1)) / faded(step)
    from_record, weight = record.expected(year, 1), known * record_weight(record.miss, opening)
    aim = weight * np.nan_to_num(from_record) + (1 - weight) * from_flows
    own = np.arange(len(start)) < repeated.study_zones

    def shortfall(found: Step, years: int) -> Floats:
        reached, shares = found.population.sum(axis=(1, 2)), known * opening * np.exp(aim * faded(years))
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
    return Anchor(from_record, from_flows, weight, aim, pulls, np.nan_to_num(shortfall(found, FOLLOWED)))


def anchored_moves(steps: Steps) -> Floats:
    """By (step, zone), the net moves of a projection less those that its survivors would make with no anchor."""
    added = np.zeros(steps.survivors.shape[:2])
    if any(factors.cause in (TOTALS, BY_AGE) for step in steps.drivers.move_factors for factors in step):
        for i, used in enumerate(steps.drivers.by_step()):
            if len((plain := used.emigration.without(TOTALS, BY_AGE)).factors) < len(used.emigration.factors):
                added[i] = (steps.arrivals[i] - steps.departures[i]).sum(axis=(1, 2)) - plain.net(steps.survivors[i])
    return added
