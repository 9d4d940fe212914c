"""Whole numbers that still add up."""

import numpy as np
from numpy.typing import ArrayLike

from omphale_dag.model.arrays import Floats


def round_to_total(values: Floats, totals: ArrayLike | None = None) -> Floats:
    """Round along the last axis by largest remainders, to whole `totals`, or else to the rounded sums.

    A 0 stays 0 and no value changes sign, unless the total cannot be reached otherwise.
    """
    whole = np.rint(values)
    wanted = np.rint(values.sum(axis=-1)) if totals is None else np.asarray(totals)
    while (direction := np.sign(np.nan_to_num(wanted - whole.sum(axis=-1)))[..., None]).any():
        spoilt = (values == 0) | ((whole + direction) * values < 0)
        merit = (values - whole) * direction - 1e6 * spoilt
        whole += direction * (np.arange(values.shape[-1]) == merit.argmax(axis=-1)[..., None])
    return whole + 0.0  # no negative zero


def round_table(values: Floats, row_totals: Floats, column_totals: Floats | None = None) -> Floats:
    """Round (row, column) so that the rows sum to `row_totals`.

    The columns come as near to `column_totals`, by default their own rounded sums, as trading a rounding up for a
    rounding down inside a row can bring them.
    """
    whole = round_to_total(values, row_totals)
    if column_totals is None:
        column_totals = round_to_total(values.sum(axis=0), row_totals.sum())
    while _trade(whole, values, whole.sum(axis=0) - column_totals):
        pass
    return whole + 0.0


def _trade(whole: Floats, values: Floats, excess: Floats) -> bool:
    """Move one unit from a column that has too many to one that has too few, through other columns if need be.

    Each move is made in the row where it matters least.
    """
    off = whole - values
    # Each column that a unit can reach, with the moves that bring it there: a row, and two columns.
    reached: dict[int, list[tuple[int, int, int]]] = {giver: [] for giver in np.flatnonzero(excess > 0).tolist()}
    waiting = list(reached)
    for giver in waiting:
        if excess[giver] < 0:
            for row, source, target in reached[giver]:
                whole[row, [source, target]] += [-1, 1]
            return True
        merit = np.where((off[:, [giver]] > 0) & (off < 0), off[:, [giver]] - off, 0)
        for taker in np.flatnonzero(merit.any(axis=0)).tolist():
            if taker not in reached:
                reached[taker] = [*reached[giver], (int(merit[:, taker].argmax()), giver, taker)]
                waiting.append(taker)
    return False
