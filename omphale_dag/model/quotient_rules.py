"""Scenario rules on the quotients that have a value by year, zone, sex and age.

A method takes `x`, the series as the earlier rules left it inside the rule's window, and returns the
window's new values.
"""

from collections.abc import Callable, Sequence

import numpy as np

from omphale_dag.model.anomalies import Anomaly, cap_at_one, flag
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.life_expectancy import reachable, with_life_expectancy
from omphale_dag.model.mortality import life_expectancy
from omphale_dag.model.rules import (
    Axes,
    Rule,
    RuleError,
    Window,
    hypothesis_quotients,
    progress,
    refuse_invalid,
    select_window,
)

SHARES = ("mortality", "headship", "activity")  # above 1, these become 1
MOST_CHILDREN = 1.0  # per woman in one year: more is a mistake of units


def _done(rule: Rule, window: Window) -> Floats:
    return progress(rule, window.years).reshape(-1, 1, 1, 1)


def _hold(x: Floats, rule: Rule, window: Window) -> Floats:
    return x[:1].copy()


def _override(x: Floats, rule: Rule, window: Window) -> Floats:
    return hypothesis_quotients(rule, window)


def _parallel(x: Floats, rule: Rule, window: Window) -> Floats:
    h = hypothesis_quotients(rule, window)
    return h * ratio(x[0], h[0])


def _converge(x: Floats, rule: Rule, window: Window) -> Floats:
    h, done = hypothesis_quotients(rule, window), _done(rule, window)
    return h * (done + (1 - done) * ratio(x[0], h[0]))


def _tfr_gain(x: Floats, rule: Rule, window: Window) -> Floats:
    base = x if rule.on_trend else x[0]
    return base * (1 + ratio(rule.gain, base.sum(axis=-1, keepdims=True)) * _done(rule, window))


def _logistic(x: Floats, rule: Rule, window: Window) -> Floats:
    h = hypothesis_quotients(rule, window)
    odds = ratio(h, 1 - h)
    raised = x[0] * ratio(odds, odds[0])
    return np.where((h == 0) | (h == 1), h, ratio(raised, 1 - x[0] + raised))


METHODS: dict[str, Callable[[Floats, Rule, Window], Floats]] = {
    "hold": _hold,
    "override": _override,
    "parallel": _parallel,
    "converge": _converge,
    "tfr_gain": _tfr_gain,
    "logistic": _logistic,
}
RELATIVE_METHODS = ("parallel", "converge", "logistic")  # these divide by the hypothesis's first year


def _life_expectancy_gain(series: Floats, rule: Rule, window: Window) -> Floats:
    """Unlike the other methods, it reads whole life tables, whichever ages it changes."""
    ages, tables = window.index[3], series[window.index[:3]].copy()
    for year, table, gain in zip(window.years, tables, rule.gain * progress(rule, window.years), strict=True):
        wanted = life_expectancy(table) + gain
        solved = with_life_expectancy(table, ages, wanted) if gain else table
        if np.isnan(solved).any():
            zone, sex, _ = np.argwhere(np.isnan(solved))[0]
            low, high = reachable(table[zone, sex], ages)
            problem = f"it asks for a life expectancy of {wanted[zone, sex]:.1f} (year {year}, sex {window.sexes[sex]})"
            advice = f"Its ages can give {low:.1f} to {high:.1f}: lower the gain, or widen the ages."
            raise RuleError(rule, problem, advice, window.zone(zone))
        table[:] = solved
    return tables[..., ages]


def _level_lost(x: Floats, values: Floats, rule: Rule, window: Window, family: str) -> list[Anomaly]:
    start = hypothesis_quotients(rule, window)[0]
    lost = ((start == 0) | ((start == 1) & (rule.method == "logistic"))) & (x[0] != start)
    message = "The hypothesis gives nothing to divide by in the rule's first year, so the zone's own level was lost."
    return flag(
        f"{family}_level_lost", message, lost, x[0], values[0], zone=rule.zones, sex=window.sexes, age=window.ages
    )


def apply_rule(series: Floats, rule: Rule, axes: Axes, family: str) -> list[Anomaly]:
    """Change the (year, zone, sex, age) series in place."""
    window = select_window(rule, axes, quotient=True)
    x = series[window.index]
    if rule.method == "life_expectancy_gain":
        values = _life_expectancy_gain(series, rule, window)
    else:
        values = np.broadcast_to(METHODS[rule.method](x, rule, window), x.shape)
    anomalies = _level_lost(x, values, rule, window, family) if rule.method in RELATIVE_METHODS else []
    if family in SHARES:
        refuse_invalid(rule, window, values, f"a {family} quotient")
        values, capped = cap_at_one(
            values, family, year=window.years, zone=rule.zones, sex=window.sexes, age=window.ages
        )
        anomalies += capped
    elif family == "fertility":
        # The reference quotient of a tiny zone may be above 1 through no fault of the rule.
        refuse_invalid(rule, window, values, "a fertility quotient", 0, max(MOST_CHILDREN, 5 * float(x.max())))
    else:
        refuse_invalid(rule, window, values, "a net migration quotient", -1)
    series[window.index] = values
    return anomalies


def project_quotients(
    reference: Floats, rules: Sequence[Rule], axes: Axes, family: str
) -> tuple[Floats, list[Anomaly]]:
    """Carry (zone, sex, age) quotients through the years and apply the rules in order."""
    series = np.repeat(reference[None], len(axes.years), axis=0)
    return series, [anomaly for rule in rules for anomaly in apply_rule(series, rule, axes, family)]
