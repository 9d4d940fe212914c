"""From nothing, or from an older census, to a study that has a cycle."""

import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

from omphale_dag.errors import Fault, InputError, RunError, listed
from omphale_dag.importer.download.addresses import BOOK, CATALOGUE, CYCLES, Address, Catalogue, addresses_for
from omphale_dag.importer.download.fetching import Fetcher, NotFetchedError
from omphale_dag.importer.draft import Draft, drafting
from omphale_dag.importer.holdings import Holdings, Part
from omphale_dag.importer.intake import Intake, Options
from omphale_dag.importer.observations import READERS
from omphale_dag.importer.observed_scenario import AWAITED, add_observed_scenarios
from omphale_dag.importer.registers import REGISTERS
from omphale_dag.importer.running import Outcome, reviewed, run_import, start_study
from omphale_dag.importer.sources import open_sources
from omphale_dag.importer.zonings import USUAL_LEVEL
from omphale_dag.study.files import checksum
from omphale_dag.study.layouts import CENSUS, FLOWS
from omphale_dag.study.reader.codes import departement_code
from omphale_dag.study.reader.unpacking import refusing_damage

SCENARIO = f"scenarios/{BOOK['scenario']}.toml"


@dataclass(frozen=True)
class News:
    latest: int  # INSEE's latest census
    held: int | None  # the study's

    @property
    def newer(self) -> bool:
        return self.held is None or self.latest > self.held

    def __str__(self) -> str:
        if self.held is None:
            return f"INSEE's latest census is that of {self.latest}."
        if self.newer:
            return f"INSEE has a newer census, that of {self.latest}. The study's latest is {self.held}."
        return f"INSEE has no census after {self.held}, which the study has."


def _holdings(root: Path) -> Holdings:
    return Holdings(Draft(root, root, overwrite=False))


def news(root: Path | None, fetcher: Fetcher) -> News:
    try:
        latest = fetcher.catalogue().census
    except NotFetchedError as error:
        problem, advice = f"INSEE's catalogue was not read, since {error}.", "Try again later, or see docs/download.md."
        if fetcher.mirror:
            advice = f"Save the reply of {CATALOGUE.url} in the mirror, as {CATALOGUE.name}."
        raise RunError(f"Cannot tell whether there is a newer census. {problem} {advice}") from None
    return News(latest, max(_holdings(root).cycles(), default=None) if root and (root / "data").is_dir() else None)


def plan(fetcher: Fetcher, cycle: int | None) -> tuple[int, list[Address], list[str]]:
    """The cycle, its files, and warnings. A census whose flows have no address is taken only on request."""
    warnings, catalogue = [], Catalogue()
    try:
        catalogue = fetcher.catalogue()
    except NotFetchedError as error:
        if not fetcher.folder:
            warnings.append(f"INSEE's catalogue was not read, since {error}. The addresses are those of this version.")
    if cycle is None and catalogue.census > CYCLES[-1]:
        warnings.append(
            f"INSEE has a census of {catalogue.census}, newer than this version knows. Try it with --cycle."
        )
    cycle = CYCLES[-1] if cycle is None else cycle
    return cycle, addresses_for(cycle, catalogue), warnings


def run_download(root: Path, cycle: int | None, options: Options, fetcher: Fetcher, *, overwrite: bool) -> Outcome:
    if wrong := [code for code in options.around if not re.fullmatch(r"\d\d|2[AB]|97\d", departement_code(code))]:
        raise InputError(Fault(f"{wrong[0]!r} is not a département", "Give its code, such as 34.", value=wrong[0]))
    cycle, addresses, warnings = plan(fetcher, cycle)
    if not (root / "data").is_dir():
        start_study(root)
    held = set() if overwrite else _kept(root, cycle, options.around)
    files = _fetch_all(fetcher, [address for address in addresses if address.what not in held], warnings)
    if not overwrite:
        marks = "".join(path.read_text(encoding="utf-8") for path in root.glob("*/*.source.json"))
        again = ("EPCI", "population", "flows", "national projection")  # the study lacks what these give
        changed = {a for a, path in files.items() if a.what in again or checksum(path) not in marks}
        if any(address.what == "population" for address in changed):  # its years of deaths and births may be new
            changed |= {address for address in files if address.what.endswith("by commune")}
        files = {address: path for address, path in files.items() if address in changed}
    outcome = Outcome()
    if needed := [path for address, path in files.items() if not address.optional]:
        around = options.around if "EPCI" not in held else ()
        asked = replace(options, cycles=(cycle,), around=around, latest_years=True)
        outcome = run_import(root, needed, asked, overwrite=True, keep_own=not overwrite, progress=fetcher.progress)
    for address, path in files.items():
        if address.optional:
            fetcher.progress(f"Importing {path.name} ({address.what})")
            _import_optional(root, path, outcome)
    _add_to_scenario(root, cycle, outcome)
    earlier = [note for note in outcome.notes if AWAITED not in note]  # the optional tables have come since
    outcome.notes = earlier + add_observed_scenarios(root, outcome.written)
    if not outcome.written:
        outcome.notes.append(f"The study has the census of {cycle} already. --overwrite imports every file again.")
    outcome = reviewed(root, outcome)
    outcome.warnings = list(dict.fromkeys([*warnings, *outcome.warnings]))
    return outcome


def _kept(root: Path, cycle: int, around: tuple[str, ...]) -> set[str]:
    """The files whose tables the study has, and that its user may have edited."""
    study = _holdings(root)
    zonings, wanted = (
        study.folder.names("zonings"),
        "_".join([USUAL_LEVEL.lower(), *sorted(set(map(departement_code, around)))]),
    )
    has = {
        "communes": not study.communes().empty,
        "EPCI": wanted in zonings if around else bool(zonings),
        "national projection": (root / SCENARIO).exists(),
        "population": Part(CENSUS, cycle, "population") in study.parts(CENSUS),
        "flows": Part(FLOWS, cycle) in study.parts(FLOWS),
    }
    for register in REGISTERS:
        for part in study.parts(register.layout):
            has[f"{register.what} of {part.year}"] = not register.is_derived(study.draft, part.year)
    return {what for what in has if has[what]}


def _fetch_all(fetcher: Fetcher, addresses: list[Address], warnings: list[str]) -> dict[Address, Path]:
    """Every file is tried before any is missed, so that a second run has little left to do."""
    files, failures = {}, []
    for address in addresses:
        try:
            files[address] = fetcher.fetch(address)
        except NotFetchedError as error:
            text = f"{address.name} ({address.what}): {error}. Take it from {address.page}, and save it as"
            text = f"{text} {fetcher.place(address)}."
            warnings += [f"{text} A projection runs without it."] if address.optional else []
            failures += [] if address.optional else [text]
    if failures:
        kept = f"The {len(files)} other files are kept. " if files else ""
        count = "1 file" if len(failures) == 1 else f"{len(failures)} files"
        summary = f"{count} could not be fetched, so nothing was imported. {kept}Save what lacks, and run this again."
        raise RunError("\n".join([*failures, summary]))
    return files


def _import_optional(root: Path, path: Path, outcome: Outcome) -> None:
    """Into the optional tables alone. A fault there costs the user no projection."""
    try:
        with drafting(root, overwrite=True) as draft, refusing_damage(path.name):
            intake = Intake(draft, Options(skip_unplaced=True), Holdings(draft))
            found = [(reader, source) for source in open_sources(path) for reader in READERS if reader.matches(source)]
            if not found:
                raise InputError(Fault("its layout is not known", file=str(path)))
            for reader, source in found:
                reader.load(intake, source)
    except InputError as error:
        outcome.warnings.append(f"{error.faults[0]} It was left out: a projection runs without it.")
    else:
        outcome.written |= draft.marks
        outcome.notes += intake.notes
        outcome.warnings += intake.warnings


def _add_to_scenario(root: Path, cycle: int, outcome: Outcome) -> None:
    """A scenario that an earlier download wrote names the cycles of its day. The rest of it is left as it is."""
    path = root / SCENARIO
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    if line := re.search(r"^cycles = \[[\d, ]+\]", text, re.MULTILINE):
        cycles = sorted({*(before := tomllib.loads(line[0])["cycles"]), cycle})
        if cycle not in before:
            with drafting(root, overwrite=True) as draft, draft.writing(SCENARIO, None) as new:
                new.write_text(text.replace(line[0], f"cycles = {cycles}", 1), encoding="utf-8")
            outcome.notes.append(f"{SCENARIO} now has the cycles {listed(cycles)}.")
