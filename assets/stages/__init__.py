"""Every stage, in the order of the method. A stage reads only from those before it."""

from omphale_dag.assets.stages import (
    aggregation,
    calibration,
    inputs,
    projected,
    projection,
    quotients,
    results,
    scenario,
    zoning,
)
from omphale_dag.pipeline.graph import Graph

GRAPH = Graph(
    [
        inputs.communes,
        inputs.census,
        inputs.census_flows,
        inputs.registered_deaths,
        inputs.registered_births,
        zoning.zones,
        aggregation.census_aggregation,
        aggregation.flow_aggregation,
        aggregation.mean_deaths,
        aggregation.mean_births,
        quotients.mortality_quotients,
        quotients.fertility_quotients,
        quotients.birth_child_ratios,
        quotients.emigration_quotients,
        quotients.headship_rates,
        quotients.activity_rates,
        scenario.scenario_rules,
        projected.projected_mortality,
        projected.projected_fertility,
        projected.projected_emigration,
        projected.foreign_exchanges,
        projected.projected_headship,
        projected.projected_activity,
        projection.projection_steps,
        projection.annualisation,
        calibration.calibration,
        results.households,
        results.labour_force,
        results.balance,
        results.indicators,
        results.anomalies,
    ]
)
