"""How sure the projection is: quantiles of many trajectories around it."""

from dataclasses import replace
from itertools import islice
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import GivenDrivers
from omphale_dag.assets.stages.housing.history import FirstStock, dwelling_files
from omphale_dag.assets.stages.housing.needs import GivenHousing, housing
from omphale_dag.assets.stages.observed.record import GivenCommunes
from omphale_dag.assets.stages.settings import Years, scenario_files
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.intervals.imposed import fixed_years, imposed, touched
from omphale_dag.model.intervals.past_errors import all_misses, rescaled
from omphale_dag.model.intervals.simulation import Central
from omphale_dag.model.intervals.spreads import PERCENTILES, Spread, housing_quantiles, spreads
from omphale_dag.model.intervals.uncertainty import RECORD
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromUnconstrained, Setting, Tables, stage, with_files
from omphale_dag.plan.intervals import FEWEST_MISSES, Intervals
from omphale_dag.plan.observed import commune_totals
from omphale_dag.progress import progress
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.zones import study_zones
from omphale_dag.study.dwellings import HousingPlan
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, number

KEYS = (
    YEAR,
    Column("measure", "category", "population, an age group such as aged_0_19, households, births and so on"),
    Column("quantile", "float64", "The share of the trajectories that are below the value", 0, 1),
)
VALUE = number("value", "On 1 January; births are those of the year. Quantiles do not add up over zones", None)
INTERVALS = Table("intervals", "Each zone's estimated range of outcomes.", (ZONE, *KEYS), (VALUE,), exported=True)
TERRITORY_INTERVALS = Table(
    "territory_intervals",
    "The same for each territory and for the whole, from the sums of their zones in each trajectory.",
    (Column("territory", "category", "A territory's name, or `all` for the whole"), *KEYS),
    (VALUE,),
    exported=True,
)
DRAWN = ("population", "highest", "lowest")
POPULATION_PERCENTILES = Table(
    "population_percentiles",
    "The chances of each size. Where a constraint acts, they are those of the scenario without any.",
    (
        YEAR,
        Column("place", "int16", "The position among the zones, then the territories, then the whole", 0),
        Column("percentile", "int16", "From 1 to 99", 1, 99),
    ),
    (
        number("population", "On 1 January"),
        number("highest", "A trajectory's highest population since the last observed year"),
        number("lowest", "Its lowest"),
        replace(number("imposed", "The scenario's own population, once constraints have changed it"), nullable=True),
    ),
)


QUANTILES = Table(
    "trajectory_quantiles",
    "The quantiles of the trajectories, before any hypothesis on dwellings.",
    (YEAR, KEYS[1], POPULATION_PERCENTILES.keys[1], Column("level", "int16", "The position among the quantiles", 0)),
    (replace(VALUE, nullable=True),),
)
DRAWN_HOUSEHOLDS = Table(
    "trajectory_households",
    "Each trajectory's households, kept so that another hypothesis on dwellings needs no new trajectories.",
    (YEAR, Column("trajectory", "int32", "Its number", 0), ZONE),
    (number("households", "On 1 January"),),
)


def _frame(table: Table, found: dict[int, dict[str, Floats]], names: list[str], first: int, levels: Floats) -> Data:
    """`found` has each year's measures by (place, quantile), where those `names` start at the place `first`."""
    measures = list(dict.fromkeys(name for one in found.values() for name in one))
    places = slice(first, first + len(names))
    rows = [(year, measures.index(name), values[places]) for year in found for name, values in found[year].items()]
    years, codes, values = (np.array(column) for column in zip(*rows, strict=True))
    row = np.tile(np.repeat(np.arange(len(rows)), len(levels)), len(names))
    place = np.repeat(np.arange(len(names)), len(rows) * len(levels))
    return pd.DataFrame(
        {
            table.keys[0].name: pd.Categorical.from_codes(place, pd.Index(names)),
            "year": years.astype(np.int16)[row],
            "measure": pd.Categorical.from_codes(codes[row], pd.Index(measures)),
            "quantile": np.tile(levels, len(names) * len(rows)),
            "value": values.swapaxes(0, 1).ravel(),
        }
    )


REFITTED = Table(
    "interval_errors",
    "The size of the local errors that `refit` found.",
    (),
    (
        number("scale", "Over the size that Omphale ships with"),
        Column("forecasts", "int32", "It rests on this many", 1),
    ),
    exported=True,
)


def _refit_rows(context: Context) -> Rows | None:
    return context.plan.intervals.refit if context.plan.intervals else None


def _files(context: Context) -> list[str]:
    return [*scenario_files(context), *context.study.territory_files(context.job.zoning)]


@stage(
    "results",
    writes=[REFITTED],
    formula="the scale at which 80 % intervals would have held 80 % of the zones' past forecasts",
    per_scenario=True,
    when=lambda context: _refit_rows(context) is not None,
)
def interval_errors(
    refit_rows: Annotated[Rows, with_files(_refit_rows)], communes: GivenCommunes, timeline: Years
) -> Tables:
    """Forecasts each zone and reservoir from each past census, and measures by how much the later ones were missed."""
    years, people = commune_totals(refit_rows, communes.codes, timeline.start, communes.census)
    found = all_misses(people, years, communes.zone, communes.departement)
    if (count := sum(len(one.zones) for one in found)) < FEWEST_MISSES:
        problem = Message(
            "`refit` needs {fewest} past forecasts, and historique gives {count}", fewest=FEWEST_MISSES, count=count
        )
        advice = Message("A zone needs 1,000 people and most of its communes. Add some, or remove it.")
        raise InputError(Fault(problem, advice))
    scale = rescaled(RECORD, found).own / RECORD.own
    return {REFITTED.name: pd.DataFrame({"scale": [scale], "forecasts": np.array([count], np.int32)})}


Asked = Annotated[Intervals, Setting(lambda context: context.plan.intervals, _files)]


def _held_plan(context: Context) -> HousingPlan | None:
    """Trajectories read the hypotheses on dwellings only to meet a constraint on households or building."""
    constraints = context.plan.intervals.simulation.constraints if context.plan.intervals else ()
    return context.plan.households.dwellings if any(one.measure.counts_households for one in constraints) else None


def _if_known(found: Housing | None) -> Housing | None:
    return found if found is not None and np.isfinite(found.vacancy + found.second_homes).all() else None


@stage(
    "results",
    writes=[QUANTILES, DRAWN_HOUSEHOLDS, POPULATION_PERCENTILES],
    formula="projections with random errors on fertility, mortality, the balance with abroad and each zone's moves",
    per_scenario=True,
    when=lambda context: context.plan.intervals is not None,
)
def trajectories(
    drivers: GivenDrivers,
    population_uncalibrated: Grid,
    population: Grid,
    births: Grid,
    timeline: Years,
    asked: Asked,
    held_plan: Annotated[HousingPlan | None, Setting(_held_plan, dwelling_files)],
    has_dwellings: Annotated[bool, Setting(lambda context: context.plan.households.dwellings is not None)],
    counted: FirstStock,
    free_population: Annotated[Grid | None, FromUnconstrained("population")],
    free_percentiles: Annotated[Grid | None, FromUnconstrained(POPULATION_PERCENTILES.name)],
    projected_headship: Grid | None = None,
    interval_errors: pd.DataFrame | None = None,
    unfilled: Grid | None = None,
) -> Tables:
    """Simulates trajectories around the scenario, with errors of the sizes seen in the past."""
    zones, levels = population.zones, np.array(asked.quantiles)
    found: list[Spread] = []
    simulation, groups = asked.simulation, asked.groups
    if interval_errors is not None:
        record, *others = simulation.errors
        simulation = replace(simulation, errors=[record.times(float(interval_errors["scale"].iloc[0])), *others])
    headship = None if projected_headship is None else projected_headship.select(zone=zones).array
    held = _if_known(housing.function(held_plan, counted, unfilled))
    central = Central(drivers, timeline, population_uncalibrated.array, population.array, headship, held)
    born = births.array.sum(axis=-1).clip(0)
    years = range(timeline.start, timeline.horizon + 1)
    households = np.empty((len(years) * has_dwellings, simulation.trajectories, len(zones)))
    for spread in islice(spreads(central, born, simulation, asked.members, levels), len(years)):
        progress(
            Message(
                "Simulating {count:,} trajectories: {year} of {horizon}",
                count=simulation.trajectories,
                year=spread.year,
                horizon=timeline.horizon,
            )
        )
        if has_dwellings:
            households[len(found)] = spread.households
        found.append(replace(spread, households=None))
    chances = dict(zip(DRAWN, np.stack([spread.percentiles for spread in found], axis=1), strict=True))
    chances["imposed"] = np.full_like(chances["population"], np.nan)
    if free_population is not None and free_percentiles is not None:
        places = [[zone] for zone in range(len(zones))] + [members for _, members in groups]
        steered = touched(simulation.constraints, places)
        own = imposed(population.array[: len(found)], free_population.array[: len(found)], places)
        own[:, ~steered] = np.nan
        chances["imposed"][:] = own[..., None]
        for name in DRAWN:
            chances[name][:, steered] = free_percentiles[name][:, steered]
        for place, year in fixed_years(simulation.constraints, places, timeline):
            if not np.isnan(size := own[year - timeline.start, place]):
                found[year - timeline.start].quantiles["population"][place] = size
    measures = list(dict.fromkeys(name for spread in reversed(found) for name in spread.quantiles))
    lacking = np.full((len(zones) + len(groups), len(levels)), np.nan)  # births, in a year that ends no step
    quantiles = np.array([[spread.quantiles.get(name, lacking) for name in measures] for spread in found])
    every = range(len(lacking))
    tables = {
        QUANTILES.name: Grid.of(
            {"value": quantiles}, year=years, measure=measures, place=every, level=range(len(levels))
        ),
        POPULATION_PERCENTILES.name: Grid.of(chances, year=years, place=every, percentile=PERCENTILES),
    }
    if has_dwellings:
        numbers = range(simulation.trajectories)
        tables[DRAWN_HOUSEHOLDS.name] = Grid.of({"households": households}, year=years, trajectory=numbers, zone=zones)
    return tables


@stage(
    "results",
    writes=[INTERVALS, TERRITORY_INTERVALS],
    formula="quantiles over trajectories, whose dwellings follow from their households",
    per_scenario=True,
    when=lambda context: context.plan.intervals is not None,
)
def intervals(
    trajectory_quantiles: Grid,
    zones: pd.DataFrame,
    asked: Asked,
    housing: GivenHousing,
    trajectory_households: Grid | None = None,
) -> Tables:
    """The quantiles of the trajectories, with those of the dwellings that their households need."""
    axes, levels, names = trajectory_quantiles.axes, np.array(asked.quantiles), study_zones(zones)
    found = {
        year: {name: one for name, one in zip(axes["measure"], values, strict=True) if not np.isnan(one).all()}
        for year, values in zip(axes["year"], trajectory_quantiles.array, strict=True)
    }
    if trajectory_households is not None and (known := _if_known(housing)):
        housed = housing_quantiles(trajectory_households.array, known, asked.members, levels)
        found = {year: found[year] | more for year, more in zip(found, housed, strict=True)}
    territories = [name for name, _ in asked.groups]
    return {
        INTERVALS.name: _frame(INTERVALS, found, names, 0, levels),
        TERRITORY_INTERVALS.name: _frame(TERRITORY_INTERVALS, found, territories, len(names), levels),
    }
