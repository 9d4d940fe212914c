"""Files, known by the checksum of their content."""

import hashlib
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omphale_dag.errors import Fault, InputChangedError, InputError, system_reason
from omphale_dag.messages import Message

Signature = tuple[int, int, int, int]
SETTLED_NS = 2_000_000_000  # a file changed more recently could change again under the same timestamp
_checksums: dict[str, tuple[Signature, str]] = {}


def signature(path: Path) -> Signature:
    stat = path.stat()
    return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino


def checksum(path: Path, *, read: bool = False) -> str:
    """A file's SHA-256. One whose signature has not changed is not `read` again, unless that is asked."""
    before, started = signature(path), time.time_ns()
    known = _checksums.get(str(path))
    if known and known[0] == before and not read:
        return known[1]
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if started - max(before[1:3]) > SETTLED_NS and signature(path) == before:
        _checksums[str(path)] = before, digest
    return digest


def known_checksums(*folders: Path) -> dict[str, tuple[Signature, str]]:
    """Those of the files in some folders, for another process to `recall`."""
    inside = tuple(f"{folder}{os.sep}" for folder in folders)
    return {path: known for path, known in list(_checksums.items()) if path.startswith(inside) and Path(path).exists()}


def recall(checksums: dict[str, Any]) -> None:
    """Not on Windows, where a file has no time of change that a program cannot set back."""
    if os.name != "nt":
        for path, (found, digest) in checksums.items():
            _checksums.setdefault(path, (tuple(found), digest))


def checksum_ahead(paths: Sequence[Path]) -> None:
    """Start on checksums that will soon be asked for. Hashing needs no GIL, so it overlaps with imports."""

    def work() -> None:
        for path in paths:
            with suppress(OSError):  # whoever asks will meet the same error, and report it
                checksum(path)

    threading.Thread(target=work, daemon=True).start()


@dataclass(frozen=True)
class SourceFile:
    """An input as it was when first seen. `name` is its path inside the study."""

    path: Path
    name: str
    sha256: str

    @classmethod
    def open(cls, path: Path, name: str) -> "SourceFile":
        try:
            return cls(path, name, checksum(path))
        except OSError as error:
            fault = Fault(
                Message("the file cannot be read ({reason})", reason=system_reason(error)),
                Message("Check that it is there and readable."),
                name,
            )
            raise InputError(fault) from None

    def read_bytes(self) -> bytes:
        """The content that has this checksum."""
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            raise InputChangedError(self.name) from None
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise InputChangedError(self.name)
        return content

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Around a reading of `path`: raise if the file changed, even if it was put back or the reading failed."""
        try:
            before = signature(self.path)
        except FileNotFoundError:
            raise InputChangedError(self.name) from None
        try:
            yield
        finally:
            self.confirm()
            if signature(self.path) != before:
                raise InputChangedError(self.name)

    def confirm(self) -> None:
        """Raise if the file is no longer the one that was first seen."""
        if not self.path.is_file() or checksum(self.path) != self.sha256:
            raise InputChangedError(self.name)
