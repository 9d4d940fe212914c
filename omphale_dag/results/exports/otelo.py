"""Households for Otelo, which adds up all the rows of a file: so each zone has a file of its own."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from pathlib import Path

import pandas as pd

from omphale_dag.pipeline.session import Session
from omphale_dag.results.csv_text import GUARDED
from omphale_dag.results.tables import result_grid
from omphale_dag.results.writing import write_table
from omphale_dag.store.records import Job

PREFIX = "MENAGES_"
LONGEST_NAME = 50  # characters of a zone's name in its file's


def file_names(zones: Iterable[str]) -> Iterator[str]:
    """A file name for each zone that any system accepts, distinct even where case is ignored."""
    taken = set()
    for zone in zones:
        stem = re.sub(r"[^\w-]", "_", zone)[:LONGEST_NAME]
        candidates = chain([stem], (f"{stem}~{number}" for number in count(2)))
        name = next(name for name in candidates if name.casefold() not in taken)
        taken.add(name.casefold())
        yield f"{PREFIX}{name}.csv"


def write_otelo(session: Session, job: Job, folder: Path) -> dict[Path, int]:
    households = result_grid(session, job, "households")
    if households is None:
        return {}
    columns = [f"{PREFIX}{year}" for year in households.axes["year"]]
    frame = pd.DataFrame(households.array.sum(axis=(2, 3)).T, columns=columns)
    frame.insert(0, "ZONE", households.zones)
    paths = [folder / name for name in file_names(households.zones)]
    return {path: write_table([frame.iloc[[row]]], path, GUARDED) for row, path in enumerate(paths)}
