"""The territories and filler zones of an imported zoning."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
import tomlkit
from tomlkit.items import Array

from omphale_dag.errors import listed
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.study.departements import NAMES

EMPTY_COMMUNE = 1e-6  # what a commune weighs without a census, so that communes are counted instead of people


def _array(zones: Iterable[str]) -> Array:
    array = tomlkit.array().multiline(True)
    array.extend(sorted(zones))
    return array


def territories_text(filler: Iterable[str], groups: Mapping[str, Iterable[str]]) -> str:
    return tomlkit.dumps({"filler": _array(filler), "territories": {name: _array(groups[name]) for name in groups}})


def _zones_by_departement(intake: Intake, zones: pd.Series) -> dict[str, set[str]]:
    """A zone belongs to the département that has the most of its people. One that so gets none takes all it touches."""
    communes = intake.study.communes()
    people = pd.Series(EMPTY_COMMUNE, communes.index)
    if years := intake.study.census_years():
        people += intake.study.population_of(years[-1]).people.sum(axis=(1, 2))
    rows = pd.DataFrame({"zone": zones, "departement": communes["departement"], "people": people}).dropna()
    parts = rows.groupby(["zone", "departement"], as_index=False)["people"].sum()
    parts["largest"] = parts["people"] == parts.groupby("zone")["people"].transform("max")
    return {
        str(code): set(own["zone"][own["largest"]]) or set(own["zone"]) for code, own in parts.groupby("departement")
    }


def write_territories(
    intake: Intake, source: Source, zoning: str, level: str, zones: pd.Series, around: Sequence[str]
) -> None:
    """`zones` gives each commune's zone. Those of a chosen département make a territory, and any other is filler."""
    file = f"territories/{zoning}.toml"
    if (intake.draft.root / file).exists():
        text = Message(
            "{file} was kept, since it may hold your own territories. To write it afresh, remove it.", file=file
        )
        intake.warn(source, text)
        return
    chosen = {code: own for code, own in _zones_by_departement(intake, zones).items() if code in around or not around}
    filler = set(zones).difference(*chosen.values())
    groups = {f"{NAMES.get(code, code)} ({level})": own for code, own in chosen.items() if len(own) > 1}
    if not (filler or groups):
        return
    with intake.draft.writing(file, source) as path:
        path.write_text(territories_text(filler, groups), encoding="utf-8")
    if filler:
        text = Message(
            "{file} marks {count:,} of them as filler, which totals leave out.", file=file, count=len(filler)
        )
        intake.note(source, text)
    touching = zones[intake.study.communes()["departement"][zones.index].isin(around)]
    if elsewhere := sorted(filler.intersection(touching)):
        text = Message("Among them are those that lie mostly in another département: {names}.", names=listed(elsewhere))
        intake.notes.append(text)
