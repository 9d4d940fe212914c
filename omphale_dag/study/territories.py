"""What a zoning's zones are called, how territories group them, and which of them only fill a département."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.names import plain
from omphale_dag.study.departements import NAMES
from omphale_dag.study.files import SourceFile
from omphale_dag.study.geography import Geography
from omphale_dag.study.reader.codes import clean_text, departement_code
from omphale_dag.study.scenarios import read_toml

ALL = "all"
KEYS = ("filler", "territories")


@dataclass(frozen=True)
class Territories:
    """A place is a zone or a territory, known by its name. None is the whole: every zone but the filler ones."""

    zones: tuple[str, ...]  # the study zones
    reservoirs: tuple[str, ...]
    names: dict[str, str]  # of the zones and reservoirs that are départements
    filler: frozenset[str] = frozenset()
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each territory's zones
    unpeopled: frozenset[str] = frozenset()  # the filler zones that no census covers, which no result shows
    holding: Callable[[str], list[str]] = field(default=lambda _: [], compare=False)  # the zones with such a commune

    @property
    def places(self) -> tuple[str, ...]:
        return (*self.zones, *self.groups)

    def members(self, place: str | None) -> tuple[str, ...]:
        """The place's zones, in the zoning's order."""
        if place is None:
            return tuple(zone for zone in self.zones if zone not in self.filler)
        return self.groups.get(place, (place,))

    def positions(self, place: str | None) -> slice | list[int]:
        """The place on an axis of zones. Neighbours make a slice, which copies nothing."""
        members = set(self.members(place))
        found = [position for position, zone in enumerate(self.zones) if zone in members]
        return slice(found[0], found[-1] + 1) if found[-1] - found[0] < len(found) else found

    @property
    def whole_name(self) -> str | None:
        """The territory that is the whole, if there is one, or else the only zone that is not filler."""
        whole = self.members(None)
        return next((name for name, zones in self.groups.items() if zones == whole), self.lone_zone)

    @property
    def lone_zone(self) -> str | None:
        """The zone that all the others only fill around."""
        whole = self.members(None)
        return whole[0] if self.filler and len(whole) == 1 else None

    def label(self, place: str) -> str:
        return f"{self.names[place]} ({place})" if place in self.names else place

    def file_suffix(self, place: str | None) -> str:
        """For a file's name. A place's name may hold anything, so its number is what keeps two files apart."""
        return "" if place is None else f"__{self.places.index(place) + 1}_{re.sub(r'[^A-Za-z0-9]+', '-', place)[:40]}"

    def find(self, typed: str, among: Sequence[str] | None = None) -> str | None:
        """The place that a user means. An exact name wins, and a loose one must fit a single place."""
        known = self.places if among is None else among
        for exact in (typed, clean_text(typed), departement_code(typed)):
            if exact in known:
                return exact
        wanted = plain(typed)
        spellings = {place: [place, self.names.get(place, place)] for place in known}
        for cut in ("$", r"\([^()]*\)$"):  # then without a last word in brackets
            found = [p for p in known if wanted and wanted in (plain(re.sub(cut, "", n)) for n in spellings[p])]
            if len(found) > 1:
                problem = Message("{typed!r} could be {names}", typed=typed, names=listed(map(repr, found)))
                raise InputError(Fault(problem, Message("Give one."), value=typed))
            if found:
                return found[0]
        return None

    def chosen(self, typed: Sequence[str]) -> list[str]:
        """Those of the names that are places here. `all` is the whole's zones, unless a zone bears that name."""
        found: list[str | None] = []
        for name in typed:
            found += self.members(None) if name == ALL and ALL not in self.zones else [self.find(name)]
        return [place for place in dict.fromkeys(found) if place is not None]


def territory_sums(rows: pd.DataFrame, territories: Territories) -> pd.DataFrame:
    """The rows of each territory's zones, summed. Whole numbers, such as years, are keys. An empty figure stays so."""
    keys = rows.select_dtypes("integer").columns.tolist()
    members = [(name, zone) for name, zones in territories.groups.items() for zone in zones]
    own = pd.DataFrame(members, columns=["territory", "zone"]).merge(rows.astype({"zone": str})).drop(columns="zone")
    return own.groupby(["territory", *keys], as_index=False, sort=False).sum(skipna=False)


def check_places(zonings: Sequence[Territories], typed: Iterable[str]) -> None:
    """Each name must be a place of one of the zonings."""
    faults = Faults()
    for name in (name for name in typed if not any(one.chosen([name]) for one in zonings)):
        known = {spelt for one in zonings for place in one.places for spelt in (place, one.names.get(place, place))}
        advice = suggest(name, known)
        if any(one.find(name, one.reservoirs) for one in zonings):
            advice = Message("It is a département that the zoning leaves alone: use --zoning departements.")
        elif zones := [zone for one in zonings for zone in one.holding(name)]:
            advice = Message("It is a commune. Give its zone: {zones}.", zones=listed(dict.fromkeys(zones)))
        faults.add(Fault(Message("the zone {name!r} is unknown", name=name), advice, value=name))
    faults.raise_any()


def read_territories(geography: Geography, source: SourceFile | None) -> Territories:
    """A zoning's territories, as its file in territories/ declares them. Without one, there are none."""
    names = {}
    for position, code in enumerate(geography.departements):
        if code in NAMES and code in geography.zones:
            in_zone = geography.zone_of == geography.zones.index(code)
            if (in_zone == (geography.departement_of == position)).all():
                names[code] = NAMES[code]
    bare = Territories(geography.zones[: geography.study_zones], geography.zones[geography.study_zones :], names)
    return bare if source is None else _declared(bare, geography.departements, source)


def _declared(bare: Territories, departements: Sequence[str], source: SourceFile) -> Territories:
    (keys, text), faults = read_toml(source), Faults()

    def refuse(problem: str, advice: str, value: str) -> None:
        word = re.compile(rf"(?<!\w){re.escape(value)}(?!\w)")
        rows = (n for n, line in enumerate(text.split("\n"), 1) if not line.startswith("#") and word.search(line))
        faults.add(Fault(problem, advice, source.name, next(rows, None), value))

    def zones_of(key: str, given: Any) -> tuple[str, ...]:
        if not isinstance(given, list) or not all(type(name) in (str, int) for name in given):
            problem = Message("{key!r} is not a list of zones", key=key)
            refuse(problem, Message('Write it as in ["coast", "hills"].'), key)
            return ()
        found = {name: faults.attempt(bare.find, name) for name in map(str, given)}
        for name in (name for name, zone in found.items() if zone is None):
            refuse(Message("the zone {name!r} is unknown", name=name), suggest(name, bare.zones), name)
        inside = set(found.values())
        return tuple(zone for zone in bare.zones if zone in inside)

    for key in (key for key in keys if key not in KEYS):
        refuse(
            Message("the key {key!r} is unknown", key=key),
            Message("Give `filler`, then each territory under [territories]."),
            key,
        )
    filler = frozenset(zones_of("filler", keys.get("filler", [])))
    groups: dict[str, tuple[str, ...]] = {}
    if len(filler) == len(bare.zones):
        refuse(Message("every zone is filler"), Message("Leave at least one out of the list."), "filler")
    if not isinstance(declared := keys.get("territories", {}), dict):
        refuse(
            Message("`territories` is not a table"),
            Message('Under [territories], write NAME = ["zone", ...].'),
            "territories",
        )
        declared = {}
    for written, given in declared.items():
        name, zones = clean_text(written), zones_of(written, given)
        if name == "filler":
            refuse(Message("`filler` is under [territories]"), Message("Move it above that line."), written)
        elif name in ("", ALL, *bare.zones, *departements, *groups):
            refuse(
                Message("a territory cannot be named {name!r}", name=name),
                Message("Give a name that nothing else bears."),
                written,
            )
        elif given == []:
            refuse(
                Message("the territory {name!r} has no zone", name=name),
                Message("List its zones, or remove it."),
                written,
            )
        elif both := sorted(filler.intersection(zones)):
            refuse(
                Message("the territory {name!r} holds the filler zone {zone!r}", name=name, zone=both[0]),
                Message("Take it out of one list."),
                written,
            )
        groups[name] = zones
    faults.raise_any()
    return Territories(bare.zones, bare.reservoirs, bare.names, filler, groups)
