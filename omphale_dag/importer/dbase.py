"""dBase files, in which civil registration was published before 2018."""

import struct
from collections.abc import Collection, Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from omphale_dag.messages import Message

VERSIONS = (0x03, 0x04, 0x30, 0x83, 0x8B, 0xF5)
DESCRIPTOR, END_OF_HEADER = 32, 0x0D


def is_dbase(start: bytes) -> bool:
    return len(start) >= 4 and start[0] in VERSIONS and start[2] <= 12 and start[3] <= 31


def read_layout(stream: IO[bytes]) -> tuple[int, np.dtype]:
    """The number of records and their fields. Leaves the stream at the first record."""
    try:
        count, header_size, record_size = struct.unpack("<4xIHH20x", stream.read(DESCRIPTOR))
        header, fields = stream.read(header_size - DESCRIPTOR), [("", "S1")]
        for start in range(0, len(header) - DESCRIPTOR + 1, DESCRIPTOR):
            if header[start] == END_OF_HEADER:
                break
            fields.append((header[start : start + 11].split(b"\0")[0].decode("latin-1"), f"S{header[start + 16]}"))
        names, formats = zip(*fields, strict=True)
        return count, np.dtype({"names": names, "formats": formats, "itemsize": record_size})
    except (struct.error, ValueError):
        raise EOFError(Message("its dBase header is incomplete")) from None


def read_records(stream: IO[bytes], names: Collection[str], block: int) -> Iterator[pa.Table]:
    """The named fields, as text. A record that is marked as deleted comes out empty."""
    left, layout = read_layout(stream)
    while left:
        count = min(left, max(1, block // layout.itemsize))
        content = stream.read(count * layout.itemsize)
        if len(content) < count * layout.itemsize:
            raise EOFError(Message("it has fewer records than its header says"))
        records, left = np.frombuffer(content, layout), left - count
        deleted = records[""] == b"*"
        yield pa.table({name: pa.array(np.where(deleted, b"", records[name])).cast(pa.string()) for name in names})
