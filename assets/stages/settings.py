"""Values that stages take from the study, and conditions that several of them share."""

from collections.abc import Iterable, Iterator
from typing import Annotated

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.rules.rule import Rule
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting

Rules = tuple[Rule, ...]
FLOWS, NET_MIGRATION = "flows", "net_migration"  # the models


def cycle_files(context: Context) -> list[str]:
    return context.study.folder.table_files("cycles")


def scenario_files(context: Context) -> tuple[str, ...]:
    return context.scenario.files


def place_files(context: Context, by_place: bool) -> list[str]:
    """The scenario's, and the zoning's territories if one of its tables goes by place."""
    territories = context.study.territory_files(context.job.zoning) if by_place else ()
    return [*context.scenario.files, *territories]


def rule_files(context: Context, rules: Iterable[Rule]) -> Iterator[str]:
    for rule in rules:
        yield rule.place.file
        yield from context.scenario.territory_files
        if rule.hypothesis:
            yield rule.hypothesis.name


def rules_on(*components: str) -> Setting:
    """The scenario's rules on these components, with their hypotheses."""
    return Setting(lambda c: c.plan.rules_on(*components), lambda c: rule_files(c, c.plan.rules_on(*components)))


Step = Annotated[int, Setting(lambda context: context.step, cycle_files)]
Years = Annotated[Timeline, Setting(lambda context: context.timeline, lambda c: [*cycle_files(c), *scenario_files(c)])]
LastCounted = Annotated[int, Setting(lambda context: context.plan.calendar.last_counted)]
MigrationRules = Annotated[Rules, rules_on("internal_migration")]


def has_flows(context: Context) -> bool:
    return context.has_flows


def has_heads(context: Context) -> bool:
    return context.census_has("heads")


def has_labour(context: Context) -> bool:
    return context.census_has("labour")
