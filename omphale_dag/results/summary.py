"""A few figures and a small plot for any stage's result, chosen from the declarations of its tables."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import RunError
from omphale_dag.model.arrays import Floats
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import Stage
from omphale_dag.results import intervals
from omphale_dag.results.sketch import Line, sketch
from omphale_dag.store.artefacts import Manifest
from omphale_dag.store.digest import digest
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.records import Job
from omphale_dag.study.schemas import AGE, STEP_YEAR, Column, Table

FORMAT = 1  # of the kept summaries; they are only ever shown
SEX_NAMES = {1: "men", 2: "women"}
LOG_SCALE_FROM = 300  # the ratio of a curve's last value to its lowest, which only mortality reaches


@dataclass(frozen=True)
class Figure:
    """A column's `total` or, where a sum would mean nothing, its `lowest` and `highest` values."""

    table: str
    column: str
    when: str
    total: float | None = None
    lowest: float | None = None
    highest: float | None = None


@dataclass(frozen=True)
class Summary:
    figures: list[Figure]
    plot: str  # SVG, or empty


def summary(session: Session, stage: Stage, job: Job, manifest: Manifest) -> Summary:
    """Over study zones, up to the horizon. It is kept, so that a result that is reused loads no table."""
    horizon = session.context(job).timeline.horizon if job.scenario else None
    zoned = any(key.name == "zone" for table in stage.writes for key in table.keys)
    geography = session.context(job).geography if zoned else None
    reservoirs = list(geography.zones[geography.study_zones :]) if geography else []
    view = digest([FORMAT, manifest.tables, horizon, reservoirs])[:16]
    path = session.disk.home / "summaries" / f"{manifest.fingerprint}-{view}.json"
    if kept := session.disk.read_record(path):
        return Summary([Figure(**figure) for figure in kept["figures"]], kept["plot"])
    figures, plot = [], ""
    for table in stage.writes:
        if table.keys and manifest.rows.get(table.name) and (columns := _numbers(table)):
            data = _without(session.artefacts.get(manifest.tables[table.name]), reservoirs)
            years = _years(table, data, horizon)
            ends = {_when(table, year): _in_year(data, year) for year in years[:1] + years[-1:]}
            figures += [_figure(table, column, when, part) for column in columns for when, part in ends.items()]
            plot = plot or (_plot(table, columns[0], data, years) if years and isinstance(data, Grid) else "")
    if intervals.TABLE in manifest.tables:
        plot = _fan(intervals.Fan.of(session.artefacts.get(manifest.tables[intervals.TABLE]), -1))
    found = Summary(figures, plot)
    if session.disk.writable:
        with suppress(RunError):  # a full disk matters to results, not to this
            session.disk.write_record(path, asdict(found))
    return found


def _numbers(table: Table) -> list[Column]:
    return [column for column in table.values if column.dtype == "float64"]


def _without(data: Data, reservoirs: list[str]) -> Data:
    if isinstance(data, Grid):
        return data.select(zone=[z for z in data.zones if z not in reservoirs]) if "zone" in data.axes else data
    return data[~data["zone"].isin(reservoirs)] if "zone" in data else data


def _years(table: Table, data: Data, horizon: int | None) -> list[Any]:
    """The years that users see, or [None] for a table that has none."""
    if not any(key.name == "year" for key in table.keys):
        return [None]
    years = data.axes["year"] if isinstance(data, Grid) else sorted(pd.unique(data["year"]).tolist())
    return [year for year in years if horizon is None or year <= horizon - (STEP_YEAR in table.keys)]


def _when(table: Table, year: int | None) -> str:
    return "" if year is None else f"step from {year}" if STEP_YEAR in table.keys else str(year)


def _in_year(data: Data, year: int | None) -> Data:
    if year is None:
        return data
    return data.select(year=[year]) if isinstance(data, Grid) else data[data["year"] == year]


def _figure(table: Table, column: Column, when: str, data: Data) -> Figure:
    values = np.asarray(data[column.name], dtype=float)
    if table.adds_up(column):
        return Figure(table.name, column.name, when, total=float(np.nansum(values)))
    known = values[~np.isnan(values)]
    extent = (float(known.min()), float(known.max())) if known.size else ()
    return Figure(table.name, column.name, when, None, *extent)


def _along(grid: Grid, column: str, axis: str, summed: bool) -> Floats:
    """The sum, or else the median, over every other axis."""
    others = tuple(position for position, name in enumerate(grid.axes) if name != axis)
    return grid[column].sum(axis=others) if summed else np.median(grid[column], axis=others)


def _plot(table: Table, value: Column, grid: Grid, years: list[Any]) -> str:
    column, summed = value.name, table.adds_up(value)
    mixed = not all(key.adds_up or key.name == "year" for key in table.keys)  # as when it has several methods
    if not len(grid) or mixed or not np.isfinite(grid[column]).all():
        return ""
    title = f"{': '.join(dict.fromkeys([table.name, column]))}, {'sum' if summed else 'median'} of the zones"
    if len(grid.axes.get("age", ())) > 1:
        pyramid = summed and AGE in table.keys and "sex" in grid.axes  # people on 1 January
        return _by_age(title, grid, column, list(dict.fromkeys([years[0], years[-1]])), summed, pyramid)
    if len(years) > 1:
        values = _along(grid.select(year=years), column, "year", summed)
        return sketch(title, [Line("", np.array(years, dtype=float), values)], "year")
    return ""


def _fan(fan: intervals.Fan) -> str:
    years, (low, high) = fan.years.astype(float), fan.band(80)
    around = [np.append(lower, upper[::-1]) for lower, upper in map(fan.band, intervals.BANDS)]
    lines = [Line("", np.append(years, years[::-1]), edge, filled=True) for edge in around]
    title = f"The whole: 8 chances in 10 of {low[-1]:,.0f} to {high[-1]:,.0f} people in {fan.years[-1]}"
    title += ", without its targets" * (fan.imposed_in(fan.years[-1]) is not None)
    return sketch(title, [*lines, Line("median", years, fan.median)], "year; the bands hold 80 % and 90 %")


def _by_age(title: str, grid: Grid, column: str, years: list[Any], summed: bool, pyramid: bool) -> str:
    ages, lines = np.array(grid.axes["age"], dtype=float), []
    for year in years:
        for sex in grid.axes.get("sex", [None]):
            labels = {name: [label] for name, label in (("year", year), ("sex", sex)) if label is not None}
            values = _along(grid.select(**labels), column, "age", summed)
            label = f"{SEX_NAMES.get(sex or 0, '')} {year or ''}".strip()
            x, y = (values * (-1 if sex == 1 else 1), ages) if pyramid else (ages, values)
            lines.append(Line(label, x, y, colour=int(sex == 2), dashed=year != years[-1]))
    if pyramid:
        return sketch(title, lines, "people, by age from the bottom up", mirrored=True)
    curve = lines[0].y
    log = not summed and curve.min() >= 0 and curve[-1] > LOG_SCALE_FROM * curve[curve > 0].min(initial=np.inf)
    return sketch(title, lines, "age", log=bool(log))
