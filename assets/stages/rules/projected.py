"""The quotients of every year, and the exchanges with abroad, after the scenario's rules."""

from typing import Annotated

import pandas as pd

from omphale_dag.assets.stages.engine import StartingEmigration, StartingFertility, StartingMortality
from omphale_dag.assets.stages.quotients.measured import BEARING, DYING, WORKING
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table
from omphale_dag.assets.stages.settings import FLOWS, MigrationRules, Rules, Years, has_labour, rules_on
from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, SEXES, Timeline
from omphale_dag.model.quotients.emigration import between_reservoirs
from omphale_dag.model.rules import foreign
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.drift import LARGE_DRIFT, fertility_drifts
from omphale_dag.model.rules.migration_rules import Emigration
from omphale_dag.model.rules.quotient_rules import project_quotients
from omphale_dag.pipeline.stage import FromStage, Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import frame_flows
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.schemas import (
    AGE,
    AGE_FROM_BIRTH,
    END_AGE,
    MOTHER_AGE,
    SEX,
    START_AGE,
    STEP_YEAR,
    YEAR,
    ZONE,
    Column,
    Table,
    amount,
    number,
)

MORTALITY = Table(
    "projected_mortality", "Mortality after the rules.", (YEAR, ZONE, SEX, AGE_FROM_BIRTH), (DYING,), exported=True
)
FERTILITY = Table(
    "projected_fertility", "Fertility after the rules.", (YEAR, ZONE, MOTHER_AGE), (BEARING,), exported=True
)
ACTIVITY = Table("projected_activity", "Activity after the rules.", (YEAR, ZONE, SEX, AGE), (WORKING,), derived=True)
MOVE_FACTORS = Table(
    "move_factors",
    "Factors on the emigration quotients from and towards a zone, after the rules. A cell with no row has 1.",
    (
        Column("cause", "category", "What set them"),
        STEP_YEAR,
        ZONE,
        SEX.meaning("1 men, 2 women, 0 both", minimum=0),
        START_AGE.meaning("The first age, at the step's start", name="first_age"),
    ),
    (
        START_AGE.meaning("The last age", name="last_age"),
        number("outward", "On the quotients from the zone"),
        number("inward", "On the quotients towards it"),
    ),
)
EMIGRATION_TOTALS = Table(
    "emigration_totals",
    "What the rules on internal migration do, in short, so that two runs can be compared.",
    (STEP_YEAR, ZONE),
    (amount("quotients", "The sum of the zone's emigration quotients, over destinations, sexes and ages"),),
)
EXCHANGES = Table(
    "foreign_exchanges",
    "People who come from abroad, or go there, during a step.",
    (STEP_YEAR, ZONE, SEX, END_AGE),
    (
        amount("immigrants", "Arrivals from abroad", exported=True),
        amount("emigrants", "Departures abroad", exported=True),
    ),
    derived=True,
)
RULES_IN_ORDER = "x(y) = x(R), then each rule in file order, inside its window"


def carried(table: Table, reference: Grid, rules: Rules, timeline: Timeline, component: str) -> Tables:
    """A table of reference quotients, carried through the years under the rules."""
    axes = axes_of(component, timeline)
    by_sex = reference.array.reshape(len(reference.zones), len(axes.sexes), len(axes.ages))
    series, anomalies = project_quotients(by_sex, rules, axes, component)
    values = {table.values[0].name: series.reshape(len(axes.years), *reference.shape)}
    return {table.name: Grid.of(values, year=axes.years, **reference.axes), **anomaly_table(anomalies, reference.zones)}


@stage("scenario", writes=[MORTALITY, STAGE_ANOMALIES], formula=RULES_IN_ORDER, per_scenario=True)
def projected_mortality(
    mortality_quotients: StartingMortality, rules: Annotated[Rules, rules_on("mortality")], timeline: Years
) -> Tables:
    """Every year's mortality quotients."""
    return carried(MORTALITY, mortality_quotients, rules, timeline, "mortality")


def _drift_warnings(fertility_quotients: Grid, rules: Rules, timeline: Timeline, own_zones: int) -> list[str]:
    """Reservoirs are left out: they have no results."""
    warnings: list[str] = []
    for drift in fertility_drifts(fertility_quotients.array, rules, timeline):
        zones = [
            Message(
                "{zone!r} ({found:.2f} for {wanted:.2f})",
                zone=fertility_quotients.zones[zone],
                found=found,
                wanted=wanted,
            )
            for zone, found, wanted in zip(drift.zones, drift.found, drift.in_proportion, strict=True)
            if zone < own_zones
        ]
        if not zones:
            continue
        warnings.append(
            Message(
                "{rule} moves each age on its own, so by {year} children per woman are more than {drift:.0%} out "
                "of proportion to {hypothesis} in {zones}. That is INSEE's rule. Add proportional = true to keep "
                "the totals in proportion.",
                rule=drift.rule.place,
                year=drift.year,
                drift=LARGE_DRIFT,
                hypothesis=drift.rule.given.name,
                zones=listed(zones, 4),
            )
        )
    return warnings


@stage(
    "scenario", writes=[FERTILITY, STAGE_ANOMALIES], formula=RULES_IN_ORDER, per_scenario=True, warns=_drift_warnings
)
def projected_fertility(
    fertility_quotients: StartingFertility,
    rules: Annotated[Rules, rules_on("fertility")],
    timeline: Years,
    own_zones: Annotated[int, Setting(lambda context: context.geography.study_zones)],
) -> Tables:
    """Every year's fertility quotients."""
    return carried(FERTILITY, fertility_quotients, rules, timeline, "fertility")


@stage("scenario", writes=[ACTIVITY, STAGE_ANOMALIES], formula=RULES_IN_ORDER, per_scenario=True, when=has_labour)
def projected_activity(activity_rates: Grid, rules: Annotated[Rules, rules_on("activity")], timeline: Years) -> Tables:
    """Every year's activity rates."""
    return carried(ACTIVITY, activity_rates, rules, timeline, "activity")


@stage(
    "scenario",
    writes=[EMIGRATION_TOTALS],
    formula=RULES_IN_ORDER,
    per_scenario=True,
    when=lambda context: bool(context.plan.rules_on("internal_migration")),
)
def projected_emigration(
    emigration_quotients: StartingEmigration,
    zone_flows: pd.DataFrame,
    zones: pd.DataFrame,
    rules: MigrationRules,
    timeline: Years,
) -> Tables:
    """Tries the rules on every step. Their quotients are too many to store: whatever needs them replays the rules."""
    names, own = all_zones(zones), len(study_zones(zones))
    steps = Emigration(frame_flows(emigration_quotients, names, "quotient"), rules, timeline, own)
    totals = steps.checked_totals(between_reservoirs(frame_flows(zone_flows, names, "flow"), timeline.step, own))
    return {EMIGRATION_TOTALS.name: Grid.of({"quotients": totals}, year=timeline.step_starts, zone=names)}


@stage(
    "scenario",
    writes=[EXCHANGES, STAGE_ANOMALIES],
    formula="I = max(census arrivals, balance B), E = I − B; zones share both as they share the census's arrivals",
    per_scenario=True,
    model=FLOWS,
)
def foreign_exchanges(
    census_arrivals: Grid,
    zones: pd.DataFrame,
    rules: Annotated[Rules, rules_on("immigrants", "emigrants", "foreign_balance")],
    timeline: Years,
    residents: Annotated[Grid | None, FromStage("census_population", True, lambda c: c.plan.anchoring is not None)],
) -> Tables:
    """Immigrants and emigrants of each step. There are none unless a rule gives some."""
    given = rules, census_arrivals.array, zones["overseas"].to_numpy(), timeline
    found = foreign.foreign_exchanges(*given, None if residents is None else residents.array)
    values = dict(zip(("immigrants", "emigrants"), found, strict=True))
    grid = Grid.of(values, year=timeline.step_starts, zone=all_zones(zones), sex=SEXES, age=AGES)
    unplaced = anomaly_table(foreign.unplaced_immigrants(*given), grid.zones)
    return {EXCHANGES.name: grid.select(zone=study_zones(zones)), **unplaced}
