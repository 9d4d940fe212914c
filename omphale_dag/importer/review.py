"""What a study still lacks, and where INSEE publishes it."""

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.importer.geography import COMMUNE_FILE, STAND_IN_FILE
from omphale_dag.importer.holdings import Holdings, Part
from omphale_dag.importer.places import stand_in
from omphale_dag.importer.registers import FOLDER, REGISTERS
from omphale_dag.messages import Message
from omphale_dag.study.layouts import CENSUS, COUNTS, FLOWS, LINKED, ZONING
from omphale_dag.study.provenance import provenance
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.study import Study, default_step

WHERE = {
    "communes": Message('v_commune and v_mvt_commune, under "Code officiel géographique"'),
    "zoning": Message('table-appartenance-geo-communes, under "Table d\'appartenance géographique des communes"'),
    "population": Message('POP1B, under "Recensement de la population", "Tableaux détaillés"'),
    "flows": Message('FD_MIGCOM, under "Recensement de la population", "Fichiers détail", "Migrations résidentielles"'),
    "deaths": Message(
        'the deaths file of each year, under "État civil", "Fichiers détail", and DS_ETAT_CIVIL_DECES_COMMUNES'
    ),
    "births": Message(
        'the births file of each year, under "État civil", "Fichiers détail", and DS_ETAT_CIVIL_NAIS_COMMUNES'
    ),
    "deaths by commune": Message(
        'the totals by commune of residence, DS_ETAT_CIVIL_DECES_COMMUNES, under "État civil"'
    ),
    "births by commune": Message('the totals by commune of residence, DS_ETAT_CIVIL_NAIS_COMMUNES, under "État civil"'),
    "scenario": Message('the central scenario\'s workbook, under "Projections de population pour la France"'),
}


def _lack(what: str, key: str) -> str:
    return Message("{what}: on insee.fr, {where}.", what=what, where=WHERE[key])


def lacks(study: Holdings) -> list[str]:
    found = [] if not study.communes().empty else [_lack(Message("the communes"), "communes")]
    cycles = study.cycles()
    for year in cycles:
        found += _cycle_lacks(study, year)
    if not cycles:
        found += [_lack(Message("a census's population"), "population"), _lack(Message("its flows"), "flows")]
        found += [_lack(Message("the {what} of five years around it", what=one.noun), one.what) for one in REGISTERS]
    whole = Study(study.draft.root)
    if not whole.scenarios():
        found.append(_lack(Message("a scenario"), "scenario"))
    for year in cycles if whole.scenarios() else ():
        if not any(whole.scenarios_for(zoning, year) for zoning in whole.zonings()):
            found.append(
                _lack(
                    Message("cycle {year}, a scenario (add it to the `cycles` of one, or import one)", year=year),
                    "scenario",
                )
            )
    if not study.folder.names("zonings"):
        found.append(_lack(Message("a zoning, unless départements are enough"), "zoning"))
    return found


def _cycle_lacks(study: Holdings, year: int) -> list[str]:
    found = []
    if Part(CENSUS, year, "population") not in study.parts(CENSUS):
        found.append(_lack(Message("cycle {year}, the population", year=year), "population"))
    parts = [(Message("flows"), FLOWS, ""), (Message("arrivals from abroad"), CENSUS, "arrivals")]
    if names := [name for name, layout, kind in parts if Part(layout, year, kind) not in study.parts(layout)]:
        absent = Message("{first} and the {last}", first=names[0], last=names[-1]) if names[1:] else names[0]
        none = Message(
            "cycle {year}, the {what}: INSEE has none for 2009 to 2012. Use the net migration model.",
            year=year,
            what=absent,
        )
        found.append(
            _lack(Message("cycle {year}, the {what}", year=year, what=absent), "flows") if default_step(year) else none
        )
    for register in REGISTERS:
        held, key = study.parts(register.layout), register.what
        years = [other for other in study.windows()[year] if Part(register.layout, other) not in held]
        if years and not register.detailed_years(study.draft):
            found.append(
                _lack(
                    Message("cycle {year}, the {what} of {years}", year=year, what=register.noun, years=listed(years)),
                    key,
                )
            )
        elif years := sorted(set(years) - set(register.counted_years(study.draft))):
            found.append(
                _lack(
                    Message("cycle {year}, the {what} of {years}", year=year, what=register.noun, years=listed(years)),
                    f"{key} by commune",
                )
            )
        if years and years[0] > year and study.windows()[year][-1] in years:
            found[-1] = Message("{text} If they are not out yet, import with --latest-years.", text=found[-1])
    return found


def outdated(study: Holdings) -> list[str]:
    """Warnings for files that were estimated before the study had its present population."""
    stale: dict[str, list[str]] = {}
    for file in study.folder.all_files():
        mark = provenance(study.draft.open(file))
        populations = {key: used for key, used in mark.basis.items() if not key.startswith(FOLDER)} if mark else {}
        if mark and any(study.basis(wanted)[wanted] != used for wanted, used in populations.items()):
            stale.setdefault(listed(mark.sources), []).append(file)
    found: list[str] = [
        Message(
            "{files}: made before the study had its present population. Import {source} again, with --overwrite.",
            files=listed(files),
            source=source,
        )
        for source, files in stale.items()
    ]
    if STAND_IN_FILE in study.folder.table_files("commune") and (years := study.census_years()):
        stand_ins = study.communes().index.isin([stand_in(code) for code in study.communes()["departement"].unique()])
        if not any(study.population_of(year).people[stand_ins].any() for year in years):
            found.append(
                Message(
                    "{file} holds nobody now, and stops zonings that cut up a département. Remove it.",
                    file=STAND_IN_FILE,
                )
            )
    return found


def refuse_orphans(study: Holdings) -> None:
    """Raise if a new list of communes lacks codes that the study's other files use."""
    if COMMUNE_FILE not in study.draft.marks or not (study.draft.root / COMMUNE_FILE).exists():
        return
    files = {file: layout for layout in (*COUNTS.values(), LINKED) for file in study.folder.table_files(layout.name)}
    files |= {file: ZONING for file in study.folder.all_files() if file.startswith("zonings/")}
    for file, layout in files.items():
        if file not in study.draft.marks:
            try:
                read_sheet(study.draft.open(file), layout, study.communes().index)
            except InputError as error:
                problem = Message(
                    "this file does not fit the new communes ({problem})", problem=error.faults[0].problem
                )
                advice = Message("Import its source again in the same command, or remove it.")
                raise InputError(Fault(problem, advice, file, error.faults[0].row, error.faults[0].value)) from None
