"""Bring files into the cache that all studies share, from their publishers or from a mirror."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import platformdirs
import requests
import urllib3
from filelock import FileLock
from requests.adapters import HTTPAdapter

from omphale_dag.errors import Fault, InputError, system_reason
from omphale_dag.importer.download.addresses import CATALOGUE, Address, Catalogue
from omphale_dag.importer.download.transfer import (
    AbsentError,
    IncompleteError,
    NotFetchedError,
    Transfer,
    is_whole,
    read_record,
    record_of,
    refuse_status,
)
from omphale_dag.messages import Message
from omphale_dag.study.adopted import refuse_adopted

T = TypeVar("T")
MIRROR, CACHE = "OMPHALE_MIRROR", "OMPHALE_CACHE"
TIMEOUT = (10, 60)  # seconds to connect, and between two blocks
RATE_WINDOW = 60.0  # seconds, in which Melodi allows 30 requests
AS_STORED = {"Accept-Encoding": "identity"}  # so that sizes and ranges are the file's


class _Retry(urllib3.Retry):
    def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float | None:
        """After too many requests, wait for the whole window unless the server says how long."""
        asked = super().get_retry_after(response)
        if asked is None:
            return RATE_WINDOW if response.status == 429 else None
        return min(asked, 2 * RATE_WINDOW)


# Three more tries: at once, then after 4 and 8 seconds.
RETRY = _Retry(total=3, backoff_factor=2, status_forcelist=(408, 429, 500, 502, 503, 504), raise_on_status=False)


class Fetcher:
    """A mirror, be it a server or a folder, holds each file under its name. With one, no other host is asked."""

    def __init__(self, mirror: str | None = None, progress: Callable[[str], None] = lambda text: None) -> None:
        self.mirror, self.progress = mirror or os.environ.get(MIRROR, ""), progress
        self.cache = Path(os.environ.get(CACHE) or platformdirs.user_cache_dir("omphale")).expanduser()
        self.folder = None
        if self.mirror and not self.mirror.startswith(("http://", "https://")):
            self.folder = Path(self.mirror).expanduser()
            if not self.folder.is_dir():
                problem = Message("the mirror {mirror!r} is not a folder", mirror=self.mirror)
                advice = Message("Give a folder, or an address that starts with http:// or https://.")
                raise InputError(Fault(problem, advice, value=self.mirror))
        self._session = requests.Session()
        self._session.headers["User-Agent"] = "omphale-dag"
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=RETRY))
        self._silent: set[str] = set()  # hosts that never answered, which are not tried for each file

    def urls(self, address: Address) -> dict[str, str]:
        """Where to ask for the file, in order, by the name that it has there."""
        if self.mirror:
            return {name: f"{self.mirror.rstrip('/')}/{name}" for name in address.names()}
        return {address.name: address.url} if address.url else {}

    def place(self, address: Address) -> Path:
        """Where the file is kept. One that a user puts there is taken as it is."""
        return (self.folder or self.cache) / address.name

    def catalogue(self) -> Catalogue:
        try:
            if self.folder:
                return Catalogue.parse(self._in_folder(CATALOGUE).read_bytes())
            return self._until_whole(self._read_catalogue)
        except requests.RequestException as error:
            raise NotFetchedError(_reason(error)) from None
        except OSError as error:
            raise NotFetchedError(system_reason(error)) from None
        except ValueError as error:
            raise NotFetchedError(error.args[0]) from None

    def _read_catalogue(self) -> Catalogue:
        url = self.urls(CATALOGUE)[CATALOGUE.name]
        with self._session.get(url, headers={"Accept": "application/json"}, stream=True, timeout=TIMEOUT) as reply:
            refuse_status(reply)
            try:
                return Catalogue.parse(reply.raw.read(decode_content=True))
            except ValueError as error:
                raise IncompleteError(error.args[0]) from None

    def fetch(self, address: Address) -> Path:
        if self.folder:
            return self._in_folder(address)
        refuse_adopted(self.cache)
        self.cache.mkdir(parents=True, exist_ok=True)
        with FileLock(self.cache / f".{address.name}.lock"):
            for path in self._held(address):
                if self._is_current(address, path):
                    return path
            failure = NotFetchedError(Message("its address is not known"))
            for name, url in self.urls(address).items():
                try:
                    return self._download(Transfer(url, address.edition, self.cache / name, self.progress))
                except AbsentError as error:
                    failure = error
            raise failure

    def _held(self, address: Address) -> list[Path]:
        folder = self.folder or self.cache
        names = address.names(path.name for path in folder.glob("*.zip"))
        return [folder / name for name in names if (folder / name).is_file()]

    def _in_folder(self, address: Address) -> Path:
        held = self._held(address)
        if not held:
            raise AbsentError(Message("it is not in the mirror's folder"))
        return held[0]

    def _is_current(self, address: Address, path: Path) -> bool:
        """An older edition is not current. A newer one is, when the catalogue that named it does not answer."""
        names = address.names([path.name])
        older = bool(address.dataset) and names.index(path.name) > names.index(address.name)
        if older and not self.mirror:
            return False
        record, found = read_record(record_of(path)), path.stat()
        if record.get("file") != [found.st_size, found.st_mtime_ns]:  # put there, or changed, by other hands
            return is_whole(path, path.name) is not False
        url = self.urls(address).get(path.name, record.get("url"))
        return record.get("url") == url and address.edition in ("", record.get("edition"))

    def _download(self, transfer: Transfer) -> Path:
        host = urlsplit(transfer.url).netloc
        if host in self._silent:
            raise NotFetchedError(Message("the server does not answer"))
        answers: list[int] = []  # a redirection is an answer, even to a host that gives none
        hooks = {"response": lambda reply, **options: answers.append(reply.status_code)}

        def attempt() -> Path:
            headers = AS_STORED | transfer.headers()
            with self._session.get(transfer.url, headers=headers, stream=True, timeout=TIMEOUT, hooks=hooks) as reply:
                return transfer.receive(reply)

        try:
            return self._until_whole(attempt, transfer.kept)
        except requests.RequestException as error:
            if not answers:
                self._silent.add(host)
            raise NotFetchedError(_reason(error)) from None

    def _until_whole(self, attempt: Callable[[], T], kept: Callable[[], int] = lambda: 0) -> T:
        """The session tries again until a reply starts, and this until one ends.

        A try is not counted if it adds to the bytes that the next one goes on from.
        """
        retry, furthest = RETRY, kept()
        while True:
            try:
                return attempt()
            except IncompleteError as error:
                reason = error.args[0]
            except urllib3.exceptions.HTTPError:
                reason = Message("it was cut short")
            if kept() > furthest:
                furthest = kept()
                continue
            try:
                retry = retry.increment()
            except urllib3.exceptions.MaxRetryError:
                raise NotFetchedError(reason) from None
            retry.sleep()


def _reason(error: requests.RequestException) -> Message:
    if isinstance(error, requests.TooManyRedirects):
        return Message("it has moved: its address leads round in a circle")
    if isinstance(error, requests.exceptions.ProxyError):
        return Message("the proxy refused or does not answer (see HTTPS_PROXY)")
    if isinstance(error, requests.exceptions.SSLError):
        return Message("the server's certificate is not trusted (see REQUESTS_CA_BUNDLE)")
    return Message("the server does not answer")
