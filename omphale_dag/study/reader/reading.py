"""From a file to a checked sheet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import Layout
from omphale_dag.study.reader.cells import Cells, Text, empty_file
from omphale_dag.study.reader.cities import merge_arrondissements
from omphale_dag.study.reader.columns import ColumnCheck
from omphale_dag.study.reader.delimited import csv_cells
from omphale_dag.study.reader.parquet import frame_cells, parquet_cells
from omphale_dag.study.reader.repeated import refuse_repeats
from omphale_dag.study.reader.sheet import Sheet
from omphale_dag.study.reader.unpacking import members, read_member, refusing_damage
from omphale_dag.study.reader.workbook import workbook_cells

SUFFIXES = (".csv", ".csv.gz", ".csv.zip", ".gz", ".zip", ".parquet", ".xlsx")


def read_sheet(source: SourceFile, layout: Layout, communes: pd.Index | None = None) -> Sheet:
    """Read and check a file. Given `communes`, they are the categories of every commune column."""
    faults = Faults()
    with source.unchanged(), refusing_damage(source.name):
        # Only the last reading's faults count: a quick reading cannot quote the file, nor read every number.
        for cells in _readings(source, layout):
            faults = Faults()
            if sheet := faults.attempt(_checked, cells, layout, source.name, communes):
                return sheet
    raise InputError(*faults.found)


def read_frame(frame: pd.DataFrame, layout: Layout, name: str) -> Sheet:
    """Check a DataFrame as if it were the file `name`. Its rows count from 1."""
    return _checked(frame_cells(frame, layout, name), layout, name, None)


def _readings(source: SourceFile, layout: Layout) -> Iterator[Cells]:
    file, found = source.name, members(source.path)
    if not found:
        raise empty_file(layout, file)
    if len(found) > 1:
        problem = Message(
            "the archive must hold one file, and it has {names}", names=listed(member.name for member in found)
        )
        raise InputError(Fault(problem, Message("Zip each table alone."), file))
    if (kind := found[0].format()) == "text":
        return csv_cells(read_member(found[0], layout.most_bytes, file), layout, file)
    load = parquet_cells if kind == "parquet" else workbook_cells
    return iter([load(read_member(found[0], layout.most_bytes, file), layout, file)])


def _checked(cells: Cells, layout: Layout, file: str, communes: pd.Index | None) -> Sheet:
    faults = Faults()
    faults.add(*cells.faults)
    if not cells.columns:
        faults.raise_any()
    cells = cells.without_empty_rows()
    sheet, columns, faulty_keys = Sheet(file, pd.DataFrame(), cells.row), {}, []
    for field in layout.fields:
        column = cells.columns.get(field.name)
        if column is None and field.optional:
            column = Text(np.zeros(len(cells), dtype=np.int32), pa.array([""]))
        if column is not None:
            check = ColumnCheck(sheet, field, column)
            columns[field.name] = check.names(communes) if field.is_text else check.numbers(cells.point_is_decimal)
            faults.add(*check.faults)
            if field.name in layout.key and check.faulty is not None:
                faulty_keys.append(check.faulty)
    sheet = Sheet(file, pd.DataFrame(columns, copy=False), cells.row)
    if faulty_keys:
        sheet = sheet.select(np.flatnonzero(~np.logical_or.reduce(faulty_keys)))
    if columns.keys() >= set(layout.key):
        faults.attempt(refuse_repeats, [sheet], layout)
    if communes is not None and len(columns) == len(layout.fields):
        sheet = faults.attempt(merge_arrondissements, sheet, layout, communes) or sheet
    faults.raise_any()
    return sheet
