"""What the study says about one job's households and dwellings."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from omphale_dag.errors import Faults, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.model.housing.households import trend_period
from omphale_dag.model.rules.rule import Rule
from omphale_dag.plan.communes import Sharing, has_communes, sharing_of
from omphale_dag.plan.reference import Reference
from omphale_dag.plan.request import Request
from omphale_dag.store.catalogue import Rows
from omphale_dag.study import layouts
from omphale_dag.study.by_place import Members, holding
from omphale_dag.study.dwellings import HousingPlan, housing_plan
from omphale_dag.study.needs import Need, bands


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


@dataclass(frozen=True)
class Households:
    """Rules on household sizes go by their number in the scenario."""

    sizings: tuple[int, ...]
    from_benchmark: dict[int, int]  # those whose factors another job found, each with its number there
    from_reference: dict[int, int]
    censuses: Censuses | None  # if the study has `logements`, or a rule reads past sizes
    dwellings: HousingPlan | None
    sharing: Sharing | None  # if the scenario has dwellings and communes
    needs: tuple[Need, ...]


def households_of(request: Request, rules: Sequence[Rule], reference: Reference | None, builds: bool) -> Households:
    """A zoning cannot count the households outside it, and a variant's babies must not make households."""
    geography = request.geography
    numbers = {rule.place: number for number, rule in enumerate(request.scenario.rules, 1)}
    sizings = {numbers[rule.place]: rule for rule in rules if rule.how.reads_population}
    from_benchmark = {
        number: number
        for number, rule in sizings.items()
        if rule.how.pools and max(rule.zones or [len(geography.zones) - 1]) >= geography.study_zones
    }
    shared = reference.sizings if reference else {}
    from_reference = {n: shared[n] for n in sizings if n in shared and n not in from_benchmark}
    trends = [rule for rule in sizings.values() if "from_period" in rule.how.keys]
    has_stock = bool(request.catalogue.years(layouts.HOUSING))
    censuses = _censuses(request, trends) if has_stock or trends else None
    for rule in trends:
        trend_period(rule, list(censuses.people) if censuses else [], request.job.cycle)
    dwellings = None
    if builds or request.scenario.keys.dwellings is not None or (has_stock and request.census_has("heads")):
        dwellings = _dwellings(request)
        if not has_stock:
            dwellings.refuse_unknown(dwellings.housing({}))
    sharing = sharing_of(request, dwellings.periods) if dwellings and has_communes(request) else None
    return Households(tuple(sizings), from_benchmark, from_reference, censuses, dwellings, sharing, _needs(request))


def _censuses(request: Request, trends: Sequence[Rule]) -> Censuses:
    catalogue, cycle = request.catalogue, request.job.cycle
    stock = {year: catalogue.rows(layouts.HOUSING, [year], "") for year in catalogue.years(layouts.HOUSING)}
    last = max([cycle, *(rule.from_period[1] for rule in trends if rule.from_period)])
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


def named_places(request: Request, table: str, names: Collection[str]) -> Members:
    """The zones of those places that this zoning has. Each is a département, or a place of one of the scenario's."""
    if not names:
        return {}
    study, scenario = request.study, request.scenario
    zonings = (Faults().attempt(study.territories, name) for name in study.scenario_zonings(scenario.name))
    own = study.territories(request.job.zoning)
    known = {place for found in zonings if found for place in found.places}
    for name in names:
        if name not in known and name not in request.geography.departements:
            problem = Message("the zone {name!r} is unknown", name=name)
            raise InputError(scenario.fault(table, problem, suggest(name, known), name))
    found = {name: own.members(name) if name in own.places else _inside(request, table, name) for name in names}
    return {name: zones for name, zones in found.items() if zones}


def _inside(request: Request, table: str, name: str) -> tuple[str, ...]:
    """The study zones of a département. Any other name has none."""
    geography = request.geography
    if name not in geography.departements:
        return ()
    overlaps = geography.overlaps[: geography.study_zones]
    inside = np.flatnonzero(overlaps[:, geography.departements.index(name)]).tolist()
    if astride := [geography.zones[zone] for zone in inside if overlaps[zone].sum() > 1]:
        problem = Message(
            "[{table}] names the département {name}, which {zone!r} straddles", table=table, name=name, zone=astride[0]
        )
        advice = Message("Name zones or a territory instead, or limit the scenario's `zonings`.")
        raise InputError(request.scenario.fault(table, problem, advice, name))
    return tuple(geography.zones[zone] for zone in inside)


def _dwellings(request: Request) -> HousingPlan:
    scenario, geography = request.scenario, request.geography
    if not request.census_has("heads"):
        problem = Message(
            "dwellings follow from households, and the census of {cycle} has no household heads",
            cycle=request.job.cycle,
        )
        raise InputError(scenario.fault("dwellings", problem, Message("Add TYPE_POP 3 to pop_legale.")))
    members = named_places(request, "dwellings", scenario.keys.dwellings.zones if scenario.keys.dwellings else ())
    zones = geography.zones[: geography.study_zones]
    return housing_plan(scenario, zones, members, request.timeline, request.calendar.base_year)


def _needs(request: Request) -> tuple[Need, ...]:
    scenario, zones = request.scenario, request.geography.zones[: request.geography.study_zones]
    fault, found = partial(scenario.fault, "needs"), []
    for name, keys in scenario.keys.needs.items():
        if keys.of == "households" and not request.census_has("heads"):
            problem = Message(
                "the need {name!r} counts households, and the census of {year} has no household heads",
                name=name,
                year=request.job.cycle,
            )
            raise InputError(fault(problem, Message("Add TYPE_POP 3 to pop_legale.")))
        members = named_places(request, "needs", keys.zones)
        places = (holding(zone, keys.zones, members, fault) for zone in zones)
        own = {zone: bands(keys.zones[held[-1]]) for zone, held in enumerate(places) if held}
        found.append(Need(name, keys.of, bands(keys), own))
    return tuple(found)


def unused_stock(request: Request) -> list[str]:
    cycle = request.job.cycle
    years = request.catalogue.years(layouts.HOUSING)
    later = [year for year in years if cycle < year <= request.calendar.last_counted]
    message = Message(
        "`rebase` takes only the main homes of {years} in logements: the shares of vacant and second homes go on from "
        "{cycle}, unless [dwellings] gives others.",
        years=listed(later[-1:]),
        cycle=cycle,
    )
    return [message] if later and min(years) <= cycle else []  # else the first census gives the shares
