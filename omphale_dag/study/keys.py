"""Find repeated keys in large tables."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import Ints, blocks

SMALL_KEY_SPACE = 64_000_000  # up to this many possible keys, ticking them off beats sorting


def codes_of(column: pd.Series) -> Ints:
    """A categorical column's codes, which `column.cat.codes` would copy."""
    return cast(pd.Categorical, column.array).codes


def commune_sums(rows: pd.DataFrame) -> "pd.Series[float]":
    """A table of counts, summed for each category of its column `commune`, in their order."""
    communes = rows["commune"].cat.categories
    return pd.Series(np.bincount(codes_of(rows["commune"]), rows["count"], len(communes)), communes, dtype=float)


def row_keys(frame: pd.DataFrame, key: Sequence[str]) -> tuple[Ints, int]:
    """One number per row, equal for equal keys, and an upper bound on those numbers."""
    digits, space = [], 1
    for name in key:
        column = frame[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = codes_of(column)
        else:
            codes = column.to_numpy() if column.dtype.kind == "i" else pd.factorize(column)[0]
        low, high = (int(codes.min()), int(codes.max())) if len(codes) else (0, 0)
        if high > low:
            digits.append((codes, low, high - low + 1))
            space *= high - low + 1
    keys = np.zeros(len(frame), dtype=np.int64)
    for rows in blocks(len(frame)):
        block = keys[rows]
        for codes, low, base in digits:
            block *= base
            block += codes[rows]
            block -= low
    return keys, space


def all_distinct(frame: pd.DataFrame, key: Sequence[str]) -> bool:
    keys, space = row_keys(frame, key)
    if space <= SMALL_KEY_SPACE:
        seen = np.zeros(space, dtype=bool)
        seen[keys] = True
        return int(np.count_nonzero(seen)) == len(keys)
    keys.sort()
    return not (keys[1:] == keys[:-1]).any()


def repeats(frame: pd.DataFrame, key: Sequence[str]) -> tuple[Ints, Ints]:
    """The positions of rows whose key came earlier, and of each one's first occurrence."""
    if all_distinct(frame, key):
        return np.empty(0, dtype=int), np.empty(0, dtype=int)
    _, first, inverse = np.unique(row_keys(frame, key)[0], return_index=True, return_inverse=True)
    again = np.flatnonzero(first[inverse] != np.arange(len(frame)))
    return again, first[inverse[again]]


def positions(column: pd.Series, names: Sequence[str] | pd.Index) -> Ints:
    """Where each value of a categorical column is in `names`, or -1."""
    return pd.Index(names).get_indexer(column.cat.categories).astype(np.int32)[codes_of(column)]
