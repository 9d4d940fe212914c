"""A zone's people, shared among its communes.

A commune's total is a share of its zone's, which only a count or a building programme changes. Its own cohorts then
say which of the zone's men and women of each age it has.
"""

from collections.abc import Iterator

import numpy as np

from omphale_dag.model.arrays import AGES, MOTHERS, WOMEN, Floats, Ints, grow_older, ratio

# By the age reached, how much of a commune's share of a cohort is last year's share of the same people. The rest is
# the census's share of that age: a town's students do not grow old in it. See benchmarks/commune_ages.py.
TURNING_AGES = (10, 18, 25, 35, 50, 70, 90)
CARRIED = np.interp(AGES, TURNING_AGES, (0.98, 0.0, 0.58, 0.94, 0.99, 0.93, 0.94))
TRACE = 1e-6  # of a commune's mean share, in every cell, so that an empty one can be fitted
# The errors of a constant share in 2019, in per cent, by a commune's size and the years since its count.
# See benchmarks/commune_shares.py.
SIZES, MEASURED_YEARS = (200, 1_000, 5_000, 20_000), (6, 11, 20)
ERRORS = ((21, 27, 42), (12, 18, 27), (9, 14, 21), (8, 12, 18), (6, 9, 14))
MOST_ROUNDS, PRECISION = 5_000, 1e-11


def shares_of(people: Floats, zone: Ints) -> Floats:
    """Each commune's share of its zone. The communes of an empty zone have equal shares."""
    whole = np.bincount(zone, people)[zone]
    return np.where(whole > 0, ratio(people, whole), 1 / np.bincount(zone)[zone])


def after_building(shares: Floats, zone: Ints, built: Floats, stock: Floats) -> Floats:
    """The shares of the dwellings at the end of a year in which each has `built` some of its zone's final `stock`."""
    in_zone = np.bincount(zone, built, len(stock))
    older = np.where(in_zone > 0, np.maximum(stock - in_zone, 0), 1)
    return shares_of(shares * older[zone] + built, zone)


def following(people: Floats, zone: Ints, before: Floats, after: Floats) -> Floats:
    """The people's shares, as those of the dwellings change. New homes hold as many as a commune's old ones."""
    return shares_of(np.where(before > 0, people * ratio(after, before), after), zone)


def allotted(needs: Floats, zone: Ints, programme: Floats, weights: Floats) -> Floats:
    """What each commune is given to build in a year: its programme, and its weight's part of what else is needed."""
    rest = np.maximum(needs - np.bincount(zone, programme, len(needs)), 0)
    return programme + rest[zone] * ratio(weights, np.bincount(zone, weights)[zone])


def to_build(needs: Floats, zone: Ints, given: Floats, stock: Floats) -> Floats:
    """What of a zone's needs is given to no commune goes by their shares of the `stock`."""
    return given + stock * (needs - np.bincount(zone, given, len(needs)))[zone]


def margins(people: Floats, elapsed: Ints) -> Floats:
    """By (year, commune), the error of a constant share that 9 communes in 10 stay under, as a part of their people.

    Before the years that were measured, it is that of the first. Beyond them, it goes on in a straight line.
    """
    years, errors = MEASURED_YEARS, np.array(ERRORS) / 100
    slopes = (errors[:, -1] - errors[:, -2]) / (years[-1] - years[-2])
    by_size = np.array([np.interp(elapsed, years, own) for own in errors]) * (elapsed > 0)
    by_size += slopes[:, None] * np.maximum(elapsed - years[-1], 0)
    return by_size[np.searchsorted(SIZES, people, side="right")].T


def fit(seed: Floats, totals: Floats, pyramid: Floats) -> Floats:
    """Scale (commune, sex, age) in turn to the communes' `totals` and to the zone's `pyramid`."""
    cells, wanted, rows = seed.reshape(len(seed), -1), pyramid.ravel(), ratio(totals, seed.sum(axis=(1, 2)))
    for _ in range(MOST_ROUNDS):
        columns = ratio(wanted, rows @ cells)
        sums = cells @ columns
        if (np.abs(rows * sums - totals) <= PRECISION * totals).all():
            break
        rows = ratio(totals, sums)
    return (cells * rows[:, None] * columns).reshape(seed.shape)


def _cell_shares(people: Floats, shares: Floats) -> Floats:
    """Where the zone has nobody of a sex and age, the communes' `shares` of all ages."""
    whole = people.sum(axis=0)
    return np.where(whole > 0, ratio(people, whole), shares[:, None, None])


def usual_shares(census: Floats, shares: Floats) -> Floats:
    """Each commune's share of each sex and age at the census, had it had these `shares` of all ages."""
    return with_newcomers(_cell_shares(census, shares), ratio(census.sum(axis=(1, 2)), census.sum()), shares)


def carried(people: Floats, census: Floats, shares: Floats, weights: Floats = CARRIED) -> Floats:
    """Each commune's share of each sex and age one year after `people`, before fitting.

    Its share of the newborn is that of the census's, changed as its share of the women who may be mothers has.
    """
    now, then = (ratio(x[:, WOMEN, MOTHERS].sum(axis=-1), x[:, WOMEN, MOTHERS].sum()) for x in (people, census))
    infants = _cell_shares(census[..., :5].sum(axis=(1, 2), keepdims=True), shares)[:, 0, 0]
    found = weights * _cell_shares(grow_older(people, 1), shares) + (1 - weights) * usual_shares(census, shares)
    found[..., 0] = np.where(then > 0, infants * ratio(now, then), shares)[:, None]
    return found


def pyramids(census: Floats, shares: Floats, zone: Floats, weights: Floats = CARRIED) -> Iterator[Floats]:
    """Each year's (commune, sex, age), from one zone's `census`, (year, commune) `shares` and (year, sex, age)."""
    people = fit(_cell_shares(census, shares[0]) * zone[0], shares[0] * zone[0].sum(), zone[0])
    for year, (share, pyramid) in enumerate(zip(shares, zone, strict=True)):
        if year:
            before = shares[year - 1]
            seed = with_newcomers(carried(people, census, before, weights), before, share)
            people = fit((seed + TRACE * share[:, None, None]) * pyramid, share * pyramid.sum(), pyramid)
        yield people


def with_newcomers(cells: Floats, before: Floats, after: Floats) -> Floats:
    """A commune whose share rises gains people of all the zone's ages, and one whose share falls loses its own."""
    kept, gained = np.minimum(ratio(after, before), 1), np.maximum(after - before, 0)
    return cells * kept[:, None, None] + gained[:, None, None]
