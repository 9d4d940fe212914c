"""The final population."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import GivenPyramids
from omphale_dag.assets.stages.projection import PEOPLE
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.model.calibration import Pyramid, calibrate
from omphale_dag.pipeline.observed import rebase_year
from omphale_dag.pipeline.published import fits_an_edition
from omphale_dag.pipeline.stage import FromBaseline, Setting, Tables, gathered, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.zones import all_zones
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Table

POPULATION = Table(
    "population", "The final population of every year.", (YEAR, ZONE, SEX, AGE), (PEOPLE,), exported=True
)


@gathered
def final_pyramids(
    given_pyramids: GivenPyramids,
    zones: pd.DataFrame,
    central_population: Annotated[Grid | None, FromBaseline("population_uncalibrated", fits_an_edition)],
    observed_until: Annotated[int | None, Setting(rebase_year)],
    published_pyramids: Grid | None = None,
) -> list[Pyramid]:
    """Those of a published projection are made from the uncalibrated population, so no earlier stage has them."""
    if published_pyramids is None:
        return given_pyramids
    years, names, found = np.array(published_pyramids.axes["year"]), all_zones(zones), []
    free = years > (observed_until or 0)
    for code, people in zip(published_pyramids.zones, published_pyramids.array.swapaxes(0, 1), strict=True):
        pyramid = Pyramid(np.array([names.index(code)]), years[free], people[free], "the published projection")
        central = central_population
        found.append(pyramid if central is None else pyramid.relative_to(central.array, central.axes["year"][0]))
    return [pyramid for pyramid in found if len(pyramid.years)]


FinalPyramids = Annotated[list[Pyramid], final_pyramids]


def calibrated_zones_add_up(population: Grid, population_uncalibrated: Grid, pyramids: FinalPyramids) -> pd.DataFrame:
    """The zones add up to their target in every year, sex and age where they have anybody."""
    failures, axes = [pd.DataFrame()], population.axes
    for pyramid in pyramids:
        index = pyramid.index(axes["year"][0])
        before = population_uncalibrated.array[index]
        found, expected = population.array[index].sum(axis=1), pyramid.aim(before) * before.any(axis=1)
        failures.append(mismatches(found, expected, year=pyramid.years.tolist(), sex=axes["sex"], age=axes["age"]))
    return pd.concat(failures)


@stage(
    "projection",
    writes=[POPULATION, STAGE_ANOMALIES],
    formula="three times: scale each zone to its total, then each age to the target pyramid",
    per_scenario=True,
    checks=[calibrated_zones_add_up],
)
def calibration(population_uncalibrated: Grid, pyramids: FinalPyramids) -> Tables:
    """Départements are fitted to a national or published projection, and other zonings to the benchmark, if asked."""
    grid = population_uncalibrated
    people, anomalies = calibrate(grid.array, pyramids, grid.axes["year"][0])
    if people is not grid.array:
        grid = Grid(grid.axes, {"population": people})
    return {POPULATION.name: grid, **anomaly_table(anomalies, grid.zones)}
