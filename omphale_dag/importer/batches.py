"""Turn a block of a public file's rows into numbers, and sum them by code."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Ints
from omphale_dag.study.reader.codes import SEXES, clean_text, commune_code
from omphale_dag.study.reader.columns import which_is
from omphale_dag.study.reader.headers import plain_name
from omphale_dag.study.reader.numbers import parse_numbers

EXAMPLES = 5
# How INSEE, R and pandas mark a cell with no figure. A workbook may give the reason: "N/A - secret statistique".
MISSING = re.compile(r"|#?N/A( - .*)?|N\.?[ACDS]\.?|NAN|NULL|S|SECRET( STATISTIQUE)?|[-–—./…]+", re.IGNORECASE)
NEW_YEARS_DAY = re.compile(r"(\d{4})-01-01(?:[ T]00:00.*)?|0?1/0?1/(\d{4})(?: 00:00.*)?")
SEX_POSITIONS = {"1": 0, "2": 1, **{name: sex - 1 for name, sex in SEXES.items()}}


def whole_number(text: str) -> int | None:
    return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,9})(?:[.,]0+)?", text)) else None


def _within(text: str, lowest: int, highest: int) -> int | None:
    number = whole_number(text)
    if number is not None and lowest <= number <= highest:
        return number
    value = parse_numbers(pa.array([text]), whole=True).values[0]  # such as 2 021
    return int(value) if lowest <= value <= highest and value.is_integer() else None


def _as_text(cells: pa.ChunkedArray) -> pa.Array:
    return cells.cast(pa.string()).fill_null("").combine_chunks()


@dataclass(frozen=True)
class Batch:
    """`rows` holds the row numbers that the user sees."""

    file: str
    table: pa.Table
    rows: Ints
    point_is_decimal: bool = True  # in text such as 1.234, where nothing else settles it
    elsewhere: Callable[[str], pa.Array] | None = None  # other numbers of a column, which may settle it

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, kept: Bools) -> "Batch":
        return self if kept.all() else replace(self, table=self.table.filter(kept), rows=self.rows[kept])

    def without_blanks(self) -> "Batch":
        blank = np.ones(len(self), dtype=bool)
        for cells in self.table.columns:
            if blank.any():
                blank &= pc.equal(pc.utf8_trim_whitespace(_as_text(cells)), "").to_numpy(zero_copy_only=False)
        return self.where(~blank)

    def refuse(self, wrong: Bools, name: str, why: str, advice: str) -> None:
        """Raise if any row is `wrong`, naming the first row of each of the first few values."""
        if not wrong.any():
            return
        values = pd.Series(_as_text(self.table[name]).filter(wrong).to_pylist(), self.rows[wrong]).drop_duplicates()
        first = values.head(EXAMPLES).items()
        raise InputError(*(Fault(which_is(name, v, why), advice, self.file, int(r), v) for r, v in first))

    def distinct(self, name: str) -> tuple[list[str], Ints]:
        """A column's values, and each row's position among them."""
        encoded = _as_text(self.table[name]).dictionary_encode()
        return [clean_text(value) for value in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()

    def text(self, name: str, repair: Callable[[str], str] = str) -> np.ndarray:
        values, positions = self.distinct(name)
        return np.array([repair(value) for value in values], dtype=object)[positions]

    def refuse_repeats(self, name: str, codes: np.ndarray) -> None:
        why = Message("is there twice")
        self.refuse(pd.Series(codes).duplicated().to_numpy(), name, why, Message("Keep one of the two rows."))

    def dates(self, name: str, *, optional: bool = False) -> pd.Series:
        given = pd.Series(self.text(name)).str[:10]
        dates = pd.to_datetime(given, format="%Y-%m-%d", errors="coerce")
        dates = dates.fillna(pd.to_datetime(given, format="%d/%m/%Y", errors="coerce"))
        wrong = dates.isna() & (given != "") if optional else dates.isna()
        self.refuse(wrong.to_numpy(), name, Message("is not a date"), Message("Write it as 2019-01-31 or 31/01/2019."))
        return dates

    def decode(self, name: str, meaning: Callable[[str], int | None], expected: str) -> Ints:
        """A number for each cell. A value with no meaning is refused."""
        values, positions = self.distinct(name)
        meanings = [meaning(value) for value in values]
        unknown = np.array([found is None for found in meanings], dtype=bool)
        why = Message("is not a known code")
        self.refuse(unknown[positions], name, why, Message("Expected: {expected}.", expected=expected))
        return np.array(meanings, dtype=np.int64)[positions]

    def coded(self, name: str, meanings: Mapping[str, int]) -> Ints:
        def meaning(text: str) -> int | None:
            number = whole_number(text)
            return meanings.get(plain_name(text) if number is None else str(number))

        return self.decode(name, meaning, listed(meanings, 30))

    def sexes(self, name: str = "SEXE") -> Ints:
        """0 for men and 1 for women."""
        return self.coded(name, SEX_POSITIONS)

    def integers(self, name: str, lowest: int, highest: int) -> Ints:
        expected = Message("a whole number from {lowest} to {highest}", lowest=lowest, highest=highest)
        return self.decode(name, lambda text: _within(text, lowest, highest), expected)

    def years(self, name: str, lowest: int, highest: int) -> Ints:
        """A year may be written as its first day."""

        def year(text: str) -> int | None:
            day = NEW_YEARS_DAY.fullmatch(text)
            return _within(day[1] or day[2] if day else text, lowest, highest)

        return self.decode(
            name, year, Message("a year from {lowest} to {highest}, or its 1 January", lowest=lowest, highest=highest)
        )

    def missing(self, name: str) -> Bools:
        """The cells that are empty, or marked as having no figure."""
        cells = pc.utf8_trim_whitespace(_as_text(self.table[name]))
        found = pc.match_substring_regex(cells, f"^(?:{MISSING.pattern})$", ignore_case=True)
        return np.array(found.to_numpy(zero_copy_only=False))

    def people_or_gaps(self, name: str) -> Floats:
        """NaN where the cell is missing."""
        given = ~self.missing(name)
        values = np.full(len(self), np.nan)
        if given.any():
            values[given] = self.where(given).people(name)
        return values

    def numbers_or_gaps(self, name: str) -> Floats:
        """The same for numbers that may be negative."""
        given = ~self.missing(name)
        values = np.full(len(self), np.nan)
        if given.any():
            values[given] = self.where(given)._numbers(name)
        self.refuse(given & ~np.isfinite(values), name, Message("is not a number"), Message("Correct it."))
        return values

    def people(self, name: str) -> Floats:
        """Counts or weights, read as in a study's own tables."""
        cells = self.table[name]
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            values = cells.cast(pa.float64()).to_numpy()
        else:
            values = self._numbers(name)
        why = Message("is not a number of people")
        self.refuse(~np.isfinite(values) | (values < 0), name, why, Message("Correct it."))
        return np.asarray(values)

    def _numbers(self, name: str) -> Floats:
        texts = _as_text(self.table[name])
        with suppress(pa.ArrowInvalid):
            values = texts.cast(pa.float64()).to_numpy()
            if self.point_is_decimal or (values != values.round(3)).any():  # no point here can part thousands
                return np.asarray(values)
        encoded = texts.dictionary_encode()
        distinct, positions = encoded.dictionary, encoded.indices.to_numpy()
        numbers = parse_numbers(distinct, point_is_decimal=self.point_is_decimal)
        if numbers.ambiguous.any() and self.elsewhere:
            numbers = parse_numbers(
                pa.concat_arrays([distinct, self.elsewhere(name)]), point_is_decimal=self.point_is_decimal
            )
        advice = Message("Write 1234 for thousands, or 1.2340 for decimals.")
        self.refuse(numbers.ambiguous[positions], name, Message("is a decimal or over a thousand"), advice)
        return numbers.values[positions]


def settling(texts: pa.Array) -> pa.Array:
    """Those that have a point or a comma, and are not like 1.234."""
    marked = texts.filter(pc.match_substring_regex(texts, "[.,][0-9]"))
    return marked.filter(pc.invert(pc.match_substring_regex(marked, r"^\s*[1-9][0-9]{0,2}[.,][0-9]{3}\s*$")))


class Codes:
    """Numbers the commune codes of a file as they are met."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._spellings: dict[str, int] = {}

    @property
    def codes(self) -> list[str]:
        return list(self._numbers)

    def _number(self, text: str) -> int:
        if text not in self._spellings:
            self._spellings[text] = self._numbers.setdefault(commune_code(text), len(self._numbers))
        return self._spellings[text]

    def of(self, batch: Batch, name: str) -> Ints:
        values, positions = batch.distinct(name)
        return np.array([self._number(value) for value in values], dtype=np.int64)[positions]


class Tally:
    """Sums by (code's number, ...), with room made as codes come."""

    def __init__(self, *shape: int) -> None:
        self._sums = np.zeros((0, *shape))

    def add(self, cell: tuple[Ints | int, ...], values: Floats | float) -> None:
        needed = int(np.max(cell[0], initial=-1)) + 1
        if needed > len(self._sums):
            self._sums = self.sums(needed + needed // 4)
        np.add.at(self._sums.reshape(-1), np.ravel_multi_index(cell, self._sums.shape), values)

    def sums(self, codes: int) -> Floats:
        if codes <= len(self._sums):
            return self._sums[:codes]
        return np.concatenate([self._sums, np.zeros((codes - len(self._sums), *self._sums.shape[1:]))])
