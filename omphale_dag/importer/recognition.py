"""Tell each file's kind from its content."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.importer import census, estimates, flow_base, geography, migcom, national, vital, vital_totals, zonings
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations import READERS
from omphale_dag.importer.sources import Source, open_sources
from omphale_dag.study.reader.unpacking import refusing_damage


@dataclass(frozen=True)
class Kind:
    name: str
    matches: Callable[[Source], object]
    load: Callable[[Intake, Source], None]


def _skip_dictionary(intake: Intake, source: Source) -> None:
    intake.note(source, "this is a dictionary of variables, with no figures to import.")


def _skip_unknown(intake: Intake, source: Source) -> None:
    intake.warn(source, "this is not a file of a known kind, and was not imported.")


def _is_pop1b(source: Source) -> object:
    return source.has("CODGEO") and (census.is_wide(source) or source.first_of(*census.AGE_COLUMNS))


def _is_membership(source: Source) -> bool:
    return source.has("CODGEO", "DEP", "REG") and not source.has("DCRAN") and not _is_pop1b(source)


NATIONAL = Kind("national projection", national.is_national, national.import_national)
ESTIMATES = Kind("département estimates", estimates.is_estimates, estimates.import_estimates)
MEMBERSHIP = Kind("membership table", _is_membership, zonings.import_zonings)
DICTIONARY = Kind("dictionary", lambda s: s.has("COD_VAR", "LIB_VAR"), _skip_dictionary)
UNKNOWN = Kind("unknown", lambda s: False, _skip_unknown)
TABLE_SUFFIXES = (".csv", ".parquet", ".dbf", ".xls", ".xlsx", ".ods")
OBSERVATIONS = tuple(Kind(reader.name, reader.matches, reader.load) for reader in READERS)
# In the order of import: each kind comes after those that it draws on.
KINDS = (
    Kind("commune changes", lambda s: s.has("COM_AV", "COM_AP"), geography.import_changes),
    Kind("communes", lambda s: s.has("TYPECOM", "COM", "DEP"), geography.import_communes),
    Kind("communes of the membership table", _is_membership, zonings.import_member_communes),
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
    Kind("flow base", lambda s: s.has("CODGEO", "DCRAN"), flow_base.import_flow_base),
    Kind("totals of deaths or births", vital_totals.is_totals, vital_totals.import_totals),
    Kind("deaths", lambda s: s.has("ADEC", "ANAIS"), vital.import_deaths),
    Kind("births", lambda s: s.has("ANAIS", "AGEMERE") and not s.has("ADEC"), vital.import_births),
    NATIONAL,
    *OBSERVATIONS,
    DICTIONARY,
    UNKNOWN,
)
KNOWN = (
    "the geographic code, the membership table, POP1B, Melodi's population, the département estimates, FD_MIGCOM, "
    "the flow base, the deaths and births files and their totals by commune, "
    "the national projection workbooks, census totals, the housing stock, "
    "Sitadel's starts and permits, and Omphale's published results"
)


def _kinds(source: Source) -> list[Kind]:
    with refusing_damage(source.name):
        whole = [kind for kind in (NATIONAL, ESTIMATES, *OBSERVATIONS) if kind.matches(source)]
        return whole or [kind for kind in KINDS if kind.matches(source)]


def _recognise_file(path: Path) -> list[tuple[Kind, Source]]:
    """An archive may also hold notes and dictionaries, which are passed over."""
    sources = open_sources(path)
    found = [(kind, source) for source in sources for kind in _kinds(source)]
    data = [(kind, source) for kind, source in found if kind is not DICTIONARY]
    unknown = [source for source in sources if all(source is not known for _, known in found)]
    tables = [s for s in unknown if s.member.name.lower().endswith(TABLE_SUFFIXES) or len(s.columns) > 2]
    if not found or (tables and not data):
        advice, named = f"`omphale import` takes {KNOWN}.", tables or unknown
        if len(named) == 1 and (columns := [name[:30] for name in named[0].columns if name]):
            advice = f"Its columns are {listed(columns)}. {advice}"
        raise InputError(
            Fault("this is not a file of a known kind", advice, named[0].name if len(named) == 1 else str(path))
        )
    return [*(data or found), *((UNKNOWN, source) for source in tables)]


def recognise(paths: Sequence[Path]) -> list[tuple[Kind, Source]]:
    """What the files hold, in the order in which to import it."""
    faults = Faults()
    distinct = {path.resolve(): path for path in paths}.values()
    found = [pair for path in distinct for pair in faults.attempt(_recognise_file, path) or ()]
    faults.raise_any()
    return sorted(found, key=lambda pair: (KINDS.index(pair[0]), national.is_variant(pair[1]), pair[1].name))
