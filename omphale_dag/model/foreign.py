"""Exchanges with abroad: people per step, by (year, zone, sex, age at the step's end)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES, TOP_AGE, Bools, Floats, Ints, Timeline, ratio
from omphale_dag.model.components import axes_of
from omphale_dag.model.rules import Hypothesis, Rule, RuleError, Window, progress, refuse_invalid, select_window


@dataclass(frozen=True)
class Keys:
    """How an area's total is shared between its zones, from the census's arrivals from abroad."""

    area: Bools  # (zone,)
    arrivals: Floats  # the area's, (sex, age)
    by_age: Floats  # (zone, sex, age)
    all_ages: Floats  # (zone, 1, 1)


def area_of(rule: Rule, overseas: Bools) -> Bools:
    area = ~overseas if rule.method.endswith("metropolitan") else np.ones_like(overseas)
    if not area[slice(None) if rule.zones is None else list(rule.zones)].any():
        raise RuleError(rule, "its window selects no metropolitan zone", "Use the national method, or `override`.")
    return area


def sharing_keys(rule: Rule, arrivals: Floats, overseas: Bools) -> Keys:
    area = area_of(rule, overseas)
    inside = arrivals * area[:, None, None]
    if not inside.any():
        advice = "Add them to pop_legale (TYPE_POP 5), or use `override`."
        raise RuleError(rule, "the census has no arrivals from abroad to share by", advice)
    total = inside.sum(axis=0)
    return Keys(area, total, ratio(inside, total), inside.sum(axis=(1, 2), keepdims=True) / total.sum())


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


def foreign_exchanges(
    rules: Sequence[Rule], arrivals: Floats, overseas: Bools, timeline: Timeline
) -> tuple[Floats, Floats]:
    """Immigrants and emigrants of each step. The zones must cover the whole territory."""
    step = timeline.step
    series = {name: np.zeros((len(timeline.years), *arrivals.shape)) for name in ("immigrants", "emigrants")}
    axes = axes_of("immigrants", timeline)
    for rule in rules:
        window = select_window(rule, axes, quotient=False, open_ended=rule.component == "foreign_balance")
        keys = sharing_keys(rule, arrivals, overseas) if rule.method.endswith(("_metropolitan", "_national")) else None
        if keys is not None and rule.target_year is not None:
            _move_balance(rule, window, series["immigrants"][..., step:], series["emigrants"][..., step:], keys, step)
            continue
        for name, values in _values(rule, series, window.years, keys, timeline).items():
            full = np.broadcast_to(values, (len(window.years), *arrivals.shape))
            selected = full[..., step:][(slice(None), *window.index[1:])]
            refuse_invalid(rule, window, selected, f"a number of {name}")
            target = series[name][..., step:]
            if keys is not None and not keys.area.all():
                selected = np.where(keys.area[window.zones, None, None], selected, target[window.index])
            target[window.index] = selected
    return series["immigrants"][:-1:step], series["emigrants"][:-1:step]


def _move_balance(rule: Rule, window: Window, immigrants: Floats, emigrants: Floats, keys: Keys, step: int) -> None:
    """Bring the window's yearly balance to `total`, or raise it by `gain`, in place.

    The difference is spread as the census's arrivals are. It changes the immigrants, and where they
    would fall under 0, adds emigrants.
    """
    weights = (keys.by_age * keys.arrivals)[..., step:][window.index[1:]]
    if not weights.any():
        raise RuleError(rule, "the census has no arrivals from abroad in its window", "Widen it, or use `override`.")
    # A step's people stand for all of its years, each at its own point on the way to the target.
    done = progress(rule, np.arange(window.years[0], window.years[-1] + step))
    done = np.lib.stride_tricks.sliding_window_view(done, step).mean(axis=1)
    coming, going = immigrants[window.index], emigrants[window.index]
    balance = ((coming - going) * keys.area[window.zones, None, None]).sum(axis=(1, 2, 3))
    change = done * (step * rule.gain if rule.total is None else step * rule.total - balance)
    coming = coming + change.reshape(-1, 1, 1, 1) * weights / weights.sum()
    refuse_invalid(rule, window, np.abs(coming), "a number of migrants")
    immigrants[window.index], emigrants[window.index] = np.maximum(coming, 0), going - np.minimum(coming, 0)


def unplaced_immigrants(rules: Sequence[Rule], arrivals: Floats, overseas: Bools, timeline: Timeline) -> list[Anomaly]:
    """Immigrants of a sex and age that the census gives no key for. Each is reported under the rule's first zone."""
    anomalies: list[Anomaly] = []
    message = "The census has no arrivals of this sex and age in the whole area, so these immigrants were left out."
    for rule in (rule for rule in rules if rule.component == "immigrants" and rule.method.startswith("share")):
        window = select_window(rule, axes_of("immigrants", timeline), quotient=False)
        years, cells = np.intersect1d(window.years, timeline.step_starts), np.ix_(window.sexes - 1, window.ages)
        people = rule.given.people(years)[..., 1:][:, None, *cells]
        lost = (people > 0) & (sharing_keys(rule, arrivals, overseas).arrivals[cells] == 0)
        labels = {"year": years, "zone": [window.zone(0)], "sex": window.sexes, "age": window.ages}
        anomalies += flag("immigrants_not_placed", message, lost, people, 0, **labels)
    return anomalies


def _values(
    rule: Rule, series: dict[str, Floats], years: Ints, keys: Keys | None, timeline: Timeline
) -> dict[str, Floats]:
    """What a rule gives in its years, before its zones, sexes and ages are picked."""
    name = rule.component
    if rule.method == "cancel":
        return {name: np.zeros(1)}
    if rule.method == "hold":
        return {name: series[name][years[0] - timeline.start].copy()}
    if keys is None:
        return {name: rule.given.people(years)[:, None, :, 1:]}
    if name == "foreign_balance":
        immigrants, emigrants = split_balance(step_balance(rule.given, years, timeline.step), keys)
        key = np.where(keys.arrivals > 0, keys.by_age, keys.all_ages)
        return {"immigrants": immigrants[:, None] * key, "emigrants": emigrants[:, None] * keys.all_ages}
    return {name: rule.given.people(years)[:, None, :, 1:] * (keys.by_age if name == "immigrants" else keys.all_ages)}
