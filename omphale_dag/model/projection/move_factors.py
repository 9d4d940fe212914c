"""The factors on zones' arrivals and departures that give them chosen net moves."""

import numpy as np
from scipy.sparse import csr_array

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.quotients.emigration import Factors

LARGEST_PULL = 50.0
DAMPING = 0.7  # under 1, or two zones that trade only with each other would overshoot for ever
MOST_ROUNDS = 3000


def pulling(cause: str, pull: Floats) -> Factors:
    """Factors that multiply each zone's ratio of arrivals to departures by its `pull`. Each side carries half."""
    pull = pull.reshape(-1, 1, 1)
    return Factors(cause, pull**-0.5, pull**0.5)


def pull_between(between: csr_array, extra: Floats, pull: Floats, largest: float, precision: float) -> Floats:
    """The pull that adds `extra` to what `pull` makes of the (origin, destination) moves `between` zones."""
    free, logs, limit, towards = ~np.isnan(extra), np.log(pull), np.log(largest), between.T
    aim = None
    for _ in range(MOST_ROUNDS):
        outward, inward = np.exp(-logs / 2), np.exp(logs / 2)
        arrivals, departures = inward * (towards @ outward), outward * (between @ inward)
        aim = arrivals - departures + np.nan_to_num(extra) if aim is None else aim
        slope = (arrivals + departures) / 2
        change = free * np.clip(DAMPING * ratio(aim - arrivals + departures, slope), -0.5, 0.5)
        logs, before = np.clip(logs + change, -limit, limit), logs
        if np.abs(logs - before).max() <= precision:
            break
    return np.exp(logs)
