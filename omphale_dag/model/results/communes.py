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
MOST_ROUNDS, PRECISION = 5_000, 1e-11


def shares_of(people: Floats, zone: Ints) -> Floats:
    """Each commune's share of its zone. The communes of an empty zone have equal shares."""
    whole = np.bincount(zone, people)[zone]
    return np.where(whole > 0, ratio(people, whole), 1 / np.bincount(zone)[zone])


def after_building(shares: Floats, zone: Ints, built: Floats, stock: Floats) -> Floats:
    """The shares at the end of a year in which each commune has `built` some of its zone's final `stock`.

    The older dwellings are shared as the people were, and all of a zone's dwellings hold as many people.
    """
    in_zone = np.bincount(zone, built, len(stock))
    older = np.where(in_zone > 0, np.maximum(stock - in_zone, 0), 1)
    return shares_of(shares * older[zone] + built, zone)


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
