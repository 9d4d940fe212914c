"""The components that rules act on, and the cells of each."""

import numpy as np

from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, Timeline
from omphale_dag.model.rules.rule import Axes

COMPONENTS = (
    "mortality", "fertility", "internal_migration", "immigrants", "emigrants", "foreign_balance", "net_migration",
    "headship", "activity", "population",
)  # fmt: skip
# The components that only one model has.
MODEL_OF = {
    **dict.fromkeys(("internal_migration", "immigrants", "emigrants", "foreign_balance"), "flows"),
    "net_migration": "net_migration",
}
SERIES_OF = dict.fromkeys(("immigrants", "emigrants"), "foreign_balance")  # other components have their own
CENSUS_OF = {"headship": "heads", "activity": "labour"}  # the optional part of the census that it is measured on
PEOPLE = ("immigrants", "emigrants", "foreign_balance", "population")  # the other components are quotients


def axes_of(component: str, timeline: Timeline) -> Axes:
    if component in ("mortality", "net_migration"):
        return Axes(timeline.years, AGES_FROM_BIRTH)
    if component == "fertility":
        return Axes(timeline.years, MOTHER_AGES, np.array([2]))
    if component == "internal_migration":
        return Axes(timeline.step_starts, AGES[: -timeline.step], step=timeline.step)
    if component in ("immigrants", "emigrants", "foreign_balance"):
        return Axes(timeline.years, AGES[timeline.step :], step=timeline.step)
    return Axes(timeline.years, AGES)
