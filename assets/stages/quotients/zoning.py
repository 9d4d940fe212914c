"""The zoning as tables, and how later stages read them."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import Ints
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.study.geography import Geography
from omphale_dag.study.schemas import COMMUNE, ZONE, Column, Table

DEPARTEMENT = Column("departement", "category", "The département's code")
GROUP = Column("group", "int16", "The calibration group: the smallest set of départements that is a set of zones", 0)
ZONES = Table(
    "zones",
    "The study zones, then the reservoirs.",
    (ZONE,),
    (
        Column("reservoir", "bool", "A département that the zoning leaves alone"),
        Column("overseas", "bool", "It holds an overseas commune"),
        GROUP,
    ),
)
MEMBERSHIP = Table("membership", "Each commune's zone.", (COMMUNE,), (DEPARTEMENT, ZONE))
DEPARTEMENT_GROUPS = Table("departement_groups", "Each département's calibration group.", (DEPARTEMENT,), (GROUP,))


def _zoning_files(context: Context) -> list[str]:
    folder = context.study.folder
    return [] if context.is_benchmark else [folder.named("zonings", context.job.zoning).name]


def _coded(codes: Ints | None, names: tuple[str, ...]) -> pd.Categorical:
    return pd.Categorical.from_codes(np.arange(len(names)) if codes is None else codes, names)


@stage("aggregation", writes=[ZONES, MEMBERSHIP, DEPARTEMENT_GROUPS])
def zones(
    communes: pd.DataFrame, geography: Annotated[Geography, Setting(lambda c: c.geography, _zoning_files)]
) -> Tables:
    """The zoning: each commune's zone. A département that the zoning leaves alone is a reservoir."""
    listing = {
        "zone": _coded(None, geography.zones),
        "reservoir": np.arange(len(geography.zones)) >= geography.study_zones,
        "overseas": geography.overseas,
        "group": geography.zone_groups.astype(np.int16),
    }
    membership = communes[["commune", "departement"]].assign(zone=_coded(geography.zone_of, geography.zones))
    groups = {
        "departement": _coded(None, geography.departements),
        "group": geography.departement_groups.astype(np.int16),
    }
    return {
        ZONES.name: pd.DataFrame(listing),
        MEMBERSHIP.name: membership,
        DEPARTEMENT_GROUPS.name: pd.DataFrame(groups),
    }
