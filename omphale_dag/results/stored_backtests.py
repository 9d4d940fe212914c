"""A partition's backtests against later cycles, as stored tables."""

from dataclasses import dataclass

import pandas as pd

from omphale_dag.errors import Faults
from omphale_dag.pipeline.code_version import modules_version
from omphale_dag.pipeline.digest import digest
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.backtest import NO_CHANGE, PROJECTION, STRAIGHT_LINE, backtest, later_cycles
from omphale_dag.results.observed import census_rows, census_years
from omphale_dag.store.artefacts import Manifest
from omphale_dag.store.records import Job, now
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, number

STAGE = "backtests"
METHODS = {PROJECTION: "The projection", NO_CHANGE: "The starting census", STRAIGHT_LINE: "A straight line"}
TESTED = (Column("scenario", "category", "The scenario's name"), YEAR.meaning("The later cycle"))


def _per_cent(name: str, description: str, minimum: float) -> Column:
    return Column(name, "float64", f"{description}, in per cent; empty if nobody is observed", minimum, nullable=True)


ZONES = Table(
    "backtest",
    "Each zone's error, beside those of two naive rivals.",
    (*TESTED, ZONE.meaning("The zone's name")),
    (
        number("start", "People in the first year"),
        number("observed", "People in the later census"),
        *(number(method, f"{text}, in people") for method, text in METHODS.items()),
        *(_per_cent(f"{method}_error", f"{text}, less what is observed", -100.001) for method, text in METHODS.items()),
    ),
)
SUMMARY = Table(
    "backtest_summary",
    "The errors of all zones, by size and by age.",
    (
        *TESTED,
        Column("method", "category", "The projection or a rival"),
        Column("by", "category", "all, size or age"),
        Column("group", "category", "The sizes or ages"),
    ),
    (
        Column("zones", "int32", "The zones where somebody is observed", 0),
        _per_cent("median_ape", "The median absolute error", 0),
        _per_cent("mean_ape", "The mean absolute error", 0),
        _per_cent("mean_error", "The signed mean error", -100.001),
    ),
)
TABLES = (ZONES, SUMMARY)


@dataclass(frozen=True)
class Testable:
    """`years` has the later cycles of each scenario that is up to date. Those `waiting` are not."""

    years: dict[Job, list[int]]
    waiting: list[Job]
    fingerprint: str


def find_testable(session: Session, partition: Job) -> Testable:
    years, waiting = {}, []
    for name in session.study.scenarios_for(partition.zoning, partition.cycle):
        job = Job(partition.zoning, partition.cycle, name)
        if later := Faults().attempt(later_cycles, session, job):
            if job_status(session, job).state == UP_TO_DATE:
                years[job] = later
            else:
                waiting.append(job)
    last = max(map(max, years.values()), default=0)
    censuses = [census_rows(session, year) for year in census_years(session) if year <= last] if years else []
    results = [(str(job), session.fingerprints(job), later) for job, later in years.items()]
    return Testable(years, waiting, digest([STAGE, modules_version(__name__), results, censuses]))


def backtest_tables(session: Session, testable: Testable) -> tuple[dict[Table, pd.DataFrame], list[str]]:
    """The tables, and their warnings."""
    found = [backtest(session, job, year) for job, years in testable.years.items() for year in years]
    tables = {}
    for table, frames in ((ZONES, [b.zones for b in found]), (SUMMARY, [b.summary for b in found])):
        labelled = (frame.assign(scenario=b.job.scenario, year=b.year) for b, frame in zip(found, frames, strict=True))
        types = {column.name: column.dtype for column in table.columns}
        tables[table] = pd.concat(labelled, ignore_index=True)[list(types)].astype(types)
    notes = (
        f"{b.job.scenario}: {note}"
        for b in found
        for note in (*b.warnings, f"The straight line's slope is from {b.trend}.")
    )
    return tables, list(dict.fromkeys(notes))


def store_backtests(
    session: Session, testable: Testable, tables: dict[Table, pd.DataFrame], run_id: str
) -> dict[str, str]:
    """Returns each table's checksum."""
    checksums = {table.name: session.artefacts.put(frame) for table, frame in tables.items()}
    session.artefacts.save_manifest(Manifest(testable.fingerprint, STAGE, checksums, run_id=run_id, time=now()))
    return checksums
