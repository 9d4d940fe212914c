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

from omphale_dag.errors import Fault, InputError, RunError, system_reason
from omphale_dag.messages import Message, from_json, to_json
from omphale_dag.study.adopted import refuse_adopted

FORMAT = 1
FORMAT_FILE = "format.json"
OWNER_FILE = "study.json"
USUAL_HOME = ".omphale"
HARMLESS = ("dagster", "lost+found")  # in a new home: settings that were put there first, and a new disk's folder
T = TypeVar("T")


def default_home(study: Path, home: str | Path | None = None) -> Path:
    return Path(home or os.environ.get("OMPHALE_HOME") or study / USUAL_HOME).expanduser().resolve()


def _seal(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _format_of(home: Path) -> int | None:
    """None for a new store, or one whose mark is damaged. A folder that was never a store is refused."""
    others = [path for path in home.glob("[!.]*") if path.name not in HARMLESS]  # first, since the mark is made first
    mark = None
    with suppress(OSError, ValueError, KeyError, TypeError):
        mark = (home / FORMAT_FILE).read_bytes()
        content = json.loads(mark)
        if type(content["format"]) is int and (len(content) == 1 or _has_results(home)):
            return content["format"]
    being_marked = mark == b""
    if others and not (home.name == USUAL_HOME or being_marked or _has_results(home)):
        advice = Message("Give --home a new or empty folder.")
        raise InputError(Fault(Message("this folder holds other files, and is not a store"), advice, str(home)))
    return None


def _has_results(home: Path) -> bool:
    return any(home.glob(f"manifests/{'[0-9a-f]' * 64}.json")) and (home / "artefacts").is_dir()


class Disk:
    """Readers see a file whole or not at all. A disk that is not `writable` creates nothing."""

    def __init__(self, home: Path, *, writable: bool) -> None:
        self.home, self.writable = home, writable
        if home.exists() and not home.is_dir():
            problem = Message("results cannot be stored in a file")
            raise InputError(Fault(problem, Message("Give a folder as the home."), str(home)))
        refuse_adopted(home)
        found = _format_of(home)
        if found is not None and found > FORMAT:
            problem = Message(
                "the store has format {found}, and this version of Omphale reads up to {last}", found=found, last=FORMAT
            )
            raise InputError(Fault(problem, Message("Upgrade Omphale, or give another home."), str(home / FORMAT_FILE)))
        if found is None and writable:
            with self.writing():
                home.mkdir(parents=True, exist_ok=True)
                (home / FORMAT_FILE).write_text(json.dumps({"format": FORMAT}))

    def claim(self, study: Path) -> None:
        """A store serves one study, whose results another would replace and free. It follows one that has moved."""
        record = self.read_record(self.home / OWNER_FILE)
        if record or self.home.name == USUAL_HOME:
            owner = (self.home / (record["study"] if record else "..")).resolve()
            if owner == study:
                return
            is_study = (owner / "data").is_dir() and (record or any(owner.glob("scenarios/*.toml")))
            if is_study and not owner.samefile(study):
                problem = Message("this store belongs to the study {study}", study=str(owner))
                advice = Message("Give each study its own home, with --home or OMPHALE_HOME.")
                raise InputError(Fault(problem, advice, str(self.home)))
        if self.writable:
            way = os.path.relpath(study, self.home) if study.drive == self.home.drive else study
            self.write_record(self.home / OWNER_FILE, {"study": Path(way).as_posix()})

    def cannot_write(self, reason: str) -> RunError:
        return RunError(
            Message(
                "Cannot write in {home}: {reason}. Make it writable, free some space (`omphale clean`) or choose "
                "another home (--home), then run again.",
                home=self.home,
                reason=reason,
            )
        )

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turn the system's refusal into advice."""
        try:
            yield
        except OSError as error:
            raise self.cannot_write(system_reason(error)) from error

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
