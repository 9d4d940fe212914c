"""The files of one import, which reach the study all together or not at all."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import pandas as pd

from omphale_dag.errors import Fault, InputError, RunError, system_reason
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.study.files import SourceFile, checksum
from omphale_dag.study.provenance import SUFFIX, Provenance, is_unedited, provenance

REPLACED = "replaced"  # the folder that takes each file of the user's that an import replaces


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """Without a byte-order mark, Excel would garble the accents."""
    text = frame.to_csv(index=False, lineterminator="\n", float_format="%.12g")
    return str(text).encode("utf-8" if text.isascii() else "utf-8-sig")


class Draft:
    """Files are known by their paths inside the study, such as `data/commune.csv`.

    A file is the user's unless its checksum shows that an import wrote it. Such a file stops the import, or with
    `overwrite` is moved to `replaced/`, or with `keep_own` stays in place of the new one.
    """

    def __init__(self, root: Path, scratch: Path, *, overwrite: bool, keep_own: bool = False) -> None:
        self.root, self.overwrite, self.keep_own = root, overwrite, keep_own
        self._new, self._old = scratch / "new", scratch / "old"
        self.sources: dict[str, Source] = {}
        self.marks: dict[str, Provenance] = {}
        self.warnings: list[str] = []  # of the user's files that were kept or moved
        self._claimed: set[str] = set()

    def path(self, file: str) -> Path:
        """Where the file's latest content is."""
        return (self._new if file in self.marks else self.root) / file

    def open(self, file: str) -> SourceFile:
        return SourceFile.open(self.path(file), file)

    def as_imported(self, file: str) -> bool:
        """Whether an import wrote this file, and nobody has edited it since."""
        return is_unedited(self.open(file))

    def _would_lose(self, file: str) -> bool:
        """Whether the new file would take the place of one of the user's that differs from it."""
        if not (self.root / file).is_file():
            return False
        held = SourceFile.open(self.root / file, file)
        return not is_unedited(held) and held.sha256 != checksum(self._new / file)

    def refuse_taken(self, file: str, source: Source) -> None:
        """A file that the study has is refused at the end, when all such files can be named."""
        if self.sources.get(file, source) is not source:
            problem = Message("{name} also gives {file}", name=self.sources[file].name, file=file)
            raise source.error(problem, Message("Import only one of the two."))
        self._claimed.add(file)

    @contextmanager
    def writing(
        self,
        file: str,
        source: Source | None,
        estimated: Sequence[str] = (),
        basis: Mapping[str, str] | None = None,
        also_from: Mapping[str, str] | None = None,
    ) -> Iterator[Path]:
        """The path to write to. Without `refuse_taken`, it replaces an earlier import's file unasked."""
        path = self._new / file
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path
        if self.keep_own and self._would_lose(file):
            path.unlink()
            text = Message("{file} is yours, and was kept. To have it written afresh, move it away.", file=file)
            self.warnings.append(text)
            return
        sources = {**(also_from or {}), **({source.file.path.name: source.file.sha256} if source else {})}
        self.marks[file] = mark = Provenance(checksum(path), sources, [*estimated], dict(basis or {}))
        if source:
            self.sources[file] = source
        (self._new / (file + SUFFIX)).write_text(mark.as_json(), encoding="utf-8", errors="replace")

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

    def amend(self, file: str, content: bytes) -> None:
        """Write a file again with an addition, which loses nothing. If it was the user's, it still is."""
        if self.as_imported(file):
            earlier = provenance(self.open(file))
            with self.writing(file, None, also_from=earlier.sources if earlier else None) as path:
                path.write_bytes(content)
        else:
            (self._new / file).parent.mkdir(parents=True, exist_ok=True)
            (self._new / file).write_bytes(content)

    def _refusals(self, own: Sequence[str]) -> Iterator[Fault]:
        for file in sorted(self.marks):
            if file in own:
                problem = Message("the study already has {file}, which you wrote or edited", file=file)
                advice = Message("To replace it whole, add --overwrite. Yours then goes to replaced/.")
                yield Fault(problem, advice, value=file)
            elif file in self._claimed and (self.root / file).exists():
                problem = Message("the study already has {file}", file=file)
                yield Fault(problem, Message("To replace it, add --overwrite."), value=file)

    def commit(self) -> None:
        """Move every file into the study. If one move fails, undo the others."""
        for source in self.sources.values():
            source.file.confirm()
        own = [file for file in self.marks if self._would_lose(file)]
        if not self.overwrite and (refusals := list(self._refusals(own))):
            raise InputError(*refusals)
        aside = f"{REPLACED}/{datetime.now():%Y-%m-%d_%H%M%S_%f}"
        moves: list[tuple[Path, Path]] = []
        wanted = [self.root / file for file in self.marks] + [self.root / aside / file for file in own]
        folders = sorted({folder for path in wanted for folder in path.parents if not folder.is_dir()})
        self._old.mkdir()
        try:
            for folder in folders:
                folder.mkdir()
            # A file's provenance goes first, so that an estimate is never in the study unmarked.
            for new in sorted(self._new.glob("*/*"), reverse=True):
                file = new.relative_to(self._new).as_posix()
                target = self.root / file
                old = self.root / aside / file if file.removesuffix(SUFFIX) in own else self._old / str(len(moves))
                steps = [(target, old)] if target.is_file() else []
                for here, there in (*steps, (new, target)):
                    here.replace(there)
                    moves.append((here, there))
        except BaseException:
            for here, there in reversed(moves):
                there.replace(here)
            for folder in reversed(folders):
                with suppress(OSError):
                    folder.rmdir()
            raise
        for file in own:
            text = Message("{file} was replaced. Yours is now {kept}.", file=file, kept=f"{aside}/{file}")
            self.warnings.append(text)


@contextmanager
def drafting(root: Path, *, overwrite: bool, keep_own: bool = False) -> Iterator[Draft]:
    """A draft, committed if the block ends without an error."""
    if not (root / "data").is_dir():
        raise InputError(Fault(Message("this is not a study"), Message("Start one with `omphale init`."), str(root)))
    scratch = None
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".import-", dir=root))
        draft = Draft(root, scratch, overwrite=overwrite, keep_own=keep_own)
        yield draft
        draft.commit()
    except OSError as error:
        raise RunError(
            Message(
                "Cannot write in {folder}: {reason}. The study is unchanged.",
                folder=str(root),
                reason=system_reason(error),
            )
        ) from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
