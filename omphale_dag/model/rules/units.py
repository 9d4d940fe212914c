"""Values of a rule that can only be in the wrong unit, which are refused, and those that probably are."""

from collections.abc import Iterator, Sequence

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Timeline
from omphale_dag.model.rules.checks import hypothesis_values, refuse_hypothesis, window_of
from omphale_dag.model.rules.components import PEOPLE
from omphale_dag.model.rules.quotient_rules import MOST_CHILDREN
from omphale_dag.model.rules.rule import Rule, RuleError

MOST_SHARE = 2.0  # a share that is measured on few people may pass 1 a little, and is then capped
# The least and the most that a hypothesis may hold, and its unit.
QUOTIENTS: dict[str, tuple[float, float, str]] = {
    "mortality": (0, MOST_SHARE, Message("deaths per person")),
    "fertility": (0, MOST_CHILDREN, Message("births per woman of that age")),
    "internal_migration": (0, 1, Message("moves per person")),
    "net_migration": (-1, MOST_SHARE, Message("net migrants per person")),
    "headship": (0, MOST_SHARE, Message("household heads per person")),
    "activity": (0, MOST_SHARE, Message("active people per person")),
}
# A median size that no real population has, among the ages up to the one given.
UNLIKELY = {"mortality": (0.05, 59), "fertility": (0.3, 49), "net_migration": (0.2, 99)}
LEAST_PEAK = {"headship": 0.02, "activity": 0.02}  # what the highest rate passes, over all the working ages
# By component and key: the most that it may be, and its unit.
KEYS: dict[tuple[str, str], tuple[float, str]] = {
    ("fertility", "gain"): (10, Message("children per woman")),
    ("mortality", "gain"): (100, Message("years")),
    ("internal_migration", "shift"): (1, Message("moves per person")),
}
LEAST_SURVIVAL = 0.95
UNLIKELY_SCALE = 20
LEVELS = {"fertility": 1.2, "mortality": 30}  # a gain above this is more likely the level that its author aims at
FURTHEST_TARGET = 150  # years after the cycle
LEAST_PERCENT = 0.03  # a yearly change under it was probably given as a fraction
PYRAMID_FACTOR = 10  # between a pyramid and the census
FEWEST_MIGRANTS = 2e-5  # a year, per inhabitant: France's balance, summed without its signs, is 100 times that


def _people(rule: Rule, timeline: Timeline) -> Floats:
    """The people of each year of a hypothesis, whatever their sign."""
    return np.abs(hypothesis_values(rule, window_of(rule, timeline))).sum(axis=(1, 2))


def _inhabitants(rule: Rule, census: Floats, overseas: Bools) -> float:
    return float(census[rule.how.covers(overseas)].sum())


def wrong_units(rules: Sequence[Rule], timeline: Timeline) -> Iterator[RuleError]:
    """A later rule may scale moves down to the right unit. If it does not, the projection refuses their sum."""
    for position, rule in enumerate(rules):
        if not any(later.component == rule.component and later.scale < 1 for later in rules[position + 1 :]):
            try:
                _refuse_wrong_units(rule, timeline)
            except RuleError as error:
                yield error


def _holds_survivors(rule: Rule, timeline: Timeline) -> bool:
    """In any unit, survival is just under a power of ten among the young, and falls with age."""
    window = window_of(rule, timeline)
    by_age = hypothesis_values(rule, window)[0].mean(axis=0)
    usual = np.median(by_age[window.ages <= max(UNLIKELY["mortality"][1], window.ages[0])])
    return by_age[-1] < usual and any(LEAST_SURVIVAL < usual / 10**power < 1 for power in range(6))


def _refuse_wrong_units(rule: Rule, timeline: Timeline) -> None:
    for (component, key), (most, unit) in KEYS.items():
        if component == rule.component and abs(value := getattr(rule, key)) > most:
            problem = Message("its {key}, {value:g}, is in the wrong unit", key=key, value=value)
            raise RuleError(rule, problem, Message("Give it in {unit}.", unit=unit))
    if rule.hypothesis is not None and rule.component == "mortality" and _holds_survivors(rule, timeline):
        problem = Message("{file} holds chances of surviving, not of dying", file=rule.given.name)
        raise RuleError(rule, problem, Message("Give deaths per person: 1 less each rate of survival."))
    if rule.hypothesis is not None and rule.component in QUOTIENTS and not rule.how.any_unit:
        window, (least, most, unit) = window_of(rule, timeline), QUOTIENTS[rule.component]
        values = hypothesis_values(rule, window)
        advice = Message("Give {unit}, not percentages or rates per 1,000.", unit=unit)
        refuse_hypothesis(rule, window, values, (values < least) | (values > most), advice)


def refuse_wrong_counts(rule: Rule, timeline: Timeline, census: Floats, overseas: Bools) -> None:
    """Compare a rule on people with `census`, the population of each zone of the whole territory."""
    inhabitants = _inhabitants(rule, census, overseas)
    against = Message("where the census has {inhabitants:,.0f} inhabitants", inhabitants=inhabitants)
    if rule.edition is not None:
        return
    if rule.component == "population":
        people = _people(rule, timeline)[0]
        if not inhabitants / PYRAMID_FACTOR <= people <= inhabitants * PYRAMID_FACTOR:
            problem = Message(
                "{file} has {people:,.0f} people in the rule's first year, {against}",
                file=rule.given.name,
                people=people,
                against=against,
            )
            advice = Message("Give people, not thousands or shares, for the same area as the study.")
            raise RuleError(rule, problem, advice)
        return
    if rule.hypothesis is None:
        yearly = abs(rule.total or rule.gain)
    else:
        yearly = _people(rule, timeline).max() / (1 if rule.component == "foreign_balance" else timeline.step)
    if yearly > inhabitants:
        problem = Message("it moves {yearly:,.0f} people a year, {against}", yearly=yearly, against=against)
        raise RuleError(rule, problem, Message("Check its unit, and that it is for the same area as the study."))


def doubtful_unit(rule: Rule, timeline: Timeline) -> str | None:
    """The end of a sentence that names the rule."""
    if rule.scale >= UNLIKELY_SCALE:
        return Message(
            "multiplies moves by {scale:g}. If that is a percentage, write {typed}.",
            scale=rule.scale,
            typed=format(rule.scale / 100, "g"),
        )
    for key in ("growth_rate", "yearly_change"):
        if 0 < abs(rate := getattr(rule, key) or 0) <= LEAST_PERCENT:
            return Message(
                "has a {key} of {rate:g}% a year. If you meant {meant:g}%, write {typed}.",
                key=key,
                rate=rate,
                meant=100 * rate,
                typed=format(100 * rate, "g"),
            )
    if rule.gain > LEVELS.get(rule.component, np.inf):
        unit = KEYS[rule.component, "gain"][1]
        return Message(
            "adds {gain:g} {unit}. If that is the level to reach, give only its difference from today's.",
            gain=rule.gain,
            unit=unit,
        )
    if rule.target_year and rule.target_year > max(timeline.last, timeline.start + FURTHEST_TARGET):
        return Message(
            "is whole only in {year}, so it does little by {horizon}. Check its `target_year`.",
            year=rule.target_year,
            horizon=timeline.horizon,
        )
    if rule.hypothesis is None or rule.how.any_unit:
        return None
    if rule.component in LEAST_PEAK and not rule.ages:
        peak = hypothesis_values(rule, window_of(rule, timeline)).max(initial=0)
        if 0 < peak < LEAST_PEAK[rule.component]:
            return Message(
                "reads at most {peak:.3g} {unit} in {file}. Write 80% as 0.8.",
                peak=peak,
                unit=QUOTIENTS[rule.component][2],
                file=rule.given.name,
            )
    if rule.component not in UNLIKELY:
        return None
    window, (most, oldest) = window_of(rule, timeline), UNLIKELY[rule.component]
    values = np.abs(hypothesis_values(rule, window)[..., window.ages <= oldest])
    if not values.size or np.median(values) <= most:
        return None
    return Message(
        "reads a median of {median:.3g} {unit} in {file}, up to age {age}. Check that it holds no "
        "percentages or rates per 1,000.",
        median=np.median(values),
        unit=QUOTIENTS[rule.component][2],
        file=rule.given.name,
        age=min(oldest, window.ages[-1]),
    )


def doubtful_count(rule: Rule, timeline: Timeline, census: Floats, overseas: Bools) -> str | None:
    """Likewise, for the migrants of a whole area."""
    if rule.component not in PEOPLE or not rule.how.area or rule.zones or rule.ages:
        return None
    people = _people(rule, timeline).max() if rule.hypothesis else abs(rule.total or rule.gain)
    inhabitants = _inhabitants(rule, census, overseas)
    if not 0 < people < FEWEST_MIGRANTS * inhabitants:
        return None
    return Message(
        "moves {people:,.4g} people at most, among {inhabitants:,.0f}. Check that it counts people, not thousands.",
        people=people,
        inhabitants=inhabitants,
    )
