"""What each scenario rule does to one cell, found by applying the rules one after another."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from omphale_dag.messages import Message, joined
from omphale_dag.model.anomalies import Anomaly
from omphale_dag.model.arrays import Floats
from omphale_dag.model.quotients.mortality import life_expectancy
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.quotient_rules import Quotients, apply_rule, project_quotients
from omphale_dag.model.rules.rule import Axes, Rule, Window, hypothesis_quotients, progress, select_window
from omphale_dag.results.explain.trace import Cell, Trace, in_year
from omphale_dag.results.explain.tree import ZERO_RATIO, Node, Term, capped, chain, derived, leaf


def covers(zones: tuple[int, ...] | None, position: int) -> bool:
    return zones is None or position in zones


def holds(window: Window, cell: Cell) -> bool:
    return cell.year in window.years and cell.sex in window.sexes and cell.age in window.ages


def _as_written(key: str, value: object) -> str:
    shown = value if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return Message("{key} = {value}", key=key, value=shown)


def rule_node(trace: Trace, rule: Rule, before: float, after: float, template: str = "", **terms: Term) -> Node:
    """A rule as it is written, with the value before and after it. Terms that `template` lacks are left out."""
    written = next(written for written in trace.context.plan.written if written.place == rule.place)
    keys = {key: value for key, value in written.keys.given().items() if key not in ("component", "method")}
    given = joined(", ", (_as_written(key, value) for key, value in keys.items()))
    label = Message(
        "Rule {number} of {file} ({component}, {name})",
        number=rule.place.number,
        file=rule.place.file,
        component=rule.component,
        name=rule.how.name,
    )
    used = {name: term for name, term in terms.items() if f"{{{name}}}" in template}
    node = derived(label, after, template, **used).changing(before)
    return node.noting(Message("With {given}.", given=given)) if given else node


def value_terms(rule: Rule) -> dict[str, Term]:
    """The rule's own numbers, such as `gain` and `scale`."""
    return {key: value for key in rule.how.keys if isinstance(value := getattr(rule, key, None), int | float)}


def hypothesis_terms(rule: Rule, window: Window, cell: Cell) -> dict[str, Term]:
    if rule.hypothesis is None:
        return {}
    series = hypothesis_quotients(rule, window)[:, 0, cell.sex - window.sexes[0], cell.age - window.ages[0]]
    name, years = rule.hypothesis.name, window.years.tolist()
    return {
        "h": leaf(in_year(f"h, {name}", window.read[years.index(cell.year)]), series[years.index(cell.year)]),
        "h0": leaf(in_year(f"h0, {name}", years[0]), series[0]),
    }


@dataclass(frozen=True)
class Replay:
    """One cell's value by year before any rule, then after each. `windows` goes with `rules`."""

    trace: Trace
    rules: Sequence[Rule]
    windows: Sequence[Window]
    values: Sequence[dict[int, float]]

    def touching(self, cell: Cell, count: int | None = None) -> list[int]:
        """Which of the first `count` rules have the cell in their window."""
        return [i for i, window in enumerate(self.windows[:count]) if holds(window, cell)]

    def change(self, index: int, year: int) -> tuple[float, float]:
        return self.values[index][year], self.values[index + 1][year]

    def start(self, index: int, cell: Cell) -> Node:
        """The value that a rule starts from, with what earlier rules did to it."""
        year = int(self.windows[index].years[0])
        earlier = self.touching(cell.but(year=year), index)
        lines = [rule_node(self.trace, self.rules[i], *self.change(i, year)) for i in earlier]
        label = Message("x0, the value in the rule's first year, {year}", year=year)
        return leaf(label, self.values[index][year]).adding(*lines)


def _uncapped(anomalies: Sequence[Anomaly], cell: Cell, capped: float) -> float:
    for anomaly in (anomaly for anomaly in anomalies if anomaly.kind.endswith("_above_one")):
        here = np.logical_and.reduce([anomaly.cells[axis] == getattr(cell, axis) for axis in ("year", "sex", "age")])
        if here.any():
            return float(anomaly.found[here][0])
    return capped


def _longevity_factor(rule: Rule, share: Node, tables: Sequence[Floats]) -> Node:
    """The factor that the model solved for, read from the life tables before and after the rule."""
    old, new = tables
    moved = (old != new) & (new < 1)
    wanted = derived(
        Message("Life expectancy wanted"), life_expectancy(new), "{before} + {gain} × {progress}",
        before=leaf(Message("Life expectancy before the rule"), life_expectancy(old)), gain=rule.gain, progress=share,
    )  # fmt: skip
    factor = np.median(new[moved] / old[moved]) if moved.any() else 1
    return leaf(Message("factor, the one that gives the life expectancy wanted"), factor).adding(wanted)


def _method_terms(rule: Rule, cell: Cell, axes: Axes, before: Quotients, after: Floats) -> dict[str, Term]:
    """`before` and `after` hold the values of the cell's zone alone."""
    window = before.window
    terms = {**hypothesis_terms(rule, window, cell), **value_terms(rule)}
    if rule.how.terms:
        own = rule.how.terms(rule, before, cell.year)
        terms |= {name: leaf(label, value) for name, (label, value) in own.items()}
    if rule.target_year is None:
        return terms
    label = Message(
        "progress, the share of the way from {first} to {target_year}",
        first=window.years[0],
        target_year=rule.target_year,
    )
    terms["progress"] = share = leaf(label, progress(rule, window.years)[cell.year - window.years[0]])
    if "{factor}" in rule.how.formula and "factor" not in terms:
        tables = [values[cell.year - axes.years[0], 0, cell.sex - 1] for values in (before.series, after)]
        terms["factor"] = _longevity_factor(rule, share, tables)
    return terms


def _method_node(trace: Trace, rule: Rule, before: float, after: float, terms: dict[str, Term]) -> Node:
    """Where the usual formula would divide by 0, the node says what the model does instead."""
    given = {name: term.value for name, term in terms.items() if isinstance(term, Node)}
    other = rule.how.other_formula and rule.how.other_formula(rule, given)
    template, note = other or (rule.how.formula, "")
    if any(value == 0 and f"/ {{{name}}}" in template for name, value in given.items()):
        note = ZERO_RATIO
    return rule_node(trace, rule, before, after, template, **terms).noting(note)


def quotient_rules(trace: Trace, cell: Cell, component: str, reference: Floats, **sources: Any) -> list[Node]:
    """The rules that touch a cell of a dense table, replayed on its zone alone. `reference` is by sex and age."""
    axes, position = axes_of(component, trace.context.timeline), trace.position(cell.zone)
    rules = [replace(rule, zones=None) for rule in trace.rules(component) if covers(rule.zones, position)]
    series, _ = project_quotients(reference.reshape(1, len(axes.sexes), len(axes.ages)), [], axes, component)
    stages, anomalies = [series.copy()], []
    for rule in rules:
        anomalies.append(apply_rule(series, rule, axes, component, **sources))
        stages.append(series.copy())
    years, own = axes.years.tolist(), (slice(None), 0, cell.sex - axes.sexes[0], cell.age - axes.ages[0])
    values = [dict(zip(years, stage[own].tolist(), strict=True)) for stage in stages]
    replay = Replay(trace, rules, [select_window(rule, axes, quotient=True) for rule in rules], values)
    nodes = []
    for index in replay.touching(cell):
        before, after = replay.change(index, cell.year)
        given = _uncapped(anomalies[index], cell, after)
        at = Quotients(stages[index], replay.windows[index], sources)
        terms = _method_terms(rules[index], cell, axes, at, stages[index + 1])
        terms = {"x": before, "x0": replay.start(index, cell), **terms}
        nodes.append(_method_node(trace, rules[index], before, given, terms))
        nodes += capped(given, after)
    return nodes


def under_rules(label: str, steps: Sequence[Node], rules: Sequence[Node]) -> Node:
    node = chain(label, [*steps, *rules])
    return node if rules else node.noting(Message("No rule of the scenario touches it."))
