"""The cells of a Parquet file or a DataFrame, whatever the types of its columns."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from omphale_dag.errors import Fault
from omphale_dag.messages import Message
from omphale_dag.study.layouts import Field, Layout
from omphale_dag.study.reader.cells import Cells, Column, Text, find_columns, refuse_rows
from omphale_dag.study.reader.unpacking import refuse_size


def parquet_cells(content: bytes, layout: Layout, file: str) -> Cells:
    metadata = pq.read_metadata(pa.BufferReader(content))
    refuse_rows(metadata.num_rows, layout, file)
    unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    refuse_size(unpacked, layout.most_bytes, file)
    schema = metadata.schema.to_arrow_schema()
    found, faults = find_columns(schema.names, layout, file, None)
    names = [schema.names[place] for place in found]
    flat = [name for name in names if not pa.types.is_nested(schema.field(name).type)]
    table = pq.ParquetFile(pa.BufferReader(content), metadata=metadata, read_dictionary=flat).read(names)
    return _cells(table, [layout.field(name) for name in found.values()], faults, file)


def frame_cells(frame: pd.DataFrame, layout: Layout, file: str) -> Cells:
    """Columns may also go by their names in the result tables, and be levels of the index."""
    refuse_rows(len(frame), layout, file)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    headers = {field.name: field.header for field in layout.fields}
    found, faults = find_columns([headers.get(name, str(name)) for name in frame.columns], layout, file, None)
    table = pa.table({str(frame.columns[place]): _array(frame.iloc[:, place]) for place in found})
    return _cells(table, [layout.field(name) for name in found.values()], faults, file)


def _array(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text together
        return pa.array(column.astype("string"), from_pandas=True)


def _cells(table: pa.Table, fields: list[Field], faults: list[Fault], file: str) -> Cells:
    columns = {}
    for name, field in zip(table.column_names, fields, strict=True):
        try:
            columns[field.name] = _column(table[name], field)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            kind = str(table[name].type)
            problem = Message("the column {name} is of type {kind}", name=name, kind=kind)
            faults.append(Fault(problem, Message("Store text or numbers."), file, value=kind))
    return Cells(columns, lambda position: position + 1, faults)


def _column(column: pa.ChunkedArray, field: Field) -> Column:
    if pa.types.is_dictionary(column.type) and column.type.value_type != pa.string():
        column = column.cast(column.type.value_type)
    if not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)):
        return Text.of(column)
    if field.is_text:
        text = Text.of(column.dictionary_encode().cast(pa.dictionary(pa.int32(), pa.string())))
        values = ["" if value == "nan" else _without_zero_decimals(value) for value in text.values.to_pylist()]
        return Text(text.codes, pa.array(values, pa.string()))
    if not pa.types.is_integer(column.type) and column.type != pa.float64():
        column = column.cast(pa.string()).cast(pa.float64())  # 0.1 in 32 bits is 0.1, not 0.10000000149
    return column.to_numpy()


def _without_zero_decimals(number: str) -> str:
    whole, _, decimals = number.partition(".")
    return number if decimals.strip("0") else whole
