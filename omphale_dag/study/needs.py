"""A scenario's tables [needs.NAME]: rates by sex and age."""

from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import AGES, SEXES, Floats, Ints
from omphale_dag.study.scenario_keys import NeedKeys, age_span


@dataclass(frozen=True)
class Band:
    """Ages that share a rate, which goes in a straight line between the years given and is level outside them."""

    sexes: tuple[int, ...]
    first: int
    last: int
    rate: float | dict[int, float]

    def during(self, years: Ints) -> Floats:
        points = self.rate if isinstance(self.rate, dict) else {0: self.rate}
        return np.interp(years, sorted(points), [points[year] for year in sorted(points)])


def bands(keys: NeedKeys) -> list[Band]:
    given = {(1, 2): keys.rates, (1,): keys.men, (2,): keys.women}
    return [Band(sexes, *age_span(ages), rate) for sexes, rates in given.items() for ages, rate in rates.items()]


def need_rates(own: list[Band], years: Ints) -> Floats:
    """By (year, sex, age). An age that no band has counts for nothing."""
    rates = np.zeros((len(years), len(SEXES), len(AGES)))
    for band in own:
        for sex in band.sexes:
            rates[:, sex - 1, band.first : band.last + 1] = band.during(years)[:, None]
    return rates
