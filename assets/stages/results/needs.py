"""Needs by age: the scenario's own rates, times the population or the households."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.assets.stages.settings import Years, place_files
from omphale_dag.model.arrays import AGES, SEXES, Floats
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromStage, Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.study.needs import Need
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Column, Table, amount

NEEDS = Table(
    "needs",
    "The quantities that the scenario names, such as pupils or care-home places.",
    (YEAR, ZONE, Column("need", "category", "Its name in the scenario"), SEX, AGE),
    (amount("count", "On 1 January"),),
    exported=True,
    derived=True,
)


def _files(context: Context) -> list[str]:
    return place_files(context, any(keys.zones for keys in context.scenario.keys.needs.values()))


def _counts_households(context: Context) -> bool:
    return any(need.of == "households" for need in context.plan.households.needs)


Needs = Annotated[Sequence[Need], Setting(lambda context: context.plan.households.needs, _files)]
Heads = Annotated[Grid | None, FromStage("households", optional=True, when=_counts_households)]


def _counted(need: Need, population: Grid, households: Grid | None) -> Floats:
    return households.array if households is not None and need.of == "households" else population.array


def needs_follow_their_rates(
    needs: Grid, population: Grid, heads: Heads, given_needs: Needs, timeline: Years
) -> pd.DataFrame:
    """Each total is the sum, over the scenario's groups of ages, of the rate times the people or the households."""
    expected = np.zeros(needs.shape[:3])
    for position, need in enumerate(given_needs):
        for zone, counted in enumerate(_counted(need, population, heads).swapaxes(0, 1)):
            for band in need.bands_of(zone):
                people = counted[:, np.array(band.sexes) - 1, band.first : band.last + 1].sum(axis=(1, 2))
                expected[:, zone, position] += band.during(timeline.years) * people
    found, axes = needs.array.sum(axis=(3, 4)), needs.axes
    return mismatches(found, expected, year=axes["year"], zone=axes["zone"], need=axes["need"])


@stage(
    "results",
    writes=[NEEDS],
    formula="population, or households, · the scenario's rate",
    per_scenario=True,
    when=lambda context: bool(context.scenario.keys.needs),
    checks=[needs_follow_their_rates],
)
def needs(population: Grid, heads: Heads, given_needs: Needs, timeline: Years) -> Tables:
    """Pupils, small dwellings, or whatever else is a rate by sex and age times the people or the households."""
    zones = population.zones
    counts = [_counted(need, population, heads) * need.rates(timeline.years, len(zones)) for need in given_needs]
    axes = {"year": timeline.years, "zone": zones, "need": [need.name for need in given_needs]}
    return {NEEDS.name: Grid.of({"count": np.stack(counts, axis=2)}, **axes, sex=SEXES, age=AGES)}
