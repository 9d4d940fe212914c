"""Make the tables of deaths and births from the registers: totals by commune, and ages from the detail files."""

from collections import Counter

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.estimation import fit_margins, shares
from omphale_dag.importer.holdings import Part
from omphale_dag.importer.intake import Intake, by_commune
from omphale_dag.importer.places import Places
from omphale_dag.importer.registers import DEATHS, FOLDER, NOWHERE, REGISTERS, Register
from omphale_dag.importer.sources import Source, open_sources
from omphale_dag.messages import Message
from omphale_dag.model.arrays import MOTHERS, WOMEN, Floats, Ints, ratio
from omphale_dag.model.quotients.aggregation import WINDOW, window_years
from omphale_dag.study.departements import NAMES
from omphale_dag.study.provenance import provenance

YOUNG = slice(0, 2)  # the children who tell a commune's fertility
PRIOR_CHILDREN = 50  # a commune with this many is halfway between its own level and its département's
NEVER_WITHOUT = 5_000  # so many people do not go a year without a death, or a birth
LOWEST_RATE = 0.002  # under any département's rate of deaths or births
SAME_COUNT = 0.05  # by which a detail file may differ from the totals of its year


def commune_shares(register: Register, events: Floats, people: Floats) -> Floats:
    """How (sex, age) is shared among (commune, sex, age): by those at risk and, for births, by young children."""
    if register is DEATHS:
        exposed = np.concatenate([people[..., :1], people], axis=-1)
        return shares(exposed, people.sum(axis=(1, 2), keepdims=True), axis=0)
    women = people[:, WOMEN, MOTHERS]
    children = people[..., YOUNG].sum(axis=(1, 2))
    expected = shares(women @ ratio(events.sum(axis=0), women.sum(axis=0))) * children.sum()
    level = ((children + PRIOR_CHILDREN) / (expected + PRIOR_CHILDREN))[:, None]
    return shares(women * level, women.sum(axis=-1, keepdims=True), axis=0)[:, None]


def spread(
    register: Register, totals: Floats, groups: list[tuple[Ints, Floats]], nation: Floats, people: Floats
) -> Floats:
    """Each commune's total by (sex, age). `groups` are communes with their events; the others follow `nation`."""
    events, others = np.zeros((len(totals), *nation.shape)), np.ones(len(totals), dtype=bool)
    for inside, _ in groups:
        others[inside] = False
    for inside, pattern in [*groups, (np.flatnonzero(others), nation)]:
        if len(inside):
            seed = pattern * commune_shares(register, pattern, people[inside])
            events[inside] = fit_margins(seed, totals[inside], pattern)
    return events


def uncounted(register: Register, year: int, events: Floats, people: Floats, places: Places) -> list[str]:
    """A mark for a year whose events, by commune, are too few for its people."""
    none = places.communes.index[(events == 0) & (people > NEVER_WITHOUT)]
    short = {
        code: at
        for code, at in places.members.items()
        if people[at].sum() > NEVER_WITHOUT and events[at].sum() < LOWEST_RATE * people[at].sum()
    }
    if len(none):
        found = Message(
            "none in {communes:,} commune(s) of over {people:,} people ({codes})",
            communes=len(none),
            people=NEVER_WITHOUT,
            codes=listed(none),
        )
    elif short:
        inside = np.concatenate(list(short.values()))
        found = Message(
            "only {events:,.0f} for {people:,.0f} people in the département(s) {codes}",
            events=events[inside].sum(),
            people=people[inside].sum(),
            codes=listed(short),
        )
    else:
        return []
    text = Message(
        "The {what} of {year} are incomplete: there are {found}. Take the whole file.",
        what=register.noun,
        year=year,
        found=found,
    )
    return [text]


def set_aside(places: Places, register: Register, year: int, events: Floats) -> dict[str, str]:
    """Empty the overseas départements that have no census to project. Gives the basis, if that removed any event."""
    codes, basis = places.intake.study.without_census(year)
    found = [code for code in codes if events[places.members[code]].any()]
    for code in found:
        places.intake.set_aside.setdefault(code, Counter())[register.what] += round(events[places.members[code]].sum())
        events[places.members[code]] = 0
    return basis if found else {}


def _note_set_aside(intake: Intake) -> None:
    for code, counts in sorted(intake.set_aside.items()):
        text = Message(
            "{name} has no census in the study, so it is not projected: its {deaths:,} deaths and {births:,} births "
            "are set aside until its population is imported.",
            name=NAMES.get(code, code),
            deaths=counts["deaths"],
            births=counts["births"],
        )
        intake.notes.append(text)


def _possible_years(intake: Intake, register: Register) -> set[int]:
    """The years that the study has, or that its registers can give."""
    held = {part.year for part in intake.study.parts(register.layout)}
    return held | set(register.counted_years(intake.draft) if register.detailed_years(intake.draft) else ())


def take_latest_years(intake: Intake, source: Source) -> None:
    """Give each cycle the five years of deaths and births that are nearest to its own, and no later."""
    possible = set.intersection(*(_possible_years(intake, register) for register in REGISTERS))
    for cycle, window in intake.study.windows().items():
        if cycle in (intake.options.cycles or [cycle]):
            ends = range(cycle + WINDOW, cycle - 1, -1)
            last = next((end for end in ends if possible >= set(window_years(cycle, end))), window[-1])
            if last != window[-1]:
                intake.end_window(cycle, last, source)
            if last != cycle + WINDOW:
                text = Message(
                    "the cycle {cycle} takes the deaths and births of {first} to {last}.",
                    cycle=cycle,
                    first=last - 2 * WINDOW,
                    last=last,
                )
                intake.note(source, text)


def derive_tables(intake: Intake) -> None:
    """Make each year that a cycle needs or a detail file gave, and make it again if what it rests on has changed."""
    for register in REGISTERS:
        if not (detailed := register.detailed_years(intake.draft)):
            continue
        counted, held = register.counted_years(intake.draft), intake.study.parts(register.layout)
        needed = {year for window in intake.study.windows().values() for year in window}
        totals = None
        for year in sorted(
            {*detailed, *(year for year in counted if year in needed or Part(register.layout, year) in held)}
        ):
            part = Part(register.layout, year)
            if part in held and not register.is_derived(intake.draft, year) and part not in intake.replaced:
                continue
            nearest = min(reversed(detailed), key=lambda other: abs(other - year))
            files = [register.ages_file(nearest), *([register.totals_file] if year in counted else [])]
            basis = intake.study.basis(f"~{year}") | {file: intake.draft.open(file).sha256 for file in files}
            basis |= intake.study.without_census(year)[1]
            mark = provenance(intake.draft.open(part.file)) if part in held else None
            if not (mark and mark.basis == basis):
                totals = register.read_totals(intake) if totals is None else totals
                _derive(intake, register, year, nearest, totals.get(year), basis)
    _note_set_aside(intake)


def _downloads(intake: Intake, basis: dict[str, str]) -> dict[str, str]:
    """The files that the registers came from, with their checksums."""
    marks = (provenance(intake.draft.open(file)) for file in basis if file.startswith(FOLDER))
    return {name: sha256 for mark in marks if mark for name, sha256 in mark.sources.items()}


def _how_shared(register: Register, census: int) -> str:
    if register is DEATHS:
        return Message(
            "Deaths are known by département, and shared among communes "
            "by their population of that sex and age in {year}.",
            year=census,
        )
    return Message(
        "Births are known by département, and shared among communes "
        "by their women of each age and their young children in {year}.",
        year=census,
    )


def _how_spread(register: Register, year: int, census: int, *, national: bool) -> str:
    what = register.noun
    return Message(
        "Each commune's total is observed. Sex and age are estimated from {events} of {year}, "
        "and from the commune's {people} in {census}.",
        events=Message("the nation's {what}", what=what)
        if national
        else Message("each département's {what}", what=what),
        year=year,
        people=Message("population") if register is DEATHS else Message("women"),
        census=census,
    )


def _derive(
    intake: Intake, register: Register, year: int, nearest: int, totals: pd.Series | None, basis: dict[str, str]
) -> None:
    file = intake.draft.open(register.ages_file(nearest))
    source, pattern = open_sources(file.path)[0], register.read_ages(intake.draft, nearest)
    source.name = Part(register.layout, year).file
    places, census = Places(intake, source), intake.study.sharing_population(year)
    groups = [(inside, events) for code, events in pattern.items() if len(inside := places.in_departement(code))]
    if census is None or (totals is None and NOWHERE in pattern):
        return  # the review says what is lacking
    nation = sum(pattern.values(), np.zeros(1))
    estimated = [*mark.estimated] if (mark := provenance(file)) else []
    if totals is None:
        events = np.zeros((len(places), *nation.shape))
        for inside, given in groups:
            events[inside] += given * commune_shares(register, given, census.people[inside])
        if any(len(inside) > 1 for inside, _ in groups):
            estimated.append(_how_shared(register, census.year))
    else:
        events = spread(register, totals.to_numpy(), groups, pattern.get(NOWHERE, nation), census.people)
        estimated.append(_how_spread(register, nearest, census.year, national=NOWHERE in pattern))
        estimated += register.marks_of_totals(intake.draft, [year])
        if nearest != year:
            estimated.append(
                Message(
                    "The study has no detail file for {year}, so its age pattern is borrowed from {other}.",
                    year=year,
                    other=nearest,
                )
            )
        elif abs(nation.sum() - totals.sum()) > SAME_COUNT * totals.sum():
            estimated.append(
                Message(
                    "The detail file has {count:,.0f} {what} and the totals {total:,.0f}: one is incomplete.",
                    count=nation.sum(),
                    what=register.noun,
                    total=totals.sum(),
                )
            )
            intake.warn(source, estimated[-1])
    set_aside(places, register, year, events)
    for text in uncounted(register, year, events.sum(axis=(1, 2)), census.people.sum(axis=(1, 2)), places):
        estimated.append(text)
        intake.warn(source, text)
    part, sources = Part(register.layout, year), _downloads(intake, basis)
    intake.write_derived(part, by_commune(events, register.ages), sources, estimated, basis)
    intake.note(source, Message("{count:,.0f} {what} in {year}.", count=events.sum(), what=register.noun, year=year))
