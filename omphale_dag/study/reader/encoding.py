"""Bring text to UTF-8, from UTF-8, UTF-16, Windows-1252, or lines of both UTF-8 and Windows-1252."""

import codecs
import io
from collections.abc import Iterator
from typing import IO, Any

from omphale_dag.study.reader.unpacking import BLOCK

# Windows-1252, with Latin-1 for the five bytes that it leaves undefined.
WINDOWS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:200:2], start[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 4:
            return encoding
    return None


def _line_to_utf8(line: bytes) -> bytes:
    try:
        line.decode()
    except UnicodeDecodeError:
        return codecs.charmap_decode(line, "strict", WINDOWS)[0].encode()
    return line


def _lines_to_utf8(lines: bytes) -> bytes:
    try:
        if not lines.isascii():
            lines.decode()
    except UnicodeDecodeError:
        return b"".join(map(_line_to_utf8, lines.splitlines(keepends=True)))
    return lines


def utf8_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """The stream's text in UTF-8, a few megabytes at a time, without a byte-order mark."""
    block = stream.read(BLOCK)
    if encoding := _wide_encoding(block):
        decoder = codecs.getincrementaldecoder(encoding)()
        while block:
            yield decoder.decode(block).encode()
            block = stream.read(BLOCK)
        decoder.decode(b"", final=True)
        return
    block = block.removeprefix(codecs.BOM_UTF8)
    while more := stream.read(BLOCK):
        end = max(block.rfind(b"\n"), block.rfind(b"\r")) + 1 or len(block)
        yield _lines_to_utf8(block[:end])
        block = block[end:] + more
    yield _lines_to_utf8(block)


def to_utf8(content: bytes) -> bytes:
    if content.isascii() and not _wide_encoding(content):
        return content
    return b"".join(utf8_blocks(io.BytesIO(content)))


class _Blocks(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self.blocks, self.rest = filter(None, blocks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.rest = self.rest or memoryview(next(self.blocks, b""))
        size = min(len(buffer), len(self.rest))
        buffer[:size], self.rest = self.rest[:size], self.rest[size:]
        return size


def utf8_stream(stream: IO[bytes]) -> IO[bytes]:
    """`utf8_blocks` as a file, for text too large to hold."""
    return io.BufferedReader(_Blocks(utf8_blocks(stream)))
