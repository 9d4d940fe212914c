"""What the study says about one job's households and dwellings."""

from dataclasses import dataclass

from omphale_dag.errors import Faults, InputError, listed
from omphale_dag.model.households import trend_period
from omphale_dag.model.rules import Method, Rule, RuleError
from omphale_dag.pipeline.catalogue import Rows
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.observed import rebase_year
from omphale_dag.pipeline.targets import targets
from omphale_dag.study import layouts
from omphale_dag.study.dwellings import HousingPlan, housing_plan
from omphale_dag.study.resolve import rule_fault


@dataclass(frozen=True)
class Censuses:
    """Rows by year. Household heads stand in for the `stock` of a study that has none."""

    cycle: int
    stock: dict[int, Rows]
    heads: dict[int, Rows]
    people: dict[int, Rows]

    @property
    def files(self) -> list[str]:
        return [file for table in (self.stock, self.heads, self.people) for r in table.values() for file in r.files]


def has_stock(context: Context) -> bool:
    return bool(context.catalogue.years(layouts.HOUSING))


def unused_stock(context: Context) -> list[str]:
    rebased, cycle = rebase_year(context) or 0, context.job.cycle
    later = [year for year in context.catalogue.years(layouts.HOUSING) if cycle < year <= rebased]
    text = f"`rebase` observes people only: the households and dwellings of {listed(later)} are projected from {cycle}"
    return [f"{text}, and may differ from logements."] if later else []


def _is_trend(method: Method) -> bool:
    return method.reads_population and "from_period" in method.keys


def _trends(context: Context) -> list[Rule]:
    return [rule for rule in context.rules() if _is_trend(rule.how)]


def reads_past_sizes(context: Context) -> bool:
    return any(_is_trend(rule.how) for rule in context.written_rules())


def housing_censuses(context: Context) -> Censuses:
    catalogue, cycle = context.catalogue, context.job.cycle
    stock = {year: catalogue.rows(layouts.HOUSING, [year], "") for year in catalogue.years(layouts.HOUSING)}
    last = max([cycle, *(rule.from_period[1] for rule in _trends(context) if rule.from_period)])
    heads = {
        year: catalogue.rows(layouts.CENSUS, [year], "", "heads")
        for year in catalogue.years(layouts.CENSUS)
        if not stock and year <= last and catalogue.has(layouts.CENSUS, [year], "heads")
    }
    people = {
        year: catalogue.rows(layout, [year], "", kind)
        for layout, kind in ((layouts.CENSUS, "population"), (layouts.HISTORY, None))  # the last one wins
        for year in stock or heads
        if catalogue.has(layout, [year], kind)
    }
    return Censuses(cycle, stock, heads, dict(sorted(people.items())))


def has_programme(context: Context) -> bool:
    return any(rule.keys.dwellings_per_year is not None for rule in context.written_rules())


def counts_dwellings(context: Context) -> bool:
    """A scenario with no [dwellings] has housing needs too, if `logements` gives its shares."""
    asked = context.scenario.keys.dwellings is not None or has_programme(context)
    return asked or (has_stock(context) and context.census_has("heads"))


def plan(context: Context) -> HousingPlan:
    scenario, study, geography = context.scenario, context.study, context.geography
    if not context.census_has("heads"):
        problem = f"dwellings follow from households, and the census of {context.job.cycle} has no household heads"
        raise InputError(scenario.fault("dwellings", problem, "Add TYPE_POP 3 to pop_legale."))
    zonings = (Faults().attempt(study.geography, name) for name in study.scenario_zonings(scenario.name))
    known = {zone for found in zonings if found for zone in found.zones[: found.study_zones]}
    return housing_plan(scenario, geography.zones[: geography.study_zones], known, context.timeline)


def check_housing(context: Context) -> None:
    """Raise the faults of households, dwellings and programmes that need no projection to show."""
    targets(context)
    if counts_dwellings(context):
        given = plan(context)
        if not has_stock(context):
            given.refuse_unknown(given.housing({}))
    for rule in _trends(context):
        try:
            trend_period(rule, list(housing_censuses(context).people), context.job.cycle)
        except RuleError as error:
            raise InputError(rule_fault(error, context.geography)) from None
