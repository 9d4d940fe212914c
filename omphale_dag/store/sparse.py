"""The model's sparse flows as tables, and back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from omphale_dag.model.quotients.flows import Flows, cell_keys
from omphale_dag.study.keys import positions


def flows_frame(flows: Flows, zones: Sequence[str], column: str) -> pd.DataFrame:
    columns = {
        "origin": pd.Categorical.from_codes(flows.origin, zones),
        "destination": pd.Categorical.from_codes(flows.destination, zones),
        "sex": flows.sex.astype(np.int8),
        "age": flows.age.astype(np.int16),
        column: flows.values,
    }
    return pd.DataFrame(columns, copy=False)


def frame_flows(frame: pd.DataFrame, zones: Sequence[str], column: str) -> Flows:
    """The rows must be in the order that `flows_frame` gave them."""
    ends = positions(frame["origin"], zones), positions(frame["destination"], zones)
    keys = cell_keys(*ends, frame["sex"].to_numpy(), frame["age"].to_numpy(), len(zones))
    return Flows(len(zones), keys, frame[column].to_numpy())
