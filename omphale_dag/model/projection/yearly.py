"""One year of a projection driven by net migration quotients."""

import numpy as np

from omphale_dag.model.arrays import Floats, grow_older
from omphale_dag.model.projection.births import by_sex


def with_newborns(population: Floats, births: Floats) -> Floats:
    """Put a year's (zone,) births at age -1 of (zone, sex, age)."""
    return np.concatenate([by_sex(births)[..., None], population], axis=-1)


def advance_year(cohorts: Floats, mortality: Floats, net_migration: Floats) -> Floats:
    """Next year's (zone, sex, age) population. All three arguments are (zone, sex, age from -1)."""
    return grow_older(cohorts * (1 + net_migration) * (1 - mortality), 1)[..., 1:]
