"""One file on its way into the cache, which it enters only once it is whole."""

import gzip
import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import requests

from omphale_dag.messages import Message

BLOCK = 1 << 18


class NotFetchedError(Exception):
    """Says why, as the end of a sentence."""


class AbsentError(NotFetchedError):
    """Nothing is there under that name."""


class IncompleteError(Exception):
    """Worth another try. Says why."""


def is_whole(path: Path, name: str) -> bool | None:
    """None for a format that has no mark at its end."""
    end = _end(path)
    if not end:
        return False
    try:
        if name.endswith((".zip", ".xlsx")):
            with zipfile.ZipFile(path) as archive:
                return archive.testzip() is None
        if name.endswith(".gz"):
            return bool(gzip.decompress(path.read_bytes()))
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError):
        return False
    except NotImplementedError:  # a compression that cannot be tested here; the directory at its end was read
        return True
    return end == b"PAR1" if name.endswith(".parquet") else None


def _end(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4, 0))
        return file.read()


def refuse_status(reply: requests.Response) -> None:
    status = reply.status_code
    if status in (404, 410):
        raise AbsentError(Message("it has moved: the server answered {status}", status=status))
    if status == 429:
        raise NotFetchedError(Message("the server has had too many requests from your network, and answered 429"))
    if status not in (200, 206):
        raise NotFetchedError(Message("the server answered {status}", status=status))


class Transfer:
    """What has come of the file outlives the command, and the next one goes on from there.

    That takes an ETag or a date, by which the server knows that the rest is of the same file. Melodi gives none.
    """

    def __init__(self, url: str, edition: str, path: Path, progress: Callable[[str], None]) -> None:
        self.url, self.edition, self.path, self.progress = url, edition, path, progress
        self.part = path.with_name(f".{path.name}.part")
        self._ended_at = -1
        record = read_record(record_of(self.part))
        self.version = record.get("version") if record.get("url") == url else None

    @property
    def size(self) -> int:
        return self.part.stat().st_size if self.part.is_file() else 0

    def kept(self) -> int:
        """The bytes that need not come again."""
        return self.size if self.version else 0

    def headers(self) -> dict[str, str]:
        return {"Range": f"bytes={self.size}-", "If-Range": str(self.version)} if self.kept() else {}

    def receive(self, reply: requests.Response) -> Path:
        nothing_left = reply.status_code == 416 and self.kept()
        length = self.size if nothing_left else self._write(reply)
        whole = is_whole(self.part, self.path.name)
        if length is None and whole is None:
            # With no length and no end mark, the end is known only when a second reply stops at the same line's end.
            whole = self.size == self._ended_at and _end(self.part).endswith(b"\n")
            self._ended_at = self.size
        if whole is False and length and self.size >= length:
            self.part.unlink()
            raise IncompleteError(Message("it came damaged"))
        if whole is False or self.size < (length or 0):
            raise IncompleteError(Message("it was cut short"))
        self.part.replace(self.path)
        record_of(self.part).unlink(missing_ok=True)
        found = self.path.stat()
        record = {"url": self.url, "edition": self.edition, "file": [found.st_size, found.st_mtime_ns]}
        record_of(self.path).write_text(json.dumps(record), encoding="utf-8")
        return self.path

    def _write(self, reply: requests.Response) -> int | None:
        """Returns the whole file's length, if the server gives it."""
        refuse_status(reply)
        if "text/html" in reply.headers.get("Content-Type", ""):
            raise AbsentError(Message("it has moved: a web page came in its place"))
        resumed = reply.status_code == 206
        if resumed and not reply.headers.get("Content-Range", "").startswith(f"bytes {self.kept()}-"):
            self.part.unlink(missing_ok=True)
            raise IncompleteError(Message("the server sent another part of it"))
        told = reply.headers["Content-Range"].rpartition("/")[2] if resumed else reply.headers.get("Content-Length", "")
        # A file that is gzip may be labelled as an encoding of its content. It is kept as it is.
        decode = "Content-Encoding" in reply.headers and self.path.suffix != ".gz"
        length = int(told) if told.isdecimal() and not decode else None
        start = self.kept() if resumed else 0
        tag = reply.headers.get("ETag", "W/")
        self.version = reply.headers.get("Last-Modified") if tag.startswith("W/") else tag
        of = Message(" of {size:,.1f}", size=length / 1000000.0) if length else ""
        with self.part.open("ab" if start else "wb") as file:
            record_of(self.part).write_text(json.dumps({"url": self.url, "version": self.version}), encoding="utf-8")
            while block := reply.raw.read1(BLOCK, decode_content=decode):
                file.write(block)
                self.progress(
                    Message(
                        "Downloading {file}: {done:,.1f}{of} MB",
                        file=self.path.name,
                        done=file.tell() / 1000000.0,
                        of=of,
                    )
                )
        return length


def record_of(path: Path) -> Path:
    return path.with_name(f".{path.name.lstrip('.')}.json")


def read_record(record: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(record.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}
