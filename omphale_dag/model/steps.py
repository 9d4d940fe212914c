"""The projection itself: departures abroad, deaths, moves, arrivals, then births, one step after another."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.anomalies import Anomaly, flag, floor_at_zero
from omphale_dag.model.arrays import AGES, MOTHER_AGES, MOTHERS, SEXES, WOMEN, Floats, Timeline, grow_older
from omphale_dag.model.births import by_sex
from omphale_dag.model.emigration import Mover
from omphale_dag.model.flows import Flows
from omphale_dag.model.mortality import survival


@dataclass(frozen=True)
class Drivers:
    """What moves the population of the study zones."""

    mortality: Floats  # (year, zone, sex, age from -1)
    fertility: Floats  # (year, zone, mother's age)
    birth_child_ratios: Floats  # (zone, age under the step)
    emigration: Iterable[Flows]  # one per step, over study zones then reservoirs
    immigrants: Floats  # (step, zone, sex, end age)
    emigrants: Floats
    reservoir_survivors: Floats  # (step, reservoir, sex, start age), from the benchmark


@dataclass(frozen=True)
class Steps:
    """A projection and its events. Survivors, arrivals and departures cover the reservoirs too."""

    population: Floats  # (step boundary, zone, sex, age)
    deaths: Floats  # (step, zone, sex, start age)
    survivors: Floats
    arrivals: Floats
    departures: Floats
    births: Floats  # (step, zone, mother's age): those of the year in which the step ends
    children: Floats  # (step, zone)
    corrections: Floats  # (step, zone): people added by setting negative cells to 0
    anomalies: list[Anomaly]


def stayers(population: Floats, emigrants: Floats, step: int) -> Floats:
    """Those who do not leave the country, by age at the step's start."""
    staying = population.copy()
    staying[..., :-step] -= emigrants[..., step:]
    return staying


def children_added(births: Floats, ratios: Floats) -> Floats:
    """The children under the step's length, (zone, sex, age), from births by (zone, mother's age)."""
    return by_sex(births.sum(axis=-1))[..., None] * ratios[:, None]


def project(start: Floats, drivers: Drivers, timeline: Timeline) -> Steps:
    """Project the (zone, sex, age) population `start`."""
    step, count, zones = timeline.step, len(timeline.step_starts), len(start)
    population, deaths = np.empty((count + 1, *start.shape)), np.empty((count, *start.shape))
    everywhere = (count, zones + drivers.reservoir_survivors.shape[1], *start.shape[1:])
    survivors, arrivals, departures = np.empty(everywhere), np.empty(everywhere), np.empty(everywhere)
    births = np.empty((count, zones, len(MOTHER_AGES)))
    children, corrections = np.empty((count, zones)), np.empty((count, zones))
    anomalies: list[Anomaly] = []
    population[0], survivors[:, zones:] = start, drivers.reservoir_survivors
    mover = None
    for i, (year, quotients) in enumerate(zip(timeline.step_starts, drivers.emigration, strict=True)):
        if mover is None or mover.quotients is not quotients:
            mover = Mover(quotients)
        staying = stayers(population[i], drivers.emigrants[i], step)
        survivors[i, :zones] = staying * survival(drivers.mortality[i * step : (i + 1) * step])
        deaths[i] = staying - survivors[i, :zones]
        arrivals[i], departures[i] = mover.arrivals(survivors[i]), mover.departures(survivors[i])
        end = grow_older((survivors[i] - departures[i] + arrivals[i])[:zones], step) + drivers.immigrants[i]
        births[i] = end[:, WOMEN, MOTHERS] * drivers.fertility[(i + 1) * step]
        end[..., :step] = children_added(births[i], drivers.birth_child_ratios)
        children[i] = end[..., :step].sum(axis=(1, 2))

        kept, negative = floor_at_zero(end[None], year=[year + step], zone=None, sex=SEXES, age=AGES)
        population[i + 1], corrections[i] = kept[0], (kept[0] - end).sum(axis=(1, 2))
        anomalies += negative + _too_many_emigrants(staying, int(year))
    return Steps(population, deaths, survivors, arrivals, departures, births, children, corrections, anomalies)


def _too_many_emigrants(staying: Floats, year: int) -> list[Anomaly]:
    message = "More people leave the country than there are, so this cohort's deaths and moves are negative."
    return flag(
        "emigrants_exceed_population", message, staying[None] < 0, staying, staying,
        year=[year], zone=None, sex=SEXES, age=AGES,
    )  # fmt: skip
