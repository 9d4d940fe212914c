"""Housing needs by the method of the point mort: what the dwellings built between two dates are for."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from omphale_dag.model.arrays import Floats, Ints, ratio

STOCK = ("main", "vacant", "second_homes")
PARTS = ("population_growth", "smaller_households", "renewal", "vacancy", "second_homes", "backlog")


def breakdown(
    people: Floats, stock: Mapping[str, Floats], renewal: Floats, per_household: Floats, rehoused: Floats
) -> dict[str, Floats]:
    """The needs from each date to the next. All but `renewal` are by (date, zone).

    The extra people are housed at the household size of the later date, without the households that a backlog has
    `rehoused`. The rest of the change in main homes is what the earlier date's people need in order to live at that
    size. The break-even leaves out the extra people's households, and the other dwellings that come with each.
    """
    main, vacant, second_homes = (np.diff(stock[kind], axis=0) for kind in STOCK)
    backlog = np.diff(rehoused, axis=0)
    headship = ratio(stock["main"] - rehoused, people)[1:]
    growth = np.where(people[1:] == 0, main - backlog, np.diff(people, axis=0) * headship)
    total = main + renewal + vacant + second_homes
    parts = growth, main - growth - backlog, renewal, vacant, second_homes, backlog
    return {**dict(zip(PARTS, parts, strict=True)), "total": total, "break_even": total - growth * per_household[1:]}


@dataclass(frozen=True)
class Housing:
    """A scenario's hypotheses, each by (year, zone). Vacant dwellings are a share of the stock, plus a count."""

    vacancy: Floats
    second_homes: Floats
    renewal: Floats  # a share of the stock
    rehoused: Floats  # the households that the backlog built so far has given a home of their own
    vacant_count: Floats
    second_home_count: Floats
    unfilled: (
        Floats  # what programmes have built, and is not taken up: it is vacant or a second home, as the others are
    )

    def during(self, rows: Ints | slice) -> "Housing":
        return Housing(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def per_household(self) -> Floats:
        """The dwellings that one more household adds to the stock."""
        return 1 / (1 - self.vacancy - self.second_homes)

    def stock(self, households: Floats) -> dict[str, Floats]:
        """`households` include those rehoused."""
        whole = (households + self.vacant_count + self.second_home_count) * self.per_household
        vacant = whole * self.vacancy + self.vacant_count
        second_homes = whole * self.second_homes + self.second_home_count
        as_second_homes = self.unfilled * ratio(second_homes, vacant + second_homes)
        return {
            "main": households,
            "vacant": vacant + self.unfilled - as_second_homes,
            "second_homes": second_homes + as_second_homes,
            "dwellings": whole + self.unfilled,
        }

    def needs(self, people: Floats, households: Floats) -> dict[str, Floats]:
        """During each year but the last."""
        stock = self.stock(households)
        found = breakdown(people, stock, (self.renewal * stock["dwellings"])[:-1], self.per_household, self.rehoused)
        return found | {"break_even": found["break_even"] - np.diff(self.unfilled, axis=0)}


def with_rehoused(people: Floats, headship: Floats, rehoused: Floats) -> Floats:
    """Households by (year, zone, sex, age). The rehoused have the ages at which some are heads and some are not."""
    heads = people * headship
    weights = heads * (1 - headship)
    return heads + weights * ratio(rehoused, weights.sum(axis=(2, 3)))[..., None, None]


def past_needs(
    censuses: Ints, people: Floats, stock: Mapping[str, Floats], start_years: Ints, started: Floats
) -> dict[str, Floats]:
    """Between censuses. The dwellings started that the stock did not gain are its renewal: NaN if a year lacks them."""
    built = np.full((len(censuses) - 1, people.shape[1]), np.nan)
    for i, (first, end) in enumerate(pairwise(censuses)):
        if (during := (start_years >= first) & (start_years < end)).sum() == end - first:
            built[i] = started[during].sum(axis=0)
    whole = np.sum([stock[kind] for kind in STOCK], axis=0)
    return breakdown(people, stock, built - np.diff(whole, axis=0), ratio(whole, stock["main"]), np.zeros_like(people))


def at_year(censuses: Ints, counts: Floats, year: int, *, nearest: bool) -> Floats:
    """Each zone's value in a year, on the straight line between its (census, zone) counts that are not NaN.

    Outside them it is NaN, or that of the `nearest`.
    """
    outside = None if nearest else np.nan
    known = ((censuses[~np.isnan(own)], own[~np.isnan(own)]) for own in counts.T)
    return np.array([np.interp(year, x, y, outside, outside) if len(x) else np.nan for x, y in known])
