"""Plausible age profiles, as simple curves."""

import numpy as np

from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, Floats


def bump(ages: np.ndarray, peak: float, width: float) -> Floats:
    return np.exp(-(((ages - peak) / width) ** 2))


def rise(middle: float, width: float) -> Floats:
    return 1 / (1 + np.exp((middle - AGES) / width))


def mortality(year: int) -> Floats:
    """(sex, age from -1), falling by 1.3 % a year."""
    quotients = 1e-4 + np.array([[2.6e-5], [0.9e-5]]) * np.exp(np.array([[0.097], [0.105]]) * AGES_FROM_BIRTH)
    quotients[:, 0] = 0.0036, 0.003
    return quotients * 0.987 ** (year - 2010)


def fertility(year: int) -> Floats:
    """(mother's age): 1.95 children, born a little later each year until 2030."""
    curve = bump(MOTHER_AGES, 29 + 0.05 * (min(year, 2030) - 2010), 7.5)
    return 1.95 * curve / curve.sum()


def headship(year: int) -> Floats:
    return np.array([[0.72], [0.36]]) * rise(24, 2.5) * (AGES >= 15) * (1 + 0.002 * (year - 2010)) + np.outer(
        [0.05, 0.3], rise(72, 6) * (AGES >= 15)
    )


def activity(year: int) -> Floats:
    retirement = 59 + 0.08 * (year - 2010)
    return np.array([[0.94], [0.85]]) * rise(21, 1.8) * (1 - rise(retirement, 1.8)) * ((AGES >= 15) & (AGES < 80))


MOBILITY = 0.012 + 0.02 * bump(AGES, 0, 9) + 0.07 * bump(AGES, 17.5, 1.2) + 0.06 * bump(AGES, 25, 7)
FROM_ABROAD = 0.0008 + 0.002 * bump(AGES, 0, 12) + 0.011 * bump(AGES, 23, 8)  # a year, per resident
GOING_ABROAD = 0.7 * FROM_ABROAD
