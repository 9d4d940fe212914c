"""A study, read on demand. Make a new one to see later changes to its files."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.model.quotients.aggregation import WINDOW, window_years
from omphale_dag.model.rules.rule import Hypothesis
from omphale_dag.names import plain
from omphale_dag.study import layouts
from omphale_dag.study.files import SourceFile
from omphale_dag.study.folder import Folder
from omphale_dag.study.geography import DEPARTEMENTS, Geography, departement_geography, user_geography
from omphale_dag.study.hypotheses import EVERYWHERE, Hypotheses, for_each_zone, read_hypotheses
from omphale_dag.study.layouts import Layout
from omphale_dag.study.reader import Sheet, read_sheet, refuse_repeats
from omphale_dag.study.scenarios import ZONE_KEYS, Scenario, read_scenario, read_toml, refuse_many_rules
from omphale_dag.study.territories import Territories, read_territories
from omphale_dag.study.unpeopled import unpeopled_zones

F = TypeVar("F", bound=Callable[..., Any])
LAST_FIVE_YEAR_CYCLE, FIRST_ONE_YEAR_CYCLE = 2008, 2013
MOST_ZONES = 10_000
_last_communes: dict[tuple[SourceFile, ...], pd.DataFrame] = {}  # one command looks at a study several times


def remembered(method: F) -> F:
    """Keep a method's result, or its InputError, on the instance."""

    @wraps(method)
    def wrapper(self: Any, *arguments: Any) -> Any:
        memory = self.__dict__.setdefault("_remembered", {})
        key = (method.__name__, *arguments)
        if key not in memory:
            try:
                memory[key] = method(self, *arguments)
            except InputError as error:
                memory[key] = error
        if isinstance(memory[key], InputError):
            raise InputError(*memory[key].faults)
        return memory[key]

    return cast(F, wrapper)


def default_step(year: int) -> int | None:
    return 5 if year <= LAST_FIVE_YEAR_CYCLE else 1 if year >= FIRST_ONE_YEAR_CYCLE else None


@dataclass(frozen=True)
class Cycle:
    """A reference year. `step` is None where the census question's span is neither given nor known."""

    year: int
    step: int | None
    last_events: int | None = None  # the last year of deaths and births, where the table `cycles` gives one

    @property
    def window(self) -> range:
        return window_years(self.year, self.last_events)

    @property
    def off_centre(self) -> bool:
        return self.window != window_years(self.year)

    @property
    def window_notes(self) -> list[str]:
        note = Message(
            "The cycle {cycle} takes the deaths and births of {first} to {last}, "
            "not those of the five years around it.",
            cycle=self.year,
            first=self.window[0],
            last=self.window[-1],
        )
        return [note] if self.off_centre else []


class Study:
    def __init__(self, root: Path) -> None:
        self.folder = Folder(root)

    def required_files(self, layout: Layout) -> list[str]:
        files = self.folder.table_files(layout.name)
        if not files:
            advice = Message("Add it, with the columns {names}.", names=listed(field.header for field in layout.fields))
            problem = Message("the table {table} is missing", table=layout.name)
            raise InputError(Fault(problem, advice, f"data/{layout.name}.csv"))
        return files

    def sheets(self, layout: Layout) -> list[Sheet]:
        """Every file of a table in data/."""
        placed = layout is not layouts.COMMUNES and any(field.kind == "commune" for field in layout.fields)
        codes, faults = self.commune_codes() if placed else None, Faults()
        files = self.folder.table_files(layout.name)
        found = [faults.attempt(read_sheet, self.folder.source(file), layout, codes) for file in files]
        faults.raise_any()
        sheets = [sheet for sheet in found if sheet]
        if len(sheets) > 1:
            refuse_repeats(sheets, layout)
        return sheets

    @remembered
    def communes(self) -> pd.DataFrame:
        """commune, departement, region and name, in the order of the codes."""
        files = self.required_files(layouts.COMMUNES)
        sources = tuple(map(self.folder.source, files))
        if (known := _last_communes.get(sources)) is not None:
            return known
        frame = pd.concat([sheet.frame.astype(str) for sheet in self.sheets(layouts.COMMUNES)])
        if frame.empty:
            raise InputError(Fault(Message("the table has no rows"), Message("List the study's communes."), files[0]))
        _last_communes.clear()
        return _last_communes.setdefault(sources, frame.sort_values("commune", ignore_index=True))

    @remembered
    def commune_codes(self) -> pd.Index:
        return pd.Index(self.communes()["commune"].rename(None))

    @remembered
    def cycles(self) -> dict[int, Cycle]:
        """The cycles of the table `cycles` or, without it, the years of the census."""
        sheets, faults = self.sheets(layouts.CYCLES), Faults()
        steps: dict[int, int | None] = {}
        ends: dict[int, int] = {}
        for sheet in sheets:
            for position, (year, last) in enumerate(sheet.frame[["year", "last_events"]].to_numpy()):
                if year <= last <= year + WINDOW:
                    ends[int(year)] = int(last)
                elif not np.isnan(last):
                    advice = Message("It must be from {first:g} to {last:g}, or empty.", first=year, last=year + WINDOW)
                    value = format(last, "g")
                    problem = Message("FIN_ETAT_CIVIL is {value}", value=value)
                    faults.add(Fault(problem, advice, sheet.file, sheet.row(position), value))
            step = sheet.frame["step"].to_numpy()
            for position in np.flatnonzero((step > 1) & (step < 5)).tolist():
                value = format(step[position], "g")
                problem = Message("PAS is {value}", value=value)
                faults.add(Fault(problem, Message("It must be 5 or 1."), sheet.file, sheet.row(position), value))
            steps |= {y: None if np.isnan(k) else int(k) for y, k in zip(sheet.frame["year"], step, strict=True)}
        if not sheets:
            self.required_files(layouts.CENSUS)
            steps = {int(year): None for sheet in self.sheets(layouts.CENSUS) for year in sheet.frame["year"].unique()}
        if not steps:
            problem = Message("the study has no cycle")
            faults.add(Fault(problem, Message("List its reference years under ANNEE,PAS."), "data/cycles.csv"))
        faults.raise_any()
        return {year: Cycle(year, steps[year] or default_step(year), ends.get(year)) for year in sorted(steps)}

    def cycle(self, year: int) -> Cycle:
        if year not in self.cycles():
            advice = Message("The study has: {names}.", names=listed(self.cycles()))
            raise InputError(Fault(Message("the cycle {year} is unknown", year=year), advice, value=str(year)))
        return self.cycles()[year]

    def zonings(self) -> list[str]:
        return [DEPARTEMENTS, *(name for name in self.folder.names("zonings") if name != DEPARTEMENTS)]

    @remembered
    def geography(self, zoning: str) -> Geography:
        if zoning == DEPARTEMENTS:
            if zoning in self.folder.names("zonings"):
                file = self.folder.named("zonings", zoning).name
                problem = Message("the zoning {zoning} is built in", zoning=zoning)
                raise InputError(Fault(problem, Message("Rename the file."), file))
            return departement_geography(self.communes())
        if zoning not in self.zonings():
            problem = Message("the zoning {name!r} is unknown", name=zoning)
            raise InputError(Fault(problem, suggest(zoning, self.zonings()), value=zoning))
        sheet = read_sheet(self.folder.named("zonings", zoning), layouts.ZONING, self.commune_codes())
        if (count := sheet.frame["zone"].nunique()) > MOST_ZONES:
            problem = Message("the zoning has {count:,} zones, and the limit is {most:,}", count=count, most=MOST_ZONES)
            raise InputError(Fault(problem, Message("Group its communes into larger zones."), sheet.file))
        return user_geography(self.geography(DEPARTEMENTS), sheet, self.sheets(layouts.LINKED))

    @remembered
    def territories(self, zoning: str) -> Territories:
        declared = zoning in self.folder.names("territories")
        geography = self.geography(zoning)
        found = read_territories(geography, self.folder.named("territories", zoning) if declared else None)
        found = replace(found, holding=partial(self._zones_holding, geography))
        empty = unpeopled_zones(self.folder, geography)
        if not empty or empty >= set(found.members(None)):
            return found
        groups = {name: zones for name, zones in found.groups.items() if not empty.issuperset(zones)}
        return replace(found, filler=found.filler | empty, groups=groups, unpeopled=empty)

    def _zones_holding(self, geography: Geography, typed: str) -> list[str]:
        """The study zones that have a commune of this code or name."""
        communes = self.communes()
        named = (communes["commune"] == typed) | (communes["name"].map(plain, na_action="ignore") == plain(typed))
        return [geography.zones[zone] for zone in geography.zone_of[named] if zone < geography.study_zones]

    def territory_files(self, *zonings: str) -> tuple[str, ...]:
        declared = self.folder.names("territories")
        return tuple(self.folder.named("territories", zoning).name for zoning in declared if zoning in zonings)

    @remembered
    def hypotheses(self, name: str) -> Hypotheses:
        return read_hypotheses(self.folder.named("hypotheses", name))

    def hypothesis(self, name: str, zone: str = EVERYWHERE) -> Hypothesis:
        return self.hypotheses(name)[zone]

    def scenarios(self) -> list[str]:
        return self.folder.names("scenarios")

    @remembered
    def scenario(self, name: str) -> Scenario:
        scenario = read_scenario(name, self.scenarios(), lambda other: self.folder.named("scenarios", other))
        return self._zone_by_zone(scenario)

    def _zone_by_zone(self, scenario: Scenario) -> Scenario:
        """A hypothesis that cannot be read is the fault of the jobs that use it."""
        named = {rule.keys.hypothesis for rule in scenario.rules} & set(self.folder.names("hypotheses"))
        found = {name: Faults().attempt(self.hypotheses, name) for name in named}
        rules = tuple(
            one for rule in scenario.rules for one in for_each_zone(rule, found.get(rule.keys.hypothesis) or {})
        )
        refuse_many_rules(len(rules), scenario.files[-1])
        return replace(scenario, rules=rules)

    def known_territories(self, zoning: str) -> dict[str, tuple[str, ...]]:
        """The zones of each that a rule may name in a zoning: its own, then those of `departements`.

        A zone of the same name comes first.
        """
        declaring = [one for one in (DEPARTEMENTS, zoning) if one in self.folder.names("territories")]
        found = {name: zones for one in declaring for name, zones in self.territories(one).groups.items()}
        return {name: zones for name, zones in found.items() if name not in self.geography(zoning).zones}

    def _place_names(self, zoning: str, wanted: Collection[str]) -> set[str]:
        """Territories are read only if some name that is `wanted` is no zone's."""
        zones = set(self.geography(zoning).zones)
        return zones if zones.issuperset(wanted) else zones | set(self.known_territories(zoning))

    @remembered
    def scenario_zonings(self, name: str) -> list[str]:
        """The zonings that a scenario lists, or else those that have all the places that it names."""
        scenario, faults = self.scenario(name), Faults()
        for zoning in scenario.keys.zonings or ():
            if zoning not in self.zonings():
                advice = suggest(zoning, self.zonings())
                problem = Message("the zoning {name!r} is unknown", name=zoning)
                faults.add(scenario.fault("zonings", problem, advice, zoning))
        faults.raise_any()
        candidates = scenario.keys.zonings or self.zonings()
        departements = self.geography(DEPARTEMENTS).zones
        named = {zone: rule for rule in scenario.rules for zone in rule.zone_names if zone not in departements}
        if not named:
            return candidates
        unreadable = Faults()
        zones = {z: found for z in candidates if (found := unreadable.attempt(self._place_names, z, named))}
        if fitting := [zoning for zoning in zones if named.keys() <= zones[zoning]]:
            return scenario.keys.zonings or fitting
        unreadable.raise_any()
        known = set(departements).union(*zones.values())
        for zone, rule in named.items():
            if zone not in known:
                key = next(key for key in ZONE_KEYS if zone in (getattr(rule.keys, key) or ()))
                advice = suggest(zone, known.union(*(self.territories(zoning).groups for zoning in zones)))
                faults.add(rule.fault(key, Message("the zone {name!r} is unknown", name=zone), advice, zone))
        faults.raise_any()
        problem = Message("no zoning has all the zones that the scenario names: {names}", names=listed(named))
        raise InputError(scenario.fault("zonings", problem, Message("Write one scenario per zoning.")))

    def scenario_applies(self, name: str, zoning: str, cycle: int) -> bool:
        """A faulty scenario applies wherever it may have been meant to, so that its faults are reported."""
        return cycle in self.scenario_cycles(name) and zoning in self._meant_zonings(name)

    def scenario_cycles(self, name: str) -> list[int]:
        known, scenario = list(self.cycles()), Faults().attempt(self.scenario, name)
        if scenario is None:
            return self._meant(name, "cycles", known)
        keys = scenario.keys
        start = keys.net_migration.start if keys.net_migration and keys.model == "net_migration" else None
        return keys.cycles or [year for year in known if year > (start or 0)] or known

    def _meant_zonings(self, name: str) -> list[str]:
        try:
            return self.scenario_zonings(name)
        except InputError as error:
            meant, files = self._meant(name, "zonings", self.zonings()), {fault.file or "" for fault in error.faults}
            # If the faults are a zoning's, the other zonings have no part in them.
            return [zoning for zoning in meant if any(f.startswith(f"zonings/{zoning}.") for f in files)] or meant

    def _meant(self, name: str, key: str, known: list[Any]) -> list[Any]:
        try:
            value = read_toml(self.folder.named("scenarios", name))[0].get(key)
        except InputError:
            return known
        return value if isinstance(value, list) and value and all(item in known for item in value) else known

    def scenarios_for(self, zoning: str, cycle: int) -> list[str]:
        return [name for name in self.scenarios() if self.scenario_applies(name, zoning, cycle)]
