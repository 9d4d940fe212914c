"""The model's sparse flows as tables, and back."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import blocks
from omphale_dag.model.quotients.flows import Flows, cell_keys
from omphale_dag.study.keys import codes_of

_READ: dict[object, Flows] = {}  # by the identity of a table, for as long as it lives


def flows_frame(flows: Flows, zones: Sequence[str], column: str) -> pd.DataFrame:
    types = {"origin": np.int16, "destination": np.int16, "sex": np.int8, "age": np.int16}
    columns: dict[str, Any] = {name: np.empty(len(flows.keys), kind) for name, kind in types.items()}
    for rows in blocks(len(flows.keys)):
        for name, values in columns.items():
            values[rows] = getattr(flows.select(rows), name)
    ends = {end: pd.Categorical.from_codes(columns[end], zones) for end in ("origin", "destination")}
    return pd.DataFrame(columns | ends | {column: flows.values}, copy=False)


def frame_flows(frame: pd.DataFrame, zones: Sequence[str], column: str) -> Flows:
    """The rows must be in the order that `flows_frame` gave them. Those who read one table share its flows."""
    key = id(frame), tuple(zones), column
    if key not in _READ:
        ends = [frame[end] for end in ("origin", "destination")]
        origins, destinations = (pd.Index(zones).get_indexer(end.cat.categories) for end in ends)
        origin, destination = map(codes_of, ends)
        sex, age, keys = frame["sex"].to_numpy(), frame["age"].to_numpy(), np.empty(len(frame), np.int64)
        for at in blocks(len(frame)):
            keys[at] = cell_keys(origins[origin[at]], destinations[destination[at]], sex[at], age[at], len(zones))
        _READ[key] = Flows(len(zones), keys, frame[column].to_numpy())
        weakref.finalize(frame, _READ.pop, key, None)
    return _READ[key]
