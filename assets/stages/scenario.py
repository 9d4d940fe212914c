"""The scenario as it is read for this zoning and cycle."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.settings import scenario_files
from omphale_dag.errors import Faults, listed
from omphale_dag.model.components import CENSUS_OF, PEOPLE
from omphale_dag.model.coverage import coverage_gaps
from omphale_dag.model.rules import Rule
from omphale_dag.model.step_windows import misfit
from omphale_dag.model.units import doubtful_count, doubtful_unit
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.housing import unused_stock
from omphale_dag.pipeline.published import edition_gaps
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.pipeline.targets import unused_figures
from omphale_dag.study.schemas import Column, Table

NATIONAL_COMPONENTS = ("mortality", "fertility", "immigrants", "emigrants", "foreign_balance")
RULES = Table(
    "scenario_rules",
    "The rules in force, in the order in which they apply.",
    (Column("order", "int16", "1 applies first", 1),),
    (
        Column("file", "category", "Where the rule is written"),
        Column("component", "category", "What it changes"),
        Column("method", "category", "How"),
        Column("keys", "category", "Its other keys, as JSON"),
    ),
)


@dataclass(frozen=True)
class Reading:
    name: str
    rules: list[tuple[str, str, str, str]]
    warnings: list[str]


def scenario_warnings(context: Context) -> list[str]:
    """What is allowed, and yet may not be what the author meant."""
    warnings, departements = [], context.geography.departements
    for written, rule in zip(context.written_rules(), context.rules(), strict=True):
        name = f"rule {rule.place.number} of {rule.place.file}"
        local = context.fitted_to_benchmark and any(zone not in departements for zone in written.zone_names)
        if local and rule.how.steers and not rule.newcomers_from:
            warnings.append(
                f"{name} names a study zone, which the benchmark ignores, so the fit takes its gain out of the "
                "zone's neighbours, and cancels it if the zone is made of whole départements. Set `newcomers_from` "
                'to "neighbours", "rest_of_france" or "anywhere" to choose.'
            )
        elif local and not rule.how.steers and rule.component not in CENSUS_OF:
            warnings.append(
                f"{name} names a study zone, which the benchmark ignores, so the fit takes its gain out of the "
                "zone's neighbours, and cancels it if the zone is made of whole départements. Name départements "
                "instead, or set fit_to_benchmark = false to leave the zones free."
            )
        warnings += [f"{name} {doubt}" for doubt in _doubts(context, rule) if doubt]
    if left_out := [rule for rule in context.scenario.rules if not context.scenario.model_takes(rule)]:
        rules = listed(f"rule {rule.place.number} of {rule.place.file}" for rule in left_out)
        warnings.append(f"the model {context.scenario.keys.model} has no use for what it inherits in {rules}.")
    warnings += Faults().attempt(edition_gaps, context) or []
    return warnings + _pulled_back(context) + unused_figures(context) + unused_stock(context)


def _doubts(context: Context, rule: Rule) -> Iterator[str | None]:
    timeline = context.timeline
    yield from (*coverage_gaps(rule, timeline), misfit(rule, timeline), doubtful_unit(rule, timeline))
    if rule.component in PEOPLE and (census := context.inhabitants()) is not None:
        yield doubtful_count(rule, timeline, census, context.geography.overseas)
    if rule.component == "mortality" and context.uses_flows and rule.ages and rule.ages[1] < 0:
        yield "changes life expectancy, but no step's population: children come from births and birth-child ratios."


def _pulled_back(context: Context) -> list[str]:
    """A national rule that is added to an inherited calibration changes no national total."""
    rules, own = context.written_rules(), context.scenario.files[-1]
    inherited = [
        r for r in rules if r.keys.component == "population" and r.place.file != own and not r.keys.relative_to
    ]
    added = [r for r in rules if r.place.file == own and not r.zone_names and r.keys.component in NATIONAL_COMPONENTS]
    if not (inherited and added and context.calibrated):
        return []
    return [
        f"{own} changes {added[0].keys.component} everywhere, and the calibration of {inherited[0].place.file} "
        f'pulls it back onto the same national pyramid. Add variant_of = "{context.scenario.keys.extends}".'
    ]


def _reading(context: Context) -> Reading:
    rules = []
    for rule in context.written_rules():
        keys = rule.keys.given()
        rules.append((rule.place.file, keys.pop("component"), keys.pop("method"), json.dumps(keys, ensure_ascii=False)))
    return Reading(context.scenario.name, rules, scenario_warnings(context))


@stage("scenario", writes=[RULES], per_scenario=True, warns=lambda reading: reading.warnings)
def scenario_rules(reading: Annotated[Reading, Setting(_reading, scenario_files)]) -> Tables:
    """Each scenario's rules, with those that it extends first."""
    table = pd.DataFrame(reading.rules, columns=[column.name for column in RULES.values], dtype=str).astype("category")
    table.insert(0, "order", np.arange(1, len(table) + 1, dtype=np.int16))
    return {RULES.name: table}
