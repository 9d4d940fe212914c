"""A downloaded file, or one in a downloaded archive, read a block of rows at a time."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from python_calamine import CalamineSheet, CalamineWorkbook

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.importer import dbase
from omphale_dag.importer.batches import Batch, settling
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Ints
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import Field, Layout
from omphale_dag.study.reader.cells import Text
from omphale_dag.study.reader.delimited import csv_cells
from omphale_dag.study.reader.encoding import utf8_stream
from omphale_dag.study.reader.headers import HEAD, TITLE_ROWS, Header, find_header, header_row, plain_name
from omphale_dag.study.reader.unpacking import Member, members, read_member, refusing_damage

BLOCK = 1 << 24  # bytes of a large file that are held at a time
CELL_BYTES, ROW_BYTES = 64, 32  # what a block of a workbook, or of a Parquet file, is counted in
LARGEST_WORKBOOK = 500_000_000
LONGEST_CELL = 1_000  # lines
# A header is the row that has the most of these.
LANDMARKS = (
    "CODGEO", "LIBGEO", "NIVGEO", "COMMUNE", "DCRAN", "SEXE", "ANAIS", "GEO", "OBS_VALUE", "TYPECOM", "COM_AV", "DEP",
    "REG", "COD_VAR", "VAR_CODE", "COMM", "PMUN", "TYPE_LGT", "LOG_COM", "IDCOM",
)  # fmt: skip


def cell_text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def open_sources(path: Path) -> list["Source"]:
    if path.is_dir():
        raise InputError(Fault(Message("this is a folder"), Message("Give the files that it holds."), str(path)))
    file = SourceFile.open(path, str(path))
    with refusing_damage(file.name):
        found = members(path)
    return [Source(file, member, alone=len(found) == 1) for member in found]


def _to_closing_quote(stream: IO[bytes]) -> Iterator[bytes]:
    for line in islice(iter(stream.readline, b""), LONGEST_CELL):
        yield line
        if line.count(b'"') % 2:
            return


class Source:
    def __init__(self, file: SourceFile, member: Member, *, alone: bool, sheet: str | None = None) -> None:
        """Without `sheet`, a workbook stands for its first sheet that holds a table."""
        self.file, self.member = file, member
        self.name = file.name if alone else f"{file.name} ({member.name})"
        self.sheet = sheet
        self.taken: set[str] = set()  # the columns that were read
        self.opened: set[str] = set()  # and the sheets, by their plain names
        self._settled: dict[str, pa.Array] = {}

    def error(self, problem: str, advice: str, row: int | None = None, value: str | None = None) -> InputError:
        return InputError(Fault(problem, advice, self.name, row, value))

    @cached_property
    def format(self) -> str:
        with self.member.open() as stream:
            return "dbase" if dbase.is_dbase(stream.read(4)) else self.member.format()

    @cached_property
    def workbook(self) -> CalamineWorkbook:
        return CalamineWorkbook.from_filelike(io.BytesIO(read_member(self.member, LARGEST_WORKBOOK, self.name)))

    @cached_property
    def sheets(self) -> dict[str, str]:
        """A workbook's sheets, by their plain names. A source that is one sheet has no others."""
        if self.sheet:
            return {}
        return {plain_name(name): name for name in self.workbook.sheet_names} if self.format == "workbook" else {}

    def sheet_rows(self, sheet: str) -> list[list[Any]]:
        self.opened.add(sheet)
        return self.workbook.get_sheet_by_name(self.sheets[sheet]).to_python(skip_empty_area=False)

    def other_sheets(self) -> Iterator["Source"]:
        """Each sheet but this source's own table, as a source."""
        own = self._table_sheet[0]
        for name in self.sheets.values():
            if own and name != own.name:
                other = Source(self.file, self.member, alone=True, sheet=name)
                other.name = f"{self.name} [{name}]"
                other.workbook = self.workbook
                yield other

    @cached_property
    def _table_sheet(self) -> tuple[CalamineSheet | None, list[list[Any]]]:
        """The first sheet that holds a table, and its rows down to the header."""
        for name in [self.sheet] if self.sheet else self.sheets.values():
            sheet = self.workbook.get_sheet_by_name(name)
            rows = list(islice(sheet.iter_rows(), TITLE_ROWS)) if sheet.height else []
            at = header_row(rows, LANDMARKS)
            if at is not None and len(set(map(plain_name, rows[at])) & set(LANDMARKS)) > 0:
                return sheet, rows[: at + 1]
        return None, [[]]

    @cached_property
    def _header(self) -> Header:
        with self.member.open() as stream:
            return find_header(utf8_stream(stream).read(HEAD), LANDMARKS) or Header((), ",", 1, 1, 0)

    @cached_property
    def _given_names(self) -> Sequence[str]:
        if self.format == "text":
            return self._header.names
        if self.format == "workbook":
            return [cell_text(cell) for cell in self._table_sheet[1][-1]]
        with self.member.open() as stream:
            if self.format == "parquet":
                return list(pyarrow.parquet.ParquetFile(stream).schema_arrow.names)
            return dbase.read_layout(stream)[1].names or ()

    @cached_property
    def columns(self) -> list[str]:
        """In capitals, without accents."""
        return [plain_name(name) for name in self._given_names]

    def has(self, *names: str) -> bool:
        return all(name in self.columns for name in names)

    def first_of(self, *names: str) -> str | None:
        return next((name for name in names if name in self.columns), None)

    def named_years(self) -> set[int]:
        """The years in the name of the file or, if it has none, in that of the nearest archive or folder around it."""
        for name in (*reversed(PurePosixPath(self.member.name).parts), self.file.path.name):
            if years := re.findall(r"(?<!\d)(?:19[6-9]|20\d)\d(?!\d)", name):
                return set(map(int, years))
        return set()

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        """These columns. Rows in which they are all empty are left out."""
        for name in names:
            if (count := self.columns.count(name)) != 1:
                problem = (
                    Message("the column {column} comes twice", column=name)
                    if count
                    else Message("the column {column} is missing", column=name)
                )
                advice = Message("The file has: {names}.", names=listed(filter(None, self.columns), 40))
                raise self.error(problem, advice, value=name)
        positions = [self.columns.index(name) for name in names]
        self.taken.update(names)
        found = 0
        for table, rows in self._text(positions) if self.format == "text" else self._numbered(positions):
            point = self.format != "text" or self._header.separator == ","
            batch = Batch(self.name, table.rename_columns(list(names)), rows, point, self._settling).without_blanks()
            found += len(batch)
            if len(batch):
                yield batch
        if not found:
            raise self.error(Message("the file has no rows"), Message("Download it again."))

    def whole(self, names: Collection[str]) -> Batch:
        """For files that are small enough to hold."""
        parts = list(self.batches(names))
        table, rows = pa.concat_tables(part.table for part in parts), np.concatenate([part.rows for part in parts])
        return replace(parts[0], table=table, rows=rows)

    def _settling(self, name: str) -> pa.Array:
        """The first numbers of a column that show what its point or comma marks."""
        if name not in self._settled:
            found = (settling(batch.table[name].cast(pa.string()).unique()) for batch in self.batches([name]))
            self._settled[name] = next(filter(len, found), pa.array([], pa.string()))
        return self._settled[name]

    def _numbered(self, positions: list[int]) -> Iterator[tuple[pa.Table, Ints]]:
        row = 1 + (len(self._table_sheet[1]) if self.format == "workbook" else 0)
        for table in {"workbook": self._cells, "parquet": self._parquet, "dbase": self._dbase}[self.format](positions):
            yield table, row + np.arange(len(table))
            row += len(table)

    def _text(self, positions: list[int]) -> Iterator[tuple[pa.Table, Ints]]:
        """Each block goes to the study's own reader, under a header of its own."""
        header = self._header
        names = [f"C{position}" for position in range(len(header.names))]
        layout = Layout("", tuple(Field(names[p], (names[p],), "text") for p in positions), (), most_rows=1 << 40)
        top = header.separator.join(names).encode() + b"\n"
        with self.member.open() as raw:
            stream, above = utf8_stream(raw), header.next_line - 2
            stream.read(header.end)
            while block := stream.read(BLOCK) + stream.readline():
                if b'"' in block and block.count(b'"') % 2:  # the block may end inside a cell of several lines
                    block += b"".join(_to_closing_quote(stream))
                try:
                    cells = next(csv_cells(top + block, layout, self.name, distinct=False)).without_empty_rows()
                    if cells.faults:
                        raise InputError(*cells.faults)
                except InputError as error:
                    raise InputError(*(replace(f, row=f.row and f.row + above) for f in error.faults)) from None
                if count := len(cells):
                    first = cells.row(0)
                    regular = cells.row(count - 1) - first == count - 1
                    rows = first + np.arange(count) if regular else np.array([*map(cells.row, range(count))])
                    texts = (cast(Text, cells.columns[names[position]]) for position in positions)
                    yield (
                        pa.table([text.values.take(text.codes) for text in texts], list(map(str, positions))),
                        above + rows,
                    )
                above += block.count(b"\n")

    def _cells(self, positions: list[int]) -> Iterator[pa.Table]:
        sheet, above = self._table_sheet
        self.opened.add(plain_name(sheet.name if sheet else ""))
        rows = islice(sheet.iter_rows() if sheet else (), len(above), None)
        while block := list(islice(rows, max(1, BLOCK // CELL_BYTES // len(self.columns)))):
            yield pa.table({str(p): pa.array([cell_text(row[p]) for row in block], pa.string()) for p in positions})

    def _parquet(self, positions: list[int]) -> Iterator[pa.Table]:
        names = [self._given_names[position] for position in positions]
        with self.member.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            for batch in file.iter_batches(max(1, BLOCK // ROW_BYTES), columns=names, use_threads=False):
                yield pa.Table.from_batches([batch]).select(names)

    def _dbase(self, positions: list[int]) -> Iterator[pa.Table]:
        with self.member.open() as stream:
            yield from dbase.read_records(stream, [self._given_names[position] for position in positions], BLOCK)
