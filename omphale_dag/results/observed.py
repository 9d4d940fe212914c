"""Observed populations, summed into a job's study zones."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.model.aggregation import sum_by_zone
from omphale_dag.model.arrays import AGES, Floats, Ints
from omphale_dag.pipeline.session import Session
from omphale_dag.store.records import Job
from omphale_dag.store.zones import all_zones, study_zones, zone_positions
from omphale_dag.study import layouts
from omphale_dag.study.counts import part_year
from omphale_dag.study.files import SourceFile
from omphale_dag.study.keys import positions
from omphale_dag.study.layouts import OLDEST, Field, Layout
from omphale_dag.study.reader import Sheet, read_sheet

OBSERVED = Layout(
    "observed",
    (
        Field("zone", ("ZONE",), "text"),
        Field("year", ("ANNEE", "YEAR"), "integer", 1800, 2500, optional=True),
        Field("sex", ("SEXE", "SEX"), "sex", 1, 2, optional=True),
        Field("age", ("AGE",), "integer", 0, OLDEST, optional=True),
        Field("count", ("POPULATION",), "number", 0, 1e10),
    ),
    ("zone", "year", "sex", "age"),
)


@dataclass(frozen=True)
class Observed:
    zones: list[str]
    totals: Floats
    by_age: Floats | None  # (zone, age); a group of ages is counted at its first age
    sources: list[SourceFile]


def census_years(session: Session) -> list[int]:
    return sorted(part_year(name) for name in session.catalogue.parts(layouts.CENSUS) if name.endswith("/population"))


def _by_age(zone: Ints, age: Ints, count: Floats, zones: int) -> Floats:
    return sum_by_zone(zone, np.ones(len(zone), dtype=int), age, count, zones, AGES)[:, 0]


def observed_in_census(session: Session, job: Job, year: int) -> Observed:
    why = f"A backtest needs it, or a file of observed populations. The study has: {listed(census_years(session))}."
    found = session.catalogue.rows(layouts.CENSUS, [year], why, "population")
    rows, zones = found.load(), session.table(job, "zones")
    zone, own = zone_positions(rows["commune"], session.table(job, "membership"), zones), study_zones(zones)
    by_age = _by_age(zone, rows["age"].to_numpy(), rows["count"].to_numpy(), len(zones))[: len(own)]
    return Observed(own, by_age.sum(axis=-1), by_age, [session.study.folder.source(file) for file in found.files])


def _sheet(file: Path) -> tuple[SourceFile, Sheet]:
    source = SourceFile.open(file, file.name)
    return source, read_sheet(source, OBSERVED)


def years_in_file(file: Path) -> list[int]:
    return sorted(int(year) for year in _sheet(file)[1].frame["year"].dropna().unique())


def observed_in_file(session: Session, job: Job, year: int, file: Path) -> Observed:
    """ZONE and POPULATION, with ANNEE, SEXE and AGE if it has them."""
    (source, sheet), zones = _sheet(file), session.table(job, "zones")
    frame, own, names = sheet.frame, study_zones(zones), all_zones(zones)
    for name in ("year", "sex", "age"):
        empty, header = frame[name].isna().to_numpy(), OBSERVED.field(name).header
        if empty.any() and not empty.all():
            advice = "Fill it in, or remove the row if it is a total."
            raise InputError(*sheet.faults(empty, lambda _, header=header: (f"{header} is empty", ""), advice))  # type: ignore[misc]
    zone = positions(frame["zone"], names)
    zone = np.where(zone < 0, pd.Index(names).get_indexer(frame["zone"].astype(str).str.zfill(2)), zone)
    if (zone < 0).any():
        advice, given = f"Correct it or remove the row. The zones are: {listed(own)}.", frame["zone"]
        raise InputError(*sheet.faults(zone < 0, lambda i: (f"the zone {given[i]!r} is unknown", given[i]), advice))
    chosen = (frame["year"].fillna(year) == year).to_numpy() & (zone < len(own))
    if not chosen.any():
        raise InputError(Fault(f"it has no study zone in {year}", "Choose another year or file.", source.name))
    rows = frame[chosen]
    by_age = _by_age(zone[chosen], rows["age"].fillna(0).to_numpy(dtype=int), rows["count"].to_numpy(), len(own))
    return Observed(own, by_age.sum(axis=-1), by_age if rows["age"].notna().all() else None, [source])
