"""The scenario as it is read for this zoning and cycle."""

import json
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.settings import scenario_files
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.plan.cautions import cautions
from omphale_dag.study.schemas import Column, Table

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


def _reading(context: Context) -> Reading:
    rules = []
    for rule in context.plan.written:
        keys = rule.keys.given()
        rules.append((rule.place.file, keys.pop("component"), keys.pop("method"), json.dumps(keys, ensure_ascii=False)))
    return Reading(context.scenario.name, rules, cautions(context))


@stage("scenario", writes=[RULES], per_scenario=True, warns=lambda reading: reading.warnings)
def scenario_rules(reading: Annotated[Reading, Setting(_reading, scenario_files)]) -> Tables:
    """Each scenario's rules, with those that it extends first."""
    table = pd.DataFrame(reading.rules, columns=[column.name for column in RULES.values], dtype=str).astype("category")
    table.insert(0, "order", np.arange(1, len(table) + 1, dtype=np.int16))
    return {RULES.name: table}
