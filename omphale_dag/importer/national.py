"""INSEE's national projection workbooks, as hypotheses and a scenario."""

import json
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.importer.holdings import Part
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.national_spreads import stated_spreads
from omphale_dag.importer.sources import Source, cell_text
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Floats, Ints
from omphale_dag.study.editions import spreads_file
from omphale_dag.study.hypotheses import EVERYWHERE, read_hypotheses
from omphale_dag.study.layouts import CENSUS, HYPOTHESIS
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.reader.headers import plain_name
from omphale_dag.study.study import FIRST_ONE_YEAR_CYCLE
from omphale_dag.study.variants import description_lines

SHEETS = {
    "mortality": {1: "HYP_MORTALITEH", 2: "HYP_MORTALITEF"},
    "fertility": {2: "HYP_FECONDITE"},
    "balance": {1: "HYP_SOLDEMIGH", 2: "HYP_SOLDEMIGF"},
    "population": {1: "POPULATIONH", 2: "POPULATIONF"},
}
FIRST_CYCLE = {2021: 2018}  # INSEE's local projections under the 2021 edition start from the census of 2018
EDITION_OF = {2023: 2026}  # by the first year of its components, where the two differ
HORIZON = 2070  # where the title gives none: the columns of 2021's workbook go on to 2121, as an illustration
MAYOTTE_SINCE, MAYOTTE_PEOPLE = 2014, 220_000  # when the nation's pyramid takes in Mayotte, and about how many
VARIANT_WORDS = {
    "": Message("central"),
    "high_fertility": Message("high fertility"),
    "low_fertility": Message("low fertility"),
    "high_life_expectancy": Message("high life expectancy"),
    "low_life_expectancy": Message("low life expectancy"),
    "high_migration": Message("high migration"),
    "low_migration": Message("low migration"),
}
COMPONENTS = {"FECONDITE": "fertility", "ESPERANCE": "life_expectancy", "MIGRATIONS": "migration", "SOLDE": "migration"}
VARIANTS = {"CENTRALE": "", "BASSE": "low", "HAUTE": "high", "TRAVAIL": "working"}
HOUSEHOLDS = """
# The pace that takes France from 29.8 million households in 2018 to 34.0 million in 2050 (Insee Focus 317).
# It goes on after 2050: to end it in one year would cut housing needs at a stroke.
[[rule]]
component = "headship"
method = "household_size"
yearly_change = -0.31
"""
SAME_TERRITORY = 0.02  # how far a study's population may be from the nation's


@dataclass(frozen=True)
class Edition:
    start: int
    end: int
    metropolitan: bool
    variant: str  # empty for the central scenario
    first: int | None = None  # the first year, where it is not the edition's usual one

    @property
    def years(self) -> Ints:
        first = FIRST_ONE_YEAR_CYCLE if self.start > max(FIRST_CYCLE) else FIRST_CYCLE.get(self.start, self.start)
        return np.arange(self.first or first, self.end + 1)

    def hypothesis(self, kind: str) -> str:
        return "_".join(filter(None, (kind, str(self.start), self.variant)))


@dataclass(frozen=True)
class Block:
    """The first table of a sheet. An empty cell is NaN."""

    title: str
    ages: Ints
    years: list[int]
    values: Floats  # (age, year)
    first_row: int


def is_national(source: Source) -> bool:
    return "POPULATIONH" in source.sheets and any(name.startswith("HYP_") for name in source.sheets)


def _block(source: Source, sheet: str) -> Block:
    if sheet not in source.sheets:
        problem = Message("the sheet {sheet} is missing", sheet=sheet.lower())
        raise source.error(problem, Message("Take the whole workbook of a scenario."))
    rows = source.sheet_rows(sheet)
    at = next((n for n, row in enumerate(rows) if plain_name(row[0]).startswith("AGE") and _years(row)), None)
    if at is None:
        problem = Message("the sheet {sheet} has no header that starts with Âge", sheet=sheet.lower())
        raise source.error(problem, Message("Download it again."))
    columns, ages, values = _years(rows[at]), [], []
    while (
        at + 2 < len(rows)
        and not cell_text(rows[at + 1][0])[:1].isdigit()
        and not any(map(cell_text, rows[at + 1][1:]))
    ):
        at += 1  # a subtitle
    for number, row in enumerate(rows[at + 1 :], at + 2):
        if not (age := re.fullmatch(r"(\d+)(?: ?ans?)?(?: ?(?:et|ou) (?:\+|plus)| ?\+)?", cell_text(row[0]))):
            break
        for cell in (row[column] for column in columns.values()):
            if not isinstance(cell, int | float) and cell_text(cell):
                problem = Message(
                    "the sheet {sheet} has {cell!r}, which is not a number", sheet=sheet.lower(), cell=cell
                )
                raise source.error(problem, Message("Correct it."), number, str(cell))
        ages.append(int(age[1]))
        values.append([row[column] if cell_text(row[column]) else np.nan for column in columns.values()])
    if not ages or (np.diff(ages) != 1).any() or (sheet != "HYP_FECONDITE" and (ages[0] or ages[-1] < TOP_AGE)):
        problem = Message("the ages of the sheet {sheet} are incomplete", sheet=sheet.lower())
        raise source.error(problem, Message("Download it again."), at + 2)
    title = " ".join(cell_text(cell) for row in rows[: at + 1] if _years(row) != columns for cell in row)
    return Block(title, np.array(ages), list(columns), np.array(values, dtype=float), at + 2)


def _years(row: list[Any]) -> dict[int, int]:
    """Each year's column. A provisional year has a suffix."""
    return {int(found[1]): n for n, cell in enumerate(row) if (found := re.match(r"(\d{4})(?!\d)", cell_text(cell)))}


def _edition(source: Source) -> Edition:
    rows = source.sheet_rows("LISEZMOI") if "LISEZMOI" in source.sheets else []
    people, balance = _block(source, "POPULATIONH"), _block(source, "HYP_SOLDEMIGH")
    heading = plain_name(" ".join(cell_text(cell) for row in rows[:6] for cell in row) + " " + people.title)
    if span := re.search(r"(20\d\d)_(?:A_)?(2[01]\d\d)", heading):
        start, end = int(span[1]), int(span[2])
    elif named := re.search(r"PROJECTIONS?_DE_POPULATION_(20\d\d)(?!\d)", heading):
        start, end = int(named[1]), HORIZON
    else:
        known = [
            year for year, column in zip(balance.years, balance.values.T, strict=True) if np.isfinite(column).any()
        ]
        start, end = min(known, default=people.years[0]), HORIZON
    return Edition(
        EDITION_OF.get(start, start), min(end, people.years[-1]), "METROPOLITAINE" in heading, _variant(rows)
    )


def _variant(rows: list[list[Any]]) -> str:
    """The first sheet marks each component's hypothesis with a star."""
    levels: dict[int, str] = {}
    chosen = []
    for row in rows:
        words = [plain_name(cell).split("_") for cell in row]
        if sum(cell[-1] in VARIANTS for cell in words) > 2:
            levels = {column: VARIANTS[cell[-1]] for column, cell in enumerate(words) if cell[-1] in VARIANTS}
        component = next((COMPONENTS[cell[0]] for cell in words if cell[0] in COMPONENTS), None)
        starred = [levels.get(column) for column, cell in enumerate(row) if cell_text(cell) == "*"]
        chosen += [f"{level}_{component}" for level in starred if level and component]
    return "_".join(chosen)


def _series(source: Source, edition: Edition, kind: str, sheet: str) -> pd.DataFrame:
    """By age on 1 January (down) and year (across), in people or as a quotient."""
    block = _block(source, sheet)
    table = pd.DataFrame(block.values, block.ages - (kind != "population"), block.years)
    table = table.reindex(columns=[year for year in edition.years if year <= block.years[-1]])
    table = table.loc[:, (table.columns >= edition.start) | table.notna().any()]
    if len(holes := np.argwhere(table.loc[:TOP_AGE].isna().to_numpy())):
        problem = Message(
            "the sheet {sheet} has no value for {year}", sheet=sheet.lower(), year=table.columns[holes[0][1]]
        )
        raise source.error(problem, Message("Download it again."), block.first_row + int(holes[0][0]))
    if kind in ("balance", "population"):
        return table.groupby(np.minimum(table.index, TOP_AGE)).sum()
    unit = re.search(r"POUR_(100?)_?000(?!\d)", plain_name(block.title))
    per = int(unit[1]) * 1000 if unit else 100_000 if kind == "mortality" and edition.start >= 2021 else 10_000
    table = table.loc[:TOP_AGE] / per
    if table.min(axis=None) < 0 or table.max(axis=None) > 1:
        problem = Message("the sheet {sheet} does not hold rates per {per:,}", sheet=sheet.lower(), per=per)
        raise source.error(problem, Message("Say its unit in its title."))
    return table


def national_pyramids(source: Source) -> dict[int, Floats]:
    """By year, as (sex, age)."""
    men, women = (_block(source, sheet) for sheet in SHEETS["population"].values())
    if men.years != women.years or len(men.ages) != len(women.ages):
        return {}
    people = np.add.reduceat(np.nan_to_num(np.stack([men.values, women.values])), np.arange(TOP_AGE + 1), axis=1)
    return {year: people[..., column] for column, year in enumerate(men.years) if people[..., column].all()}


def imported_pyramid(intake: Intake, year: int) -> Floats | None:
    """The nation's (sex, age), from the latest edition in the study that has the year."""
    for name in reversed(intake.study.folder.names("hypotheses")):
        if re.fullmatch(r"population_\d{4}", name):
            hypothesis = read_hypotheses(intake.study.folder.named("hypotheses", name)).get(EVERYWHERE)
            if hypothesis is None:
                continue
            covered = hypothesis.first_year <= year <= hypothesis.last_year
            if covered and (people := hypothesis.people(np.array([year]))[0, :, 1:]).all():
                return people
    return None


def _fill_past(
    intake: Intake, source: Source, edition: Edition, balances: dict[int, pd.DataFrame]
) -> tuple[Edition, list[str]]:
    """Give the years before the workbook's first balance the central scenario's, which are those of that first year."""
    first = int(balances[1].columns[0])
    if not (past := [int(year) for year in edition.years if year < first]):
        return edition, []
    if "migration" not in edition.variant:
        for sex, table in balances.items():
            balances[sex] = table.reindex(columns=[*past, *table.columns], method="bfill")
        return edition, [Message("The balances before {year} are those of {year}.", year=first)]
    file = f"hypotheses/{replace(edition, variant='').hypothesis('balance')}.csv"
    if not intake.draft.path(file).is_file():
        text = Message(
            "this variant has no balance before {first}, so it serves cycles from {first} on. For earlier ones, "
            "import it again after the central scenario's workbook.",
            first=first,
        )
        intake.warn(source, text)
        return replace(edition, first=first), []
    central = read_sheet(intake.draft.open(file), HYPOTHESIS).frame.set_index(["sex", "age", "year"])["value"]
    for sex, table in balances.items():
        earlier = central[sex].unstack().reindex(index=table.index, columns=past)
        if earlier.isna().any(axis=None):
            problem = Message("{file} lacks balances before {first}", file=file, first=first)
            raise source.error(problem, Message("Import the central scenario's workbook again."))
        balances[sex] = pd.concat([earlier, table], axis=1)
    return edition, [Message("The balances before {year} are the central scenario's.", year=first)]


def is_variant(source: Source) -> bool:
    return "LISEZMOI" in source.sheets and bool(_variant(source.sheet_rows("LISEZMOI")))


def import_national(intake: Intake, source: Source) -> None:
    edition = _edition(source)
    tables = {kind: {sex: _series(source, edition, kind, s) for sex, s in SHEETS[kind].items()} for kind in SHEETS}
    estimated: dict[str, list[str]] = {kind: [] for kind in SHEETS}
    edition, estimated["balance"] = _fill_past(intake, source, edition, tables["balance"])
    known = intake.options.cycles or tuple(intake.study.cycles())
    cycles = sorted({year for year in known if edition.years[0] <= year < edition.end})
    if known and not cycles:
        text = Message(
            "this edition serves cycles from {first} on, and the study has none of them.", first=edition.years[0]
        )
        intake.warn(source, text)
        cycles = [int(edition.years[0])]
    year = (cycles[-1] if edition.start > max(FIRST_CYCLE) else cycles[0]) if cycles else int(edition.years[0])
    nation = sum(table[year].sum() for table in tables["population"].values() if year in table)
    scale, whole = _coverage(intake, source, edition, year, nation)
    if scale != 1:
        estimated["population"] = [
            Message("Scaled by {scale:.5f}, to leave out Mayotte, where the study has nobody.", scale=scale)
        ]
        for table in tables["population"].values():
            table.loc[:, table.columns >= (MAYOTTE_SINCE if edition.start > MAYOTTE_SINCE else 0)] *= scale
    for kind, by_sex in tables.items():
        rows = pd.concat(by_sex, names=["SEXE", "AGE"]).rename_axis(columns="ANNEE").stack().rename("VALEUR")
        frame = rows.reset_index()[["ANNEE", "SEXE", "AGE", "VALEUR"]]
        basis = intake.study.basis(str(year)) if kind == "population" else None
        intake.draft.write_csv(f"hypotheses/{edition.hypothesis(kind)}.csv", frame, source, estimated[kind], basis)
    file = f"scenarios/{edition.variant or 'central'}_{edition.start}.toml"
    intake.draft.refuse_taken(file, source)
    with intake.draft.writing(file, source) as path:
        path.write_text(_scenario(edition, cycles, whole) + _households(intake, cycles), encoding="utf-8")
    if (
        not edition.variant
        and "LISEZMOI" in source.sheets
        and (spreads := stated_spreads(source.sheet_rows("LISEZMOI")))
    ):
        with intake.draft.writing(spreads_file(edition.start), source) as path:
            path.write_text(json.dumps(spreads) + "\n", encoding="utf-8")


def _coverage(intake: Intake, source: Source, edition: Edition, year: int, nation: float) -> tuple[float, bool]:
    """The scale that takes Mayotte out of the nation, and whether the study covers the nation at all."""
    census = intake.study.population(str(year))
    if not census or not nation:
        return 1, True
    departement = intake.study.communes()["departement"]
    people = pd.Series(census.people.sum(axis=(1, 2)), departement).groupby(level=0).sum()
    total = people[~people.index.str.startswith("97")].sum() if edition.metropolitan else people.sum()
    if abs(total / nation - 1) > SAME_TERRITORY:
        text = Message(
            "the study has {total:,.0f} people in {year} and the nation {nation:,.0f}, so the scenario takes "
            "neither the national balance with abroad nor the national pyramid.",
            total=total,
            year=year,
            nation=nation,
        )
        intake.warn(source, text)
        return 1, False
    lacks_mayotte = not edition.metropolitan and not people.get("976", 0) and total < nation
    if year < MAYOTTE_SINCE < edition.start and not edition.metropolitan and not people.get("976", 0):
        return nation / (nation + MAYOTTE_PEOPLE), True
    return total / nation if lacks_mayotte else 1, True


def _households(intake: Intake, cycles: list[int]) -> str:
    """The rule on households, if every cycle of the scenario has household heads."""
    parts = intake.study.parts(CENSUS)
    return HOUSEHOLDS if cycles and all(Part(CENSUS, year, "heads") in parts for year in cycles) else ""


def _scenario(edition: Edition, cycles: list[int], whole: bool) -> str:
    area = "metropolitan" if edition.metropolitan else "national"
    rules = [("mortality", "parallel", "mortality"), ("fertility", "parallel", "fertility")]
    if whole:
        rules += [("foreign_balance", f"split_{area}", "balance"), ("population", f"calibrate_{area}", "population")]
    variant = VARIANT_WORDS.get(edition.variant, edition.variant.replace("_", " "))
    description = Message(
        "INSEE's national projection of {first} to {last}: {variant}",
        first=edition.start,
        last=edition.end,
        variant=variant,
    )
    keys = description_lines(description) + f"horizon = {edition.end}\n" + (f"cycles = {cycles}\n" * bool(cycles))
    return keys + "".join(
        f'\n[[rule]]\ncomponent = "{component}"\nmethod = "{method}"\nhypothesis = "{edition.hypothesis(kind)}"\n'
        + "proportional = true\n" * (component == "fertility")
        for component, method, kind in rules
    )
