"""Households for Otelo, which adds up all the rows of a file: so each zone or territory has its own."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import Floats
from omphale_dag.pipeline.session import Session
from omphale_dag.results.csv_text import GUARDED
from omphale_dag.results.tables import result_grid
from omphale_dag.results.writing import write_table
from omphale_dag.store.records import Job

PREFIX = "MENAGES_"
BASE_YEAR = 2021  # Otelo ignores a series without it
TREND_YEARS = 5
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


def carried_back(totals: Floats, years: int) -> Floats:
    """(year, zone), with `years` more before the first, at each zone's rate of growth over its first years."""
    span = min(TREND_YEARS, len(totals) - 1)
    growth = np.divide(totals[span], totals[0], out=np.ones(totals.shape[1]), where=totals[0] * totals[span] > 0)
    return np.concatenate([totals[0] * growth ** (np.arange(-years, 0)[:, None] / max(span, 1)), totals])


def otelo_warnings(jobs: Iterable[Job]) -> Iterator[str]:
    for cycle in sorted({job.cycle for job in jobs if job.cycle > BASE_YEAR}):
        yield (
            f"Otelo needs {PREFIX}{BASE_YEAR}. For the cycle {cycle}, the years before it are estimated, "
            f"at the rate of growth of the projection's first {TREND_YEARS} years."
        )


def write_otelo(session: Session, job: Job, folder: Path) -> dict[Path, int]:
    households = result_grid(session, job, "households")
    if households is None:
        return {}
    territories = session.study.territories(job.zoning)
    places = [place for place in territories.places if place not in territories.unpeopled]
    by_zone = households.array.sum(axis=(2, 3))
    by_place = np.stack([by_zone[:, territories.positions(place)].sum(axis=1) for place in places], axis=1)
    totals = carried_back(by_place, job.cycle - BASE_YEAR)
    frame = pd.DataFrame(totals.T, columns=[f"{PREFIX}{min(job.cycle, BASE_YEAR) + i}" for i in range(len(totals))])
    frame.insert(0, "ZONE", places)
    paths = [folder / name for name in file_names(places)]
    return {path: write_table([frame.iloc[[row]]], path, GUARDED) for row, path in enumerate(paths)}
