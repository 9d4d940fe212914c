"""Which files a cycle needs, and where they are: in `addresses.toml`, unless INSEE's catalogue knows better."""

import json
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

from omphale_dag.errors import Fault, InputError
from omphale_dag.model.aggregation import WINDOW

BOOK = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
CYCLES = sorted(int(year) for year in BOOK["flows"] if year.isdecimal())


@dataclass(frozen=True)
class Address:
    what: str
    name: str
    url: str  # empty if it is not known
    page: str
    size: int | None = None
    edition: str = ""  # changes when the catalogue's file does
    optional: bool = False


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
            raise ValueError("its reply is not a list of datasets") from None
        if not found.years:
            raise ValueError("its reply lists no dataset")
        return found

    @property
    def census(self) -> int:
        """The latest census that is out."""
        return max(CYCLES[-1], *(self.years.get(name, 0) for name in BOOK["census_datasets"]))

    @property
    def last_events(self) -> int:
        datasets = (BOOK["common"][f"{events} by commune"]["dataset"] for events in ("deaths", "births"))
        return int(min(self.years.get(name, BOOK["last_events"]) for name in datasets))


def _address(what: str, entry: dict[str, Any], catalogue: Catalogue, year: int = 0, optional: bool = False) -> Address:
    size, edition = entry.get("bytes"), ""
    if "at" in entry:
        number, _, name = entry["at"].partition("/")
        url, page = BOOK["files"] + entry["at"], entry.get("page", BOOK["pages"] + number)
    elif dataset := entry.get("dataset"):
        name, listed = entry["name"].replace("YEAR", str(year)), catalogue.files.get(dataset, {})
        name = name if year else max(listed, default=name)
        url, page = f"{BOOK['melodi']}file/{dataset}/{name.removesuffix('.zip')}", BOOK["melodi_pages"] + dataset
        if product := listed.get(name):
            url, size = product["accessURL"], product.get("byteSize")
            edition = f"{product.get('modified')} {size}"
    else:
        name, url = entry["name"].replace("YEAR", str(year)), ""
        page = BOOK["search"] + quote_plus(f"recensement {year} {'POP1B' if 'POP1B' in name else 'MIGCOM'}")
    return Address(what, name, url, page, size, edition, optional)


def addresses_for(cycle: int, catalogue: Catalogue) -> list[Address]:
    if not CYCLES[0] <= cycle <= catalogue.census:
        advice = f"Choose one from {CYCLES[0]} to {catalogue.census}, or use `omphale import`."
        raise InputError(Fault(f"there is no census of {cycle} to download", advice, value=str(cycle)))
    found = [_address(what, entry, catalogue) for what, entry in BOOK["common"].items()]
    for what in ("population", "flows"):
        found.append(_address(what, BOOK[what].get(str(cycle), BOOK[what]["later"]), catalogue, cycle))
    last = min(cycle + WINDOW, catalogue.last_events)
    for what in ("deaths", "births"):
        known = sorted(map(int, BOOK[what]))
        years = [year for year in known if last - 2 * WINDOW <= year <= last] or known[-1:]
        found += [_address(f"{what} of {year}", BOOK[what][str(year)], catalogue) for year in years]
    return found + [_address(what, entry, catalogue, optional=True) for what, entry in BOOK["optional"].items()]
