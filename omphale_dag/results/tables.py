"""The result tables, which are those that the stages declare as exported, in the form that users are promised."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import pandas as pd

from omphale_dag.errors import Fault, InputError, suggest
from omphale_dag.messages import Message
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import CheckFailedError, Session
from omphale_dag.results.exports.age_groups import AgeRange, summed_by_group
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.records import Job
from omphale_dag.store.zones import study_zones
from omphale_dag.study.schemas import AGE, Table

KEY_ORDER = ("commune", "zone", "need", "origin", "destination", "sex", "age", "age_group", "year")
Reader = Callable[[Session, Job], Iterable[pd.DataFrame] | None]


@dataclass(frozen=True)
class ResultTable:
    """`read` gives the table in one or more pieces, or None if the job has no such table."""

    name: str
    per_scenario: bool
    read: Reader
    large: bool = False  # written only when asked for
    declared: Table | None = None  # the stages' table that it is, or is a column of


def declared_tables(graph: Graph) -> list[Table]:
    """Every table that a stage writes, in the order of the method."""
    return list({table.name: table for stage in graph.stages for table in stage.writes}.values())


@cache
def result_tables(graph: Graph) -> dict[str, ResultTable]:
    found = {}
    for table in declared_tables(graph):
        per_scenario = all(stage.per_scenario for stage in graph.writers(table.name))
        columns: dict[str, str | None] = {table.result or table.name: None} if table.exported else {}
        columns |= {column.name: column.name for column in table.values if column.exported}
        for name, column in columns.items():
            if name in found:
                raise ValueError(f"two result tables are named {name}")
            found[name] = ResultTable(name, per_scenario, partial(_exported, table, column), table.large, table)
        if table.by_territory:
            declared = replace(table, exported=_has_territories)
            name = f"territory_{table.name}"
            found[name] = ResultTable(name, per_scenario, partial(_by_territory, declared), table.large, declared)
    return found


def _has_territories(context: Context) -> bool:
    return bool(context.study.territories(context.job.zoning).groups)


def _by_territory(table: Table, session: Session, job: Job) -> Iterable[pd.DataFrame] | None:
    """A table apart, so that nothing is counted twice in a sum of the zones' rows."""
    pieces = _exported(table, None, session, job)
    if pieces is None or table.by_territory is None:
        return None
    return [table.by_territory(pd.concat(pieces), session.study.territories(job.zoning))]


def _refuse_unknown(name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(Fault(Message("the table {name!r} is unknown", name=name), suggest(name, known), value=name))


def result_table(graph: Graph, name: str) -> ResultTable:
    _refuse_unknown(name, result_tables(graph))
    return result_tables(graph)[name]


def choose_tables(graph: Graph, names: Iterable[str]) -> list[ResultTable]:
    """The named tables. `all` leaves out only those that split another by age, and no name the large ones too."""
    names, known = list(names), result_tables(graph)
    for name in names:
        _refuse_unknown(name, [*known, "all"])
    splits = {t.declared.by_age.name for t in known.values() if t.declared and t.declared.by_age}
    usual = {t.name for t in known.values() if t.name not in splits and ("all" in names or not (names or t.large))}
    return [t for t in known.values() if t.name in names or t.name in usual]


def in_age_groups(table: ResultTable, ages: Sequence[AgeRange]) -> ResultTable | None:
    """The table with `age_group` for its ages, or None unless it counts people by their age on 1 January."""
    declared = table.declared
    source = declared and (declared.by_age or declared)
    if not (declared and source and AGE in source.keys and all(value.adds_up for value in source.values)):
        return None
    keys = [key.name for key in declared.keys if key != AGE]

    def read(session: Session, job: Job) -> Iterator[pd.DataFrame] | None:
        grids = _pieces(session, job, source.name) if _exists(session, job, source) else None
        return grids and (
            _in_order(peopled(session, job, summed.to_frame()), [*keys, "age_group"])
            for summed in (summed_by_group(_shown_cells(session, job, grid), keys, ages) for grid in grids)
        )

    return replace(table, read=read)


def result_names(session: Session, job: Job) -> list[str]:
    """The result tables that a scenario and its cycle have. None of them is computed."""
    return [
        name for name, t in result_tables(session.graph).items() if t.declared and _exists(session, job, t.declared)
    ]


def read_pieces(session: Session, job: Job, name: str) -> Iterable[pd.DataFrame] | None:
    return result_tables(session.graph)[name].read(session, job)


def read_result(session: Session, job: Job, name: str, ages: Sequence[AgeRange] = ()) -> pd.DataFrame | None:
    table = result_tables(session.graph)[name]
    if (chosen := in_age_groups(table, ages) if ages else table) is None:
        raise no_age_groups(name)
    pieces = chosen.read(session, job)
    return None if pieces is None else pd.concat(pieces, ignore_index=True)


def no_age_groups(name: str) -> InputError:
    advice = Message("They are for tables such as population, households, needs and commune_population.")
    return InputError(Fault(Message("the table {name} has no age groups", name=name), advice, value=name))


def result_grid(session: Session, job: Job, table: str) -> Grid | None:
    """A stored grid without its reservoirs, and without the years past the horizon. It has every study zone."""
    grid = session.table(job, table)
    return None if grid is None else _shown_cells(session, job, grid)


def peopled(session: Session, job: Job, frame: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of the zones that no census covers: their zeros are no projection."""
    empty = session.study.territories(job.zoning).unpeopled
    for column in frame.columns.intersection(["zone", "origin", "destination"]) if empty else ():
        frame = frame[~frame[column].isin(empty)].reset_index(drop=True)
    return frame


def from_table(name: str, column: str | None = None) -> Reader:
    """Any stage's table, or one of its values, in the form of a result."""
    return lambda session, job: _read(session, job, name, column)


def _exported(table: Table, column: str | None, session: Session, job: Job) -> Iterable[pd.DataFrame] | None:
    return _read(session, job, table.name, column) if _exists(session, job, table) else None


def _exists(session: Session, job: Job, table: Table) -> bool:
    written = session.writer(job, table.name) is not None
    return written and (not callable(table.exported) or table.exported(session.context(job)))


def _read(session: Session, job: Job, name: str, column: str | None) -> Iterator[pd.DataFrame] | None:
    stage, pieces = session.writer(job, name), _pieces(session, job, name)
    if stage is None or pieces is None or (table := stage.table(name)) is None:
        return None
    return (_as_result(session, job, table, column, piece) for piece in pieces)


def _pieces(session: Session, job: Job, name: str) -> Iterator[Any] | None:
    if (stage := session.writer(job, name)) is None:
        return None
    if stage.on_demand:
        tables, failures, _ = session.evaluate(stage, job)
        if failures:
            raise CheckFailedError(stage, job, failures)
        data = tables.get(name)
    else:
        data = session.table(job, name)
    return None if data is None else iter([data] if isinstance(data, Grid | pd.DataFrame) else data)


def _as_result(session: Session, job: Job, table: Table, column: str | None, data: Data) -> pd.DataFrame:
    keys = [key.name for key in table.keys]
    if isinstance(data, Grid):
        frame = _shown_cells(session, job, Grid(data.axes, {column: data[column]}) if column else data).to_frame()
    else:
        frame = _shown_rows(session, job, data[[*keys, column]] if column else data, keys or list(data))
    return _in_order(peopled(session, job, frame), keys)


def _in_order(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    first = [key for key in KEY_ORDER if key in keys]
    if {"commune", "name", "zone"} <= set(frame):
        first = ["commune", "name", "zone"]
    return frame[[*first, *(name for name in frame if name not in first)]]


def _shown_cells(session: Session, job: Job, grid: Grid) -> Grid:
    if held := set(grid.axes.get("zone", ())):
        grid = grid.select(zone=[zone for zone in study_zones(session.table(job, "zones")) if zone in held])
    if "year" in grid.axes and job.scenario:
        horizon = session.context(job).timeline.horizon
        grid = grid.select(year=[year for year in grid.axes["year"] if year <= horizon])
    return grid


def _shown_rows(session: Session, job: Job, frame: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    shown = pd.Series(True, frame.index)
    if "zone" in labels:
        shown &= frame["zone"].isin(study_zones(session.table(job, "zones")))
    if "year" in labels and job.scenario:
        shown &= frame["year"].fillna(0) <= session.context(job).timeline.horizon
    return frame if shown.all() else frame[shown].reset_index(drop=True)
