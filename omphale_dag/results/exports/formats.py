"""What each format writes, and which options it takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path

from omphale_dag.errors import Fault, Faults, InputError, suggest
from omphale_dag.messages import Message
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import Session
from omphale_dag.results.csv_text import FRENCH_EXCEL, GUARDED, INSEE_FILES, PLAIN, Dialect
from omphale_dag.results.exports.about import estimates
from omphale_dag.results.exports.age_groups import AgeChoice, AgeGroups, age_ranges
from omphale_dag.results.exports.insee import INSEE_TABLES
from omphale_dag.results.exports.insee_layout import LAID_OUT_TABLES
from omphale_dag.results.exports.otelo import write_otelo
from omphale_dag.results.exports.workbook import write_workbooks
from omphale_dag.results.report.language import language
from omphale_dag.results.tables import ResultTable, choose_tables, in_age_groups, no_age_groups, result_names
from omphale_dag.results.writing import write_table
from omphale_dag.store.records import Job

OPTIONS = {
    "csv": ("--table", "--age-groups", "--french-excel"),
    "parquet": ("--table", "--age-groups"),
    "xlsx": ("--age-groups", "--zone", "--lang"),
    "insee": ("--table", "--french-excel"),
    "insee-layout": ("--table",),
    "otelo": (),
}
ESTIMATES = {  # the tables that are estimates, whatever the inputs
    "Shared out from each zone's projection.": ("commune_population", "commune_pyramids", "commune_housing"),
    "Estimated from the errors of past projections.": ("intervals", "territory_intervals", "commune_margins"),
    "Estimated from the projected households and the scenario's rates.": (
        *("dwellings", "housing_needs", "housing_needs_by_period", "land"),
        *("territory_housing_needs_by_period", "territory_land"),
    ),
}


@dataclass(frozen=True)
class Output:
    """`write` gives the rows of each file that it wrote in a job's folder: none if the job has no such table."""

    name: str
    per_scenario: bool
    write: Callable[[Session, Job, Path], dict[Path, int]]
    asked_for: bool = True  # by name, so that its absence is worth a word


def estimated_in(session: Session, job: Job, outputs: Sequence[Output]) -> dict[str, list[str]]:
    """For the manifest, since a table has no room to say it: the inputs, then the tables."""
    found: dict[str, list[str]] = {}
    for file, note in estimates(session, job):
        found.setdefault(file, []).append(note)
    tables = {output.name for output in outputs}.intersection(result_names(session, job) if job.scenario else ())
    return found | {name: [note] for note, names in ESTIMATES.items() for name in names if name in tables}


def _table_output(table: ResultTable, suffix: str, dialect: Dialect, names: Sequence[str]) -> Output:
    def write(session: Session, job: Job, folder: Path) -> dict[Path, int]:
        pieces, path = table.read(session, job), folder / f"{table.name}.{suffix}"
        return {} if pieces is None else {path: write_table(pieces, path, dialect)}

    return Output(table.name, table.per_scenario, write, table.name in names)


def _insee_tables(format: str, names: Sequence[str]) -> list[ResultTable]:
    tables = INSEE_TABLES if format == "insee" else LAID_OUT_TABLES
    known = [*tables, "all"]
    faults = Faults()
    for name in (name for name in names if name not in known):
        problem = Message("the format {format} has no table {name!r}", format=format, name=name)
        faults.add(Fault(problem, suggest(name, known), value=name))
    faults.raise_any()
    return [table for name, table in tables.items() if name in names or "all" in names or not names]


def _either(first: str, second: str) -> str:
    return Message("{first} or {second}", first=first, second=second)


def _refuse_unused(format: str, given: dict[str, bool]) -> None:
    faults = Faults()
    for option in (option for option, used in given.items() if used and option not in OPTIONS[format]):
        takers = [name for name, options in OPTIONS.items() if option in options]
        problem = Message("the format {format} does not take {option}", format=format, option=option)
        advice = Message("Leave it out, or use --format {formats}.", formats=reduce(_either, takers))
        faults.add(Fault(problem, advice, value=option))
    faults.raise_any()


def choose_outputs(
    graph: Graph,
    format: str,
    tables: Sequence[str],
    age_groups: AgeChoice,
    french_excel: bool,
    zones: Sequence[str] = (),
    lang: str = "en",
) -> list[Output]:
    """What to write for each job. Raises InputError for an unknown name, or an option that would have no effect."""
    if format not in OPTIONS:
        problem = Message("the format {format!r} is unknown", format=format)
        raise InputError(Fault(problem, suggest(format, OPTIONS), value=format))
    named = any(name != "all" for name in tables)
    given = {"--table": named, "--age-groups": age_groups is not None, "--french-excel": french_excel}
    _refuse_unused(format, given | {"--zone": bool(zones), "--lang": lang != "en"})
    if format == "xlsx":
        write = partial(write_workbooks, groups=AgeGroups.of(age_groups), zones=zones, say=language(lang))
        return [Output("workbook", True, write, not zones)]
    if format == "otelo":
        return [Output("households", True, write_otelo)]
    if format in ("insee", "insee-layout"):
        dialect = INSEE_FILES if format == "insee-layout" else FRENCH_EXCEL if french_excel else GUARDED
        return [_table_output(table, "csv", dialect, tables) for table in _insee_tables(format, tables)]
    dialect = FRENCH_EXCEL if french_excel else PLAIN
    chosen = choose_tables(graph, tables)
    if age_groups is not None:
        grouped = [in_age_groups(table, age_ranges(age_groups)) for table in chosen]
        if not any(grouped):
            raise no_age_groups(chosen[0].name)
        chosen = [found or table for found, table in zip(grouped, chosen, strict=True)]
    return [_table_output(table, format, dialect, tables) for table in chosen]
