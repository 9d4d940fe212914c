"""What it would take: the arrivals that bring a zone to a target."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import GivenEmigration, GivenInputs
from omphale_dag.assets.stages.projected import EMIGRATION_CHANGES, MOVE_FACTORS, PYRAMID_SHIFTS
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.yearly_targets import (
    NEWCOMERS,
    TARGET,
    YEARLY_TARGETS,
    GivenYearly,
    Targets,
    newcomers,
    newcomers_come_from_somewhere,
)
from omphale_dag.model import targets as model
from omphale_dag.model.arrays import AGES, SEXES, Floats, Timeline
from omphale_dag.model.flows import Flows
from omphale_dag.pipeline import targets as settings
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBenchmark, Tables, stage
from omphale_dag.pipeline.targets import Target
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.move_factors import factors_frame
from omphale_dag.store.sparse import changes_frame, frame_flows
from omphale_dag.store.zones import all_zones
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, number

TARGETS = Table(
    "targets",
    "What each target takes. Arrivals are from other zones, a year, over the steps in which the target acts.",
    (TARGET,),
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
    exported=lambda context: bool(_on_sizes(context)),
)


def has_targets(context: Context) -> bool:
    return any(rule.how.steers for rule in context.written_rules())


def _on_sizes(context: Context) -> list[Target]:
    return [target for target in settings.targets(context) if model.is_size(target.rule)]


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
    if targets is None or targets.empty:
        return pd.DataFrame()
    rules, held = {target.number: target.rule for target in target_rules}, []
    for rule in map(rules.__getitem__, targets["target"]):
        counted = households if rule.households and households is not None else population
        held.append(model.size(rule, counted.array, None, counted.axes["year"][0]))
    return mismatches(np.array(held), targets["reached"].to_numpy(), target=targets["target"].tolist())


@stage(
    "targets",
    writes=[EMIGRATION_CHANGES, MOVE_FACTORS, PYRAMID_SHIFTS, TARGETS, YEARLY_TARGETS, NEWCOMERS, STAGE_ANOMALIES],
    formula="for a size, qe(o,z) · factor for every other zone o; for a programme or a growth rate, each year's own "
    "factor on arrivals and departures; all such that the final population meets them",
    per_scenario=True,
    when=has_targets,
    checks=[newcomers_come_from_somewhere],
)
def target_search(
    given: GivenInputs,
    yearly: GivenYearly,
    benchmark_targets: Annotated[
        pd.DataFrame | None, FromBenchmark("targets", lambda c: any(target.inherited for target in _on_sizes(c)))
    ],
    emigration: GivenEmigration,
    zone_flows: pd.DataFrame,
    zones: pd.DataFrame,
) -> Tables:
    """Projects again and again, through to calibration, until all targets and programmes are met."""
    names, own, timeline = all_zones(zones), len(given.start), given.timeline
    targets = [target for target in yearly.targets if model.is_size(target.rule)]
    rules, settled = [target.rule for target in targets], _settled_factors(targets, benchmark_targets)
    search = model.TargetSearch(yearly.inputs(given), rules, yearly.headship)
    without = search.trial(np.nan_to_num(settled, nan=1))
    steering = yearly.steering(search.given, without.found)
    met = replace(search, steering=steering).solution(settled)
    usual = without if np.isnan(settled).all() else replace(search, given=given).trial(np.ones(len(rules)))
    table = _target_table(targets, met, usual, frame_flows(zone_flows, names, "flow"), timeline)
    drivers = met.found.steps.drivers
    tables: dict[str, Data] = {
        EMIGRATION_CHANGES.name: changes_frame(emigration.changes_for(drivers.emigration) if rules else {}, names),
        MOVE_FACTORS.name: factors_frame(drivers.move_factors, names, timeline),
        TARGETS.name: table.loc[[max(rule.zones or ()) < own for rule in rules]].reset_index(drop=True),
        YEARLY_TARGETS.name: yearly.table(steering),
        NEWCOMERS.name: newcomers(met.found, without.found, names, timeline),
    }
    if steering and steering.follows and given.pyramids:
        shifts = steering.shifts(met.found.uncalibrated, timeline.start).swapaxes(0, 1)
        axes = {"year": timeline.years, "pyramid": range(shifts.shape[1]), "sex": SEXES, "age": AGES}
        tables[PYRAMID_SHIFTS.name] = Grid.of({"shift": np.ascontiguousarray(shifts)}, **axes)
    return tables | anomaly_table(met.anomalies, names)
