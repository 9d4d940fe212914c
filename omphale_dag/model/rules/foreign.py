"""Exchanges with abroad: people per step, by (year, zone, sex, age at the step's end)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES, TOP_AGE, Bools, Floats, Ints, Timeline, ratio
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.rule import Hypothesis, Rule, RuleError, Window, progress, refuse_invalid, select_window

BROAD_BAND = 15  # ages
FEW_RESIDENTS = 0.5  # of the usual share of a band in a zone's people


@dataclass(frozen=True)
class Keys:
    """How an area's total is shared between its zones, from the census's arrivals from abroad."""

    area: Bools  # (zone,)
    arrivals: Floats  # the area's, (sex, age)
    by_age: Floats  # (zone, sex, age)
    all_ages: Floats  # (zone, 1, 1)


def area_of(rule: Rule, overseas: Bools) -> Bools:
    area = rule.how.covers(overseas)
    if not area[slice(None) if rule.zones is None else list(rule.zones)].any():
        problem = Message("its window selects no metropolitan zone")
        raise RuleError(rule, problem, Message("Use the national method, or `override`."))
    return area


def sharing_keys(rule: Rule, arrivals: Floats, overseas: Bools) -> Keys:
    area = area_of(rule, overseas)
    inside = arrivals * area[:, None, None]
    if not inside.any():
        advice = Message("Add them to pop_legale (TYPE_POP 5), or use `override`.")
        raise RuleError(rule, Message("the census has no arrivals from abroad to share by"), advice)
    total = inside.sum(axis=0)
    return Keys(area, total, ratio(inside, total), inside.sum(axis=(1, 2), keepdims=True) / total.sum())


def leaving_key(keys: Keys, residents: Floats | None) -> Floats:
    """Each zone's share of the emigrants that a balance implies, at each age.

    It is that of its arrivals of all ages. Given the `residents`, it is less where a zone has few people of an age.
    """
    if residents is None:
        return keys.all_ages
    bands = np.add.reduceat(residents.sum(axis=1, keepdims=True), AGES[::BROAD_BAND], axis=-1)
    usual = ratio(bands.sum(axis=0), bands.sum()) * bands.sum(axis=-1, keepdims=True)
    weights = keys.all_ages * np.minimum(ratio(bands, FEW_RESIDENTS * usual), 1)[..., AGES // BROAD_BAND]
    return np.where(weights.any(axis=0), ratio(weights, weights.sum(axis=0)), keys.all_ages)


def step_balance(hypothesis: Hypothesis, years: Ints, step: int) -> Floats:
    """The balance of the steps that start in `years`, following each cohort, as (year, sex, end age)."""
    balance = np.zeros((len(years), 2, len(AGES)))
    for elapsed in range(step):
        yearly = hypothesis.people(np.minimum(years + elapsed, hypothesis.last_year))[..., 1:]
        oldest = TOP_AGE - step + elapsed  # this year's age of the cohort that ends the step at 99
        balance[..., step:] += yearly[..., elapsed : oldest + 1]
        balance[..., TOP_AGE] += yearly[..., oldest + 1 :].sum(axis=-1)
    return balance


def split_balance(balance: Floats, keys: Keys) -> tuple[Floats, Floats]:
    """The area's immigrants and emigrants. Arrivals are raised only where they cannot cover the balance."""
    immigrants = np.maximum(keys.arrivals, balance)
    return immigrants, immigrants - balance


@dataclass(frozen=True)
class Exchanges:
    """What a method works on: the immigrants and emigrants, by (year, zone, sex, age), that earlier rules left."""

    rule: Rule
    series: dict[str, Floats]
    window: Window
    arrivals: Floats
    overseas: Bools
    timeline: Timeline
    residents: Floats | None = None  # the census, with `anchor`

    @cached_property
    def keys(self) -> Keys:
        return sharing_keys(self.rule, self.arrivals, self.overseas)

    def put(self, name: str, values: Floats) -> None:
        """Take the window's zones, sexes and ages from `values`, which has its years, within the method's area."""
        window, step, area = self.window, self.timeline.step, self.rule.how.covers(self.overseas)
        full = np.broadcast_to(values, (len(window.years), *self.arrivals.shape))
        selected = full[..., step:][(slice(None), *window.index[1:])]
        what = Message("a number of immigrants") if name == "immigrants" else Message("a number of emigrants")
        refuse_invalid(self.rule, window, selected, what)
        target = self.series[name][..., step:]
        if not area.all():
            selected = np.where(area[window.zones, None, None], selected, target[window.index])
        target[window.index] = selected


def exchange_window(rule: Rule, timeline: Timeline) -> Window:
    """Each year stands for the step that would start in it, so a prorated rule reaches back to those that it meets."""
    if rule.how.prorated and rule.years:
        rule = replace(rule, years=(rule.years[0] - timeline.step + 1, rule.years[1]))
    axes = axes_of(rule.component, timeline)
    return select_window(rule, axes, quotient=False)


def step_progress(rule: Rule, starts: Ints, timeline: Timeline) -> Floats:
    """The mean progress over the years of the steps that start in `starts`. It is 0 where the rule does not act."""
    years = np.arange(starts[0], starts[-1] + timeline.step)
    first, last = rule.years or (years[0], years[-1])
    inside = (years >= first) & ((years <= last) | rule.stays)
    done = np.zeros(len(years))
    done[inside] = progress(rule, years[inside])
    return np.lib.stride_tricks.sliding_window_view(done, timeline.step).mean(axis=1)


def foreign_exchanges(
    rules: Sequence[Rule], arrivals: Floats, overseas: Bools, timeline: Timeline, residents: Floats | None = None
) -> tuple[Floats, Floats]:
    """Immigrants and emigrants of each step. The zones must cover the whole territory."""
    step = timeline.step
    series = {name: np.zeros((len(timeline.years), *arrivals.shape)) for name in ("immigrants", "emigrants")}
    for rule in rules:
        window = exchange_window(rule, timeline)
        rule.how.function(rule, Exchanges(rule, series, window, arrivals, overseas, timeline, residents))
    return series["immigrants"][:-1:step], series["emigrants"][:-1:step]


def unplaced_immigrants(rules: Sequence[Rule], arrivals: Floats, overseas: Bools, timeline: Timeline) -> list[Anomaly]:
    """Immigrants of a sex and age that the census gives no key for. Each is reported under the rule's first zone."""
    anomalies: list[Anomaly] = []
    message = Message(
        "The census has no arrivals of this sex and age in the whole area, so these immigrants were left out."
    )
    for rule in (rule for rule in rules if rule.component == "immigrants" and rule.how.area):
        window = select_window(rule, axes_of("immigrants", timeline), quotient=False)
        starts = np.isin(window.years, timeline.step_starts)
        years, cells = window.years[starts], np.ix_(window.sexes - 1, window.ages)
        people = rule.given.people(window.read[starts])[..., 1:][:, None, *cells]
        lost = (people > 0) & (sharing_keys(rule, arrivals, overseas).arrivals[cells] == 0)
        labels = {"year": years, "zone": [window.zone(0)], "sex": window.sexes, "age": window.ages}
        anomalies += flag("immigrants_not_placed", message, lost, people, 0, **labels)
    return anomalies
