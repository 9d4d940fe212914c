"""Sparse origin-destination tables: only the cells that hold something are kept."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from omphale_dag.model.arrays import AGES, SEXES, Bools, Floats, Ints, blocks
from omphale_dag.model.quotients.aggregation import fold_ages, sum_by_zone

CELLS_PER_ZONE = len(SEXES) * len(AGES)


def cell_keys(origin: Ints, destination: Ints, sex: Ints, age: Ints, zone_count: int) -> Ints:
    """One number per cell, which sorts by origin, sex, age, then destination."""
    return ((origin.astype(np.int64) * len(SEXES) + (sex - 1)) * len(AGES) + age) * zone_count + destination


@dataclass(frozen=True)
class Flows:
    """Values by origin, destination, sex and age. `keys` (see `cell_keys`) are sorted and distinct."""

    zone_count: int
    keys: Ints
    values: Floats

    @property
    def origin_cell(self) -> Ints:
        """Positions in a flattened (zone, sex, age) array."""
        return self.keys // self.zone_count

    @property
    def origin(self) -> Ints:
        return self.keys // (self.zone_count * CELLS_PER_ZONE)

    @property
    def destination(self) -> Ints:
        return self.keys % self.zone_count

    @property
    def sex(self) -> Ints:
        return self.origin_cell // len(AGES) % len(SEXES) + 1

    @property
    def age(self) -> Ints:
        return self.origin_cell % len(AGES)

    def select(self, keep: Bools | Ints | slice) -> "Flows":
        return Flows(self.zone_count, self.keys[keep], self.values[keep])

    def _starts(self) -> Ints:
        """Where the moves from each (zone, sex, age) cell start, then where the last ones end."""
        return np.searchsorted(self.keys, np.arange(self.zone_count * CELLS_PER_ZONE + 1) * self.zone_count)

    def origin_totals(self) -> Floats:
        """Sum over destinations, as (zone, sex, age)."""
        starts = self._starts()
        totals, used = np.zeros(len(starts) - 1), np.diff(starts) > 0
        totals[used] = np.add.reduceat(self.values, starts[:-1][used])
        return totals.reshape(self.zone_count, len(SEXES), len(AGES))

    @cached_property
    def matrix(self) -> csc_array:
        """From (zone, sex, age) cells to others."""
        size, target = self.zone_count * CELLS_PER_ZONE, np.empty(len(self.keys), np.int32)
        for rows in blocks(len(self.keys)):
            source, destination = np.divmod(self.keys[rows], self.zone_count)
            target[rows] = destination * CELLS_PER_ZONE + source % CELLS_PER_ZONE
        return csc_array((self.values, target, self._starts().astype(np.int32)), shape=(size, size))

    def on_keys(self, keys: Ints) -> "Flows":
        """The same values on a larger sorted set of cells, with 0 in the new ones."""
        if len(keys) == len(self.keys):
            return self
        values = np.zeros(len(keys))
        values[np.searchsorted(keys, self.keys)] = self.values
        return Flows(self.zone_count, keys, values)


def merge_keys(*keys: Ints) -> Ints:
    """The sorted union of sets of cells."""
    merged = np.concatenate(keys)
    merged.sort(kind="stable")
    first = np.ones(len(merged), dtype=bool)
    np.not_equal(merged[1:], merged[:-1], out=first[1:])
    return merged[first]


def sum_flows(origin: Ints, destination: Ints, sex: Ints, age: Ints, count: Floats, zone_count: int) -> Flows:
    """Sum rows into zones. A move inside a zone becomes a stay."""
    moved = origin != destination
    # Most rows are stays, which need no sorting.
    stays = sum_by_zone(origin, sex, age, np.where(moved, 0, count), zone_count, AGES).ravel()
    stay_cells = np.flatnonzero(stays)
    rows = np.flatnonzero(moved)
    move_keys = cell_keys(origin[rows], destination[rows], sex[rows], fold_ages(age[rows], AGES), zone_count)
    stay_keys = stay_cells * zone_count + stay_cells // CELLS_PER_ZONE
    keys, cell = np.unique(np.concatenate([stay_keys, move_keys]), return_inverse=True)
    totals = np.bincount(cell, weights=np.concatenate([stays[stay_cells], count[rows]]), minlength=len(keys))
    return Flows(zone_count, keys, totals.astype(float, copy=False)).select(totals != 0)
