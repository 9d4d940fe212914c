"""The final population."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.projection import PEOPLE
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.settings import Rules, rules_on
from omphale_dag.model.calibration import Target, benchmark_targets, calibrate, national_target, variant_target
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBaseline, FromBenchmark, Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Table

POPULATION = Table("population", "The final population of every year.", (YEAR, ZONE, SEX, AGE), (PEOPLE,))
_POPULATION_RULES = rules_on("population")


def _national_rules(context: Context) -> Rules:
    return _POPULATION_RULES.value(context) if context.is_benchmark else ()


NationalRules = Annotated[Rules, Setting(_national_rules, _POPULATION_RULES.files)]
BenchmarkPopulation = Annotated[Grid | None, FromBenchmark("population", lambda context: context.fitted_to_benchmark)]
BaselinePopulation = Annotated[
    Grid | None, FromBaseline("population_uncalibrated", lambda context: context.is_benchmark)
]


def calibration_targets(
    population_uncalibrated: Grid,
    zones: pd.DataFrame,
    departement_groups: pd.DataFrame,
    benchmark_population: Grid | None,
    rules: Rules,
    baseline_population: Grid | None = None,
) -> list[Target]:
    years = np.array(population_uncalibrated.axes["year"])
    if benchmark_population is None:
        targets = [national_target(rule, zones["overseas"].to_numpy(), years) for rule in rules]
        if baseline_population is None:
            return targets
        runs = population_uncalibrated.array, baseline_population.array
        return [variant_target(target, *runs, int(years[0])) for target in targets]
    groups = zones["group"][~zones["reservoir"]].to_numpy(), departement_groups["group"].to_numpy()
    return benchmark_targets(benchmark_population.array, *groups, years)


def calibrated_zones_add_up(
    population: Grid,
    population_uncalibrated: Grid,
    zones: pd.DataFrame,
    departement_groups: pd.DataFrame,
    benchmark_population: Grid | None,
    rules: Rules,
    baseline_population: Grid | None = None,
) -> pd.DataFrame:
    """The zones add up to their target in every year, sex and age where they have anybody."""
    failures, axes = [pd.DataFrame()], population.axes
    for target in calibration_targets(
        population_uncalibrated, zones, departement_groups, benchmark_population, rules, baseline_population
    ):
        index = target.index(axes["year"][0])
        expected = target.pyramid * population_uncalibrated.array[index].any(axis=1)
        found = population.array[index].sum(axis=1)
        failures.append(mismatches(found, expected, year=target.years.tolist(), sex=axes["sex"], age=axes["age"]))
    return pd.concat(failures)


@stage(
    "projection",
    writes=[POPULATION, STAGE_ANOMALIES],
    formula="three times: scale each zone to its total, then each age to the target pyramid",
    per_scenario=True,
    checks=[calibrated_zones_add_up],
)
def calibration(
    population_uncalibrated: Grid,
    zones: pd.DataFrame,
    departement_groups: pd.DataFrame,
    benchmark_population: BenchmarkPopulation,
    rules: NationalRules,
    baseline_population: BaselinePopulation,
) -> Tables:
    """Départements are fitted to a national pyramid, and other zonings to the benchmark, if the scenario says so."""
    grid = population_uncalibrated
    targets = calibration_targets(grid, zones, departement_groups, benchmark_population, rules, baseline_population)
    if not targets:
        return {POPULATION.name: grid}
    population, anomalies = calibrate(grid.array, targets, grid.axes["year"][0])
    return {POPULATION.name: Grid(grid.axes, {"population": population}), **anomaly_table(anomalies, grid.zones)}
