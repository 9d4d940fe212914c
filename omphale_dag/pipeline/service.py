"""What a monitor asks of a store: whether a daemon watches it, when it last published, and what room it takes."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from omphale_dag.pipeline.session import Session
from omphale_dag.store.disk import FORMAT_FILE

HEARTBEAT = "heartbeat"
KINDS = {"artefacts": "tables", "dagster": "dagster", "reports": "reports"}  # by folder. All else is records


def beat(home: Path) -> None:
    """Note that a daemon has just looked at the study. A store that cannot be written to has no heartbeat."""
    with suppress(OSError):
        if (home / FORMAT_FILE).exists():  # a folder that is not empty would never become a store
            (home / HEARTBEAT).touch()


def _disk_in_use(home: Path) -> dict[str, int]:
    sizes = dict.fromkeys([*KINDS.values(), "records"], 0)
    for path in home.rglob("*"):
        with suppress(FileNotFoundError):  # a run is at work
            if path.is_file():
                sizes[KINDS.get(path.relative_to(home).parts[0], "records")] += path.stat().st_size
    return sizes


def vital_signs(session: Session) -> dict[str, Any]:
    """Times are in UTC, and None if there is none."""
    results = filter(None, map(session.records.current, session.records.jobs()))
    mark = session.disk.home / HEARTBEAT
    return {
        "last_success": max((result.time for result in results), default=None),
        "heartbeat": datetime.fromtimestamp(mark.stat().st_mtime, UTC).isoformat() if mark.exists() else None,
        "disk_bytes": _disk_in_use(session.disk.home),
    }
