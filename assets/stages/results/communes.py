"""`communes = true`: each zone's projection, shared among its communes."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.housing.needs import PERIOD_NEEDS, GivenHousing, Plan
from omphale_dag.assets.stages.observed.record import GivenCommunes
from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.assets.stages.settings import Years
from omphale_dag.errors import RunError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, SEXES, Floats, Ints, ratio
from omphale_dag.model.housing.needs import STOCK
from omphale_dag.model.observed.record import interpolated
from omphale_dag.model.quotients.shrinkage import sum_rows
from omphale_dag.model.results import communes as model
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage, with_files
from omphale_dag.plan import observed
from omphale_dag.plan.communes import Sharing, has_communes
from omphale_dag.results.commune_shares import SHARE_VALUES, Shares
from omphale_dag.results.exports.rounding import round_to_total
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.grid import Data, Grid
from omphale_dag.study import layouts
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
        number("stock", "Of its dwellings", 0, 1),
        amount("given", "The dwellings that a programme or a key gave it to build during the year before"),
        Column("source", "category", "census, historique, interpolated or programme"),
    ),
)
HOUSING = Table(
    "commune_housing",
    "Each commune's dwellings to build in each period: an estimate, whose whole numbers add up to its zone's.",
    (COMMUNE, *PERIOD_NEEDS.keys[1:]),
    (
        Column("name", "str", "The commune's name"),
        ZONE,
        amount("households", "The households that it gains", None),
        amount("break_even", "The point mort: the total if its population stayed level", None),
        amount("total", "The dwellings to build", None),
    ),
    exported=lambda context: context.plan.households.sharing is not None,
)
MARGINS = Table(
    "commune_margins",
    "How far off a constant share may be. A zone whose communes follow what they build has no rows.",
    (COMMUNE, ZONE, YEAR),
    (number("margin", "In people, either way: 9 communes in 10 stayed within it, given their zone's total"),),
    exported=True,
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
    return has_communes(context)


Counts = Annotated[Rows | None, with_files(lambda context: context.plan.observed.totals)]
GivenSharing = Annotated[Sharing | None, with_files(lambda context: context.plan.households.sharing)]


def _names(context: Context) -> list[str]:
    return context.study.communes()["name"].fillna("").tolist() if context.plan.households.sharing else []


Names = Annotated[list[str], Setting(_names, lambda context: context.study.folder.table_files(layouts.COMMUNES.name))]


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


def dwellings_add_up(
    commune_housing: pd.DataFrame | None, housing_needs_by_period: pd.DataFrame | None
) -> pd.DataFrame:
    """In each period, a zone's communes have its dwellings to build and its break-even, to the nearest one."""
    if commune_housing is None or housing_needs_by_period is None:
        return pd.DataFrame()
    keys, columns = [key.name for key in PERIOD_NEEDS.keys], ["break_even", "total"]
    found = commune_housing.groupby(keys, observed=True)[columns].sum()
    gaps = found - housing_needs_by_period.set_index(keys)[columns].dropna()
    return gaps[~(gaps.abs() <= 0.5 + 1e-6).all(axis=1)].reset_index()


def _by_commune(rows: pd.DataFrame | None, columns: list[str], codes: pd.Index, year: int | None = None) -> Floats:
    """The sum of some columns, in one year if the rows have years."""
    if rows is None:
        return np.zeros(len(codes))
    if year is not None and "year" in rows:
        rows = rows[rows["year"] == year]
    place = positions(rows["commune"], codes)
    return np.bincount(place[place >= 0], rows[columns].sum(axis=1)[place >= 0], len(codes)).astype(float)


def _stock_shares(sharing: Sharing | None, codes: pd.Index, zone: Ints, people: Floats) -> Floats:
    """Those of `logements`. Where it lacks an inhabited commune, the zone's dwellings are shared as its `people`."""
    stock = _by_commune(sharing.stock.load() if sharing and sharing.stock else None, list(STOCK), codes)
    incomplete = np.bincount(zone, (people > 0) & (stock == 0)) > 0
    return np.where(incomplete[zone], people, model.shares_of(stock, zone))


def _weights(sharing: Sharing, codes: pd.Index, years: range) -> Iterator[Floats]:
    """Each year's key. None at all stands for the stock, which moves nobody."""
    started = _by_commune(sharing.starts.load(), ["started"], codes) if sharing.starts else None
    for year in years:
        key = _by_commune(sharing.weights, ["weight"], codes, year) if started is None else started
        yield key * (year >= sharing.since)


def _housing_table(
    shares: Shares, needs: Grid, households: Floats, headship: Floats, periods: list[tuple[int, int]], names: pd.Series
) -> pd.DataFrame:
    """`headship` is each commune's households per person at the census."""
    zone, frames = shares.zone, []
    known = ~np.isnan(needs["total"][0, zone])
    groups = pd.Series(zone).groupby(zone).indices.values()
    for first, last in periods:
        years = range(needs.axes["year"].index(first), needs.axes["year"].index(last) + 1)
        before, after = (
            model.shares_of(shares.values[at] * headship, zone) * households[at, zone]
            for at in (years[0], years[-1] + 1)
        )
        built = [shares.to_build(needs, at) for at in years]
        level = [shares.stock[at] * needs["break_even"][at, zone] for at in years]
        values = np.nan_to_num([after - before, np.sum(level, axis=0), np.sum(built, axis=0)])
        for own in groups:
            values[:, own] = round_to_total(values[:, own])
        labels = {"commune": shares.codes, "name": names[shares.codes].to_numpy(), "zone": np.array(needs.zones)[zone]}
        figures = dict(zip(("households", "break_even", "total"), values, strict=True))
        frames.append(pd.DataFrame({**labels, "first_year": first, "last_year": last, **figures})[known])
    table = pd.concat(frames).sort_values("commune", kind="stable", ignore_index=True).astype(HOUSING.types)
    return table.assign(zone=table["zone"].cat.set_categories(needs.zones))


@stage(
    "results",
    writes=[SHARES, HOUSING],
    formula="share = commune / zone at the last count, changed as its share of the dwellings is; "
    "that share = (share · older dwellings + given) / dwellings; total = given + that share · the zone's other needs",
    per_scenario=True,
    when=shares_communes,
    checks=[communes_add_up, counts_are_kept, dwellings_add_up],
)
def commune_shares(
    places: GivenCommunes,
    population: Grid,
    counts: Counts,
    timeline: Years,
    housing: GivenHousing,
    housing_plan: Plan,
    sharing: GivenSharing,
    commune_names: Names,
    households: Grid | None = None,
    housing_needs: Grid | None = None,
    housing_needs_by_period: pd.DataFrame | None = None,
    commune_programme: pd.DataFrame | None = None,
) -> Tables:
    """A commune keeps its share of its zone, unless it is counted again or the plan says where homes are built."""
    inside, start = places.zone < len(population.zones), timeline.start
    codes, zone = pd.Index(places.codes)[inside], places.zone[inside]
    years, people = observed.commune_totals(counts, places.codes, start, places.census)
    span = np.arange(start, years[-1] + 1)
    known = np.full((len(span), len(codes)), np.nan)
    known[years - start] = [model.shares_of(np.nan_to_num(counted[inside]), zone) for counted in people]
    stock = _stock_shares(sharing, codes, zone, known[-1])
    rows = {start + at: (share, stock, 0 * share) for at, share in enumerate(interpolated(known, span))}
    sources = dict.fromkeys(rows, INTERPOLATED) | dict.fromkeys(years.tolist(), COUNTED) | {start: CENSUS}
    if sharing and housing and households and housing_needs:
        whole = np.nan_to_num(housing.stock(households.array.sum(axis=(2, 3)))["dwellings"])
        building = range(sharing.free, timeline.horizon)
        for year, weights in zip(building, _weights(sharing, codes, building), strict=True):
            programme = _by_commune(commune_programme, ["dwellings"], codes, year)
            given = model.allotted(np.nan_to_num(housing_needs["total"][year - start]), zone, programme, weights)
            if given.any():
                share, stock, _ = rows[max(rows)]
                after = model.after_building(stock, zone, given, whole[year + 1 - start])
                rows[year + 1] = model.following(share, zone, stock, after), after, given
                sources[year + 1] = PROGRAMME
    table = pd.DataFrame(
        {
            "year": np.repeat(list(rows), len(codes)).astype(np.int16),
            "commune": pd.Categorical.from_codes(np.tile(np.arange(len(codes)), len(rows)), codes),
            "zone": pd.Categorical.from_codes(np.tile(zone, len(rows)), pd.Index(population.zones)),
            **dict(zip(SHARE_VALUES, np.hstack(list(rows.values())), strict=True)),
            "source": pd.Categorical([sources[year] for year in rows]).repeat(len(codes)),
        }
    )
    tables: dict[str, Data] = {SHARES.name: table}
    if sharing and housing_plan and households and housing_needs:
        heads, census = sharing.heads[inside], places.census[inside]
        headship = np.where(heads * census > 0, ratio(heads, census), ratio(heads.sum(), census.sum()))
        homes, names = households.array.sum(axis=(2, 3)), pd.Series(commune_names, places.codes)
        shares = Shares.of(table, population)
        tables[HOUSING.name] = _housing_table(shares, housing_needs, homes, headship, housing_plan.periods, names)
    return tables


@stage(
    "results",
    writes=[TOTALS, MARGINS],
    formula="share · zone",
    per_scenario=True,
    when=shares_communes,
    on_demand=True,
)
def commune_totals(commune_shares: pd.DataFrame, population: Grid) -> Tables:
    """Each commune's total, and the margin of error of those that keep their share."""
    shares, years = Shares.of(commune_shares, population), np.array(population.axes["year"], np.int16)
    people = shares.people(population)
    keys = pd.DataFrame(
        {
            "commune": pd.Categorical(shares.codes).repeat(len(years)),
            "zone": pd.Categorical.from_codes(shares.zone.repeat(len(years)), pd.Index(population.zones)),
            "year": np.tile(years, len(shares.codes)),
        }
    )
    counted = commune_shares["year"][commune_shares["source"] != PROGRAMME].max()
    margins = people * model.margins(people[counted - years[0]], np.maximum(years - counted, 0))
    margins[:, shares.values[counted - years[0]] == 1] = 0
    constant = np.bincount(shares.zone, shares.given.sum(axis=0))[shares.zone] == 0
    return {
        TOTALS.name: keys.assign(population=people.T.ravel()),
        MARGINS.name: keys.assign(margin=margins.T.ravel())[constant.repeat(len(years))].reset_index(drop=True),
    }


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
                raise RunError(
                    Message(
                        "The communes of {zone!r} do not add up. This is a fault in Omphale: please report it.",
                        zone=zone,
                    )
                )
            axes = {"zone": [zone], "year": population.axes["year"], "commune": shares.codes[own]}
            yield Grid.of({"population": people[None]}, **axes, sex=SEXES, age=AGES)

    return {PYRAMIDS.name: pieces()}
