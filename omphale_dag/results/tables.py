"""The result tables, with the columns that users are promised."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, suggest
from omphale_dag.model.emigration import moves
from omphale_dag.model.migration_rules import Emigration
from omphale_dag.pipeline.session import Session
from omphale_dag.results.backtest import backtest, later_cycles
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from omphale_dag.store.sparse import flows_frame, frame_changes, frame_flows
from omphale_dag.store.zones import all_zones, study_zones

KEY_ORDER = ("zone", "origin", "destination", "sex", "age", "year")
Reader = Callable[[Session, Job], Iterable[pd.DataFrame] | None]


@dataclass(frozen=True)
class ResultTable:
    """`read` gives the table in one or more pieces, or None if the job has no such table."""

    name: str
    per_scenario: bool
    read: Reader
    large: bool = False  # written only when asked for


def result_grid(session: Session, job: Job, table: str) -> Grid | None:
    """A stored grid without its reservoirs, and without the years past the horizon."""
    grid = session.table(job, table)
    if grid is None:
        return None
    grid = grid.select(zone=study_zones(session.table(job, "zones")))
    if "year" in grid.axes:
        horizon = session.context(job).timeline.horizon
        grid = grid.select(year=[year for year in grid.axes["year"] if year <= horizon])
    return grid


def _keys_first(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[[*(key for key in KEY_ORDER if key in frame), *(name for name in frame if name not in KEY_ORDER)]]


def from_grid(table: str, column: str | None = None) -> Reader:
    def read(session: Session, job: Job) -> list[pd.DataFrame] | None:
        grid = result_grid(session, job, table)
        if grid is None:
            return None
        return [_keys_first((Grid(grid.axes, {column: grid[column]}) if column else grid).to_frame())]

    return read


def from_frame(table: str) -> Reader:
    return lambda session, job: None if (frame := session.table(job, table)) is None else [frame]


def _uncalibrated(session: Session, job: Job) -> Iterable[pd.DataFrame] | None:
    return from_grid("population_uncalibrated")(session, job) if session.context(job).calibrated else None


def _anomalies(session: Session, job: Job) -> list[pd.DataFrame]:
    frame = session.table(job, "anomalies")
    return [frame[frame["year"].fillna(0) <= session.context(job).timeline.horizon].reset_index(drop=True)]


def _backtests(session: Session, job: Job) -> list[pd.DataFrame] | None:
    return [backtest(session, job, year).zones for year in later_cycles(session.context(job))] or None


def emigration_by_step(session: Session, job: Job) -> Emigration:
    """The quotients that the projection used."""
    context, zones = session.context(job), all_zones(session.table(job, "zones"))
    reference = frame_flows(session.table(job, "emigration_quotients"), zones, "quotient")
    rules = [rule for rule in context.rules() if rule.component == "internal_migration" and not rule.how.steers]
    changes = frame_changes(session.table(job, "emigration_changes"), zones)
    return Emigration(reference, rules, context.timeline, context.geography.study_zones, changes)


def _flow_steps(session: Session, job: Job) -> Iterator[pd.DataFrame]:
    zones, timeline = all_zones(session.table(job, "zones")), session.context(job).timeline
    steps = emigration_by_step(session, job)
    for year, quotients, survivors in zip(
        timeline.step_starts, steps, session.table(job, "moves")["survivors"], strict=True
    ):
        people = moves(quotients, survivors)
        frame = flows_frame(people.select(people.values != 0), zones, "flow")
        yield _keys_first(frame.assign(age=frame["age"] + timeline.step, year=np.int16(year)))


def _flows(session: Session, job: Job) -> Iterable[pd.DataFrame] | None:
    """Derived a step at a time from survivors and quotients, since it is too large to store."""
    return _flow_steps(session, job) if session.writer(job, "moves") else None


_CYCLE_GRIDS = ("mortality_quotients", "fertility_quotients", "birth_child_ratios")
_SCENARIO_GRIDS = (
    "population",
    "households",
    "labour_force",
    "deaths",
    "births",
    "balance",
    "projected_mortality",
    "projected_fertility",
    "net_migration_quotients",
    "net_migration_methods",
    "dwellings",
    "indicators",
)
RESULT_TABLES = {
    table.name: table
    for table in (
        *(ResultTable(name, False, from_grid(name)) for name in _CYCLE_GRIDS),
        ResultTable("emigration_quotients", False, from_frame("emigration_quotients")),
        *(ResultTable(name, True, from_grid(name)) for name in _SCENARIO_GRIDS),
        ResultTable("population_uncalibrated", True, _uncalibrated),
        *(ResultTable(name, True, from_grid("foreign_exchanges", name)) for name in ("immigrants", "emigrants")),
        ResultTable("flows", True, _flows, large=True),
        ResultTable("targets", True, from_frame("targets")),
        ResultTable("backtest", True, _backtests),
        ResultTable("anomalies", True, _anomalies),
    )
}


def choose_tables(names: Iterable[str]) -> list[ResultTable]:
    """The named tables. `all` is every table, and no name is all but the large ones."""
    names = list(names)
    for name in names:
        if name not in (*RESULT_TABLES, "all"):
            raise InputError(
                Fault(f"the table {name!r} is unknown", suggest(name, [*RESULT_TABLES, "all"]), value=name)
            )
    return [t for t in RESULT_TABLES.values() if "all" in names or t.name in names or not (names or t.large)]


def read_result(session: Session, job: Job, name: str) -> pd.DataFrame | None:
    pieces = RESULT_TABLES[name].read(session, job)
    return None if pieces is None else pd.concat(pieces, ignore_index=True)
