"""The faults of a scenario, for one zoning and cycle, that need no projection to show."""

from omphale_dag.errors import Faults, InputError, suggest
from omphale_dag.model.components import CENSUS_OF, PEOPLE
from omphale_dag.model.rules import RuleError
from omphale_dag.model.units import refuse_wrong_counts
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.housing import check_housing
from omphale_dag.pipeline.intervals import has_intervals, refit_rows, trajectories
from omphale_dag.pipeline.published import check_edition
from omphale_dag.study import layouts
from omphale_dag.study.net_migration import periods
from omphale_dag.study.resolve import rule_fault
from omphale_dag.study.scenarios import WrittenRule
from omphale_dag.study.study import remembered

MOST_ZONE_YEARS = 500_000  # about 8 GB of memory
CENSUS_LABELS = {
    "labour": (2, "labour force"),
    "heads": (3, "household heads"),
    "arrivals": (5, "arrivals from abroad"),
}


def _check_baseline(context: Context) -> None:
    rule = context.scenario.population_rule
    if rule is None or context.baseline is None:
        return
    name, known = str(context.baseline.scenario), context.study.scenarios()
    if name not in known:
        raise InputError(rule.fault("relative_to", f"the scenario {name!r} is unknown", suggest(name, known), name))
    baseline = Context(context.baseline, context.study, context.catalogue)
    if baseline.baseline is not None:
        problem = f"the scenario {name!r} is itself calibrated relative to one"
        raise InputError(rule.fault("relative_to", problem, "Name the central scenario.", name))
    check_scenario(baseline)
    if baseline.timeline.last < context.timeline.last:
        problem = f"the scenario {name!r} stops in {baseline.timeline.horizon}, before this one"
        raise InputError(rule.fault("relative_to", problem, "Give both the same horizon.", name))


def _check_counts(context: Context) -> None:
    for rule in context.rules():
        if rule.component in PEOPLE and (census := context.inhabitants()) is not None:
            try:
                refuse_wrong_counts(rule, context.timeline, census, context.geography.overseas)
            except RuleError as error:
                raise InputError(rule_fault(error, context.geography)) from None


def _check_size(context: Context) -> None:
    zones, years = context.geography.study_zones, len(context.timeline.years)
    if zones * years > MOST_ZONE_YEARS:
        problem = f"{zones:,} zones over {years} years is beyond the limit of {MOST_ZONE_YEARS:,} for zones × years"
        advice = f"Stop by {context.job.cycle + MOST_ZONE_YEARS // zones - context.timeline.step}, or limit `zonings`."
        raise InputError(context.scenario.fault("horizon", problem, advice, context.timeline.horizon))


@remembered
def check_scenario(context: Context) -> None:
    """Raise the scenario's faults that need no projection to show."""
    faults = Faults()
    if context.uses_flows and not context.has_flows:
        if context.catalogue.has(layouts.FLOWS, [context.job.cycle]):
            raise InputError(*context.flow_model_faults())
        advice = f'Add data/flux_{context.job.cycle}.csv, limit `cycles`, or use model = "net_migration".'
        problem = f"the flow model needs the table flux, which has no rows for {context.job.cycle}"
        raise InputError(context.scenario.fault("model", problem, advice, context.job.cycle))
    _check_size(context)
    faults.attempt(_check_counts, context)
    faults.attempt(_check_baseline, context)
    faults.attempt(check_housing, context)
    faults.attempt(check_edition, context)
    if has_intervals(context):
        faults.attempt(trajectories, context)
        faults.attempt(refit_rows, context)
    if not context.uses_flows:
        faults.attempt(periods, context.scenario, context.job.cycle)
    for rule in context.written_rules():
        # The benchmark would keep only the départements of a list that is taken as one.
        as_one = rule.how.pools
        if as_one and len({name in context.geography.departements for name in getattr(rule.keys, as_one) or ()}) > 1:
            faults.add(rule.fault(as_one, f"its `{as_one}` names both zones and départements", "Name one kind."))
        for kind in (kind for kind in _census_needed(rule) if not context.census_has(kind)):
            code, label = CENSUS_LABELS[kind]
            problem = f"the census of {context.job.cycle} has no {label}"
            advice = f"Add TYPE_POP {code} to pop_legale, or remove the rule."
            faults.add(rule.fault("component", problem, advice, rule.keys.component))
    faults.raise_any()


def _census_needed(rule: WrittenRule) -> list[str]:
    """The optional parts of the census that a rule reads."""
    kinds = [CENSUS_OF.get(rule.keys.component), *(rule.how.census.get(key) for key in rule.keys.given())]
    return [kind for kind in dict.fromkeys(kinds) if kind]
