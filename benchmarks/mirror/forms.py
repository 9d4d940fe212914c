"""The forms in which files are published."""

import io
import struct
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xlsxwriter

DICTIONARY = '"COD_VAR";"LIB_VAR";"COD_MOD";"LIB_MOD"\n"SEX";"Sexe";"M";"Homme"\n'
DEFLATE64 = 9


def write_csv(file: IO[bytes], blocks: Iterable[pd.DataFrame], *, quoted: bool = True) -> None:
    for number, block in enumerate(blocks):
        if number == 0:
            file.write(";".join(f'"{name}"' if quoted else name for name in block).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(
            include_header=False, delimiter=";", quoting_style="needed" if quoted else "none"
        )
        buffer = io.BytesIO()
        pyarrow.csv.write_csv(pa.Table.from_pandas(block, preserve_index=False), buffer, options)
        file.write(buffer.getvalue())


def csv_bytes(blocks: Iterable[pd.DataFrame]) -> bytes:
    buffer = io.BytesIO()
    write_csv(buffer, blocks, quoted=False)
    return buffer.getvalue()


def zip_csv(path: Path, name: str, blocks: Iterable[pd.DataFrame], *, melodi: bool = False) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(f"{name}_data.csv" if melodi else f"{name}.csv", "w", force_zip64=True) as file:
            write_csv(file, blocks, quoted=melodi)
        archive.writestr(f"{name}_metadata.csv" if melodi else f"varmod_{name}.csv", DICTIONARY)


def zip_bytes(name: str, content: bytes, level: int = 1) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=level) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def deflate64_bytes(name: str, content: bytes) -> bytes:
    """Blocks that are not compressed are the same in Deflate and Deflate64, so only the method's number changes."""
    archive = bytearray(zip_bytes(name, content, level=0))
    archive[8] = DEFLATE64
    archive[archive.rindex(b"PK\x01\x02") + 10] = DEFLATE64
    return bytes(archive)


def dbase_bytes(rows: pd.DataFrame) -> bytes:
    columns = {name: rows[name].to_numpy().astype("S4") for name in rows}
    header = struct.pack("<4BIHH20x", 3, 124, 1, 1, len(rows), 33 + 32 * len(columns), 1 + 4 * len(columns))
    fields = b"".join(struct.pack("<11sc4xB15x", name.encode(), b"C", 4) for name in columns)
    records = np.rec.fromarrays([np.full(len(rows), b" "), *columns.values()])
    return header + fields + b"\r" + records.tobytes().replace(b"\0", b" ") + b"\x1a"


def workbook_bytes(sheets: Mapping[str, Iterable[Iterable[Any]]]) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()
