"""The flow model's steps, and the years between them."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages import engine
from omphale_dag.assets.stages.engine import GivenDrivers
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.results.plausibility import events_are_not_negative
from omphale_dag.assets.stages.settings import FLOWS, Rules, Years, rules_on
from omphale_dag.model.arrays import AGES, MOTHER_AGES, SEXES, Floats, Timeline, grow_older
from omphale_dag.model.observed.anchor import anchored_moves
from omphale_dag.model.projection.annualisation import every_year, net_migrants
from omphale_dag.model.projection.drivers import Drivers
from omphale_dag.model.projection.steps import Steps, run_steps
from omphale_dag.model.rules.impossible import refuse_exodus, refuse_filling
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromStage, OnlyIf, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.schemas import AGE, MOTHER_AGE, SEX, START_AGE, STEP_YEAR, YEAR, ZONE, Table, amount

PEOPLE = amount("population", "People on 1 January")
STEP_POPULATION = Table("step_population", "The population where steps meet.", (YEAR, ZONE, SEX, AGE), (PEOPLE,))
UNCALIBRATED = Table(
    "population_uncalibrated",
    "Every year's population, before any calibration.",
    (YEAR, ZONE, SEX, AGE),
    (PEOPLE,),
    exported=lambda context: context.plan.frame.calibrated,
)
# Events are negative in a cohort that a rule gives more emigrants than people, as in INSEE's engine.
DEATHS = Table(
    "deaths",
    "Deaths during a step.",
    (STEP_YEAR, ZONE, SEX, START_AGE.meaning("Age at the step's start", minimum=-1)),
    (amount("deaths", "People", None),),
    exported=True,
    derived=True,
)
BIRTHS = Table(
    "births",
    "One year's births.",
    (YEAR.meaning("The year of birth: in the flow model, that in which a step ends"), ZONE, MOTHER_AGE),
    (amount("births", "Children", None),),
    exported=True,
)
MOVES = Table(
    "moves",
    "Internal migration during a step. A reservoir's rows count only its exchanges with study zones.",
    (STEP_YEAR, ZONE, SEX, START_AGE),
    (
        amount("survivors", "People who neither die nor go abroad", None),
        amount("arrivals", "From other zones", None),
        amount("departures", "To other zones", None),
    ),
    derived=True,
)
TERMS = {
    "children_added": "Children born during the step and present at its end; in the net migration model, births",
    "deaths": "Deaths",
    "internal_arrivals": "Arrivals from other zones",
    "internal_departures": "Departures to other zones",
    "immigrants": "Arrivals from abroad",
    "emigrants": "Departures abroad",
    "net_migration": "The net migration model's balance of all moves; 0 in the flow model",
    "corrections": "People added by setting negative cells to 0",
    "rebasing": "People added by `rebase`, to reach the population observed",
    "anchoring": "The net moves that `anchor` adds. They are already in the internal arrivals and departures",
}
STEP_TOTALS = Table(
    "step_totals", "Each step's events.", (STEP_YEAR, ZONE), tuple(amount(n, text, None) for n, text in TERMS.items())
)


def _has_long_steps(context: Context) -> bool:
    return context.timeline.step > 1


LongStepMoves = Annotated[Grid | None, FromStage(MOVES.name, optional=True, when=_has_long_steps)]
LongStepDrivers = Annotated[Drivers | None, OnlyIf(engine.drivers.function, _has_long_steps)]


def step_net_migrants(moves: Grid, foreign_exchanges: Grid, step: int) -> Floats:
    own = moves.select(zone=foreign_exchanges.zones)
    abroad = foreign_exchanges["immigrants"], foreign_exchanges["emigrants"]
    return net_migrants(own["arrivals"], own["departures"], *abroad, step)


def internal_flows_net_to_zero(moves: Grid) -> pd.DataFrame:
    """For each step, sex and age, as many people arrive in zones as leave them."""
    axes = {name: labels for name, labels in moves.axes.items() if name != "zone"}
    return mismatches(moves["arrivals"].sum(axis=1), moves["departures"].sum(axis=1), None, **axes)


def cohorts_close(
    step_population: Grid,
    deaths: Grid,
    moves: Grid,
    foreign_exchanges: Grid,
    timeline: Timeline,
    rebased_population: Grid | None,
) -> pd.DataFrame:
    """Each cohort ends a step as observed, or else with those who started it, less deaths, plus net migration."""
    step, people = timeline.step, step_population.array
    failures = []
    for i, year in enumerate(timeline.step_starts.tolist()):
        net = step_net_migrants(moves.select(year=[year]), foreign_exchanges.select(year=[year]), step)
        closing = np.maximum(grow_older(people[i] - deaths.array[i], step) + net, 0)[..., step:]
        if rebased_population is not None and year + step in rebased_population.axes["year"]:
            closing = rebased_population.array[(i + 1) * step][None, ..., step:]
        axes = deaths.axes | {"year": [year], "age": AGES[step:].tolist()}
        failures.append(mismatches(people[i + 1][None, ..., step:], closing, None, **axes))
    return pd.concat(failures)


def _totals(steps: Steps) -> dict[str, Floats]:
    zones = steps.population.shape[1]
    by_cell = {
        "deaths": steps.deaths,
        "internal_arrivals": steps.arrivals[:, :zones],
        "internal_departures": steps.departures[:, :zones],
        "immigrants": steps.drivers.immigrants,
        "emigrants": steps.drivers.emigrants,
    }
    totals = {name: values.sum(axis=(2, 3)) for name, values in by_cell.items()}
    totals |= {"children_added": steps.children, "corrections": steps.corrections, "rebasing": steps.rebasing}
    totals["anchoring"] = anchored_moves(steps)[:, :zones]
    return {name: totals.get(name, np.zeros_like(steps.children)) for name in TERMS}


@stage(
    "projection",
    writes=[STEP_POPULATION, DEATHS, BIRTHS, MOVES, STEP_TOTALS, STAGE_ANOMALIES],
    formula="surv = (P − emigrants) · Π(1 − qd); F(o,d) = surv(o) · qe(o,d); "
    "P(N+k, a+k) = surv − departures + arrivals + immigrants; children = births · ratio",
    per_scenario=True,
    model=FLOWS,
    checks=[internal_flows_net_to_zero, cohorts_close],
    doubts=[events_are_not_negative],
)
def projection_steps(
    census_population: Grid,
    drivers: GivenDrivers,
    zones: pd.DataFrame,
    timeline: Years,
    moving_rules: Annotated[Rules, rules_on("internal_migration", "immigrants", "foreign_balance")],
) -> Tables:
    """The projection, one step after another. Reservoirs send migrants from the benchmark's survivors."""
    own, starts = study_zones(zones), timeline.step_starts
    steps = run_steps(census_population.select(zone=own).array, drivers, timeline)
    moves = {"survivors": steps.survivors, "arrivals": steps.arrivals, "departures": steps.departures}
    boundaries = timeline.years[:: timeline.step]
    refuse_exodus(moving_rules, steps.population, steps.drivers.emigrants, timeline)
    refuse_filling(moving_rules, steps.population, boundaries)
    return {
        STEP_POPULATION.name: Grid.of({"population": steps.population}, year=boundaries, zone=own, sex=SEXES, age=AGES),
        DEATHS.name: Grid.of({"deaths": steps.deaths}, year=starts, zone=own, sex=SEXES, age=AGES),
        BIRTHS.name: Grid.of({"births": steps.births}, year=boundaries[1:], zone=own, age=MOTHER_AGES),
        MOVES.name: Grid.of(moves, year=starts, zone=all_zones(zones), sex=SEXES, age=AGES),
        STEP_TOTALS.name: Grid.of(_totals(steps), year=starts, zone=own),
        **anomaly_table(steps.anomalies, own),
    }


@stage(
    "projection",
    writes=[UNCALIBRATED, STAGE_ANOMALIES],
    formula="aux(y+1,a+1) = aux(y,a) · (1 + qm(a)) · (1 − qd(y,a)); P(N+i) = aux(N+i) + (P(N+5) − aux(N+5)) · i/5",
    per_scenario=True,
    model=FLOWS,
)
def annualisation(step_population: Grid, moves: LongStepMoves, drivers: LongStepDrivers, timeline: Years) -> Tables:
    """The population of every year. With a one-year step, there is nothing to fill in."""
    if moves is None or drivers is None:
        return {UNCALIBRATED.name: step_population}  # the same table is stored once
    people, anomalies = every_year(step_population.array, moves["arrivals"], moves["departures"], drivers, timeline)
    grid = Grid(step_population.axes | {"year": timeline.years.tolist()}, {"population": people})
    return {UNCALIBRATED.name: grid, **anomaly_table(anomalies, grid.zones)}
