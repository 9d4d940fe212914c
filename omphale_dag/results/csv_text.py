"""Tables as CSV, for programs or for spreadsheets."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = re.compile(r"\s*[=+\-@]")
_SPLITS = re.compile(r'[,;"\r\n]')
_KEPT_AS_WRITTEN = re.compile(r"0|[1-9][0-9]{0,10}")  # Excel shows longer numbers with an exponent
_MONTH = r"(janv|f[eé]vr?|mars|avr|mai|juin|juil|ao[uû]t|sept?|oct|nov|d[eé]c)(ier|il|let|embre|obre)?"
_CONVERTED = re.compile(rf"(?=.*[0-9])([0-9 .,:/%€()+\-e]|{_MONTH}){{1,40}}|vrai|faux|true|false", re.IGNORECASE)


def is_formula(text: str) -> bool:
    """Whether a spreadsheet that met this text in a CSV file would run it."""
    return bool(_FORMULA.match(text))


@dataclass(frozen=True)
class Dialect:
    """`guarded` text is never run by a spreadsheet. `french` is what French Excel opens by a double click."""

    guarded: bool = False
    french: bool = False
    semicolons: bool = False  # with CRLF, as `french` has, but nothing else of it

    @property
    def _separator(self) -> str:
        return ";" if self.french or self.semicolons else ","

    @property
    def _line_end(self) -> str:
        return "\r\n" if self.french or self.semicolons else "\n"

    def header(self, names: list[str]) -> bytes:
        cells = (self._quoted(name) if _SPLITS.search(name) else name for name in names)
        return (self._separator.join(cells) + self._line_end).encode("utf-8-sig" if self.french else "utf-8")

    def lines(self, rows: pa.RecordBatch) -> pa.Buffer:
        """A line for each row. There must be at least one."""
        cells = [self._cells(column).fill_null("") for column in rows.columns]
        cells[-1] = pc.binary_join_element_wise(cells[-1], self._line_end, "")
        _, offsets, content = pc.binary_join_element_wise(*cells, self._separator).buffers()
        return content[: int(np.frombuffer(offsets, np.int32)[len(rows)])]

    def _cells(self, column: pa.Array) -> pa.Array:
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = column.dictionary_encode()
        if pa.types.is_dictionary(column.type):
            names = [self._quoted(str(name)) for name in column.dictionary.to_pylist()]
            return pa.array(names, pa.string()).take(column.indices)
        text = column.cast(pa.string())
        return pc.replace_substring(text, ".", ",") if self.french and pa.types.is_floating(column.type) else text

    def _quoted(self, text: str) -> str:
        if self.guarded and is_formula(text):
            text = f"'{text}"
        elif self.french and _CONVERTED.fullmatch(text) and not _KEPT_AS_WRITTEN.fullmatch(text):
            text = f'="{text}"'  # quotes alone do not stop Excel from reading 01 as 1, or 3-4 as a date
        return '"' + text.replace('"', '""') + '"'


PLAIN = Dialect()
GUARDED = Dialect(guarded=True)
INSEE_FILES = Dialect(guarded=True, semicolons=True)
FRENCH_EXCEL = Dialect(guarded=True, french=True)
