"""One step of the flow model, and one step after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag, floor_at_zero
from omphale_dag.model.arrays import AGES, MOTHERS, SEXES, WOMEN, Floats, Timeline, grow_older
from omphale_dag.model.projection.births import by_sex
from omphale_dag.model.projection.drivers import Drivers, StepDrivers
from omphale_dag.model.quotients.emigration import Factors
from omphale_dag.model.quotients.mortality import survival

# From a step's first year, the uncalibrated population reached by then and the planned drivers: more factors
# on its moves. It must not change its arguments. It may call `advance` to try drivers out.
Steer = Callable[[int, Floats, StepDrivers], Sequence[Factors]]


@dataclass(frozen=True)
class Step:
    """A step's end and its events. Survivors, arrivals and departures cover the reservoirs too."""

    population: Floats  # (zone, sex, age)
    deaths: Floats  # (zone, sex, start age)
    survivors: Floats
    arrivals: Floats
    departures: Floats
    births: Floats  # (zone, mother's age): those of the year in which the step ends
    children: Floats  # (zone,)
    corrections: Floats  # (zone,): people added by setting negative cells to 0
    rebasing: Floats  # (zone,): people added by taking the observed population
    anomalies: list[Anomaly]


@dataclass(frozen=True)
class Steps(Step):
    """Each array has a first axis of steps. That of `population` starts with the census, so it is one longer."""

    drivers: Drivers  # those really used


EVENTS = ("deaths", "survivors", "arrivals", "departures", "births", "children", "corrections", "rebasing")


def stayers(population: Floats, emigrants: Floats, step: int) -> Floats:
    """Those who do not leave the country, by age at the step's start."""
    staying = population.copy()
    staying[..., :-step] -= emigrants[..., step:]
    return staying


def children_added(births: Floats, ratios: Floats) -> Floats:
    """The children under the step's length, (zone, sex, age), from births by (zone, mother's age)."""
    return by_sex(births.sum(axis=-1))[..., None] * ratios[:, None]


def _added(before: Floats, after: Floats) -> Floats:
    return np.zeros(before.shape[:-2]) if after is before else (after - before).sum(axis=(-2, -1))


def advance(year: int, population: Floats, drivers: StepDrivers) -> Step:
    """From the (zone, sex, age) population of `year`: departures abroad, deaths, moves, arrivals, then births.

    The population may have a first axis of trajectories. So may the drivers then, after their years.
    Trajectories have no anomalies.
    """
    step, zones = len(drivers.mortality), np.s_[..., : population.shape[-3], :, :]
    staying = stayers(population, drivers.emigrants, step)
    survivors = staying * survival(drivers.mortality)
    if drivers.reservoir_survivors.size:
        survivors = np.concatenate([survivors, drivers.reservoir_survivors], axis=-3)
    arrivals, departures = drivers.emigration.arrivals(survivors), drivers.emigration.departures(survivors)
    moved = survivors[zones] - departures[zones]
    moved += arrivals[zones]
    end = grow_older(moved, step)
    end += drivers.immigrants
    births = end[..., WOMEN, MOTHERS] * drivers.fertility[-1]
    end[..., :step] = children_added(births, drivers.birth_child_ratios)

    if population.ndim > 3:
        kept, anomalies = np.maximum(end, 0) if end.min() < 0 else end, list[Anomaly]()
    else:
        (kept,), anomalies = floor_at_zero(end[None], year=[year + step], zone=None, sex=SEXES, age=AGES)
        anomalies += _too_many_emigrants(staying, year)
    closing = kept if drivers.observed is None else drivers.observed
    return Step(
        population=closing,
        deaths=staying - survivors[zones],
        survivors=survivors,
        arrivals=arrivals,
        departures=departures,
        births=births,
        children=end[..., :step].sum(axis=(-2, -1)),
        corrections=_added(end, kept),
        rebasing=_added(kept, closing),
        anomalies=anomalies,
    )


def run_steps(start: Floats, drivers: Drivers, timeline: Timeline, steer: Steer | None = None) -> Steps:
    """Advance the (zone, sex, age) population `start` until the horizon is covered."""
    years = timeline.step_starts.tolist()
    factors: list[Sequence[Factors]] = []
    population = np.empty((len(years) + 1, *start.shape))
    population[0] = start
    events: dict[str, Floats] = {}
    anomalies: list[Anomaly] = []
    for i, (year, planned) in enumerate(zip(years, drivers.by_step(), strict=True)):
        factors.append(steer(year, population[i], planned) if steer else ())
        step = advance(year, population[i], planned.with_factors(*factors[-1]))
        population[i + 1] = step.population
        events = events or {name: np.empty((len(years), *getattr(step, name).shape)) for name in EVENTS}
        for name, series in events.items():
            series[i] = getattr(step, name)
        anomalies += step.anomalies
    return Steps(population, **events, anomalies=anomalies, drivers=drivers.adjusted(timeline, factors))


def _too_many_emigrants(staying: Floats, year: int) -> list[Anomaly]:
    message = Message("More people leave the country than there are, so this cohort's deaths and moves are negative.")
    return flag(
        "emigrants_exceed_population", message, staying[None] < 0, staying, staying,
        year=[year], zone=None, sex=SEXES, age=AGES,
    )  # fmt: skip
