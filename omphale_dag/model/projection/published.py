"""Fit one département to a published projection, which has totals for some years and ages for fewer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import AGES, Floats, Ints, ratio, ratio_or_one
from omphale_dag.model.observed.record import interpolated


@dataclass(frozen=True)
class Published:
    """By year. `ages` has the first age of each group, from 0, and its people of both sexes."""

    totals: Mapping[int, float]
    ages: Mapping[int, tuple[Ints, Floats]]


def _every_year(known: Mapping[int, Floats], years: Ints, width: int) -> Floats:
    """(year, width) factors: 1 at the start unless known, on straight lines between those known, then the last."""
    factors = np.full((len(years), width), np.nan)
    factors[0] = 1
    for year, values in known.items():
        factors[year - years[0]] = values
    last = max(known, default=years[0]) - years[0]
    factors[last:] = factors[last]
    return interpolated(factors, years)


def _age_factors(people: Floats, first_ages: Ints, published: Floats) -> Floats:
    """What gives each group its published share of the (age,) `people`."""
    own = np.add.reduceat(people, first_ages)
    factors = ratio_or_one(published * own.sum() / published.sum(), own)
    return factors[np.searchsorted(first_ages, AGES, side="right") - 1]


def fit_published(population: Floats, years: Ints, published: Published, settled: int | None = None) -> Floats:
    """The (year, sex, age) `population` with the published totals and shares of ages, which are within `years`.

    If it is observed up to the year `settled`, its total keeps the gap that it has then.
    """
    by_age, start = population.sum(axis=1), years[0]
    shares = {year: _age_factors(by_age[year - start], *groups) for year, groups in published.ages.items()}
    if settled is not None:
        shares = {year: factors for year, factors in shares.items() if year > settled} | {settled: np.ones(len(AGES))}
    shaped = population * _every_year(shares, years, len(AGES))[:, None]
    own = by_age.sum(axis=1, keepdims=True)
    sizes = {year: ratio(np.array([total]), own[year - start]) for year, total in published.totals.items()}
    factors = _every_year(sizes, years, 1)
    if settled is not None:
        factors = np.where((years > settled)[:, None], ratio(factors, factors[settled - start]), 1)
    totals = own * factors
    return shaped * ratio(totals[:, 0], shaped.sum(axis=(1, 2)))[:, None, None]
