"""Corrections that the model made, so that none is silent."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Ints

QUOTIENT_NAMES = {
    "mortality": Message("mortality quotient"),
    "fertility": Message("fertility quotient"),
    "net_migration": Message("net migration quotient"),
    "headship": Message("headship quotient"),
    "activity": Message("activity quotient"),
}


@dataclass(frozen=True)
class Anomaly:
    """One kind of correction, and the cells where it was made. `cells["zone"]` holds zone positions."""

    kind: str
    message: str
    cells: dict[str, Ints]
    found: Floats
    used: Floats


def flag(kind: str, message: str, where: Bools, found: ArrayLike, used: ArrayLike, **axes: Any) -> list[Anomaly]:
    """Describe the true cells of `where`. `axes` labels its dimensions in order; None keeps positions."""
    if not where.any():
        return []
    positions = np.nonzero(where)
    cells = {
        name: position if labels is None else np.asarray(labels)[position]
        for (name, labels), position in zip(axes.items(), positions, strict=True)
    }
    before, after = (np.broadcast_to(np.asarray(x, dtype=float), where.shape)[positions] for x in (found, used))
    return [Anomaly(kind, message, cells, before, after)]


def lent(anomalies: list[Anomaly], lenders: Ints, borrowers: Ints) -> list[Anomaly]:
    """The anomalies of each lending zone, as those of the zone that borrows its quotients."""
    found = []
    for anomaly in anomalies:
        rows, pairs = np.nonzero(anomaly.cells["zone"][:, None] == lenders)
        cells = {name: values[rows] for name, values in anomaly.cells.items()} | {"zone": borrowers[pairs]}
        found += [Anomaly(anomaly.kind, anomaly.message, cells, anomaly.found[rows], anomaly.used[rows])] * bool(
            len(rows)
        )
    return found


def cap_at_one(quotients: Floats, family: str, **axes: Any) -> tuple[Floats, list[Anomaly]]:
    """Bring quotients above 1 down to 1."""
    message = Message("A {quotient} above 1 was set to 1.", quotient=QUOTIENT_NAMES[family])
    anomalies = flag(f"{family}_above_one", message, quotients > 1, quotients, 1, **axes)
    return (np.minimum(quotients, 1) if anomalies else quotients), anomalies


def floor_at_zero(population: Floats, **axes: Any) -> tuple[Floats, list[Anomaly]]:
    """Bring negative populations up to 0."""
    message = Message("A negative population was set to 0.")
    anomalies = flag("negative_population", message, population < 0, population, 0, **axes)
    return (np.maximum(population, 0) if anomalies else population), anomalies
