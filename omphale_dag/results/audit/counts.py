"""The events and the exposure of each family of quotients, from a cycle's tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, MOTHERS, SEXES, WOMEN, Bools
from omphale_dag.model.quotients.aggregation import window_years
from omphale_dag.model.quotients.flows import Flows
from omphale_dag.model.quotients.mortality import mortality_quotients
from omphale_dag.model.quotients.sampling import Counts
from omphale_dag.store.sparse import frame_flows
from omphale_dag.store.zones import all_zones

QUOTIENTS = {
    "mortality": "mortality_quotients",
    "fertility": "fertility_quotients",
    "emigration": "emigration_quotients",
    "headship": "headship_rates",
    "activity": "activity_rates",
}
MEMBERS = {"headship": "census_heads", "activity": "census_labour"}
YEARS = len(window_years(0))
Reader = Callable[[str], Any]  # a table, by its name


def census_flows(table: Reader) -> Flows:
    return frame_flows(table("zone_flows"), all_zones(table("zones")), "flow")


def counted(family: str, table: Reader, step: int, towards: Bools | None = None) -> Counts:
    """For all zones and reservoirs. Deaths and births are those of five years, over five times the people exposed.

    Emigration is by age at the step's start. It counts the moves to any other zone, or to those of `towards`.
    """
    if family == "emigration":
        flows = census_flows(table)
        moved = flows.origin != flows.destination
        if towards is not None:
            moved &= towards[flows.destination]
        movers, present = (part.origin_totals()[..., step:] for part in (flows.select(moved), flows))
        return Counts(movers, present, SEXES, AGES[:-step], sampled=True)
    people = table("census_population").array
    if family in MEMBERS:
        return Counts(table(MEMBERS[family]).array, people, SEXES, AGES, sampled=True)
    births = table("mean_births").array
    if family == "fertility":
        born, women = births.sum(axis=1, keepdims=True), people[:, np.newaxis, WOMEN, MOTHERS]
        return Counts(YEARS * born, YEARS * women, SEXES[WOMEN:], MOTHER_AGES, sampled=False)
    deaths = table("mean_deaths").array
    exposed = mortality_quotients(deaths, people, births).exposed
    return Counts(YEARS * deaths, YEARS * exposed, SEXES, AGES_FROM_BIRTH, sampled=False)
