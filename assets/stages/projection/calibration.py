"""The final population."""

import pandas as pd

from omphale_dag.assets.stages.engine import GivenPyramids
from omphale_dag.assets.stages.projection.steps import PEOPLE
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.model.projection.calibration import calibrate
from omphale_dag.pipeline.stage import Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Table

POPULATION = Table(
    "population", "The final population of every year.", (YEAR, ZONE, SEX, AGE), (PEOPLE,), exported=True
)


def calibrated_zones_add_up(population: Grid, population_uncalibrated: Grid, pyramids: GivenPyramids) -> pd.DataFrame:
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
def calibration(population_uncalibrated: Grid, pyramids: GivenPyramids) -> Tables:
    """Départements are fitted to a national or published projection, and other zonings to the benchmark, if asked."""
    grid = population_uncalibrated
    people, anomalies = calibrate(grid.array, pyramids, grid.axes["year"][0])
    if people is not grid.array:
        grid = Grid(grid.axes, {"population": people})
    return {POPULATION.name: grid, **anomaly_table(anomalies, grid.zones)}
