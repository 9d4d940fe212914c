"""Check a stage's tables against their schemas, and store them or leave them to be derived."""

from dataclasses import dataclass, field
from math import isclose, isnan
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import RunError
from omphale_dag.messages import Message
from omphale_dag.pipeline.stage import Stage, Tables
from omphale_dag.store.artefacts import Artefacts, Manifest
from omphale_dag.store.grid import Data, Grid, as_frame
from omphale_dag.study.keys import codes_of
from omphale_dag.study.schemas import Table, repeated_keys, schema_failures

ROUNDING = 1e-9  # what another processor, or another NumPy, may change in a total


@dataclass
class Stored:
    """The fields of a manifest that describe its tables."""

    tables: dict[str, str] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    derived: list[str] = field(default_factory=list)


def _declared(stage: Stage, name: str) -> Table:
    if (table := stage.table(name)) is None:
        raise ValueError(f"{stage.name} gave the table {name}, which it does not declare")
    return table


def _ends(column: pd.Series) -> Any:
    """The least and greatest value, in the column's own type. Missing if any is, or if none can be ranked."""
    if isinstance(column.dtype, pd.CategoricalDtype):  # without the other categories, which pandera would go through
        return pd.Categorical.from_codes([min(codes_of(column).min(), 0)] * 2, column.dtype.categories[:1])
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bif":
        return np.array([column.to_numpy().min(), column.to_numpy().max()])
    return [None, None]


def _extremes(data: Data) -> pd.DataFrame | None:
    """Two rows that pass a schema's checks of types and bounds only if the whole table does. None if unsure."""
    frame = data.extremes() if isinstance(data, Grid) else data
    found = pd.DataFrame({name: _ends(column) for name, column in frame.items()})
    return None if found.isna().any(axis=None) else found


def _failing_rows(table: Table, data: Data) -> pd.DataFrame:
    """A schema bounds each column on its own, so if a table's extremes pass, only its keys are left to check."""
    extremes = _extremes(data) if len(data) else None
    if extremes is None or len(none := schema_failures(table, extremes, keys_distinct=True)):
        return schema_failures(table, as_frame(data), keys_distinct=isinstance(data, Grid))
    return none if isinstance(data, Grid) else repeated_keys(table, data)


def failing_rows(stage: Stage, tables: Tables) -> pd.DataFrame:
    """Those of the first table that breaks its schema. Empty if none does."""
    for name, data in tables.items():
        if len(rows := _failing_rows(_declared(stage, name), data)):
            return rows.assign(table=name)
    return pd.DataFrame()


def _totals(table: Table, data: Data) -> dict[str, float]:
    def total(column: str) -> float:
        found = float(data[column].sum())
        return float(np.nansum(data[column])) if isnan(found) else found

    return {f"{table.name}.{column.name}": total(column.name) for column in table.values if column.dtype == "float64"}


def store(stage: Stage, tables: Tables, artefacts: Artefacts) -> Stored:
    """Write each table, but for the large grids that are declared `derived`."""
    stored = Stored()
    for name, data in tables.items():
        table = _declared(stage, name)
        if table.derived and isinstance(data, Grid) and data.is_large:
            stored.tables[name] = artefacts.hold(data)
            stored.derived.append(name)
        else:
            stored.tables[name] = artefacts.put(data)
        stored.rows[name] = len(data)
        stored.totals |= _totals(table, data)
    return stored


def confirmed(stage: Stage, tables: Tables, manifest: Manifest) -> dict[str, Data]:
    """The derived tables by checksum, from a new call of their stage. They must have the totals that were recorded."""
    for name in manifest.derived:
        for column, total in _totals(_declared(stage, name), tables[name]).items():
            if not isclose(total, manifest.totals[column], rel_tol=ROUNDING, abs_tol=ROUNDING):
                raise RunError(
                    Message(
                        "{column} now adds up to {total}, and gave {before} when it was checked. A library may have "
                        "changed: run again in a new home (--home).",
                        column=column,
                        total=total,
                        before=manifest.totals[column],
                    )
                )
    return {manifest.tables[name]: tables[name] for name in manifest.derived}
