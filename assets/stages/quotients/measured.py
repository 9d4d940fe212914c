"""The cycle's reference quotients."""

import pandas as pd

from omphale_dag.assets.stages.quotients.inputs import has_vital_window
from omphale_dag.assets.stages.reporting import FLOW_QUOTIENT_ANOMALIES, STAGE_ANOMALIES, anomaly_table
from omphale_dag.assets.stages.settings import Step, has_flows, has_heads, has_labour
from omphale_dag.model.arrays import AGES_FROM_BIRTH, MOTHER_AGES, SEXES
from omphale_dag.model.quotients import emigration, fertility, mortality
from omphale_dag.model.quotients.rates import reference_rates
from omphale_dag.pipeline.stage import Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import flows_frame, frame_flows
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.schemas import (
    AGE,
    AGE_FROM_BIRTH,
    DESTINATION,
    MOTHER_AGE,
    ORIGIN,
    SEX,
    START_AGE,
    ZONE,
    Table,
    number,
)

DYING = number("quotient", "The probability of dying within the year", 0, 1)
BEARING = number("quotient", "Births per woman in the year")
MOVING = number("quotient", "The share of the origin's survivors who move there during a step", 0, 1 + 1e-9)
HEADING = number("rate", "The share who head a household", 0, 1)
WORKING = number("rate", "The share in the labour force", 0, 1)

MORTALITY = Table("mortality_quotients", "Reference mortality.", (ZONE, SEX, AGE_FROM_BIRTH), (DYING,), exported=True)
FERTILITY = Table("fertility_quotients", "Reference fertility.", (ZONE, MOTHER_AGE), (BEARING,), exported=True)
RATIOS = Table(
    "birth_child_ratios",
    "How one year's births become the children of each age under the step.",
    (ZONE, AGE),
    (number("ratio", "Children per birth"),),
    exported=True,
)
EMIGRATION = Table(
    "emigration_quotients",
    "Reference moves between zones.",
    (ORIGIN, DESTINATION, SEX, START_AGE),
    (MOVING,),
    exported=True,
)
HEADSHIP = Table("headship_rates", "Reference headship.", (ZONE, SEX, AGE), (HEADING,))
ACTIVITY = Table("activity_rates", "Reference activity.", (ZONE, SEX, AGE), (WORKING,))


@stage(
    "quotients",
    writes=[MORTALITY, FLOW_QUOTIENT_ANOMALIES],
    formula="qd(z,s,a) = deaths / pop, over births at age −1; from 80, exp of the least-squares line through ln qd",
    when=has_vital_window,
)
def mortality_quotients(mean_deaths: Grid, mean_births: Grid, census_population: Grid) -> Tables:
    """The probability of dying within the year. From 80, a 0 takes the whole territory's value before the fit."""
    result = mortality.mortality_quotients(mean_deaths.array, census_population.array, mean_births.array)
    grid = Grid.of({"quotient": result.quotients}, zone=mean_deaths.zones, sex=SEXES, age=AGES_FROM_BIRTH)
    return {MORTALITY.name: grid, **anomaly_table(result.anomalies, grid.zones, FLOW_QUOTIENT_ANOMALIES)}


@stage(
    "quotients",
    writes=[FERTILITY, FLOW_QUOTIENT_ANOMALIES],
    formula="qf(z,m) = births(z,m) / pop(z,women,m)",
    when=has_vital_window,
)
def fertility_quotients(mean_births: Grid, census_population: Grid) -> Tables:
    """Births per woman, by her age on 1 January."""
    quotients, anomalies = fertility.fertility_quotients(mean_births.array, census_population.array)
    grid = Grid.of({"quotient": quotients}, zone=mean_births.zones, age=MOTHER_AGES)
    return {FERTILITY.name: grid, **anomaly_table(anomalies, grid.zones, FLOW_QUOTIENT_ANOMALIES)}


@stage(
    "quotients",
    writes=[RATIOS, FLOW_QUOTIENT_ANOMALIES],
    formula="ratio(z,a) = pop(z,a) / births(z), for a under the step",
    when=has_flows,
)
def birth_child_ratios(mean_births: Grid, census_population: Grid, step: Step) -> Tables:
    """Children of each age per birth. It stands for the deaths and moves of those born during a step."""
    ratios, anomalies = fertility.birth_child_ratios(mean_births.array, census_population.array, step)
    grid = Grid.of({"ratio": ratios}, zone=mean_births.zones, age=range(step))
    return {RATIOS.name: grid, **anomaly_table(anomalies, grid.zones, FLOW_QUOTIENT_ANOMALIES)}


@stage(
    "quotients",
    writes=[EMIGRATION],
    formula="qe(o,d,s,a−k) = flow(o,d,s,a) / Σ over every destination of flow(o,·,s,a), stayers included",
    when=has_flows,
)
def emigration_quotients(zone_flows: pd.DataFrame, zones: pd.DataFrame, step: Step) -> Tables:
    """The share of a zone's people who move to each other zone during a step."""
    names = all_zones(zones)
    quotients = emigration.emigration_quotients(frame_flows(zone_flows, names, "flow"), step, len(study_zones(zones)))
    return {EMIGRATION.name: flows_frame(quotients, names, "quotient")}


def _rates(table: Table, members: Grid, population: Grid, family: str) -> Tables:
    rates, anomalies = reference_rates(members.array, population.array, family)
    return {table.name: Grid(population.axes, {"rate": rates}), **anomaly_table(anomalies, population.zones)}


@stage("quotients", writes=[HEADSHIP, STAGE_ANOMALIES], formula="heads(z,s,a) / pop(z,s,a)", when=has_heads)
def headship_rates(census_heads: Grid, census_population: Grid) -> Tables:
    """The share of people who head a household."""
    return _rates(HEADSHIP, census_heads, census_population, "headship")


@stage("quotients", writes=[ACTIVITY, STAGE_ANOMALIES], formula="labour(z,s,a) / pop(z,s,a)", when=has_labour)
def activity_rates(census_labour: Grid, census_population: Grid) -> Tables:
    """The share of people in the labour force."""
    return _rates(ACTIVITY, census_labour, census_population, "activity")
