"""Free the space of results that nothing points to."""

from contextlib import suppress
from numbers import Integral
from pathlib import Path

import pandas as pd

from omphale_dag.api.common import PathLike, open_session, progress
from omphale_dag.errors import Fault, InputError
from omphale_dag.pipeline.garbage import garbage
from omphale_dag.store.disk import FORMAT_FILE, Disk
from omphale_dag.store.leases import Leases


def clean(study: PathLike, *, keep: int = 2, dry_run: bool = False, home: PathLike | None = None) -> pd.DataFrame:
    """Free what nothing points to. Returns the number of `files` and `bytes` of each `kind`.

    Current results always stay, and so do the last `keep` versions of each asset, which `diff` compares.
    It waits for the runs under way. With `dry_run`, it only counts.
    """
    if not isinstance(keep, Integral) or keep < 0:
        raise InputError(Fault(f"--keep is {keep!r}", "Give a whole number, 0 or more.", value=str(keep)))
    session = open_session(study, home, parse=False)
    if dry_run or not any((session.disk.home / name).exists() for name in (FORMAT_FILE, "manifests")):
        return _summary(garbage(session, keep))
    disk = Disk(session.disk.home, writable=True)
    with Leases(disk).alone(lambda run_id: progress(f"Waiting for the run {run_id} to end")), disk.writing():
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
