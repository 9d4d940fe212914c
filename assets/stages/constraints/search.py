"""Targets and programmes: the factors on moves that meet them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.constraints.tables import (
    NEWCOMERS,
    TARGET,
    TARGETS,
    YEARLY_TARGETS,
    newcomers,
    newcomers_come_from_somewhere,
    target_table,
    yearly_table,
)
from omphale_dag.assets.stages.engine import UnconstrainedDrivers, UnconstrainedPyramids
from omphale_dag.assets.stages.housing.headship import FACTORS as HEADSHIP_FACTORS
from omphale_dag.assets.stages.housing.headship import GivenHeadship, GivenSizings, inherits_sizes
from omphale_dag.assets.stages.housing.history import FirstStock, dwelling_files
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table
from omphale_dag.assets.stages.rules.projected import MOVE_FACTORS
from omphale_dag.assets.stages.settings import Years, rule_files
from omphale_dag.model.arrays import AGES, SEXES, Ints, ratio, ratio_or_one
from omphale_dag.model.constraints.constraint import Constraint, Counter, Measure
from omphale_dag.model.constraints.search import Problem, Search
from omphale_dag.model.constraints.steering import CAUSE
from omphale_dag.model.engine import Inputs
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.projection.arrivals import ScaledArrivals
from omphale_dag.model.quotients.emigration import Factors
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBenchmark, FromReference, Setting, Tables, gathered, stage
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.move_factors import factors_frame, frame_factors, scalings_frame
from omphale_dag.store.sparse import frame_flows
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.dwellings import HousingPlan
from omphale_dag.study.schemas import AGE, COMMUNE, SEX, START_AGE, STEP_YEAR, YEAR, ZONE, Column, Table, amount, number

FACTORS = replace(MOVE_FACTORS, name="constraint_factors")
ARRIVAL_FACTORS = Table(
    "arrival_factors",
    "The factor of each target on a size, on the emigration quotients towards its zones from all the others.",
    (TARGET, ZONE, SEX),
    (
        STEP_YEAR.meaning("The first step in which it acts", name="first_year"),
        STEP_YEAR.meaning("The last", name="last_year"),
        START_AGE.meaning("The first age, at the step's start", name="first_age"),
        START_AGE.meaning("The last age", name="last_age"),
        number("factor", "After all the rules"),
    ),
)
PYRAMID_SHIFTS = Table(
    "pyramid_shifts",
    "How the pyramids that zones are fitted to move, where targets draw people from beyond their départements.",
    (YEAR, Column("pyramid", "int16", "Its position among the calibration groups", 0), SEX, AGE),
    (number("shift", "The factor on the pyramid"),),
)
USUAL_SIZES = replace(HEADSHIP_FACTORS, name="unconstrained_headship_factors")
UNCONSTRAINED = Table(
    "population_unconstrained",
    "The départements before calibration, with no target or programme. A variant's pyramid moves by these.",
    (YEAR, ZONE, SEX, AGE),
    (amount("population", "People on 1 January"),),
)
UNFILLED = Table(
    "unfilled",
    "What programmes with an `uptake` or a `delay` have built above the trend, and is not taken up.",
    (YEAR, ZONE),
    (amount("unfilled", "Dwellings on 1 January; negative below the trend", None),),
)
COMMUNE_PROGRAMME = Table(
    "commune_programme",
    "The dwellings built in each commune, where a programme's file is by commune.",
    (YEAR.meaning("The year during which they are built"), COMMUNE),
    (amount("dwellings", "A commune of the programme's zones with no row builds none"),),
)


def _files(context: Context) -> list[str]:
    steering = context.plan.steering
    return [*rule_files(context, (constraint.rule for constraint in steering.constraints)), *steering.files]


def _programme_plan(context: Context) -> HousingPlan | None:
    plan, steering = context.plan.households.dwellings, context.plan.steering
    rehouses = plan and plan.has_backlog and steering.has(Measure.HOUSEHOLDS)
    return plan if rehouses or steering.builds else None


def _inherits(context: Context) -> bool:
    return any(constraint.inherited for constraint in context.plan.steering.constraints)


def _homes(context: Context) -> Ints:
    """For each zone, the position of the département whose factors it takes from the benchmark, or -1."""
    geography = context.geography
    takes = context.plan.frame.fitted | (np.arange(len(geography.zones)) >= geography.study_zones)
    for constraint in context.plan.steering.constraints:
        takes[list(constraint.zones)] |= constraint.inherited
    return np.where(takes, geography.overlaps.argmax(axis=1), -1)


Constraints = Annotated[Sequence[Constraint], Setting(lambda context: context.plan.steering.constraints, _files)]


@gathered
def programme_housing(
    constraints: Constraints,
    programme_plan: Annotated[HousingPlan | None, Setting(_programme_plan, dwelling_files)],
    counted: FirstStock,
) -> Housing | None:
    """None unless a constraint depends on it, so that no other hypothesis on dwellings makes the search run again."""
    housing = programme_plan.housing(counted) if programme_plan else None
    if programme_plan and housing:
        building = [zone for one in constraints if one.measure.counts_dwellings for zone in one.zones]
        programme_plan.refuse_unknown(housing, [zone for zone in building if zone < len(programme_plan.zones)])
    return housing


ProgrammeHousing = Annotated[Housing | None, programme_housing]


@gathered
def inherited_factors(
    benchmark_factors_by_step: Annotated[pd.DataFrame | None, FromBenchmark(FACTORS.name, when=_inherits)],
    homes: Annotated[Ints, Setting(_homes)],
    departement_groups: pd.DataFrame,
    timeline: Years,
) -> list[tuple[Factors, ...]]:
    """Each step's factors in the benchmark, on this zoning's zones."""

    def on_zones(factors: Factors) -> Factors:
        outward, inward = (np.where(homes[:, None, None] < 0, 1, by[homes]) for by in (factors.outward, factors.inward))
        return Factors(f"benchmark_{CAUSE}", outward, inward)

    by_step = frame_factors(benchmark_factors_by_step, departement_groups["departement"].tolist(), timeline)
    return [tuple(map(on_zones, step)) for step in by_step]


@stage(
    "constraints",
    writes=[
        FACTORS,
        ARRIVAL_FACTORS,
        PYRAMID_SHIFTS,
        UNCONSTRAINED,
        USUAL_SIZES,
        UNFILLED,
        TARGETS,
        YEARLY_TARGETS,
        NEWCOMERS,
        STAGE_ANOMALIES,
    ],
    formula="for a size, qe(o,z) · factor for every other zone o; for a programme or a growth rate, each year's own "
    "factor on arrivals and departures; all such that the final population meets them",
    per_scenario=True,
    when=lambda context: bool(context.plan.steering.constraints),
    checks=[newcomers_come_from_somewhere],
)
def target_search(
    constraints: Constraints,
    census_population: Grid,
    unconstrained_drivers: UnconstrainedDrivers,
    unconstrained_pyramids: UnconstrainedPyramids,
    headship: GivenHeadship,
    sizings: GivenSizings,
    reference_usual_sizes: Annotated[Grid | None, FromReference(USUAL_SIZES.name, when=inherits_sizes)],
    housing: ProgrammeHousing,
    inherited: Annotated[list[tuple[Factors, ...]], inherited_factors],
    benchmark_targets: Annotated[pd.DataFrame | None, FromBenchmark(TARGETS.name, when=_inherits)],
    fitted: Annotated[bool, Setting(lambda context: context.plan.frame.fitted)],
    is_benchmark: Annotated[bool, Setting(lambda context: context.is_benchmark)],
    zone_flows: pd.DataFrame,
    zones: pd.DataFrame,
    timeline: Years,
) -> Tables:
    """Projects again and again, through to calibration, until all targets and programmes are met."""
    names = all_zones(zones)
    census = census_population.select(zone=study_zones(zones)).array
    given = Inputs(census, unconstrained_drivers.adjusted(timeline, inherited), timeline, unconstrained_pyramids)
    settled = {} if benchmark_targets is None else {row.target: row for row in benchmark_targets.itertuples()}
    factors = [settled[one.number].factor if one.inherited and one.measure.is_size else 1 for one in constraints]
    usual = None  # the headship with no constraint, for which a variant takes the factors that its reference had then
    if headship and any(constraint.measure.counts_households for constraint in constraints):
        sizes = sizings.inherited(reference_usual_sizes, headship.rules, timeline)
        usual = replace(headship, settled={**headship.settled, **sizes})
    search = Search(Problem(given, constraints, np.array(factors), usual and headship, usual, housing, fitted))
    found = search.met.found
    used = found.steps.drivers
    own_factors = [[factors for factors in step if factors.cause.endswith(CAUSE)] for step in used.move_factors]
    tables: dict[str, Data] = {
        FACTORS.name: factors_frame(own_factors, names, timeline),
        ARRIVAL_FACTORS.name: scalings_frame(search.scalings(), names),
        TARGETS.name: target_table(search, frame_flows(zone_flows, names, "flow"), settled),
        YEARLY_TARGETS.name: yearly_table(search, names),
        NEWCOMERS.name: newcomers(found, search.without.found, names, timeline),
    }
    if search.steering.frame.since is not None and given.pyramids:
        shifts = search.steering.frame.shifts(found.uncalibrated, timeline.start).swapaxes(0, 1)
        axes = {"year": timeline.years, "pyramid": range(shifts.shape[1]), "sex": SEXES, "age": AGES}
        tables[PYRAMID_SHIFTS.name] = Grid.of({"shift": np.ascontiguousarray(shifts)}, **axes)
    if usual and sizings.numbers:
        tables[USUAL_SIZES.name] = sizings.table(usual.rates(search.without.found.population), usual, names)
    if search.housing and search.housing.unfilled.any():
        empty = {"unfilled": search.housing.unfilled}
        tables[UNFILLED.name] = Grid.of(empty, year=timeline.years, zone=study_zones(zones))
    if is_benchmark:
        axes = {"year": timeline.years, "zone": names, "sex": SEXES, "age": AGES}
        tables[UNCONSTRAINED.name] = Grid.of({"population": search.without.found.uncalibrated}, **axes)
    if isinstance(used.emigration, ScaledArrivals):
        tables |= anomaly_table(used.emigration.anomalies(), names)
    return tables


def targets_hold(
    constraints: Constraints,
    population: Grid,
    households: Grid | None,
    housing: ProgrammeHousing,
    unfilled: Grid | None,
    timeline: Years,
) -> pd.DataFrame:
    """Each target and programme on study zones is met by the final tables. Budgets are checked with `land`."""
    inside = [one for one in constraints if max(one.zones) < len(population.zones) and not one.budget]
    if not inside:
        return pd.DataFrame()
    rates = None if households is None else ratio(households.array, population.array)
    if households is not None and housing is not None:  # the counter adds the rehoused itself
        own = 1 - ratio(housing.rehoused, households.array.sum(axis=(2, 3)))
        rates = ratio(households.array, population.array) * own[..., None, None]
    if housing and unfilled:
        housing = replace(housing, unfilled=unfilled.array)
    totals = Counter(timeline, rates, housing).totals(population.array, population.array)
    rows = [
        (constraint.number, constraint.place, year, constraint.wanted[year], totals.reached(constraint, year))
        for constraint in inside
        for year in totals.missed(constraint)
    ]
    return pd.DataFrame(rows, columns=["target", "place", "year", "wanted", "found"])


def _commune_rows(context: Context) -> dict[int, pd.DataFrame]:
    return {target: rows for target, rows in context.plan.steering.rows.items() if "commune" in rows}


@stage("constraints", writes=[COMMUNE_PROGRAMME], per_scenario=True, when=lambda context: bool(_commune_rows(context)))
def commune_programme(
    by_target: Annotated[dict[int, pd.DataFrame], Setting(_commune_rows, _files)], yearly_targets: pd.DataFrame
) -> Tables:
    """The rows by commune that programmes use. Under a ceiling, each commune builds its part of what is needed."""
    rows = pd.concat([own.assign(target=target) for target, own in by_target.items()], ignore_index=True)
    met = yearly_targets.astype({"place": str}).rename(columns={"place": "zone"})
    rows = rows.astype({"commune": str, "zone": str}).merge(met, how="left", on=["target", "zone", "year"])
    needed = ratio_or_one(rows["reached"], rows["wanted"]).clip(0, 1).round(7)
    built = (rows["dwellings"] * needed).groupby([rows["year"], rows["commune"]]).max().rename("dwellings")
    return {COMMUNE_PROGRAMME.name: built.reset_index().astype(COMMUNE_PROGRAMME.types)}
