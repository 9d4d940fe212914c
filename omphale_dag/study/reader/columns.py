"""Check and convert one column. Text is worked on by distinct value, and rows are looked at only for a fault."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from omphale_dag.errors import Fault
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats
from omphale_dag.study.layouts import Field
from omphale_dag.study.reader.cells import Column, Text
from omphale_dag.study.reader.codes import (
    ARRONDISSEMENTS,
    CITY_OF,
    SEXES,
    clean_text,
    commune_code,
    current_code,
    departement_code,
    whole_city,
)
from omphale_dag.study.reader.headers import plain_name
from omphale_dag.study.reader.numbers import parse_numbers
from omphale_dag.study.reader.sheet import Sheet

REPAIRS: dict[str, Callable[[str], str]] = {
    "commune": commune_code,
    "departement": departement_code,
    "region": departement_code,
    "text": clean_text,
}
SEX_ADVICE = Message("Write 1 or 2, H or F, or M or F, and remove any totals.")


def which_is(column: str, value: str, what: str) -> str:
    return Message("{column} is {value!r}, which {what}", column=column, value=value, what=what)


def _unknown_commune(code: str) -> str:
    return Message("the commune {name!r} is unknown", name=code)


class ColumnCheck:
    """Collects a column's `faults`, and marks their rows in `faulty`."""

    def __init__(self, sheet: Sheet, field: Field, column: Column) -> None:
        self.sheet, self.field, self.column = sheet, field, column
        self.faults: list[Fault] = []
        self.faulty: Bools | None = None

    def _by_row(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[self.column.codes] if isinstance(self.column, Text) else values

    def _given(self, position: int) -> str:
        if isinstance(self.column, Text):
            return self.column.values[self.column.codes[position]].as_py().strip()[:80]
        return "" if np.isnan(self.column[position]) else str(self.column[position]).removesuffix(".0")

    def _refuse(self, where: Bools, problem: Callable[[str], str], advice: str) -> None:
        """`where` is by distinct value for text. `problem` takes the value."""
        if where.any() and (rows := self._by_row(where)).any():
            self.faults += self.sheet.faults(rows, lambda i: (problem(self._given(i)), self._given(i)), advice)
            self.faulty = rows if self.faulty is None else self.faulty | rows

    def _which_is(self, what: str) -> Callable[[str], str]:
        return partial(which_is, self.field.header, what=what)

    def _refuse_empty(self, where: Bools) -> None:
        if not self.field.optional:
            self._refuse(
                where,
                lambda _: Message("{column} is empty", column=self.field.header),
                Message("Fill it in, or remove the row."),
            )

    def names(self, communes: pd.Index | None) -> pd.Categorical:
        assert isinstance(self.column, Text)
        if self.field.kind == "commune" and communes is not None:
            as_written = communes.get_indexer(pd.Index(self.column.values.to_pandas()))
            if as_written.min(initial=0) >= 0:
                return pd.Categorical.from_codes(self._by_row(as_written.astype(np.int32)), communes, validate=False)
        names = list(map(REPAIRS[self.field.kind], self.column.values.to_pylist()))
        empty = np.array([not name for name in names], dtype=bool)
        self._refuse_empty(empty)
        if self.field.kind == "commune" and communes is not None:
            codes, categories = self._place(names, empty, communes)
        else:
            codes, categories = pd.factorize(pd.Index(names, dtype=str), sort=True)
        return pd.Categorical.from_codes(self._by_row(codes.astype(np.int32)), categories, validate=False)

    def _place(self, names: list[str], empty: Bools, communes: pd.Index) -> tuple[NDArray[Any], pd.Index]:
        """Positions among the communes, which are followed by any arrondissements to be summed into their city."""
        codes = communes.get_indexer(pd.Index(names, dtype=str))
        if codes.min(initial=0) >= 0:
            return codes, communes
        known = set(communes.tolist())
        names = [current_code(name, known) for name in names]
        if parts := sorted(name for name in CITY_OF.keys() & names if whole_city(name, known)):
            communes = communes.append(pd.Index(parts))
        codes = communes.get_indexer(pd.Index(names, dtype=str))
        divided = {city for city, within in ARRONDISSEMENTS.items() if not known.isdisjoint(within)}
        is_divided = np.array([name in divided for name in names])
        self._refuse(
            (codes < 0) & is_divided,
            _unknown_commune,
            Message("The study has its arrondissements: give these instead."),
        )
        advice = Message("Correct the code, or add the commune to the table `commune`.")
        self._refuse((codes < 0) & ~empty & ~is_divided, _unknown_commune, advice)
        return codes, communes

    def numbers(self, point_is_decimal: bool) -> NDArray[Any]:
        field, column = self.field, self.column
        if isinstance(column, Text):
            values, explained = self._parse(column, point_is_decimal)
            self._refuse_faulty_numbers(values, explained)
        elif not self._all_fit(values := column):
            empty = np.isnan(values := values.astype(float))
            self._refuse_empty(empty)
            self._refuse_faulty_numbers(values, empty)
        if field.kind == "number" or field.optional:
            return self._by_row(values.astype(float, copy=False))
        if self.faults:
            values = np.where(np.abs(values) < 2**15, values, 0)
        return self._by_row(values.astype(np.int16, copy=False))

    def _bounds(self) -> tuple[float, float]:
        low, high = self.field.minimum, self.field.maximum
        return -np.inf if low is None else low, np.inf if high is None else high

    def _all_fit(self, values: NDArray[Any]) -> bool:
        if not len(values):
            return True
        (low, high), least, most = self._bounds(), float(values.min()), float(values.max())
        whole = self.field.kind == "number" or values.dtype.kind != "f" or np.array_equal(values, np.floor(values))
        return bool(whole and np.isfinite([least, most]).all() and low <= least and most <= high)

    def _parse(self, column: Text, point_is_decimal: bool) -> tuple[Floats, Bools]:
        """The distinct values as numbers, and which of those that are not have been dealt with."""
        field, empty = self.field, column.blank()
        self._refuse_empty(empty)
        if field.kind == "number":
            parsed = parse_numbers(column.values, point_is_decimal=point_is_decimal)
            problem = self._which_is(Message("is ambiguous: its mark may separate decimals or thousands"))
            advice = Message(
                "The rest of the column does not settle it. Write 1234 for thousands, or 1.2340 for decimals."
            )
            self._refuse(parsed.ambiguous, problem, advice)
            return parsed.values, empty | parsed.ambiguous
        # The range settles it: the year 2,013 is 2013, and the age 2,000 is 2.
        values = parse_numbers(column.values, whole=True).values
        if self._bounds()[1] < 1000:
            values = np.where(column.matches(r"^\s*[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*$"), values / 1000, values)
        if field.kind == "sex":
            words = list(map(plain_name, column.values.to_pylist()))
            values = np.array([SEXES.get(word, value) for word, value in zip(words, values, strict=True)], float)
            if {"H", "M"} <= set(words) and "F" not in words:
                problem = self._which_is(Message("is ambiguous in a column that has H and no F"))
                self._refuse(np.array(words) == "M", problem, SEX_ADVICE)
        return values, empty

    def _refuse_faulty_numbers(self, values: Floats, explained: Bools) -> None:
        finite, (low, high) = np.isfinite(values), self._bounds()
        if self.field.kind == "sex":
            self._refuse(
                ~explained & (values != 1) & (values != 2), self._which_is(Message("is not a sex")), SEX_ADVICE
            )
            return
        advice = Message("Write the number alone, or remove the row.")
        self._refuse(~finite & ~explained, self._which_is(Message("is not a number")), advice)
        advice = Message("Correct it: the column goes from {low:,.0f} to {high:,.0f}.", low=low, high=high)
        if high < 1e4:  # such as years
            advice = Message("Correct it: the column goes from {low:.0f} to {high:.0f}.", low=low, high=high)
        under = Message("is under {low:.0f}", low=low) if low else Message("is negative")
        self._refuse(finite & (values < low), self._which_is(under), advice)
        self._refuse(finite & (values > high), self._which_is(Message("is above {high:.0f}", high=high)), advice)
        if self.field.kind != "number":
            self._refuse(
                finite & (values != np.floor(values)),
                self._which_is(Message("is not a whole number")),
                Message("Correct it."),
            )
