"""A zoning for one territory: its own zones, and the rest of each département that they touch."""

import re
from collections.abc import Sequence

import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.importer.draft import csv_bytes
from omphale_dag.importer.epci import UNNAMED, find_epci, read_members
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.territories import territories_text
from omphale_dag.messages import Message
from omphale_dag.names import plain
from omphale_dag.study.departements import rest_of
from omphale_dag.study.folder import LONGEST_NAME
from omphale_dag.study.geography import DEPARTEMENTS, departement_geography, user_geography
from omphale_dag.study.layouts import LINKED, ZONING
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.territories import ALL, read_territories

NAME = re.compile(r"[^\W_]+(?:[-_.' ][^\W_]+)*")
MOST_NAMED = 200


def name_for(epci: Sequence[str]) -> str:
    """The name of the zoning that an import makes of these EPCI, as they were typed: `dracenie` for Dracénie."""
    words = "_".join(plain(typed.replace("_", " ")).replace(" ", "_") for typed in epci)
    return words.encode("ascii", "ignore").decode()[: LONGEST_NAME["zonings"]].strip("_")


def epci_zones(intake: Intake, epci: Sequence[str]) -> pd.Series:
    """The zone of each commune of these EPCI."""
    members = read_members(intake)
    faults = Faults()
    names = [faults.attempt(find_epci, typed, members, intake.study.communes()) for typed in epci]
    faults.raise_any()
    return members["name"][members["name"].isin(names)]


def write_zoning(intake: Intake, name: str, zones: pd.Series, territory: str | None = None) -> None:
    """Put the zoning and its territory in the draft. `zones` gives the zone of each of the territory's communes."""
    _check_name(intake, name)
    communes = intake.study.communes()
    departements = communes["departement"]
    rests = departements[departements.isin(departements[zones.index])].map(rest_of)
    table = zones.reindex(rests.index).fillna(rests)
    filler = set(table) & set(rests)
    zones = zones[~zones.isin(filler)]
    own = sorted(set(zones))
    members = read_members(intake)["name"]
    territory = territory or _territory_name(name, zones, members, taken={ALL, "filler", *table, *departements})
    rows = pd.DataFrame({"COMMUNE": table.index, "ZONE": table, "LIBELLE": communes["name"][table.index]})
    files = {
        f"zonings/{name}.csv": csv_bytes(rows.sort_values("ZONE", key=lambda zone: zone.isin(filler), kind="stable")),
        f"territories/{name}.toml": territories_text(filler, {territory: own} if territory else {}).encode(),
    }
    if not _may_write(intake, files):
        return
    for file, content in files.items():
        with intake.draft.writing(file, None) as path:
            path.write_bytes(content)
    _check_written(intake, *files)
    for zone in own:
        intake.notes.append(_about(zone, zones.index[zones == zone], communes))
    if territory:
        text = Message("Reports call the territory {name!r}. `zoning --territory` gives another name.", name=territory)
        intake.notes.append(text)
    if filler:
        intake.notes.append(Message("Projected too, and left out of totals: {names}.", names=listed(sorted(filler))))
    _warn_of_left_out(intake, zones.index, members)


def commune_labels(codes: Sequence[str] | pd.Index, communes: pd.DataFrame, most: int = MOST_NAMED) -> str:
    return listed((f"{name} ({code})" if name else code for code, name in communes["name"][codes].items()), most)


def _check_name(intake: Intake, name: str) -> None:
    if not NAME.fullmatch(name) or len(name.encode()) > LONGEST_NAME["zonings"] or name.lower() == DEPARTEMENTS:
        advice = Message("Give a short name of letters, digits, `-` and `_`, other than `departements`.")
        raise InputError(Fault(Message("a zoning cannot be named {name!r}", name=name), advice, value=name))
    folder = intake.study.folder
    if name in folder.names("zonings") and (file := folder.named("zonings", name).name) != f"zonings/{name}.csv":
        advice = Message("Give the new zoning another name, or move that file out of the study.")
        raise InputError(Fault(Message("the study already has {file}", file=file), advice, value=file))


def _territory_name(zoning: str, zones: pd.Series, members: pd.Series, taken: set[str]) -> str | None:
    """That of the EPCI which the zones make up, or else the zoning's. A single zone is its own territory."""
    if zones.nunique() < 2:
        return None
    names = [zoning, f"{zoning} (ensemble)"]
    epci = members.get(zones.index[0])
    if epci and set(members.index[members == epci]) == set(zones.index):
        names.insert(len(names) if epci.startswith(UNNAMED.format(code="")) else 0, epci)
    return next((name for name in names if name not in taken), None)


def _may_write(intake: Intake, files: dict[str, bytes]) -> bool:
    """The two files go together. Another zoning of this name is the user's choice, even if she never edited it."""
    draft = intake.draft
    held = [file for file in files if draft.path(file).exists() and draft.path(file).read_bytes() != files[file]]
    if draft.keep_own:
        own = [file for file in held if not draft.as_imported(file)]
        for file in own:
            text = Message("{file} is yours, and was kept. To have it written afresh, move it away.", file=file)
            intake.warnings.append(text)
        return not own
    if held and not draft.overwrite:
        advice = Message("Give the new zoning another name or, to replace that file, add --overwrite.")
        raise InputError(*(Fault(Message("the study already has {file}", file=f), advice, value=f) for f in held))
    return True


def _check_written(intake: Intake, zoning: str, territories: str) -> None:
    """Read both files as a run will."""
    draft = intake.draft
    communes = intake.study.communes()
    links = [read_sheet(draft.open(file), LINKED, communes.index) for file in intake.study.files(LINKED)]
    sheet = read_sheet(draft.open(zoning), ZONING, communes.index)
    geography = user_geography(departement_geography(communes.reset_index()), sheet, links)
    read_territories(geography, draft.open(territories))


def _about(zone: str, codes: pd.Index, communes: pd.DataFrame) -> str:
    return Message(
        "The zone {zone!r} has {count:,} commune: {names}.",
        "The zone {zone!r} has {count:,} communes: {names}.",
        zone=zone,
        count=len(codes),
        names=commune_labels(codes.sort_values(), communes, 30),
    )


def _warn_of_left_out(intake: Intake, given: pd.Index, members: pd.Series) -> None:
    if members.empty:
        intake.notes.append(Message("The study does not know its communes' EPCI, so none was checked for a gap."))
    left_out = members[members.isin(members.reindex(given).dropna()) & ~members.index.isin(given)]
    for epci, own in left_out.groupby(left_out):
        text = Message(
            "{count:,} commune of {epci} is outside the territory: {names}.",
            "{count:,} communes of {epci} are outside the territory: {names}.",
            count=len(own),
            epci=epci,
            names=commune_labels(own.index, intake.study.communes()),
        )
        intake.warnings.append(text)
