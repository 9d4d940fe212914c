"""Which files a cycle needs, and where they are: in `addresses.toml`, unless INSEE's catalogue knows better."""

import json
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.quotients.aggregation import WINDOW

BOOK = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
CYCLES = sorted(int(year) for year in BOOK["flows"] if year.isdecimal())
EARLIER, OUTLINES = "earlier population", "commune outlines"
SURVEY_YEARS = 5  # two censuses that are nearer than this share some of their surveys
FIRST_EDITION = 2021  # no name of a file of Melodi's has an earlier year

LABELS = {
    "commune changes": Message("commune changes"),
    "national projection": Message("national projection"),
    "flows": Message("flows"),
    "deaths": Message("deaths"),
    "births": Message("births"),
    "deaths by commune": Message("deaths by commune"),
    "births by commune": Message("births by commune"),
    "census totals": Message("census totals"),
    "housing": Message("housing"),
    "yearly estimates": Message("yearly estimates"),
    "housing starts": Message("housing starts"),
    OUTLINES: Message("commune outlines"),
    EARLIER: Message("earlier population"),
}


def latest_first(names: Iterable[str]) -> list[str]:
    """Of a dataset's files, the one whose name has no year is the oldest."""
    return sorted(set(names), key=lambda name: re.findall(r"_(\d{4})_CSV_FR", name), reverse=True)


@dataclass(frozen=True)
class Address:
    what: str
    name: str
    url: str  # empty if it is not known
    page: str
    size: int | None = None
    edition: str = ""  # changes when the catalogue's file does
    optional: bool = False
    source: str = ""  # how the address is known
    dataset: str = ""  # Melodi's, if any of its editions will do
    also: str = ""

    @property
    def label(self) -> str:
        """`what`, for people."""
        events, _, year = self.what.partition(" of ")
        return Message("{what} of {year}", what=LABELS[events], year=year) if year else LABELS.get(self.what, self.what)

    def names(self, held: Iterable[str] = ()) -> list[str]:
        """The names that it may have been saved under, best first. INSEE renames a dataset's file at each edition.

        `held` is what a folder has. A server cannot be listed, so the years up to this one are tried.
        """
        if not self.dataset:
            return [name for name in (self.name, self.also) if name]
        years = ["", *(f"_{year}" for year in range(FIRST_EDITION, date.today().year + 1))]
        possible = [f"{self.dataset}{year}_CSV_FR.zip" for year in years]
        saved = [name for name in held if re.fullmatch(rf"{self.dataset}_\d{{4}}_CSV_FR\.zip", name)]
        return latest_first([self.name, *possible, *saved])


CATALOGUE = Address("catalogue", "catalogue.json", BOOK["melodi"] + "catalog/all", BOOK["melodi_pages"])


@dataclass(frozen=True)
class Catalogue:
    """Melodi's: each dataset's last year, and its files in French CSV by name. Empty if it could not be read."""

    years: dict[str, int] = field(default_factory=dict)
    files: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)

    @classmethod
    def parse(cls, content: bytes) -> "Catalogue":
        """Raises ValueError for anything else."""
        found = cls()
        try:
            for dataset in json.loads(content):
                name, end = dataset["identifier"], (dataset.get("temporal") or {}).get("endPeriod")
                if end:
                    found.years[name] = int(end[:4])
                found.files[name] = {
                    f"{product['id']}.zip": product
                    for product in dataset.get("product") or ()
                    if re.fullmatch(r"\w+_CSV_FR", product.get("id", ""))
                    and product.get("accessURL", "").startswith(BOOK["melodi"])
                }
        except (ValueError, TypeError, KeyError, AttributeError):
            raise ValueError(Message("its reply is not a list of datasets")) from None
        if not found.years:
            raise ValueError(Message("its reply lists no dataset"))
        return found

    @property
    def census(self) -> int:
        """The latest census that is out."""
        return max(CYCLES[-1], *(self.years.get(name, 0) for name in BOOK["census_datasets"]))

    @property
    def last_events(self) -> int:
        datasets = (BOOK["common"][f"{events} by commune"]["dataset"] for events in ("deaths", "births"))
        return int(min(self.years.get(name, BOOK["last_events"]) for name in datasets))


def _address(what: str, entry: dict[str, Any], catalogue: Catalogue, year: int = 0) -> Address:
    name = entry.get("name", "").replace("YEAR", str(year))
    source = BOOK["sources"].get(entry.get("source"), "")
    found = Address(what, name, "", "", entry.get("bytes"), source=source, also=entry.get("also", ""))
    if "url" in entry:
        return replace(found, url=entry["url"], page=entry["page"])
    if "at" in entry:
        number, _, name = entry["at"].partition("/")
        page = entry.get("page", BOOK["pages"] + number)
        return replace(found, name=name, url=BOOK["files"] + entry["at"], page=page)
    if "dataset" not in entry:
        words = f"recensement {year} {'POP1B' if 'POP1B' in name else 'MIGCOM'}"
        return replace(found, page=BOOK["search"] + quote_plus(words))
    dataset = entry["dataset"]
    listed = catalogue.files.get(dataset, {})
    if listed and not year:
        name = latest_first(listed)[0]
    found = replace(found, name=name, page=BOOK["melodi_pages"] + dataset, dataset="" if year else dataset)
    if name in listed:
        size = listed[name].get("byteSize")
        edition = f"{listed[name].get('modified')} {size}"
        return replace(found, url=listed[name]["accessURL"], size=size, edition=edition, source="Melodi's catalogue")
    return replace(found, url=f"{BOOK['melodi']}file/{dataset}/{name.removesuffix('.zip')}" if source else "")


def earlier_census(cycle: int) -> int | None:
    """The latest that shares no survey with the cycle's, and whose population has a known address."""
    known = [int(year) for year, entry in BOOK["population"].items() if "at" in entry]
    return max((year for year in known if year <= cycle - SURVEY_YEARS), default=None)


def addresses_for(cycle: int, catalogue: Catalogue) -> list[Address]:
    if cycle not in CYCLES and not CYCLES[-1] < cycle <= catalogue.census:
        problem = Message("there is no census of {cycle} to download", cycle=cycle)
        advice = Message("Choose 2008, or one from 2013 to {last}, or use `omphale import`.", last=catalogue.census)
        raise InputError(Fault(problem, advice, value=str(cycle)))
    found = [_address(what, entry, catalogue) for what, entry in BOOK["common"].items()]
    for what in ("population", "flows"):
        found.append(_address(what, BOOK[what].get(str(cycle), BOOK[what]["later"]), catalogue, cycle))
    # A mirror's copy of the catalogue may be older than the files that were saved beside it.
    last = min(cycle + WINDOW, max(catalogue.last_events, BOOK["last_events"]))
    for what in ("deaths", "births"):
        known = sorted(map(int, BOOK[what]))
        years = [year for year in known if last - 2 * WINDOW <= year <= last] or known[-1:]
        found += [
            _address(Message("{what} of {year}", what=what, year=year), BOOK[what][str(year)], catalogue)
            for year in years
        ]
    optional = [_address(what, entry, catalogue) for what, entry in BOOK["optional"].items()]
    if earlier := earlier_census(cycle):
        optional.append(_address(EARLIER, BOOK["population"][str(earlier)], catalogue, earlier))
    return found + [replace(address, optional=True) for address in optional]
