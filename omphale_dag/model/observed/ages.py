"""The lasting factors on moves by age, with which each zone's pyramid develops as its censuses suggest.

docs/evidence.md says where the constants come from.
"""

from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import AGES, Floats, grow_older, ratio, ratio_or_one
from omphale_dag.model.observed.anchor import BY_AGE, LARGEST_PULL, Repeated, weighted_growth
from omphale_dag.model.observed.record import COMPARABLE, Record, faded
from omphale_dag.model.projection.steps import Step
from omphale_dag.model.quotients.emigration import Factors

BAND = 5  # ages
FIRST_AGES = AGES[::BAND]
BROAD_BAND = 15  # an earlier pyramid's structure is often known no finer
FIRST_JUDGED = 15  # under that age, a miss is one of births, or of children whom a census overlooks
KEPT = 0.75  # the weight of its usual structure, in the smallest zones
HALF_KEPT_AT = 100_000  # people
SAME_PLACE = 0.4  # with a larger gap in its total, a zone is taken to be partly missing from the earlier pyramid
# A band's aim is known to a variance of AIM_NOISE / people + AIM_BIAS², in logarithms.
AIM_NOISE, AIM_BIAS = 0.3, 0.01
PULL_SPREAD = 0.3  # of the logarithm of a band's pull, before its aim is seen
ROUNDS = 4
RAKINGS = 4


@dataclass(frozen=True)
class Earlier:
    people: Floats  # (zone, sex, age)
    steps: int  # before the census


def structure_weight(people: Floats) -> Floats:
    """A small zone's cohorts are known from few answers, so its usual structure counts for more."""
    return KEPT * HALF_KEPT_AT / (HALF_KEPT_AT + people)


def _bands(people: Floats) -> Floats:
    """(zone, band), with one more person in each, so that all have a logarithm."""
    return np.add.reduceat(people.sum(axis=1), FIRST_AGES, axis=-1) + 1


def _broad(bands: Floats) -> Floats:
    """For each band, the people of the broad band that holds it."""
    broad = FIRST_AGES // BROAD_BAND
    return np.add.reduceat(bands, np.unique(broad, return_index=True)[1], axis=-1)[:, broad]


def _raked(bands: Floats, totals: Floats, everyone: Floats) -> Floats:
    """Scaled in turn to the zones' `totals`, and to the bands of `everyone`, which moves cannot change."""
    for _ in range(RAKINGS):
        bands = bands * (totals / bands.sum(axis=1))[:, None]
        bands = bands * everyone / bands.sum(axis=0)
    return bands


def _factors(logs: Floats, step: int) -> Factors:
    """`logs` is the logarithm of the pull, by (zone, band of ages at the step's end)."""
    first_ages, pull = FIRST_AGES - step, np.exp(logs[:, None])
    reached = first_ages > -BAND
    return Factors(
        BY_AGE, pull[..., reached] ** -0.5, pull[..., reached] ** 0.5, (*first_ages[reached].clip(0).tolist(),)
    )


def _slopes(last: Step, steps: int, step: int) -> Floats:
    """By (zone, band at the end, band), the people that the first gains from the logarithm of the second's pull.

    Those who were drawn in an earlier step may have left again.
    """
    arriving, leaving, present = (
        grow_older(people.sum(axis=1), step) for people in (last.arrivals, last.departures, last.survivors)
    )
    staying, in_band = 1 - ratio(leaving, present), np.eye(len(FIRST_AGES))[AGES // BAND]
    drawn = (arriving + leaving)[:, None] / 2 * in_band.T
    gained = drawn
    for _ in range(steps - 1):
        gained = grow_older(gained, step) * staying[:, None] + drawn
    return (gained @ in_band).swapaxes(1, 2)


def _aim(repeated: Repeated, record: Record, earlier: Earlier | None, steps: int) -> Floats:
    """The (zone, band) people after `steps`: a weighted mean, in logarithms, of two forecasts.

    One is the zone's usual structure, the mean of its two pyramids. The other is the projection, corrected by what
    it misses when it is run from the earlier pyramid to the census.
    """
    census, years = repeated.census, steps * repeated.step
    usual, cohorts = _bands(census), _bands(repeated.after(steps, census).population)
    size, everyone = usual.sum(axis=1), cohorts.sum(axis=0)
    growth = weighted_growth(census, repeated.advance(census).population, repeated.step, record.year, record)
    totals = np.where(growth.weight > 0, size * np.exp(growth.aim * faded(years)), np.nan)
    known = ~np.isnan(totals)
    totals = np.where(known, totals * ratio(cohorts[known].sum(), totals[known].sum()), cohorts.sum(axis=1))
    if earlier:
        same = np.abs(_bands(earlier.people).sum(axis=1) / size - 1) < SAME_PLACE
        # The others must still send migrants, and count in the whole: they are taken to have changed as these did.
        change = ratio_or_one(earlier.people[same].sum(axis=0), census[same].sum(axis=0))
        people = np.where(same[:, None, None], earlier.people, census * change)
        missed = usual / _raked(_bands(repeated.after(steps, people).population), size, usual.sum(axis=0))
        cohorts = cohorts * np.where(same[:, None] & (FIRST_AGES >= FIRST_JUDGED), missed, 1)
        before = _raked(_bands(people), size, usual.sum(axis=0))
        usual = usual * np.sqrt(_broad(before) / _broad(usual))
    weight = structure_weight(size)[:, None]
    mean = _raked(usual, totals, everyone) ** weight * _raked(cohorts, totals, everyone) ** (1 - weight)
    return _raked(mean, totals, everyone)


def age_factors(repeated: Repeated, record: Record, earlier: Earlier | None) -> Factors:
    """The pulls by band that bring the census to its aim, in as many years as lie between the two pyramids.

    They are fitted together by least squares, since a cohort carries a correction into the next band. One more, on
    all ages, stands for the zone's growth, and is not kept.
    """
    step = repeated.step
    steps = earlier.steps if earlier else COMPARABLE // step
    aim = _aim(repeated, record, earlier, steps)
    precision = 1 / (AIM_NOISE / aim + AIM_BIAS**2)
    precision[repeated.study_zones :] = 0
    logs = np.zeros((len(aim), len(FIRST_AGES) + 1))  # the last is that on all ages
    prior = np.eye(logs.shape[1]) / PULL_SPREAD**2
    for _ in range(ROUNDS):
        found = repeated.after(steps, repeated.census, _factors(logs[:, :-1] + logs[:, -1:], step))
        reached = _bands(found.population)
        gaps = np.log(aim / reached * reached.sum(axis=0) / aim.sum(axis=0))
        slopes = _slopes(found, steps, step) / reached[..., None]
        slopes = np.concatenate([slopes, slopes.sum(axis=-1, keepdims=True)], axis=-1)
        weighted = slopes.swapaxes(1, 2) * precision[:, None]
        logs += np.linalg.solve(weighted @ slopes + prior, weighted @ gaps[..., None] - prior @ logs[..., None])[..., 0]
        logs = logs.clip(-np.log(LARGEST_PULL), np.log(LARGEST_PULL))
    return _factors(logs[:, :-1], step)
