"""Tables to Parquet bytes and back. The same table always gives the same bytes."""

import hashlib
import json
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from omphale_dag.store.grid import Data, Grid

AXES = b"omphale.axes"  # a grid's labels, in the file's metadata
ROW_GROUP = 16_000_000
NULLABLE = {pa.int8(): pd.Int8Dtype(), pa.int16(): pd.Int16Dtype(), pa.float64(): pd.Float64Dtype()}


def _column(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, pd.CategoricalDtype):
        names = pa.array(series.cat.categories.tolist(), pa.string())
        return pa.DictionaryArray.from_arrays(series.cat.codes.to_numpy().astype(np.int32), names, safe=False)
    return pa.array(series.array if series.dtype in NULLABLE.values() else series.to_numpy())


class _Hashing:
    """A file that sums what is written to it."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.sha256 = file, hashlib.sha256()

    def write(self, content: bytes) -> int:
        self.sha256.update(content)
        return self.file.write(content)


def encode(data: Data, frame: pd.DataFrame, file: BinaryIO) -> str:
    """Write a table a page at a time, and return the checksum of its bytes. `frame` is `data` as a long table."""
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
        compression={name: "none" if name in floats else "snappy" for name in table.column_names},
        write_statistics=False,
    )
    return sink.sha256.hexdigest()


def decode(source: Path | bytes) -> Data:
    with pq.ParquetFile(source if isinstance(source, Path) else pa.BufferReader(source)) as file:
        metadata = file.schema_arrow.metadata or {}
        if AXES not in metadata:
            nullable = {field.name: NULLABLE[field.type] for field in file.schema_arrow if field.nullable}
            return file.read().to_pandas().astype(nullable)
        axes = json.loads(metadata[AXES])
        table = file.read([name for name in file.schema_arrow.names if name not in axes])
    shape = [len(labels) for labels in axes.values()]
    return Grid(axes, {name: table[name].to_numpy().reshape(shape) for name in table.column_names})
