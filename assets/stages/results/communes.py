"""`communes = true`: each zone's projection, shared among its communes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.housing.needs import GivenHousing
from omphale_dag.assets.stages.observed.record import GivenCommunes
from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.assets.stages.settings import Years
from omphale_dag.errors import RunError
from omphale_dag.model.arrays import AGES, SEXES, Floats, Ints
from omphale_dag.model.observed.record import interpolated
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.model.quotients.shrinkage import sum_rows
from omphale_dag.model.results import communes as model
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Tables, stage, with_files
from omphale_dag.plan import observed
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.grid import Grid
from omphale_dag.study.keys import positions
from omphale_dag.study.schemas import AGE, COMMUNE, SEX, YEAR, ZONE, Column, Table, amount, number

CENSUS, COUNTED, INTERPOLATED, PROGRAMME = "census", "historique", "interpolated", "programme"
PEOPLE = (amount("population", "People on 1 January"),)

SHARES = Table(
    "commune_shares",
    "Each commune's share of its zone, in the years in which some change. It holds until the next of them.",
    (YEAR, COMMUNE),
    (
        ZONE,
        number("share", "Of the zone's people on 1 January", 0, 1),
        Column("source", "category", "census, historique, interpolated or programme"),
    ),
)
PYRAMIDS = Table(
    "commune_pyramids",
    "Each commune's people by sex and age: an estimate, which adds up to its zone's.",
    (ZONE, YEAR, COMMUNE, SEX, AGE),
    PEOPLE,
    exported=True,
    large=True,
)
TOTALS = Table(
    "commune_totals",
    "Each commune's people: an estimate, which adds up to its zone's.",
    (COMMUNE, ZONE, YEAR),
    PEOPLE,
    exported=True,
    result="commune_population",  # among the stages' tables, that name is the census's
    by_age=PYRAMIDS,
)


def shares_communes(context: Context) -> bool:
    return context.scenario.keys.communes


Counts = Annotated[Rows | None, with_files(lambda context: context.plan.observed.totals)]


@dataclass(frozen=True)
class Shares:
    """The table `commune_shares`, for every year of a projection."""

    codes: pd.Index
    zone: Ints
    values: Floats  # (year, commune)

    @classmethod
    def of(cls, table: pd.DataFrame, population: Grid) -> "Shares":
        years = table["year"].unique()
        first = table.iloc[: len(table) // len(years)]
        held = np.searchsorted(years, population.axes["year"], side="right") - 1
        values = table["share"].to_numpy().reshape(len(years), -1)[held]
        return cls(pd.Index(first["commune"].astype(str)), positions(first["zone"], population.zones), values)

    def people(self, population: Grid) -> Floats:
        return self.values * population.array.sum(axis=(2, 3))[:, self.zone]

    def census(self, rows: pd.DataFrame) -> Floats:
        """(commune, sex, age), from the census's rows."""
        place = positions(rows["commune"], self.codes)
        sex, age, count = (rows[name].to_numpy()[place >= 0] for name in ("sex", "age", "count"))
        return sum_by_zone(place[place >= 0], sex, age, count, len(self.codes), AGES)


def communes_add_up(commune_shares: pd.DataFrame, population: Grid) -> pd.DataFrame:
    """In every year, a zone's communes hold as many people as it does."""
    shares = Shares.of(commune_shares, population)
    found = sum_rows(shares.people(population).T, shares.zone, len(population.zones)).T
    return mismatches(found, population.array.sum(axis=(2, 3)), year=population.axes["year"], zone=population.zones)


def counts_are_kept(commune_shares: pd.DataFrame, population: Grid, counts: Counts) -> pd.DataFrame:
    """In the years that `rebase` observes, each commune has the people that historique gives it."""
    if counts is None:
        return pd.DataFrame()
    shares, rows = Shares.of(commune_shares, population), counts.load()
    place = positions(rows["commune"], shares.codes)
    rows, place = rows[place >= 0], place[place >= 0]
    found = shares.people(population)[rows["year"].to_numpy() - population.axes["year"][0], place]
    return rows.assign(found=found).loc[~np.isclose(found, rows["population"], rtol=1e-9, atol=1e-6)]


@stage(
    "results",
    writes=[SHARES],
    formula="share = commune / zone at the last count; with a programme, (share · older dwellings + built) / dwellings",
    per_scenario=True,
    when=shares_communes,
    checks=[communes_add_up, counts_are_kept],
)
def commune_shares(
    places: GivenCommunes,
    population: Grid,
    counts: Counts,
    timeline: Years,
    housing: GivenHousing,
    households: Grid | None = None,
    commune_programme: pd.DataFrame | None = None,
) -> Tables:
    """A commune keeps its share of its zone, unless it is counted again or a programme says where homes are built."""
    inside, start = places.zone < len(population.zones), timeline.start
    codes, zone = pd.Index(places.codes)[inside], places.zone[inside]
    years, people = observed.commune_totals(counts, places.codes, start, places.census)
    span = np.arange(start, years[-1] + 1)
    known = np.full((len(span), len(codes)), np.nan)
    known[years - start] = [model.shares_of(np.nan_to_num(counted[inside]), zone) for counted in people]
    shares = dict(zip(span.tolist(), interpolated(known, span), strict=True))
    sources = dict.fromkeys(shares, INTERPOLATED) | dict.fromkeys(years.tolist(), COUNTED) | {start: CENSUS}
    if commune_programme is not None:
        assert housing is not None and households is not None
        stock = np.nan_to_num(housing.stock(households.array.sum(axis=(2, 3)))["dwellings"])
        for year in np.unique(commune_programme["year"]).tolist():
            rows = commune_programme[commune_programme["year"] == year]
            place = positions(rows["commune"], codes)
            built = np.bincount(place[place >= 0], rows["dwellings"][place >= 0], len(codes)).astype(float)
            shares[year + 1] = model.after_building(shares[max(shares)], zone, built, stock[year + 1 - start])
            sources[year + 1] = PROGRAMME
    table = {
        "year": np.repeat(list(shares), len(codes)).astype(np.int16),
        "commune": pd.Categorical.from_codes(np.tile(np.arange(len(codes)), len(shares)), codes),
        "zone": pd.Categorical.from_codes(np.tile(zone, len(shares)), pd.Index(population.zones)),
        "share": np.concatenate(list(shares.values())),
        "source": pd.Categorical([sources[year] for year in shares]).repeat(len(codes)),
    }
    return {SHARES.name: pd.DataFrame(table)}


@stage("results", writes=[TOTALS], formula="share · zone", per_scenario=True, when=shares_communes, on_demand=True)
def commune_totals(commune_shares: pd.DataFrame, population: Grid) -> Tables:
    """Each commune's total."""
    shares, years = Shares.of(commune_shares, population), np.array(population.axes["year"], np.int16)
    table = {
        "commune": pd.Categorical(shares.codes).repeat(len(years)),
        "zone": pd.Categorical.from_codes(shares.zone.repeat(len(years)), pd.Index(population.zones)),
        "year": np.tile(years, len(shares.codes)),
        "population": shares.people(population).T.ravel(),
    }
    return {TOTALS.name: pd.DataFrame(table)}


@stage(
    "results",
    writes=[PYRAMIDS],
    formula="each commune's cohorts, a year older, fitted to its total and to its zone's pyramid",
    per_scenario=True,
    when=shares_communes,
    on_demand=True,
)
def commune_pyramids(
    commune_shares: pd.DataFrame, population: Grid, commune_population: pd.DataFrame
) -> dict[str, Iterator[Grid]]:
    """Each commune by sex and age, one zone at a time."""
    shares = Shares.of(commune_shares, population)
    census, totals = shares.census(commune_population), shares.people(population)

    def pieces() -> Iterator[Grid]:
        for position, zone in enumerate(population.zones):
            own, whole = shares.zone == position, population.array[:, position]
            people = np.array(list(model.pyramids(census[own], shares.values[:, own], whole)))
            sums = (people.sum(axis=1), whole), (people.sum(axis=(2, 3)), totals[:, own])
            if not all(np.allclose(found, wanted, rtol=1e-9, atol=1e-6) for found, wanted in sums):
                raise RunError(f"The communes of {zone!r} do not add up. This is a fault in Omphale: please report it.")
            axes = {"zone": [zone], "year": population.axes["year"], "commune": shares.codes[own]}
            yield Grid.of({"population": people[None]}, **axes, sex=SEXES, age=AGES)

    return {PYRAMIDS.name: pieces()}
