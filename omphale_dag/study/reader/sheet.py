"""A file's rows, and faults that point at them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Ints

EXAMPLES = 5  # rows named for each kind of fault


@dataclass(frozen=True)
class Sheet:
    """A file's rows. `row` turns a position into the row number that the user sees.

    Codes and text are categorical, numbers are float64, and whole numbers are int16 (float64 if optional).
    """

    file: str
    frame: pd.DataFrame
    row: Callable[[int], int]
    has_arrondissements: bool = False  # some rows are sums over a city's arrondissements

    def faults(self, where: Bools | Ints, describe: Callable[[int], tuple[str, object]], advice: str) -> list[Fault]:
        """A fault for each of the first rows in `where`. `describe` gives a position's problem and value."""
        found = np.flatnonzero(where) if where.dtype == bool else where
        faults = []
        for position in found[:EXAMPLES].tolist():
            problem, value = describe(position)
            faults.append(Fault(problem, advice, self.file, self.row(position), str(value)))
        if len(found) > EXAMPLES:
            problem = Message(
                "{count:,} more rows have the same fault as row {row}", count=len(found) - EXAMPLES, row=faults[-1].row
            )
            faults.append(Fault(problem, "", self.file))
        return faults

    def select(self, positions: Ints) -> "Sheet":
        row = self.row
        return Sheet(self.file, self.frame.take(positions).reset_index(drop=True), lambda i: row(int(positions[i])))
