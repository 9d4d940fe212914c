"""Tables named by their checksum, and manifests that say which tables a fingerprint gave."""

import io
from collections import OrderedDict
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyarrow

from omphale_dag.errors import RunError
from omphale_dag.messages import Message
from omphale_dag.store.disk import Disk
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.parquet import content_checksum, decode, encode
from omphale_dag.study.files import Signature, checksum, known_checksums, recall, signature
from omphale_dag.study.folder import STUDY_FOLDERS

KEPT_IN_MEMORY = 500_000_000  # bytes of recently used tables


class ArtefactLostError(RunError):
    def __init__(self, what: str | Path) -> None:
        super().__init__(
            Message("The stored result {what} is missing or damaged. Run again to recompute it.", what=what)
        )


@dataclass(frozen=True)
class Manifest:
    """What one computation stored. `tables` and `inputs` hold checksums, `settings` digests.

    The tables named in `derived` have no artefact: the stage is called again when one is read.
    """

    fingerprint: str
    stage: str
    tables: dict[str, str]
    rows: dict[str, int] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    code: str = ""
    inputs: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    run_id: str = ""
    time: str = ""
    derived: list[str] = field(default_factory=list)

    @property
    def kept(self) -> list[str]:
        """The checksums of the tables that have an artefact."""
        return [sha256 for name, sha256 in self.tables.items() if name not in self.derived]


def _size(data: Data) -> int:
    """Roughly, in bytes."""
    return 8 * len(data) * len(data.arrays) if isinstance(data, Grid) else 4 * data.size


class Artefacts:
    """Every artefact is checked against its name before it is used, so a damaged one counts as missing.

    Checksums pass from one command to the next, for the files that have not changed. A disk may still spoil one
    unseen, so an artefact is summed again when it is read.
    """

    def __init__(self, disk: Disk) -> None:
        self.disk = disk
        self._whole: dict[str, Signature] = {}  # each file as it was when found whole
        self._summed: set[str] = set()  # by this process
        self._checksums = disk.home / "checksums.json"
        recall(disk.read_record(self._checksums) or {})
        self._recent: OrderedDict[str, Data] = OrderedDict()
        self._recent_size = 0
        self._unsaved: dict[str, bytes] = {}  # what a read-only store was given
        self._recipes: dict[str, Callable[[], Mapping[str, Data]]] = {}  # for each derived table
        self._at_hand: dict[str, Data] = {}  # the derived tables of the last stage that was called, however large

    def path(self, sha256: str) -> Path:
        return self.disk.home / "artefacts" / f"{sha256}.parquet"

    def manifest_path(self, fingerprint: str) -> Path:
        return self.disk.home / "manifests" / f"{fingerprint}.json"

    def is_whole(self, sha256: str) -> bool:
        if sha256 in self._unsaved:
            return True
        try:
            found = signature(self.path(sha256))
            if self._whole.get(sha256) != found and checksum(self.path(sha256)) != sha256:
                return False
        except OSError:
            return False
        self._whole[sha256] = found
        return True

    def keep_checksums(self, study: Path) -> None:
        """Not those of exports or adopted results, which are there to show any damage."""
        folders = [self.disk.home / "artefacts", *(study / name for name in STUDY_FOLDERS)]
        self.disk.write_record(self._checksums, known_checksums(*folders))

    def _reads_whole(self, sha256: str) -> bool:
        """As `is_whole`, without trusting an earlier command."""
        if sha256 not in self._summed and sha256 not in self._unsaved:
            with suppress(OSError):
                if checksum(self.path(sha256), read=True) != sha256:
                    self._whole.pop(sha256, None)
                    self._checksums.unlink()
            self._summed.add(sha256)
        return self.is_whole(sha256)

    def put(self, data: Data) -> str:
        """Store a table, and return its checksum."""
        self._remember(sha256 := self._write(data), data)
        return sha256

    def put_all(self, tables: Mapping[str, Data]) -> dict[str, str]:
        """Two at a time, since encoding and hashing need no GIL."""
        with ThreadPoolExecutor(2) as pool:
            checksums = dict(zip(tables, pool.map(self._write, tables.values()), strict=True))
        for name, sha256 in checksums.items():
            self._remember(sha256, tables[name])
        return checksums

    def _write(self, data: Data) -> str:
        for sha256, known in self._recent.items():
            if known is data and self.is_whole(sha256):
                return sha256

        def fill(scratch: Path) -> Path:
            with scratch.open("wb") as file:
                return self.path(encode(data, file))

        if self.disk.writable:
            sha256 = self.disk.place(fill, keep=lambda path: self._reads_whole(path.stem)).stem
            with suppress(FileNotFoundError):
                self._whole[sha256] = signature(self.path(sha256))
        else:
            sha256 = encode(data, content := io.BytesIO())
            self._unsaved[sha256] = content.getvalue()
        return sha256

    def hold(self, grid: Grid) -> str:
        """Return the checksum of a derived table, which stays in memory at least until `let_go`."""
        sha256 = content_checksum(grid)
        self._at_hand[sha256] = grid
        self._remember(sha256, grid)
        return sha256

    def let_go(self) -> None:
        """Make room for the stage that is about to be called."""
        self._at_hand = {}
        pyarrow.default_memory_pool().release_unused()

    def learn(self, manifest: Manifest, recipe: Callable[[], Mapping[str, Data]]) -> None:
        """Note how to get a manifest's derived tables again. `recipe` gives them by checksum."""
        self._recipes |= {manifest.tables[name]: recipe for name in manifest.derived}

    def get(self, sha256: str) -> Any:
        """A stored or derived Grid or DataFrame. It is shared: do not change it."""
        if sha256 in self._recipes and sha256 not in self._recent and sha256 not in self._at_hand:
            self._at_hand = dict(self._recipes[sha256]())
        data = self._recent.get(sha256, self._at_hand.get(sha256))
        if data is None:
            data = self.read(sha256)
        self._remember(sha256, data)
        return data

    def is_derived(self, sha256: str) -> bool:
        return sha256 in self._recipes or sha256 in self._at_hand

    def read(self, sha256: str, years: range | None = None) -> Data:
        """From the file, whatever is in memory. See `decode` for `years`."""
        if not self._reads_whole(sha256):
            raise ArtefactLostError(self.path(sha256))
        try:
            return decode(self._unsaved[sha256] if sha256 in self._unsaved else self.path(sha256), years)
        finally:
            if not self.is_whole(sha256):  # it changed while it was read
                raise ArtefactLostError(self.path(sha256))

    def _remember(self, sha256: str, data: Data) -> None:
        if isinstance(data, Grid):
            for array in data.arrays.values():
                array.flags.writeable = False
        if sha256 in self._recent:
            self._recent_size -= _size(self._recent.pop(sha256))
        self._recent[sha256] = data
        self._recent_size += _size(data)
        while len(self._recent) > 1 and self._recent_size > KEPT_IN_MEMORY:
            # The least recently used goes, and a derived table last: reading a file costs less than calling a stage.
            leaving = min(list(self._recent)[:-1], key=self.is_derived)
            self._recent_size -= _size(self._recent.pop(leaving))

    def save_manifest(self, manifest: Manifest) -> None:
        if self.disk.writable:
            self.disk.write_record(self.manifest_path(manifest.fingerprint), asdict(manifest))

    def read_manifest(self, fingerprint: str) -> Manifest | None:
        """The manifest, whatever the state of its tables."""
        manifest = self.disk.read_as(Manifest, self.manifest_path(fingerprint))
        return manifest if manifest and manifest.fingerprint == fingerprint else None

    def manifest(self, fingerprint: str) -> Manifest | None:
        """The manifest, if it and all its artefacts are whole."""
        manifest = self.read_manifest(fingerprint)
        return manifest if manifest and all(map(self.is_whole, manifest.kept)) else None
