"""How sure the projection is: quantiles of many trajectories around it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import GivenDrivers
from omphale_dag.assets.stages.housing.needs import GivenHousing
from omphale_dag.assets.stages.observed.record import GivenCommunes
from omphale_dag.assets.stages.settings import Years, scenario_files
from omphale_dag.errors import Fault, InputError
from omphale_dag.model.arrays import Floats
from omphale_dag.model.intervals.imposed import fixed_years, imposed, touched
from omphale_dag.model.intervals.past_errors import all_misses, rescaled
from omphale_dag.model.intervals.simulation import Central
from omphale_dag.model.intervals.spreads import PERCENTILES, Spread, spreads
from omphale_dag.model.intervals.uncertainty import RECORD
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromUnconstrained, Setting, Tables, stage, with_files
from omphale_dag.plan.intervals import FEWEST_MISSES, Intervals
from omphale_dag.plan.observed import commune_totals
from omphale_dag.progress import progress
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.grid import Grid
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


def _frame(table: Table, found: Sequence[Spread], places: slice, names: list[str], levels: Floats) -> pd.DataFrame:
    measures = list(dict.fromkeys(name for spread in found for name in spread.quantiles))
    rows = [(one.year, measures.index(name), values[places]) for one in found for name, values in one.quantiles.items()]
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
        problem = f"`refit` needs {FEWEST_MISSES} past forecasts, and historique gives {count}"
        raise InputError(Fault(problem, "A zone needs 1,000 people and most of its communes. Add some, or remove it."))
    scale = rescaled(RECORD, found).own / RECORD.own
    return {REFITTED.name: pd.DataFrame({"scale": [scale], "forecasts": np.array([count], np.int32)})}


@stage(
    "results",
    writes=[INTERVALS, TERRITORY_INTERVALS, POPULATION_PERCENTILES],
    formula="quantiles over trajectories, each a projection with random errors on fertility, mortality, "
    "the balance with abroad and each zone's moves",
    per_scenario=True,
    when=lambda context: context.plan.intervals is not None,
)
def intervals(
    drivers: GivenDrivers,
    population_uncalibrated: Grid,
    population: Grid,
    births: Grid,
    timeline: Years,
    asked: Annotated[Intervals, Setting(lambda context: context.plan.intervals, _files)],
    housing: GivenHousing,
    free_population: Annotated[Grid | None, FromUnconstrained("population")],
    free_percentiles: Annotated[Grid | None, FromUnconstrained(POPULATION_PERCENTILES.name)],
    projected_headship: Grid | None = None,
    interval_errors: pd.DataFrame | None = None,
) -> Tables:
    """Simulates trajectories around the scenario, with errors of the sizes seen in the past, and keeps quantiles."""
    zones, levels, found = population.zones, np.array(asked.quantiles), []
    simulation, groups = asked.simulation, asked.groups
    if interval_errors is not None:
        record, *others = simulation.errors
        simulation = replace(simulation, errors=[record.times(float(interval_errors["scale"].iloc[0])), *others])
    headship = None if projected_headship is None else projected_headship.select(zone=zones).array
    known = housing if housing is not None and np.isfinite(housing.vacancy + housing.second_homes).all() else None
    central = Central(drivers, timeline, population_uncalibrated.array, population.array, headship, known)
    born = births.array.sum(axis=-1).clip(0)
    for spread in spreads(central, born, simulation, [np.array(members) for _, members in groups], levels):
        progress(f"Simulating {simulation.trajectories:,} trajectories: {spread.year} of {timeline.horizon}")
        found += [spread] * (spread.year <= timeline.horizon)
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
    return {
        INTERVALS.name: _frame(INTERVALS, found, slice(len(zones)), zones, levels),
        TERRITORY_INTERVALS.name: _frame(
            TERRITORY_INTERVALS, found, slice(len(zones), None), [name for name, _ in groups], levels
        ),
        POPULATION_PERCENTILES.name: Grid.of(
            chances,
            year=[spread.year for spread in found],
            place=range(len(zones) + len(groups)),
            percentile=PERCENTILES,
        ),
    }
