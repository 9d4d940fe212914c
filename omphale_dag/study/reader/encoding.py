"""Bring text to UTF-8. chardet tells its encoding, among those in which French tables are saved."""

import codecs
import io
import re
from collections.abc import Generator
from functools import partial
from typing import IO

import chardet

from omphale_dag.study.reader.unpacking import BLOCK, as_file

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman")
THOUSANDS = re.compile(rb"(?<=\d)\xa0(?=\d)")  # Windows' space between thousands: chardet takes it for a letter
# chardet guesses the language with the encoding, and has no option to name it. A few names are too little to go by.
FRENCH = b" Le nom de la commune et de la zone dans les tables de population est " * 3


def _is_plain(text: bytes) -> bool:
    return text.isascii() and b"\0" not in text


def _encoding(block: bytes) -> str:
    """chardet weighs only the start of what it is given, so it is given only the lines that can tell."""
    lines = THOUSANDS.sub(b"", block).splitlines(keepends=True)
    telling = b"".join(line for line in lines if not _is_plain(line))
    hint = FRENCH if telling and b"\0" not in block else b""  # it would not be text in UTF-16 or UTF-32
    found = chardet.detect(telling + hint, max_bytes=BLOCK, include_encodings=ENCODINGS, empty_input_encoding="cp1252")
    return found["encoding"] or "latin-1"  # not text: the reader says so


def utf8_blocks(stream: IO[bytes]) -> Generator[bytes, None, None]:
    """The stream's text in UTF-8, a few megabytes at a time, without a byte-order mark."""
    decoder = None
    for block in iter(partial(stream.read, BLOCK), b""):
        if decoder is None and not _is_plain(block):
            decoder = codecs.getincrementaldecoder(_encoding(block))()
        yield decoder.decode(block).encode() if decoder else block
    if decoder:
        decoder.decode(b"", final=True)


def to_utf8(content: bytes) -> bytes:
    return content if _is_plain(content) else b"".join(utf8_blocks(io.BytesIO(content)))


def utf8_stream(stream: IO[bytes]) -> IO[bytes]:
    """`utf8_blocks` as a file, for text too large to hold."""
    return as_file(partial(utf8_blocks, stream))
