"""One declaration per table, which drives its pandera check, its description, its summary and its export."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.study.keys import all_distinct, repeats

FAILURE_CASES = 10


@dataclass(frozen=True)
class Column:
    """`dtype` is a pandas dtype. Numbers must be finite, and within `minimum` and `maximum` where given.

    A value `adds_up` if it counts something, and a key if its labels are the parts of a whole, as zones are and
    methods are not. An `exported` value is a result table of its own, under its name. With a `sheet`, a grid's totals
    by zone and year are a sheet of the workbook, under that note, and are rounded if it is `whole`.
    """

    name: str
    dtype: str
    description: str
    minimum: float | None = None
    maximum: float | None = None
    nullable: bool = False
    adds_up: bool = False
    exported: bool = False
    sheet: str = ""
    whole: bool = True

    def meaning(self, description: str, **changes: Any) -> "Column":
        return replace(self, description=description, **changes)


@dataclass(frozen=True)
class Table:
    """No two rows have the same `keys`.

    An `exported` table is a result, whose name and columns users are promised. A function there says, from a job's
    context, whether it is one for that job. A `large` result is written only when it is asked for. A `derived` grid
    is not stored when it has many cells: reading it calls its stage again. Users know it as `result`, if that is
    given, and its age groups are summed from `by_age` if it has no ages itself.

    A table that `refines` another stands for it in the scenarios that have it: whole or, if it goes by year, in the
    years that it has. Only a `shared` table has several writers.
    """

    name: str
    description: str
    keys: tuple[Column, ...]
    values: tuple[Column, ...]
    exported: bool | Callable[[Any], bool] = False
    derived: bool = False
    large: bool = False
    result: str = ""
    by_age: "Table | None" = None
    refines: str = ""
    shared: bool = False
    by_territory: Callable[[pd.DataFrame, Any], pd.DataFrame] | None = None  # gives the result territory_NAME

    def __post_init__(self) -> None:
        by_year_and_zone = [key.name for key in self.keys[:2]] == ["year", "zone"]
        if any(column.sheet and not (by_year_and_zone and self.adds_up(column)) for column in self.values):
            raise ValueError(f"to have a sheet, {self.name} must add up, and its first keys be the year and the zone")

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.keys + self.values

    @property
    def types(self) -> dict[str, str]:
        return {column.name: column.dtype for column in self.columns}

    def adds_up(self, column: Column) -> bool:
        """Whether the sum of one year's rows means something."""
        return column.adds_up and all(key.adds_up or key.name == "year" for key in self.keys)


def number(name: str, description: str, minimum: float | None = 0, maximum: float | None = None) -> Column:
    return Column(name, "float64", description, minimum, maximum)


def amount(
    name: str, description: str, minimum: float | None = 0, *, exported: bool = False, sheet: str = ""
) -> Column:
    """A number that adds up, such as people or dwellings."""
    return Column(name, "float64", description, minimum, adds_up=True, exported=exported, sheet=sheet)


COMMUNE = Column("commune", "category", "The commune's code", adds_up=True)
ZONE = Column("zone", "category", "The zone's name, or a reservoir's département code", adds_up=True)
ORIGIN = Column("origin", "category", "Where people lived at the step's start", adds_up=True)
DESTINATION = Column("destination", "category", "Where people live at the step's end", adds_up=True)
YEAR = Column("year", "int16", "The year", 1800, 2700)
STEP_YEAR = YEAR.meaning("The year in which the step starts")
SEX = Column("sex", "int8", "1 men, 2 women", 1, 2, adds_up=True)
AGE = Column("age", "int16", "Age on 1 January; 99 is 99 and over", 0, 99, adds_up=True)
AGE_FROM_BIRTH = AGE.meaning("Age on 1 January; -1 is a child born during the year", minimum=-1)
START_AGE = AGE.meaning("Age at the step's start")
END_AGE = AGE.meaning("Age at the step's end")
MOTHER_AGE = AGE.meaning("The mother's age on 1 January", minimum=14, maximum=49)


@cache
def pandera_schema(table: Table) -> Any:
    import pandera.pandas as pa  # slow to import, and a run that reuses everything never needs it

    def column(spec: Column) -> pa.Column:
        if spec.dtype.lower() not in ("int8", "int16", "int32", "float64"):
            return pa.Column(spec.dtype, nullable=spec.nullable)
        largest = float(np.finfo(float).max)
        low, high = (
            -largest if spec.minimum is None else spec.minimum,
            largest if spec.maximum is None else spec.maximum,
        )

        def within_bounds(series: pd.Series) -> bool | pd.Series:
            return bool(series.empty or (series.min() >= low and series.max() <= high)) or series.between(low, high)

        name = f"finite, from {spec.minimum} to {spec.maximum}".replace("None", "any")
        check = pa.Check(within_bounds, name=name, n_failure_cases=FAILURE_CASES, ignore_na=spec.nullable)
        return pa.Column(spec.dtype, check, nullable=spec.nullable)

    return pa.DataFrameSchema({spec.name: column(spec) for spec in table.columns}, strict=True, name=table.name)


def schema_failures(table: Table, frame: pd.DataFrame, *, keys_distinct: bool = False) -> pd.DataFrame:
    """The first rows that break the table's schema, with a column `problem`. Empty if there are none."""
    from pandera.errors import SchemaErrors

    try:
        pandera_schema(table).validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases.head(FAILURE_CASES)
        rows = frame.reindex(pd.to_numeric(cases["index"]).fillna(-1).astype(int)).reset_index(drop=True)
        return rows.assign(problem=[f"{c.column}: {c.check} ({c.failure_case})" for c in cases.itertuples()])
    return frame.iloc[:0] if keys_distinct else repeated_keys(table, frame)


def repeated_keys(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """pandera's own `unique=` takes minutes to describe a large number of repeats."""
    key = [column.name for column in table.keys]
    if key and not all_distinct(frame, key):
        return frame.iloc[repeats(frame, key)[0][:FAILURE_CASES]].assign(problem="repeated key")
    return frame.iloc[:0]
