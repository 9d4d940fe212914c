"""Read one input file into checked, typed columns."""

import csv
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from python_calamine import CalamineError, CalamineWorkbook

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.model.arrays import Bools, Ints
from omphale_dag.study.files import SourceFile
from omphale_dag.study.keys import positions, repeats
from omphale_dag.study.layouts import Field, Layout

SUFFIXES = (".csv", ".csv.gz", ".csv.zip", ".gz", ".zip", ".parquet", ".xlsx")
EXAMPLES = 5  # rows named for each kind of fault
NAMES = ("commune", "departement", "text")


@dataclass(frozen=True)
class Sheet:
    """A file's rows. `row` turns a position into the row number that the user sees.

    Codes and text are categorical, numbers are float64, and whole numbers are int16 (float64 if optional).
    """

    file: str
    frame: pd.DataFrame
    row: Callable[[int], int]

    def faults(self, where: Bools | Ints, describe: Callable[[int], tuple[str, object]], advice: str) -> list[Fault]:
        """A fault for each of the first rows in `where`. `describe` gives a position's problem and value."""
        found = np.flatnonzero(where) if where.dtype == bool else where
        faults = []
        for position in found[:EXAMPLES].tolist():
            problem, value = describe(position)
            faults.append(Fault(problem, advice, self.file, self.row(position), str(value)))
        if len(found) > EXAMPLES:
            faults.append(Fault(f"{len(found) - EXAMPLES:,} more rows have the same fault", "", self.file))
        return faults


def read_sheet(source: SourceFile, layout: Layout, communes: pd.Index | None = None) -> Sheet:
    """Read and check a file. Given `communes`, they are the categories of every commune column."""
    try:
        table, row = _load(source, layout)
    except (pa.ArrowException, zipfile.BadZipFile, CalamineError, UnicodeError, EOFError, zlib.error, OSError) as error:
        advice = "Save it again as CSV in UTF-8, with commas."
        raise InputError(Fault(f"the file cannot be read ({error})", advice, source.name)) from None
    sheet, faults = Sheet(source.name, pd.DataFrame(index=pd.RangeIndex(len(table))), row), Faults()
    for field in layout.fields:
        header = faults.attempt(_find_header, source.name, field, table.column_names)
        if header or field.optional:
            cells = table[header] if header else pa.chunked_array([pa.nulls(len(table), pa.string())])
            column = faults.attempt(_names if field.kind in NAMES else _numbers, sheet, field, cells, communes)
            sheet.frame[field.name] = column
    faults.raise_any()
    refuse_repeats([sheet], layout)
    return sheet


def refuse_repeats(sheets: Sequence[Sheet], layout: Layout) -> None:
    """Raise if a key comes twice, in one file or across several."""
    frame = pd.concat([sheet.frame for sheet in sheets], ignore_index=True)
    again, first = repeats(frame, layout.key)
    starts = np.cumsum([0, *(len(sheet.frame) for sheet in sheets)])

    def place(position: int) -> tuple[str, int]:
        index = int(np.searchsorted(starts, position, side="right")) - 1
        return sheets[index].file, sheets[index].row(int(position - starts[index]))

    faults = Faults()
    for position, earlier in zip(again[:EXAMPLES], first[:EXAMPLES], strict=True):
        key = ", ".join(f"{layout.field(name).header} {frame[name].iloc[position]}" for name in layout.key)
        problem = "the key ({}) is already in {}, row {}".format(key, *place(earlier))
        faults.add(Fault(problem, "Keep one of the two rows.", *place(position), key))
    if len(again) > EXAMPLES:
        faults.add(Fault(f"{len(again) - EXAMPLES:,} more rows repeat a key", "", place(again[EXAMPLES])[0]))
    faults.raise_any()


def _load(source: SourceFile, layout: Layout) -> tuple[pa.Table, Callable[[int], int]]:
    content, name = source.read_bytes(), source.name.lower()
    if name.endswith(".parquet"):
        return pyarrow.parquet.ParquetFile(pa.BufferReader(content)).read(), lambda position: position + 1
    if name.endswith(".xlsx"):
        text = io.StringIO()
        for cells in CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python():
            csv.writer(text).writerow(int(c) if isinstance(c, float) and c.is_integer() else c for c in cells)
        content = text.getvalue().encode()
    elif name.endswith(".gz"):
        content = gzip.decompress(content)
    elif name.endswith(".zip"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if len(archive.namelist()) != 1:
                raise InputError(Fault("the archive must hold one file", "Zip each table alone.", source.name))
            content = archive.read(archive.namelist()[0])

    @cache
    def lines() -> Ints:
        return np.flatnonzero([bool(line) for line in content.splitlines()]) + 1

    def parse(number: pa.DataType) -> pa.Table:
        text = pa.dictionary(pa.int32(), pa.string())
        types = {h: text if field.kind in NAMES else number for field in layout.fields for h in field.headers}
        options = pyarrow.csv.ConvertOptions(column_types=types, null_values=[""])
        return pyarrow.csv.read_csv(pa.BufferReader(content), convert_options=options)

    try:
        table = parse(pa.float64())
    except pa.ArrowInvalid:
        table = parse(pa.string())
    return table, lambda position: int(lines()[position + 1])


def _find_header(file: str, field: Field, headers: list[str]) -> str | None:
    found = [header for header in headers if header in field.headers]
    if len(found) > 1:
        raise InputError(Fault(f"the column {field.header} comes twice", "Keep one.", file, 1, field.header))
    if not found and not field.optional:
        advice = f"The file has: {listed(headers)}."
        raise InputError(Fault(f"the column {field.header} is missing", advice, file, 1, field.header))
    return found[0] if found else None


def _names(sheet: Sheet, field: Field, cells: pa.ChunkedArray, communes: pd.Index | None) -> pd.Series:
    if not pa.types.is_dictionary(cells.type) or cells.null_count:
        cells = cells.cast(pa.string()).fill_null("").dictionary_encode()
    column, faults = cells.to_pandas(), Faults()
    empty = (column == "").to_numpy()
    if not field.optional:
        faults.add(*sheet.faults(empty, lambda i: (f"{field.header} is empty", ""), "Fill it in."))
    if field.kind == "commune" and communes is not None:
        codes, given = positions(column, communes), column
        advice = "Correct the code, or add the commune to the table `commune`."
        unknown = (codes < 0) & ~empty
        faults.add(*sheet.faults(unknown, lambda i: (f"the commune {given[i]!r} is unknown", given[i]), advice))
        column = pd.Series(pd.Categorical.from_codes(codes, communes))
    faults.raise_any()
    return column


def _numbers(sheet: Sheet, field: Field, cells: pa.ChunkedArray, communes: pd.Index | None) -> pd.Series:
    given = cells.to_pandas()
    values = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    empty = (given.isna() | (given == "")).to_numpy()
    faults = Faults()

    def refuse(where: Bools, why: str, advice: str) -> None:
        def describe(position: int) -> tuple[str, str]:
            text = str(given[position]).removesuffix(".0")
            return f"{field.header} is {text!r}, which is {why}", text

        faults.add(*sheet.faults(where, describe, advice))

    if not field.optional:
        faults.add(*sheet.faults(empty, lambda i: (f"{field.header} is empty", ""), "Fill it in, or remove the row."))
    refuse(~np.isfinite(values) & ~empty, "not a number", "Correct it.")
    if field.minimum is not None:
        refuse(values < field.minimum, "negative" if field.minimum == 0 else f"under {field.minimum:g}", "Correct it.")
    if field.maximum is not None:
        refuse(values > field.maximum, f"above {field.maximum:g}", "Correct it.")
    if field.kind != "number":
        refuse(np.isfinite(values) & (values != np.floor(values)), "not a whole number", "Correct it.")
    faults.raise_any()
    return pd.Series(values if field.kind == "number" or field.optional else values.astype(np.int16))
