"""A scenario's table [dwellings], for each zone and year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, InputError, suggest
from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.model.housing.needs import Housing
from omphale_dag.study.scenario_keys import DwellingKeys
from omphale_dag.study.scenarios import Scenario

SHARES = ("vacancy", "second_homes")
PERIOD = 6  # years: the life of a PLH


@dataclass(frozen=True)
class HousingPlan:
    """`zones` has each zone's keys, the scenario's own filled in."""

    zones: tuple[tuple[str, dict[str, Any]], ...]
    periods: list[tuple[int, int]]
    timeline: Timeline
    fault: Callable[..., Fault] = field(compare=False)

    def housing(self, counted: Mapping[str, Floats]) -> Housing:
        """`counted` has the zones' shares in the first year. A share that neither it nor the scenario gives is NaN."""
        unknown = np.full(len(self.zones), np.nan)
        vacancy, second_homes = (self._series(key, counted.get(key, unknown)) for key in SHARES)
        for zone in np.flatnonzero((vacancy + second_homes >= 1).any(axis=0)).tolist():
            name, keys = self.zones[zone]
            if keys.keys() & set(SHARES):
                problem = f"vacant dwellings and second homes leave no main home in {name!r}"
                raise InputError(self.fault(problem, "Their shares must sum to less than 1.", name))
            vacancy[:, zone] = np.nan  # the census counted no main home there
        backlog = np.zeros_like(vacancy)
        for zone, (_, keys) in enumerate(self.zones):
            if keys.get("backlog"):
                first, last = keys["backlog_years"]
                during = (self.timeline.years >= first) & (self.timeline.years <= last)
                backlog[during, zone] = keys["backlog"] / (last - first + 1)
        return Housing(vacancy, second_homes, np.nan_to_num(self._series("renewal", unknown)), backlog)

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
                problem = f"[dwellings] has no `{key}`, and `logements` does not give it for {name!r}"
                raise InputError(self.fault(problem, "Add it: 0.07 stands for 7 % of all dwellings.", key))


def housing_plan(scenario: Scenario, zones: tuple[str, ...], known: set[str], timeline: Timeline) -> HousingPlan:
    """`known` has the zones of all the scenario's zonings."""
    keys, fault = scenario.keys.dwellings or DwellingKeys(), partial(scenario.fault, "dwellings")
    for name in keys.zones.keys() - known:
        raise InputError(fault(f"the zone {name!r} is unknown", suggest(name, known), name))
    if keys.backlog is not None:
        advice = "Give each zone its own, under [dwellings.zones.NAME]."
        raise InputError(fault("`backlog` is a number of dwellings, and names no zone", advice, keys.backlog))
    common = {key: value for key, value in keys.given().items() if key not in ("zones", "periods")}
    own = tuple((zone, common | (keys.zones[zone].given() if zone in keys.zones else {})) for zone in zones)
    start, last = timeline.start, timeline.horizon - 1
    for name, given in own:
        if given.get("backlog") and "backlog_years" not in given:
            advice = "Add the years over which it is made up, as in `backlog_years = [2026, 2031]`."
            raise InputError(fault(f"the backlog of {name!r} has no years", advice, name))
        if given.get("backlog") and not start <= given["backlog_years"][0] <= last:
            problem = f"the backlog of {name!r} starts in {given['backlog_years'][0]}, outside the projection"
            raise InputError(fault(problem, f"Start it from {start} to {last}, or limit `cycles`.", name))
    written = [keys, *keys.zones.values()]
    if any(one.backlog_years for one in written) and all(one.backlog is None for one in written):
        advice = "Give a zone its `backlog` under [dwellings.zones.NAME], or remove the key."
        raise InputError(fault("`backlog_years` is given, and no zone has a `backlog`", advice))
    usual = [[first, min(first + PERIOD - 1, last)] for first in range(start, last + 1, PERIOD)]
    periods = list(dict.fromkeys((first, end) for first, end in keys.periods or usual))
    for first, end in periods:
        if first < start or end > last:
            advice = f"Needs are known for {start} to {last}, the year before the horizon. Change it, or `periods`."
            raise InputError(fault(f"the period {first} to {end} is not inside the projection", advice, [first, end]))
    return HousingPlan(own, periods, timeline, fault)
