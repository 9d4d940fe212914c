"""Methods on internal migration. Each returns one step's emigration quotients, for the cells of its window."""

import numpy as np

from omphale_dag.model.arrays import Bools, Floats, Timeline
from omphale_dag.model.methods.declaration import CANCELLED, HELD, REPLACED, declare
from omphale_dag.model.migration_rules import Moves
from omphale_dag.model.rules import WINDOW, Rule, RuleError, Window
from omphale_dag.model.targets import target_window

MIGRATION = "internal_migration"
BETWEEN_ZONES = (*WINDOW, "destination")


@declare(MIGRATION, "hold", HELD, window=BETWEEN_ZONES, steady=True, formula="{x0}")
def hold(rule: Rule, at: Moves) -> Floats:
    return at.first


@declare(MIGRATION, "override", REPLACED, required=("hypothesis",), window=BETWEEN_ZONES, formula="{h}")
def override(rule: Rule, at: Moves) -> Floats:
    return at.hypothesis()


def _check_scale(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    if rule.scale < 0 and rule.shift <= 0:
        raise RuleError(rule, f"its scale, {rule.scale:g}, makes quotients negative", "Give a scale of 0 or more.")


@declare(
    MIGRATION,
    "affine",
    {
        "en": "the rates of the rule's first year are multiplied by {scale}",
        "fr": "les taux de la première année de la règle sont multipliés par {scale}",
    },
    {
        "en": "the rates of the rule's first year are shifted by {shift}",
        "fr": "les taux de la première année de la règle sont décalés de {shift}",
    },
    {
        "en": "the rates of the rule's first year are multiplied by {scale}, then shifted by {shift}",
        "fr": "les taux de la première année de la règle sont multipliés par {scale}, puis décalés de {shift}",
    },
    one_of=("scale", "shift"),
    window=BETWEEN_ZONES,
    check=_check_scale,
    steady=True,
    formula="{scale} × {x0} + {shift}",
)
def affine(rule: Rule, at: Moves) -> Floats:
    return rule.scale * at.first + rule.shift


@declare(MIGRATION, "cancel", CANCELLED, window=BETWEEN_ZONES, steady=True)
def cancel(rule: Rule, at: Moves) -> Floats:
    return np.zeros(len(at.first))


def _check_target(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    target_window(rule, timeline)


@declare(
    MIGRATION,
    "target",
    {
        "en": "arrivals from other zones are scaled so that the population reaches {population} in {target_year}",
        "fr": "les arrivées des autres zones sont ajustées pour que la population atteigne {population} habitants "
        "en {target_year}",
    },
    {
        "en": "arrivals from other zones are scaled so that there are {households} households in {target_year}",
        "fr": "les arrivées des autres zones sont ajustées pour atteindre {households} ménages en {target_year}",
    },
    required=("zone", "target_year"),
    one_of=("population", "households"),
    only_one="a target is a population or households, not both",
    window=("years", "ages", "sexes"),
    pools="zone",
    steers=True,
    census={"households": "heads"},
    check=_check_target,
)
def target(rule: Rule) -> tuple[str, float]:
    """A method that steers returns what the search must reach: a measure, and its value."""
    return ("households", rule.households) if rule.households else ("population", rule.population or 0.0)
