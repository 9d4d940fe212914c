"""A folder's manifest: the files that Omphale wrote there, their checksums, and what they came from.

Nothing here knows of a study, so a folder can be checked wherever it was copied to.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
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
CHARTS = ".charts"  # ends the name of a folder that holds one document's charts
DRAFTS = ".omphale-drafts"
LOCK = ".omphale-lock"


@dataclass(frozen=True)
class Report:
    """`name` starts the names of its `files`, which are so many. `variant` stands for its title and age groups."""

    name: str
    variant: str
    fingerprint: str
    files: int


@dataclass(frozen=True)
class Origin:
    """`results` holds each zoning, cycle and scenario, with a fingerprint. `inputs` holds each input's checksum.

    `estimated` says how, for each input and each result table that is so. A new file of `tables` is a new input.
    """

    results: list[dict[str, Any]]
    inputs: dict[str, str]
    versions: dict[str, str]
    report: Report | None = None
    estimated: dict[str, list[str]] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)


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
            report = Report(**part["report"]) if part.get("report") else None
            optional = {key: part[key] for key in ("estimated", "tables") if key in part}
            origin = Origin(part["results"], part["inputs"], part["versions"], report, **optional)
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
    displaced: Sequence[str] = ()  # the folders that took reports with another title or other age groups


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

    def whole_report(self, name: str, fingerprint: str) -> Origin | None:
        """Its origin, if all its files are here as they were written."""
        own = {file: entry for file, entry in read_manifest(self.path).items() if file.startswith(f"{name}.")}
        own = {file: entry for file, entry in own.items() if entry.origin.report}
        origins = [entry.origin for entry in own.values()]
        same = all(
            one.report and (one.report.fingerprint, one.report.files) == (fingerprint, len(own)) for one in origins
        )
        return origins[0] if own and same and not altered(self.path, own) else None

    def _displaced(self, before: Entries) -> dict[str, str]:
        """The files of reports that have a new one's name and another variant, each with its next folder."""
        new = {one.origin.report.name: one.origin.report.variant for one in self._new.values() if one.origin.report}
        reports = {name: entry.origin.report for name, entry in before.items() if not name.startswith(f"{OUTDATED}/")}
        return {
            name: f"{OUTDATED}/{Path(report.variant).name}"
            for name, report in reports.items()
            if report and new.get(report.name, report.variant) != report.variant
        }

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
        redrawn = {Path(name).parent for name in self._new if Path(name).parent.suffix == CHARTS}
        old = [name for name in earlier if Path(name).parent in redrawn or not is_current(before[name].origin)]
        displaced = self._displaced(before)
        moves = {name: OUTDATED for name in old if Path(name).parent not in redrawn} | displaced
        moved = {name: to for name, to in moves.items() if is_free(name) and is_free(f"{to}/{name}")}
        dropped = [name for name in old if name not in moves and is_free(name)]  # charts that a report no longer has
        after = {name: entry for name, entry in before.items() if name not in moved and name not in dropped}
        after |= {f"{to}/{name}": before[name] for name, to in moved.items()} | self._new
        unknown = [] if before or all_ours else [name for name in self._named_like_results() if name not in after]
        write_manifest(self.drafts, after)
        for name in set_aside:
            _move(self.path / name, self.path / UNLISTED / name)
        for name, to in moved.items():
            _move(self.path / name, self.path / to / name)
        for name in dropped:
            _move(self.path / name, self.drafts / name)
        for name in self._new:
            _move(self.drafts / name, self.path / name)
        _move(self.drafts / MANIFEST, self.path / MANIFEST)
        for emptied in {(self.path / name).parent for name in moved}:
            with suppress(OSError):
                emptied.rmdir()
        outdated = sorted((name for name in moved if name not in displaced), key=lambda name: CHARTS in name)
        edited = [name for name in old if name not in moved and name not in dropped]
        return Earlier(outdated, edited, set_aside, unknown, sorted({*moved.values()} - {OUTDATED}))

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
