"""Scenario rules on mortality, fertility, headship and activity.

A method takes `x`, the (zone, sex, age) values in the window's first year, and returns the
window's (year, zone, sex, age) values.
"""

from collections.abc import Callable, Sequence

import numpy as np

from omphale_dag.model.anomalies import Anomaly, cap_at_one, flag
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.rules import Axes, Rule, RuleError, Window, hypothesis_quotients, refuse_invalid, select_window


def progress(rule: Rule, window: Window) -> Floats:
    """How far each year is on the way to the target year, from 0 to 1, as (year, 1, 1, 1)."""
    first = int(window.years[0])
    if rule.target_year is None or rule.target_year <= first:
        problem = f"its target_year, {rule.target_year}, is not after its first year, {first}"
        raise RuleError(rule, problem, "Give a later `target_year`.")
    return np.minimum((window.years - first) / (rule.target_year - first), 1).reshape(-1, 1, 1, 1)


def _hold(x: Floats, rule: Rule, window: Window) -> Floats:
    return x[None]


def _override(x: Floats, rule: Rule, window: Window) -> Floats:
    return hypothesis_quotients(rule, window)


def _parallel(x: Floats, rule: Rule, window: Window) -> Floats:
    h = hypothesis_quotients(rule, window)
    return h * ratio(x, h[0])


def _converge(x: Floats, rule: Rule, window: Window) -> Floats:
    h, done = hypothesis_quotients(rule, window), progress(rule, window)
    return h * (done + (1 - done) * ratio(x, h[0]))


def _tfr_gain(x: Floats, rule: Rule, window: Window) -> Floats:
    return x * (1 + ratio(rule.gain, x.sum(axis=-1, keepdims=True)) * progress(rule, window))


def _logistic(x: Floats, rule: Rule, window: Window) -> Floats:
    h = hypothesis_quotients(rule, window)
    if h.min() < 0 or h.max() > 1:
        raise RuleError(rule, f"{rule.given.name} has rates outside 0 to 1", "Give shares, not percentages.")
    odds = ratio(h, 1 - h)
    raised = x * ratio(odds, odds[0])
    return np.where((h == 0) | (h == 1), h, ratio(raised, 1 - x + raised))


METHODS: dict[str, Callable[[Floats, Rule, Window], Floats]] = {
    "hold": _hold,
    "override": _override,
    "parallel": _parallel,
    "converge": _converge,
    "tfr_gain": _tfr_gain,
    "logistic": _logistic,
}
RELATIVE_METHODS = ("parallel", "converge", "logistic")  # these divide by the hypothesis's first year


def project_quotients(
    reference: Floats, rules: Sequence[Rule], axes: Axes, family: str
) -> tuple[Floats, list[Anomaly]]:
    """Carry (zone, sex, age) quotients through the years and apply the rules in order."""
    series = np.repeat(reference[None], len(axes.years), axis=0)
    anomalies: list[Anomaly] = []
    for rule in rules:
        window = select_window(rule, axes, quotient=True)
        first = series[window.index[0].start][window.index[1:]].copy()
        values = np.broadcast_to(METHODS[rule.method](first, rule, window), (len(window.years), *first.shape))
        refuse_invalid(rule, window, values, f"a {family} quotient")
        labels = {"zone": rule.zones, "sex": window.sexes, "age": window.ages}
        if rule.method in RELATIVE_METHODS:
            message = "The hypothesis is 0 in the rule's first year, so the zone's own level was lost."
            lost = (hypothesis_quotients(rule, window)[0] == 0) & (first > 0)
            anomalies += flag(f"{family}_hypothesis_zero", message, lost, first, values[0], **labels)
        if family != "fertility":
            values, capped = cap_at_one(values, family, year=window.years, **labels)
            anomalies += capped
        series[window.index] = values
    return series, anomalies
