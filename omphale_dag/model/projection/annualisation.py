"""The years between two five-year steps."""

from dataclasses import dataclass

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag, floor_at_zero
from omphale_dag.model.arrays import AGES, MOTHERS, SEXES, WOMEN, Floats, Timeline, grow_older, ratio
from omphale_dag.model.projection.drivers import Drivers
from omphale_dag.model.projection.yearly import advance_year, with_newborns
from omphale_dag.model.quotients.smoothing import moving_geometric_mean, moving_median

STEP = 5
CHILDREN = slice(0, STEP)  # ages -1 to 3 on an axis that starts at -1
OTHERS = slice(STEP, 99)  # ages 4 to 97 on that axis
END_AGES = slice(6, 100)  # the end age that each of those reads: a + 2
CLEARLY_POSITIVE = 1e-9


@dataclass(frozen=True)
class NetQuotients:
    """Yearly net migration quotients at each stage of their making, all (zone, sex, age from -1)."""

    raw: Floats
    median: Floats
    quotients: Floats
    anomalies: list[Anomaly]


def net_migrants(arrivals: Floats, departures: Floats, immigrants: Floats, emigrants: Floats, step: int) -> Floats:
    """The balance of all moves, by age at the step's end."""
    return grow_older(arrivals - departures, step) + immigrants - emigrants


def net_quotients(net: Floats, end: Floats, ratios: Floats, year: int) -> NetQuotients:
    """Spread the `net` migrants of the step that starts in `year` over its five years."""
    present, moved = end[..., END_AGES], net[..., END_AGES]
    without_moves = present - moved
    usable = without_moves > CLEARLY_POSITIVE * np.maximum(present, 1)
    factors = np.ones((*end.shape[:-1], len(AGES) + 1))
    factors[..., OTHERS] = np.where(usable, ratio(present, without_moves), 1) ** (1 / STEP)
    factors[..., CHILDREN] = np.concatenate([ratios[:, :1], ratio(ratios[:, 1:], ratios[:, :-1])], axis=1)[:, None]
    median = moving_median(factors)
    smoothed = moving_geometric_mean(median)
    smoothed[..., CHILDREN] = factors[..., CHILDREN]
    message = Message("The cohort is made of migrants alone, so its raw yearly net migration quotient is 0.")
    anomalies = flag(
        "no_net_quotient", message, (~usable & (moved != 0))[None], without_moves, 0,
        year=[year], zone=None, sex=SEXES, age=AGES[END_AGES] - 2,
    )  # fmt: skip
    return NetQuotients(factors - 1, median - 1, smoothed - 1, anomalies)


def auxiliary_projection(start: Floats, mortality: Floats, fertility: Floats, net_migration: Floats) -> Floats:
    """The five years after `start`, as (year, zone, sex, age), given those years' quotients."""
    years, current = [], start
    mothers_moving = 1 + net_migration[:, WOMEN, 1:][:, MOTHERS] / 2
    for elapsed in range(STEP):
        births = (current[:, WOMEN, MOTHERS] * fertility[elapsed] * mothers_moving).sum(axis=-1)
        current = advance_year(with_newborns(current, births), mortality[elapsed], net_migration)
        years.append(current)
    return np.stack(years)


def close_gap(auxiliary: Floats, end: Floats) -> Floats:
    """The four years inside a step: the auxiliary projection plus a growing share of its final gap."""
    return auxiliary[:-1] + (end - auxiliary[-1]) * (np.arange(1, STEP) / STEP).reshape(-1, 1, 1, 1)


def every_year(
    boundaries: Floats, arrivals: Floats, departures: Floats, drivers: Drivers, timeline: Timeline
) -> tuple[Floats, list[Anomaly]]:
    """Every year's (year, zone, sex, age) population, from those at the steps' boundaries and the steps' moves."""
    if timeline.step == 1:
        return boundaries, []
    zones = boundaries.shape[1]
    net = net_migrants(arrivals[:, :zones], departures[:, :zones], drivers.immigrants, drivers.emigrants, STEP)
    ratios, mortality, fertility = drivers.birth_child_ratios, drivers.mortality, drivers.fertility
    population = np.empty((len(timeline.years), *boundaries.shape[1:]))
    population[::STEP] = boundaries
    anomalies: list[Anomaly] = []
    for i, year in enumerate(timeline.step_starts.tolist()):
        years, inside = slice(i * STEP, (i + 1) * STEP), slice(i * STEP + 1, (i + 1) * STEP)
        if drivers.observed is not None and years.stop < len(drivers.observed):
            population[inside] = drivers.observed[inside]
            continue
        yearly = net_quotients(net[i], boundaries[i + 1], ratios, year)
        auxiliary = auxiliary_projection(boundaries[i], mortality[years], fertility[years], yearly.quotients)
        population[inside], negative = floor_at_zero(
            close_gap(auxiliary, boundaries[i + 1]), year=timeline.years[inside], zone=None, sex=SEXES, age=AGES
        )
        anomalies += yearly.anomalies + negative
    return population, anomalies
