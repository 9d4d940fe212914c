"""The files of one import, which reach the study all together or not at all."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.importer.sources import Source
from omphale_dag.study.files import SourceFile, checksum
from omphale_dag.study.provenance import SUFFIX, Provenance, provenance

MARKED = (
    "data/",
    "hypotheses/",
    "geography/",
    "registers/",
)  # the folders whose files have their provenance beside them


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """Without a byte-order mark, Excel would garble the accents."""
    text = frame.to_csv(index=False, lineterminator="\n", float_format="%.12g")
    return str(text).encode("utf-8" if text.isascii() else "utf-8-sig")


class Draft:
    """Files are known by their paths inside the study, such as `data/commune.csv`."""

    def __init__(self, root: Path, scratch: Path, *, overwrite: bool) -> None:
        self.root, self.overwrite = root, overwrite
        self._new, self._old = scratch / "new", scratch / "old"
        self.sources: dict[str, Source] = {}
        self.marks: dict[str, Provenance] = {}

    def path(self, file: str) -> Path:
        """Where the file's latest content is."""
        return (self._new if file in self.marks else self.root) / file

    def open(self, file: str) -> SourceFile:
        return SourceFile.open(self.path(file), file)

    def as_imported(self, file: str) -> bool:
        """Whether an import wrote this file, and nobody has edited it since."""
        found = self.open(file)
        return (mark := provenance(found)) is not None and mark.sha256 == found.sha256

    def refuse_taken(self, file: str, source: Source) -> None:
        if self.sources.get(file, source) is not source:
            raise source.error(f"{self.sources[file].name} also gives {file}", "Import only one of the two.")
        if (self.root / file).exists() and not self.overwrite:
            raise source.error(f"the study already has {file}", "To replace it, add --overwrite.", value=file)

    @contextmanager
    def writing(
        self,
        file: str,
        source: Source | None,
        estimated: Sequence[str] = (),
        basis: Mapping[str, str] | None = None,
        also_from: Mapping[str, str] | None = None,
    ) -> Iterator[Path]:
        """The path to write to. The caller has checked that the file may be written."""
        path = self._new / file
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path
        sources = {**(also_from or {}), **({source.file.path.name: source.file.sha256} if source else {})}
        self.marks[file] = mark = Provenance(checksum(path), sources, [*estimated], dict(basis or {}))
        if source:
            self.sources[file] = source
        if file.startswith(MARKED):
            text = json.dumps(asdict(mark), indent=2, ensure_ascii=False) + "\n"
            (self._new / (file + SUFFIX)).write_text(text, encoding="utf-8", errors="replace")

    def write_csv(
        self,
        file: str,
        frame: pd.DataFrame,
        source: Source,
        estimated: Sequence[str] = (),
        basis: Mapping[str, str] | None = None,
    ) -> None:
        self.refuse_taken(file, source)
        with self.writing(file, source, estimated, basis) as path:
            path.write_bytes(csv_bytes(frame))

    def commit(self) -> None:
        """Move every file into the study. If one move fails, undo the others."""
        for source in self.sources.values():
            source.file.confirm()
        moves: list[tuple[Path, Path]] = []
        folders = [f for f in {(self.root / file).parent for file in self.marks} if not f.is_dir()]
        self._old.mkdir()
        try:
            for folder in folders:
                folder.mkdir()
            # A file's provenance goes first, so that an estimate is never in the study unmarked.
            for new in sorted(self._new.glob("*/*"), reverse=True):
                target = self.root / new.relative_to(self._new)
                steps = [(target, self._old / str(len(moves)))] if target.is_file() else []
                for here, there in (*steps, (new, target)):
                    here.replace(there)
                    moves.append((here, there))
        except BaseException:
            for here, there in reversed(moves):
                there.replace(here)
            for folder in folders:
                with suppress(OSError):
                    folder.rmdir()
            raise


@contextmanager
def drafting(root: Path, *, overwrite: bool) -> Iterator[Draft]:
    """A draft, committed if the block ends without an error."""
    if not (root / "data").is_dir():
        raise InputError(Fault("this is not a study", "Start one with `omphale init`.", str(root)))
    scratch = None
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".import-", dir=root))
        draft = Draft(root, scratch, overwrite=overwrite)
        yield draft
        draft.commit()
    except OSError as error:
        raise RunError(f"Cannot write in {root}: {error.strerror or error}. The study is unchanged.") from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
