"""The factors on zones' arrivals and departures that give them chosen net moves."""

import numpy as np
from scipy.sparse import csr_array

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.emigration import Factors, Mover

LARGEST_PULL = 50.0
PRECISION = 1e-11  # of a zone's moves
DAMPING = 0.7  # under 1, or two zones that trade only with each other would overshoot for ever
MOST_ROUNDS, MOST_TRIES = 3000, 100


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


def pull_for(mover: Mover, survivors: Floats, extra: Floats, by_arrivals: float = 0.5) -> tuple[Floats, Floats]:
    """Each zone's pull that adds `extra` to its net moves in one step, and the people by whom it still falls short.

    `survivors` and `extra` cover study zones, then reservoirs. A zone whose `extra` is NaN keeps a pull of 1, and
    gives or takes what the others' pulls imply. If none is NaN, `extra` must add up to 0.
    """
    between, wanted = mover.between_zones(survivors), mover.net(survivors) + extra
    tolerance = PRECISION * np.maximum(between.sum(axis=0) + between.sum(axis=1), 1)
    pull, short = np.ones(len(extra)), extra
    # Totals by zone do not see the cohorts that run out of people, so aim further by what those withhold.
    for _ in range(MOST_TRIES):
        pull, before = pull_between(between, short, pull, by_arrivals), pull
        short = wanted - mover.with_factors(pulling("", pull, by_arrivals)).net(survivors)
        short[np.abs(short) <= tolerance] = 0
        if not np.nan_to_num(short).any() or np.allclose(pull, before, PRECISION, 0):
            break
    return pull, np.nan_to_num(short)
