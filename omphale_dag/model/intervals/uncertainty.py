"""How far real populations have strayed from what was foreseen, and random errors of those sizes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from omphale_dag.model.arrays import Floats, ratio

USUAL_SIZE = 20_000  # people


@dataclass(frozen=True)
class Wander:
    """A yearly error with the standard deviation `size`, and this correlation with that of the year before."""

    size: float
    persistence: float

    def summed(self, years: int) -> float:
        """The standard deviation of its sum over some years."""
        lags = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
        return self.size * float(np.sqrt((self.persistence**lags).sum()))

    def draws(self, seed: tuple[int, ...], trajectories: int, places: int) -> Iterator[Floats]:
        """Year after year, as (trajectory, place). Trajectories go in pairs with opposite errors."""
        last: Floats | float = 0.0
        for year in count():
            fresh = np.random.default_rng([*seed, year]).standard_normal(((trajectories + 1) // 2, places))
            kept = self.persistence if year else 0
            fresh *= np.sqrt(1 - kept**2) * self.size
            if kept:
                fresh += kept * last
            last = fresh
            errors = np.empty((trajectories, places))
            errors[::2] = fresh
            np.negative(fresh[: trajectories // 2], out=errors[1::2])
            yield errors


@dataclass(frozen=True)
class LocalError:
    """The yearly error on the growth of a zone's share of the population, in logarithms."""

    own: float  # in a zone of the usual size
    by_size: float  # the own part is proportional to the population to this power
    shared: float  # by the zones of a département
    persistence: float

    def times(self, scale: float) -> "LocalError":
        return replace(self, own=self.own * scale, shared=self.shared * scale)

    def own_at(self, people: Floats) -> Floats:
        """A zone of under 1,000 people counts as one of 1,000: nothing was fitted on smaller ones."""
        return self.own * (np.maximum(people, 1000) / USUAL_SIZE) ** self.by_size

    def variance(self, people: Floats, years: int) -> Floats:
        """After some years, for zones that lie in one département."""
        return (self.own_at(people) ** 2 + self.shared**2) * Wander(1, self.persistence).summed(years) ** 2


@dataclass(frozen=True)
class Makeup:
    """A zone's own errors on what its total is made of, in logarithms."""

    ages: LocalError  # yearly, on each band of five ages
    fertility: LocalError  # on its level
    mortality: LocalError
    headship: LocalError  # yearly
    by_age: tuple[float, ...] = (1, 1, 1, 1)  # factors on `ages`, from 0, 15, 45 and 75 years


# `python -m benchmarks.coverage` fits all these, and docs/evidence.md gives the sources.
FERTILITY = Wander(0.022, 0.22)  # on the change in its logarithm
MORTALITY = Wander(0.018, 0.0)  # likewise
BALANCE = Wander(0.00094, 0.85)  # on the balance with abroad, for each inhabitant
RECORD = LocalError(0.0048, -0.2, 0.0023, 0.936)  # of a forecast from the censuses, which `anchor` follows
PLAIN = LocalError(0.0081, -0.4, 0.001, 0.84)  # what a projection with no anchor has on top of it
PARTNERS = 1.2  # the weight, in a département's error, of those with which it exchanges people

# These were sized on the EPCI of half the départements, from 2015 to 2019: `python -m benchmarks.backtests` tests them.
ANCHORED_MAKEUP = Makeup(
    ages=LocalError(0.05, -0.25, 0, 0),
    fertility=LocalError(0.04, -0.2, 0, 0.95),
    mortality=LocalError(0.08, -0.2, 0, 0.95),
    headship=LocalError(0.0019, 0, 0, 0.8),
    by_age=(1, 0.4, 0.65, 1),  # the error on a total falls mostly on those aged 15 to 44 already
)
PLAIN_MAKEUP = replace(ANCHORED_MAKEUP, by_age=(1.3, 1.6, 0.85, 1.3))


def shared_weights(composition: Floats, exchanges: Floats, partners: float = PARTNERS) -> Floats:
    """How zones take up the départements' independent draws, as (zone, département).

    `composition` is each zone's share in each département, and `exchanges` the moves between zones, both ways.
    """
    between = composition.T @ exchanges @ composition
    np.fill_diagonal(between, 0)
    mixed = np.eye(len(between)) + partners * ratio(between, between.sum(axis=1, keepdims=True))
    return composition @ (mixed / np.linalg.norm(mixed, axis=1, keepdims=True))


def local_draws(
    error: LocalError, people: Floats, shared: Floats, seed: tuple[int, ...], trajectories: int
) -> Iterator[Floats]:
    """Year after year, as (trajectory, zone). `shared` is from `shared_weights`."""
    zones, own = len(people), error.own_at(people)
    for drawn in Wander(1, error.persistence).draws(seed, trajectories, zones + shared.shape[1]):
        yield own * drawn[:, :zones] + error.shared * drawn[:, zones:] @ shared.T
