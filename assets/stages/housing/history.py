"""What the censuses and Sitadel counted of housing, summed into zones."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.settings import Years, place_files
from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.housing.needs import STOCK, at_year
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Tables, gathered, stage, with_files
from omphale_dag.plan.housing import Censuses
from omphale_dag.store.grid import Grid
from omphale_dag.store.zones import study_zones, zone_positions
from omphale_dag.study.keys import commune_sums
from omphale_dag.study.schemas import ZONE, Column, Table, amount

COUNTS = {
    "population": "People",
    "main": "Main homes, or household heads in a study without `logements`",
    "vacant": "Vacant dwellings",
    "second_homes": "Second and occasional homes",
}
HISTORY = Table(
    "housing_history",
    "People and dwellings at each census. A count is empty where the study lacks it for some of the zone's communes.",
    (Column("census", "int16", "The census's year"), ZONE),
    tuple(replace(amount(name, text), nullable=True) for name, text in COUNTS.items()),
)


@dataclass(frozen=True)
class Communes:
    """Sums a table by commune into the study zones."""

    membership: pd.DataFrame
    zones: pd.DataFrame
    inhabited: pd.DataFrame  # the rows of `membership` that a table must have, in study zones

    @classmethod
    def of(cls, census_totals: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame) -> "Communes":
        people = commune_sums(census_totals)
        counted = membership["commune"].isin(people.index[people > 0])
        return cls(membership, zones, membership[counted & membership["zone"].isin(study_zones(zones))])

    def lacking(self, rows: pd.DataFrame) -> pd.DataFrame:
        return self.inhabited[~self.inhabited["commune"].isin(rows["commune"].unique())]

    def totals(self, rows: pd.DataFrame, column: str, *, whole: bool = True) -> Floats:
        """NaN for a zone that lacks a commune or, unless it must be `whole`, that has no row at all."""
        own, zone = study_zones(self.zones), zone_positions(rows["commune"], self.membership, self.zones)
        sums, listings = (np.bincount(zone, weights, len(self.zones))[: len(own)] for weights in (rows[column], None))
        return np.where(np.isin(own, self.lacking(rows)["zone"]) if whole else listings == 0, np.nan, sums)


def _history_warnings(
    censuses: Censuses, census_totals: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame
) -> list[str]:
    communes = Communes.of(census_totals, membership, zones)
    warnings: list[str] = []
    for year, rows in censuses.stock.items():
        if len(lacking := communes.lacking(rows.load())):
            warnings.append(
                Message(
                    "logements has no row in {year} for {communes}, so that census is not used for {zones}.",
                    year=year,
                    communes=listed(lacking["commune"]),
                    zones=listed(lacking["zone"].unique()),
                )
            )
    years, cycle = list(censuses.stock), censuses.cycle
    if years and cycle not in years and years[0] < cycle < years[-1]:
        warnings.append(
            Message(
                "logements has no rows for {cycle}, so that year's stock is estimated from those around it.",
                cycle=cycle,
            )
        )
    elif years and cycle not in years:
        warnings.append(
            Message(
                "logements has no rows for {cycle}, so households are not calibrated to it, and its shares of "
                "vacant dwellings and second homes are taken from {year}.",
                cycle=cycle,
                year=years[0] if cycle < years[0] else years[-1],
            )
        )
    return warnings


@gathered
def first_stock(
    census_population: Grid,
    zones: pd.DataFrame,
    timeline: Years,
    headship_rates: Grid | None = None,
    housing_history: Grid | None = None,
) -> dict[str, Floats]:
    """Each study zone's households in the first year, and its shares of the stock in `logements`."""
    if headship_rates is None:
        return {}
    people, rates = (grid.select(zone=study_zones(zones)).array for grid in (census_population, headship_rates))
    heads = (people * rates).sum(axis=(1, 2))
    if housing_history is None:
        return {"households": heads}
    censuses = np.array(housing_history.axes["census"])
    main_homes = at_year(censuses, housing_history["main"], timeline.start, nearest=False)
    stock = {kind: at_year(censuses, housing_history[kind], timeline.start, nearest=True) for kind in STOCK}
    whole = sum(stock.values())
    return {
        "households": np.where(np.isnan(main_homes), heads, main_homes),
        "vacancy": ratio(stock["vacant"], whole),
        "second_homes": ratio(stock["second_homes"], whole),
    }


FirstStock = Annotated[dict[str, Floats], first_stock]


def dwelling_files(context: Context) -> list[str]:
    keys = context.scenario.keys.dwellings
    return place_files(context, bool(keys and keys.zones))


@stage(
    "housing",
    writes=[HISTORY],
    formula="Σ over the zone's communes",
    per_scenario=True,
    when=lambda context: context.plan.households.censuses is not None,
    warns=_history_warnings,
)
def housing_history(
    censuses: Annotated[Censuses, with_files(lambda context: context.plan.households.censuses)],
    census_totals: pd.DataFrame,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
) -> Tables:
    """The table `logements`, with the people of the same years from `historique` or `pop_legale`."""
    communes, own = Communes.of(census_totals, membership, zones), study_zones(zones)
    years = sorted(censuses.stock or censuses.heads)
    counts = {name: np.full((len(years), len(own)), np.nan) for name in COUNTS}
    for i, year in enumerate(years):
        if year in censuses.people:
            rows = censuses.people[year].load().rename(columns={"count": "population"})
            counts["population"][i] = communes.totals(rows, "population")
        if year in censuses.heads:
            counts["main"][i] = communes.totals(censuses.heads[year].load(), "count", whole=False)
        for kind in STOCK if censuses.stock else ():
            counts[kind][i] = communes.totals(censuses.stock[year].load(), kind)
    return {HISTORY.name: Grid.of(counts, census=years, zone=own)}
