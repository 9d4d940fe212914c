"""Free the space of results that nothing points to."""

from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

import pandas as pd

from omphale_dag.api.common import PathLike, open_session, progress
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.pipeline.garbage import garbage
from omphale_dag.pipeline.session import Session
from omphale_dag.store.disk import FORMAT_FILE, Disk
from omphale_dag.store.leases import Leases

RUN_LOGS = "run logs"


def clean(
    study: PathLike,
    *,
    keep: int = 2,
    logs_older_than: float | None = None,
    dry_run: bool = False,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Free what nothing points to. Returns the number of `files` and `bytes` of each `kind`.

    Current results always stay, and so do the last `keep` versions of each asset, which `diff` compares.
    With `logs_older_than`, in days, Dagster also forgets the older runs that a later one has replaced.
    It waits for the runs, exports and reports under way. With `dry_run`, it only counts.
    """
    if not isinstance(keep, Integral) or keep < 0:
        problem = Message("--keep is {keep!r}", keep=keep)
        raise InputError(Fault(problem, Message("Give a whole number, 0 or more."), value=str(keep)))
    if logs_older_than is not None and not (isinstance(logs_older_than, Real) and logs_older_than >= 0):
        problem = Message("--logs-older-than is {days!r}", days=logs_older_than)
        raise InputError(Fault(problem, Message("Give a number of days, 0 or more."), value=str(logs_older_than)))
    session = open_session(study, home, parse=False)
    freed = _free_results(study, home, session, keep, dry_run)
    if logs_older_than is not None:
        freed.loc[len(freed)] = [RUN_LOGS, *_free_logs(session, logs_older_than, dry_run)]
    return freed


def _free_logs(session: Session, days: float, dry_run: bool) -> tuple[int, int]:
    """The files and bytes freed. A dry run cannot count the room won back in the databases that runs share."""
    if not (session.disk.home / "dagster" / "dagster.yaml").is_file():
        return 0, 0
    from omphale_dag.resources import run_logs  # Dagster is slow to import
    from omphale_dag.resources.instance import dagster_home, open_instance

    results = [result for job in session.records.jobs() if (result := session.records.current(job))]
    manifests = map(session.artefacts.read_manifest, {own for result in results for own in result.assets.values()})
    named_by_explain = {made.run_id for made in (*results, *manifests) if made}
    disk = Disk(session.disk.home, writable=True)
    home = dagster_home(disk)
    with Leases(disk).alone(_waiting), disk.writing(), open_instance(disk) as instance:
        runs = run_logs.superseded(instance, days, named_by_explain)
        files = run_logs.log_files(home, runs)
        own = sum(map(_size, files))
        if dry_run:
            return len(files), own
        before = sum(map(_size, home.rglob("*")))
        run_logs.delete(instance, home, runs)
    return len(files), max(own, before - sum(map(_size, home.rglob("*")))) if runs else 0


def _waiting(run_id: str) -> None:
    progress(Message("Waiting for the run {run_id} to end", run_id=run_id))


def _free_results(study: PathLike, home: PathLike | None, session: Session, keep: int, dry_run: bool) -> pd.DataFrame:
    if dry_run or not any((session.disk.home / name).exists() for name in (FORMAT_FILE, "manifests")):
        return _summary(garbage(session, keep))
    disk = Disk(session.disk.home, writable=True)
    with Leases(disk).alone(_waiting), disk.writing():
        found = garbage(open_session(study, home, parse=False), keep)
        summary = _summary(found)
        for paths in found.values():
            for path in paths:
                path.unlink(missing_ok=True)
    return summary


def _size(path: Path) -> int:
    with suppress(FileNotFoundError):
        return path.stat().st_size
    return 0


def _summary(found: dict[str, list[Path]]) -> pd.DataFrame:
    rows = [[kind, len(paths), sum(map(_size, paths))] for kind, paths in found.items()]
    return pd.DataFrame(rows, columns=["kind", "files", "bytes"])
