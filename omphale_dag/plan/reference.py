"""The projection on which a scenario's fitted parts are fitted."""

from dataclasses import dataclass

from omphale_dag.plan import variants
from omphale_dag.plan.request import Request
from omphale_dag.store.records import Job
from omphale_dag.study.scenarios import WrittenRule

ABROAD = ("immigrants", "emigrants", "foreign_balance")


@dataclass(frozen=True)
class Reference:
    """A variant's central scenario, on the same zoning, and what the variant takes from it.

    Its frame then moves by the ratio of the two uncalibrated populations. A scenario that is fitted to an edition
    which ends after its horizon is its own reference, run to that end, and takes only its frame from it.
    """

    job: Job
    name: str
    past: bool  # whether both observe the same years
    sizings: dict[int, int]  # the rules on household sizes that both have: their numbers here and there


def reference_of(request: Request) -> Reference | None:
    if request.is_reference:
        return None
    scenario, central = request.scenario, request.reference
    if not variants.is_variant(scenario):
        longer = central.scenario.horizon > scenario.horizon
        return Reference(central.job, scenario.name, False, {}) if longer else None
    past = request.calendar.is_rebased and central.calendar.last_counted == request.calendar.last_counted
    amending = [] if scenario.relative_to else variants.amendments(scenario)
    shared = scenario.rules[: scenario.rules.index(amending[0])] if amending else scenario.rules
    theirs = {rule.keys.model_dump_json(): number for number, rule in enumerate(central.scenario.rules, 1)}
    sizings = {
        number: theirs[keys]
        for number, rule in enumerate(shared, 1)
        if rule.how.reads_population and (keys := rule.keys.model_dump_json()) in theirs
    }
    return Reference(central.job, central.scenario.name, past, sizings)


def anchored_exchanges(request: Request) -> list[WrittenRule]:
    """The rules on which `anchor` is fitted: those that first set the nation's exchanges with abroad, in the reference.

    Any other rule keeps its effect on top of the pulls.
    """
    rules = [rule for rule in variants.central_of(request.scenario, request.study).rules if not rule.keys.target_year]
    return [
        rule
        for position, rule in enumerate(rules)
        if rule.keys.component in ABROAD
        and variants.is_national(rule)
        and not variants.replaces(rule, rules[:position])
        and (not rule.keys.years or rule.keys.years[0] <= request.calendar.first_free)
    ]
