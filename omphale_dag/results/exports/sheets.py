"""The figures of a scenario's workbook. People are whole, and add up across zones, groups and sheets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import Floats
from omphale_dag.model.results.balance import APPARENT, NATURAL, as_told
from omphale_dag.model.results.indicators import age_structure
from omphale_dag.pipeline.session import Session
from omphale_dag.results.exports.age_groups import AgeGroups, group_label
from omphale_dag.results.exports.rounding import round_table, round_to_total
from omphale_dag.results.tables import declared_tables, result_grid
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job

PEOPLE, AREA, YEAR, SHARE, DECIMAL = "#,##0", "#,##0.00", "0", "0.0%", "0.0"
ZONE, WHOLE = "Zone", ""  # the heading of zones, and what stands there for all of them together
Dates = dict[str, Sequence[int]]
INTERNAL = ("internal_arrivals", "internal_departures")
HEADINGS = {
    "births": Message("Births"),
    "all_deaths": Message("Deaths"),
    "child_remainder": Message("Young children"),
    "internal_arrivals": Message("Arrivals from other zones"),
    "internal_departures": Message("Departures to other zones"),
    "immigrants": Message("Arrivals from abroad"),
    "emigrants": Message("Departures abroad"),
    "total_fertility": Message("Total fertility (children per woman)"),
    "life_expectancy_men": Message("Life expectancy at birth, men"),
    "life_expectancy_women": Message("Life expectancy at birth, women"),
    "net_migration": Message("Net migration"),
    "calibration": Message("Calibration"),
    APPARENT: Message("Apparent net migration"),
    "mean_age": Message("Mean age"),
    "share_under_20": Message("Share under 20"),
    "share_65_and_over": Message("Share 65 and over"),
    "household_size": Message("Household size"),
    "households": Message("Households"),
    "labour_force": Message("Labour force"),
    "dwellings": Message("Dwellings"),
}
STYLES = {
    "population": PEOPLE,
    "share_under_20": SHARE,
    "share_65_and_over": SHARE,
    "total_fertility": "0.00",
    "household_size": "0.00",
}


@dataclass(frozen=True)
class Sheet:
    """The index of `rows` says what each one is about. Each column has its format in `styles`."""

    name: str
    note: str
    rows: pd.DataFrame
    styles: Sequence[str]


@dataclass(frozen=True)
class Column:
    """`values` is (line, zone), the whole first. NaN leaves a cell empty."""

    heading: str | int
    values: Floats
    style: str = PEOPLE


def _sheet(name: str, note: str, zones: list[str], columns: list[Column], dates: Dates) -> Sheet:
    """The whole, which has no name yet, then each zone, has a row for each line. `dates` label those lines."""
    keys = [
        np.repeat([WHOLE, *zones], len(columns[0].values)),
        *(np.tile(own, len(zones) + 1) for own in dates.values()),
    ]
    index = pd.MultiIndex.from_arrays(keys, names=[ZONE, *dates])
    headings = pd.Index([column.heading for column in columns], dtype=object)
    rows = pd.DataFrame(np.column_stack([column.values.T.ravel() for column in columns]), index, headings)
    return Sheet(name, note, rows, [column.style for column in columns])


def heading_of(name: str) -> str:
    return HEADINGS.get(name, name.replace("_", " ").capitalize())


def _with_whole(by_zone: Floats) -> Floats:
    """(line, zone, ...) with the sum of the zones put first."""
    return np.concatenate([by_zone.sum(axis=1, keepdims=True), by_zone], axis=1)


def _totals(grid: Grid) -> Floats:
    """Whole numbers by (year, zone)."""
    return round_to_total(grid.array.reshape(*grid.shape[:2], -1).sum(axis=-1))


def _by_year(name: str, note: str, grid: Grid, *, whole: bool = True) -> Sheet:
    """What need not be `whole` is by (year, zone) already."""
    totals, style = (_totals(grid), PEOPLE) if whole else (grid.array, AREA)
    columns = zip(grid.axes["year"], _with_whole(totals), strict=True)
    return _sheet(name, note, grid.zones, [Column(year, values[None], style) for year, values in columns], {})


def _split(name: str, note: str, population: Grid, parts: Floats, labels: list[str]) -> Sheet:
    """The population split into `parts`, which is (year, zone, part)."""
    whole = _with_whole(np.array([round_table(*year) for year in zip(parts, _totals(population), strict=True)]))
    columns = [Column(label, whole[..., part]) for part, label in enumerate(labels)]
    columns.append(Column("Total", whole.sum(axis=-1)))
    return _sheet(name, note, population.zones, columns, {Message("Year"): population.axes["year"]})


def _round_terms(terms: Floats, names: list[str], growth: Floats) -> Floats:
    """One step's (zone, term). In a zoning that covers the territory, as many people arrive in zones as leave them."""
    sums, internal = terms.sum(axis=0), np.isin(names, INTERNAL)
    if not internal.any() or abs(sums[internal].sum()) > 1e-3:
        return round_table(terms, growth)
    totals = round_to_total(np.where(internal, 0, sums), growth.sum())
    totals[internal] = np.sign(sums[internal]) * np.rint(abs(sums[internal][0]))
    return round_table(terms, growth, totals)


def _round_step(terms: Floats, names: list[str], growth: Floats) -> Floats:
    """Natural change is rounded as one term, and then split, so that it too stays within a person of its value."""
    births, deaths = natural = [names.index(name) for name in NATURAL]
    merged = terms.copy()
    merged[:, births] += terms[:, deaths]
    merged[:, deaths] = 0
    rounded = _round_terms(merged, names, growth)
    rounded[:, natural] = round_table(terms[:, natural], rounded[:, natural].sum(axis=1))
    return rounded


def _components(balance: Grid, population: Grid, step: int, observed: int) -> Sheet:
    starts, shown = balance.axes["year"], _totals(population)[::step]
    ends = [year + step for year in starts]
    notes = [
        Message("Each row adds up from the opening to the closing population. Deaths and departures are negative.")
    ]
    if len(shown) == len(starts):
        shown = np.vstack([shown, round_to_total(balance["closing_population"][-1])])
        notes.append(Message("The last step ends in {year}, after the horizon.", year=ends[-1]))
    if len(balance.zones) > 1 and balance["internal_arrivals"].any():
        notes.append(
            Message("For all zones together, a move between two of them counts as an arrival and as a departure.")
        )
    if observed:
        notes.append(
            Message(
                "In observed years, apparent net migration is the counted change, less births, plus deaths. "
                "Births and deaths are estimated where the study has no registered ones."
            )
        )
    told = as_told(balance.arrays, observed)
    names = [name for name, people in told.items() if name in NATURAL or people.any()]
    terms = np.stack([told[name] for name in names], axis=-1)
    growth = np.diff(shown, axis=0)
    whole = _with_whole(np.array([_round_step(terms[i], names, growth[i]) for i in range(len(starts))]))
    whole[:observed, :, ~np.isin(names, [*NATURAL, APPARENT])] = np.nan
    whole[observed:, :, np.isin(names, APPARENT)] = np.nan
    columns = [
        Column(Message("Opening population"), _with_whole(shown[:-1])),
        *(Column(heading_of(name), whole[..., term]) for term, name in enumerate(names)),
        Column(Message("Closing population"), _with_whole(shown[1:])),
    ]
    dates: Dates = {Message("From 1 January"): starts, Message("To 1 January"): ends}
    return _sheet(Message("Components"), joined(" ", notes), balance.zones, columns, dates)


def _indicators(indicators: Grid, population: Grid) -> Sheet:
    whole, unknown = age_structure(population.array.sum(axis=1)), np.full(indicators.shape[0], np.nan)
    values = {name: np.column_stack([whole.get(name, unknown), zones]) for name, zones in indicators.arrays.items()}
    people = values["population"] = _with_whole(_totals(population))
    sizes = values.pop("household_size")[:, 1:]
    if not np.isnan(sizes).all():
        whole_size = people[:, 0] / np.nansum(people[:, 1:] / sizes, axis=1)
        values["household_size"] = np.column_stack([whole_size, sizes])
    columns = [Column(heading_of(name), array, STYLES.get(name, DECIMAL)) for name, array in values.items()]
    note = Message("Fertility and life expectancy come from each zone's own quotients, so the whole zoning has none.")
    return _sheet(Message("Indicators"), note, indicators.zones, columns, {Message("Year"): indicators.axes["year"]})


def _natural_change(components: Sheet) -> Sheet:
    rows = components.rows[["Births", "Deaths"]].abs()
    rows["change"] = rows["Births"] - rows["Deaths"]
    rows.columns = pd.Index([Message("Births"), Message("Deaths"), Message("Natural change")], dtype=object)
    return Sheet(Message("Natural change"), Message("All births and deaths, infants' included."), rows, [PEOPLE] * 3)


def _declared_totals(session: Session, job: Job, zones: list[str]) -> Iterator[Sheet]:
    for table in declared_tables(session.graph):
        for column in table.values:
            if column.sheet and (grid := result_grid(session, job, table.name)) is not None:
                values = Grid(grid.axes, {column.name: grid[column.name]}).select(zone=zones)
                yield _by_year(heading_of(column.name), column.sheet, values, whole=column.whole)


def _needs(session: Session, job: Job, zones: list[str]) -> Iterator[Sheet]:
    if (grid := result_grid(session, job, "needs")) is not None:
        counts, named = grid.select(zone=zones).array.sum(axis=(3, 4)), session.context(job).scenario.keys.needs
        columns = [
            Column(keys.label or name, _with_whole(round_to_total(counts[..., position])))
            for position, (name, keys) in enumerate(named.items())
        ]
        note = Message("The scenario's rates by sex and age, times the people on 1 January.")
        yield _sheet(Message("Needs by age"), note, zones, columns, {Message("Year"): grid.axes["year"]})


def population_sheets(population: Grid, groups: AgeGroups) -> list[Sheet]:
    by_group, by_sex = groups.sums(population.array.sum(axis=2)), population.array.sum(axis=3)
    by_age = Message("People by their age on 1 January.")
    return [
        _by_year("Population", Message("People on 1 January."), population),
        _split(Message("Age groups"), by_age, population, by_group, groups.labels),
        *(
            _by_year(group_label(first, last), by_age, population.select(age=range(first, last + 1)))
            for first, last in groups.also
        ),
        _split("Sexes", Message("Men and women on 1 January."), population, by_sex, [Message("Men"), Message("Women")]),
    ]


def figure_sheets(session: Session, job: Job, groups: AgeGroups, zones: list[str]) -> list[Sheet]:
    names = ("population", "balance", "indicators")
    grids = {name: grid.select(zone=zones) for name in names if (grid := result_grid(session, job, name)) is not None}
    population, calendar = grids["population"], session.context(job).calendar
    components = _components(grids["balance"], population, calendar.step, calendar.observed_steps)
    return [
        *population_sheets(population, groups),
        components,
        _natural_change(components),
        _indicators(grids["indicators"], population),
        *_declared_totals(session, job, zones),
        *_needs(session, job, zones),
    ]
