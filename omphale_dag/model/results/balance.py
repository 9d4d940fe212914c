"""The accounts of each step: opening population, what came and went, closing population."""

from collections.abc import Mapping

import numpy as np

from omphale_dag.model.arrays import MOTHERS, WOMEN, Floats
from omphale_dag.model.projection.births import by_sex

SIGNS = {
    "births": 1,
    "all_deaths": -1,
    "child_remainder": 1,
    "internal_arrivals": 1,
    "internal_departures": -1,
    "immigrants": 1,
    "emigrants": -1,
    "net_migration": 1,
    "corrections": 1,
    "calibration": 1,
    "rebasing": 1,
}
NATURAL, APPARENT = ("births", "all_deaths"), "apparent_net_migration"


def births_and_child_deaths(people: Floats, mortality: Floats, fertility: Floats, step: int) -> tuple[Floats, Floats]:
    """Each step's births, and how many of them die before its end, as (step, zone). The arguments are by year."""
    yearly = (people[:-1, :, WOMEN, MOTHERS] * fertility[:-1]).sum(axis=-1)
    births, deaths = np.zeros((2, len(yearly) // step, yearly.shape[1]))
    for year, born in enumerate(yearly):
        lived = [1 - mortality[year + age, ..., age] for age in range(step - year % step)]
        births[year // step] += born
        deaths[year // step] += (by_sex(born) * (1 - np.prod(lived, axis=0))).sum(axis=-1)
    return births, deaths


def vital_terms(events: Mapping[str, Floats], births: Floats, child_deaths: Floats) -> dict[str, Floats]:
    """True births and deaths, and what the birth-child ratios add to the children who survive."""
    return {
        "births": births,
        "all_deaths": events["deaths"] + child_deaths,
        "child_remainder": events["children_added"] - (births - child_deaths),
    }


def balance(events: Mapping[str, Floats], uncalibrated: Floats, final: Floats) -> dict[str, Floats]:
    """All terms by (step, zone), from the events and the (step boundary, zone) totals."""
    return {
        "opening_population": final[:-1],
        **events,
        "calibration": np.diff(final - uncalibrated, axis=0),
        "closing_population": final[1:],
    }


def as_told(terms: Mapping[str, Floats], observed: int) -> dict[str, Floats]:
    """What each term adds, by (step, ...). In the first `observed` steps, all but births and deaths are given as one.

    The model's moves are not known to have happened there: `rebasing` may undo them.
    """
    signed = {name: sign * terms[name] for name, sign in SIGNS.items()}
    apparent = np.zeros_like(signed["births"])
    for name in (name for name in SIGNS if name not in NATURAL):
        apparent[:observed] += signed[name][:observed]
        signed[name][:observed] = 0
    del signed["rebasing"]
    return {name: signed.pop(name) for name in NATURAL} | {APPARENT: apparent} | signed


def expected_closing(terms: Mapping[str, Floats]) -> Floats:
    return terms["opening_population"] + sum(sign * terms[name] for name, sign in SIGNS.items())
