"""A scenario's tables [needs.NAME]: rates by sex and age."""

from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import AGES, SEXES, Floats, Ints
from omphale_dag.study.scenario_keys import NeedRates, age_span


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


@dataclass(frozen=True)
class Need:
    name: str
    of: str  # the table that its rates multiply
    common: list[Band]
    own: dict[int, list[Band]]  # by the position of each zone that has other rates

    def bands_of(self, zone: int) -> list[Band]:
        return self.own.get(zone, self.common)

    def rates(self, years: Ints, zones: int) -> Floats:
        """By (year, zone, sex, age)."""
        rates = np.repeat(_rates(self.common, years)[:, None], zones, axis=1)
        for zone, own in self.own.items():
            rates[:, zone] = _rates(own, years)
        return rates


def bands(keys: NeedRates) -> list[Band]:
    given = {(1, 2): keys.rates, (1,): keys.men, (2,): keys.women}
    return [Band(sexes, *age_span(ages), rate) for sexes, rates in given.items() for ages, rate in rates.items()]


def _rates(own: list[Band], years: Ints) -> Floats:
    """By (year, sex, age). An age that no band has counts for nothing."""
    rates = np.zeros((len(years), len(SEXES), len(AGES)))
    for band in own:
        for sex in band.sexes:
            rates[:, sex - 1, band.first : band.last + 1] = band.during(years)[:, None]
    return rates
