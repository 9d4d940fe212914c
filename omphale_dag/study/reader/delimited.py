"""The cells of a CSV file. Arrow parses regular rows; Python's slower reader first tidies irregular ones."""

import csv
import io
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.csv

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Ints
from omphale_dag.study.layouts import Field, Layout
from omphale_dag.study.reader.cells import NOTE, Cells, Column, Text, empty_file, find_columns, refuse_rows
from omphale_dag.study.reader.encoding import to_utf8
from omphale_dag.study.reader.headers import find_header
from omphale_dag.study.reader.sheet import EXAMPLES
from omphale_dag.study.reader.unpacking import BLOCK

TEXT = pa.dictionary(pa.int32(), pa.string())
PARSED_BLOCK = 1 << 24  # each has its own dictionary of codes, so few are better than many
LF, CR = 10, 13
LONGEST_ROW = 1_000_000  # bytes


def csv_cells(content: bytes, layout: Layout, file: str, *, distinct: bool = True) -> Iterator[Cells]:
    """Readings of the file: a quick one, if it can be made, then one that keeps the text of every cell.

    Unless `distinct`, a text column has a value for each row, which takes half the time where few of them repeat.
    """
    reader = _Reader(to_utf8(content), layout, file, TEXT if distinct else pa.string())
    del content
    for typed in (True, False):
        with suppress(pa.ArrowInvalid, _IrregularError):
            yield reader.regular(typed=typed)
            if not typed:
                return
    yield reader.tidied()


class _IrregularError(Exception):
    """Arrow might read these rows without complaint, and yet wrongly."""


def _count(text: bytes, byte: int, start: int = 0) -> int:
    view = np.frombuffer(text, np.uint8)
    return sum(int(np.count_nonzero(view[at : at + BLOCK] == byte)) for at in range(start, len(text), BLOCK))


def _refuse_long_rows(text: bytes, file: str) -> None:
    start = 0
    while len(text) - start > LONGEST_ROW:
        end = max(text.rfind(mark, start, start + LONGEST_ROW + 1) for mark in (LF, CR))
        if end < 0:
            problem = Message("the row is longer than the limit of {most:,} bytes", most=LONGEST_ROW)
            advice = Message("Remove it, or save the file again.")
            raise InputError(Fault(problem, advice, file, len(text[: start + 1].splitlines())))
        start = end + 1


def _column(cells: pa.ChunkedArray) -> Column:
    if cells.type == pa.string():
        return Text(np.arange(len(cells), dtype=np.int32), cells.combine_chunks())
    return Text.of(cells) if cells.type == TEXT else cells.to_numpy()


class _Reader:
    def __init__(self, text: bytes, layout: Layout, file: str, text_type: pa.DataType) -> None:
        self.text, self.layout, self.file, self.text_type = text.rstrip(b"\x1a"), layout, file, text_type
        if len(text) > layout.most_rows:
            refuse_rows(_count(text, LF if b"\n" in text else CR), layout, file)
        if (zero := text.find(0)) >= 0:
            problem = Message("the file holds a zero byte, so it is damaged or is not a table")
            row = len(text[: zero + 1].splitlines())
            raise InputError(Fault(problem, Message("Save it again as CSV, Parquet or xlsx."), file, row))
        _refuse_long_rows(text, file)
        header = find_header(self.text, layout.headers)
        if header is None:
            raise empty_file(layout, file)
        self.header = header
        # A programme counts whole dwellings, so 1.400 is in doubt whatever the separator.
        self.point_is_decimal = header.separator == "," and layout.name != "programme"
        found, self.faults = find_columns(header.names, layout, file, header.line)
        self.fields = {place: layout.field(name) for place, name in found.items()}
        # An unnamed column after a number may hold the decimals that a bare comma has cut off.
        unnamed = {place for place, name in enumerate(header.names) if not name and header.separator == ","}
        self.spills = [p + 1 for p, field in self.fields.items() if field.kind == "number" and p + 1 in unnamed]

    def _type(self, field: Field) -> pa.DataType:
        if field.kind == "number" and self.point_is_decimal and not field.optional:
            return pa.float64()
        return pa.int16() if field.kind in ("integer", "sex") and not field.optional else self.text_type

    def _parse(self, body: memoryview, row: Callable[[int], int], *, typed: bool, quoted: bool) -> Cells:
        types = {str(place): self._type(field) if typed else self.text_type for place, field in self.fields.items()}
        names = [str(place) for place in range(len(self.header.names))]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body or b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, block_size=PARSED_BLOCK),
            pyarrow.csv.ParseOptions(delimiter=self.header.separator, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[""]),
        )
        columns = {field.name: _column(cells) for field, cells in zip(self.fields.values(), table.columns, strict=True)}
        return Cells(columns, row, list(self.faults), point_is_decimal=self.point_is_decimal)

    @cached_property
    def _lines(self) -> Ints:
        """The number of each line under the header that is not empty."""
        body = np.frombuffer(self.text, np.uint8, offset=self.header.end)
        breaks = np.flatnonzero(body <= CR)
        breaks = breaks[np.isin(body[breaks], (LF, CR))]
        lengths = np.diff(breaks, prepend=-1, append=len(body)) - 1  # of the text before each break, and after the last
        second_halves = (body[breaks] == LF) & (body[breaks - 1] == CR) & (breaks > 0)
        return self.header.next_line + np.flatnonzero(lengths[np.append(~second_halves, True)])

    def regular(self, *, typed: bool) -> Cells:
        """Rows of one line each, with as many cells as the header."""
        text, start = self.text, self.header.end
        quoted = text.find(b'"', start) >= 0
        if self.spills or (quoted and (_count(text, ord('"'), start) % 2 or self._has_spaced_quote())):
            raise _IrregularError
        cells = self._parse(memoryview(text)[start:], lambda i: int(self._lines[i]), typed=typed, quoted=quoted)
        if quoted and len(cells) != self._line_count() and len(cells) != len(self._lines):
            raise _IrregularError
        return cells

    def _line_count(self) -> int:
        """Lighter than `_lines`, and the same if no line is empty and all end alike."""
        return max(_count(self.text, end, self.header.end) for end in (LF, CR)) + (self.text[-1] not in (LF, CR))

    def _has_spaced_quote(self) -> bool:
        return b" " in self.text and self.text.find(b' "', self.header.end) >= 0

    def _records(self) -> Iterator[tuple[int, list[str], list[str]]]:
        """Each record's first line number, its cells and its lines."""
        stream, taken, line = io.BytesIO(self.text), [], self.header.next_line
        stream.seek(self.header.end)

        def lines() -> Iterator[str]:
            for text in io.TextIOWrapper(stream, "utf-8", newline=None):
                taken.append(text)
                yield text

        try:
            for cells in csv.reader(lines(), delimiter=self.header.separator, skipinitialspace=True):
                if len(taken) > 1 or taken[0].count('"') % 2:
                    # Unless it is refused, a stray quotation mark swallows the rows up to the next one.
                    list(csv.reader(taken, delimiter=self.header.separator, skipinitialspace=True, strict=True))
                yield line, cells, taken
                line += len(taken)
                taken.clear()
        except csv.Error:
            problem = Message("a quotation mark opens on this row and is not closed, or a cell is far too long")
            advice = Message("Close or remove the mark. If the file is cut short, copy it again.")
            raise InputError(*self.faults, Fault(problem, advice, self.file, line, taken[0].strip()[:80])) from None

    def _shape_fault(self, cells: list[str], last_line: str) -> tuple[str, str] | None:
        """The problem and advice for a row whose cells do not line up with the header."""
        names, separator = self.header.names, self.header.separator
        spilt = any(place < len(cells) and cells[place].strip().isdigit() for place in self.spills)
        if spilt or any(cell.strip() for cell in cells[len(names) :]):
            advice = Message("Put text that holds {separator!r} in quotes.", separator=separator)
            if separator == ",":
                advice = Message(
                    "If a number has a comma, write 1234.5 or save the file with semicolons. {advice}", advice=advice
                )
            return Message("has more cells than the header has names"), advice
        absent = [place for place in range(len(cells), len(names)) if names[place]]
        if absent and not last_line.endswith("\n"):
            return Message("stops early, so the file seems cut short"), Message(
                "Copy the file again, or complete the row."
            )
        if any(place not in self.fields or not self.fields[place].optional for place in absent):
            return Message("has fewer cells than the header"), Message(
                "Complete it, with {separator!r} between cells, or remove it.", separator=separator
            )
        return None

    def tidied(self) -> Cells:
        """Rows of any shape: those that can be are made regular, and the others are faults."""
        width, tidy, rows = len(self.header.names), io.BytesIO(), array("i")
        sink = io.TextIOWrapper(tidy, "utf-8", newline="")
        writer = csv.writer(sink, delimiter=self.header.separator)
        faults: list[Fault] = []
        counts: dict[str, int] = defaultdict(int)
        for line, cells, lines in self._records():
            if len(cells) != width or self.spills:
                if _is_blank_or_note(cells):
                    continue
                if shape := self._shape_fault(cells, lines[-1]):
                    counts[shape[0]] += 1
                    if counts[shape[0]] <= EXAMPLES:
                        value = lines[0].strip()[:80]
                        faults.append(
                            Fault(
                                Message("the row {value!r} {problem}", value=value, problem=shape[0]),
                                shape[1],
                                self.file,
                                line,
                                value,
                            )
                        )
                    continue
                cells = (cells + [""] * width)[:width]
            writer.writerow(cells)
            rows.append(line)
        sink.flush()
        more = {problem: count - EXAMPLES for problem, count in counts.items() if count > EXAMPLES}
        faults += [
            Fault(Message("each of {count:,} more rows {problem}", count=n, problem=problem), "", self.file)
            for problem, n in more.items()
        ]
        found = self._parse(memoryview(tidy.getvalue()), rows.__getitem__, typed=False, quoted=True)
        found.faults.extend(faults)
        return found


def _is_blank_or_note(cells: list[str]) -> bool:
    return not "".join(cells[1:]).strip() and (not "".join(cells).strip() or re.match(NOTE, cells[0]) is not None)
