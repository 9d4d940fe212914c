"""The factors on zones' arrivals and departures that give them chosen net moves."""

import numpy as np
from scipy.sparse import csr_array

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.quotients.emigration import Factors

LARGEST_PULL = 50.0
PRECISION = 1e-11  # of a zone's moves
DAMPING = 0.7  # under 1, or two zones that trade only with each other would overshoot for ever
MOST_ROUNDS = 3000


def pulling(cause: str, pull: Floats, by_arrivals: float = 0.5) -> Factors:
    """Factors that multiply each zone's ratio of arrivals to departures by its `pull`.

    `by_arrivals` is the part that arrivals carry: at 1, departures stay as they are.
    """
    pull = pull.reshape(-1, 1, 1)
    return Factors(cause, pull ** (by_arrivals - 1), pull**by_arrivals)


def pull_between(
    between: csr_array,
    extra: Floats,
    pull: Floats,
    by_arrivals: float = 0.5,
    largest: float = LARGEST_PULL,
    precision: float = PRECISION / 10,
) -> Floats:
    """The pull that adds `extra` to what `pull` makes of the (origin, destination) moves `between` zones."""
    free, logs, limit, towards = ~np.isnan(extra), np.log(pull), np.log(largest), between.T
    aim = None
    for _ in range(MOST_ROUNDS):
        outward, inward = np.exp((by_arrivals - 1) * logs), np.exp(by_arrivals * logs)
        arrivals, departures = inward * (towards @ outward), outward * (between @ inward)
        aim = arrivals - departures + np.nan_to_num(extra) if aim is None else aim
        slope = by_arrivals * arrivals + (1 - by_arrivals) * departures
        change = free * np.clip(DAMPING * ratio(aim - arrivals + departures, slope), -0.5, 0.5)
        logs, before = np.clip(logs + change, -limit, limit), logs
        if np.abs(logs - before).max() <= precision:
            break
    return np.exp(logs)
