"""What has changed in a study since a folder was written from it, and whether its figures still come out."""

from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.errors import Faults
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.adopted.adoption import INPUTS
from omphale_dag.results.manifest import OUTDATED, Entries
from omphale_dag.results.outputs import changed_inputs, origin_of
from omphale_dag.results.tables import read_result, result_tables
from omphale_dag.store.records import Job

PRECISION = 1e-9  # leaves room for another processor's rounding
SAME, DIFFERENT, UNKNOWN = "same figures", "other figures", "not compared"


def by_job(entries: Entries) -> dict[Job, Entries]:
    """The files that rest on each result. Scenarios come first, since a run of one also gives its cycle's tables."""
    found: dict[Job, Entries] = {}
    for name, entry in entries.items():
        for result in () if name.startswith(f"{OUTDATED}/") else entry.origin.results:
            found.setdefault(Job(result["zoning"], result["cycle"], result["scenario"]), {})[name] = entry
    return dict(sorted(found.items(), key=lambda item: item[0].scenario is None))


def inputs_changed(session: Session, entries: Entries) -> list[str]:
    """Those that differ or are gone, and new ones that the same results would now read, or else be refused for."""
    origins = {id(entry.origin): entry.origin for name, entry in entries.items() if not name.startswith(f"{OUTDATED}/")}
    found, faults = {file for origin in origins.values() for file in changed_inputs(session, origin)}, Faults()
    for job, own in by_job(entries).items():
        read = {file for entry in own.values() for file in entry.origin.inputs}
        found |= {*(faults.attempt(session.job_sources, job) or ()), *session.study.territory_files(job.zoning)} - read
    return sorted(found or {str(fault.file) for fault in faults.found if fault.file})


def _is_same(session: Session, job: Job, path: Path) -> bool | None:
    """None unless the file is a result table in its plain form. Backtests follow later counts, and are left out."""
    table = result_tables(session.graph).get(path.stem)
    if table is None or path.suffix not in (".csv", ".parquet") or "backtest" in table.name:
        return None
    today = read_result(session, job if table.per_scenario else job.partition, table.name)
    if today is None:
        return False
    if path.suffix == ".csv" and not path.read_bytes().startswith(f"{today.columns[0]},".encode()):
        return None
    then = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, low_memory=False)
    if "age_group" in then:
        return None
    columns = today.select_dtypes("number").columns.intersection(then.columns)
    new, old = [frame[columns].to_numpy(float, na_value=np.nan) for frame in (today, then)]
    return len(today) == len(then) and np.allclose(new, old, rtol=PRECISION, atol=PRECISION, equal_nan=True)


def figures_today(session: Session, job: Job, folder: Path, entries: Entries) -> tuple[str, list[str]]:
    """The verdict, and the files that differ. With no table to read, only the same fingerprint settles it."""
    if job_status(session, job).state != UP_TO_DATE:
        return UNKNOWN, []
    same = {name: _is_same(session, job, folder / name) for name in entries if not name.startswith(f"{INPUTS}/")}
    if different := [name for name in same if same[name] is False]:
        return DIFFERENT, different
    today = origin_of(session, [job])
    unchanged = all(
        today.results[0] in e.origin.results and e.origin.versions == today.versions for e in entries.values()
    )
    return SAME if any(same.values()) or unchanged else UNKNOWN, []
