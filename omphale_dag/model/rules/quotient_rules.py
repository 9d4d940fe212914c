"""Apply scenario rules to the quotients that have a value by year, zone, sex and age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import QUOTIENT_NAMES, Anomaly, cap_at_one, flag
from omphale_dag.model.arrays import Floats
from omphale_dag.model.rules.rule import Axes, Rule, Window, hypothesis_quotients, refuse_invalid, select_window

SHARES = ("mortality", "headship", "activity")  # above 1, these become 1
MOST_CHILDREN = 1.0  # per woman in one year: more is a mistake of units


@dataclass(frozen=True)
class Quotients:
    """What a method works on: the (year, zone, sex, age) series as the earlier rules left it.

    `sources` holds, by name, whatever else the component's stage gives its methods.
    """

    series: Floats
    window: Window
    sources: Mapping[str, Any] = field(default_factory=dict)

    @property
    def x(self) -> Floats:
        """The series inside the rule's window."""
        return self.series[self.window.index]


def _level_lost(x: Floats, values: Floats, rule: Rule, window: Window, family: str) -> list[Anomaly]:
    start = hypothesis_quotients(rule, window)[0]
    lost = np.isin(start, rule.how.loses_level_at) & (x[0] != start)
    message = Message(
        "The hypothesis gives nothing to divide by in the rule's first year, so the zone's own level was lost."
    )
    return flag(
        f"{family}_level_lost", message, lost, x[0], values[0], zone=rule.zones, sex=window.sexes, age=window.ages
    )


def _refuse_out_of_range(x: Floats, values: Floats, rule: Rule, window: Window, family: str) -> None:
    what = Message("a {quotient}", quotient=QUOTIENT_NAMES[family])
    if family == "fertility":
        # The reference quotient of a tiny zone may be above 1 through no fault of the rule.
        refuse_invalid(rule, window, values, what, 0, max(MOST_CHILDREN, 5 * float(x.max())))
    else:
        refuse_invalid(rule, window, values, what, 0 if family in SHARES else -1)


def apply_rule(series: Floats, rule: Rule, axes: Axes, family: str, **sources: Any) -> list[Anomaly]:
    """Change the (year, zone, sex, age) series in place."""
    window = select_window(rule, axes, quotient=True)
    at = Quotients(series, window, sources)
    x = at.x
    values = np.broadcast_to(rule.how.function(rule, at), x.shape)
    anomalies = _level_lost(x, values, rule, window, family) if rule.how.loses_level_at else []
    if rule.how.bounded:
        _refuse_out_of_range(x, values, rule, window, family)
    if family in SHARES:
        values, capped = cap_at_one(
            values, family, year=window.years, zone=rule.zones, sex=window.sexes, age=window.ages
        )
        anomalies += capped
    series[window.index] = values
    return anomalies


def project_quotients(
    reference: Floats, rules: Sequence[Rule], axes: Axes, family: str, **sources: Any
) -> tuple[Floats, list[Anomaly]]:
    """Carry (zone, sex, age) quotients through the years and apply the rules in order."""
    series = np.repeat(reference[None], len(axes.years), axis=0)
    return series, [anomaly for rule in rules for anomaly in apply_rule(series, rule, axes, family, **sources)]
