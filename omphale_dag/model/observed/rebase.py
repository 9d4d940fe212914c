"""The population of the years after the cycle that were observed.

Counts are by commune and estimates by département, so the fitting is done on pieces: the part of a zone that lies
in one département.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from omphale_dag.model.arrays import AGES, MOTHERS, WOMEN, Floats, Ints, grow_older, ratio, ratio_or_one
from omphale_dag.model.engine import Inputs, Projection, project
from omphale_dag.model.observed.record import interpolated
from omphale_dag.model.projection.births import by_sex
from omphale_dag.model.projection.calibration import Pyramid
from omphale_dag.model.projection.steps import stayers
from omphale_dag.model.quotients.emigration import Factors
from omphale_dag.model.quotients.shrinkage import sum_rows

MOST_ROUNDS, PRECISION = 200, 1e-13
LARGEST_TILT = 1.25  # beyond it, a gap is shared by all ages alike
LARGEST_SPREAD = 2.0  # beyond it, a gap in a count's ages is left to its own year
TRACE = 1e-12  # of the mean zone, in every cell, so that an empty one can be fitted
BIRTHS_FADE = 0.9  # a year, for the gap between observed births and those of the scenario, or of its pyramid
RECENT_YEARS = 3  # of registered births, which give a zone's level of fertility
CREDIBLE_BIRTHS = 100  # with this many, that level is half its own, and half that of all zones


@dataclass(frozen=True)
class AgeGroups:
    """People by (place, sex, group of ages). The last group is open. A sex axis of 1 is for both sexes."""

    first_ages: Ints
    people: Floats


@dataclass(frozen=True)
class Pieces:
    zone: Ints
    departement: Ints

    def by_zone(self, values: Floats) -> Floats:
        return sum_rows(values, self.zone, int(self.zone.max()) + 1)

    def by_departement(self, values: Floats) -> Floats:
        return sum_rows(values, self.departement, int(self.departement.max()) + 1)


@dataclass(frozen=True)
class Observations:
    """By year. The totals include the cycle's; the events are those of the years that have them."""

    pieces: Pieces
    totals: Mapping[int, Floats]  # (piece,)
    ages: Mapping[int, AgeGroups]
    births: Mapping[int, Floats]  # (zone,)
    deaths: Mapping[int, Floats]  # (zone, sex, age from -1)
    zone_ages: Mapping[int, AgeGroups] = field(default_factory=dict)  # nobody, where a zone's were not counted

    @property
    def last(self) -> int:
        return max([*self.totals, *self.ages])


@dataclass(frozen=True)
class Rebased:
    """For each year from the cycle's, to the end of the step that holds the last observation."""

    population: Floats  # (year, zone, sex, age)
    projected: Floats  # (year, zone): the totals with no observation at all
    mortality: Floats  # the drivers', at the level of the registered events
    fertility: Floats
    fertility_level: Floats  # (zone,), for the years after the last registered one


def fitted(seed: Floats, totals: Floats, departement: Ints, groups: AgeGroups | None) -> Floats:
    """Scale (piece, sex, age) in turn to its département's groups and to its total. The totals have the last word."""
    people = seed * ratio(totals, seed.sum(axis=(1, 2)))[:, None, None]
    if groups is None:
        return people
    count, group = len(groups.people), np.searchsorted(groups.first_ages, AGES, side="right") - 1
    wanted = groups.people * ratio(sum_rows(totals, departement, count), groups.people.sum(axis=(1, 2)))[:, None, None]
    for _ in range(MOST_ROUNDS):
        found = np.add.reduceat(sum_rows(people, departement, count), groups.first_ages, axis=-1)
        people *= ratio(wanted, found)[..., group][departement]
        scale = ratio(totals, people.sum(axis=(1, 2)))
        people *= scale[:, None, None]
        if np.abs(scale[scale > 0] - 1).max(initial=0) < PRECISION:
            break
    return people


def with_groups(seed: Floats, groups: AgeGroups) -> Floats:
    """The (zone, sex, age) people of each zone's `groups`, split as in `seed`."""
    seed = seed + TRACE * (seed.mean(axis=0) + 1)
    found = np.add.reduceat(seed, groups.first_ages, axis=-1)
    if groups.people.shape[1] == 1:
        found = found.sum(axis=1, keepdims=True)
    return seed * (groups.people / found)[..., np.searchsorted(groups.first_ages, AGES, side="right") - 1]


def _with_counted_ages(people: Floats, groups: AgeGroups) -> Floats:
    """Each zone keeps its total."""
    counted = (
        with_groups(people, groups) * ratio(people.sum(axis=(1, 2)), groups.people.sum(axis=(1, 2)))[:, None, None]
    )
    return np.where(groups.people.any(axis=(1, 2), keepdims=True), counted, people)


def _fertility_level(registered: Mapping[int, Floats], expected: Mapping[int, Floats]) -> Floats:
    """Each zone's births of the last years, over those that the scenario's rates would have given."""
    recent = sorted(registered)[-RECENT_YEARS:]
    born, usual = (np.sum([births[year] for year in recent], axis=0) for births in (registered, expected))
    return np.asarray(born + CREDIBLE_BIRTHS * ratio_or_one(born.sum(), usual.sum())) / (usual + CREDIBLE_BIRTHS)


def faded_level(level: Floats, since: Ints | int) -> Floats:
    """What is left of it, so many years after the last registered one."""
    return np.asarray(level**BIRTHS_FADE ** np.maximum(since - 1, 0))


def _known_totals(seen: Observations, years: Ints) -> tuple[Floats, Floats]:
    """By year, each département's total, and each piece's share of it: NaN after the last count by commune."""
    pieces = seen.pieces
    counted = np.array([seen.totals.get(year, np.full(len(pieces.zone), np.nan)) for year in years.tolist()])
    whole = pieces.by_departement(counted.T).T
    shares = interpolated(ratio(counted, whole[:, pieces.departement]) + 0 * counted, years)
    for i, year in enumerate(years.tolist()):
        if year in seen.ages and year not in seen.totals:
            whole[i] = seen.ages[year].people.sum(axis=(1, 2))[: whole.shape[1]]
    return interpolated(whole, years), shares


def _registered_mortality(people: Floats, births: Floats, planned: Floats, deaths: Floats) -> Floats:
    """The newborn's own quotient, and the `planned` ones at the level that gives each sex's other `deaths`."""
    level = ratio(deaths[..., 1:].sum(axis=-1), (people * planned[..., 1:]).sum(axis=-1))
    infants = ratio(deaths[..., 0], by_sex(births))
    return np.concatenate([infants[..., None], planned[..., 1:] * level[..., None]], axis=-1).clip(0, 1)


def rebase(given: Inputs, seen: Observations, trend: Floats | None = None, *by_age: Factors) -> Rebased:
    """Carry each year's observed cohorts into the next as the projection does, then fit them to that year's figures.

    Where only départements are observed, their zones grow by the yearly `trend` if it is not NaN, or as projected.
    Cohorts are carried under the factors `by_age`.
    """
    timeline = replace(given.timeline, horizon=seen.last)
    first = Inputs(given.start, given.drivers.first_steps(len(timeline.step_starts)), timeline)
    alone = project(first)
    plain = project(first, lambda *_: by_age) if by_age else alone
    whole = replace(first, drivers=given.drivers)  # the quotients of every year are returned
    found, gaps = _carried(whole, plain, seen, trend, {})
    if drifts := _drifts(gaps, timeline.start):
        found, _ = _carried(whole, plain, seen, trend, drifts)
    return replace(found, projected=alone.uncalibrated.sum(axis=(2, 3)))


def _drifts(gaps: Mapping[int, Floats], cycle: int) -> dict[int, Floats]:
    """By year, the (zone, sex, age) factors that spread each cohort's gap over the years since the count before."""
    drifts = {}
    for before, counted in pairwise([cycle, *sorted(gaps)]):
        yearly = gaps[counted].clip(1 / LARGEST_SPREAD, LARGEST_SPREAD) ** (1 / (counted - before))
        for year in range(before + 1, counted):
            drifts[year] = yearly[..., np.minimum(AGES + counted - year, AGES[-1])]
    return drifts


def _carried(
    given: Inputs, plain: Projection, seen: Observations, trend: Floats | None, drifts: Mapping[int, Floats]
) -> tuple[Rebased, dict[int, Floats]]:
    """Also gives, for each year whose ages were counted by commune, their ratio to those that were carried."""
    timeline, pieces, drivers = given.timeline, seen.pieces, given.drivers
    projected, step = plain.uncalibrated, timeline.step
    whole, shares = _known_totals(seen, timeline.years)
    moving = grow_older((plain.steps.arrivals + plain.steps.departures)[0, : len(given.start)].sum(axis=0), step)
    mobility = ratio(moving, projected[step].sum(axis=0))
    mobility = ratio(mobility, ratio(moving.sum(), projected[step].sum()))

    people, totals = projected.copy(), seen.totals[timeline.start]
    mortality, fertility = drivers.mortality.copy(), drivers.fertility.copy()
    expected, level = {}, np.ones(len(given.start))
    gaps = {}
    for i, year in enumerate(timeline.years[:-1].tolist()):
        gap = ratio_or_one(people[i], projected[i])
        births, planned = ((them[i][:, WOMEN, MOTHERS] * fertility[i]).sum(axis=-1) for them in (people, projected))
        if year in seen.births:
            fertility[i] *= ratio(seen.births[year], births)[:, None]
            expected[year] = births
            if year == max(seen.births):
                level = _fertility_level(seen.births, expected)
        births = seen.births.get(year, births * faded_level(level, year - max(seen.births, default=year)))
        if year in seen.deaths:
            exposed = stayers(people[i], drivers.emigrants[i], step) if step == 1 else people[i]
            mortality[i] = _registered_mortality(exposed, births, mortality[i], seen.deaths[year])
            gap *= ratio_or_one(1 - mortality[i], 1 - drivers.mortality[i])[..., 1:]
        newborn = ratio_or_one(births, planned)[:, None, None] * np.ones((1, 2, 1))
        seed = projected[i + 1] * np.concatenate([newborn, gap[..., :-2], _top_gap(gap, projected[i])], axis=-1)
        if year < seen.last:
            growth = ratio(seed.sum(axis=(1, 2)), people[i].sum(axis=(1, 2)))
            if trend is not None:
                growth = np.where(np.isnan(trend), growth, np.exp(trend) * ratio(seed.sum(), people[i].sum()))
            grown = totals * growth[pieces.zone]
            share = ratio(grown, pieces.by_departement(grown)[pieces.departement])
            totals = np.where(np.isnan(shares[i + 1]), share, shares[i + 1]) * whole[i + 1][pieces.departement]
            seed *= drifts.get(year + 1, 1)
            # A gap in a zone's total is most likely made of migrants, so it goes to the ages that move.
            tilt = ratio(pieces.by_zone(totals), seed.sum(axis=(1, 2))).clip(1 / LARGEST_TILT, LARGEST_TILT)
            seed = (seed * tilt[:, None, None] ** mobility + TRACE * projected[i + 1].mean(axis=0))[pieces.zone]
            seed = pieces.by_zone(fitted(seed, totals, pieces.departement, seen.ages.get(year + 1)))
            if year + 1 in seen.zone_ages:
                counted = _with_counted_ages(seed, seen.zone_ages[year + 1])
                gaps[year + 1] = ratio_or_one(counted, seed)
                seed = counted
        people[i + 1] = seed
    return Rebased(people, projected.sum(axis=(2, 3)), mortality, fertility, level), gaps


def _top_gap(gap: Floats, people: Floats) -> Floats:
    """Two cohorts end the year at the top age."""
    both = people[..., -2:].sum(axis=-1, keepdims=True)
    return ratio_or_one((gap * people)[..., -2:].sum(axis=-1, keepdims=True), both)


def rebased_pyramid(pyramid: Pyramid, observed: Floats, year: int) -> Pyramid:
    """The pyramid after `year`, whose (zone, sex, age) people are `observed`.

    Each cohort keeps its ratio of observed to calibrated, and that of the newborn fades in those born later.
    """
    then = pyramid.during(year, 1)
    later = pyramid.during(year + 1, int(pyramid.years.max(initial=year)) - year)
    if not len(then.years):
        return later
    group = observed[None, pyramid.zones]
    gap = ratio_or_one(group.sum(axis=1), then.aim(group))[0]
    age_then = AGES - (later.years - year)[:, None]
    carried = gap[:, age_then.clip(0)] ** BIRTHS_FADE ** (-age_then).clip(0)
    return replace(later, people=later.people * carried.swapaxes(0, 1))
