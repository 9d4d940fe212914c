"""Read the stored tables `zones` and `membership`."""

import pandas as pd

from omphale_dag.model.arrays import Ints
from omphale_dag.study.keys import codes_of, positions


def all_zones(zones: pd.DataFrame) -> list[str]:
    """The study zones, then the reservoirs."""
    return zones["zone"].tolist()


def study_zones(zones: pd.DataFrame) -> list[str]:
    return zones["zone"][~zones["reservoir"]].tolist()


def zone_positions(communes: pd.Series, membership: pd.DataFrame, zones: pd.DataFrame) -> Ints:
    """The position in `zones` of each row's commune."""
    row_of_code = pd.Index(membership["commune"].astype(str)).get_indexer(communes.cat.categories)
    return positions(membership["zone"], all_zones(zones))[row_of_code][codes_of(communes)]
