"""Results as files, or as a DataFrame."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.common import PathLike, progress
from omphale_dag.api.running import bring_up_to_date
from omphale_dag.errors import Fault, InputError, suggest
from omphale_dag.pipeline.selection import Names, Selection, Years, as_tuple
from omphale_dag.results.tables import RESULT_TABLES, choose_tables, read_result
from omphale_dag.results.writing import write_table
from omphale_dag.store.records import Job

FORMATS = ("csv", "parquet")


def export(
    study: PathLike,
    out: PathLike,
    *,
    table: Names = None,
    format: str = "csv",
    zoning: Names = None,
    cycle: Years = None,
    scenario: Names = None,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Bring the results up to date, then write them under `out`. Returns a row for each file written.

    If a scenario has a fault, the others are written before InputError is raised.
    """
    if format not in FORMATS:
        raise InputError(Fault(f"the format {format!r} is unknown", suggest(format, FORMATS), value=format))
    tables = choose_tables(as_tuple(table))
    fresh = bring_up_to_date(study, home, Selection.of(zoning, cycle, scenario))
    written = []
    for job in fresh.jobs:
        for result in (result for result in tables if result.per_scenario == bool(job.scenario)):
            progress(f"Writing {job}: {result.name}")
            if (pieces := result.read(fresh.session, job)) is not None:
                path = Path(out) / str(job) / f"{result.name}.{format}"
                written.append([job.zoning, job.cycle, job.scenario, result.name, str(path), write_table(pieces, path)])
    fresh.raise_failures()
    return pd.DataFrame(written, columns=["zoning", "cycle", "scenario", "table", "path", "rows"])


def table(
    study: PathLike, name: str, *, zoning: str, cycle: int, scenario: str | None = None, home: PathLike | None = None
) -> pd.DataFrame:
    """One result table, brought up to date, with the columns that `export` writes."""
    if name not in RESULT_TABLES:
        raise InputError(Fault(f"the table {name!r} is unknown", suggest(name, RESULT_TABLES), value=name))
    per_scenario = RESULT_TABLES[name].per_scenario
    if per_scenario and scenario is None:
        raise InputError(Fault(f"the table {name} depends on the scenario", "Name one."))
    fresh = bring_up_to_date(study, home, Selection.of(zoning, cycle, scenario))
    job = Job(zoning, int(cycle), scenario if per_scenario else None)
    if job not in fresh.jobs:
        fresh.raise_failures()
    frame = read_result(fresh.session, job, name)
    if frame is None:
        raise InputError(Fault(f"{job} has no table {name}", "The manual's page on results says when it exists."))
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))
