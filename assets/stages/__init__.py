"""Every stage, in the order of the method."""

from omphale_dag.assets.stages.constraints.search import commune_programme, target_search
from omphale_dag.assets.stages.housing.headship import projected_headship
from omphale_dag.assets.stages.housing.history import housing_history
from omphale_dag.assets.stages.housing.land import land
from omphale_dag.assets.stages.housing.needs import housing_needs, past_housing_needs
from omphale_dag.assets.stages.intervals import spreads
from omphale_dag.assets.stages.net_migration.estimation import (
    net_migration_estimation,
    projected_net_migration,
    yearly_projection,
)
from omphale_dag.assets.stages.net_migration.period import period_aggregation, period_counts
from omphale_dag.assets.stages.observed.anchor import anchor
from omphale_dag.assets.stages.observed.rebase import rebase, recent_fertility
from omphale_dag.assets.stages.projection.calibration import calibration
from omphale_dag.assets.stages.projection.flows import flows, step_quotients
from omphale_dag.assets.stages.projection.published import published_fit
from omphale_dag.assets.stages.projection.steps import annualisation, projection_steps
from omphale_dag.assets.stages.quotients.aggregation import (
    census_aggregation,
    flow_aggregation,
    mean_births,
    mean_deaths,
)
from omphale_dag.assets.stages.quotients.contradictions import input_totals
from omphale_dag.assets.stages.quotients.inputs import (
    census,
    census_flows,
    communes,
    registered_births,
    registered_deaths,
)
from omphale_dag.assets.stages.quotients.measured import (
    activity_rates,
    birth_child_ratios,
    emigration_quotients,
    fertility_quotients,
    headship_rates,
    mortality_quotients,
)
from omphale_dag.assets.stages.quotients.shrinkage import (
    shrunk_emigration,
    shrunk_fertility,
    shrunk_mortality,
    zone_departements,
)
from omphale_dag.assets.stages.quotients.zoning import zones
from omphale_dag.assets.stages.results.audit import quotient_audit
from omphale_dag.assets.stages.results.backtests import backtests
from omphale_dag.assets.stages.results.communes import commune_pyramids, commune_shares, commune_totals
from omphale_dag.assets.stages.results.needs import needs
from omphale_dag.assets.stages.results.plausibility import plausibility
from omphale_dag.assets.stages.results.totals import anomalies, balance, households, indicators, labour_force
from omphale_dag.assets.stages.rules.projected import (
    foreign_exchanges,
    projected_activity,
    projected_emigration,
    projected_fertility,
    projected_mortality,
)
from omphale_dag.assets.stages.rules.scenario import scenario_rules
from omphale_dag.pipeline.graph import Graph

GRAPH = Graph(
    [
        communes,
        census,
        census_flows,
        registered_deaths,
        registered_births,
        zones,
        census_aggregation,
        flow_aggregation,
        mean_deaths,
        mean_births,
        input_totals,
        mortality_quotients,
        fertility_quotients,
        birth_child_ratios,
        emigration_quotients,
        headship_rates,
        activity_rates,
        scenario_rules,
        zone_departements,
        shrunk_mortality,
        shrunk_fertility,
        shrunk_emigration,
        period_counts,
        period_aggregation,
        net_migration_estimation,
        projected_net_migration,
        projected_mortality,
        projected_fertility,
        projected_emigration,
        foreign_exchanges,
        projected_activity,
        rebase,
        recent_fertility,
        anchor,
        housing_history,
        target_search,
        commune_programme,
        projection_steps,
        annualisation,
        yearly_projection,
        published_fit,
        calibration,
        projected_headship,
        households,
        labour_force,
        needs,
        housing_needs,
        past_housing_needs,
        land,
        commune_shares,
        balance,
        indicators,
        anomalies,
        plausibility,
        spreads.interval_errors,
        spreads.trajectories,
        spreads.intervals,
        commune_totals,
        commune_pyramids,
        flows,
        step_quotients,
        quotient_audit,
        backtests,
    ]
)
