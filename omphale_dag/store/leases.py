"""Which runs are alive.

A process holds a lock for its run, and leaves a mark. The system frees the lock of a process that dies,
so a mark whose lock is free shows a run that never ended. This needs no clock, and works across machines.
"""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock

from omphale_dag.errors import RunError
from omphale_dag.store.disk import Disk

PROCESS = "process"  # held for as long as Dagster has the run in hand
STORE = "store"  # held while the run relies on artefacts that no record points to yet
GATE = "clean"
POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Lease:
    mark: Path
    lock: BaseFileLock

    def end(self) -> None:
        with suppress(OSError):
            self.mark.unlink(missing_ok=True)
            Path(self.lock.lock_file).unlink()
        self.abandon()

    def abandon(self) -> None:
        """Let go, as a process that dies would."""
        self.lock.release()


class Leases:
    def __init__(self, disk: Disk) -> None:
        self.disk, self._folder = disk, disk.home / "running"

    def _acquire(self, mark: Path, seconds: float) -> Lease | None:
        lock = self.disk.acquire(mark.name, seconds)
        return Lease(mark, lock) if lock else None

    def take(self, run_id: str, kind: str = PROCESS, seconds: float = -1) -> Lease | None:
        """None if another process still holds it after `seconds`."""
        lease = self._acquire(self._folder / f"{run_id}.{kind}", seconds)
        if lease:
            with self.disk.writing():
                self._folder.mkdir(exist_ok=True)
                lease.mark.touch()
        return lease

    @contextmanager
    def holding(self, run_id: str, seconds: float = -1) -> Iterator[bool]:
        """Answer for a run, if no other process does. After an exception, the run counts as dead."""
        lease = self.take(run_id, PROCESS, seconds)
        try:
            yield lease is not None
            if lease:
                lease.end()
        finally:
            if lease:
                lease.abandon()

    def take_store(self, run_id: str) -> Lease | None:
        with self.disk.lock(GATE):
            return self.take(run_id, STORE)

    def _marks(self, run_id: str) -> list[Path]:
        return [mark for kind in (PROCESS, STORE) if (mark := self._folder / f"{run_id}.{kind}").exists()]

    def _is_held(self, mark: Path) -> bool:
        lease = self._acquire(mark, 0)
        if lease:
            (lease.abandon if mark.exists() else lease.end)()  # its run may just have ended
        return lease is None

    def is_alive(self, run_id: str) -> bool:
        return any(map(self._is_held, self._marks(run_id)))

    def is_dead(self, run_id: str) -> bool:
        """A run that has not started, or has ended, is neither alive nor dead."""
        marks = self._marks(run_id)
        return not any(map(self._is_held, marks)) and any(mark.exists() for mark in marks)

    def dead(self) -> list[str]:
        """The runs whose process went without ending them."""
        return [run_id for run_id in sorted({mark.stem for mark in self._folder.glob("*")}) if self.is_dead(run_id)]

    def forget(self, run_id: str) -> None:
        for mark in self._marks(run_id):
            if lease := self._acquire(mark, 0):
                lease.end()

    @contextmanager
    def alone(self, waiting: Callable[[str], None]) -> Iterator[None]:
        """Wait until nothing uses the store, then keep others waiting. `waiting` is told each run's id.

        The gate stays open meanwhile, since whoever has a lease may need a second before it can end.
        """
        while True:
            with self.disk.lock(GATE):
                held = [mark for mark in list(self._folder.glob(f"*.{STORE}")) if self._is_held(mark)]
                if not held:
                    yield
                    return
            waiting(held[0].stem)
            time.sleep(POLL_SECONDS)


@contextmanager
def reading(home: Path) -> Iterator[None]:
    """Keep `omphale clean` waiting while results are read. A store that cannot be written is read with no lease."""
    lease = None
    with suppress(RunError):
        lease = Leases(Disk(home, writable=True)).take_store(f"output-{uuid.uuid4().hex}")
    try:
        yield
    finally:
        if lease:
            lease.end()
