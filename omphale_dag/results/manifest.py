"""A folder's manifest: the files that Omphale wrote there, their checksums, and what they came from.

Nothing here knows of a study, so a folder can be checked wherever it was copied to.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from filelock import FileLock

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.results.writing import explaining_failure, replacing
from omphale_dag.study.adopted import refuse_adopted
from omphale_dag.study.files import checksum

FORMAT = 1
MANIFEST = "omphale-manifest.json"
OUTDATED = "outdated"
UNLISTED = f"{OUTDATED}/unlisted"
OWN_NAME = re.compile(
    r"comparison__.+\.png|[^/]+__[0-9]{4}(__[^/]+)?(\.(en|fr)\.(html|pdf)|/[^/]+\.(csv|parquet|xlsx))"
)
DRAFTS = ".omphale-drafts"
LOCK = ".omphale-lock"


@dataclass(frozen=True)
class Origin:
    """`results` holds each zoning, cycle and scenario, with a fingerprint. `inputs` holds each input's checksum."""

    results: list[dict[str, Any]]
    inputs: dict[str, str]
    versions: dict[str, str]


@dataclass(frozen=True)
class Entry:
    sha256: str
    origin: Origin

    def matches(self, path: Path) -> bool:
        return path.is_file() and checksum(path) == self.sha256


Entries = dict[str, Entry]  # by path within the folder, written with /


def read_manifest(folder: Path) -> Entries:
    """Empty if the folder has none."""
    path = folder / MANIFEST
    entries: Entries = {}
    if not path.exists():
        return {}
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        content = json.loads(path.read_bytes())
        for part in content["parts"]:
            origin = Origin(part["results"], part["inputs"], part["versions"])
            entries |= {name: Entry(sha256, origin) for name, sha256 in part["files"].items()}
        names = map(PureWindowsPath, entries)  # which knows both kinds of separator
        if content["format"] <= FORMAT and not any(name.anchor or ".." in name.parts for name in names):
            return entries
    problem = Message("this manifest is damaged, or was written by a later version of Omphale")
    raise InputError(Fault(problem, Message("Choose another folder, or upgrade Omphale."), str(path)))


def write_manifest(folder: Path, entries: Entries) -> None:
    parts: dict[str, dict[str, Any]] = {}
    for name, entry in sorted(entries.items()):
        if (key := repr(entry.origin)) not in parts:
            parts[key] = {"files": {}, **asdict(entry.origin)}
        parts[key]["files"][name] = entry.sha256
    with replacing(folder / MANIFEST) as path:
        path.write_bytes(sealed({"format": FORMAT, "parts": list(parts.values())}))


def sealed(content: dict[str, Any]) -> bytes:
    """A manifest's bytes. Its `sha256` is that of all the rest, so an edit shows."""
    rest = {key: value for key, value in content.items() if key != "sha256"}
    seal = hashlib.sha256(json.dumps(rest).encode()).hexdigest()
    return json.dumps(rest | {"sha256": seal}, indent=1).encode() + b"\n"


def altered(folder: Path, entries: Entries) -> list[str]:
    """The listed files that are missing, or are no longer as they were written."""
    return [name for name, entry in entries.items() if not entry.matches(folder / name)]


@dataclass(frozen=True)
class Earlier:
    """What became of the files that a folder already had."""

    outdated: Sequence[str] = ()  # moved to OUTDATED
    edited: Sequence[str] = ()  # out of date, and left in place
    set_aside: Sequence[str] = ()  # unlisted and in the way, so moved to UNLISTED
    unknown: Sequence[str] = ()  # named like results, and left in place, in a folder that had no manifest


class OutputFolder:
    """Write files under `drafts` and `add` them. `publish` then puts all in their places, or none."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.drafts = path / DRAFTS
        self._new: Entries = {}

    def add(self, drafts: Iterable[Path], origin: Origin) -> None:
        for draft in drafts:
            self._new[draft.relative_to(self.drafts).as_posix()] = Entry(checksum(draft), origin)

    def place_of(self, draft: Path) -> Path:
        return self.path / draft.relative_to(self.drafts)

    def publish(self, is_current: Callable[[Origin], bool], *, all_ours: bool = False) -> Earlier:
        """Unless the folder is `all_ours`, a file is replaced only if it is as the manifest lists it.

        Results that lost their manifest, or never had one, are known by their names. They make way, and are kept.
        """
        if not self._new:
            return Earlier()
        before = {name: entry for name, entry in read_manifest(self.path).items() if (self.path / name).exists()}

        def is_free(name: str) -> bool:
            known = [entries[name] for entries in (before, self._new) if name in entries]
            return all_ours or not (self.path / name).exists() or any(one.matches(self.path / name) for one in known)

        unlisted = [name for name in self._new if name not in before and (self.path / name).is_file()]
        set_aside = []
        if any(map(OWN_NAME.fullmatch, unlisted)):  # comparison.csv, if it is alone, may well be the user's
            set_aside = [name for name in unlisted if not is_free(name) and not (self.path / UNLISTED / name).exists()]
        if taken := [name for name in self._new if name not in set_aside and not is_free(name)]:
            problem = Message(
                "nothing was written, because these files were edited or are not in the folder's manifest: {names}",
                names=listed(taken),
            )
            raise InputError(Fault(problem, Message("Move or delete them, or choose another folder."), str(self.path)))
        for name in (*self._new, *before, OUTDATED, UNLISTED):
            refuse_adopted(self.path / name)
        earlier = [name for name in before if name not in self._new and not name.startswith(f"{OUTDATED}/")]
        old = [name for name in earlier if not is_current(before[name].origin)]
        moved = [name for name in old if is_free(name) and is_free(f"{OUTDATED}/{name}")]
        after = before | self._new
        for name in moved:
            after[f"{OUTDATED}/{name}"] = after.pop(name)
        unknown = [] if before or all_ours else [name for name in self._named_like_results() if name not in after]
        write_manifest(self.drafts, after)
        for name in set_aside:
            _move(self.path / name, self.path / UNLISTED / name)
        for name in moved:
            _move(self.path / name, self.path / OUTDATED / name)
        for name in self._new:
            _move(self.drafts / name, self.path / name)
        _move(self.drafts / MANIFEST, self.path / MANIFEST)
        for emptied in {(self.path / name).parent for name in moved}:
            with suppress(OSError):
                emptied.rmdir()
        return Earlier(moved, [name for name in old if name not in moved], set_aside, unknown)

    def _named_like_results(self) -> list[str]:
        paths = [*self.path.glob("*__*"), *self.path.glob("*__*/*")]
        return sorted(filter(OWN_NAME.fullmatch, (path.relative_to(self.path).as_posix() for path in paths)))

    def tidy(self) -> None:
        """Drop the drafts. If a command was stopped while it moved them, list those that reached their places."""
        if meant := read_manifest(self.drafts):
            arrived = {name: entry for name, entry in meant.items() if entry.matches(self.path / name)}
            write_manifest(self.path, read_manifest(self.path) | arrived)
        shutil.rmtree(self.drafts, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    with explaining_failure(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)


@contextmanager
def output_folder(path: Path) -> Iterator[OutputFolder]:
    """Commands that write in one folder take turns."""
    refuse_adopted(path)
    folder, lock = OutputFolder(path), FileLock(path / LOCK)
    with explaining_failure(path):
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    try:
        folder.tidy()
        yield folder
    finally:
        try:
            folder.tidy()
        finally:
            with suppress(OSError):
                (path / LOCK).unlink()
            lock.release()
