"""The engine's inputs, gathered from stored tables. Any stage that projects or calibrates takes them from here."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.settings import MigrationRules, Rules, Years, rules_on
from omphale_dag.model.arrays import AGES, SEXES, Floats
from omphale_dag.model.calibration import Pyramid, benchmark_pyramids, shifted
from omphale_dag.model.drivers import Drivers
from omphale_dag.model.emigration import Factors, between_reservoirs
from omphale_dag.model.engine import Inputs
from omphale_dag.model.migration_rules import Emigration
from omphale_dag.model.rebase import rebased_pyramid
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.observed import is_rebased, rebase_year
from omphale_dag.pipeline.stage import FromBaseline, FromBenchmark, FromStage, Setting, gathered
from omphale_dag.store.grid import Grid
from omphale_dag.store.move_factors import frame_factors
from omphale_dag.store.sparse import frame_changes, frame_flows
from omphale_dag.store.zones import all_zones, study_zones

_POPULATION_RULES = rules_on("population")


def _national_rules(context: Context) -> Rules:
    return tuple(rule for rule in _POPULATION_RULES.value(context) if rule.hypothesis) if context.is_benchmark else ()


@gathered
def emigration(
    emigration_quotients: pd.DataFrame,
    emigration_changes: pd.DataFrame,
    zones: pd.DataFrame,
    migration_rules: MigrationRules,
    timeline: Years,
) -> Emigration:
    names = all_zones(zones)
    reference, changes = frame_flows(emigration_quotients, names, "quotient"), frame_changes(emigration_changes, names)
    return Emigration(reference, migration_rules, timeline, len(study_zones(zones)), changes)


@gathered
def step_factors(move_factors: pd.DataFrame, zones: pd.DataFrame, timeline: Years) -> list[tuple[Factors, ...]]:
    return frame_factors(move_factors, all_zones(zones), timeline)


@gathered
def elsewhere(
    reservoir_flows: Annotated[pd.DataFrame | None, FromStage("zone_flows", True, lambda c: c.reads_reservoirs)],
    zones: pd.DataFrame,
    timeline: Years,
) -> Floats | float:
    if reservoir_flows is None:
        return 0.0
    census = frame_flows(reservoir_flows, all_zones(zones), "flow")
    return between_reservoirs(census, timeline.step, len(study_zones(zones)))


GivenEmigration = Annotated[Emigration, emigration]
GivenFactors = Annotated[list[tuple[Factors, ...]], step_factors]
Elsewhere = Annotated[Floats | float, elsewhere]


@gathered
def planned_drivers(
    projected_mortality: Grid,
    projected_fertility: Grid,
    birth_child_ratios: Grid,
    emigration: GivenEmigration,
    step_factors: GivenFactors,
    elsewhere: Elsewhere,
    foreign_exchanges: Grid,
    zones: pd.DataFrame,
    benchmark_moves: Annotated[Grid | None, FromBenchmark("moves", lambda context: context.reads_reservoirs)],
    timeline: Years,
) -> Drivers:
    """Reservoirs send migrants from the benchmark's survivors."""
    names, own = all_zones(zones), study_zones(zones)
    no_reservoirs = np.empty((len(timeline.step_starts), 0, len(SEXES), len(AGES)))
    return Drivers(
        projected_mortality.select(zone=own).array,
        projected_fertility.select(zone=own).array,
        birth_child_ratios.select(zone=own).array,
        emigration,
        foreign_exchanges["immigrants"],
        foreign_exchanges["emigrants"],
        no_reservoirs if benchmark_moves is None else benchmark_moves.select(zone=names[len(own) :])["survivors"],
        step_factors,
        elsewhere,
    )


@gathered
def planned_pyramids(
    zones: pd.DataFrame,
    departement_groups: pd.DataFrame,
    benchmark_population: Annotated[Grid | None, FromBenchmark("population", lambda c: c.fitted_to_benchmark)],
    baseline_population: Annotated[Grid | None, FromBaseline("population_uncalibrated", lambda c: c.is_benchmark)],
    national_rules: Annotated[Rules, Setting(_national_rules, _POPULATION_RULES.files)],
    timeline: Years,
) -> list[Pyramid]:
    """Départements add up to a national pyramid, and other zonings to the benchmark, if the scenario says so."""
    if (benchmark := benchmark_population) is not None:
        groups = departement_groups["group"].to_numpy(), zones["group"][~zones["reservoir"]].to_numpy()
        return benchmark_pyramids(benchmark.array, np.array(benchmark.axes["year"]), benchmark.zones, *groups)
    national = [rule.how.function(rule, zones["overseas"].to_numpy(), timeline.years) for rule in national_rules]
    if (central := baseline_population) is None:
        return national
    return [pyramid.relative_to(central.array, central.axes["year"][0]) for pyramid in national]


PlannedDrivers = Annotated[Drivers, planned_drivers]
PlannedPyramids = Annotated[list[Pyramid], planned_pyramids]
RebasedPopulation = Annotated[Grid | None, FromStage("rebased_population", True, is_rebased)]


@gathered
def drivers(planned_drivers: PlannedDrivers, rebased_population: RebasedPopulation) -> Drivers:
    return replace(planned_drivers, observed=None if rebased_population is None else rebased_population.array)


@gathered
def pyramids(
    planned_pyramids: PlannedPyramids,
    calibration_gaps: Annotated[
        Grid | None, FromStage("calibration_gaps", True, lambda c: c.calibrated and is_rebased(c))
    ],
    rebased_until: Annotated[int | None, Setting(rebase_year)],
    pyramid_shifts: Grid | None = None,
) -> list[Pyramid]:
    """With `rebase`, the observed years are not fitted, and later pyramids go on from the last of them.

    They then move with the people whom targets draw from other départements.
    """
    found = planned_pyramids
    if calibration_gaps is not None and rebased_until is not None:
        later = map(partial(rebased_pyramid, year=rebased_until), found, calibration_gaps.array)
        found = [pyramid for pyramid in later if len(pyramid.years)]
    if pyramid_shifts is None or not found:
        return found
    return shifted(found, pyramid_shifts.array.swapaxes(0, 1), pyramid_shifts.axes["year"][0])


GivenDrivers = Annotated[Drivers, drivers]
GivenPyramids = Annotated[list[Pyramid], pyramids]


@gathered
def inputs(
    census_population: Grid, drivers: GivenDrivers, pyramids: GivenPyramids, zones: pd.DataFrame, timeline: Years
) -> Inputs:
    return Inputs(census_population.select(zone=study_zones(zones)).array, drivers, timeline, pyramids)


GivenInputs = Annotated[Inputs, inputs]
