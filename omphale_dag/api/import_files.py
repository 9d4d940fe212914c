"""Build a study from INSEE's public files."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, progress
from omphale_dag.errors import Fault, InputError
from omphale_dag.importer.intake import Options
from omphale_dag.importer.running import Outcome, run_import, start_study
from omphale_dag.messages import Message, joined
from omphale_dag.pipeline.selection import as_tuple
from omphale_dag.study.layouts import YEAR


def init(study: PathLike) -> pd.DataFrame:
    """Start an empty study. Returns what it lacks, as `import_files` does."""
    return outcome_table(start_study(Path(study).expanduser()))


def import_files(
    study: PathLike,
    files: PathLike | Iterable[PathLike],
    *,
    cycle: int | Iterable[int] | None = None,
    level: str | Iterable[str] | None = None,
    around: str | Iterable[str] | None = None,
    overwrite: bool = False,
    skip_unplaced: bool = False,
    latest_years: bool = False,
) -> pd.DataFrame:
    """Add INSEE's files to a study: all of them or, on an error, none.

    With `latest_years`, a cycle whose last years of deaths and births are not out takes the latest five.
    Returns the columns status, file and detail. The status is `written`, `estimated` (written, and `detail` says
    what in it is estimated), `note` or `lacking`.
    """
    paths, cycles = [Path(file).expanduser() for file in as_tuple(files)], tuple(map(int, as_tuple(cycle)))
    if not paths:
        problem = Message("there is no file to import")
        raise InputError(Fault(problem, Message("Give one or more of INSEE's files.")))
    if wrong := [year for year in cycles if not (YEAR.minimum or 0) <= year <= (YEAR.maximum or year)]:
        problem = Message("the cycle {cycle} is not a year", cycle=wrong[0])
        raise InputError(Fault(problem, Message("Give it in four digits."), value=str(wrong[0])))
    options = Options(cycles, as_tuple(level), tuple(map(str, as_tuple(around))), skip_unplaced, latest_years)
    return outcome_table(run_import(Path(study).expanduser(), paths, options, overwrite=overwrite, progress=progress))


def outcome_table(outcome: Outcome) -> pd.DataFrame:
    for text in outcome.warnings:
        warn(text)
    written = [
        ("estimated" if m.estimated else "written", f, joined(" ", m.estimated)) for f, m in outcome.written.items()
    ]
    rows = [*written, *(("note", "", text) for text in outcome.notes), *(("lacking", "", t) for t in outcome.lacking)]
    table = pd.DataFrame(rows, columns=["status", "file", "detail"], dtype=object)  # so that messages stay messages
    return table.astype({"status": "str", "file": "str"})
