"""A projection against what was observed later. No run waits for it, so a new census leaves results as they are."""

from dataclasses import replace
from typing import Annotated

import pandas as pd

from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.results.backtest import (
    DAMPED_TREND,
    NO_CHANGE,
    PROJECTION,
    STRAIGHT_LINE,
    TRENDS,
    Past,
    errors,
    past_of,
    territory_errors,
    tested_years,
)
from omphale_dag.results.observed import Places, YearRows, observed_in_rows, year_rows
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, amount

METHODS = {
    PROJECTION: "The projection",
    NO_CHANGE: "The starting census",
    STRAIGHT_LINE: "A straight line",
    DAMPED_TREND: "A damped trend",
}
LATER_CYCLE = YEAR.meaning("The year observed")


def _per_cent(name: str, description: str, minimum: float = -100.001) -> Column:
    return Column(name, "float64", f"{description}, in per cent; empty if nobody is observed", minimum, nullable=True)


def _with_error(method: str, text: str) -> tuple[Column, Column]:
    people = amount(method, f"{text}, in people")
    if method in TRENDS:
        people = replace(people, description=f"{text}, in people; empty without an earlier census", nullable=True)
    return people, _per_cent(f"{method}_error", f"{text}, less what is observed")


ZONES = Table(
    "backtest",
    "Each zone's error, beside those of three naive rivals.",
    (ZONE.meaning("The zone's name"), LATER_CYCLE),
    (
        amount("start", "People in the first year"),
        amount("observed", "People observed"),
        *(column for method, text in METHODS.items() for column in _with_error(method, text)),
    ),
    exported=True,
    by_territory=territory_errors,
)
SUMMARY = Table(
    "backtest_summary",
    "The errors of all zones, by size and by age.",
    (
        LATER_CYCLE,
        Column("method", "category", "The projection or a rival"),
        Column("by", "category", "all, size or age"),
        Column("group", "category", "The sizes or ages"),
    ),
    (
        Column("zones", "int32", "The zones where somebody is observed", 0),
        _per_cent("median_ape", "The median absolute error", 0),
        _per_cent("mean_ape", "The mean absolute error", 0),
        _per_cent("mean_error", "The signed mean error"),
    ),
)


def _tests(context: Context) -> list[tuple[YearRows, Past]]:
    return [(year_rows(context, year), past_of(context, year)) for year in tested_years(context)]


@stage(
    "results",
    writes=[ZONES, SUMMARY],
    formula="error = 100 · (projected − observed) / observed",
    per_scenario=True,
    when=lambda context: bool(tested_years(context)),
    on_demand=True,
)
def backtests(
    population: Grid,
    census_population: Grid,
    commune_population: pd.DataFrame,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    tests: Annotated[list[tuple[YearRows, Past]], Setting(_tests)],
) -> Tables:
    """How wrong each scenario has been, against every later year that was observed, beside three naive rivals."""
    places = Places.of(membership, zones, commune_population)
    frames: dict[Table, list[pd.DataFrame]] = {ZONES: [], SUMMARY: []}
    for rows, past in tests:
        found = errors(population, census_population, places, past, rows.year, observed_in_rows(rows, places))
        for table, frame in zip(frames, found, strict=True):
            frames[table].append(frame.assign(year=rows.year)[[column.name for column in table.columns]])
    return {table.name: pd.concat(years, ignore_index=True).astype(table.types) for table, years in frames.items()}
