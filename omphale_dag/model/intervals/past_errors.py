"""By how much the zones' records have missed later censuses, and the size of error that this shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats, Ints
from omphale_dag.model.intervals.uncertainty import LocalError
from omphale_dag.model.observed.record import comparable, interpolated, record_of, share_growth
from omphale_dag.model.quotients.shrinkage import sum_rows

COVERED, SCORE = 0.8, 1.2816  # that share of a normal law is within this many standard deviations
MEMORY = 10.0  # years: a forecast this much older counts e times less
SMALLEST = 1000  # people


@dataclass(frozen=True)
class Misses:
    """Of the forecasts made in `origin`, for the zones that had a record and enough people."""

    origin: int
    years: int  # ahead
    zones: Ints
    people: Floats  # in the year of origin
    errors: Floats  # the logarithm of the counted share over the foretold one

    def scores(self, error: LocalError) -> Floats:
        """In standard deviations."""
        return np.abs(self.errors) / np.sqrt(error.variance(self.people, self.years))


def misses(people: Floats, years: Ints, zone: Ints, departement: Ints, origin: int, end: int) -> Misses:
    """From (year, commune) totals and each commune's two places. The forecast reads nothing after `origin`."""
    ends, known = np.searchsorted(years, [origin, end]), years <= origin
    foretold = record_of(people[known], years[known], zone, departement).expected(origin, end - origin)
    counts = interpolated(people, years)[ends]
    errors = (share_growth(counts, years[ends], zone)[0] - foretold) * (end - origin)
    sizes = sum_rows(np.nan_to_num(counts[0]), zone, len(errors))
    kept = np.flatnonzero(~np.isnan(errors) & (sizes >= SMALLEST))
    if len(kept):  # forecasts of shares must add up too
        grown = sizes[kept] * np.exp(foretold[kept] * (end - origin))
        errors += np.log(grown.sum() / (grown * np.exp(errors[kept])).sum())
    return Misses(origin, end - origin, kept, sizes[kept], errors[kept])


def all_misses(people: Floats, years: Ints, zone: Ints, departement: Ints) -> list[Misses]:
    """From each census that has one before it to each later one, among those that are far enough apart."""
    dates = years[comparable(years)].tolist()[1:]
    pairs = [(origin, end) for origin in dates for end in dates if end > origin]
    return [misses(people, years, zone, departement, *pair) for pair in pairs]


def weights(found: Sequence[Misses]) -> list[float]:
    """Each origin counts once, however many censuses follow it, and recent ones count more."""
    origins = [one.origin for one in found]
    return [float(np.exp((origin - max(origins)) / MEMORY)) / origins.count(origin) for origin in origins]


def rescaled(error: LocalError, found: Sequence[Misses]) -> LocalError:
    """The error, at the size at which its 80 % intervals hold 80 % of the misses."""
    scores = np.concatenate([one.scores(error) for one in found])
    each = np.repeat(weights(found), [len(one.zones) for one in found])
    scale = float(np.quantile(scores, COVERED, weights=each, method="inverted_cdf")) / SCORE
    return error.times(scale)
