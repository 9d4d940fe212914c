"""Zonings, from the table that gives each commune's EPCI, zone d'emploi and so on."""

import pandas as pd

from omphale_dag.errors import listed, suggest
from omphale_dag.importer.batches import Batch
from omphale_dag.importer.epci import write_members
from omphale_dag.importer.geography import commune_table, write_communes
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.own_zoning import epci_zones, name_for, write_zoning
from omphale_dag.importer.places import UNPLACED, Places, stand_in
from omphale_dag.importer.sources import Source, cell_text
from omphale_dag.importer.territories import write_territories
from omphale_dag.messages import Message
from omphale_dag.study.departements import rest_of
from omphale_dag.study.reader.codes import commune_code, departement_code
from omphale_dag.study.reader.encoding import to_utf8
from omphale_dag.study.reader.headers import header_row, plain_name

USUAL_LEVEL = "EPCI"
ENGLISH_REST = "Rest of département "
NOT_LEVELS = ("", "CODGEO", "LIBGEO", "DEP")
LABELS, LABEL_COLUMNS = "ZONES_SUPRA_COMMUNALES", ("NIVGEO", "CODGEO", "LIBGEO")


def import_member_communes(intake: Intake, source: Source) -> None:
    """A study that has no communes takes the table's."""
    if intake.study.communes().empty:
        name = source.first_of("LIBGEO")
        rows = source.whole([column for column in ("CODGEO", "DEP", "REG", name) if column])
        write_communes(intake, source, commune_table(rows, "CODGEO", name))


def import_zonings(intake: Intake, source: Source) -> None:
    places, offered = Places(intake, source), [name for name in source.columns if name not in NOT_LEVELS]
    asked = list(dict.fromkeys(map(plain_name, intake.options.levels or [USUAL_LEVEL])))
    # A column of names, such as LIBEPCI, stands for its codes: two zones may bear one name.
    coded = {name: name[3:] if name.startswith("LIB") and name[3:] in offered else name for name in asked}
    levels = list(dict.fromkeys(coded.values()))
    around = sorted(set(map(departement_code, intake.options.around)))
    for level in levels:
        if level not in offered:
            advice = Message("Give --level, from: {levels}.", levels=listed(offered, 40))
            raise source.error(Message("the table has no level {level!r}", level=level), advice, value=level)
    for code in around:
        if code not in places.members:
            problem = Message("the study has no département {code!r}", code=code)
            raise source.error(problem, suggest(code, places.members), value=code)
    if not intake.options.levels and not intake.options.epci:
        text = Message(
            "took the level {level}. `import --level` chooses among: {levels}.",
            level=USUAL_LEVEL,
            levels=listed(offered, 40),
        )
        intake.note(source, text)
    rows = source.whole(["CODGEO", *levels, *(f"LIB{level}" for level in levels if source.has(f"LIB{level}"))])
    for title, level in coded.items():
        given = pd.Series(rows.text(level), rows.text("CODGEO", commune_code))
        rows.refuse_repeats("CODGEO", given.index.to_numpy())
        names = _named(source, level, given, rows)
        zones = _by_study_commune(intake, source, places, names, level)
        if level == USUAL_LEVEL:
            write_members(intake, source, zones.map(dict(zip(names, given, strict=True))), zones)
        if level == USUAL_LEVEL and intake.options.epci:
            write_zoning(intake, name_for(intake.options.epci), epci_zones(intake, intake.options.epci))
            if not around:
                continue
        name = "_".join([title.lower(), *around])
        rests = _rests(intake, name, places.communes["departement"])
        table = _cover(zones, places.communes["departement"], rests, around)
        if table["ZONE"].isin(rests).all():
            problem = Message("no commune there has a zone at the level {level}", level=level)
            raise source.error(problem, Message("Choose another level."))
        if (taken := intake.study.folder.names("zonings")) and name in taken:
            file = intake.study.folder.named("zonings", name).name
            if file != f"zonings/{name}.csv":
                raise source.error(Message("the study already has {file}", file=file), Message("Remove or rename it."))
        intake.draft.write_csv(f"zonings/{name}.csv", table, source)
        intake.note(source, Message("the zoning {name} has {count:,} zones.", name=name, count=table["ZONE"].nunique()))
        write_territories(intake, source, name, level, table.set_index("COMMUNE")["ZONE"], around)


def _named(source: Source, level: str, codes: pd.Series, table: Batch) -> pd.Series:
    """Zones take the table's names, followed by their codes where two share one. A commune in none gets ''."""
    labels = {}
    if source.has(f"LIB{level}"):
        labels = {code.lstrip("0"): name for code, name in zip(codes, table.text(f"LIB{level}"), strict=True) if name}
    if LABELS in source.sheets:
        rows = source.sheet_rows(LABELS)
        at = header_row(rows, LABEL_COLUMNS) or 0
        header = [plain_name(cell) for cell in rows[at]] if rows else []
        for row in rows[at + 1 :] if set(LABEL_COLUMNS) <= set(header) else ():
            kind, code, label = (cell_text(row[header.index(name)]) for name in LABEL_COLUMNS)
            if kind == level and label:
                labels[code.lstrip("0")] = label
    used = [code for code in codes.unique() if code.strip("Z")]
    names = pd.Series({code: labels.get(code.lstrip("0"), f"{level} {code}") for code in used}, dtype=object)
    shared = names.duplicated(keep=False)
    names[shared] = [f"{name} ({code})" for code, name in names[shared].items()]
    return codes.map(names).fillna("")


def _by_study_commune(intake: Intake, source: Source, places: Places, given: pd.Series, level: str) -> pd.Series:
    """Each commune's zone. A merged commune takes that of its code, and one that was split off that of its parent."""
    codes, positions = places.communes.index, places.locate(given.index.tolist())
    if unknown := given.index[positions == UNPLACED].tolist():
        text = Message(
            "{count:,} communes are not in the study, and are in no zone: {codes}.",
            count=len(unknown),
            codes=listed(unknown, 200),
        )
        intake.warn(source, text)
    rows = pd.DataFrame({"commune": codes[positions[positions >= 0]], "zone": given[positions >= 0]})
    rows = rows.assign(other=rows.index != rows["commune"]).sort_values("other", kind="stable")
    distinct = rows.drop_duplicates(["commune", "zone"])
    torn = distinct["commune"][distinct["commune"].duplicated()].unique().tolist()
    stand_ins = [stand_in(code) for code in places.members]
    if whole := sorted(set(torn) & set(stand_ins)):
        problem = Message(
            "the level {level} cuts up départements that the study holds as one commune: {codes}",
            level=level,
            codes=listed(whole),
        )
        advice = Message("Build the study from the list of communes (v_commune), or take --level REG.")
        raise source.error(problem, advice)
    if torn:
        text = Message(
            "these communes merged across zones of {level}, and are in that of the commune whose code they kept:"
            " {names}.",
            level=level,
            names=listed(sorted(torn), 200),
        )
        intake.warn(source, text)
    zones = distinct.drop_duplicates("commune").set_index("commune")["zone"].reindex(codes)
    for code in zones.index[zones.isna()]:
        if len(inherited := {given[parent] for parent in places.parent(code) if parent in given.index}) == 1:
            zones[code] = inherited.pop()
    for code in codes.intersection(stand_ins):
        inside = zones.iloc[places.members[places.communes.at[code, "departement"]]].dropna().unique()
        zones[code] = inside[0] if len(inside) == 1 else None
    if absent := zones.index[zones.isna()].difference(stand_ins).tolist():
        text = Message(
            "{count:,} of the study's communes are not in the table: {codes}.", count=len(absent), codes=listed(absent)
        )
        intake.warn(source, text)
    # A stand-in holds a whole département's people. Left out, it stops a zoning that would misplace them.
    return zones[zones.notna() | ~codes.isin(stand_ins)].fillna("")


def _rests(intake: Intake, zoning: str, departement: pd.Series) -> pd.Series:
    """Each commune's filler zone. A zoning that has them in English keeps them so, as the study's files name them."""
    paths = [intake.draft.root / file for file in (f"zonings/{zoning}.csv", f"territories/{zoning}.toml")]
    if any(path.is_file() and ENGLISH_REST.encode() in to_utf8(path.read_bytes()) for path in paths):
        return ENGLISH_REST + departement
    return departement.map(rest_of)


def _cover(zones: pd.Series, departement: pd.Series, rests: pd.Series, around: list[str]) -> pd.DataFrame:
    """The zones that touch the chosen départements, whole, and the rest of each département that they reach."""
    departement = departement[zones.index]
    chosen = departement.isin(around) if around else pd.Series(True, zones.index)
    kept = zones.isin(zones[chosen]) & (zones != "")
    covered = departement.isin(departement[kept | chosen])
    zones = zones.where(kept, rests)[covered]
    return pd.DataFrame({"COMMUNE": zones.index, "ZONE": zones.to_numpy()})
