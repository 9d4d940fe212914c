"""A stage is a function from tables and settings to tables.

Its parameters say what it reads, and nothing else can reach it, so its fingerprint is complete:
- a plain parameter is the table of that name; with a default of None, the table may be absent;
- `Annotated[T, Setting(...)]` is a value taken from the study, most often a part of the scenario's plan;
- `Annotated[T, FromStage(..., final=True)]` is a table as the tables that refine it leave it;
- `Annotated[T, FromBenchmark(...)]` is a table of the same scenario on `departements`;
- `Annotated[T, FromReference(...)]` is a table of the scenario that this one is a variant of;
- `Annotated[T, FromUnconstrained(...)]` is a table of this scenario without its constraints;
- `Annotated[T, FromAll(...)]` is the list of every stage's table of that name;
- `Annotated[T, function]`, with a `@gathered` function, is what that function makes of its own parameters, which
  count as the stage's. Stages that need the same things share it.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any

import pandas as pd

from omphale_dag.messages import Message
from omphale_dag.store.code_version import functions_version
from omphale_dag.store.grid import Data, Grid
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


def with_files(value: Callable[["Context"], Any]) -> Setting:
    """A setting whose value is None, or names its own `files`."""
    return Setting(value, lambda context: getattr(value(context), "files", ()))


@dataclass(frozen=True)
class FromStage:
    """An `optional` table is None if it is absent, or unless `when` holds."""

    table: str
    optional: bool = False
    when: Predicate = lambda context: True
    final: bool = False

    def job(self, context: "Context") -> Job | None:
        """The job whose table is read, if any is."""
        return context.job if self.when(context) else None


@dataclass(frozen=True)
class FromBenchmark(FromStage):
    optional: bool = True

    def job(self, context: "Context") -> Job | None:
        return context.plan.benchmark if self.when(context) else None


@dataclass(frozen=True)
class FromReference(FromStage):
    optional: bool = True

    def job(self, context: "Context") -> Job | None:
        reference = context.plan.reference
        return reference.job if reference and self.when(context) else None


@dataclass(frozen=True)
class FromUnconstrained(FromReference):
    def job(self, context: "Context") -> Job | None:
        return context.plan.unconstrained


@dataclass(frozen=True)
class FromAll(FromStage):
    optional: bool = True


Parameter = Setting | FromStage


def _marks(function: Callable[..., Any]) -> dict[str, "Parameter | Gathered"]:
    found: dict[str, Parameter | Gathered] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        marks = getattr(parameter.annotation, "__metadata__", ())
        found[name] = marks[0] if marks else FromStage(name, optional=parameter.default is None)
    return found


@dataclass(frozen=True, eq=False)
class Gathered:
    """A function whose parameters say what it reads."""

    function: Callable[..., Any]

    @cached_property
    def gathered(self) -> dict[str, "Gathered"]:
        """Its gathered parameters, and theirs."""
        own = {name: mark for name, mark in _marks(self.function).items() if isinstance(mark, Gathered)}
        return {name: inner for mark in own.values() for name, inner in mark.gathered.items()} | own

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """All that it reads, by itself or through a gathered parameter."""
        found: dict[str, Parameter] = {}
        for name, mark in _marks(self.function).items():
            for inner, parameter in (mark.parameters if isinstance(mark, Gathered) else {name: mark}).items():
                if found.setdefault(inner, parameter) != parameter:
                    raise ValueError(f"{self.function.__name__} reads two things under the name {inner}")
        return found

    @cached_property
    def tables_read(self) -> dict[str, FromStage]:
        return {name: parameter for name, parameter in self.parameters.items() if isinstance(parameter, FromStage)}

    def value(self, values: Mapping[str, Any]) -> Any:
        return call_by_name(self.function, values)


@dataclass(frozen=True, eq=False)
class OnlyIf(Gathered):
    """None unless `when` holds, so that a stage does not load tables that it will not use."""

    when: Predicate

    @cached_property
    def _required(self) -> dict[str, FromStage]:
        return {name: table for name, table in Gathered(self.function).tables_read.items() if not table.optional}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return Gathered(self.function).parameters | {
            name: replace(table, optional=True, when=self.when) for name, table in self._required.items()
        }

    def value(self, values: Mapping[str, Any]) -> Any:
        return None if any(values[name] is None for name in self._required) else super().value(values)


def gathered(function: Callable[..., Any]) -> Gathered:
    """Declare a function that makes one parameter, for any stage or check, out of several."""
    return Gathered(function)


@dataclass(frozen=True, eq=False)
class Stage(Gathered):
    """`function` takes the values of `parameters`, by name."""

    function: Callable[..., Mapping[str, Any]]
    group: str
    writes: Sequence[Table]
    formula: str = ""
    per_scenario: bool = False
    when: Predicate = lambda context: True
    checks: Sequence[Callable[..., pd.DataFrame]] = ()
    warns: Callable[..., list[str]] | None = None
    on_demand: bool = False
    doubts: Sequence[Callable[..., list[str]]] = ()
    model: str | None = None
    in_past: bool = False

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    @cached_property
    def code_version(self) -> str:
        return functions_version(self.function, Grid, *(part.function for part in self.gathered.values()))

    def table(self, name: str) -> Table | None:
        return next((table for table in self.writes if table.name == name), None)

    def warnings(self, known: Mapping[str, Any]) -> list[str]:
        """Given its parameters and tables, of which one left out is None. A doubt's messages carry its name."""
        known = {**dict.fromkeys(table.name for table in self.writes), **known}
        found = list(call_by_name(self.warns, known)) if self.warns else []
        for doubt in self.doubts:
            found += [
                Message("{text} [{doubt}]", text=text, doubt=doubt.__name__) for text in call_by_name(doubt, known)
            ]
        return found

    def __repr__(self) -> str:
        return f"<stage {self.name}>"


def doubted(warnings: Sequence[str], doubt: str) -> list[str]:
    """Those of a stage's warnings that a doubt gave."""
    return [text for text in warnings if isinstance(text, Message) and text.values.get("doubt") == doubt]


def stage(group: str, **traits: Any) -> Callable[[Callable[..., Mapping[str, Any]]], Stage]:
    """Declare a stage. `traits` are fields of `Stage`.

    A check returns the rows that fail it, and `warns` returns messages. A doubt is a check that stops nothing: it
    returns messages too. All take, by name, any of the stage's parameters and tables.

    A stage that is `on_demand` is no part of a run, and no other stage reads from it. Its tables are computed when
    they are asked for, and a `large` one comes as an iterator of DataFrames.

    A stage of one `model` applies only to its scenarios. One that is `in_past` works on the observed years: a variant
    takes its tables from its reference.
    """
    return lambda function: Stage(_gathering(function), group, **traits)


def _gathering(function: Callable[..., Tables]) -> Callable[..., Tables]:
    @wraps(function)
    def call(**values: Any) -> Tables:
        return call_by_name(function, values)

    return call


def call_by_name(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    marks = _marks(function).items()
    return function(**{n: m.value(values) if isinstance(m, Gathered) else values[n] for n, m in marks})
