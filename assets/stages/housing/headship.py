"""Headship rates after the rules. They come after the population, since a household size depends on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.quotients.measured import HEADING
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.settings import Rules, Years, has_heads, rules_on
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, Timeline, ratio
from omphale_dag.model.housing.households import Headship, PastSizes, Rates, Recount, count
from omphale_dag.model.housing.needs import at_year
from omphale_dag.model.rules.rule import Place, Rule
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromBenchmark, FromReference, FromStage, Setting, Tables, gathered, stage
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Column, Table, number

RECOUNT = -1  # the position of the factors for a later count
HEADSHIP = Table("projected_headship", "Headship after the rules.", (YEAR, ZONE, SEX, AGE), (HEADING,), derived=True)
FACTORS = Table(
    "headship_factors",
    "The factors on the odds of headship rates that give a number of households.",
    (Column("rule", "int16", "Its position in the scenario; 0 and −1 calibrate to `logements`", RECOUNT), YEAR, ZONE),
    (number("factor", "A rule that takes its zones as one has the same for every zone"),),
)


@dataclass(frozen=True)
class Sizings:
    """The rules on household sizes, by their numbers, and those whose factors another job found."""

    numbers: tuple[int, ...]
    from_benchmark: dict[int, int]
    from_reference: dict[int, int]
    with_stock: bool
    recounted: int | None  # the last year of `logements` that `rebase` observes

    def places(self, rules: Sequence[Rule]) -> dict[int, Place]:
        return dict(zip(self.numbers, (rule.place for rule in rules if rule.how.reads_population), strict=True))

    def inherited(self, reference: Grid | None, rules: Sequence[Rule], timeline: Timeline) -> dict[Place, Floats]:
        """The (year, zone) factors that a variant takes from its reference's table."""
        if reference is None:
            return {}
        places = self.places(rules)
        return {
            places[own]: reference.select(rule=[theirs]).array[0, : len(timeline.years)]
            for own, theirs in self.from_reference.items()
        }

    def table(self, rates: Rates, headship: Headship, zones: Sequence[str]) -> Grid:
        years = headship.timeline.years
        by_rule = (rates.factors[place] for place in self.places(headship.rules).values())
        factors = np.array([np.tile(rates.start, (len(years), 1)), *by_rule])
        numbers = [0, *self.numbers]
        if rates.recounted is not None:
            factors = np.concatenate([rates.recounted[None], factors])
            numbers = [RECOUNT, *numbers]
        return Grid.of({"factor": factors}, rule=numbers, year=years, zone=zones)


def _sizings(context: Context) -> Sizings:
    own = context.plan.households
    stock = own.censuses.stock if own.censuses else {}
    later = [year for year in stock if context.job.cycle < year <= context.calendar.last_counted]
    return Sizings(own.sizings, own.from_benchmark, own.from_reference, bool(stock), max(later, default=None))


def inherits_sizes(context: Context) -> bool:
    return bool(context.plan.households.from_reference)


GivenSizings = Annotated[Sizings, Setting(_sizings)]


@gathered
def headship(
    headship_rules: Annotated[Rules, rules_on("headship")],
    sizings: GivenSizings,
    benchmark_factors: Annotated[
        Grid | None, FromBenchmark(FACTORS.name, when=lambda c: bool(c.plan.households.from_benchmark))
    ],
    reference_factors: Annotated[Grid | None, FromReference(FACTORS.name, when=inherits_sizes)],
    timeline: Years,
    headship_rates: Grid | None = None,
    housing_history: Grid | None = None,
) -> Headship | None:
    if headship_rates is None:
        return None
    main_homes = past = recount = None
    if (history := housing_history) is not None:
        censuses = np.array(history.axes["census"])
        main_homes = at_year(censuses, history["main"], timeline.start, nearest=False) if sizings.with_stock else None
        sizes = ratio(history["population"], history["main"])
        past = PastSizes(censuses, np.where(sizes > 0, sizes, np.nan))
        if year := sizings.recounted:
            recount = Recount(year, history["main"][history.axes["census"].index(year)])
    settled = sizings.inherited(reference_factors, headship_rules, timeline)
    for rule, place in sizings.places(headship_rules).items():
        if benchmark_factors and rule in sizings.from_benchmark:
            shape = len(timeline.years), len(headship_rates.zones)
            settled[place] = np.broadcast_to(benchmark_factors.select(rule=[rule]).array[0, :, :1], shape)
    return Headship(headship_rates.array, headship_rules, timeline, main_homes, past, settled, recount)


GivenHeadship = Annotated[Headship | None, headship]
SizedPopulation = Annotated[
    Grid | None,
    FromStage("population", optional=True, when=lambda c: _sizings(c).with_stock or bool(_sizings(c).numbers)),
]


def households_start_at_main_homes(
    projected_headship: Grid, headship_factors: Grid, headship: GivenHeadship, population: SizedPopulation
) -> pd.DataFrame:
    """Each zone that is calibrated to `logements` has that many households in the first year."""
    if population is None or headship is None or headship.main_homes is None:
        return pd.DataFrame()
    found = count(population.array[:1], projected_headship.array[:1])[0]
    replaced = any(rule.hypothesis for rule in headship.rules)
    fitted = (headship_factors.select(rule=[0]).array[0, 0, : len(found)] != 1) & (not replaced)
    return mismatches(found, np.where(fitted, headship.main_homes, found), zone=population.zones)


def _frozen_warnings(headship_rules: Rules) -> list[str]:
    text = Message(
        "no rule changes headship, so its rates stay frozen, and households shrink only as people age. Add "
        "a rule `household_size` or `household_trend`, or `hold` if that is meant."
    )
    return [] if headship_rules else [text]


@stage(
    "scenario",
    writes=[HEADSHIP, FACTORS, STAGE_ANOMALIES],
    formula="x(y) = x(R), calibrated to `logements` if there is one, then each rule in file order, inside its window",
    per_scenario=True,
    when=has_heads,
    checks=[households_start_at_main_homes],
    warns=_frozen_warnings,
)
def projected_headship(
    headship: GivenHeadship, population: SizedPopulation, sizings: GivenSizings, headship_rates: Grid | None = None
) -> Tables:
    """Every year's headship rates."""
    assert headship is not None and headship_rates is not None
    rates, years = headship.rates(None if population is None else population.array), headship.timeline.years
    return {
        HEADSHIP.name: Grid.of({HEADING.name: rates.series}, year=years, **headship_rates.axes),
        FACTORS.name: sizings.table(rates, headship, headship_rates.zones),
        **anomaly_table(rates.anomalies, headship_rates.zones),
    }
