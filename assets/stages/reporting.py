"""How a stage reports the corrections that it made, and the cells that fail a check."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly
from omphale_dag.model.arrays import Floats
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import ZONE, Column, Table, number

TOLERANCE = 1e-9  # relative, for sums that must agree
EVENTS = {"deaths": Message("deaths"), "births": Message("births")}

ANOMALY_COLUMNS = (
    Column("kind", "category", "What happened, as a short code"),
    ZONE,
    Column("sex", "Int8", "1 men, 2 women; empty if not by sex", 1, 2, nullable=True),
    Column("age", "Int16", "Empty if not by age", -1, 99, nullable=True),
    Column("year", "Int16", "Empty for a reference quotient", nullable=True),
    number("found", "The value before the correction", None),
    number("used", "The value after it", None),
    Column("message", "category", "What happened, in words"),
)
STAGE_ANOMALIES = Table("stage_anomalies", "The corrections that this stage made.", (), ANOMALY_COLUMNS, shared=True)
FLOW_QUOTIENT_ANOMALIES = replace(STAGE_ANOMALIES, name="flow_quotient_anomalies")  # the other model has its own
ANOMALY_TYPES = STAGE_ANOMALIES.types


def anomaly_table(
    anomalies: Sequence[Anomaly], zones: Sequence[str], table: Table = STAGE_ANOMALIES
) -> dict[str, pd.DataFrame]:
    """A stage's `stage_anomalies`, to merge into its tables. Nothing if there are none."""
    if not anomalies:
        return {}
    sizes = [len(anomaly.found) for anomaly in anomalies]
    columns: dict[str, object] = {}
    for name in ("kind", "message"):
        codes, names = pd.factorize(pd.Index([getattr(anomaly, name) for anomaly in anomalies]))
        columns[name] = pd.Categorical.from_codes(np.repeat(codes, sizes), names)
    columns["zone"] = pd.Categorical.from_codes(np.concatenate([a.cells["zone"] for a in anomalies]), zones)
    for name in ("sex", "age", "year"):
        columns[name] = np.concatenate([a.cells.get(name, np.full(len(a.found), np.nan)) for a in anomalies])
    for name in ("found", "used"):
        columns[name] = np.concatenate([getattr(anomaly, name) for anomaly in anomalies])
    return {table.name: pd.DataFrame(columns)[list(ANOMALY_TYPES)].astype(ANOMALY_TYPES)}


def mismatches(found: Floats, expected: Floats, scale: Floats | None = None, **axes: Sequence[object]) -> pd.DataFrame:
    """The cells where two arrays differ by more than rounding, relative to `scale` or else to `expected`."""
    size = np.abs(expected if scale is None else scale)
    wrong = ~(np.abs(found - expected) <= TOLERANCE * np.maximum(size, 1))
    if not wrong.any():
        return pd.DataFrame()
    return Grid.of({"found": found, "expected": expected}, **axes).to_frame()[wrong.ravel()]
