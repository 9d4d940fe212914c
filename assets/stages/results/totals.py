"""What follows from the final population."""

from typing import Annotated

import pandas as pd

from omphale_dag.assets.stages.constraints.search import Constraints, ProgrammeHousing, targets_hold
from omphale_dag.assets.stages.engine import UsedFertility, UsedMortality
from omphale_dag.assets.stages.housing.needs import Rehoused
from omphale_dag.assets.stages.projection.steps import STEP_TOTALS
from omphale_dag.assets.stages.reporting import (
    ANOMALY_COLUMNS,
    ANOMALY_TYPES,
    FLOW_QUOTIENT_ANOMALIES,
    STAGE_ANOMALIES,
    mismatches,
)
from omphale_dag.assets.stages.settings import Years, has_heads, has_labour, scenario_files
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.housing.households import mean_size
from omphale_dag.model.housing.needs import with_rehoused
from omphale_dag.model.quotients.mortality import life_expectancy
from omphale_dag.model.results import balance as accounts
from omphale_dag.model.results.indicators import age_structure
from omphale_dag.pipeline.stage import FromAll, Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.zones import study_zones
from omphale_dag.study.schemas import AGE, SEX, STEP_YEAR, YEAR, ZONE, Column, Table, amount, number

HOUSEHOLDS = Table(
    "households",
    "Households, by their head's sex and age.",
    (YEAR, ZONE, SEX, AGE),
    (amount("households", "On 1 January", sheet=Message("Households on 1 January.")),),
    exported=True,
    derived=True,
)
LABOUR_FORCE = Table(
    "labour_force",
    "The labour force.",
    (YEAR, ZONE, SEX, AGE),
    (amount("labour_force", "On 1 January", sheet=Message("People in work or looking for it, on 1 January.")),),
    exported=True,
    derived=True,
)
BALANCE = Table(
    "balance",
    "Each step's accounts. Deaths and departures are subtracted, and the other terms added.",
    (STEP_YEAR, ZONE),
    (
        amount("opening_population", "People at the step's start"),
        amount("births", "Births in all the step's years", None),
        amount("all_deaths", "Deaths, with those of the children born during the step", None),
        amount("child_remainder", "What the birth-child ratios add: young children's moves, and census gaps", None),
        *(column for column in STEP_TOTALS.values if column.name in accounts.SIGNS or column.name == "anchoring"),
        amount("calibration", "What calibration adds during the step", None),
        amount("closing_population", "People at the step's end"),
    ),
    exported=True,
)
INDICATORS = Table(
    "indicators",
    "Summary figures of each zone and year.",
    (YEAR, ZONE),
    (
        amount("population", "People on 1 January"),
        number("mean_age", "In years"),
        number("share_under_20", "From 0 to 1"),
        number("share_65_and_over", "From 0 to 1"),
        number("total_fertility", "Children per woman (ICF)"),
        number("life_expectancy_men", "At birth, in years"),
        number("life_expectancy_women", "At birth, in years"),
        Column("household_size", "float64", "People per household; empty without households", 0, nullable=True),
    ),
    exported=True,
)
ANOMALIES = Table("anomalies", "Every correction made in a study zone.", (), ANOMALY_COLUMNS, exported=True)


def _times(table: Table, population: Grid, rates: Grid) -> Tables:
    return {
        table.name: Grid(population.axes, {table.name: population.array * rates.select(zone=population.zones).array})
    }


@stage(
    "results",
    writes=[HOUSEHOLDS],
    formula="population · headship rate, plus the backlog built so far",
    per_scenario=True,
    when=has_heads,
)
def households(population: Grid, projected_headship: Grid, rehoused: Rehoused) -> Tables:
    """Households, counted by their heads."""
    if rehoused is None:
        return _times(HOUSEHOLDS, population, projected_headship)
    heads = with_rehoused(population.array, projected_headship.select(zone=population.zones).array, rehoused)
    lacking = (heads > population.array + 1e-6).any(axis=(0, 2, 3)) | (heads.sum(axis=(2, 3)) < rehoused).any(axis=0)
    if lacking.any():
        zone = population.zones[lacking.argmax()]
        problem = Message("{zone!r} has too few people without a home of their own for its backlog", zone=zone)
        raise InputError(Fault(problem, Message("Lower `backlog`. Replacing unfit homes is `renewal`."), value=zone))
    return {HOUSEHOLDS.name: Grid(population.axes, {HOUSEHOLDS.name: heads})}


@stage("results", writes=[LABOUR_FORCE], formula="population · activity rate", per_scenario=True, when=has_labour)
def labour_force(population: Grid, projected_activity: Grid) -> Tables:
    """People in work or looking for it."""
    return _times(LABOUR_FORCE, population, projected_activity)


def balance_closes(balance: Grid) -> pd.DataFrame:
    """Each zone's terms lead from its opening to its closing population."""
    closing, opening = balance["closing_population"], balance["opening_population"]
    return mismatches(accounts.expected_closing(balance.arrays), closing, opening + closing, **balance.axes)


@stage(
    "results",
    writes=[BALANCE],
    formula="closing = opening + births − deaths + child remainder + arrivals − departures + immigrants − emigrants "
    "+ net migration + corrections + calibration + rebasing",
    per_scenario=True,
    checks=[balance_closes],
)
def balance(
    step_totals: Grid,
    population_uncalibrated: Grid,
    population: Grid,
    projected_mortality: UsedMortality,
    projected_fertility: UsedFertility,
    by_flows: Annotated[bool, Setting(lambda context: context.uses_flows, scenario_files)],
    timeline: Years,
) -> Tables:
    """Where each zone's growth comes from, step by step."""
    before, after = (grid.array[:: timeline.step].sum(axis=(2, 3)) for grid in (population_uncalibrated, population))
    events = step_totals.arrays
    if by_flows:
        qd, qf = (grid.select(zone=step_totals.zones).array for grid in (projected_mortality, projected_fertility))
        births, died = accounts.births_and_child_deaths(population_uncalibrated.array, qd, qf, timeline.step)
    else:  # this model counts both already
        births, died = events["children_added"], 0 * events["deaths"]
    terms = accounts.balance(events, before, after) | accounts.vital_terms(events, births, died)
    return {BALANCE.name: Grid(step_totals.axes, {column.name: terms[column.name] for column in BALANCE.values})}


@stage(
    "results",
    writes=[INDICATORS],
    formula="ICF = Σ qf(m); e0 = 0.25 + 0.75 · p(−1) + Σ L(n), with 15 more years at the mortality of 99",
    per_scenario=True,
    checks=[targets_hold],
)
def indicators(
    population: Grid,
    projected_mortality: UsedMortality,
    projected_fertility: UsedFertility,
    constraints: Constraints,
    housing: ProgrammeHousing,
    timeline: Years,
    households: Grid | None = None,
    unfilled: Grid | None = None,
) -> Tables:
    """Total population, age structure, total fertility and life expectancy."""
    own = population.zones
    expectancy = life_expectancy(projected_mortality.select(zone=own).array)
    values = {
        **age_structure(population.array),
        "total_fertility": projected_fertility.select(zone=own).array.sum(axis=-1),
        "life_expectancy_men": expectancy[..., 0],
        "life_expectancy_women": expectancy[..., 1],
        "household_size": mean_size(population.array, None if households is None else households.array),
    }
    return {INDICATORS.name: Grid.of(values, year=population.axes["year"], zone=own)}


@stage("results", writes=[ANOMALIES], per_scenario=True)
def anomalies(
    found: Annotated[list[pd.DataFrame], FromAll(STAGE_ANOMALIES.name)],
    in_quotients: Annotated[list[pd.DataFrame], FromAll(FLOW_QUOTIENT_ANOMALIES.name, when=lambda c: c.uses_flows)],
    zones: pd.DataFrame,
) -> Tables:
    """Every correction that a stage made, and the zones that are too small to trust."""
    found = [*in_quotients, *found]
    rows = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=list(ANOMALY_TYPES))
    rows = rows[rows["zone"].isin(study_zones(zones))].reset_index(drop=True)
    text = {name: str for name, dtype in ANOMALY_TYPES.items() if dtype == "category"}
    return {ANOMALIES.name: rows.astype(text).astype(ANOMALY_TYPES)}
