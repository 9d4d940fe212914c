"""What is allowed in a scenario, and yet may not be what its author meant."""

from collections.abc import Iterator

from omphale_dag.errors import listed
from omphale_dag.messages import Message, joined
from omphale_dag.model.rules.components import CENSUS_OF, PEOPLE
from omphale_dag.model.rules.coverage import coverage_gaps
from omphale_dag.model.rules.rule import Rule
from omphale_dag.model.rules.step_windows import misfit
from omphale_dag.model.rules.units import doubtful_count, doubtful_unit
from omphale_dag.plan.constraints import unused_figures
from omphale_dag.plan.frame import edition_gaps
from omphale_dag.plan.housing import unused_stock
from omphale_dag.plan.observed import unused_ages
from omphale_dag.plan.places import reaches_benchmark
from omphale_dag.plan.plan import resolve
from omphale_dag.plan.request import Request


def cautions(request: Request) -> list[str]:
    plan = resolve(request)
    found, scenario = [], request.scenario
    for written, rule in zip(plan.written, plan.rules, strict=True):
        local = not reaches_benchmark(written, scenario, request.geography)
        if local and plan.frame.fitted and rule.component not in CENSUS_OF and not rule.newcomers_from:
            found.append(_ignored_by_benchmark(rule))
        found += [joined(" ", [str(rule.place), doubt]) for doubt in _doubts(request, rule) if doubt]
    if left_out := [rule.place for rule in scenario.rules if not scenario.model_takes(rule)]:
        found.append(
            Message(
                "the model {model} has no use for what it inherits in {rules}.",
                model=scenario.keys.model,
                rules=listed(left_out),
            )
        )
    found += edition_gaps(request, plan.frame)
    return found + unused_figures(request, plan.steering) + unused_stock(request) + unused_ages(request)


def _ignored_by_benchmark(rule: Rule) -> str:
    advice = Message("Name départements instead, or set fit_to_benchmark = false to leave the zones free.")
    if rule.how.steers:
        advice = Message('Set `newcomers_from` to "neighbours", "rest_of_france" or "anywhere" to choose.')
    return Message(
        "{rule} names a study zone, which the benchmark ignores, so the fit takes its gain out of the zone's"
        " neighbours. {advice}",
        rule=str(rule.place),
        advice=advice,
    )


def _doubts(request: Request, rule: Rule) -> Iterator[str | None]:
    timeline = request.timeline
    yield from (*coverage_gaps(rule, timeline), misfit(rule, timeline), doubtful_unit(rule, timeline))
    if rule.component in PEOPLE and (census := request.inhabitants()) is not None:
        yield doubtful_count(rule, timeline, census, request.geography.overseas)
    if rule.component == "mortality" and request.uses_flows and rule.ages and rule.ages[1] < 0:
        yield Message(
            "changes life expectancy, but no step's population: children come from births and birth-child ratios."
        )
