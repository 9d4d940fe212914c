"""Which scenario another is a variant of. Only the order of its rules counts, and never the files that hold them."""

from collections.abc import Sequence
from dataclasses import replace

from omphale_dag.errors import InputError, suggest
from omphale_dag.messages import Message
from omphale_dag.study.scenarios import Scenario, WrittenRule
from omphale_dag.study.study import Study

# The series that make the nation's population, by the component that sets them.
SERIES = {
    "mortality": {"deaths"},
    "fertility": {"births"},
    "immigrants": {"immigrants"},
    "emigrants": {"emigrants"},
    "foreign_balance": {"immigrants", "emigrants"},
}


def is_national(rule: WrittenRule) -> bool:
    return rule.keys.component in SERIES and not rule.keys.zone


def replaces(rule: WrittenRule, earlier: Sequence[WrittenRule]) -> bool:
    """Whether a national rule changes some cell that an earlier one has set."""

    def meet(one: Sequence[int] | None, other: Sequence[int] | None) -> bool:
        return not one or not other or (min(one) <= max(other) and min(other) <= max(one))

    return any(
        SERIES[other.keys.component] & SERIES[rule.keys.component]
        and all(meet(getattr(rule.keys, key), getattr(other.keys, key)) for key in ("years", "ages", "sexes"))
        for other in earlier
        if _sets_a_series(other)
    )


def _sets_a_series(rule: WrittenRule) -> bool:
    return is_national(rule) and not (rule.how.only_keeps or rule.how.states_gain)


def amendments(scenario: Scenario) -> list[WrittenRule]:
    """The national rules that make a scenario a variant of its other rules.

    They follow its `population` rule or, without one, its first rule on household sizes. Each replaces what a rule
    before that one gave, or states a gain. Under a calibration that is listed first, a gain needs an earlier rule.
    """
    rules = scenario.rules
    pivot = scenario.population_rule or next((rule for rule in rules if rule.how.reads_population), None)
    if pivot is None:
        return []
    before = rules[: rules.index(pivot)]
    listed_first = scenario.calibrated and not before
    found = []
    for position, rule in enumerate(rules[len(before) :], len(before)):
        gains = rule.how.states_gain and (not listed_first or any(map(_sets_a_series, rules[:position])))
        if is_national(rule) and (gains or replaces(rule, before)):
            found.append(rule)
    return found


def is_variant(scenario: Scenario) -> bool:
    return bool(scenario.relative_to or amendments(scenario))


def central_of(scenario: Scenario, study: Study) -> Scenario:
    """The scenario that is no variant, and that this one comes down to. It may be this one."""
    chain = [scenario]
    while name := chain[-1].relative_to:
        if name not in study.scenarios():
            problem = Message("the scenario {name!r} is unknown", name=name)
            raise InputError(chain[-1].reference_fault(problem, suggest(name, study.scenarios())))
        named = study.scenario(name)
        circle = name in [link.name for link in chain]
        if circle or (is_variant(named) and _calibration(named) != _calibration(scenario)):
            problem = Message("the scenario {name!r} is itself calibrated relative to one", name=name)
            raise InputError(chain[-1].reference_fault(problem, Message("Name the central scenario.")))
        chain.append(named)
    amending = amendments(chain[-1])
    return replace(chain[-1], rules=tuple(rule for rule in chain[-1].rules if rule not in amending))


def _calibration(scenario: Scenario) -> object:
    rule = scenario.population_rule
    return rule and rule.with_keys(relative_to=None).keys.model_dump()
