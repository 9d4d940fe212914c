"""What a scenario's [land] and its budgets ask of one job."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.errors import Faults, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.constraints.budgets import left_for_dwellings
from omphale_dag.model.housing.land import Budget, Land
from omphale_dag.model.rules.rule import Rule, RuleError
from omphale_dag.plan.request import Request
from omphale_dag.study import layouts
from omphale_dag.study.programmes import by_year
from omphale_dag.study.scenario_keys import LandKeys, LandRates
from omphale_dag.study.study import remembered

AMOUNTS = ("business", "facilities")


@dataclass(frozen=True)
class _Place:
    name: str
    zones: list[int]
    keys: LandRates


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
    places = _places(request, keys)
    return Land(
        start=years[0],
        infill=_rates(request, "infill", keys, places),
        density=_rates(request, "density", keys, places),
        business=_amounts(request, "business", places),
        facilities=_amounts(request, "facilities", places),
        observed=observed_hectares(request, years),
    )


def _places(request: Request, keys: LandKeys) -> list[_Place]:
    """Those of this zoning, from the smallest."""
    study = request.study
    zonings = (Faults().attempt(study.territories, name) for name in study.scenario_zonings(request.scenario.name))
    known = {place for found in zonings if found for place in found.places}
    for name in keys.zones.keys() - known:
        raise _refusal(request, Message("the zone {name!r} is unknown", name=name), suggest(name, known), name)
    own = study.territories(request.job.zoning)
    places = [
        _Place(name, [own.zones.index(zone) for zone in own.members(name)], given)
        for name, given in keys.zones.items()
        if name in own.places
    ]
    return sorted(places, key=lambda place: (len(place.zones), place.name in own.groups))


def _giving(request: Request, key: str, places: Sequence[_Place]) -> list[_Place]:
    """The places that give a key. Of two that meet, one must hold the other."""
    giving = [place for place in places if getattr(place.keys, key) is not None]
    for position, place in enumerate(giving):
        for other in giving[:position]:
            if set(other.zones) & set(place.zones) and not set(other.zones) < set(place.zones):
                problem = Message(
                    "{one!r} and {other!r} overlap, and both give `{key}`", one=other.name, other=place.name, key=key
                )
                raise _refusal(request, problem, Message("Remove it from one, or give it zone by zone."), place.name)
    return giving


def _rates(request: Request, key: str, keys: LandKeys, places: Sequence[_Place]) -> Floats:
    """A zone takes that of the smallest place that holds it. Between the years given, it moves in straight lines."""
    years = request.timeline.years
    rates = np.zeros((len(years), len(request.geography.zones)))
    for place in [_Place("", list(range(rates.shape[1])), keys), *reversed(_giving(request, key, places))]:
        given = getattr(place.keys, key) or 0.0
        points = dict(sorted(given.items())) if isinstance(given, dict) else {0: given}
        rates[:, place.zones] = np.interp(years, list(points), list(points.values()))[:, None]
    return rates


def _amounts(request: Request, key: str, places: Sequence[_Place]) -> Floats:
    """A territory's hectares include those of the places inside it. Its other zones share the rest, by their people."""
    years = range(request.timeline.start, request.timeline.last + 1)
    hectares = np.zeros((len(years), len(request.geography.zones)))
    people = request.inhabitants()
    free = np.full(hectares.shape[1], 1e-9) + (0 if people is None else people)  # a zone with nobody can take its own
    for place in _giving(request, key, places):
        given = by_year(getattr(place.keys, key), years)
        left = np.array([given.get(year, 0.0) for year in years]) - hectares[:, place.zones].sum(axis=1)
        weights = ratio(free[place.zones], free[place.zones].sum())
        if left.min() < -1e-9 or (left.max() > 1e-9 and not weights.any()):
            problem = Message(
                "the `{key}` of the places in {name!r} does not add up to its own", key=key, name=place.name
            )
            raise _refusal(request, problem, Message("A territory's hectares include those of its zones."), place.name)
        hectares[:, place.zones] += np.outer(np.maximum(left, 0), weights)
        free[place.zones] = 0
    return hectares


def observed_hectares(request: Request, years: Sequence[int]) -> Floats:
    """By (year, zone). NaN where one of the zone's inhabited communes has no row, or none of its communes has one."""
    geography, catalogue = request.geography, request.catalogue
    found = np.full((len(years), len(geography.zones)), np.nan)
    rows = request.rows_between(layouts.LAND_TAKE, years[0], years[-1])
    if rows is None:
        return found
    census = catalogue.by_commune(catalogue.rows(layouts.CENSUS, [request.job.cycle], "", "population"))
    inhabited = census.reindex(geography.communes, fill_value=0).to_numpy() > 0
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
