"""Bring files into the cache that all studies share, from INSEE or from a mirror."""

import json
import os
import time
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import platformdirs
import requests
import urllib3
from filelock import FileLock

from omphale_dag.errors import Fault, InputError
from omphale_dag.importer.download.addresses import CATALOGUE, Address, Catalogue

MIRROR, CACHE = "OMPHALE_MIRROR", "OMPHALE_CACHE"
PAUSES = (1.0, 3.0, 10.0)  # seconds before each new try. A try that gets further than any before it is not counted.
TIMEOUT = (10, 60)  # seconds to connect, and between two blocks
BLOCK = 1 << 18
PASSING = (408, 429, 500, 502, 503, 504)
AS_STORED = {"Accept-Encoding": "identity", "User-Agent": "omphale-dag"}  # so that sizes and ranges are the file's
BROKEN = (requests.RequestException, urllib3.exceptions.HTTPError)


class NotFetchedError(Exception):
    """Says why, as the end of a sentence."""


class _TryAgainError(Exception):
    pass


def is_whole(path: Path, name: str) -> bool | None:
    """None for a format that has no mark at its end."""
    if name.endswith((".zip", ".xlsx")):
        try:
            with zipfile.ZipFile(path) as archive:
                return archive.testzip() is None
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError):
            return False
        except NotImplementedError:  # a compression that cannot be tested here; the directory at its end was read
            return True
    end = _end(path)
    return end == b"PAR1" if name.endswith(".parquet") else None if end else False


def _end(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4, 0))
        return file.read()


class Fetcher:
    """A mirror, be it a server or a folder, holds each file under its name. With one, no other host is asked."""

    def __init__(self, mirror: str | None = None, progress: Callable[[str], None] = lambda text: None) -> None:
        self.mirror, self.progress = mirror or os.environ.get(MIRROR, ""), progress
        self.cache = Path(os.environ.get(CACHE) or platformdirs.user_cache_dir("omphale")).expanduser()
        self.folder = None
        if self.mirror and not self.mirror.startswith(("http://", "https://")):
            self.folder = Path(self.mirror).expanduser()
            if not self.folder.is_dir():
                advice = "Give a folder, or an address that starts with http:// or https://."
                raise InputError(Fault(f"the mirror {self.mirror!r} is not a folder", advice, value=self.mirror))
        self._silent: set[str] = set()  # hosts that never answered, which are not tried for each file

    def url(self, address: Address) -> str:
        return f"{self.mirror.rstrip('/')}/{address.name}" if self.mirror else address.url

    def place(self, address: Address) -> Path:
        """Where the file is kept. One that a user puts there is taken as it is."""
        return (self.folder or self.cache) / address.name

    def catalogue(self) -> Catalogue:
        try:
            if self.folder:
                return Catalogue.parse(self.place(CATALOGUE).read_bytes())
            reply = requests.get(self.url(CATALOGUE), headers={"Accept": "application/json"}, timeout=TIMEOUT)
            if not reply.ok:
                raise NotFetchedError(f"the server answered {reply.status_code}")
            return Catalogue.parse(reply.content)
        except BROKEN as error:
            raise NotFetchedError(_reason(error)) from None
        except FileNotFoundError:
            raise NotFetchedError("it is not in the mirror's folder") from None
        except (OSError, ValueError) as error:
            raise NotFetchedError(getattr(error, "strerror", None) or str(error)) from None

    def fetch(self, address: Address) -> Path:
        path = self.place(address)
        if self.folder:
            if not path.is_file():
                raise NotFetchedError("it is not in the mirror's folder")
            return path
        self.cache.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock")):
            if not self._is_current(address, path):
                if not self.url(address):
                    raise NotFetchedError("its address is not known")
                self._download(address, _Transfer(self.url(address), address, path, self.progress))
        return path

    def _is_current(self, address: Address, path: Path) -> bool:
        if not path.is_file():
            return False
        record, found = _read(_record(path)), path.stat()
        if record.get("file") != [found.st_size, found.st_mtime_ns]:  # put there, or changed, by other hands
            return is_whole(path, path.name) is not False
        return record.get("url") == self.url(address) and address.edition in ("", record.get("edition"))

    def _download(self, address: Address, transfer: "_Transfer") -> None:
        host, pauses, furthest = urlsplit(transfer.url).netloc, iter(PAUSES), transfer.size
        if host in self._silent:
            raise NotFetchedError("the server does not answer")
        while True:
            try:
                return transfer.attempt()
            except requests.TooManyRedirects:
                raise NotFetchedError("it has moved: its address leads round in a circle") from None
            except (_TryAgainError, *BROKEN) as error:
                if transfer.size > furthest:
                    furthest = transfer.size
                elif (pause := next(pauses, None)) is not None:
                    self.progress(f"{address.name}: {_reason(error)}. Trying again")
                    time.sleep(pause)
                else:
                    self._silent |= set() if transfer.answered else {host}
                    raise NotFetchedError(_reason(error)) from None


class _Transfer:
    """One file on its way. What has come of it outlives the command, and the next one goes on from there."""

    def __init__(self, url: str, address: Address, path: Path, progress: Callable[[str], None]) -> None:
        self.url, self.address, self.path, self.progress = url, address, path, progress
        self.part, self.answered, self._ended_at = path.with_name(f".{path.name}.part"), False, -1
        record = _read(_record(self.part))
        self.version = record.get("version") if record.get("url") == url else None
        if not self.version:  # nothing could say that the rest is of the same file
            self.part.unlink(missing_ok=True)

    @property
    def size(self) -> int:
        return self.part.stat().st_size if self.part.is_file() else 0

    def _note_answer(self, reply: requests.Response, **options: Any) -> None:
        self.answered = True

    def attempt(self) -> None:
        headers = AS_STORED | ({"Range": f"bytes={self.size}-"} if self.size else {})
        headers |= {"If-Range": self.version} if self.size and self.version else {}
        hooks = {"response": self._note_answer}  # a redirection is an answer, even to a host that gives none
        with requests.get(self.url, headers=headers, stream=True, timeout=TIMEOUT, hooks=hooks) as reply:
            length = self._receive(reply) if reply.status_code != 416 else self.size
        whole = is_whole(self.part, self.path.name) if self.size else False
        if length is None and whole is None:
            # With no length and no end mark, the end is known only when a second reply stops at the same line's end.
            whole, self._ended_at = self.size == self._ended_at and _end(self.part).endswith(b"\n"), self.size
        if whole is False or self.size < (length or 0):
            if self.size >= (length or self.size + 1):
                self.part.unlink()
                raise _TryAgainError("it came damaged")
            raise _TryAgainError("it was cut short")
        self.part.replace(self.path)
        _record(self.part).unlink(missing_ok=True)
        found = self.path.stat()
        record = {"url": self.url, "edition": self.address.edition, "file": [found.st_size, found.st_mtime_ns]}
        _record(self.path).write_text(json.dumps(record), encoding="utf-8")

    def _receive(self, reply: requests.Response) -> int | None:
        """Returns the whole file's length, if the server gives it."""
        if reply.status_code in PASSING:
            raise _TryAgainError(f"the server answered {reply.status_code}")
        if reply.status_code not in (200, 206):
            moved = "it has moved: " if reply.status_code in (404, 410) else ""
            raise NotFetchedError(f"{moved}the server answered {reply.status_code}")
        if "text/html" in reply.headers.get("Content-Type", ""):
            raise NotFetchedError("it has moved: a web page came in its place")
        resumed = reply.status_code == 206
        if resumed and not reply.headers.get("Content-Range", "").startswith(f"bytes {self.size}-"):
            self.part.unlink(missing_ok=True)
            raise _TryAgainError("the server sent another part of it")
        told = reply.headers["Content-Range"].rpartition("/")[2] if resumed else reply.headers.get("Content-Length", "")
        length = int(told) if told.isdecimal() and "Content-Encoding" not in reply.headers else None
        tag = reply.headers.get("ETag", "W/")
        self.version = reply.headers.get("Last-Modified") if tag.startswith("W/") else tag
        _record(self.part).write_text(json.dumps({"url": self.url, "version": self.version}), encoding="utf-8")
        of = f" of {length / 1e6:,.1f}" if length else ""
        with self.part.open("ab" if resumed else "wb") as file:
            while block := reply.raw.read1(BLOCK, decode_content=True):
                file.write(block)
                self.progress(f"Downloading {self.path.name}: {file.tell() / 1e6:,.1f}{of} MB")
        return length


def _reason(error: Exception) -> str:
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy refused or does not answer (see HTTPS_PROXY)"
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate is not trusted (see REQUESTS_CA_BUNDLE)"
    if isinstance(error, requests.RequestException):
        return "the server does not answer"
    return str(error) if isinstance(error, _TryAgainError) else "it was cut short"


def _record(path: Path) -> Path:
    return path.with_name(f".{path.name.lstrip('.')}.json")


def _read(record: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(record.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}
