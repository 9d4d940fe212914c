"""A stage is a function from tables and settings to tables.

Its parameters say what it reads, and nothing else can reach it, so its fingerprint is complete:
- a plain parameter is the table of that name, from the nearest earlier stage that applies and writes it;
  with a default of None, the table may be absent;
- `Annotated[T, Setting(...)]` is a value taken from the study;
- `Annotated[T, FromBenchmark(...)]` is a table of the same scenario on `departements`;
- `Annotated[T, FromBaseline(...)]` is a table, on `departements`, of the scenario that this one is a variant of;
- `Annotated[T, FromAll(...)]` is the list of every earlier stage's table of that name.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from omphale_dag.pipeline.code_version import function_version
from omphale_dag.store.grid import Data
from omphale_dag.store.records import Job
from omphale_dag.study.schemas import Table

if TYPE_CHECKING:
    from omphale_dag.pipeline.context import Context

Tables = Mapping[str, Data]
Predicate = Callable[["Context"], bool]


@dataclass(frozen=True)
class Setting:
    """`value` is fingerprinted and passed. `files` names where it comes from, for lineage only."""

    value: Callable[["Context"], Any]
    files: Callable[["Context"], Iterable[str]] = lambda context: ()


@dataclass(frozen=True)
class FromStage:
    table: str
    optional: bool = False

    def job(self, context: "Context") -> Job | None:
        """The job whose table is read, if any is."""
        return context.job


@dataclass(frozen=True)
class FromBenchmark:
    """None unless `when` holds."""

    table: str
    when: Predicate

    def job(self, context: "Context") -> Job | None:
        return context.benchmark if self.when(context) else None


@dataclass(frozen=True)
class FromBaseline(FromBenchmark):
    def job(self, context: "Context") -> Job | None:
        return context.baseline if self.when(context) else None


@dataclass(frozen=True)
class FromAll:
    """Empty unless `when` holds."""

    table: str
    when: Predicate = lambda context: True

    def job(self, context: "Context") -> Job | None:
        return context.job if self.when(context) else None


Parameter = Setting | FromStage | FromBenchmark | FromAll


@dataclass(frozen=True, eq=False)
class Stage:
    function: Callable[..., Mapping[str, Any]]
    group: str
    writes: Sequence[Table]
    formula: str
    per_scenario: bool
    when: Predicate
    checks: Sequence[Callable[..., pd.DataFrame]]
    warns: Callable[..., list[str]] | None
    on_demand: bool = False

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    @cached_property
    def code_version(self) -> str:
        return function_version(self.function.__module__, self.name)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        found: dict[str, Parameter] = {}
        for name, parameter in inspect.signature(self.function).parameters.items():
            marks = getattr(parameter.annotation, "__metadata__", ())
            found[name] = marks[0] if marks else FromStage(name, optional=parameter.default is None)
        return found

    def table(self, name: str) -> Table | None:
        return next((table for table in self.writes if table.name == name), None)

    def __repr__(self) -> str:
        return f"<stage {self.name}>"


def stage(
    group: str,
    *,
    writes: Sequence[Table],
    formula: str = "",
    per_scenario: bool = False,
    when: Predicate = lambda context: True,
    checks: Sequence[Callable[..., pd.DataFrame]] = (),
    warns: Callable[..., list[str]] | None = None,
    on_demand: bool = False,
) -> Callable[[Callable[..., Mapping[str, Any]]], Stage]:
    """Declare a stage.

    A check returns the rows that fail it, and `warns` returns messages. Both take, by name, any of the
    stage's parameters and tables.

    A stage that is `on_demand` is no part of a run, and no other stage reads from it. Its tables are computed when
    they are asked for, and a `large` one comes as an iterator of DataFrames.
    """
    return lambda function: Stage(function, group, writes, formula, per_scenario, when, checks, warns, on_demand)


def call_by_name(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    return function(**{name: values[name] for name in inspect.signature(function).parameters})
