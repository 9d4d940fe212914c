"""The factor on a zone's arrivals that brings it to a chosen size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from omphale_dag.model.aims import Aim
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES, SEXES, Bools, Floats, Ints, Timeline, ratio
from omphale_dag.model.components import axes_of
from omphale_dag.model.drivers import StepDrivers
from omphale_dag.model.emigration import Mover, moves
from omphale_dag.model.engine import Inputs, Projection, project
from omphale_dag.model.flows import Flows
from omphale_dag.model.households import Headship
from omphale_dag.model.rules import Rule, RuleError, Window, select_window
from omphale_dag.model.steering import Steering
from omphale_dag.model.steps import Steps

LARGEST_FACTOR = 50.0
PRECISION = 1e-7  # relative


def wanted(rule: Rule) -> tuple[str, float]:
    """What a target counts, and how many."""
    measure, value = rule.how.function(rule)
    return measure, value


def is_size(rule: Rule) -> bool:
    """Whether a rule that steers aims at one year's size, and not at something in every year."""
    return bool(rule.population or rule.households)


def target_window(rule: Rule, timeline: Timeline) -> tuple[Window, Ints]:
    """The cells of a target, and the steps in which it acts: unless it gives `years`, those before its year."""
    if rule.target_year is not None and not timeline.start < rule.target_year <= timeline.horizon:
        advice = f"Give a `target_year` from {timeline.start + 1} to the horizon, {timeline.horizon}."
        raise RuleError(rule, f"its target_year, {rule.target_year}, is outside the projection", advice)
    window = select_window(rule, axes_of("internal_migration", timeline), quotient=True)
    if is_size(rule) and rule.after == "continue":
        return window, timeline.step_starts[timeline.step_starts >= window.years[0]]
    return window, window.years if rule.years else window.years[window.years < (rule.target_year or timeline.last)]


def refuse_overlaps(aims: Sequence[Aim]) -> None:
    for position, aim in enumerate(aims):
        for other in aims[:position]:
            if set(aim.zones) & set(other.zones) and (steps := aim.wanted.keys() & other.wanted.keys()):
                problem = f"rule {other.rule.place.number} already has a target for the same zone in {min(steps)}"
                raise RuleError(aim.rule, problem, "Give them `years` that do not overlap.")


def arriving(rule: Rule, cells: Flows) -> Bools:
    """The flows into a target's zones from other zones."""
    inside = np.isin(np.arange(cells.zone_count), rule.zones or ())
    return inside[cells.destination] & ~inside[cells.origin]


class ScaledArrivals:
    """Steers a projection by multiplying the arrivals of targets. An origin never sends more people than it has.

    `elsewhere` is the (zone, sex, age) share of each reservoir that goes to other reservoirs.
    """

    def __init__(self, rules: Sequence[Rule], factors: Floats, elsewhere: Floats | float, timeline: Timeline) -> None:
        self._rules, self._factors, self._elsewhere = rules, factors, elsewhere
        self._first_year = timeline.start
        self._windows = [target_window(rule, timeline) for rule in rules]
        self._last: tuple[Flows, list[int], Mover] | None = None
        self.anomalies: list[Anomaly] = []

    def __call__(self, year: int, population: Floats, planned: StepDrivers) -> StepDrivers:
        before, acting = planned.emigration, self._acting(year)
        if year == self._first_year:  # a search may project several times with the same factors
            self.anomalies, self._last = [], None
        if not acting:
            return planned
        if self._last is None or self._last[0] is not before.quotients or self._last[1] != acting:
            raised = Mover(self.quotients(year, before.quotients), elsewhere=self._elsewhere)
            self._last = before.quotients, acting, raised  # steps that are alike share one matrix
        return replace(planned, emigration=self._last[2].with_factors(*before.factors))

    def _acting(self, year: int) -> list[int]:
        return [target for target, (_, years) in enumerate(self._windows) if year in years]

    def quotients(self, year: int, before: Flows) -> Flows:
        change = np.zeros(len(before.values))
        for target in self._acting(year):
            window, cells = self._windows[target][0], np.flatnonzero(arriving(self._rules[target], before))
            inward = before.select(cells)
            cells = cells[np.isin(inward.sex, window.sexes) & np.isin(inward.age, window.ages)]
            change[cells] = (self._factors[target] - 1) * before.values[cells]
        lowered, extra = before.values + np.minimum(change, 0), np.maximum(change, 0)
        leaving, asked = (Flows(before.zone_count, before.keys, part).origin_totals() for part in (lowered, extra))
        room = np.maximum(1 - leaving - self._elsewhere, 0)
        granted = np.where(asked > room, ratio(room, asked), 1)
        message = "A target asks for more people than this cohort has, so it gives only this share of the increase."
        labels = {"year": [year], "zone": None, "sex": SEXES, "age": AGES}
        self.anomalies += flag("origin_exhausted", message, granted[None] < 1, 1, granted, **labels)
        return Flows(before.zone_count, before.keys, lowered + extra * granted.ravel()[before.origin_cell])


def size(rule: Rule, population: Floats, headship: Floats | None, first_year: int) -> float:
    """What a target counts, in a (year, zone, sex, age) population. A reservoir counts for nothing."""
    year, zones = (rule.target_year or 0) - first_year, [z for z in rule.zones or () if z < population.shape[1]]
    rates = headship[year, zones] if rule.households and headship is not None else 1
    return float((population[year, zones] * rates).sum())


@dataclass(frozen=True)
class Trial:
    """What some factors give each target: its size, and its arrivals a year over the steps in which it acts."""

    factors: Floats
    sizes: Floats
    arrivals: Floats
    found: Projection
    anomalies: list[Anomaly]


@dataclass(frozen=True)
class TargetSearch:
    """Projects again and again, through to calibration, until all targets are met."""

    given: Inputs
    rules: Sequence[Rule]
    headship: Headship | None
    steering: Steering | None = None  # what else must hold in every trial

    def _project(self, factors: Floats) -> tuple[Projection, Floats, list[Anomaly]]:
        steer = ScaledArrivals(self.rules, factors, self.given.drivers.elsewhere, self.given.timeline)
        found = self.steering.project(steer) if self.steering else project(self.given, steer)
        counting = self.headship if any(rule.households for rule in self.rules) else None
        rates = counting.rates(found.population).series if counting else None
        sizes = [size(rule, found.population, rates, self.given.timeline.start) for rule in self.rules]
        return found, np.array(sizes), steer.anomalies

    def trial(self, factors: Floats) -> Trial:
        found, sizes, anomalies = self._project(factors)
        arrivals = [_yearly_arrivals(rule, found.steps, self.given.timeline) for rule in self.rules]
        return Trial(factors, sizes, np.array(arrivals), found, anomalies)

    def solution(self, settled: Floats) -> Trial:
        """The factors of `settled` that are not NaN stay as they are."""
        return self.trial(
            solve(self.rules, lambda factors: self._project(factors)[1], settled, exact=not self.steering)
        )


def _yearly_arrivals(rule: Rule, steps: Steps, timeline: Timeline) -> float:
    inward, acting = arriving(rule, next(iter(steps.drivers.emigration))), target_window(rule, timeline)[1]
    people = [
        moves(used.emigration.applied().select(inward), survivors).values.sum()
        for year, used, survivors in zip(timeline.step_starts, steps.drivers.by_step(), steps.survivors, strict=True)
        if year in acting
    ]
    return float(np.mean(people)) / timeline.step


def solve(rules: Sequence[Rule], reached: Callable[[Floats], Floats], given: Floats, *, exact: bool = True) -> Floats:
    """The factors at which `reached` meets every target. Those in `given` that are not NaN stay as they are.

    `reached` is not `exact` if it comes from a search of its own.
    """
    from scipy.optimize import least_squares  # slow to import, and few scenarios need it

    free, sizes = np.isnan(given), np.array([wanted(rule)[1] for rule in rules])
    factors = np.where(free, 1.0, given)

    def gaps(trial: Floats) -> Floats:
        factors[free] = trial
        found = (reached(factors) / sizes - 1)[free]
        return found * (exact or np.abs(found).max() > PRECISION / 10)

    if not free.any():
        return factors
    limits = {"bounds": (0, LARGEST_FACTOR), "gtol": 1e-13, "max_nfev": 40, "diff_step": None if exact else 1e-3}
    best = least_squares(gaps, factors[free], method="dogbox", **limits)
    factors[free] = best.x
    if np.abs(best.fun).max() > PRECISION:
        stuck = np.where(best.active_mask != 0, 2, 1) * (np.abs(best.fun) > PRECISION)  # at a bound: the likely cause
        _refuse(rules, int(np.flatnonzero(free)[np.lexsort((np.abs(best.fun), stuck))[-1]]), reached, factors)
    return factors


def _refuse(rules: Sequence[Rule], target: int, reached: Callable[[Floats], Floats], factors: Floats) -> None:
    rule, alone = rules[target], np.arange(len(rules)) == target
    low, high = sorted(reached(np.where(alone, factor, factors))[target] for factor in (0, LARGEST_FACTOR))
    measure, people = wanted(rule)
    advice = f"From no arrivals to {LARGEST_FACTOR:g} times as many, the reachable range is {low:,.0f} to {high:,.0f}"
    advice += ", given the other targets." if len(rules) > 1 else "."
    if high - low < 1:
        advice += " Nobody arrives in its window, or calibration fixes its size: see `newcomers_from`."
    raise RuleError(rule, f"its target of {people:,.0f} ({measure}) in {rule.target_year} cannot be reached", advice)
