"""The mortality that gives a chosen life expectancy."""

import numpy as np

from omphale_dag.model.arrays import Floats, Ints
from omphale_dag.model.quotients.mortality import life_expectancy

WIDEST_LOG_FACTOR = 12.0
PRECISION = 1e-10  # years


def _scaled(quotients: Floats, ages: slice, log_factor: Floats | float) -> Floats:
    scaled = quotients.copy()
    scaled[..., ages] = np.minimum(quotients[..., ages] * np.exp(log_factor)[..., None], 1)
    return scaled


def reachable(quotients: Floats, ages: slice) -> tuple[Floats, Floats]:
    """The lowest and highest life expectancy that scaling these ages of (..., age from -1) can give."""
    low, high = (life_expectancy(_scaled(quotients, ages, sign * WIDEST_LOG_FACTOR)) for sign in (1, -1))
    return low, high


def with_life_expectancy(quotients: Floats, ages: slice, wanted: Floats) -> Floats:
    """Multiply `ages` of each life table by the one factor that gives `wanted`. NaN where none does."""
    from scipy.optimize.elementwise import find_root  # slow to import, and few scenarios need it

    tables, goals = quotients.reshape(-1, quotients.shape[-1]), wanted.ravel()

    def gap(log_factor: Floats, table: Ints) -> Floats:
        return life_expectancy(_scaled(tables[table], ages, log_factor)) - goals[table]

    bracket = -WIDEST_LOG_FACTOR, WIDEST_LOG_FACTOR
    root = find_root(gap, bracket, args=(np.arange(len(tables)),), tolerances={"fatol": PRECISION})
    return _scaled(tables, ages, np.where(root.success, root.x, np.nan)).reshape(quotients.shape)
