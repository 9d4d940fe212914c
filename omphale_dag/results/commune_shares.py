"""Each commune's shares of its zone, read from their stored table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import AGES, Floats, Ints
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.model.results.communes import to_build
from omphale_dag.store.grid import Grid
from omphale_dag.study.keys import positions

SHARE_VALUES = ("share", "stock", "given")


@dataclass(frozen=True)
class Shares:
    """The table `commune_shares`, for every year of a projection."""

    codes: pd.Index
    zone: Ints
    values: Floats  # (year, commune)
    stock: Floats
    given: Floats  # during each year

    @classmethod
    def of(cls, table: pd.DataFrame, population: Grid) -> "Shares":
        years = table["year"].unique()
        first = table.iloc[: len(table) // len(years)]
        held = np.searchsorted(years, population.axes["year"], side="right") - 1
        values, stock, given = (table[name].to_numpy().reshape(len(years), -1)[held] for name in SHARE_VALUES)
        given = given[1:] * np.isin(population.axes["year"][1:], years)[:, None]
        codes = pd.Index(first["commune"].astype(str))
        return cls(codes, positions(first["zone"], population.zones), values, stock, given)

    def people(self, population: Grid) -> Floats:
        return self.values * population.array.sum(axis=(2, 3))[:, self.zone]

    def to_build(self, needs: Grid, at: int) -> Floats:
        """Each commune's dwellings, in the year at that position."""
        return to_build(needs["total"][at], self.zone, self.given[at], self.stock[at])

    def census(self, rows: pd.DataFrame) -> Floats:
        """(commune, sex, age), from the census's rows."""
        place = positions(rows["commune"], self.codes)
        sex, age, count = (rows[name].to_numpy()[place >= 0] for name in ("sex", "age", "count"))
        return sum_by_zone(place[place >= 0], sex, age, count, len(self.codes), AGES)
