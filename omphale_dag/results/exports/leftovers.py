"""Files that an earlier export left in the folder, and that could pass for current ones."""

import re
from collections.abc import Collection, Iterator
from datetime import datetime
from pathlib import Path

from omphale_dag.errors import InputError, listed
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.exports.insee import INSEE_TABLES
from omphale_dag.results.exports.otelo import PREFIX
from omphale_dag.results.tables import result_tables
from omphale_dag.store.records import Job

_JOB_FOLDER = re.compile(r"(.+?)__([0-9]{4})(?:__(.+))?")


def _is_export(session: Session, path: Path) -> bool:
    names = (*result_tables(session.graph), *INSEE_TABLES, path.parent.name)
    known = path.stem in names or path.stem.startswith((PREFIX, f"{path.parent.name}__"))
    return known and path.suffix in (".csv", ".parquet", ".xlsx") and path.is_file()


def _result_time(session: Session, job: Job) -> float | None:
    """When a job's results were stored, or None if they are not those of the study as it is now."""
    study, result = session.study, session.records.current(job)
    if result is None or job.zoning not in study.zonings() or job.scenario not in (None, *study.scenarios()):
        return None
    try:
        applies = job.scenario is None or study.scenario_applies(job.scenario, job.zoning, job.cycle)
        current = applies and job_status(session, job).state == UP_TO_DATE
    except InputError:
        return None
    return datetime.fromisoformat(result.time).timestamp() if current else None


def leftover_warnings(
    session: Session, out: Path, written: Collection[Path], absent: Collection[Path]
) -> Iterator[str]:
    """A warning for each folder with files that were not just `written`, and that cannot be taken for current.

    `absent` holds the paths, without a suffix, of tables that their job does not have.
    """
    for folder in sorted(out.glob("*__*")):
        match = _JOB_FOLDER.fullmatch(folder.name)
        files = [path for path in sorted(folder.glob("*")) if path not in written and _is_export(session, path)]
        if not (match and files):
            continue
        stored = _result_time(session, job := Job(match[1], int(match[2]), match[3]))
        if stored is None:
            reason = "and the study has no up-to-date results of that name"
        else:
            grouped = [session.study.folder.root / file for file in session.study.territory_files(job.zoning)]
            since = {".xlsx": max([stored, *(path.stat().st_mtime for path in grouped)])}  # workbooks sum territories
            files = [p for p in files if p.with_suffix("") in absent or p.stat().st_mtime < since.get(p.suffix, stored)]
            reason = "which may not match the present results"
        if files:
            names = listed((path.name for path in files), most=30)
            yield f"{folder} holds files from an earlier export, {reason}: {names}. Delete them, or export them again."
