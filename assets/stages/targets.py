"""What it would take: the arrivals that bring a zone to a target, and the dwellings that households need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.calibration import (
    BaselinePopulation,
    BenchmarkPopulation,
    NationalRules,
    calibration_targets,
)
from omphale_dag.assets.stages.projected import EMIGRATION_CHANGES
from omphale_dag.assets.stages.projection import BenchmarkMoves, step_drivers
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table
from omphale_dag.assets.stages.settings import Years, rules_on, scenario_files
from omphale_dag.model import targets as model
from omphale_dag.model.annualisation import annualise, net_migrants
from omphale_dag.model.anomalies import Anomaly
from omphale_dag.model.arrays import AGES, SEXES, Floats, Timeline
from omphale_dag.model.calibration import calibrate
from omphale_dag.model.emigration import between_reservoirs, moves
from omphale_dag.model.flows import Flows
from omphale_dag.model.rules import Rule
from omphale_dag.model.steps import Drivers, Steps, project
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBenchmark, Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import changes_frame, frame_flows
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, number

TARGETS = Table(
    "targets",
    "What each target takes. Arrivals are from other zones, a year, over the steps in which the target acts.",
    (Column("target", "int16", "1 is the scenario's first target", 1),),
    (
        ZONE.meaning("The zone or zones that the rule names"),
        YEAR.meaning("The target year"),
        Column("measure", "category", "population or households"),
        number("wanted", "The target"),
        number("reached", "With the factor"),
        number("without_targets", "With no target at all"),
        number("factor", "On the emigration quotients towards the zone"),
        number("observed_arrivals", "In the census"),
        number("arrivals_without_targets", "Projected with no target at all", None),
        number("extra_arrivals", "Needed on top of those", None),
    ),
)
DWELLINGS = Table(
    "dwellings",
    "The dwellings that the households need.",
    (YEAR, ZONE),
    (
        number("households", "Main homes"),
        number("vacant", "Vacant dwellings"),
        number("second_homes", "Second homes"),
        number("dwellings", "All three"),
        number("added", "Dwellings since the first year, without those that replace others", None),
    ),
)


@dataclass(frozen=True)
class Goal:
    """A target rule. One on a département whose size the benchmark decides takes the benchmark's factor."""

    number: int
    name: str
    rule: Rule
    inherited: bool


def _goals(context: Context) -> list[Goal]:
    geography, goals = context.geography, []
    written = [rule.place for rule in context.scenario.rules if rule.keys.method == "target"]
    for keys, rule in zip((rule.keys for rule in context.written_rules()), context.rules(), strict=True):
        if rule.method == "target":
            names = keys.zone or []
            outside = max(rule.zones or ()) >= geography.study_zones
            inherited = outside or (context.fitted_to_benchmark and set(names) <= set(geography.departements))
            goals.append(Goal(written.index(rule.place) + 1, " + ".join(names), rule, inherited))
    return goals


def has_targets(context: Context) -> bool:
    return any(rule.keys.method == "target" for rule in context.written_rules())


def _every_year(steps: Steps, drivers: Drivers, timeline: Timeline) -> Floats:
    if timeline.step == 1:
        return steps.population
    zones = steps.population.shape[1]
    net = net_migrants(
        steps.arrivals[:, :zones], steps.departures[:, :zones], drivers.immigrants, drivers.emigrants, timeline.step
    )
    rates = drivers.birth_child_ratios, drivers.mortality, drivers.fertility
    return annualise(steps.population, net, *rates, timeline)[0]


def _size(goal: Goal, population: Floats, headship: Grid | None, timeline: Timeline) -> float:
    year = (goal.rule.target_year or 0) - timeline.start
    zones = [zone for zone in goal.rule.zones or () if zone < population.shape[1]]
    rates = headship.array[year, zones] if goal.rule.households and headship is not None else 1
    return float((population[year, zones] * rates).sum())


@dataclass(frozen=True)
class Trial:
    """A projection with some factors, and the size that it gives each target."""

    sizes: Floats
    steps: Steps
    quotients: list[Flows]

    def yearly_arrivals(self, rule: Rule, timeline: Timeline) -> float:
        years, inward = model.target_window(rule, timeline)[1], model.arriving(rule, self.quotients[0])
        acting = np.searchsorted(timeline.step_starts, years)
        people = [moves(self.quotients[i].select(inward), self.steps.survivors[i]).values.sum() for i in acting]
        return float(np.mean(people)) / timeline.step


def _target_table(
    goals: list[Goal], factors: Floats, trial: Callable[[Floats], Trial], census: Flows, timeline: Timeline
) -> pd.DataFrame:
    after, before = trial(factors), trial(np.ones(len(goals)))
    rows = []
    for i, goal in enumerate(goals):
        usual, needed = (run.yearly_arrivals(goal.rule, timeline) for run in (before, after))
        counted = model.arriving(goal.rule, census) & (census.age >= timeline.step)
        asked = goal.number, goal.name, goal.rule.target_year, *model.wanted(goal.rule)
        arrivals = census.values[counted].sum() / timeline.step, usual, needed - usual
        rows.append((*asked, after.sizes[i], before.sizes[i], factors[i], *arrivals))
    types = {column.name: column.dtype for column in TARGETS.columns}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


@stage(
    "targets",
    writes=[EMIGRATION_CHANGES, TARGETS, STAGE_ANOMALIES],
    formula="qe(o,z) · factor for every other zone o, with the factors that bring each final size to its target",
    per_scenario=True,
    when=has_targets,
)
def target_search(
    census_population: Grid,
    projected_mortality: Grid,
    projected_fertility: Grid,
    birth_child_ratios: Grid,
    emigration_quotients: pd.DataFrame,
    emigration_changes: pd.DataFrame,
    foreign_exchanges: Grid,
    zone_flows: pd.DataFrame,
    zones: pd.DataFrame,
    departement_groups: pd.DataFrame,
    benchmark_moves: BenchmarkMoves,
    benchmark_population: BenchmarkPopulation,
    baseline_population: BaselinePopulation,
    benchmark_targets: Annotated[
        pd.DataFrame | None, FromBenchmark("targets", lambda c: any(g.inherited for g in _goals(c)))
    ],
    national_rules: NationalRules,
    goals: Annotated[list[Goal], Setting(_goals, rules_on("target").files)],
    timeline: Years,
    projected_headship: Grid | None = None,
) -> Tables:
    """Projects again and again, through to calibration, until all targets are met. They apply after other rules."""
    names, own, rules = all_zones(zones), study_zones(zones), [goal.rule for goal in goals]
    drivers = step_drivers(
        projected_mortality, projected_fertility, birth_child_ratios, emigration_quotients, emigration_changes,
        foreign_exchanges, zones, benchmark_moves, timeline,
    )  # fmt: skip
    census, start = frame_flows(zone_flows, names, "flow"), census_population.select(zone=own).array
    raiser = model.Raiser(
        rules, list(drivers.emigration), between_reservoirs(census, timeline.step, len(own)), timeline
    )

    def trial(factors: Floats) -> Trial:
        quotients = list(raiser.quotients(factors))
        steps = project(start, replace(drivers, emigration=quotients), timeline)
        free = Grid.of(
            {"population": _every_year(steps, drivers, timeline)}, year=timeline.years, zone=own, sex=SEXES, age=AGES
        )
        fits = calibration_targets(
            free, zones, departement_groups, benchmark_population, national_rules, baseline_population
        )
        final = calibrate(free.array, fits, timeline.start)[0]
        return Trial(np.array([_size(goal, final, projected_headship, timeline) for goal in goals]), steps, quotients)

    settled = pd.DataFrame(columns=["target", "factor"]) if benchmark_targets is None else benchmark_targets
    given = settled.set_index("target")["factor"].reindex([goal.number if goal.inherited else 0 for goal in goals])
    factors = model.solve(rules, lambda factors: trial(factors).sizes, given.to_numpy(dtype=float))
    anomalies: list[Anomaly] = []
    reference = frame_flows(emigration_quotients, names, "quotient")
    changes = model.as_changes(reference, raiser.quotients(factors, anomalies), timeline.step_starts)
    in_study = [max(goal.rule.zones or ()) < len(own) for goal in goals]
    return {
        EMIGRATION_CHANGES.name: changes_frame(changes, names),
        TARGETS.name: _target_table(goals, factors, trial, census, timeline)[in_study].reset_index(drop=True),
        **anomaly_table(anomalies, names),
    }


@stage(
    "targets",
    writes=[DWELLINGS],
    formula="dwellings = households / (1 − vacancy rate − second-home rate)",
    per_scenario=True,
    when=lambda context: context.scenario.keys.dwellings is not None,
)
def dwellings(
    households: Grid, rates: Annotated[Floats, Setting(lambda context: context.dwelling_rates(), scenario_files)]
) -> Tables:
    """The housing stock, from the scenario's shares of vacant dwellings and second homes."""
    main = households.array.sum(axis=(2, 3))
    stock = model.dwellings(main, rates[0], rates[1])
    values = {"households": main, "vacant": stock * rates[0], "second_homes": stock * rates[1], "dwellings": stock}
    return {
        DWELLINGS.name: Grid.of(
            values | {"added": stock - stock[0]}, year=households.axes["year"], zone=households.zones
        )
    }
