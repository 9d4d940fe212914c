"""The national edition that a scenario was imported from: how far its variants lie, and those that the study has."""

import json
import re
from dataclasses import dataclass
from typing import Any

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.study.folder import Folder
from omphale_dag.study.scenarios import Scenario

# Each spread's component in a scenario, and the start of its hypothesis's name.
MOVED = {
    "fertility": ("fertility", "fertility"),
    "life_expectancy": ("mortality", "mortality"),
    "migration": ("foreign_balance", "balance"),
}
# As its workbook states them, for studies that imported it without keeping them.
STATED = {2021: {"fertility": (0.2, 2030), "life_expectancy": (3.5, 2070), "migration": (50_000.0, None)}}
Stated = dict[str, tuple[float, Any]]  # each spread, and the year in which it is reached, or None for at once


def spreads_file(edition: int) -> str:
    return f"editions/{edition}.json"


@dataclass(frozen=True)
class Edition:
    year: int  # no variant departs from the central scenario before it
    stated: Stated
    own: dict[tuple[str, int], dict[str, Any]]  # the rule that follows INSEE's own variant, by spread and direction


def _stated(folder: Folder, year: int) -> Stated:
    path = folder.root / spreads_file(year)
    if not path.is_file():
        return STATED.get(year, {})
    try:
        return {name: (float(size), when and int(when)) for name, (size, when) in json.loads(path.read_bytes()).items()}
    except (ValueError, TypeError, AttributeError):
        fault = Fault(
            Message("the file cannot be read"), Message("Import the edition's workbook again."), spreads_file(year)
        )
        raise InputError(fault) from None


def edition_of(central: Scenario, folder: Folder) -> Edition | None:
    """Known by the names that `import` gives to hypotheses, such as `fertility_2026`."""
    names = (rule.keys.hypothesis or "" for rule in central.rules)
    years = {int(found[1]) for name in names if (found := re.fullmatch(r"(?:fertility|mortality)_(\d{4})", name))}
    if len(years) != 1:
        return None
    year, own = years.pop(), {}
    for spread, (component, kind) in MOVED.items():
        rules = [rule.keys for rule in central.rules if rule.keys.component == component]
        for direction, level in ((1, "high"), (-1, "low")):
            name = f"{kind}_{year}_{level}_{spread}"
            # The variant's series takes the central one's place, so it would wipe out any other rule.
            if [keys.hypothesis for keys in rules] == [f"{kind}_{year}"] and name in folder.names("hypotheses"):
                own[spread, direction] = rules[0].model_dump(exclude_unset=True) | {"hypothesis": name}
    stated = _stated(folder, year)
    return Edition(year, stated, own) if stated or own else None
