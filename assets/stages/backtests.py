"""A projection against the censuses of later cycles. No run waits for it, so a new cycle leaves results as they are."""

from typing import Annotated

import pandas as pd

from omphale_dag.assets.stages.settings import Years
from omphale_dag.pipeline.catalogue import Rows
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.results.backtest import NO_CHANGE, PROJECTION, STRAIGHT_LINE, earlier_census, errors, later_cycles
from omphale_dag.results.observed import census_rows, observed_in_rows
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, amount

METHODS = {PROJECTION: "The projection", NO_CHANGE: "The starting census", STRAIGHT_LINE: "A straight line"}
LATER_CYCLE = YEAR.meaning("The later cycle")


def _per_cent(name: str, description: str, minimum: float = -100.001) -> Column:
    return Column(name, "float64", f"{description}, in per cent; empty if nobody is observed", minimum, nullable=True)


def _with_error(method: str, text: str) -> tuple[Column, Column]:
    return amount(method, f"{text}, in people"), _per_cent(f"{method}_error", f"{text}, less what is observed")


ZONES = Table(
    "backtest",
    "Each zone's error, beside those of two naive rivals.",
    (ZONE.meaning("The zone's name"), LATER_CYCLE),
    (
        amount("start", "People in the first year"),
        amount("observed", "People in the later census"),
        *(column for method, text in METHODS.items() for column in _with_error(method, text)),
    ),
    exported=True,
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


def _later_censuses(context: Context) -> dict[int, Rows]:
    return {year: census_rows(context, year) for year in later_cycles(context)}


@stage(
    "results",
    writes=[ZONES, SUMMARY],
    formula="error = 100 · (projected − observed) / observed",
    per_scenario=True,
    when=lambda context: bool(later_cycles(context)),
    on_demand=True,
)
def backtests(
    population: Grid,
    population_uncalibrated: Grid,
    census_population: Grid,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    timeline: Years,
    later: Annotated[dict[int, Rows], Setting(_later_censuses)],
    earlier: Annotated[tuple[int, Rows] | None, Setting(earlier_census)],
) -> Tables:
    """How wrong each scenario has been, against the census of every later cycle, beside two naive rivals."""
    before = earlier and (earlier[0], observed_in_rows(earlier[1], membership, zones))
    frames: dict[Table, list[pd.DataFrame]] = {ZONES: [], SUMMARY: []}
    for year, rows in later.items():
        observed = observed_in_rows(rows, membership, zones)
        found = errors(population, population_uncalibrated, census_population, timeline, before, year, observed)
        for table, frame in zip(frames, found, strict=True):
            frames[table].append(frame.assign(year=year)[[column.name for column in table.columns]])
    return {
        table.name: pd.concat(years, ignore_index=True).astype({column.name: column.dtype for column in table.columns})
        for table, years in frames.items()
    }
