"""The factor on a zone's arrivals that brings it to a chosen size."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES, SEXES, Bools, Floats, Ints, Timeline, ratio
from omphale_dag.model.components import axes_of
from omphale_dag.model.flows import Flows
from omphale_dag.model.rules import Rule, RuleError, Window, select_window

LARGEST_FACTOR = 50.0
PRECISION = 1e-7  # relative


def wanted(rule: Rule) -> tuple[str, float]:
    """What a target counts, and how many."""
    return ("households", rule.households) if rule.households else ("population", rule.population or 0.0)


def target_window(rule: Rule, timeline: Timeline) -> tuple[Window, Ints]:
    """The cells of a target, and the steps in which it acts: unless it gives `years`, those before its year."""
    if rule.target_year is None or not timeline.start < rule.target_year <= timeline.horizon:
        advice = f"Give a `target_year` from {timeline.start + 1} to the horizon, {timeline.horizon}."
        raise RuleError(rule, f"its target_year, {rule.target_year}, is outside the projection", advice)
    window = select_window(rule, axes_of("internal_migration", timeline), quotient=True)
    return window, window.years if rule.years else window.years[window.years < rule.target_year]


def refuse_overlaps(rules: Sequence[Rule], timeline: Timeline) -> None:
    for position, rule in enumerate(rules):
        for other in rules[:position]:
            steps = np.intersect1d(target_window(rule, timeline)[1], target_window(other, timeline)[1])
            if len(steps) and set(rule.zones or ()) & set(other.zones or ()):
                problem = f"rule {other.place.number} already has a target for the same zone in {steps[0]}"
                raise RuleError(rule, problem, "Give them `years` that do not overlap.")


def arriving(rule: Rule, cells: Flows) -> Bools:
    """The flows into a target's zones from other zones."""
    inside = np.isin(np.arange(cells.zone_count), rule.zones or ())
    return inside[cells.destination] & ~inside[cells.origin]


class Raiser:
    """Multiplies the arrivals of targets. An origin never sends more people than it has."""

    def __init__(
        self, rules: Sequence[Rule], steps: Sequence[Flows], elsewhere: Floats | float, timeline: Timeline
    ) -> None:
        self.steps, self.elsewhere, self.years = steps, elsewhere, timeline.step_starts.tolist()
        self.cells, self.windows = [], []
        for rule in rules:
            window, years = target_window(rule, timeline)
            chosen = np.isin(steps[0].sex, window.sexes) & np.isin(steps[0].age, window.ages)
            self.cells.append(np.flatnonzero(arriving(rule, steps[0]) & chosen))
            self.windows.append(years)

    def _raised(self, before: Flows, factors: Mapping[int, float]) -> tuple[Flows, Floats]:
        """The quotients, and the share of each origin cell's increase that it has room for."""
        change = np.zeros(len(before.values))
        for target, factor in factors.items():
            change[self.cells[target]] = (factor - 1) * before.values[self.cells[target]]
        lowered, extra = before.values + np.minimum(change, 0), np.maximum(change, 0)
        leaving, asked = (Flows(before.zone_count, before.keys, part).origin_totals() for part in (lowered, extra))
        room = np.maximum(1 - leaving - self.elsewhere, 0)
        granted = np.where(asked > room, ratio(room, asked), 1)
        return Flows(before.zone_count, before.keys, lowered + extra * granted.ravel()[before.origin_cell]), granted

    def quotients(self, factors: Floats, anomalies: list[Anomaly] | None = None) -> Iterator[Flows]:
        """Each step's quotients. Steps that are alike share one object."""
        last: tuple[Flows | None, dict[int, float]] = None, {}
        current = self.steps[0]
        message = "A target asks for more people than this cohort has, so it gives only this share of the increase."
        for year, before in zip(self.years, self.steps, strict=True):
            active = {target: float(factors[target]) for target, years in enumerate(self.windows) if year in years}
            if before is not last[0] or active != last[1]:
                current, granted = self._raised(before, active) if active else (before, np.ones((1, 1, 1)))
                if anomalies is not None:
                    labels = {"year": [year], "zone": None, "sex": SEXES, "age": AGES}
                    anomalies += flag("origin_exhausted", message, granted[None] < 1, 1, granted, **labels)
            last = before, active
            yield current


def solve(rules: Sequence[Rule], reached: Callable[[Floats], Floats], given: Floats) -> Floats:
    """The factors at which `reached` meets every target. Those in `given` that are not NaN stay as they are."""
    from scipy.optimize import least_squares  # slow to import, and few scenarios need it

    free, goals = np.isnan(given), np.array([wanted(rule)[1] for rule in rules])
    factors = np.where(free, 1.0, given)

    def gaps(trial: Floats) -> Floats:
        factors[free] = trial
        return (reached(factors) / goals - 1)[free]

    if not free.any():
        return factors
    best = least_squares(gaps, factors[free], bounds=(0, LARGEST_FACTOR), method="dogbox", gtol=1e-13, max_nfev=40)
    factors[free] = best.x
    if np.abs(best.fun).max() > PRECISION:
        stuck = np.where(best.active_mask != 0, 2, 1) * (np.abs(best.fun) > PRECISION)  # at a bound: the likely cause
        _refuse(rules, int(np.flatnonzero(free)[np.lexsort((np.abs(best.fun), stuck))[-1]]), reached, factors)
    return factors


def _refuse(rules: Sequence[Rule], target: int, reached: Callable[[Floats], Floats], factors: Floats) -> None:
    rule, alone = rules[target], np.arange(len(rules)) == target
    low, high = sorted(reached(np.where(alone, factor, factors))[target] for factor in (0, LARGEST_FACTOR))
    measure, goal = wanted(rule)
    advice = f"From no arrivals to {LARGEST_FACTOR:g} times as many, the reachable range is {low:,.0f} to {high:,.0f}"
    advice += ", given the other targets." if len(rules) > 1 else "."
    if high - low < 1:
        advice += " Nobody arrives in its window, or calibration fixes its size: see `fit_to_benchmark`."
    raise RuleError(rule, f"its target of {goal:,.0f} ({measure}) in {rule.target_year} cannot be reached", advice)


def as_changes(reference: Flows, steps: Iterator[Flows], step_starts: Ints) -> dict[int, Flows]:
    """Each step's quotients as differences from the step before."""
    changes, previous = {}, None
    for year, current in zip(step_starts.tolist(), steps, strict=True):
        changed = current.values != (previous or reference.on_keys(current.keys)).values
        if changed.any():
            changes[year] = current.select(changed)
        previous = current
    return changes


def dwellings(households: Floats, vacant: Floats, second_homes: Floats) -> Floats:
    """The stock that houses (year, zone) households, given each zone's shares of vacant dwellings and second homes."""
    return households / (1 - vacant - second_homes)
