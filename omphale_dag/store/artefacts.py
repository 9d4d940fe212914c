"""Tables named by their checksum, and manifests that say which tables a fingerprint gave."""

import io
from collections import OrderedDict
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from omphale_dag.errors import RunError
from omphale_dag.store.disk import Disk
from omphale_dag.store.grid import Data, Grid, as_frame
from omphale_dag.store.parquet import decode, encode
from omphale_dag.study.files import Signature, checksum, signature

KEPT_IN_MEMORY = 500_000_000  # bytes of recently used tables


class ArtefactLostError(RunError):
    def __init__(self, what: str) -> None:
        super().__init__(f"{what} is missing or damaged. Run again to recompute it.")


@dataclass(frozen=True)
class Manifest:
    """What one computation stored. `tables` and `inputs` hold checksums, `settings` digests."""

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


def _size(data: Data) -> int:
    """Roughly, in bytes."""
    return 8 * len(data) * len(data.arrays) if isinstance(data, Grid) else 4 * data.size


class Artefacts:
    """Every artefact is checked against its name before it is used, so a damaged one counts as missing."""

    def __init__(self, disk: Disk) -> None:
        self.disk = disk
        self._whole: dict[str, Signature] = {}  # each file as it was when found whole
        self._recent: OrderedDict[str, Data] = OrderedDict()
        self._recent_size = 0
        self._unsaved: dict[str, bytes] = {}  # what a read-only store was given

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

    def put(self, data: Data, frame: pd.DataFrame | None = None) -> str:
        """Store a table, and return its checksum. Pass `frame` if the table's long form is at hand."""
        for sha256, known in self._recent.items():
            if known is data and self.is_whole(sha256):
                return sha256
        long = as_frame(data) if frame is None else frame

        def fill(scratch: Path) -> Path:
            with scratch.open("wb") as file:
                return self.path(encode(data, long, file))

        if self.disk.writable:
            sha256 = self.disk.place(fill, keep=lambda path: self.is_whole(path.stem)).stem
            with suppress(FileNotFoundError):
                self._whole[sha256] = signature(self.path(sha256))
        else:
            sha256 = encode(data, long, content := io.BytesIO())
            self._unsaved[sha256] = content.getvalue()
        self._remember(sha256, data)
        return sha256

    def get(self, sha256: str) -> Any:
        """A stored Grid or DataFrame. It is shared: do not change it."""
        data = self._recent.get(sha256)
        if data is None:
            data = self._read(sha256)
        self._remember(sha256, data)
        return data

    def _read(self, sha256: str) -> Data:
        if not self.is_whole(sha256):
            raise ArtefactLostError(f"The artefact {self.path(sha256)}")
        try:
            return decode(self._unsaved[sha256] if sha256 in self._unsaved else self.path(sha256))
        finally:
            if not self.is_whole(sha256):  # it changed while it was read
                raise ArtefactLostError(f"The artefact {self.path(sha256)}")

    def _remember(self, sha256: str, data: Data) -> None:
        if isinstance(data, Grid):
            for array in data.arrays.values():
                array.flags.writeable = False
        if sha256 in self._recent:
            self._recent_size -= _size(self._recent.pop(sha256))
        self._recent[sha256] = data
        self._recent_size += _size(data)
        while len(self._recent) > 1 and self._recent_size > KEPT_IN_MEMORY:
            self._recent_size -= _size(self._recent.popitem(last=False)[1])

    def save_manifest(self, manifest: Manifest) -> None:
        if self.disk.writable:
            self.disk.write_record(self.manifest_path(manifest.fingerprint), asdict(manifest))

    def read_manifest(self, fingerprint: str) -> Manifest | None:
        """The manifest, whatever the state of its tables."""
        manifest = self.disk.read_as(Manifest, self.manifest_path(fingerprint))
        return manifest if manifest and manifest.fingerprint == fingerprint else None

    def manifest(self, fingerprint: str) -> Manifest | None:
        """The manifest, if it and all its tables are whole."""
        manifest = self.read_manifest(fingerprint)
        return manifest if manifest and all(map(self.is_whole, manifest.tables.values())) else None
