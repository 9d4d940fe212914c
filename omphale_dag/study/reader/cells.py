"""A file's cells before they are checked, whatever its format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Ints
from omphale_dag.study.layouts import Layout
from omphale_dag.study.reader.headers import name_key

NOTE = r"^\s*(?i:(sources?|notes?|champ|lecture)[\s\xa0]*:|#\s|©|```)"  # how a remark starts


@dataclass(frozen=True)
class Text:
    """A column of text, as its distinct `values` and each row's position among them."""

    codes: Ints
    values: pa.Array

    @classmethod
    def of(cls, column: pa.ChunkedArray) -> "Text":
        if not (pa.types.is_dictionary(column.type) and column.type.value_type == pa.string()) or column.null_count:
            column = column.cast(pa.string()).fill_null("").dictionary_encode()
        array = column.combine_chunks()
        return cls(array.indices.to_numpy(), array.dictionary)

    def __len__(self) -> int:
        return len(self.codes)

    def matches(self, pattern: str) -> Bools:
        """By distinct value."""
        return pc.match_substring_regex(self.values, pattern).to_numpy(zero_copy_only=False)

    def blank(self) -> Bools:
        """By distinct value."""
        return pc.equal(pc.utf8_trim_whitespace(self.values), "").to_numpy(zero_copy_only=False)

    def select(self, positions: Ints) -> "Text":
        codes = self.codes[positions]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return Text((np.cumsum(used, dtype=np.int32) - 1)[codes], self.values.filter(used))


Column = Text | NDArray[Any]  # in numbers, NaN is an empty cell


@dataclass(frozen=True)
class Cells:
    """`columns` are by field, in the file's order. `faults` are those of the header, and of rows left out."""

    columns: dict[str, Column]
    row: Callable[[int], int]
    faults: list[Fault] = field(default_factory=list)
    point_is_decimal: bool = False  # in text such as 1.234, where nothing else settles it

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def without_empty_rows(self) -> "Cells":
        """Nor the rows that hold only a remark, such as `Source: INSEE`."""
        first, *others = self.columns.values()
        empty = np.ones(len(self), dtype=bool)
        for column in sorted(others, key=lambda column: isinstance(column, Text)):
            empty &= _blank(column)
            if not empty.any():
                return self
        dropped = _blank(first)
        if isinstance(first, Text):
            dropped |= first.matches(NOTE)[first.codes]
        kept, row = np.flatnonzero(~(empty & dropped)), self.row
        columns = {name: c.select(kept) if isinstance(c, Text) else c[kept] for name, c in self.columns.items()}
        return replace(self, columns=columns, row=lambda position: row(int(kept[position])))


def _blank(column: Column) -> Bools:
    if isinstance(column, Text):
        blank = column.blank()
        return blank[column.codes] if blank.any() else np.zeros(len(column), dtype=bool)
    return np.isnan(column) if column.dtype.kind == "f" else np.zeros(len(column), dtype=bool)


def find_columns(
    names: Sequence[str], layout: Layout, file: str, row: int | None
) -> tuple[dict[int, str], list[Fault]]:
    """The field in each column that the layout knows, and the faults of the header."""
    keys, found, faults = [name_key(name) for name in names], {}, []
    advice = Message(
        "Add it, or correct its name. The file has: {names}.", names=listed(repr(name[:40]) for name in names if name)
    )
    for spec in layout.fields:
        places = [place for place, key in enumerate(keys) if key in map(name_key, spec.headers)]
        if len(places) == 1:
            found[places[0]] = spec.name
        elif places:
            problem = Message(
                "the column {column} comes twice ({names})",
                column=spec.header,
                names=listed(repr(names[place]) for place in places),
            )
            faults.append(Fault(problem, Message("Keep one."), file, row, spec.header))
        elif not spec.optional:
            problem = Message("the column {column} is missing", column=spec.header)
            faults.append(Fault(problem, advice, file, row, spec.header))
        elif not spec.is_text and (near := _near(spec.header, names, layout)):
            problem = Message(
                "the column {near!r} looks like {column}, which would be left out", near=near, column=spec.header
            )
            faults.append(
                Fault(problem, Message("Name it {column}, or remove it.", column=spec.header), file, row, near)
            )
    if not found:
        raise InputError(*faults)
    return dict(sorted(found.items())), faults


def _near(header: str, names: Sequence[str], layout: Layout) -> str | None:
    """An unknown name that may be meant for `header`."""
    known, key = set(map(name_key, layout.headers)), name_key(header)
    unknown = {name_key(name): name for name in names if name_key(name) not in known}
    near = [other for other in unknown if other.startswith(key)] or get_close_matches(key, unknown, cutoff=0.8)
    return unknown[near[0]] if near else None


def empty_file(layout: Layout, file: str) -> InputError:
    advice = Message(
        "Export it again, or fill it in under the columns {names}.",
        names=listed(spec.header for spec in layout.fields),
    )
    return InputError(Fault(Message("the file is empty"), advice, file))


def refuse_rows(count: int, layout: Layout, file: str) -> None:
    if count > layout.most_rows:
        problem = Message("the file has {count:,} rows, and the limit is {most:,}", count=count, most=layout.most_rows)
        advice = Message("Check that it is the right file, or split it, for instance by year.")
        raise InputError(Fault(problem, advice, file))
