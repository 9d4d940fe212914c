"""From nothing, or from an older census, to a study that has a cycle."""

import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

from omphale_dag.errors import Fault, InputError, RunError, listed
from omphale_dag.importer.download.addresses import (
    BOOK,
    CATALOGUE,
    CYCLES,
    EARLIER,
    Address,
    Catalogue,
    addresses_for,
    earlier_census,
)
from omphale_dag.importer.download.fetching import Fetcher
from omphale_dag.importer.download.optional import import_optional
from omphale_dag.importer.download.transfer import AbsentError, NotFetchedError
from omphale_dag.importer.draft import Draft, drafting
from omphale_dag.importer.holdings import Holdings, Part
from omphale_dag.importer.intake import Options
from omphale_dag.importer.observed_scenario import add_observed_scenarios, is_awaiting
from omphale_dag.importer.own_zoning import name_for
from omphale_dag.importer.registers import REGISTERS
from omphale_dag.importer.running import Outcome, reviewed, run_import, start_study
from omphale_dag.importer.zonings import USUAL_LEVEL
from omphale_dag.messages import Message, joined
from omphale_dag.study.adopted import refuse_adopted
from omphale_dag.study.files import SourceFile, checksum
from omphale_dag.study.layouts import CENSUS, FLOWS
from omphale_dag.study.provenance import SUFFIX, Provenance, provenance
from omphale_dag.study.reader.codes import departement_code
from omphale_dag.study.study import FIRST_ONE_YEAR_CYCLE

SCENARIO = f"scenarios/{BOOK['scenario']}.toml"
HYPOTHESES = {BOOK["scenario"].replace("central", kind) for kind in ("mortality", "fertility", "balance", "population")}


@dataclass(frozen=True)
class News:
    latest: int  # INSEE's latest census
    held: int | None  # the study's

    @property
    def newer(self) -> bool:
        return self.held is None or self.latest > self.held

    def __str__(self) -> str:
        if self.held is None:
            return Message("INSEE's latest census is that of {latest}.", latest=self.latest)
        if self.newer:
            return Message(
                "INSEE has a newer census, that of {latest}. The study's latest is {held}.",
                latest=self.latest,
                held=self.held,
            )
        return Message("INSEE has no census after {held}, which the study has.", held=self.held)


def _holdings(root: Path) -> Holdings:
    return Holdings(Draft(root, root, overwrite=False))


def news(root: Path | None, fetcher: Fetcher) -> News:
    try:
        latest = fetcher.catalogue().census
    except NotFetchedError as error:
        problem = Message("INSEE's catalogue was not read, since {reason}.", reason=error.args[0])
        advice = Message("Try again later, or see docs/guides/download.md.")
        if fetcher.mirror:
            advice = Message(
                "Save the reply of {url} in the mirror, as {name}.", url=CATALOGUE.url, name=CATALOGUE.name
            )
        raise RunError(
            Message("Cannot tell whether there is a newer census. {problem} {advice}", problem=problem, advice=advice)
        ) from None
    return News(latest, max(_holdings(root).cycles(), default=None) if root and (root / "data").is_dir() else None)


def plan(fetcher: Fetcher, cycle: int | None) -> tuple[int, list[Address], list[str]]:
    """The cycle, its files, and warnings. A census whose flows have no address is taken only on request."""
    warnings: list[str] = []
    catalogue = Catalogue()
    try:
        catalogue = fetcher.catalogue()
    except NotFetchedError as error:
        if not (fetcher.mirror and isinstance(error, AbsentError)):  # a mirror need not have one
            text = Message(
                "INSEE's catalogue was not read, since {reason}. Without it, a file that INSEE has renamed since this "
                "version cannot be found.",
                reason=error.args[0],
            )
            warnings.append(text)
    if cycle is None and catalogue.census > CYCLES[-1]:
        text = Message(
            "INSEE has a census of {year}, newer than this version knows. Try it with --cycle.", year=catalogue.census
        )
        warnings.append(text)
    cycle = CYCLES[-1] if cycle is None else cycle
    return cycle, addresses_for(cycle, catalogue), warnings


def run_download(root: Path, cycle: int | None, options: Options, fetcher: Fetcher, *, overwrite: bool) -> Outcome:
    refuse_adopted(root)
    if wrong := [code for code in options.around if not re.fullmatch(r"\d\d|2[AB]|97\d", departement_code(code))]:
        problem = Message("{code!r} is not a département", code=wrong[0])
        advice = Message("Give its code, such as 34, or name an EPCI with --epci.")
        raise InputError(Fault(problem, advice, value=wrong[0]))
    cycle, addresses, warnings = plan(fetcher, cycle)
    if not (root / "data").is_dir():
        start_study(root)
    held = set()
    if not overwrite:
        options = _new_zonings(root, options, warnings)
        held = _kept(root, cycle, options)
    if earlier_census(cycle) in _holdings(root).census_years():
        held.add(EARLIER)
    files = _fetch_all(fetcher, [address for address in addresses if address.what not in held], warnings)
    if not overwrite:
        files = _changed(root, files)
    outcome = Outcome()
    if needed := [path for address, path in files.items() if not address.optional]:
        asked = replace(options, cycles=(cycle,), latest_years=True)
        outcome = run_import(root, needed, asked, overwrite=True, keep_own=not overwrite, progress=fetcher.progress)
    for address, path in files.items():
        if address.optional:
            fetcher.progress(Message("Importing {file} ({what})", file=path.name, what=address.label))
            import_optional(root, address, path, outcome, keep_own=not overwrite)
    _add_to_scenario(root, cycle, outcome)
    earlier = [note for note in outcome.notes if not is_awaiting(note)]  # the optional tables have come since
    outcome.notes = earlier + add_observed_scenarios(root, outcome.written)
    if not outcome.written:
        outcome.notes += _nothing_new(root, cycle)
    outcome = reviewed(root, outcome)
    outcome.warnings = list(dict.fromkeys([*warnings, *outcome.warnings]))
    return outcome


def _new_zonings(root: Path, options: Options, warnings: list[str]) -> Options:
    """The options, less those that ask for a zoning that the study has."""
    zonings = _holdings(root).folder.names("zonings")
    names = {
        "around": "_".join([USUAL_LEVEL.lower(), *sorted(set(map(departement_code, options.around)))]),
        "epci": name_for(options.epci),
    }
    for option, name in names.items():
        if getattr(options, option) and name in zonings:
            warnings.append(Message("The study has the zoning {name} already, and keeps it as it is.", name=name))
            options = replace(options, around=()) if option == "around" else replace(options, epci=())
    return options


def _kept(root: Path, cycle: int, options: Options) -> set[str]:
    """The files whose tables the study has, and that its user may have edited."""
    study = _holdings(root)
    has = {
        "communes": not study.communes().empty,
        "EPCI": bool(study.folder.names("zonings")) and not (options.around or options.epci),
        # A scenario may have been renamed, and its hypotheses edited.
        "national projection": (root / SCENARIO).exists() or bool(HYPOTHESES & {*study.folder.names("hypotheses")}),
        "population": Part(CENSUS, cycle, "population") in study.parts(CENSUS),
        "flows": Part(FLOWS, cycle) in study.parts(FLOWS),
    }
    for register in REGISTERS:
        for part in study.parts(register.layout):
            has[Message("{what} of {year}", what=register.what, year=part.year)] = not register.is_derived(
                study.draft, part.year
            )
    return {what for what in has if has[what]}


def _imported(root: Path) -> list[tuple[SourceFile, Provenance]]:
    """The study's files that an import once wrote."""
    names = [path.relative_to(root).as_posix().removesuffix(SUFFIX) for path in sorted(root.glob(f"*/*{SUFFIX}"))]
    files = [SourceFile.open(root / name, name) for name in names if (root / name).is_file()]
    return [(file, mark) for file in files if (mark := provenance(file))]


def _changed(root: Path, files: dict[Address, Path]) -> dict[Address, Path]:
    """Those that the study was not made from."""
    used = {sha256 for _, mark in _imported(root) for sha256 in mark.sources.values()}
    lacking = ("EPCI", "population", "flows", "national projection", EARLIER)  # or they would not have been fetched
    changed = {address for address, path in files.items() if address.what in lacking or checksum(path) not in used}
    if any(address.what == "population" for address in changed):  # its years of deaths and births may be new
        changed |= {address for address in files if address.what.endswith("by commune")}
    return {address: path for address, path in files.items() if address in changed}


def _nothing_new(root: Path, cycle: int) -> list[str]:
    notes: list[str] = [
        Message("The study has the census of {cycle} already. --overwrite imports every file again.", cycle=cycle)
    ]
    if edited := [file.name for file, mark in _imported(root) if mark.sha256 != file.sha256]:
        text = Message(
            "You have edited {files}. --overwrite moves to replaced/ any file of yours that it writes again.",
            files=listed(edited, len(edited)),
        )
        notes.append(text)
    return notes


def _fetch_all(fetcher: Fetcher, addresses: list[Address], warnings: list[str]) -> dict[Address, Path]:
    """Every file is tried before any is missed, so that a second run has little left to do."""
    files = {}
    failures = []
    skipped = []
    for address in addresses:
        try:
            files[address] = fetcher.fetch(address)
        except NotFetchedError as error:
            text = Message(
                "{name} ({what}): {reason}. Take it from {page}, and save it as {place}.",
                name=address.name,
                what=address.label,
                reason=error.args[0],
                page=address.page,
                place=str(fetcher.place(address)),
            )
            if address.optional:
                skipped.append(Message("{problem} A projection runs without it.", problem=text))
            else:
                failures.append(text)
    if failures:
        summary = Message(
            "{count} file could not be fetched, so nothing was imported. Any others are kept. Save what lacks, and "
            "run this again.",
            "{count} files could not be fetched, so nothing was imported. Any others are kept. Save what lacks, and "
            "run this again.",
            count=len(failures),
        )
        raise RunError(joined("\n", [*warnings, *skipped, *failures, summary]))  # the catalogue may be the cause
    warnings += skipped
    return files


def _add_to_scenario(root: Path, cycle: int, outcome: Outcome) -> None:
    """A scenario that an earlier download wrote names the cycles of its day. The rest of it is left as it is."""
    path = root / SCENARIO
    line = re.search(rb"^cycles = \[[\d, ]+\]", path.read_bytes(), re.MULTILINE) if path.is_file() else None
    if line is None or cycle < FIRST_ONE_YEAR_CYCLE:  # its hypotheses do not go back further
        return
    before = tomllib.loads(line[0].decode())["cycles"]
    if cycle in before:
        return
    cycles = sorted({*before, cycle})
    content = line.string.replace(line[0], f"cycles = {cycles}".encode(), 1)
    with drafting(root, overwrite=True) as draft:
        draft.amend(SCENARIO, content)
    outcome.notes.append(Message("{file} now has the cycles {cycles}.", file=SCENARIO, cycles=listed(cycles)))
