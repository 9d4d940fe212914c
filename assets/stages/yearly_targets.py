"""Building programmes and growth rates: what the search needs to meet them, what it found, and who lost the people."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.headship import GivenHeadship
from omphale_dag.assets.stages.housing_history import with_counted_shares
from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.assets.stages.settings import Years, rules_on, scenario_files
from omphale_dag.model.aims import Measure, Totals, after_ends, measured, on_neighbours
from omphale_dag.model.arrays import Floats, Ints, Timeline
from omphale_dag.model.emigration import Factors
from omphale_dag.model.engine import Inputs, Projection
from omphale_dag.model.households import Headship
from omphale_dag.model.housing import Housing
from omphale_dag.model.steering import CAUSE, Steering, totals_of
from omphale_dag.model.targets import is_size
from omphale_dag.pipeline import housing as housing_settings
from omphale_dag.pipeline import targets as settings
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBenchmark, Setting, Tables, gathered, stage
from omphale_dag.pipeline.targets import Target
from omphale_dag.store.grid import Grid
from omphale_dag.store.move_factors import frame_factors
from omphale_dag.study.dwellings import HousingPlan
from omphale_dag.study.schemas import COMMUNE, ORIGIN, STEP_YEAR, YEAR, ZONE, Column, Table, amount, number

TARGET = Column("target", "int16", "1 is the scenario's first target or programme", 1)


def _has_own_targets(context: Context) -> bool:
    return any(not target.inherited for target in settings.targets(context))


def _has_yearly_targets(context: Context) -> bool:
    return any(not is_size(target.rule) or target.rule.after == "stay" for target in settings.targets(context))


YEARLY_TARGETS = Table(
    "yearly_targets",
    "What a programme or a growth rate asks of each step, and then what `after` does.",
    (TARGET, ZONE.meaning("The zone or zones that the rule names", name="place"), STEP_YEAR),
    (
        Column("measure", "category", "dwellings, growth_rate or added_households"),
        replace(number("wanted", "For added_households, the least; empty if the factor goes on", None), nullable=True),
        number("reached", "With the factor", None),
        replace(number("without_targets", "With no target or programme at all", None), nullable=True),
        number("factor", "On the ratio of the zone's arrivals to its departures"),
    ),
    exported=_has_yearly_targets,
)
NEWCOMERS = Table(
    "newcomers",
    "What each zone and reservoir gains or loses through the targets and programmes.",
    (STEP_YEAR, ORIGIN.meaning("The zone, or a reservoir's département code")),
    (
        amount("net_moves", "Its arrivals less its departures during the step, less those without any target", None),
        replace(amount("population", "The same for its final population at the step's end", None), nullable=True),
    ),
    exported=_has_own_targets,
)
COMMUNE_PROGRAMME = Table(
    "commune_programme",
    "The dwellings built in each commune, where a programme's file is by commune.",
    (YEAR.meaning("The year during which they are built"), COMMUNE),
    (amount("dwellings", "A commune of the programme's zones with no row builds none"),),
)


def _files(context: Context) -> list[str]:
    return [*rules_on("internal_migration", steering=True).files(context), *settings.programme_files(context)]


Targets = Annotated[list[Target], Setting(settings.targets, _files)]


def _programme_plan(context: Context) -> HousingPlan | None:
    return housing_settings.plan(context) if housing_settings.has_programme(context) else None


def _inherits_factors(context: Context) -> bool:
    rules = (target.rule for target in settings.targets(context) if target.inherited)
    return any(not is_size(rule) or rule.after or rule.newcomers_from for rule in rules)


@dataclass(frozen=True)
class Yearly:
    """`inherited` has each step's factors from the benchmark, on this zoning's zones."""

    targets: list[Target]
    headship: Headship | None
    housing: Housing | None
    inherited: list[tuple[Factors, ...]]
    fitted: bool

    def inputs(self, given: Inputs) -> Inputs:
        factors = [(*own, *more) for own, more in zip(given.drivers.move_factors, self.inherited, strict=True)]
        return replace(given, drivers=replace(given.drivers, move_factors=factors))

    def totals(self, found: Projection) -> Totals:
        return totals_of(found, self.headship.rates(found.population).series if self.headship else None)

    def steering(self, given: Inputs, without: Projection) -> Steering | None:
        """None if the targets are all on sizes, and ask nothing more."""
        own = [aim for target in self.targets if not target.inherited for aim in target.aims]
        sources = {aim.rule.newcomers_from for aim in own}
        # The benchmark meets a programme on its own households, so this zoning corrects it on those of its zones.
        inherited = (aim for target in self.targets if target.inherited for aim in target.aims)
        corrected = [aim for aim in inherited if aim.measure and max(aim.zones) < len(given.start)]
        follows = self.fitted and bool(corrected or sources & {"rest_of_france", "anywhere"})
        aims = [aim for aim in own if aim.measure] + corrected
        if not (aims or any(aim.rule.after == "stay" for aim in own) or sources - {None}):
            return None
        totals = self.totals(without)
        near = {aim.zones: zones for t in self.targets for aim, zones in zip(t.aims, t.neighbours, strict=True)}
        aims += after_ends(own + corrected, totals, given.timeline)
        aims += on_neighbours(own, near, totals, given.timeline, Measure.PEOPLE if follows else Measure.UNCALIBRATED)
        return Steering(given, aims, without, self.headship, self.housing, follows)

    def table(self, steering: Steering | None) -> pd.DataFrame:
        rows, targets = [], {target.rule.place: target for target in self.targets}
        if steering is not None:
            without, timeline = self.totals(steering.without), steering.given.timeline
            for (position, year), log in steering.logs.items():
                aim = steering.aims[position]
                target = targets[aim.rule.place]
                if aim.measure not in (Measure.PEOPLE, Measure.UNCALIBRATED):
                    aim = replace(aim, measure=aim.measure or target.aims[0].measure)
                    usual = np.nan if target.inherited else measured(aim, year, without, self.housing, timeline)
                    figures = aim.wanted[year], steering.reached(aim, year), usual, np.exp(log)
                    rows.append((target.number, aim.name, year, str(aim.measure), *figures))
        types = {column.name: column.dtype for column in YEARLY_TARGETS.columns}
        return pd.DataFrame(sorted(rows, key=lambda row: row[:3]), columns=list(types)).astype(types)


@dataclass(frozen=True)
class Homes:
    """The départements, and the position among them of each zone's."""

    departements: Sequence[str]
    of_zones: Ints


def _homes(context: Context) -> Homes:
    return Homes(context.geography.departements, context.geography.overlaps.argmax(axis=1))


@gathered
def yearly(
    target_rules: Targets,
    headship: GivenHeadship,
    programme_plan: Annotated[HousingPlan | None, Setting(_programme_plan, scenario_files)],
    benchmark_move_factors: Annotated[pd.DataFrame | None, FromBenchmark("move_factors", _inherits_factors)],
    homes: Annotated[Homes, Setting(_homes)],
    fitted: Annotated[bool, Setting(lambda context: context.fitted_to_benchmark)],
    timeline: Years,
    housing_history: Grid | None = None,
) -> Yearly:
    housing = with_counted_shares(programme_plan, timeline, housing_history)
    if programme_plan and housing:
        building = (target.rule.zones or () for target in target_rules if target.rule.dwellings_per_year is not None)
        programme_plan.refuse_unknown(
            housing, [z for zones in building for z in zones if z < len(programme_plan.zones)]
        )
    rows = None if benchmark_move_factors is None else benchmark_move_factors.query("cause == @CAUSE")
    inherited = [
        tuple(Factors(f"benchmark_{CAUSE}", f.outward[homes.of_zones], f.inward[homes.of_zones]) for f in step)
        for step in frame_factors(rows, homes.departements, timeline)
    ]
    return Yearly(target_rules, headship, housing, inherited, fitted)


GivenYearly = Annotated[Yearly, yearly]


def newcomers(met: Projection, without: Projection, zones: Sequence[str], timeline: Timeline) -> Grid:
    def net(found: Projection) -> Floats:
        return (found.steps.arrivals - found.steps.departures).sum(axis=(2, 3))

    moves, people = net(met) - net(without), (met.population - without.population).sum(axis=(2, 3))
    ends = np.full(moves.shape, np.nan)
    ends[:, : people.shape[1]] = people[timeline.step :: timeline.step]
    return Grid.of({"net_moves": moves, "population": ends}, year=timeline.step_starts, origin=zones)


def newcomers_come_from_somewhere(newcomers: Grid) -> pd.DataFrame:
    """In each step, the moves that some zones gain are those that the others lose."""
    moves = newcomers["net_moves"]
    gained, lost = np.maximum(moves, 0).sum(axis=1), np.maximum(-moves, 0).sum(axis=1)
    return mismatches(gained, lost, np.maximum(gained, 1e6), year=newcomers.axes["year"])


def _yearly_gaps(targets: list[Target], measure: Measure, found: Floats, scale: Floats, start: int) -> pd.DataFrame:
    """`found` and `scale` are by (year, zone), and add up."""
    inside = (a for target in targets for a in target.aims if a.measure is measure and max(a.zones) < found.shape[1])
    cells = [(aim, year) for aim in inside for year in aim.wanted]
    sums = [np.array([x[year - start, list(aim.zones)].sum() for aim, year in cells]) for x in (found, scale)]
    wanted = np.array([aim.wanted[year] for aim, year in cells])
    wanted = sums[1] * (1 + wanted / 100) if measure is Measure.GROWTH else wanted
    return mismatches(sums[0], wanted, sums[1], row=list(range(len(cells))))


def programmes_are_met(housing_needs: Grid, population: Grid, target_rules: Targets) -> pd.DataFrame:
    """In each year of a programme, the total of the final housing needs is what it builds."""
    people, start = population.array.sum(axis=(2, 3)), population.axes["year"][0]
    return _yearly_gaps(target_rules, Measure.DWELLINGS, housing_needs["total"], people, start)


def growth_rates_are_met(population: Grid, target_rules: Targets) -> pd.DataFrame:
    """In each year of a target on growth, the final population grows at that rate."""
    people = population.array.sum(axis=(2, 3))
    return _yearly_gaps(target_rules, Measure.GROWTH, people[1:], people[:-1], population.axes["year"][0])


def _commune_rows(context: Context) -> list[pd.DataFrame]:
    frames = (target.rows for target in settings.targets(context))
    return [rows[["year", "commune", "dwellings"]] for rows in frames if rows is not None and "commune" in rows]


@stage("targets", writes=[COMMUNE_PROGRAMME], per_scenario=True, when=lambda context: bool(_commune_rows(context)))
def commune_programme(rows: Annotated[list[pd.DataFrame], Setting(_commune_rows, _files)]) -> Tables:
    """The rows by commune that the scenario's programmes use."""
    types = {column.name: column.dtype for column in COMMUNE_PROGRAMME.columns}
    return {COMMUNE_PROGRAMME.name: pd.concat(rows, ignore_index=True).astype({"commune": str}).astype(types)}
