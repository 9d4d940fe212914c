"""What differs between two runs of a partition: its inputs, and how far each stage's results moved."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import Floats
from omphale_dag.pipeline.session import Session
from omphale_dag.store.artefacts import Manifest
from omphale_dag.store.grid import Data, Grid, as_frame
from omphale_dag.store.records import Job, RunRecord
from omphale_dag.study.keys import row_keys

Row = dict[str, Any]
SAME, CHANGED, ONLY_BEFORE, ONLY_AFTER = "same", "changed", "only in the first run", "only in the second run"
COLUMNS = {
    "zoning": "str", "cycle": "int64", "first_run": "str", "second_run": "str", "kind": "str", "name": "str",
    "table": "str", "column": "str", "change": "str", "sha256_before": "str", "sha256_after": "str",
    "total_before": "float64", "total_after": "float64", "cells_changed": "Int64", "largest_change": "float64",
    "where": "str", "note": "object",
}  # fmt: skip
AXES = {"year": Message("year"), "sex": Message("sex"), "age": Message("age")}


def _concerns(entry: str, scenarios: Sequence[str]) -> bool:
    scenario = entry.partition(":")[2]
    return not scenarios or not scenario or scenario in scenarios


def whole_runs(session: Session, partition: Job, scenarios: Sequence[str] = ()) -> list[RunRecord]:
    """The runs that stored their results, oldest first. With `scenarios`, those that ran one of them."""
    runs = [run for run in session.records.history(partition) if run.published]
    return [run for run in runs if not scenarios or any(e.partition(":")[2] in scenarios for e in run.assets)]


def _position(runs: Sequence[RunRecord], wanted: str) -> int | None:
    found = [position for position, run in enumerate(runs) if run.run_id.startswith(wanted)]
    if len(found) > 1:
        problem = Message("several runs start with {wanted!r}", wanted=wanted)
        raise InputError(Fault(problem, Message("Give more of the run's id."), value=wanted))
    return found[0] if found else None


def choose_runs(runs: Sequence[RunRecord], first: str | None, second: str | None) -> tuple[RunRecord, RunRecord] | None:
    """By default `second` is the last run, and `first` the one before it. None if there are no such runs."""
    end = len(runs) - 1 if second is None else _position(runs, second)
    start = _position(runs, first) if first is not None else end - 1 if end else None
    return None if start is None or end is None or start < 0 else (runs[start], runs[end])


def _change(before: object, after: object) -> str:
    return ONLY_AFTER if before is None else ONLY_BEFORE if after is None else SAME if before == after else CHANGED


def _pairs(before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[tuple[str, str | None, str | None]]:
    return ((name, before.get(name), after.get(name)) for name in {**after, **before})


def _movement(before: Floats, after: Floats, keys: Any) -> Row:
    """`keys` gives the labels of a position in the flattened arrays."""
    gaps = (after - before).ravel()
    if not gaps.any():
        return {"cells_changed": 0, "largest_change": 0.0}
    worst = int(np.abs(gaps).argmax())
    where = ", ".join(f"{name} {label}" for name, label in keys(worst).items())
    return {"cells_changed": np.count_nonzero(gaps), "largest_change": gaps[worst], "where": where}


def _grid_moves(before: Grid, after: Grid) -> Iterator[Row]:
    """On the cells that both have: a zone or a year that one lacks is not a change from 0."""
    shared = {axis: list(filter(set(before.axes[axis]).__contains__, labels)) for axis, labels in after.axes.items()}
    unequal = [axis for axis in shared if not len(shared[axis]) == len(before.axes[axis]) == len(after.axes[axis])]
    old, new = before.select(**shared), after.select(**shared)

    def keys(position: int) -> Row:
        index = np.unravel_index(position, new.shape)
        return {axis: labels[i] for (axis, labels), i in zip(shared.items(), index, strict=True)}

    for column in (column for column in after.arrays if column in before.arrays):
        row = {"column": column, "total_before": old[column].sum(), "total_after": new[column].sum()}
        row |= _movement(old[column], new[column], keys)
        if unequal:
            row["note"] = Message(
                "The two runs differ in {names}: only the cells that both have are compared.",
                names=listed(AXES.get(axis, axis) for axis in unequal),
            )
        if unequal or row["cells_changed"]:
            yield row


def _stacked(before: pd.DataFrame, after: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    stacked = {}
    for name in columns:
        coded = isinstance(before[name].dtype, pd.CategoricalDtype) and len(before) and len(after)
        pair = [before[name], after[name]]
        stacked[name] = pd.api.types.union_categoricals(pair) if coded else pd.concat(pair, ignore_index=True)
    return pd.DataFrame(stacked)


def _row_moves(before: pd.DataFrame, after: pd.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> Iterator[Row]:
    """A row that one of two sparse tables lacks is 0."""
    both = _stacked(before, after, keys)
    _, first, cell = np.unique(row_keys(both, keys)[0], return_index=True, return_inverse=True)
    for column in columns:
        old = np.bincount(cell[: len(before)], before[column].to_numpy(), len(first)).astype(float)
        new = np.bincount(cell[len(before) :], after[column].to_numpy(), len(first)).astype(float)
        row = _movement(old, new, lambda position: {key: both[key].iloc[first[position]] for key in keys})
        yield {"column": column, "total_before": old.sum(), "total_after": new.sum(), **row}


def _listing_moves(before: pd.DataFrame, after: pd.DataFrame) -> Row:
    old, new = (pd.util.hash_pandas_object(frame, index=False) for frame in (before, after))
    gone, come = int((~old.isin(new)).sum()), int((~new.isin(old)).sum())
    return {
        "cells_changed": max(gone, come),
        "note": Message("Rows gone: {gone:,}. New rows: {come:,}.", gone=gone, come=come),
    }


def _table_moves(session: Session, stage: str, table: str, before: Data, after: Data) -> list[Row]:
    if isinstance(before, Grid) and isinstance(after, Grid) and list(before.axes) == list(after.axes):
        return list(_grid_moves(before, after))
    old, new = as_frame(before), as_frame(after)
    declared = next((found.table(table) for found in session.graph.stages if found.name == stage), None)
    keys = [column.name for column in declared.keys] if declared else []
    numbers = [name for name in new if name not in keys and new[name].dtype == float]
    if keys and numbers and list(old) == list(new):
        return list(_row_moves(old, new, keys, numbers))
    return [_listing_moves(old, new)]


def _recorded_totals(table: str, before: Manifest, after: Manifest) -> list[Row]:
    note = Message("The table is no longer stored, so only its totals are compared.")
    if table in (*before.derived, *after.derived):
        note = Message("The table is too large to be kept, so only its totals are compared.")
    names = [name for name in after.totals if name.startswith(f"{table}.") and name in before.totals]
    return [
        {"column": n.partition(".")[2], "total_before": before.totals[n], "total_after": after.totals[n], "note": note}
        for n in names
    ] or [{"note": note}]


def _stage_rows(session: Session, before: Manifest, after: Manifest) -> Iterator[Row]:
    store = session.artefacts
    for table, old, new in _pairs(before.tables, after.tables):
        row = {"table": table, "change": _change(old, new), "sha256_before": old, "sha256_after": new}
        if old is None or new is None:
            yield row
        elif old != new:
            if store.is_whole(old) and store.is_whole(new):
                moves = _table_moves(session, after.stage, table, store.get(old), store.get(new))
            else:
                moves = _recorded_totals(table, before, after)
            yield from (row | move for move in moves or [{"cells_changed": 0}])


def _entry_rows(session: Session, old: str | None, new: str | None) -> list[Row]:
    if old is None or new is None or old == new:
        return [{"change": _change(old, new)}]
    before, after = session.artefacts.read_manifest(old), session.artefacts.read_manifest(new)
    if before is None or after is None:
        return [
            {
                "change": "unknown",
                "note": Message("It ran again, and `omphale clean` has freed the figures of one run."),
            }
        ]
    rows = list(_stage_rows(session, before, after)) or [{"change": SAME}]
    if before.code != after.code:
        changed = Message("The stage's code changed.")
        rows = [row | {"note": joined(" ", filter(None, [row.get("note"), changed]))} for row in rows]
    return rows


def compare_runs(session: Session, first: RunRecord, second: RunRecord, scenarios: Sequence[str] = ()) -> pd.DataFrame:
    """A row per input file, then one per stage or, where it moved, one per column of its tables."""
    rows: list[Row] = [
        {"kind": "input", "name": file, "change": _change(old, new), "sha256_before": old, "sha256_after": new}
        for file, old, new in sorted(_pairs(first.sources, second.sources), key=lambda pair: pair[0])
    ]
    for entry, old, new in _pairs(first.assets, second.assets):
        if _concerns(entry, scenarios):
            rows += [{"kind": "stage", "name": entry, **row} for row in _entry_rows(session, old, new)]
    runs = {"zoning": second.zoning, "cycle": second.cycle, "first_run": first.run_id, "second_run": second.run_id}
    return pd.DataFrame([runs | row for row in rows], columns=list(COLUMNS), dtype=object).astype(COLUMNS)
