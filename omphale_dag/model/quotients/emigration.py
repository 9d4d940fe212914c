"""Reference emigration quotients, and the moves that they give."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, vstack

from omphale_dag.model.arrays import AGES, Floats, blocks, ratio
from omphale_dag.model.quotients.flows import CELLS_PER_ZONE, Flows

DENSE = 0.1  # with this share of all possible moves, many trajectories go faster through dense matrices
ORIGINS_AT_A_TIME = 100  # all together would take as much memory as the quotients


def emigration_quotients(flows: Flows, step: int, study_zones: int) -> Flows:
    """Each move's share of those who lived in the origin, by age at the step's start.

    Zones from position `study_zones` on are reservoirs. Moves between two of them count in
    the denominator and have no quotient.
    """
    origin, destination = flows.origin, flows.destination
    moves = flows.select(
        (origin != destination) & (flows.age >= step) & (np.minimum(origin, destination) < study_zones)
    )
    present = flows.origin_totals().ravel()[moves.origin_cell]
    return Flows(flows.zone_count, moves.keys - step * flows.zone_count, moves.values / present)


def is_dense(quotients: Flows) -> bool:
    return len(quotients.keys) >= DENSE * CELLS_PER_ZONE * quotients.zone_count**2


def between_reservoirs(flows: Flows, step: int, study_zones: int) -> Floats:
    """The (zone, sex, start age) share of each reservoir that moves to other reservoirs."""
    everywhere = emigration_quotients(flows.select(flows.origin >= study_zones), step, flows.zone_count)
    return everywhere.select(everywhere.destination >= study_zones).origin_totals()


@dataclass(frozen=True, eq=False)
class Factors:
    """They turn one step's quotients into q(o, d, s, a) · outward(o, s, a) · inward(d, s, a).

    Both are (zone, sex, band of start ages), over study zones then reservoirs. A sex axis of 1 is for both sexes.
    """

    cause: str
    outward: Floats
    inward: Floats
    first_ages: tuple[int, ...] = (0,)  # of each band

    def equals(self, other: "Factors") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def by_age(self) -> tuple[Floats, Floats]:
        """`outward` and `inward`, in a shape that multiplies (zone, sex, age)."""
        if len(self.first_ages) == 1:
            return self.outward, self.inward
        band = np.searchsorted(self.first_ages, AGES, side="right") - 1
        return self.outward[..., band], self.inward[..., band]


class _Matrix:
    """What movers with the same quotients share."""

    def __init__(self, quotients: Flows) -> None:
        self.quotients = quotients
        self._parts: dict[int, _Matrix] = {}

    def among(self, zones: int) -> "_Matrix":
        """The moves between the first zones."""
        if zones not in self._parts:
            given = self.quotients
            inner = given.select((given.origin < zones) & (given.destination < zones))
            self._parts[zones] = _Matrix(Flows(zones, inner.origin_cell * zones + inner.destination, inner.values))
        return self._parts[zones]

    @cached_property
    def _blocks(self) -> Floats:
        """(sex and age, origin, destination)"""
        given, zones = self.quotients, self.quotients.zone_count
        blocks = np.zeros((CELLS_PER_ZONE, zones, zones))
        blocks[given.origin_cell % CELLS_PER_ZONE, given.origin, given.destination] = given.values
        return blocks

    def carry(self, people: Floats) -> Floats:
        """Those who arrive from (zone, sex, age) `people`, which may have a first axis of trajectories."""
        if people.ndim == 3:
            return (self.quotients.matrix @ people.ravel()).reshape(people.shape)
        count, zones = people.shape[:2]
        if not is_dense(self.quotients):
            return (self.quotients.matrix @ people.reshape(count, -1).T).T.reshape(people.shape)
        by_cell = np.ascontiguousarray(people.reshape(-1, CELLS_PER_ZONE).T).reshape(-1, count, zones)
        return (by_cell @ self._blocks).reshape(CELLS_PER_ZONE, -1).T.reshape(people.shape)

    @cached_property
    def leaving(self) -> Floats:
        return self.quotients.origin_totals()


class Mover:
    """One step's quotients and the factors on them. Movers made by `with_factors` share one matrix.

    `elsewhere` is the (zone, sex, age) share of each reservoir that goes to other reservoirs. Where the factors would
    send away more people than are left, all the cohort's moves are scaled down alike.
    """

    def __init__(self, quotients: Flows, factors: Sequence[Factors] = (), elsewhere: Floats | float = 0.0) -> None:
        self.quotients, self.factors, self.elsewhere = quotients, tuple(factors), elsewhere
        self._matrix = _Matrix(quotients)

    def with_factors(self, *more: Factors) -> "Mover":
        """With these on top of its own."""
        return self._under((*self.factors, *more))

    def without(self, *causes: str) -> "Mover":
        return self._under([factors for factors in self.factors if factors.cause not in causes])

    def _under(self, factors: Sequence[Factors]) -> "Mover":
        mover = Mover(self.quotients, factors, self.elsewhere)
        mover._matrix = self._matrix
        return mover

    def among(self, zones: int) -> "Mover":
        """For the people of the first zones alone. As many leave, and they arrive only from each other."""
        matrix = self._matrix.among(zones)
        mover = Mover(matrix.quotients, [Factors("", self._scales[0][:zones], self._scales[1][:zones])])
        mover._matrix = matrix
        mover._scales = self._scales[0][:zones], self._scales[1][:zones], self._scales[2][:zones]
        return mover

    @cached_property
    def _scales(self) -> tuple[Floats, Floats, Floats]:
        """By (zone, sex, age): all the outward factors with the cap, all the inward ones, and the share who leave."""
        outward, inward = np.ones((2, *self._matrix.leaving.shape))
        for factors in self.factors:
            out, into = factors.by_age()
            outward, inward = outward * out, inward * into
        asked = outward * (self.quotients.matrix.T @ inward.ravel()).reshape(inward.shape)
        leaving = np.minimum(asked, np.maximum(1 - self.elsewhere, self._matrix.leaving))
        return outward * np.where(leaving < asked, ratio(leaving, asked), 1), inward, leaving

    def arrivals(self, survivors: Floats) -> Floats:
        if not self.factors:
            return self._matrix.carry(survivors)
        outward, inward, _ = self._scales
        return inward * self._matrix.carry(survivors * outward)

    def departures(self, survivors: Floats) -> Floats:
        return survivors * (self._scales[2] if self.factors else self._matrix.leaving)

    def net(self, survivors: Floats) -> Floats:
        """Each zone's arrivals less its departures."""
        return (self.arrivals(survivors) - self.departures(survivors)).sum(axis=(1, 2))

    def applied(self) -> Flows:
        """The quotients with the factors in them."""
        if not self.factors:
            return self.quotients
        (outward, inward, _), given = self._scales, self.quotients
        scale = outward.ravel()[given.origin_cell] * inward.ravel()[self.quotients.matrix.indices]
        return Flows(given.zone_count, given.keys, given.values * scale)

    def between_zones(self, survivors: Floats) -> csr_array:
        """The people who move, as (origin, destination)."""
        outward, inward, _ = self._scales
        cells = np.arange(survivors.size + 1, dtype=np.int32)  # or SciPy would copy the moves' own indices to match
        starts = cells[::CELLS_PER_ZONE].copy()
        into, out = (csr_array((by.ravel(), cells[:-1], starts)) for by in (inward, survivors * outward))
        moves, into = self.quotients.matrix.T, into.T.tocsr()
        return vstack([out[origins] @ moves @ into for origins in blocks(len(survivors), ORIGINS_AT_A_TIME)], "csr")


class Pool(Mover):
    """Stands for a mover in many trajectories of many zones, where following each flow would take minutes.

    At each sex and age, those who leave are shared among the zones as they are when `survivors` move.
    """

    def __init__(self, mover: Mover, survivors: Floats, precision: DTypeLike) -> None:
        super().__init__(mover.quotients, mover.factors, mover.elsewhere)
        self._leaving = mover.departures(np.ones_like(survivors)).astype(precision)
        self._shares = ratio(mover.arrivals(survivors), mover.departures(survivors).sum(axis=0)).astype(precision)

    def arrivals(self, survivors: Floats) -> Floats:
        return np.einsum("...zsa,zsa->...sa", survivors, self._leaving)[..., None, :, :] * self._shares

    def departures(self, survivors: Floats) -> Floats:
        return survivors * self._leaving


def movers(steps: Iterable[Flows], factors: Sequence[Sequence[Factors]], elsewhere: Floats | float) -> Iterator[Mover]:
    """Each step's mover. Steps with the same quotients share a matrix. `factors` may be empty."""
    plain = mover = None
    for position, quotients in enumerate(steps):
        if plain is None or plain.quotients is not quotients:
            plain = mover = Mover(quotients, elsewhere=elsewhere)
        wanted = factors[position] if factors else ()
        if mover is None or len(wanted) != len(mover.factors) or not all(map(Factors.equals, wanted, mover.factors)):
            mover = plain.with_factors(*wanted)
        yield mover


def moves(quotients: Flows, survivors: Floats) -> Flows:
    """The people in each flow, by age at the step's start."""
    return Flows(quotients.zone_count, quotients.keys, survivors.ravel()[quotients.origin_cell] * quotients.values)
