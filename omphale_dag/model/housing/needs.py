"""Housing needs by the method of the point mort: what the dwellings built between two dates are for."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from omphale_dag.model.arrays import Floats, Ints, ratio

STOCK = ("main", "vacant", "second_homes")
PARTS = ("population_growth", "smaller_households", "renewal", "vacancy", "second_homes", "backlog")


def breakdown(
    people: Floats, stock: Mapping[str, Floats], renewal: Floats, backlog: Floats | float = 0
) -> dict[str, Floats]:
    """The needs from each date to the next, from a (date, zone) population and stock.

    The extra people are housed at the household size of the later date. The rest of the change in main homes is what
    the earlier date's people need in order to live at that size.
    """
    main, vacant, second_homes = (np.diff(stock[kind], axis=0) for kind in STOCK)
    growth = np.where(people[1:] == 0, main, np.diff(people, axis=0) * ratio(stock["main"], people)[1:])
    total = main + renewal + vacant + second_homes + backlog
    parts = growth, main - growth, renewal, vacant, second_homes, backlog + np.zeros_like(main)
    return {**dict(zip(PARTS, parts, strict=True)), "total": total, "break_even": total - growth}


@dataclass(frozen=True)
class Housing:
    """A scenario's hypotheses, each by (year, zone). All but the backlog, in dwellings, are shares of the stock."""

    vacancy: Floats
    second_homes: Floats
    renewal: Floats
    backlog: Floats

    def during(self, rows: Ints | slice) -> "Housing":
        return Housing(**{name: values[rows] for name, values in vars(self).items()})

    def stock(self, households: Floats) -> dict[str, Floats]:
        whole = households / (1 - self.vacancy - self.second_homes)
        kinds = households, whole * self.vacancy, whole * self.second_homes
        return {**dict(zip(STOCK, kinds, strict=True)), "dwellings": whole}

    def needs(self, people: Floats, households: Floats) -> dict[str, Floats]:
        """During each year but the last."""
        stock = self.stock(households)
        return breakdown(people, stock, (self.renewal * stock["dwellings"])[:-1], self.backlog[:-1])


def past_needs(
    censuses: Ints, people: Floats, stock: Mapping[str, Floats], start_years: Ints, started: Floats
) -> dict[str, Floats]:
    """Between censuses. The dwellings started that the stock did not gain are its renewal: NaN if a year lacks them."""
    built = np.full((len(censuses) - 1, people.shape[1]), np.nan)
    for i, (first, end) in enumerate(pairwise(censuses)):
        if (during := (start_years >= first) & (start_years < end)).sum() == end - first:
            built[i] = started[during].sum(axis=0)
    return breakdown(people, stock, built - sum(np.diff(stock[kind], axis=0) for kind in STOCK))


def at_year(censuses: Ints, counts: Floats, year: int, *, nearest: bool) -> Floats:
    """Each zone's value in a year, on the straight line between its (census, zone) counts that are not NaN.

    Outside them it is NaN, or that of the `nearest`.
    """
    outside = None if nearest else np.nan
    known = ((censuses[~np.isnan(own)], own[~np.isnan(own)]) for own in counts.T)
    return np.array([np.interp(year, x, y, outside, outside) if len(x) else np.nan for x, y in known])
