"""Values that stages take from the study, and conditions that several of them share."""

from collections.abc import Iterator
from typing import Annotated

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.rules import Rule
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting

Rules = tuple[Rule, ...]


def cycle_files(context: Context) -> list[str]:
    return context.study.folder.table_files("cycles")


def scenario_files(context: Context) -> tuple[str, ...]:
    return context.scenario.files


def rules_on(*components: str, steering: bool = False) -> Setting:
    """The scenario's rules on these components, with their hypotheses. Those that steer come apart."""

    def rules(context: Context) -> Rules:
        return tuple(r for r in context.rules() if r.component in components and r.how.steers == steering)

    def files(context: Context) -> Iterator[str]:
        for rule in rules(context):
            yield rule.place.file
            yield from context.scenario.territory_files
            if rule.hypothesis:
                yield rule.hypothesis.name

    return Setting(rules, files)


Step = Annotated[int, Setting(lambda context: context.step, cycle_files)]
Years = Annotated[Timeline, Setting(lambda context: context.timeline, lambda c: [*cycle_files(c), *scenario_files(c)])]
MigrationRules = Annotated[Rules, rules_on("internal_migration")]


def has_flows(context: Context) -> bool:
    return context.has_flows


def uses_flows(context: Context) -> bool:
    return context.uses_flows


def uses_net_migration(context: Context) -> bool:
    return not context.uses_flows


def has_heads(context: Context) -> bool:
    return context.census_has("heads")


def has_labour(context: Context) -> bool:
    return context.census_has("labour")
