"""Fetch INSEE's files, and import them."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, progress
from omphale_dag.api.import_files import outcome_table
from omphale_dag.importer.download.fetching import Fetcher
from omphale_dag.importer.download.running import News, news, plan, run_download
from omphale_dag.importer.intake import Options
from omphale_dag.pipeline.selection import Names, as_tuple


def download(
    study: PathLike,
    *,
    epci: Names = None,
    around: Names = None,
    cycle: int | None = None,
    mirror: PathLike | None = None,
    overwrite: bool = False,
    skip_unplaced: bool = False,
) -> pd.DataFrame:
    """Make the study if need be, fetch the files of a census, by default the latest, and import them.

    `epci` makes a zoning of these EPCI, each by its name, a part of it, its SIREN or one of its communes. `around`
    makes one of the EPCI that touch these départements. `mirror` is a server or a folder to use in place of INSEE's
    site. Returns what `import_files` does, and raises RunError if a needed file cannot be fetched.
    """
    options = Options(
        epci=tuple(map(str, as_tuple(epci))), around=tuple(map(str, as_tuple(around))), skip_unplaced=skip_unplaced
    )
    return outcome_table(run_download(Path(study).expanduser(), cycle, options, _fetcher(mirror), overwrite=overwrite))


def _fetcher(mirror: PathLike | None) -> Fetcher:
    return Fetcher(str(mirror) if mirror else None, progress)


def list_files(cycle: int | None, mirror: PathLike | None) -> pd.DataFrame:
    """INSEE's own addresses, even with a mirror: they are what fills it."""
    _, addresses, warnings = plan(_fetcher(mirror), cycle)
    for text in warnings:
        warn(text)
    rows = [(one.label, one.name, one.size, one.url or None, one.page, one.optional, one.source) for one in addresses]
    table = pd.DataFrame(rows, columns=["what", "file", "bytes", "address", "page", "optional", "source"])
    labels = pd.Series([row[0] for row in rows], dtype=object)  # so that messages stay messages
    return table.astype({"bytes": "Int64"}).assign(what=labels)


def check_census(study: PathLike | None, mirror: PathLike | None) -> News:
    return news(Path(study).expanduser() if study else None, _fetcher(mirror))
