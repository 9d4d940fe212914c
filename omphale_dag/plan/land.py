"""What a scenario's [land] and its budgets ask of one job."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from omphale_dag.errors import InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.constraints.budgets import left_for_dwellings
from omphale_dag.model.housing.land import Budget, Land
from omphale_dag.model.rules.rule import Rule, RuleError
from omphale_dag.plan.housing import named_places
from omphale_dag.plan.request import Request
from omphale_dag.study import layouts
from omphale_dag.study.by_place import Members, holding
from omphale_dag.study.programmes import by_year
from omphale_dag.study.scenario_keys import LandKeys, LandRates
from omphale_dag.study.study import remembered

AMOUNTS = ("business", "facilities")


def land_files(request: Request) -> list[str]:
    study = request.study
    observed = study.folder.table_files(layouts.LAND_TAKE.name)
    return [*request.scenario.files, *study.territory_files(request.job.zoning), *observed]


def _refusal(request: Request, problem: str, advice: str, value: object = None) -> InputError:
    return InputError(request.scenario.fault("land", problem, advice, value))


@remembered
def land_of(request: Request) -> Land | None:
    """On all the zones, reservoirs included."""
    keys, years = request.scenario.keys.land, request.timeline.years.tolist()
    if keys is None:
        return None
    if keys.density is None:
        advice = Message("Add the dwellings per hectare, as in `density = 20`. Zones may then have their own.")
        raise _refusal(request, Message("[land] has no `density`"), advice)
    for key in AMOUNTS:
        if getattr(keys, key) is not None:
            problem = Message("`{key}` is a number of hectares, and names no zone", key=key)
            raise _refusal(request, problem, Message("Give it to a zone or a territory, under [land.zones.NAME]."), key)
    members = named_places(request, "land", keys.zones)
    return Land(
        start=years[0],
        infill=_rates(request, keys, "infill", members),
        density=_rates(request, keys, "density", members),
        business=_amounts(request, keys, "business", members),
        facilities=_amounts(request, keys, "facilities", members),
        observed=observed_hectares(request, years),
    )


def _owners(request: Request, keys: LandKeys, key: str, members: Members) -> dict[str, list[int]]:
    """For each place that gives a key, from the smallest, the zones that have no smaller one."""
    giving = [place for place in members if getattr(keys.zones[place], key) is not None]
    giving.sort(key=lambda place: (len(members[place]), place not in members[place]))
    owners: dict[str, list[int]] = {place: [] for place in giving}
    for position, zone in enumerate(request.geography.zones):
        for place in holding(zone, giving, members, partial(request.scenario.fault, "land"))[-1:]:
            owners[place].append(position)
    return owners


def _rates(request: Request, keys: LandKeys, key: str, members: Members) -> Floats:
    """Between the years given, they move in straight lines."""
    years = request.timeline.years

    def series(own: LandRates) -> Floats:
        given = getattr(own, key) or 0.0
        points = dict(sorted(given.items())) if isinstance(given, dict) else {0: given}
        return np.interp(years, list(points), list(points.values()))[:, None]

    rates = series(keys).repeat(len(request.geography.zones), axis=1)
    for place, zones in _owners(request, keys, key, members).items():
        rates[:, zones] = series(keys.zones[place])
    return rates


def _amounts(request: Request, keys: LandKeys, key: str, members: Members) -> Floats:
    """A territory's hectares include those of the places inside it. Its other zones share the rest, by their people."""
    years, names = range(request.timeline.start, request.timeline.last + 1), request.geography.zones
    hectares = np.zeros((len(years), len(names)))
    people = request.inhabitants()
    weights = np.ones(len(names)) if people is None else np.maximum(people, 1)
    for place, zones in _owners(request, keys, key, members).items():
        given = by_year(getattr(keys.zones[place], key), years)
        left = np.array([given.get(year, 0.0) for year in years]) - hectares[:, np.isin(names, members[place])].sum(1)
        if left.min() < -1e-9 or (left.max() > 1e-9 and not zones):
            problem = Message("the `{key}` of the places in {name!r} does not add up to its own", key=key, name=place)
            raise _refusal(request, problem, Message("A territory's hectares include those of its zones."), place)
        hectares[:, zones] = np.outer(np.maximum(left, 0), ratio(weights[zones], weights[zones].sum()))
    return hectares


def observed_hectares(request: Request, years: Sequence[int]) -> Floats:
    """By (year, zone). NaN where one of the zone's inhabited communes has no row, or none of its communes has one."""
    geography, catalogue = request.geography, request.catalogue
    found = np.full((len(years), len(geography.zones)), np.nan)
    rows = request.rows_between(layouts.LAND_TAKE, years[0], years[-1])
    if rows is None:
        return found
    inhabited = request.by_commune(catalogue.rows(layouts.CENSUS, [request.job.cycle], "", "population")) > 0
    table = rows.load().astype({"commune": str}).pivot(index="commune", columns="year", values="hectares")
    table = table.reindex(index=geography.communes, columns=years)
    lacking = table.isna().mul(inhabited, axis=0).groupby(geography.zone_of).any()
    sums = table.groupby(geography.zone_of).sum(min_count=1).mask(lacking)
    found[:, sums.index] = sums.to_numpy().T
    return found


def budget_of(request: Request, rule: Rule) -> Budget:
    """A year before the cycle that is not observed is taken to have used its equal part."""
    land, zones, cycle = land_of(request), list(rule.zones or ()), request.job.cycle
    if land is None:
        advice = Message("Add the table [land], with `density` and `infill`.")
        raise RuleError(rule, Message("nothing says how much land a dwelling takes"), advice)
    assert rule.years is not None
    years = tuple(range(rule.years[0], rule.years[1] + 1))
    hectares = _share_of_past(request, rule, zones) if rule.hectares is None else rule.hectares
    taken = np.nan_to_num(observed_hectares(request, years)[:, zones].sum(axis=1), nan=hectares / len(years))
    earlier = {year: float(own) for year, own in zip(years, taken, strict=True) if year < cycle}
    budget = Budget(hectares, years, earlier, land)
    left_for_dwellings(rule, hectares, budget.by_year(land.at(budget.projected, zones).fixed.sum(axis=1)).sum())
    return budget


def _share_of_past(request: Request, rule: Rule, zones: list[int]) -> float:
    assert rule.share is not None and rule.reference_years is not None
    years = range(rule.reference_years[0], rule.reference_years[1] + 1)
    taken = observed_hectares(request, years)[:, zones].sum(axis=1)
    if missing := [year for year, own in zip(years, taken, strict=True) if np.isnan(own)]:
        problem = Message("consommation_espaces lacks some or all of its communes in {years}", years=listed(missing))
        raise RuleError(rule, problem, Message("Import Cerema's file, change `reference_years`, or give `hectares`."))
    return rule.share * float(taken.sum())


def assumed_years(request: Request, rule: Rule, budget: Budget) -> list[str]:
    taken = observed_hectares(request, budget.years)[:, list(rule.zones or ())].sum(axis=1)
    years = [year for year, own in zip(budget.years, taken, strict=True) if year in budget.earlier and np.isnan(own)]
    text = Message(
        "{rule} starts before the projection, and consommation_espaces does not give {years}: "
        "each is taken to have used its equal part of the budget, {part:,.1f} hectares.",
        rule=str(rule.place),
        years=listed(years),
        part=budget.hectares / len(budget.years),
    )
    return [text] if years else []
