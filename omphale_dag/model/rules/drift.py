"""How far zones' total fertility strays from a hypothesis that each of their ages follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats, Ints, Timeline, ratio
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.quotient_rules import apply_rule, project_quotients
from omphale_dag.model.rules.rule import Rule, hypothesis_quotients, select_window

LARGE_DRIFT = 0.1


@dataclass(frozen=True)
class Drift:
    """The zones whose total is far from proportion in `year`, the furthest first."""

    rule: Rule
    year: int
    zones: Ints
    found: Floats
    in_proportion: Floats


def fertility_drifts(reference: Floats, rules: Sequence[Rule], timeline: Timeline) -> Iterator[Drift]:
    """Replay the rules on (zone, mother's age) quotients, and look at the last year shown of those that may drift."""
    drifting = [i for i, rule in enumerate(rules) if "proportional" in rule.how.extras and not rule.proportional]
    axes = axes_of("fertility", timeline)
    series, _ = project_quotients(reference[:, None], [], axes, "fertility")
    for position, rule in enumerate(rules[: max(drifting, default=-1) + 1]):
        apply_rule(series, rule, axes, "fertility")
        if position not in drifting:
            continue
        window = select_window(rule, axes, quotient=True)
        last = max(min(window.years[-1], timeline.horizon) - window.years[0], 0)
        totals, given = series[window.index].sum(axis=(2, 3)), hypothesis_quotients(rule, window).sum(axis=(1, 2, 3))
        wanted = totals[0] * ratio(given[last], given[0])
        gaps = np.abs(ratio(totals[last] - wanted, wanted))
        if len(far := np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > LARGE_DRIFT)]):
            zones = np.arange(len(reference))[window.zones][far]
            yield Drift(rule, int(window.years[last]), zones, totals[last, far], wanted[far])
