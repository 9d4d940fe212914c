"""What it would take: the arrivals that bring a zone to a target."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import GivenEmigration, GivenInputs
from omphale_dag.assets.stages.headship import GivenHeadship
from omphale_dag.assets.stages.projected import EMIGRATION_CHANGES
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.settings import rules_on
from omphale_dag.model import targets as model
from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.model.emigration import between_reservoirs
from omphale_dag.model.flows import Flows
from omphale_dag.model.rules import Rule
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBenchmark, Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import changes_frame, frame_flows
from omphale_dag.store.zones import all_zones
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
    exported=True,
)


@dataclass(frozen=True)
class Target:
    """A target rule. One on a département whose size the benchmark decides takes the benchmark's factor."""

    number: int
    name: str
    rule: Rule
    inherited: bool


def _targets(context: Context) -> list[Target]:
    geography, targets = context.geography, []
    written = [rule.place for rule in context.scenario.rules if rule.how.steers]
    for given, rule in zip(context.written_rules(), context.rules(), strict=True):
        if rule.how.steers:
            names = given.keys.zone or []
            outside = max(rule.zones or ()) >= geography.study_zones
            inherited = outside or (context.fitted_to_benchmark and set(names) <= set(geography.departements))
            targets.append(Target(written.index(rule.place) + 1, given.subject or " + ".join(names), rule, inherited))
    return targets


def has_targets(context: Context) -> bool:
    return any(rule.how.steers for rule in context.written_rules())


Targets = Annotated[list[Target], Setting(_targets, rules_on("internal_migration", steering=True).files)]


def _target_table(
    targets: list[Target], met: model.Trial, without: model.Trial, census: Flows, timeline: Timeline
) -> pd.DataFrame:
    rows = []
    for i, target in enumerate(targets):
        counted = model.arriving(target.rule, census) & (census.age >= timeline.step)
        asked = target.number, target.name, target.rule.target_year, *model.wanted(target.rule)
        usual = without.arrivals[i]
        arrivals = census.values[counted].sum() / timeline.step, usual, met.arrivals[i] - usual
        rows.append((*asked, met.sizes[i], without.sizes[i], met.factors[i], *arrivals))
    types = {column.name: column.dtype for column in TARGETS.columns}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _settled_factors(targets: list[Target], benchmark: pd.DataFrame | None) -> Floats:
    """The benchmark's factor for each target that inherits it, and NaN for the others."""
    factors = {} if benchmark is None else dict(zip(benchmark["target"], benchmark["factor"], strict=True))
    return np.array([factors.get(target.number, np.nan) if target.inherited else np.nan for target in targets])


def targets_hold(
    population: Grid, households: Grid | None, targets: pd.DataFrame | None, target_rules: Targets
) -> pd.DataFrame:
    """The size that the table `targets` reports is the one that the final tables hold."""
    if targets is None:
        return pd.DataFrame()
    rules, held = {target.number: target.rule for target in target_rules}, []
    for rule in map(rules.__getitem__, targets["target"]):
        counted = households if rule.households and households is not None else population
        held.append(model.size(rule, counted.array, None, counted.axes["year"][0]))
    return mismatches(np.array(held), targets["reached"].to_numpy(), target=targets["target"].tolist())


@stage(
    "targets",
    writes=[EMIGRATION_CHANGES, TARGETS, STAGE_ANOMALIES],
    formula="qe(o,z) · factor for every other zone o, with the factors that bring each final size to its target",
    per_scenario=True,
    when=has_targets,
)
def target_search(
    given: GivenInputs,
    target_rules: Targets,
    benchmark_targets: Annotated[
        pd.DataFrame | None, FromBenchmark("targets", lambda c: any(target.inherited for target in _targets(c)))
    ],
    emigration: GivenEmigration,
    zone_flows: pd.DataFrame,
    zones: pd.DataFrame,
    headship: GivenHeadship,
) -> Tables:
    """Projects again and again, through to calibration, until all targets are met. They apply after other rules."""
    names, own, timeline = all_zones(zones), len(given.start), given.timeline
    census, rules = frame_flows(zone_flows, names, "flow"), [target.rule for target in target_rules]
    search = model.TargetSearch(given, rules, headship, between_reservoirs(census, timeline.step, own))
    met = search.solution(_settled_factors(target_rules, benchmark_targets))
    table = _target_table(target_rules, met, search.trial(np.ones(len(rules))), census, timeline)
    changes = emigration.changes_for(met.drivers.emigration)
    return {
        EMIGRATION_CHANGES.name: changes_frame(changes, names),
        TARGETS.name: table[[max(rule.zones or ()) < own for rule in rules]].reset_index(drop=True),
        **anomaly_table(met.anomalies, names),
    }
