"""The store's folder: its format version, atomic writes and locks."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from filelock import BaseFileLock, FileLock, Timeout

from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.messages import from_json, to_json

FORMAT = 1
FORMAT_FILE = "format.json"
T = TypeVar("T")


def default_home(study: Path, home: str | Path | None = None) -> Path:
    return Path(home or os.environ.get("OMPHALE_HOME") or study / ".omphale").expanduser().resolve()


def _seal(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Disk:
    """Readers see a file whole or not at all. A disk that is not `writable` creates nothing."""

    def __init__(self, home: Path, *, writable: bool) -> None:
        self.home, self.writable = home, writable
        if home.exists() and not home.is_dir():
            raise InputError(Fault("results cannot be stored in a file", "Give a folder as the home.", str(home)))
        try:
            found = int(json.loads((home / FORMAT_FILE).read_text())["format"])
        except (OSError, ValueError, KeyError, TypeError):
            found = None  # a new store, or a damaged mark: every record is checked when it is read
        if found is not None and found > FORMAT:
            problem = f"the store has format {found}, and this version of Omphale reads up to {FORMAT}"
            raise InputError(Fault(problem, "Upgrade Omphale, or give another home.", str(home / FORMAT_FILE)))
        if found is None and writable:
            self.write(home / FORMAT_FILE, json.dumps({"format": FORMAT}).encode())

    def cannot_write(self, reason: str) -> RunError:
        advice = "Make it writable, free some space (`omphale clean`) or choose another home (--home), then run again."
        return RunError(f"Cannot write in {self.home}: {reason}. {advice}")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turn the system's refusal into advice."""
        try:
            yield
        except OSError as error:
            raise self.cannot_write(error.strerror or str(error)) from error

    def write(self, path: Path, content: bytes) -> None:
        def fill(scratch: Path) -> Path:
            scratch.write_bytes(content)
            return path

        self.place(fill)

    def place(self, fill: Callable[[Path], Path], keep: Callable[[Path], bool] = lambda path: False) -> Path:
        """Have `fill` write a scratch file and name its place. Rename it there, unless `keep` spares what is there."""
        with self.writing():
            try:
                return self._place(fill, keep)
            except FileNotFoundError:  # `omphale clean` took the scratch file
                return self._place(fill, keep)

    def _place(self, fill: Callable[[Path], Path], keep: Callable[[Path], bool]) -> Path:
        scratch = self.home / "scratch" / uuid.uuid4().hex
        scratch.parent.mkdir(parents=True, exist_ok=True)
        try:
            path = fill(scratch)
            path.parent.mkdir(parents=True, exist_ok=True)
            return path if keep(path) else scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)

    def write_record(self, path: Path, content: dict[str, Any]) -> None:
        record = to_json(content)
        self.write(path, json.dumps({"sha256": _seal(record), "record": record}, indent=1).encode())

    def read_record(self, path: Path) -> dict[str, Any] | None:
        """None if the record is missing or damaged."""
        try:
            sealed = json.loads(path.read_bytes())
            return from_json(sealed["record"]) if sealed["sha256"] == _seal(sealed["record"]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def read_as(self, kind: type[T], path: Path) -> T | None:
        """A record as a dataclass. Fields that a later version added to the same format are passed over."""
        record, names = self.read_record(path), {field.name for field in fields(kind)}  # type: ignore[arg-type]
        try:
            return kind(**{name: record[name] for name in names & record.keys()}) if record else None
        except TypeError:
            return None

    def lock_path(self, name: str) -> Path:
        return self.home / "locks" / f"{name}.lock"

    def acquire(self, name: str, seconds: float = -1) -> BaseFileLock | None:
        """Take a lock, or return None after `seconds`. The system frees the lock of a process that dies."""
        lock = FileLock(self.lock_path(name), thread_local=False)
        with self.writing(), suppress(Timeout):
            self.lock_path(name).parent.mkdir(parents=True, exist_ok=True)
            lock.acquire(seconds)
            return lock
        return None

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Wait for other processes that hold this name."""
        lock = self.acquire(name) if self.writable else None
        try:
            yield
        finally:
            if lock:
                lock.release()
