"""Reference emigration quotients, and the moves that they give."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from omphale_dag.model.arrays import Floats
from omphale_dag.model.flows import CELLS_PER_ZONE, Flows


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


def between_reservoirs(flows: Flows, step: int, study_zones: int) -> Floats:
    """The (zone, sex, start age) share of each reservoir that moves to other reservoirs."""
    everywhere = emigration_quotients(flows.select(flows.origin >= study_zones), step, flows.zone_count)
    return everywhere.select(everywhere.destination >= study_zones).origin_totals()


class Mover:
    """One step's quotients as a sparse matrix, which steps with the same quotients share."""

    def __init__(self, quotients: Flows) -> None:
        self.quotients = quotients

    @cached_property
    def _matrix(self) -> csc_array:
        zones, keys = self.quotients.zone_count, self.quotients.keys
        size = zones * CELLS_PER_ZONE
        source = np.arange(size)
        starts = np.append(np.searchsorted(keys, source * zones), len(keys))
        # A key is source · zones + destination, so what depends on the source is worked out once for all its moves.
        target = np.repeat(source % CELLS_PER_ZONE - source * zones * CELLS_PER_ZONE, np.diff(starts))
        target += keys * CELLS_PER_ZONE
        return csc_array((self.quotients.values, target, starts), shape=(size, size))

    @cached_property
    def _leaving(self) -> Floats:
        return self.quotients.origin_totals()

    def arrivals(self, survivors: Floats) -> Floats:
        return (self._matrix @ survivors.ravel()).reshape(survivors.shape)

    def departures(self, survivors: Floats) -> Floats:
        return survivors * self._leaving


def moves(quotients: Flows, survivors: Floats) -> Flows:
    """The people in each flow, by age at the step's start."""
    return Flows(quotients.zone_count, quotients.keys, survivors.ravel()[quotients.origin_cell] * quotients.values)
