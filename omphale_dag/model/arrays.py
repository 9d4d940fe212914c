"""The axes that all arrays share, and the arithmetic conventions of the method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

SEXES = np.array([1, 2])
WOMEN = 1  # position on the sex axis
TOP_AGE = 99  # "99 and over"
AGES = np.arange(TOP_AGE + 1)
AGES_FROM_BIRTH = np.arange(-1, TOP_AGE + 1)  # -1 is a child born during the year
MOTHER_AGES = np.arange(14, 50)
MOTHERS = slice(14, 50)  # MOTHER_AGES on an axis of AGES


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Divide, with 0 where the denominator is 0."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom != 0)


def ratio_or_one(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Divide, with 1 where the denominator is not above 0: a factor that changes nothing where nothing is known."""
    return np.where(np.asarray(denominator) > 0, ratio(numerator, denominator), 1)


def grow_older(people: Floats, years: int) -> Floats:
    """Move (..., age) up the age axis, summing at the top age. The youngest ages are left at 0."""
    older = np.empty_like(people)
    older[..., :years] = 0
    older[..., years:] = people[..., :-years]
    older[..., -1] += people[..., -years:].sum(axis=-1)
    return older


@dataclass(frozen=True)
class Timeline:
    """The years of a projection: whole steps from `start` until `horizon` is covered."""

    start: int
    step: int
    horizon: int

    @property
    def step_starts(self) -> Ints:
        return np.arange(self.start, self.horizon, self.step)

    @property
    def last(self) -> int:
        """The last year computed, which may lie past the horizon."""
        return int(self.step_starts[-1]) + self.step

    @property
    def years(self) -> Ints:
        return np.arange(self.start, self.last + 1)


def blocks(rows: int, size: int = 50_000) -> list[slice]:
    """Cut millions of rows into runs that fit in the processor's cache."""
    return [slice(start, start + size) for start in range(0, rows, size)]
