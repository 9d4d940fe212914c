"""An adopted result, read from its own folder alone: it needs no store, scenario or zoning."""

import hashlib
import json
import unicodedata
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from babel.dates import format_date

from omphale_dag.errors import Fault, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import locale
from omphale_dag.pipeline.session import Session
from omphale_dag.results import manifest
from omphale_dag.results.manifest import MANIFEST
from omphale_dag.store.grid import with_plain_text
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.adopted import FOLDER, RECORD, adopted_names
from omphale_dag.study.study import remembered
from omphale_dag.study.territories import Territories

FORMAT = 1
DRAFT = ".unfinished"
COMMUNES = "communes"  # the table of each one's zone
COMMUNE_NEEDS = "commune_needs"  # and that of its dwellings to build, by year
INPUTS = "inputs"  # the folder of their copies
SAME_PEOPLE = 1  # two counts of one census may differ by this much, from rounding


def geography_digest(session: Session) -> str:
    return hashlib.sha256(" ".join(session.study.commune_codes()).encode()).hexdigest()


def census_people(session: Session, year: int) -> "pd.Series[float]":
    """By today's communes. It is empty if the study no longer has that year."""
    catalogue = session.catalogue
    if catalogue.has(layouts.CENSUS, [year], "population"):
        return catalogue.by_commune(catalogue.rows(layouts.CENSUS, [year], "", "population"))
    if catalogue.has(layouts.HISTORY, [year]):
        return with_plain_text(catalogue.rows(layouts.HISTORY, [year], "").load()).set_index("commune")["population"]
    return pd.Series(dtype=float)


def _content(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def damage(folder: Path) -> dict[str, str]:
    """Each file of an adopted or an exported folder that is `changed`, `missing` or `added`."""
    if not ((folder / MANIFEST).exists() or (folder / RECORD).exists()) or folder.resolve().name == DRAFT:
        advice = Message(
            "Give a folder that `adopt`, `export`, `report`, `compare` or `monitor` finished writing. "
            "Earlier releases wrote no manifest, so their exports cannot be checked."
        )
        raise InputError(Fault(Message("there is no manifest to verify this against"), advice, str(folder)))
    found = _content(folder / RECORD).get("format")
    if isinstance(found, int) and found > FORMAT:
        problem = Message("it has format {found}, and this version reads up to {known}", found=found, known=FORMAT)
        raise InputError(Fault(problem, Message("Upgrade Omphale to open it."), str(folder)))
    if not (folder / MANIFEST).is_file():
        return {MANIFEST: "missing"}
    if manifest.sealed(_content(folder / MANIFEST)) != (folder / MANIFEST).read_bytes():
        return {MANIFEST: "changed"}
    entries = manifest.read_manifest(folder)
    faults = {name: "changed" if (folder / name).exists() else "missing" for name in manifest.altered(folder, entries)}
    present = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}
    added = {unicodedata.normalize("NFC", name) for name in present} - {MANIFEST}
    added -= {unicodedata.normalize("NFC", name) for name in entries}
    return faults | (dict.fromkeys(sorted(added), "added") if RECORD in entries else {})


class Adoption:
    def __init__(self, study: Path, name: str) -> None:
        known = {unicodedata.normalize("NFC", own): own for own in adopted_names(study)}
        self.name = unicodedata.normalize("NFC", name)
        if self.name not in known:
            problem = Message("no result was adopted as {name!r}", name=name)
            raise InputError(Fault(problem, suggest(name, known), value=name))
        self.folder = study / FOLDER / known[self.name]
        lost = [file for file, kind in damage(self.folder).items() if kind != "added"]
        self.files = {} if lost else manifest.read_manifest(self.folder)
        if RECORD not in self.files:
            problem = Message("this is not as it was adopted: see {files}", files=listed(lost or [RECORD]))
            raise InputError(Fault(problem, Message("Restore the folder from a backup."), str(self.folder)))
        record = self.record = _content(self.folder / RECORD)
        self.job = Job(record["zoning"], record["cycle"], record["scenario"])
        self.last_counted: int = record["last_counted"]
        self.horizon: int = record["horizon"]
        groups = {name: tuple(zones) for name, zones in record["territories"].items()}
        self.territories = Territories(tuple(record["zones"]), (), {}, frozenset(record["filler"]), groups)
        self.places: list[str | None] = record.get("places") or [None]  # those that the plan is for; the first leads
        self.zones = tuple(dict.fromkeys(zone for place in self.places for zone in self.territories.members(place)))

    def label(self, place: str | None, lang: str) -> str:
        """What the report called a zone, a territory or the whole."""
        names = self.record.get("translations", {}).get(lang, self.record)
        return names["label"] if place is None else names["labels"].get(place, place)

    def scenario_label(self, lang: str) -> str:
        return self.record.get("translations", {}).get(lang, self.record).get("scenario_label", self.record["scenario"])

    def date(self, lang: str) -> str:
        return format_date(datetime.fromisoformat(self.record["time"]), "long", locale(lang))

    def has(self, table: str) -> bool:
        return f"tables/{table}.parquet" in self.files

    @remembered
    def table(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self.folder / f"tables/{name}.parquet")

    @cached_property
    def communes(self) -> pd.DataFrame:
        return self.table(COMMUNES).set_index("commune")

    def communes_of(self, zones: tuple[str, ...]) -> pd.Index:
        return self.communes.index[self.communes["zone"].isin(zones)]

    @remembered
    def gains(self, session: Session) -> "pd.Series[float]":
        """The people of the adopted census that each commune has gained since, as when another merged into it.

        They sum to 0 over a place whose communes merged only among themselves, so it still covers the same ground.
        """
        if geography_digest(session) == self.record["geography"]:
            return pd.Series(0.0, self.communes.index)
        today = census_people(session, self.job.cycle)
        return today.reindex(self.communes.index, fill_value=0) - self.communes["population"]

    @remembered
    def is_same_place(self, session: Session, zoning: str, place: str | None) -> bool:
        """Whether a place of one of today's zonings has the adopted one's perimeter."""
        geography, territories = session.study.geography(zoning), session.study.territories(zoning)
        if place not in (None, *territories.places) or place not in (None, *self.territories.places):
            return False
        then, codes = self.communes_of(self.territories.members(place)), session.study.commune_codes()
        inside = pd.Index(geography.zones).isin(territories.members(place))[geography.zone_of]
        same_codes = set(codes[inside]) == set(then.intersection(codes))
        return same_codes and abs(self.gains(session)[then].sum()) <= SAME_PEOPLE
