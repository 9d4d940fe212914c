"""Results as files, or as a DataFrame."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import WHEN_IT_EXISTS, PathLike, open_session, progress
from omphale_dag.api.run import Fresh, bring_up_to_date
from omphale_dag.assets.stages import GRAPH
from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, Selection, Years, as_tuple
from omphale_dag.results.backtest import TESTED_AGAINST
from omphale_dag.results.csv_text import is_formula
from omphale_dag.results.exports.age_groups import AgeChoice, age_ranges
from omphale_dag.results.exports.formats import Output, choose_outputs, estimated_in
from omphale_dag.results.exports.otelo import otelo_warnings
from omphale_dag.results.exports.workbook import EXCEL_ROWS
from omphale_dag.results.outputs import origin_of, with_tables, writing_results
from omphale_dag.results.tables import read_result, result_table
from omphale_dag.store.grid import with_plain_text
from omphale_dag.store.records import Job
from omphale_dag.store.zones import all_zones
from omphale_dag.study.territories import check_places

Written = dict[tuple[Job, str], dict[Path, int]]  # the rows of each file, by job and table


def export(
    study: PathLike,
    out: PathLike,
    *,
    table: Names = None,
    format: str = "csv",
    age_groups: AgeChoice = None,
    french_excel: bool = False,
    zoning: Names = None,
    cycle: Years = None,
    scenario: Names = None,
    zone: Names = None,
    lang: str = "en",
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Bring the results up to date, then write them under `out`. Returns a row for each file written.

    `format` is csv, parquet, xlsx, insee, insee-layout or otelo. `age_groups` replaces single ages with groups.
    With `zone`, each zone or territory that is named gets a workbook of its own. `lang` is the workbooks'.
    If a scenario has a fault, the others are written before InputError is raised.
    """
    zones, selection, folder = (
        tuple(map(str, as_tuple(zone))),
        Selection.of(zoning, cycle, scenario),
        Path(out).expanduser(),
    )
    outputs = choose_outputs(GRAPH, format, as_tuple(table), age_groups, french_excel, zones, lang)
    if folder.exists() and not folder.is_dir():
        raise InputError(Fault(Message("it is a file"), Message("Give a folder to write in."), str(folder)))
    if zones:
        read = open_session(study, home, parse=False).study
        check_places([read.territories(p.zoning) for p, jobs in selection.partitions(read).items() if jobs], zones)
    fresh = bring_up_to_date(study, home, selection)
    written: Written = {}
    with writing_results(fresh.session, folder, warn) as target:
        for job in fresh.jobs:
            origin = replace(origin_of(fresh.session, [job]), estimated=estimated_in(fresh.session, job, outputs))
            for output in (output for output in outputs if output.per_scenario == bool(job.scenario)):
                progress(Message("Writing {job}: {table}", job=job, table=output.name))
                drafts = output.write(fresh.session, job, target.drafts / str(job))
                is_backtest = "backtest" in output.name
                target.add(drafts, with_tables(fresh.session, origin, TESTED_AGAINST) if is_backtest else origin)
                written[job, output.name] = {target.place_of(draft): rows for draft, rows in drafts.items()}
    files = {path: rows for found in written.values() for path, rows in found.items()}
    for message in (
        *_absence_warnings(outputs, written),
        *_row_limit_warnings(files if french_excel else {}),
        *(_formula_warnings(fresh) if format == "csv" and not french_excel else ()),
        *otelo_warnings(job for (job, _), found in written.items() if found and format == "otelo"),
    ):
        warn(message)
    fresh.raise_failures()
    _refuse_missing(outputs, written)
    return pd.DataFrame(
        [
            [job.zoning, job.cycle, job.scenario, name, str(path), rows]
            for (job, name), found in written.items()
            for path, rows in found.items()
        ],
        columns=["zoning", "cycle", "scenario", "table", "path", "rows"],
    )


def _jobs(written: Written, output: Output, *, having: bool) -> list[Job]:
    return [job for (job, name), found in written.items() if name == output.name and bool(found) == having]


def _absence_warnings(outputs: list[Output], written: Written) -> Iterator[str]:
    for output in (output for output in outputs if output.asked_for):
        if _jobs(written, output, having=True) and (lacking := _jobs(written, output, having=False)):
            yield Message("there is no table {table} for {jobs}.", table=output.name, jobs=listed(lacking))


def _refuse_missing(outputs: list[Output], written: Written) -> None:
    if not written:
        advice = Message("Add a file to scenarios/, or see the keys `zonings` and `cycles` of those that are there.")
        problem = Message("there is nothing to write: no scenario applies to the chosen zonings and cycles")
        raise InputError(Fault(problem, advice))
    faults = Faults()
    for name in (o.name for o in outputs if o.asked_for and not _jobs(written, o, having=True)):
        problem = Message("no chosen zoning, cycle or scenario has the table {name}", name=name)
        faults.add(Fault(problem, WHEN_IT_EXISTS, value=name))
    faults.raise_any()


def _row_limit_warnings(files: dict[Path, int]) -> Iterator[str]:
    if long := [path for path, rows in files.items() if rows >= EXCEL_ROWS]:
        yield Message(
            "Excel opens only the first {rows:,} lines of {files}. For totals, use --format xlsx.",
            rows=EXCEL_ROWS,
            files=listed(long),
        )


def _territories_written(fresh: Fresh, job: Job) -> list[str]:
    has_table = fresh.session.writer(job, "territory_intervals") is not None
    return [*fresh.session.study.territories(job.zoning).groups] if has_table else []


def _formula_warnings(fresh: Fresh) -> Iterator[str]:
    zones = {zone for job in fresh.jobs if not job.scenario for zone in all_zones(fresh.session.table(job, "zones"))}
    zones |= {name for job in fresh.jobs for name in _territories_written(fresh, job)}
    if risky := sorted(filter(is_formula, zones)):
        yield Message(
            "plain CSV keeps names as they are, and a spreadsheet would take these for formulas: {names}. For "
            "a spreadsheet, use --french-excel or --format xlsx.",
            names=listed(risky),
        )


def table(
    study: PathLike,
    name: str,
    *,
    zoning: str,
    cycle: int,
    scenario: str | None = None,
    age_groups: AgeChoice = None,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """One result table, brought up to date, with the columns that `export` writes."""
    per_scenario, ages = result_table(GRAPH, name).per_scenario, () if age_groups is None else age_ranges(age_groups)
    if per_scenario and scenario is None:
        raise InputError(Fault(Message("the table {name} depends on the scenario", name=name), Message("Name one.")))
    fresh = bring_up_to_date(study, home, Selection.of(zoning, cycle, scenario))
    job = Job(zoning, int(cycle), scenario if per_scenario else None)
    if job not in fresh.jobs:
        fresh.raise_failures()
    frame = read_result(fresh.session, job, name, ages)
    if frame is None:
        raise InputError(Fault(Message("{job} has no table {name}", job=job, name=name), WHEN_IT_EXISTS))
    return with_plain_text(frame)
