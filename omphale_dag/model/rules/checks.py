"""Faults of a rule that show without any data."""

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Timeline
from omphale_dag.model.rules.components import PEOPLE, axes_of
from omphale_dag.model.rules.foreign import area_of
from omphale_dag.model.rules.rule import (
    Rule,
    RuleError,
    Window,
    cell_name,
    hypothesis_quotients,
    progress,
    select_window,
)
from omphale_dag.model.rules.step_windows import refuse_between_steps

SIGNED = ("foreign_balance", "net_migration")  # their hypotheses may be negative


def window_of(rule: Rule, timeline: Timeline) -> Window:
    return select_window(rule, axes_of(rule.component, timeline), quotient=rule.component not in PEOPLE)


def hypothesis_values(rule: Rule, window: Window) -> Floats:
    """As (year, sex, age). Past its last year, a hypothesis of people keeps its last values."""
    if rule.component not in PEOPLE:
        return hypothesis_quotients(rule, window)[:, 0]
    people = rule.given.people(np.minimum(window.read, rule.given.last_year))
    return people[:, window.sexes - 1][..., window.ages + 1]


def check_rule(rule: Rule, timeline: Timeline, overseas: Bools) -> None:
    if rule.after == "continue" and not rule.how.steers:
        problem = Message('only a target or a programme takes after = "continue"')
        raise RuleError(rule, problem, Message('Write "stay" or "revert", or give it later `years`.'))
    refuse_between_steps(rule, timeline)
    window = window_of(rule, timeline)
    if rule.how.check:
        rule.how.check(rule, window, timeline, overseas)
    if rule.target_year is not None:
        progress(rule, window.years)
    if rule.component == "internal_migration" and rule.zones and len({*rule.zones, *(rule.destinations or (-1,))}) == 1:
        problem = Message("its origin and destination are the same zone")
        raise RuleError(rule, problem, Message("Name two different zones."))
    if rule.how.area:
        area_of(rule, overseas)
    if rule.hypothesis is not None and rule.component not in SIGNED:
        values = hypothesis_values(rule, window)
        refuse_hypothesis(rule, window, values, values < 0, Message("It must be 0 or more."))


def refuse_hypothesis(rule: Rule, window: Window, values: Floats, wrong: Bools, advice: str) -> None:
    if wrong.any():
        year, sex, age = np.argwhere(wrong)[0]
        cell = cell_name(window.years[year], window.sexes[sex], window.ages[age])
        problem = Message(
            "{file} has {value:.6g} for {cell}", file=rule.given.name, value=values[year, sex, age], cell=cell
        )
        raise RuleError(rule, problem, advice)
