"""The dwellings that households need, and what must be built each year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.housing.history import Communes, FirstStock, dwelling_files
from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.assets.stages.settings import Years
from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats
from omphale_dag.model.housing.needs import PARTS, Housing, past_needs
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, gathered, stage, with_files
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.grid import Data, Grid
from omphale_dag.study import layouts
from omphale_dag.study.dwellings import HousingPlan
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, amount
from omphale_dag.study.territories import territory_sums

DWELLINGS = Table(
    "dwellings",
    "The dwellings that the households need.",
    (YEAR, ZONE),
    (
        amount("households", "Main homes"),
        amount("vacant", "Vacant dwellings"),
        amount("second_homes", "Second homes"),
        amount(
            "dwellings",
            "All three",
            sheet=Message("Dwellings needed on 1 January: main homes, vacant dwellings and second homes."),
        ),
        amount("added", "Dwellings since the first year, without those that replace others", None),
    ),
    exported=lambda context: _asks_for_dwellings(context),
)
MEANINGS = {
    "population_growth": "For the extra people",
    "smaller_households": "For the people already there, as households get smaller",
    "renewal": "To replace those that leave the stock",
    "vacancy": "The change in vacant dwellings",
    "second_homes": "The change in second homes",
    "backlog": "For the scenario's backlog: people who had no home of their own",
    "total": "The dwellings to build: the sum of the six. Below 0, it is a surplus of dwellings",
    "break_even": "The point mort: the total if the population stayed level",
}


def _need(name: str, description: str) -> Column:
    return replace(amount(name, description, None), nullable=True)


NEEDS = Table(
    "housing_needs",
    "The dwellings to build during each year, and what for. Empty where a zone's shares of the stock are unknown.",
    (YEAR.meaning("The year during which they are built"), ZONE),
    tuple(_need(name, text) for name, text in MEANINGS.items()),
    exported=True,
)
PER_YEAR = ("total", "break_even")
PERIOD_NEEDS = Table(
    "housing_needs_by_period",
    "The dwellings to build during each period, and what for.",
    (ZONE, Column("first_year", "int16", "From its 1 January"), Column("last_year", "int16", "To its 31 December")),
    (*NEEDS.values, *(_need(f"{name}_per_year", "The period's yearly mean") for name in PER_YEAR)),
    exported=True,
    by_territory=territory_sums,
)
PAST_NEEDS = Table(
    "past_housing_needs",
    "What the dwellings built between two censuses were for. A figure is empty where the study lacks its sources.",
    PERIOD_NEEDS.keys,
    tuple(column for column in PERIOD_NEEDS.values if column.name != "backlog"),
    exported=True,
    by_territory=territory_sums,
)


def _asks_for_dwellings(context: Context) -> bool:
    return context.scenario.keys.dwellings is not None


Plan = Annotated[HousingPlan | None, Setting(lambda context: context.plan.households.dwellings, dwelling_files)]


@gathered
def housing(housing_plan: Plan, counted: FirstStock, unfilled: Grid | None = None) -> Housing | None:
    found = housing_plan.housing(counted) if housing_plan else None
    return replace(found, unfilled=unfilled.array) if found and unfilled else found


GivenHousing = Annotated[Housing | None, housing]


def _backlog_plan(context: Context) -> HousingPlan | None:
    plan = context.plan.households.dwellings
    return plan if plan and plan.has_backlog else None


@gathered
def rehoused(
    backlog_plan: Annotated[HousingPlan | None, Setting(_backlog_plan, dwelling_files)], counted: FirstStock
) -> Floats | None:
    """None without a backlog, so that no other hypothesis on dwellings makes households be counted again."""
    return None if backlog_plan is None else backlog_plan.housing(counted).rehoused


Rehoused = Annotated[Floats | None, rehoused]


def _by_period(
    table: Table, sums: Mapping[str, Floats], periods: Sequence[tuple[int, int]], zones: Sequence[str]
) -> pd.DataFrame:
    """`sums` are by (period, zone)."""
    first, last = np.array(periods).T
    values = {**sums, **{f"{name}_per_year": sums[name] / (last - first + 1)[:, None] for name in PER_YEAR}}
    keys = {
        "zone": pd.Categorical(np.repeat(zones, len(periods)), zones),
        "first_year": np.tile(first, len(zones)).astype(np.int16),
        "last_year": np.tile(last, len(zones)).astype(np.int16),
    }
    return pd.DataFrame(keys | {column.name: values[column.name].T.ravel() for column in table.values})


def needs_lead_to_the_stock(housing_needs: Grid, households: Grid, housing: GivenHousing) -> pd.DataFrame:
    """The parts of a year's needs, but for renewal, are what the stock gains during it."""
    assert housing is not None
    added = np.sum([housing_needs[part] for part in PARTS if part != "renewal"], axis=0)
    stock = housing.stock(households.array.sum(axis=(2, 3)))["dwellings"][: len(added) + 1]
    return mismatches(np.nan_to_num(stock[:-1] + added), np.nan_to_num(stock[1:]), None, **housing_needs.axes)


def _unknown_share_warnings(housing_needs: Grid) -> list[str]:
    unknown = np.array(housing_needs.zones)[np.isnan(housing_needs["total"][0])]
    text = Message(
        "logements gives no shares for {zones}, whose needs are empty. Complete it, or give `vacancy` and "
        "`second_homes` under [dwellings].",
        zones=listed(unknown),
    )
    return [text] if len(unknown) else []


@stage(
    "housing",
    writes=[NEEDS, PERIOD_NEEDS, DWELLINGS],
    formula="dwellings = (households + those given as counts) / (1 − vacancy rate − second-home rate); "
    "total = population growth + smaller households + renewal + vacancy + second homes + backlog; "
    "break-even = total − population growth / (1 − vacancy rate − second-home rate)",
    per_scenario=True,
    when=lambda context: context.plan.households.dwellings is not None,
    checks=[needs_lead_to_the_stock],
    warns=_unknown_share_warnings,
)
def housing_needs(
    population: Grid,
    households: Grid,
    housing: GivenHousing,
    housing_plan: Plan,
    asked: Annotated[bool, Setting(_asks_for_dwellings)],
    timeline: Years,
) -> Tables:
    """The stock, and what must be built each year and in each period, by the method of the point mort."""
    assert housing is not None and housing_plan is not None
    start, zones, periods = timeline.start, population.zones, housing_plan.periods
    needs = housing.needs(population.array.sum(axis=(2, 3)), households.array.sum(axis=(2, 3)))
    yearly = {name: values[: timeline.horizon - start] for name, values in needs.items()}
    sums = {
        name: np.array([values[first - start : last - start + 1].sum(axis=0) for first, last in periods])
        for name, values in yearly.items()
    }
    tables: dict[str, Data] = {
        NEEDS.name: Grid.of(yearly, year=range(start, timeline.horizon), zone=zones),
        PERIOD_NEEDS.name: _by_period(PERIOD_NEEDS, sums, periods, zones),
    }
    if asked:
        housing_plan.refuse_unknown(housing)
        stock = housing.stock(households.array.sum(axis=(2, 3)))
        values = {"households": stock.pop("main"), **stock, "added": stock["dwellings"] - stock["dwellings"][0]}
        tables[DWELLINGS.name] = Grid.of(values, year=timeline.years, zone=zones)
    return tables


def _starts(context: Context) -> Rows | None:
    return context.catalogue.observed(layouts.STARTS, context.catalogue.years(layouts.HOUSING)[-1] - 1)


Starts = Annotated[Rows | None, with_files(_starts)]


def _starts_warnings(
    starts: Starts, census_totals: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame
) -> list[str]:
    communes, gaps = Communes.of(census_totals, membership, zones), []
    for year, rows in starts.load().groupby("year") if starts else ():
        lacking, covered = communes.lacking(rows), membership["zone"][membership["commune"].isin(rows["commune"])]
        gaps += [
            Message("{place} in {year}", place=code, year=year)
            for code in lacking["commune"][lacking["zone"].isin(covered)]
        ]
    text = Message("mises_en_chantier has no row for {gaps}, which counts as no dwelling started.", gaps=listed(gaps))
    return [text] if gaps else []


def past_needs_add_up(past_housing_needs: pd.DataFrame) -> pd.DataFrame:
    """Where every part is known, their sum is the total."""
    rows = past_housing_needs.dropna()
    parts = rows[[part for part in PARTS if part in rows]].to_numpy()
    return mismatches(parts.sum(axis=1), rows["total"].to_numpy(), np.abs(parts).sum(axis=1), row=rows.index.tolist())


@stage(
    "housing",
    writes=[PAST_NEEDS],
    formula="renewal = dwellings started − the growth of the stock; the other parts as in housing_needs",
    per_scenario=True,
    when=lambda context: len(context.catalogue.years(layouts.HOUSING)) > 1,
    checks=[past_needs_add_up],
    warns=_starts_warnings,
)
def past_housing_needs(
    housing_history: Grid,
    starts: Starts,
    census_totals: pd.DataFrame,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
) -> Tables:
    """The same breakdown between each census of `logements` and the next."""
    communes, censuses = Communes.of(census_totals, membership, zones), np.array(housing_history.axes["census"])
    by_year = starts.load().groupby("year") if starts else ()
    started = {year: communes.totals(rows, "started", whole=False) for year, rows in by_year}
    counts = housing_history.arrays
    sums = past_needs(censuses, counts["population"], counts, np.array([*started]), np.array([*started.values()]))
    periods = list(zip(censuses[:-1], censuses[1:] - 1, strict=True))
    return {PAST_NEEDS.name: _by_period(PAST_NEEDS, sums, periods, housing_history.zones)}
