"""Tell each file's kind from its content."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.importer import census, estimates, flow_base, geography, migcom, national, vital, vital_totals, zonings
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations import READERS
from omphale_dag.importer.sources import Source, open_sources
from omphale_dag.messages import Message
from omphale_dag.study.reader.headers import plain_name
from omphale_dag.study.reader.unpacking import refusing_damage

CENSUS_COLUMN = re.compile(r"[PCD]\d\d_.+")
LABEL_COLUMN = re.compile(r"|LIB.*|NIVGEO|NIVEAU|DEP|REG")


@dataclass(frozen=True)
class Kind:
    name: str
    matches: Callable[[Source], object]
    load: Callable[[Intake, Source], None]


def _skip_dictionary(intake: Intake, source: Source) -> None:
    intake.note(source, Message("this is a dictionary of variables, with no figures to import."))


def _skip_unknown(intake: Intake, source: Source) -> None:
    intake.warn(source, Message("this is not a file of a known kind, and was not imported."))


def _skip_document(intake: Intake, source: Source) -> None:
    intake.note(source, Message("this is no table, and was not read."))


def _skip_sheet(intake: Intake, source: Source) -> None:
    text = Message("this sheet was not read, as another gives the same table. To import it, save it as a file.")
    intake.warn(source, text)


def _name_the_rest(intake: Intake, source: Source) -> None:
    """Name an imported file's other sheets and, where each column is a figure of its own, its other columns."""
    sheets = [name for plain, name in source.sheets.items() if plain not in source.opened]
    if sheets:
        intake.note(source, Message("the sheets {names} were not read.", names=listed(sheets, 20)))
    columns = [name for name in source.columns if name not in source.taken and not LABEL_COLUMN.fullmatch(name)]
    if columns and source.taken & {"CODGEO", "PMUN", "LOG_COM"}:
        intake.note(source, Message("the columns {names} were not read.", names=listed(columns, 20)))


def _is_pop1b(source: Source) -> object:
    return source.has("CODGEO") and (census.is_wide(source) or source.first_of(*census.AGE_COLUMNS))


def _is_membership(source: Source) -> bool:
    figures = any(map(CENSUS_COLUMN.fullmatch, source.columns)) and not source.has("EPCI")
    return source.has("CODGEO", "DEP", "REG") and not figures and not source.has("DCRAN") and not _is_pop1b(source)


NATIONAL = Kind(Message("national projection"), national.is_national, national.import_national)
ESTIMATES = Kind(Message("département estimates"), estimates.is_estimates, estimates.import_estimates)
MEMBER_COMMUNES = Kind(Message("communes of the membership table"), _is_membership, zonings.import_member_communes)
TOTALS = Kind(Message("totals of deaths or births"), vital_totals.is_totals, vital_totals.import_totals)
MEMBERSHIP = Kind(Message("membership table"), _is_membership, zonings.import_zonings)
DICTIONARY = Kind("dictionary", lambda s: s.has("COD_VAR", "LIB_VAR") or s.has("VAR_CODE", "VAR_LIB"), _skip_dictionary)
UNKNOWN = Kind("unknown", lambda s: False, _skip_unknown)
DOCUMENT = Kind("document", lambda s: False, _skip_document)
SECOND_SHEET = Kind("second sheet", lambda s: False, _skip_sheet)
REST = Kind("rest", lambda s: False, _name_the_rest)
UNREAD = (DICTIONARY, UNKNOWN, DOCUMENT, SECOND_SHEET, REST)  # these only say what was not read
TABLE_SUFFIXES = (".csv", ".parquet", ".dbf", ".xls", ".xlsx", ".ods")
OBSERVATIONS = tuple(Kind(reader.name, reader.matches, reader.load) for reader in READERS)
# In the order of import: each kind comes after those that it draws on.
KINDS = (
    Kind(Message("commune changes"), lambda s: s.has("COM_AV", "COM_AP"), geography.import_changes),
    Kind("communes", lambda s: s.has("TYPECOM", "COM", "DEP"), geography.import_communes),
    MEMBER_COMMUNES,
    Kind(
        "départements",
        lambda s: s.has("DEP", "REG", "CHEFLIEU") and not s.first_of("ARR", "CAN"),
        geography.import_departements,
    ),
    Kind("POP1B", _is_pop1b, census.import_pop1b),
    Kind("Melodi", census.is_melodi, census.import_melodi),
    ESTIMATES,
    MEMBERSHIP,
    Kind("FD_MIGCOM", lambda s: s.has("COMMUNE", "DCRAN", "IPONDI"), migcom.import_migcom),
    Kind(Message("flow base"), lambda s: s.has("CODGEO", "DCRAN"), flow_base.import_flow_base),
    TOTALS,
    Kind(Message("deaths"), lambda s: s.has("ADEC", "ANAIS"), vital.import_deaths),
    Kind(Message("births"), lambda s: s.has("ANAIS", "AGEMERE") and not s.has("ADEC"), vital.import_births),
    NATIONAL,
    *OBSERVATIONS,
    *UNREAD,
)
KNOWN = Message(
    "the geographic code, the membership table, POP1B, Melodi's population, the département estimates, "
    "FD_MIGCOM, the flow base, the deaths and births files and their totals by commune, the national "
    "projection workbooks, census totals, the housing stock, Sitadel's starts and permits, Cerema's land "
    "take by commune, and Omphale's published results"
)


def _kinds(source: Source, zoning_asked: bool) -> list[Kind]:
    """All that a file holds. The zones that a table of figures may also give are taken only on request."""
    kinds = [kind for kind in KINDS if kind.matches(source)]
    figures = [kind for kind in kinds if kind not in (MEMBER_COMMUNES, MEMBERSHIP)]
    return figures if figures and not (zoning_asked and source.has("EPCI")) else kinds


def _tables_of(source: Source, zoning_asked: bool) -> list[tuple[Kind, Source]]:
    """A workbook's other sheets may hold other kinds, or add years to the tables that take any number of files."""
    with refusing_damage(source.name):
        own = _kinds(source, zoning_asked)
        found = [(kind, source) for kind in own]
        for sheet in source.other_sheets():
            kinds = [kind for kind in _kinds(sheet, zoning_asked) if kind is not DICTIONARY]
            if not kinds or plain_name(sheet.sheet).startswith("ARM"):  # its cities are whole in the sheet COM
                continue
            source.opened.add(plain_name(sheet.sheet))
            for kind in kinds:
                earlier = [other.columns for known, other in found if known is kind]
                adds = kind in (TOTALS, *OBSERVATIONS) and sheet.columns not in earlier
                found.append((kind if adds or not earlier else SECOND_SHEET, sheet))
    return found


def _recognise_file(path: Path, zoning_asked: bool) -> list[tuple[Kind, Source]]:
    """An archive may also hold notes and dictionaries, which are named and passed over."""
    sources = open_sources(path)
    held = {source: _tables_of(source, zoning_asked) for source in sources}
    found = [pair for pairs in held.values() for pair in pairs]
    data = [(kind, source) for kind, source in found if kind not in UNREAD]
    unknown = [source for source in sources if not held[source]]
    tables = [s for s in unknown if s.member.name.lower().endswith(TABLE_SUFFIXES) or len(s.columns) > 2]
    if not found or (tables and not data):
        advice, named = Message("`omphale import` takes {known}.", known=KNOWN), tables or unknown
        if len(named) == 1 and (columns := [name[:30] for name in named[0].columns if name]):
            advice = Message("Its columns are {columns}. {advice}", columns=listed(columns), advice=advice)
        problem = Message("this is not a file of a known kind")
        raise InputError(Fault(problem, advice, named[0].name if len(named) == 1 else str(path)))
    found += [(UNKNOWN if source in tables else DOCUMENT, source) for source in unknown]
    return found + [(REST, source) for source in dict.fromkeys(source for _, source in data)]


def recognise(paths: Sequence[Path], *, zoning_asked: bool = False) -> list[tuple[Kind, Source]]:
    """What the files hold, in the order in which to import it."""
    faults = Faults()
    distinct = {path.resolve(): path for path in paths}.values()
    found = [pair for path in distinct for pair in faults.attempt(_recognise_file, path, zoning_asked) or ()]
    faults.raise_any()
    return sorted(found, key=lambda pair: (KINDS.index(pair[0]), national.is_variant(pair[1]), pair[1].name))
