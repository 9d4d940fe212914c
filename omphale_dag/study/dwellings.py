"""A scenario's table [dwellings], for each zone and year."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, Timeline, ratio
from omphale_dag.model.housing.needs import Housing
from omphale_dag.study.by_place import Members, holding
from omphale_dag.study.programmes import by_year
from omphale_dag.study.scenario_keys import DwellingKeys, DwellingRates
from omphale_dag.study.scenarios import Scenario

CHANGES = {"vacancy": "vacant_per_year", "second_homes": "second_homes_per_year"}  # each share, and its count's key
SHARES = tuple(CHANGES)
COUNTS = ("backlog", *CHANGES.values())
PERIOD = 6  # years: the life of a PLH


@dataclass(frozen=True)
class HousingPlan:
    """`zones` has each zone's keys, with those of its territories and of the scenario filled in."""

    zones: tuple[tuple[str, dict[str, Any]], ...]
    shared: dict[str, list[list[int]]]  # for each of COUNTS, the groups of zones that have one figure between them
    periods: list[tuple[int, int]]
    timeline: Timeline
    base_year: int
    fault: Callable[..., Fault] = field(compare=False)

    @property
    def has_backlog(self) -> bool:
        return any(keys.get("backlog") for _, keys in self.zones)

    def housing(self, counted: Mapping[str, Floats]) -> Housing:
        """`counted` has the zones' households and shares in the first year. A share that nothing gives is NaN."""
        unknown = np.full(len(self.zones), np.nan)
        vacancy, second_homes = (self._series(key, counted.get(key, unknown)) for key in SHARES)
        for zone in np.flatnonzero((vacancy + second_homes >= 1).any(axis=0)).tolist():
            name, keys = self.zones[zone]
            if keys.keys() & set(SHARES):
                problem = Message("vacant dwellings and second homes leave no main home in {name!r}", name=name)
                raise InputError(self.fault(problem, Message("Their shares must sum to less than 1."), name))
            vacancy[:, zone] = np.nan  # the census counted no main home there
        households = counted.get("households", unknown)
        stock = households / (1 - vacancy[0] - second_homes[0])
        vacancy, vacant_count = self._as_count("vacancy", vacancy, stock)
        second_homes, second_home_count = self._as_count("second_homes", second_homes, stock)
        renewal = np.nan_to_num(self._series("renewal", unknown))
        rehoused = self._rehoused(households)
        return Housing(
            vacancy, second_homes, renewal, rehoused, vacant_count, second_home_count, np.zeros_like(renewal)
        )

    def _parts(self, key: str, weights: Floats) -> Floats:
        """Each zone's part of a count that is given to its territory."""
        parts = np.ones(len(self.zones))
        for zones in self.shared[key]:
            whole = weights[zones].sum()
            parts[zones] = ratio(weights[zones], whole) if whole else 1 / len(zones)
        return parts

    def _rehoused(self, households: Floats) -> Floats:
        rehoused = np.zeros((len(self.timeline.years), len(self.zones)))
        for zone, (_, keys) in enumerate(self.zones):
            if keys.get("backlog"):
                first, last = keys["backlog_years"]
                rehoused[:, zone] = np.interp(self.timeline.years, [first, last + 1], [0, keys["backlog"]])
        return rehoused * self._parts("backlog", households)

    def _as_count(self, kind: str, shares: Floats, stock: Floats) -> tuple[Floats, Floats]:
        """The shares that are left, and the counts that replace the others. They start from the first `stock`."""
        key, years = CHANGES[kind], range(self.timeline.start, self.timeline.last)
        first = shares[0] * stock
        parts = self._parts(key, first)
        shares, counts = shares.copy(), np.zeros_like(shares)
        for zone, (name, keys) in enumerate(self.zones):
            if key not in keys or np.isnan(shares[0, zone]):
                continue
            changes = by_year(keys[key] if isinstance(keys[key], dict) else {self.base_year: keys[key]}, years)
            shares[:, zone] = 0
            counts[:, zone] = first[zone] + parts[zone] * np.cumsum([0, *(changes.get(year, 0) for year in years)])
            spent = self.timeline.years[counts[:, zone] < -1e-6]
            if len(spent) and spent[0] <= self.timeline.horizon:
                problem = Message(
                    "in {year}, `{key}` takes more than the {stock:,.0f} dwellings that {zone!r} had",
                    year=int(spent[0]) - 1,
                    key=key,
                    stock=float(first[zone]),
                    zone=name,
                )
                advice = Message("End it earlier, as in {example}.", example="{2026 = -40, 2032 = 0}")
                raise InputError(self.fault(problem, advice, name))
        return shares, np.maximum(counts, 0)

    def _series(self, key: str, counted: Floats) -> Floats:
        """Straight lines between the years given, from the share counted if they all come after the first."""
        series, start = [], self.timeline.start
        for (_, keys), share in zip(self.zones, counted, strict=True):
            given = keys.get(key, share)
            points = given if isinstance(given, dict) else {start: given}
            if min(points) > start and not np.isnan(share):
                points = {start: share} | points
            series.append(np.interp(self.timeline.years, *zip(*sorted(points.items()), strict=True)))
        return np.array(series).T

    def refuse_unknown(self, housing: Housing, zones: slice | list[int] = slice(None)) -> None:
        for key in SHARES:
            for zone in np.arange(len(self.zones))[zones][np.isnan(getattr(housing, key)[0, zones])]:
                name = self.zones[zone][0]
                problem = Message(
                    "[dwellings] has no `{key}`, and `logements` does not give it for {name!r}", key=key, name=name
                )
                raise InputError(self.fault(problem, Message("Add it: 0.07 stands for 7 % of all dwellings."), key))


def _own_keys(zone: str, keys: DwellingKeys, members: Members, fault: Callable[..., Fault]) -> dict[str, str | None]:
    """For each key that a zone has, the narrowest place that gives it. None is the scenario as a whole."""
    found: dict[str, str | None] = dict.fromkeys(keys.model_fields_set & DwellingRates.model_fields.keys())
    for key in DwellingRates.model_fields:
        giving = [place for place, own in keys.zones.items() if key in own.model_fields_set]
        places = holding(zone, giving, members, fault)
        if key in COUNTS and (wider := [place for place in places[:-1] if getattr(keys.zones[place], key)]):
            problem = Message(
                "`{key}` is given to {place!r}, and again to a part of it, {part!r}",
                key=key,
                place=wider[0],
                part=places[-1],
            )
            raise InputError(fault(problem, Message("Give it to the whole, or to each part."), wider[0]))
        if places:
            found[key] = places[-1]
    return found


def _width(place: str | None, zone: str, members: Members) -> float:
    """With the same zones, the scenario is still wider than a territory, and a territory than its one zone."""
    if place is None:
        return np.inf
    return 0 if place == zone else len(members[place])


def _by_zone(
    zones: tuple[str, ...], keys: DwellingKeys, members: Members, fault: Callable[..., Fault]
) -> tuple[tuple[tuple[str, dict[str, Any]], ...], dict[str, list[list[int]]]]:
    """The `zones` and `shared` of a plan."""
    own, groups = [], {key: defaultdict[str, list[int]](list) for key in COUNTS}
    for position, zone in enumerate(zones):
        places = _own_keys(zone, keys, members, fault)
        given = {key: getattr(keys.zones[place] if place else keys, key) for key, place in sorted(places.items())}
        for share, count in CHANGES.items():
            if count in given and isinstance(given.get(share), dict):
                if places[share] == places[count]:
                    problem = Message("`{share}` by year and `{count}` set the same figure", share=share, count=count)
                    advice = Message("Remove one, or give `{share}` one number, for the first year.", share=share)
                    raise InputError(fault(problem, advice, count))
                if _width(places[share], zone, members) < _width(places[count], zone, members):
                    del given[count]
        for key in COUNTS:
            if key in given and (place := places[key]):
                groups[key][place].append(position)
        own.append((zone, given))
    return tuple(own), {key: list(by_place.values()) for key, by_place in groups.items()}


def housing_plan(
    scenario: Scenario, zones: tuple[str, ...], members: Members, timeline: Timeline, base_year: int
) -> HousingPlan:
    keys, fault = scenario.keys.dwellings or DwellingKeys(), partial(scenario.fault, "dwellings")
    for key in COUNTS:
        if getattr(keys, key):
            problem: str = Message("`{key}` is a number of dwellings, and names no zone", key=key)
            advice: str = Message("Give it to a zone or a territory, under [dwellings.zones.NAME].")
            raise InputError(fault(problem, advice, key))
    own, shared = _by_zone(zones, keys, members, fault)
    start, last = timeline.start, timeline.horizon - 1
    for name, given in own:
        if given.get("backlog") and "backlog_years" not in given:
            advice = Message("Add the years over which it is made up, as in `backlog_years = [2026, 2031]`.")
            raise InputError(fault(Message("the backlog of {name!r} has no years", name=name), advice, name))
        if given.get("backlog") and not start <= given["backlog_years"][0] <= last:
            problem = Message(
                "the backlog of {name!r} starts in {first}, outside the projection",
                name=name,
                first=given["backlog_years"][0],
            )
            raise InputError(
                fault(
                    problem,
                    Message("Start it from {start} to {last}, or limit `cycles`.", start=start, last=last),
                    name,
                )
            )
    written = [keys, *keys.zones.values()]
    if any(one.backlog_years for one in written) and all(one.backlog is None for one in written):
        advice = Message("Give a zone its `backlog` under [dwellings.zones.NAME], or remove the key.")
        raise InputError(fault(Message("`backlog_years` is given, and no zone has a `backlog`"), advice))
    usual = [[first, min(first + PERIOD - 1, last)] for first in range(base_year, last + 1, PERIOD)]
    periods = list(dict.fromkeys((first, end) for first, end in keys.periods or usual))
    for first, end in periods:
        if first < start or end > last:
            advice = Message(
                "Needs are known for {start} to {last}, the year before the horizon. Change it, or `periods`.",
                start=start,
                last=last,
            )
            problem = Message("the period {first} to {end} is not inside the projection", first=first, end=end)
            raise InputError(fault(problem, advice, [first, end]))
    return HousingPlan(own, shared, periods, timeline, base_year, fault)
