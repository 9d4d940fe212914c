"""Sum communes into zones."""

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import SEXES, Floats, Ints, blocks

WINDOW = 2  # births and deaths are averaged over the reference year and this many years on each side
SMALLEST_ZONE = 50_000  # INSEE does not project zones with fewer people


def window_years(reference_year: int, last: int | None = None) -> range:
    """The five years around the reference year, or those that end in `last`."""
    last = last or reference_year + WINDOW
    return range(last - 2 * WINDOW, last + 1)


def fold_ages(age: Ints, ages: Ints) -> Ints:
    """Positions on the axis `ages`. Ages beyond either end count as that end."""
    return np.clip(age, int(ages[0]), int(ages[-1])) - int(ages[0])


def sum_by_zone(zone: Ints, sex: Ints, age: Ints, count: Floats, zone_count: int, ages: Ints) -> Floats:
    """Sum rows into (zone, sex, age)."""
    totals = np.zeros((zone_count, len(SEXES), len(ages)))
    for rows in blocks(len(zone)):
        cell = np.ravel_multi_index((zone[rows], sex[rows] - 1, fold_ages(age[rows], ages)), totals.shape)
        np.add.at(totals.reshape(-1), cell, count[rows])
    return totals


def yearly_mean(window_total: Floats) -> Floats:
    return window_total / (2 * WINDOW + 1)


def small_zones(population: Floats) -> list[Anomaly]:
    """Flag the zones of (zone, sex, age) whose quotients rest on too few people."""
    total = population.sum(axis=(1, 2))
    message = Message("The zone has fewer than {least:,} people, so its quotients are noisy.", least=SMALLEST_ZONE)
    return flag("small_zone", message, total < SMALLEST_ZONE, total, total, zone=None)
