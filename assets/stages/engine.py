"""The engine's inputs, gathered from stored tables. Any stage that projects or calibrates takes them from here.

`rebase`, `anchor` and the constraints each write adjustments of their own, and each reads those of the ones before.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.settings import LastCounted, MigrationRules, Rules, Years, rule_files
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, SEXES, Floats
from omphale_dag.model.observed.rebase import rebased_pyramid
from omphale_dag.model.projection.calibration import Pyramid, benchmark_pyramids, settled, shifted
from omphale_dag.model.projection.drivers import Drivers
from omphale_dag.model.quotients.emigration import between_reservoirs
from omphale_dag.model.rules.migration_rules import Emigration
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBenchmark, FromReference, FromStage, Setting, gathered
from omphale_dag.store.grid import Grid, refined
from omphale_dag.store.move_factors import frame_factors, frame_scalings
from omphale_dag.store.sparse import frame_flows
from omphale_dag.store.zones import all_zones, study_zones

# The quotients that a scenario starts from: the cycle's, unless it shrinks them or has another model.
StartingMortality = Annotated[Grid, FromStage("mortality_quotients", final=True)]
StartingFertility = Annotated[Grid, FromStage("fertility_quotients", final=True)]
StartingRatios = Annotated[Grid, FromStage("birth_child_ratios", final=True)]
StartingEmigration = Annotated[pd.DataFrame, FromStage("emigration_quotients", final=True)]
# Those of every year, with the levels that `rebase` gives to the observed ones.
UsedMortality = Annotated[Grid, FromStage("projected_mortality", final=True)]
UsedFertility = Annotated[Grid, FromStage("projected_fertility", final=True)]
RebasedPopulation = Annotated[Grid | None, FromStage("rebased_population", optional=True)]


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


Elsewhere = Annotated[Floats | float, elsewhere]


@gathered
def planned_drivers(
    projected_mortality: Grid,
    projected_fertility: Grid,
    birth_child_ratios: StartingRatios,
    emigration_quotients: StartingEmigration,
    migration_rules: MigrationRules,
    elsewhere: Elsewhere,
    foreign_exchanges: Grid,
    zones: pd.DataFrame,
    benchmark_moves: Annotated[Grid | None, FromBenchmark("moves", when=lambda context: context.reads_reservoirs)],
    timeline: Years,
    emigration_totals: Grid | None = None,  # so that the rules on moves have been tried first
) -> Drivers:
    """Those that the rules give. Reservoirs send migrants from the benchmark's survivors."""
    names, own = all_zones(zones), study_zones(zones)
    no_reservoirs = np.empty((len(timeline.step_starts), 0, len(SEXES), len(AGES)))
    return Drivers(
        projected_mortality.select(zone=own).array,
        projected_fertility.select(zone=own).array,
        birth_child_ratios.select(zone=own).array,
        Emigration(frame_flows(emigration_quotients, names, "quotient"), migration_rules, timeline, len(own)),
        foreign_exchanges["immigrants"],
        foreign_exchanges["emigrants"],
        no_reservoirs if benchmark_moves is None else benchmark_moves.select(zone=names[len(own) :])["survivors"],
        elsewhere=elsewhere,
    )


PlannedDrivers = Annotated[Drivers, planned_drivers]


@gathered
def unconstrained_drivers(
    planned_drivers: PlannedDrivers,
    projected_mortality: Grid,
    projected_fertility: Grid,
    rebased_population: RebasedPopulation,
    zones: pd.DataFrame,
    timeline: Years,
    registered_mortality: Grid | None = None,
    registered_fertility: Grid | None = None,
    recent_fertility: Grid | None = None,
    anchor_factors: pd.DataFrame | None = None,
) -> Drivers:
    """With what `rebase` and `anchor` adjust."""
    found = planned_drivers
    if rebased_population is not None:
        own = rebased_population.zones
        mortality = refined([grid for grid in (projected_mortality.select(zone=own), registered_mortality) if grid])
        versions = projected_fertility.select(zone=own), registered_fertility, recent_fertility
        fertility = refined([grid for grid in versions if grid])
        found = replace(found, mortality=mortality.array, fertility=fertility.array, observed=rebased_population.array)
    return found.adjusted(timeline, frame_factors(anchor_factors, all_zones(zones), timeline))


UnconstrainedDrivers = Annotated[Drivers, unconstrained_drivers]


@gathered
def drivers(
    unconstrained_drivers: UnconstrainedDrivers,
    zones: pd.DataFrame,
    timeline: Years,
    constraint_factors: pd.DataFrame | None = None,
    arrival_factors: pd.DataFrame | None = None,
) -> Drivers:
    names = all_zones(zones)
    factors = frame_factors(constraint_factors, names, timeline)
    return unconstrained_drivers.adjusted(timeline, factors, frame_scalings(arrival_factors, names))


GivenDrivers = Annotated[Drivers, drivers]


def _national_rules(context: Context) -> Rules:
    return context.plan.rules_on("population") if context.plan.frame.is_own and not context.plan.frame.edition else ()


def _has_own_frame(context: Context) -> bool:
    return context.plan.frame.is_own


@gathered
def reference_population(
    reference_uncalibrated: Annotated[Grid | None, FromReference("population_uncalibrated", when=_has_own_frame)],
    reference_unconstrained: Annotated[Grid | None, FromReference("population_unconstrained", when=_has_own_frame)],
) -> Grid | None:
    """Before calibration and constraints."""
    return reference_unconstrained or reference_uncalibrated


ReferencePopulation = Annotated[Grid | None, reference_population]


@gathered
def unconstrained_pyramids(
    zones: pd.DataFrame,
    departement_groups: pd.DataFrame,
    benchmark_population: Annotated[Grid | None, FromBenchmark("population", when=lambda c: c.plan.frame.fitted)],
    reference_population: ReferencePopulation,
    national_rules: Annotated[Rules, Setting(_national_rules, lambda c: rule_files(c, _national_rules(c)))],
    rebased_population: RebasedPopulation,
    last_counted: LastCounted,
    timeline: Years,
) -> list[Pyramid]:
    """Départements add up to a national pyramid, and other zonings to the benchmark, if the scenario says so.

    With `rebase`, the observed years are not fitted, and later pyramids go on from the last of them.
    """
    found = [rule.how.function(rule, zones["overseas"].to_numpy(), timeline.years) for rule in national_rules]
    if benchmark_population is not None:
        groups = departement_groups["group"].to_numpy(), zones["group"][~zones["reservoir"]].to_numpy()
        found = benchmark_pyramids(benchmark_population.array, timeline.years, benchmark_population.zones, *groups)
    if reference_population is not None:
        found = [pyramid.relative_to(reference_population.array, timeline.start) for pyramid in found]
    if rebased_population is not None:
        observed = rebased_population.array[last_counted - timeline.start]
        found = [rebased_pyramid(pyramid, observed, last_counted) for pyramid in found]
    return [pyramid for pyramid in found if len(pyramid.years)]


UnconstrainedPyramids = Annotated[list[Pyramid], unconstrained_pyramids]


@gathered
def pyramids(
    unconstrained_pyramids: UnconstrainedPyramids,
    reference_population: ReferencePopulation,
    last_counted: LastCounted,
    zones: pd.DataFrame,
    timeline: Years,
    population_uncalibrated: Grid,
    published_pyramids: Grid | None = None,
    pyramid_shifts: Grid | None = None,
    population_unconstrained: Grid | None = None,
) -> list[Pyramid]:
    """Those of a published projection, or else those above, moved with the people whom constraints draw from afar."""
    free_of_constraints = (population_unconstrained or population_uncalibrated).array
    unconstrained_pyramids = [own.prolonged(free_of_constraints, timeline.start) for own in unconstrained_pyramids]
    if pyramid_shifts is not None:
        return shifted(unconstrained_pyramids, pyramid_shifts.array.swapaxes(0, 1), timeline.start)
    if population_unconstrained is not None:
        return settled(unconstrained_pyramids, population_unconstrained.array, timeline.start)
    if published_pyramids is None:
        return unconstrained_pyramids
    free = timeline.years > (last_counted if last_counted > timeline.start else 0)
    found = [
        Pyramid(
            np.array([all_zones(zones).index(code)]),
            timeline.years[free],
            people[free],
            Message("the published projection"),
        )
        for code, people in zip(published_pyramids.zones, published_pyramids.array.swapaxes(0, 1), strict=True)
        if free.any()
    ]
    if reference_population is None:
        return found
    return [pyramid.relative_to(reference_population.array, timeline.start) for pyramid in found]


GivenPyramids = Annotated[list[Pyramid], pyramids]
