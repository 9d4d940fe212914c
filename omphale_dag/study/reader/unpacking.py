"""Find what a file holds, by its content rather than its name, and unpack it within a limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Literal, cast

import pyarrow as pa
from python_calamine import CalamineError

from omphale_dag.errors import Fault, InputError

Format = Literal["text", "parquet", "workbook"]
GZIP, ZIP, PARQUET, OLD_WORKBOOK = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06"), b"PAR1", b"\xd0\xcf\x11\xe0"
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
BLOCK = 1 << 22
KEPT_UNMEASURED = 1 << 27  # bytes held while a gzip's size is still unknown
DAMAGE = (pa.ArrowException, zipfile.BadZipFile, CalamineError, UnicodeError, EOFError, zlib.error, OSError)


@dataclass(frozen=True)
class Member:
    """A plain file, or one in an archive. `size` is its unpacked size, which a gzip does not tell."""

    name: str
    size: int | None
    open: Callable[[], IO[bytes]]
    least_size: int = 0  # what a gzip's last bytes say: modulo 4 GB, and anything at all if it is cut short

    def format(self) -> Format:
        with self.open() as stream:
            start = stream.read(4)
        return "parquet" if start == PARQUET else "workbook" if start in (*ZIP, OLD_WORKBOOK) else "text"


@contextmanager
def refusing_damage(file: str) -> Iterator[None]:
    """Turn the failures of unpacking and decoding into an InputError."""
    try:
        yield
    except DAMAGE as error:
        problem = f"the file cannot be read: it is damaged or cut short ({str(error).rstrip('. ')})"
        raise InputError(Fault(problem, "Download, copy or save it again.", file)) from None


def members(path: Path) -> list[Member]:
    """The file itself, or what it packs, without the folders and hidden files that archivers add."""
    with path.open("rb") as file:
        start = file.read(4)
        file.seek(-len(start), io.SEEK_END)
        end = int.from_bytes(file.read(), "little")
    if start.startswith(GZIP):
        return [Member(path.stem, None, lambda: cast(IO[bytes], gzip.open(path)), end)]
    if start in ZIP:
        with zipfile.ZipFile(path) as archive:
            if WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                entries = filter(_is_content, archive.infolist())
                return [Member(entry.filename, entry.file_size, partial(_open_entry, path, entry)) for entry in entries]
    return [Member(path.name, path.stat().st_size, lambda: path.open("rb"))]


def _is_content(entry: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(entry.filename)
    return not (entry.is_dir() or "__MACOSX" in name.parts or name.name.startswith((".", "Thumbs.db")))


def _open_entry(path: Path, entry: zipfile.ZipInfo) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the entry keeps the file open
        try:
            return archive.open(entry)
        except RuntimeError:
            raise zipfile.BadZipFile("or it has a password, or an unusual compression") from None


def refuse_size(size: int, most: int, file: str) -> None:
    if size > most:
        problem = f"the file is too large: unpacked, it is past the limit of {most // 10**6:,} MB"
        raise InputError(Fault(problem, "Check that it is the right file, or split it, for instance by year.", file))


def read_member(member: Member, most: int, file: str) -> bytes:
    """The whole content. One of over `most` bytes is refused without being held in memory."""
    if member.size is not None:
        refuse_size(member.size, most, file)
    else:
        kept, size = io.BytesIO(), 0
        with member.open() as stream:
            while block := stream.read(BLOCK):
                refuse_size(size := size + len(block), most, file)
                if size <= KEPT_UNMEASURED:
                    kept.write(block)
                elif member.least_size > most:
                    problem = f"the file is either cut short or, unpacked, past the limit of {most // 10**6:,} MB"
                    raise InputError(Fault(problem, "Copy it again, or split it, for instance by year.", file))
        if size <= KEPT_UNMEASURED:
            return kept.getvalue()
    with member.open() as stream:
        return stream.read(size if member.size is None else member.size)
