"""Standard age schedules. They are assumptions, and only their shapes matter: levels come from the files."""

import numpy as np

from omphale_dag.model.arrays import AGES, MOTHER_AGES, Floats

# The share who changed commune in the year before the census, by age at the census. Students leave home at 18.
MOVING = {
    1: 0.11, 5: 0.075, 10: 0.055, 15: 0.05, 16: 0.05, 17: 0.065, 18: 0.2, 19: 0.18, 20: 0.18, 23: 0.21, 25: 0.205,
    30: 0.14, 35: 0.09, 40: 0.065, 50: 0.042, 60: 0.036, 70: 0.022, 80: 0.022, 90: 0.04, 99: 0.05,
}  # fmt: skip
# The share who came from abroad in that year.
ARRIVING = {
    1: 0.005, 10: 0.0035, 15: 0.0035, 17: 0.0045, 18: 0.01, 19: 0.012, 23: 0.018, 25: 0.015, 30: 0.009, 40: 0.004,
    50: 0.002, 65: 0.0015, 80: 0.0005, 99: 0.0003,
}  # fmt: skip
# Births per woman by age on 1 January, at the two ends that the births file pools.
FERTILITY_ENDS = {14: 0.0005, 15: 0.0015, 16: 0.0035, 45: 0.0016, 46: 0.0008, 47: 0.0004, 48: 0.0002, 49: 0.0002}
PYRAMID = {0: 1.0, 55: 1.0, 70: 0.75, 80: 0.5, 90: 0.2, 99: 0.02}


def curve(points: dict[int, float]) -> Floats:
    """By age, with a constant rate of change between two points."""
    return np.exp(np.interp(AGES, list(points), np.log(list(points.values()))))


def survivors() -> Floats:
    """By age, in a life table where 24 % die at 95, and 9 % more at each age. The top age holds all who are older."""
    dying = np.minimum(0.24 * np.exp(0.09 * (np.arange(120) - 95)), 0.6)
    return np.add.reduceat(np.cumprod(np.concatenate([[1], 1 - dying])), AGES)


def odds_over_step(points: dict[int, float], step: int) -> Floats:
    """The odds of having moved at least once in the `step` years before the census, by age at the census."""
    yearly = curve(points)
    stayed = np.prod([1 - yearly[np.maximum(AGES - before, 0)] for before in range(step)], axis=0)
    return np.asarray(1 / stayed - 1)


def migration_odds(step: int) -> Floats:
    """(stayed, moved inside France or came from abroad, age)."""
    return np.stack([np.ones(len(AGES)), odds_over_step(MOVING, step), odds_over_step(ARRIVING, step)])


def fertility_ends() -> Floats:
    """By mother's age, and 0 at the ages that the births file gives one by one."""
    return np.array([FERTILITY_ENDS.get(age, 0) for age in MOTHER_AGES.tolist()])
