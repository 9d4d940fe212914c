"""Find what a file holds, by its content rather than its name, and unpack it within a limit."""

import copy
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal, cast

import inflate64
import pyarrow as pa
from python_calamine import CalamineError

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message

Format = Literal["text", "parquet", "workbook"]
GZIP, ZIP, PARQUET, OLD_WORKBOOK = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06"), b"PAR1", b"\xd0\xcf\x11\xe0"
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}  # a zip with one is a workbook
DOCUMENTS = (".docx", ".pptx")  # zips too, whose parts are no tables
DEFLATE64 = 9  # the method by which Windows zips large files, and that zipfile lacks
PACKED_BLOCK = 1 << 12  # it may unpack to thousands of times this
DEEPEST = 4  # archives, one inside another
BLOCK = 1 << 22
KEPT_UNMEASURED = 1 << 27  # bytes held while a gzip's size is still unknown
DAMAGE = (pa.ArrowException, zipfile.BadZipFile, CalamineError, EOFError, zlib.error, OSError)


@dataclass(frozen=True)
class Member:
    """A plain file, or one in an archive. `size` is its unpacked size, which a gzip does not tell."""

    name: str
    size: int | None
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    least_size: int = 0  # what a gzip's last bytes say: modulo 4 GB, and anything at all if it is cut short

    def format(self) -> Format:
        with self.open() as stream:
            start = stream.read(4)
        return "parquet" if start == PARQUET else "workbook" if start in (*ZIP, OLD_WORKBOOK) else "text"


@contextmanager
def refusing_damage(file: str) -> Generator[None, None, None]:
    """Turn the failures of unpacking and decoding into an InputError."""
    try:
        yield
    except UnicodeError:
        undecoded = Message("the text cannot be read: it is cut short, or mixes two encodings")
        raise InputError(Fault(undecoded, Message("Copy it again, or save it as UTF-8."), file)) from None
    except DAMAGE as error:
        detail = next((text for text in error.args if isinstance(text, Message)), str(error).rstrip(". "))
        problem = Message("the file cannot be read: it is damaged or cut short ({detail})", detail=detail)
        raise InputError(Fault(problem, Message("Download, copy or save it again."), file)) from None


class _Blocks(io.RawIOBase):
    """Seeking back starts the blocks again."""

    def __init__(self, blocks: Callable[[], Generator[bytes, None, None]], size: int | None) -> None:
        self.start = blocks
        self.size = size
        self.blocks = blocks()
        self.rest = memoryview(b"")
        self.position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self.size is not None

    def tell(self) -> int:
        return self.position

    def readinto(self, buffer: Any) -> int:
        self.rest = self.rest or memoryview(next(filter(None, self.blocks), b""))
        size = min(len(buffer), len(self.rest))
        buffer[:size] = self.rest[:size]
        self.rest = self.rest[size:]
        self.position += size
        return size

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (0, self.position, self.size or 0)[whence]
        if target < self.position:
            self.blocks.close()
            self.blocks = self.start()
            self.rest = memoryview(b"")
            self.position = 0
        skipped = memoryview(bytearray(BLOCK))
        while self.position < target and self.readinto(skipped[: target - self.position]):
            pass
        return self.position

    def close(self) -> None:
        self.blocks.close()
        super().close()


def as_file(blocks: Callable[[], Generator[bytes, None, None]], size: int | None = None) -> IO[bytes]:
    """Blocks of bytes as one stream, which can seek if its size is known."""
    return io.BufferedReader(_Blocks(blocks, size))


def members(path: Path) -> list[Member]:
    """The file itself, or all that it packs at any depth, without the folders and hidden files that archivers add."""
    return _unpacked(Member(path.name, path.stat().st_size, lambda: path.open("rb")), 0)


def _unpacked(member: Member, depth: int) -> list[Member]:
    inner: list[Member] | None = None
    with member.open() as stream:
        start = stream.read(4)
        if start.startswith(GZIP):
            stream.seek(-len(start), io.SEEK_END)
            least_size = int.from_bytes(stream.read(), "little")
            inner = [Member(PurePosixPath(member.name).stem, None, partial(_open_gzip, member), least_size)]
        elif start in ZIP:
            with zipfile.ZipFile(stream) as archive:
                if WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                    folder = f"{member.name}/" if depth else ""
                    inner = [
                        Member(folder + entry.filename, entry.file_size, partial(_open_entry, member, entry))
                        for entry in filter(_is_content, archive.infolist())
                    ]
    if inner is None or member.name.lower().endswith(DOCUMENTS):
        return [member]
    if depth == DEEPEST:
        raise zipfile.BadZipFile(Message("or it holds archives more than {most} deep", most=DEEPEST))
    return [found for one in inner for found in _unpacked(one, depth + 1)]


def _is_content(entry: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(entry.filename)
    return not (entry.is_dir() or "__MACOSX" in name.parts or name.name.startswith((".", "Thumbs.db")))


@contextmanager
def _open_gzip(packed: Member) -> Generator[IO[bytes], None, None]:
    with packed.open() as file, gzip.open(file) as stream:
        yield cast(IO[bytes], stream)


@contextmanager
def _open_entry(packed: Member, entry: zipfile.ZipInfo) -> Generator[IO[bytes], None, None]:
    with packed.open() as file, zipfile.ZipFile(file) as archive:
        if entry.compress_type == DEFLATE64:
            stream = as_file(partial(_inflated, archive, entry), entry.file_size)
        else:
            stream = _entry_stream(archive, entry)
        with stream:
            yield stream


def _entry_stream(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except RuntimeError:
        raise zipfile.BadZipFile(Message("or it has a password, or an unusual compression")) from None


def _inflated(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Generator[bytes, None, None]:
    """zipfile hands over the packed bytes as if they were stored, so the checksum is tested here."""
    stored = copy.copy(entry)
    stored.compress_type = zipfile.ZIP_STORED
    stored.file_size = entry.compress_size
    del stored.CRC
    inflater = inflate64.Inflater()
    checksum = 0
    size = 0
    with _entry_stream(archive, stored) as stream:
        while size <= entry.file_size and (packed := stream.read(PACKED_BLOCK)):
            try:
                block = inflater.inflate(packed)
            except ValueError as error:
                raise zipfile.BadZipFile(error) from None
            checksum = zlib.crc32(block, checksum)
            size += len(block)
            if size >= entry.file_size and checksum != entry.CRC:
                break
            yield block
    if checksum != entry.CRC:
        raise zipfile.BadZipFile(Message("bad checksum for {file}", file=entry.filename))


def refuse_size(size: int, most: int, file: str) -> None:
    if size > most:
        problem = Message("the file is too large: unpacked, it is past the limit of {most:,} MB", most=most // 10**6)
        advice = Message("Check that it is the right file, or split it, for instance by year.")
        raise InputError(Fault(problem, advice, file))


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
                    problem = Message(
                        "the file is either cut short or, unpacked, past the limit of {most:,} MB", most=most // 10**6
                    )
                    raise InputError(Fault(problem, Message("Copy it again, or split it, for instance by year."), file))
        if size <= KEPT_UNMEASURED:
            return kept.getvalue()
    with member.open() as stream:
        return stream.read(size if member.size is None else member.size)
