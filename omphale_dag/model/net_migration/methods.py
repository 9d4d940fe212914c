"""Four ways to turn the cohorts' residuals into a yearly factor for each age."""

from collections.abc import Mapping

import numpy as np

from omphale_dag.model.arrays import AGES_FROM_BIRTH, Floats, ratio
from omphale_dag.model.net_migration import settings
from omphale_dag.model.net_migration.residuals import Residuals
from omphale_dag.model.quotients.smoothing import moving_geometric_mean, moving_median

LAST_RAW_AGE = 97
COUNTED_CHILDREN = range(2, 7)  # the youngest are badly counted


def smoothed(residuals: Residuals) -> Floats:
    """Each age takes the n-th root of the residual of the cohort whose period is centred on it."""
    n, roots = residuals.years, residuals.by_start_age ** (1 / residuals.years)
    centred = roots if n % 2 else np.sqrt(roots[..., :-1] * roots[..., 1:])
    factors = np.ones((*roots.shape[:-1], len(AGES_FROM_BIRTH)))
    factors[..., n // 2 : n // 2 + centred.shape[-1]] = centred
    born = residuals.by_end_age
    for age in range(n // 2 - 1):
        factors[..., age + 1] = born[..., 2 * age + 2] ** (1 / (2 * age + 3))
    if n == 2:
        factors[..., 0] = born[..., 1] / factors[..., 1]
    elif n > 2:
        ages = [age for age in COUNTED_CHILDREN if age < n]
        expected = sum(residuals.expected[..., age] * factors[..., 1 : age + 1].prod(axis=-1) for age in ages)
        newborn = ratio(residuals.counted[..., ages].sum(axis=-1), expected)
        factors[..., 0] = np.where(newborn > 0, newborn, 1)
    return factors


def raw(residuals: Residuals, first_age: int) -> Floats:
    """From n smoothed ages, each further age takes what the others leave of its cohort's residual."""
    n, cohort, first = residuals.years, residuals.by_start_age, first_age + 1
    factors = smoothed(residuals)
    for i in range(first + n, LAST_RAW_AGE + 2):
        factors[..., i] = cohort[..., i - n + 1] / factors[..., i - n + 1 : i].prod(axis=-1)
    for i in range(first - 1, -1, -1):
        factors[..., i] = cohort[..., i] / factors[..., i + 1 : i + n].prod(axis=-1)
    factors[..., LAST_RAW_AGE + 2 :] = 1
    return factors


def median_mean(residuals: Residuals) -> Floats:
    return moving_geometric_mean(moving_median(smoothed(residuals)))


def desmooth(mean: Floats, n: int, kept: int, direction: int) -> Floats:
    """Undo a moving geometric mean of n ages, upwards (1) or downwards (-1) from the age `kept`."""
    near, far, power = ((n - 1) // 2, (n + 1) // 2, n) if n % 2 else (n // 2 - 1, n // 2 + 1, n // 2)
    sharp = mean.copy()
    for i in range(kept + 1 + direction, mean.shape[-1] if direction > 0 else -1, direction):
        step = mean[..., i - direction * near] / mean[..., i - direction * far]
        sharp[..., i] = sharp[..., i - direction * n] * step**power
    return sharp


def composite(residuals: Residuals, bounds: Mapping[str, int]) -> Floats:
    """`median_mean`, with the peaks of youth given back between the bounds, and no migration above the last."""
    n, mean = residuals.years, median_mean(residuals)
    above = {"C": mean, "D": np.ones_like(mean)}  # the series that takes over at each bound
    if "A" in bounds:
        above["A"] = desmooth(mean, n, bounds["A"] - 3, 1)
    if "B" in bounds:
        above["B"] = desmooth(mean, n, bounds["C"] + 3, -1)
    factors = mean
    for name in sorted(bounds):
        weight = np.clip((AGES_FROM_BIRTH - bounds[name] + 3) / 6, 0, 1)
        factors = factors ** (1 - weight) * above[name] ** weight
    peaked = np.zeros(len(AGES_FROM_BIRTH), dtype=bool)
    if "C" in bounds:
        peaked = ((bounds["A"] - 3 if "A" in bounds else bounds["B"] + 3) <= AGES_FROM_BIRTH) & (
            bounds["C"] + 3 >= AGES_FROM_BIRTH
        )
    if "B" in bounds:
        peaked &= np.abs(AGES_FROM_BIRTH - bounds["B"]) >= 3
    return np.where(peaked, moving_median(factors), factors)


def net_factors(residuals: Residuals, choice: settings.Choice) -> Floats:
    if choice.method == "raw":
        return raw(residuals, settings.first_age(residuals.years, choice.first_age))
    if choice.method == "composite":
        return composite(residuals, settings.bounds(residuals.years, choice.bounds))
    return median_mean(residuals) if choice.method == "median_mean" else smoothed(residuals)
