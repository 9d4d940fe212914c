"""Tables to Parquet bytes and back. The same table always gives the same bytes."""

import hashlib
import json
from math import prod
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from cachetools import LRUCache, cached

from omphale_dag.model.arrays import Floats
from omphale_dag.store.grid import Data, Grid, as_frame
from omphale_dag.study.keys import codes_of

AXES = b"omphale.axes"  # a grid's labels, in the file's metadata
ROW_GROUP = 16_000_000
BATCH = 250_000  # cells read at a time
NULLABLE = {pa.int8(): pd.Int8Dtype(), pa.int16(): pd.Int16Dtype(), pa.float64(): pd.Float64Dtype()}


def _column(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, pd.CategoricalDtype):
        names = pa.array(series.cat.categories.tolist(), pa.string())
        return pa.DictionaryArray.from_arrays(codes_of(series).astype(np.int32, copy=False), names, safe=False)
    return pa.array(series.array if series.dtype in NULLABLE.values() else series.to_numpy())


class _Hashing:
    """A file that sums what is written to it."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.sha256 = file, hashlib.sha256()

    def write(self, content: bytes) -> int:
        self.sha256.update(content)
        return self.file.write(content)


def encode(data: Data, file: BinaryIO) -> str:
    """Write a table a page at a time, and return the checksum of its bytes.

    A large grid has no key columns: they take longer to write than its values, and its axes say as much. Its values
    are split into their bytes, whose exponents compress: that saves a sixth, and loses nothing.
    """
    large = isinstance(data, Grid) and data.is_large
    if isinstance(data, Grid) and large:
        frame = pd.DataFrame({name: array.ravel() for name, array in data.arrays.items()}, copy=False)
    else:
        frame = as_frame(data)
    columns = [_column(frame[name]) for name in frame]
    fields = [
        pa.field(n, c.type, nullable=frame[n].dtype in NULLABLE.values()) for n, c in zip(frame, columns, strict=True)
    ]
    metadata = {AXES: json.dumps(data.axes)} if isinstance(data, Grid) else None
    table = pa.Table.from_arrays(columns, schema=pa.schema(fields, metadata))
    floats = {field.name for field in fields if pa.types.is_floating(field.type)}
    keys = [name for name in table.column_names if name not in floats]
    sink = _Hashing(file)
    pq.write_table(
        table,
        sink,
        row_group_size=ROW_GROUP,
        use_dictionary=keys,
        use_byte_stream_split=large,
        compression={name: "none" if name in floats and not large else "snappy" for name in table.column_names},
        write_statistics=False,
    )
    return sink.sha256.hexdigest()


def decode(source: Path | bytes, years: range | None = None) -> Data:
    """With `years`, only that part of a grid is held in memory: see `year_span`."""
    content = source if isinstance(source, Path) else pa.BufferReader(source)
    with pq.ParquetFile(content, buffer_size=8 * BATCH, pre_buffer=False) as file:
        metadata = file.schema_arrow.metadata or {}
        if AXES not in metadata:
            return pd.DataFrame({field.name: _values(file, field) for field in file.schema_arrow}, copy=False)
        axes, start = json.loads(metadata[AXES]), 0
        if span := year_span(axes, years):
            start = span.start * prod(map(len, list(axes.values())[1:]))
            axes["year"] = axes["year"][span]
        shape = [len(labels) for labels in axes.values()]
        names = [name for name in file.schema_arrow.names if name not in axes]
        return Grid(axes, {name: _cells(file, name, start, prod(shape)).reshape(shape) for name in names})


def _values(file: pq.ParquetFile, field: pa.Field) -> Any:
    """A column at a time, so that a large table is never in memory twice."""
    if not (field.nullable or pa.types.is_dictionary(field.type)):
        return _cells(file, field.name, 0, file.metadata.num_rows)
    column = file.read([field.name], use_threads=False)[field.name]
    if field.nullable:
        return column.to_pandas().astype(NULLABLE[field.type]).array
    array = column.combine_chunks()
    return pd.Categorical.from_codes(array.indices.to_numpy(), dtype=_categories(array.dictionary), validate=False)


@cached(LRUCache(16), key=lambda names: (len(names), *map(bytes, filter(None, names.buffers()))), lock=Lock())
def _categories(names: pa.Array) -> pd.CategoricalDtype:
    """Many tables have the same 35,000 communes, which pandas is slow to check and to compare."""
    return pd.CategoricalDtype(pd.Index(names.to_pandas()))


def year_span(axes: dict[str, list[Any]], years: range | None) -> slice | None:
    """Where `years` are, in a grid whose first axis is the year. None for any other grid, or if it has none of them."""
    if years is None or next(iter(axes)) != "year":
        return None
    found = [position for position, year in enumerate(axes["year"]) if year in years]
    return slice(found[0], found[-1] + 1) if found else None


def _cells(file: pq.ParquetFile, column: str, start: int, count: int) -> Floats:
    """Read straight into one array, so that a column is never in memory twice."""
    cells, at = np.empty(count, file.schema_arrow.field(column).type.to_pandas_dtype()), -start
    for batch in file.iter_batches(BATCH, columns=[column], use_threads=False):
        values = batch[column].to_numpy(zero_copy_only=False)[max(-at, 0) : count - at]
        cells[max(at, 0) :][: len(values)] = values
        if (at := at + len(batch)) >= count:
            break
    return cells


def content_checksum(grid: Grid) -> str:
    """What names a grid that is never written."""
    sha256 = hashlib.sha256(json.dumps([grid.axes, {name: a.dtype.str for name, a in grid.arrays.items()}]).encode())
    for array in grid.arrays.values():
        for part in array:  # a selection is not contiguous, and is copied a part at a time
            sha256.update(np.ascontiguousarray(part).data)
    return sha256.hexdigest()
