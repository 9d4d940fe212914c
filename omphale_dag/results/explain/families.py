"""What can be explained, under which names, and for which ages and years."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from omphale_dag.errors import Fault, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.pipeline.context import Context
from omphale_dag.results.explain import (
    abroad,
    annual,
    backtest,
    communes,
    emigration,
    housing,
    land,
    needs,
    net_migration,
    observed,
    population,
    quotients,
    survival,
    targets,
)
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node

Labels = Callable[[Context], Sequence[int]]
AT_START = Message("the age at the step's start")
AT_END = Message("the age at the step's end")
MOTHERS = Message("the mother's age")
OTHER_NAMES = {
    "mortality": "qd",
    "fertility": "qf",
    "emigration": "qe",
    "net_migration": "qm",
    "programme": "growth_rate",
    "land": "hectares",
}


def _ages(first: int, last: int = TOP_AGE) -> Labels:
    return lambda context: range(first, last + 1)


def _every_year(context: Context) -> range:
    return range(context.job.cycle, context.timeline.horizon + 1)


def _net_migration_years(context: Context) -> range:
    """In the flow model, the quotient belongs to a step, and none starts at the horizon."""
    return _every_year(context)[: -1 if context.uses_flows else None]


def _step_starts(context: Context) -> Sequence[int]:
    return context.timeline.step_starts.tolist()


@dataclass(frozen=True)
class Family:
    """`sexes` lists those that may be asked for. Unless `by_sex`, none need be."""

    name: str
    explain: Callable[[Trace, Cell], Node]
    ages: Labels | None
    years: Labels = _every_year
    age_meaning: str = Message("the age on 1 January")
    sexes: tuple[int, ...] = (1, 2)
    by_sex: bool = True
    needs_scenario: bool = False
    flows_only: bool = False
    of_commune: bool = False  # the zone asked for is a commune

    @property
    def by_step(self) -> bool:
        return self.years is _step_starts


def _abroad(name: str, explain: Callable[[Trace, Cell], Node]) -> Family:
    return Family(name, explain, _ages(0), _step_starts, AT_END, needs_scenario=True, flows_only=True)


def _whole_zone(name: str, explain: Callable[[Trace, Cell], Node], years: Labels) -> Family:
    return Family(name, explain, None, years, sexes=(), by_sex=False, needs_scenario=True)


def _net_migration(trace: Trace, cell: Cell) -> Node:
    return (annual.yearly_net_migration if trace.uses_flows else net_migration.net_migration)(trace, cell)


FAMILIES = (
    Family("mortality", quotients.mortality, _ages(-1)),
    Family("fertility", quotients.fertility, _ages(14, 49), age_meaning=MOTHERS, sexes=(2,), by_sex=False),
    Family(
        "birth_child_ratio", quotients.birth_child_ratio, lambda context: range(context.step),
        age_meaning=Message("the child's age, under the step"), by_sex=False, flows_only=True,
    ),
    Family(
        "emigration", emigration.emigration, lambda context: range(TOP_AGE + 1 - context.step), _step_starts,
        AT_START, flows_only=True,
    ),
    Family("survival", survival.survival, _ages(0), _step_starts, AT_START),
    Family("net_migration", _net_migration, _ages(-1), _net_migration_years, needs_scenario=True),
    Family("headship", quotients.headship, _ages(0)),
    Family("activity", quotients.activity, _ages(0)),
    _abroad("immigrants", abroad.immigrants),
    _abroad("emigrants", abroad.emigrants),
    _abroad("foreign_balance", abroad.foreign_balance),
    Family("population", population.population, _ages(0)),
    _whole_zone("households", housing.households, _every_year),
    _whole_zone("household_size", housing.household_size, _every_year),
    _whole_zone("housing_needs", housing.housing_needs, housing.building_years),
    _whole_zone("break_even", housing.break_even, housing.building_years),
    _whole_zone("land", land.land, housing.building_years),
    _whole_zone("rebase", observed.rebased_total, observed.rebased_years),
    _whole_zone("anchor", observed.anchor, observed.anchored_years),
    replace(_whole_zone("commune_population", communes.commune_population, _every_year), of_commune=True),
    replace(_whole_zone("commune_housing", communes.commune_housing, housing.building_years), of_commune=True),
    Family("commune_pyramids", communes.commune_pyramid, _ages(0), needs_scenario=True, of_commune=True),
    _whole_zone("target", targets.target, targets.target_years),
    _whole_zone("programme", targets.yearly_target, _step_starts),
    _whole_zone("backtest", backtest.backtest_error, lambda context: _every_year(context)[1:]),
)  # fmt: skip


def _plain(name: str) -> str:
    """Without case, separators, a plural, or a last word that only says what kind of number it is."""
    return re.sub(r"(?<=.)(quotient|rate)?s?$", "", re.sub(r"[\s_-]+", "", name.lower()))


def find_family(name: str, own_needs: Sequence[str] = ()) -> Family:
    """`own_needs` are the scenario's. One that has a family's name is asked for as needs.NAME."""
    for family in FAMILIES:
        if _plain(name) in (_plain(family.name), _plain(OTHER_NAMES.get(family.name, family.name))):
            return family
    if (need := name.removeprefix("needs.")) in own_needs:
        return _whole_zone(name, partial(needs.need, need), _every_year)
    advice = suggest(name, [*own_needs, *(family.name for family in FAMILIES)])
    if _plain(name) == "need":
        advice = Message(
            "Give --scenario, and name one of its needs: {names}.", names=listed(own_needs) or Message("none is known")
        )
    raise InputError(Fault(Message("the quotient {name!r} is unknown", name=name), advice, value=name))
