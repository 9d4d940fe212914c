"""Dense arrays with labelled axes, and their form as a long table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import Floats

KEY_TYPES = {"sex": np.int8, "trajectory": np.int32}  # other whole-number keys are int16
LARGE = 500_000  # cells: 42 zones over 60 years


@dataclass(frozen=True)
class Grid:
    """Arrays that share their axes. As a table, it has a row per cell and a column per axis and per array."""

    axes: dict[str, list[Any]]
    arrays: dict[str, Floats]

    def __post_init__(self) -> None:
        for name, array in self.arrays.items():
            if array.shape != self.shape:
                raise ValueError(f"{name} has the shape {array.shape}, and its axes give {self.shape}")
        if any(len(set(labels)) < len(labels) for labels in self.axes.values()):
            raise ValueError("an axis has the same label twice")

    @classmethod
    def of(cls, arrays: dict[str, Floats], **axes: Any) -> "Grid":
        labels = {name: v.tolist() if isinstance(v, np.ndarray) else list(v) for name, v in axes.items()}
        return cls(labels, arrays)

    def __getitem__(self, name: str) -> Floats:
        return self.arrays[name]

    def __len__(self) -> int:
        return prod(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.axes.values())

    @property
    def is_large(self) -> bool:
        """Whether the store takes steps to save room on it."""
        return len(self) > LARGE

    @property
    def zones(self) -> list[str]:
        return self.axes["zone"]

    @property
    def array(self) -> Floats:
        """The only array."""
        (array,) = self.arrays.values()
        return array

    def select(self, **labels: Sequence[Any]) -> "Grid":
        """The cells that have these labels."""
        axes, arrays = dict(self.axes), self.arrays
        for name, wanted in labels.items():
            where = {label: position for position, label in enumerate(axes[name])}
            found = [where[label] for label in wanted]
            consecutive = bool(found) and found == list(range(found[0], found[0] + len(found)))
            index = (slice(None),) * list(axes).index(name) + (
                slice(found[0], found[-1] + 1) if consecutive else found,
            )
            axes[name] = [axes[name][position] for position in found]
            arrays = {column: array[index] for column, array in arrays.items()}
        return Grid(axes, arrays)

    def overlaid(self, part: "Grid") -> "Grid":
        """With the figures of a grid that has some of its years and zones, which are the first two axes."""
        rows = [row for row, year in enumerate(part.axes["year"]) if year in self.axes["year"]]
        years = [self.axes["year"].index(part.axes["year"][row]) for row in rows]
        zones = pd.Index(self.zones).get_indexer(part.zones)
        arrays = {name: array.copy() for name, array in self.arrays.items()}
        for name, array in arrays.items():
            array[np.ix_(years, zones)] = part[name][rows]
        return Grid(self.axes, arrays)

    def to_frame(self) -> pd.DataFrame:
        def spread(values: Any, axis: int) -> Any:
            return np.tile(np.repeat(values, prod(self.shape[axis + 1 :])), prod(self.shape[:axis]))

        return pd.DataFrame(self._keys(spread) | {name: a.ravel() for name, a in self.arrays.items()}, copy=False)

    def extremes(self) -> pd.DataFrame:
        """A few rows that hold every label, and each array's least and greatest value, or NaN if it has one."""
        rows = max(2, *self.shape)
        values = {name: np.resize([array.min(), array.max()], rows) for name, array in self.arrays.items()}
        return pd.DataFrame(self._keys(lambda labels, axis: np.resize(labels, rows)) | values)

    def _keys(self, spread: Callable[[Any, int], Any]) -> dict[str, Any]:
        """A column for each axis, which `spread` makes of its labels and its position."""
        columns: dict[str, Any] = {}
        for position, (name, labels) in enumerate(self.axes.items()):
            text = bool(labels) and isinstance(labels[0], str)
            values = np.arange(len(labels), dtype=np.int16) if text else np.array(labels, KEY_TYPES.get(name, np.int16))
            column = spread(values, position)
            columns[name] = pd.Categorical.from_codes(column, labels, validate=False) if text else column
        return columns


Data: TypeAlias = Grid | pd.DataFrame


def refined(versions: Sequence[Any]) -> Any:
    """A table under those that refine it, or None if there is no table."""
    return reduce(Grid.overlaid, versions) if versions else None


def as_frame(data: Data) -> pd.DataFrame:
    return data.to_frame() if isinstance(data, Grid) else data


def with_plain_text(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy for the caller to keep and change, with text in place of categories."""
    plain = frame.copy()
    for name in frame.select_dtypes("category"):
        column = frame[name].cat
        plain[name] = column.categories.astype(str).array.take(column.codes.to_numpy(), allow_fill=True)
    return plain
