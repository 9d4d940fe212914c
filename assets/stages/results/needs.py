"""Needs by age: the scenario's own rates, times the population."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.assets.stages.settings import Years, scenario_files
from omphale_dag.model.arrays import AGES, SEXES
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.study.needs import Band, bands, need_rates
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Column, Table, amount

NEEDS = Table(
    "needs",
    "The quantities that the scenario names, such as pupils or care-home places.",
    (YEAR, ZONE, Column("need", "category", "Its name in the scenario"), SEX, AGE),
    (amount("count", "On 1 January"),),
    exported=True,
    derived=True,
)


def _bands(context: Context) -> list[tuple[str, list[Band]]]:
    return [(name, bands(keys)) for name, keys in context.scenario.keys.needs.items()]


Bands = Annotated[list[tuple[str, list[Band]]], Setting(_bands, scenario_files)]


def needs_follow_their_rates(needs: Grid, population: Grid, need_bands: Bands, timeline: Years) -> pd.DataFrame:
    """Each total is the sum, over the scenario's groups of ages, of the rate times the people."""
    expected = np.zeros(needs.shape[:3])
    for position, (_, own) in enumerate(need_bands):
        for band in own:
            people = population.array[..., band.first : band.last + 1].sum(axis=-1)[..., np.array(band.sexes) - 1]
            expected[..., position] += band.during(timeline.years)[:, None] * people.sum(axis=-1)
    found, axes = needs.array.sum(axis=(3, 4)), needs.axes
    return mismatches(found, expected, year=axes["year"], zone=axes["zone"], need=axes["need"])


@stage(
    "results",
    writes=[NEEDS],
    formula="population · the scenario's rate",
    per_scenario=True,
    when=lambda context: bool(context.scenario.keys.needs),
    checks=[needs_follow_their_rates],
)
def needs(population: Grid, need_bands: Bands, timeline: Years) -> Tables:
    """Pupils, dependent people, or whatever else is a rate by sex and age times the population."""
    rates = np.stack([need_rates(own, timeline.years) for _, own in need_bands], axis=1)
    axes = {"year": timeline.years, "zone": population.zones, "need": [name for name, _ in need_bands]}
    return {NEEDS.name: Grid.of({"count": population.array[:, :, None] * rates[:, None]}, **axes, sex=SEXES, age=AGES)}
