"""The cells of a workbook, from the one sheet that has the table."""

import io
import re
import zipfile
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.study.layouts import Field, Layout
from omphale_dag.study.reader.cells import Cells, Column, Text, empty_file, find_columns
from omphale_dag.study.reader.headers import header_row, name_key
from omphale_dag.study.reader.unpacking import ZIP, refuse_size

MOST_BYTES = 500_000_000  # of XML, unpacked
MOST_CELLS = 30_000_000  # from A1 to the last row and column in use: all are held, even if empty
FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
DIMENSION = re.compile(rb'dimension ref="[A-Z0-9]+:([A-Z]+)([0-9]+)"')


def workbook_cells(content: bytes, layout: Layout, file: str) -> Cells:
    if content.startswith(ZIP):
        _refuse_large(content, file)
    rows, top = _table_sheet(CalamineWorkbook.from_filelike(io.BytesIO(content)), layout, file)
    found, faults = find_columns([str(name).strip() for name in rows[top]], layout, file, top + 1)
    columns: dict[str, Column] = {}
    for place, name in found.items():
        field = layout.field(name)
        columns[name] = Text.of(pa.chunked_array([[_text(row[place], field) for row in rows[top + 1 :]]], pa.string()))
    return Cells(columns, lambda position: top + 2 + position, faults)


def _text(cell: object, field: Field) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    text = repr(cell)
    # A cell that is a number is never ambiguous, and neither is 1.2340.
    return text + "0" if not field.is_text and text[-4:-3] == "." and "e" not in text else text


def _table_sheet(book: CalamineWorkbook, layout: Layout, file: str) -> tuple[list[list[Any]], int]:
    """The rows of the visible sheet that has the most of the table's columns, and its header's position."""
    candidates = {}
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            if (top := header_row(rows, layout.headers)) is not None:
                keys = set(map(name_key, rows[top]))
                has = [field for field in layout.fields if not keys.isdisjoint(map(name_key, field.headers))]
                candidates[sheet.name] = len(has), all(f.optional or f in has for f in layout.fields), rows, top
    if not candidates:
        raise empty_file(layout, file)
    complete = [name for name, (_, whole, _, _) in candidates.items() if whole]
    if len(complete) > 1:
        problem = Message("several sheets hold this table: {names}", names=listed(complete))
        advice = Message("Keep one sheet, or save each as a file.")
        raise InputError(Fault(problem, advice, file, value=listed(complete)))
    return candidates[complete[0] if complete else max(candidates, key=lambda name: candidates[name][0])][2:]


def _area(column: bytes, row: bytes) -> int:
    return int(row) * sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(column[::-1]))


def _refuse_large(content: bytes, file: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_size(sum(entry.file_size for entry in archive.infolist()), MOST_BYTES, file)
        for part in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                continue
            with archive.open(part) as xml:
                stated = DIMENSION.search(xml.read(4096))
            if stated and _area(*stated.groups()) <= MOST_CELLS:
                continue
            column, row = b"A", 1  # the stated size also counts cells that are only formatted
            for cell in FILLED_CELL.finditer(archive.read(part)):
                column, row = max(column, cell[1], key=lambda c: (len(c), c)), max(row, int(cell[2]))
            if _area(column, b"%d" % row) > MOST_CELLS:
                problem = Message(
                    "a sheet reaches column {column} and row {row:,}: the limit is {most:,} cells",
                    column=column.decode(),
                    row=row,
                    most=MOST_CELLS,
                )
                raise InputError(Fault(problem, Message("Delete the stray cells, or save the table as CSV."), file))
