"""What `rebase` and `anchor` read of a study, and the faults that show without projecting."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, SEXES, TOP_AGE, Floats, Ints
from omphale_dag.model.observed.rebase import AgeGroups
from omphale_dag.model.observed.record import COMPARABLE
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.model.rules.rule import Rule
from omphale_dag.plan.reference import anchored_exchanges
from omphale_dag.plan.request import Request
from omphale_dag.plan.rules import resolve_rule
from omphale_dag.store.catalogue import Catalogue, Rows
from omphale_dag.study import layouts
from omphale_dag.study.keys import positions

OLDEST_PYRAMID = 11  # years before the cycle


@dataclass(frozen=True)
class Observed:
    """The rows after the cycle that `rebase` takes, up to `year`."""

    year: int
    totals: Rows | None = None
    ages: Rows | None = None
    births: Rows | None = None
    deaths: Rows | None = None
    by_commune: dict[int, Rows] = field(default_factory=dict)  # each year's ages, from pop_legale or ages_communes

    @property
    def files(self) -> list[str]:
        tables = self.totals, self.ages, self.births, self.deaths, *self.by_commune.values()
        return [file for rows in tables if rows for file in rows.files]


def observed_of(request: Request) -> Observed:
    cycle, year = request.job.cycle, request.calendar.last_counted
    if year == cycle:
        return Observed(year)
    stocks = (request.rows_between(layout, cycle + 1, year) for layout in (layouts.HISTORY, layouts.ESTIMATES))
    events = (request.rows_between(layout, cycle, year - 1) for layout in (layouts.BIRTHS, layouts.DEATHS))
    totals, ages = stocks
    births, deaths = events
    by_commune = {later: ages_by_commune(request.catalogue, later) for later in range(cycle + 1, year + 1)}
    return Observed(year, totals, ages, births, deaths, {y: rows for y, rows in by_commune.items() if rows})


def ages_by_commune(catalogue: Catalogue, year: int) -> Rows | None:
    if catalogue.has(layouts.CENSUS, [year], "population"):
        return catalogue.rows(layouts.CENSUS, [year], "", "population")
    return catalogue.rows(layouts.COMMUNE_AGES, [year], "") if catalogue.has(layouts.COMMUNE_AGES, [year]) else None


def unused_ages(request: Request) -> list[str]:
    last = request.calendar.last_counted
    later = [year for year in request.catalogue.years(layouts.COMMUNE_AGES) if last < year <= request.calendar.horizon]
    message = Message(
        "`rebase` does not take the ages of {years} in ages_communes: add the totals of that year to historique.",
        years=listed(later),
    )
    return [message] if later and request.scenario.keys.rebase is True else []


@dataclass(frozen=True)
class EarlierPyramid:
    year: int
    rows: Rows
    by_commune: bool  # from pop_legale or ages_communes, and not from estimations


@dataclass(frozen=True)
class Anchoring:
    """What `anchor` is fitted on."""

    record: Rows
    earlier: EarlierPyramid | None
    exchanges: tuple[Rule, ...]
    first_year: int

    @property
    def files(self) -> list[str]:
        hypotheses = [rule.hypothesis.name for rule in self.exchanges if rule.hypothesis]
        rules = [rule.place.file for rule in self.exchanges]
        return [*self.record.files, *(self.earlier.rows.files if self.earlier else ()), *rules, *hypotheses]


def counted_years(request: Request) -> list[int]:
    """Those with a count by commune, up to the last that the scenario takes as observed."""
    years = {request.job.cycle, *request.catalogue.years(layouts.HISTORY)}
    return sorted(year for year in years if year <= request.calendar.last_counted)


def anchoring_of(request: Request) -> Anchoring | None:
    if not request.scenario.keys.anchor:
        return None
    calendar, years = request.calendar, counted_years(request)
    record = request.catalogue.observed(layouts.HISTORY, calendar.last_counted)
    if record is None or years[-1] - years[0] < COMPARABLE:
        problem = Message(
            "`anchor` needs two censuses at least {gap} years apart, up to {last}",
            gap=COMPARABLE,
            last=calendar.last_counted,
        )
        advice = Message(
            "Add the totals of {year} or before to the table historique, or remove the key.",
            year=years[-1] - COMPARABLE,
        )
        raise InputError(request.scenario.fault("anchor", problem, advice))
    exchanges = tuple(resolve_rule(request, rule) for rule in anchored_exchanges(request))
    return Anchoring(record, _earlier_pyramid(request), exchanges, calendar.first_free)


def _earlier_pyramid(request: Request) -> EarlierPyramid | None:
    """The latest that is comparable with the cycle's census, and a whole number of steps before it."""
    cycle, catalogue = request.job.cycle, request.catalogue
    years = [cycle - gap for gap in range(COMPARABLE, OLDEST_PYRAMID + 1) if gap % request.step == 0]
    for year in years:
        if rows := ages_by_commune(catalogue, year):
            return EarlierPyramid(year, rows, True)
    whole_departements = (request.geography.overlaps.sum(axis=0) <= 1).all()
    for year in (year for year in years if whole_departements and catalogue.has(layouts.ESTIMATES, [year])):
        return EarlierPyramid(year, catalogue.rows(layouts.ESTIMATES, [year], ""), False)
    return None


def commune_totals(rows: Rows | None, communes: list[str], cycle: int, census: Floats) -> tuple[Ints, Floats]:
    """The years, and the (year, commune) totals, NaN where historique has none. The cycle's `census` is one of them."""
    if rows is None:
        return np.array([cycle]), census[None]
    frame = rows.load()
    years = np.union1d(frame["year"].unique(), [cycle])
    people = np.full((len(years), len(communes)), np.nan)
    people[np.searchsorted(years, frame["year"]), positions(frame["commune"], communes)] = frame["population"]
    at = np.searchsorted(years, cycle)
    people[at] = np.where(np.isnan(people[at]), census, people[at])
    return years, people


def age_groups(rows: Rows | None, departements: list[str], needed: Ints) -> dict[int, AgeGroups]:
    """The table estimations, by year. The départements at the positions `needed` must be whole."""
    found = {}
    for year, frame in rows.load().groupby("year") if rows else ():
        place = pd.Index(departements).get_indexer(frame["departement"].astype(str))
        own, place = frame[np.isin(place, needed)], place[np.isin(place, needed)]
        ages = np.union1d(own["age"], [0])
        people = np.full((len(departements), len(SEXES), len(ages)), np.nan)
        people[place, own["sex"] - 1, np.searchsorted(ages, own["age"])] = own["population"]
        if rows and len(lacking := needed[~(people[needed].sum(axis=(1, 2)) > 0)]):
            names = listed(departements[position] for position in lacking)
            problem = Message(
                "estimations lacks a sex or an age group in {year}, or has nobody, for the département {names}",
                year=year,
                names=names,
            )
            advice = Message(
                "Give every département both sexes and the same age groups from 0, or remove that year's rows."
            )
            raise InputError(Fault(problem, advice, listed(rows.files), value=names))
        kept = np.flatnonzero(ages <= TOP_AGE)
        found[int(year)] = AgeGroups(ages[kept], np.add.reduceat(np.nan_to_num(people), kept, axis=-1))
    return found


def counted_ages(rows: Rows, communes: list[str], zone: Ints) -> AgeGroups:
    """One year of pop_legale or of ages_communes, summed into each commune's `zone`."""
    frame = rows.load()
    first_ages, sex = AGES, frame["sex"].to_numpy()
    if "population" in frame:
        first_ages = np.union1d(frame["age"], [0])
        cells = frame["commune"].value_counts()
        expected = len(first_ages) * (len(SEXES) if sex.any() else 1)
        if len(uneven := cells.index[(cells > 0) & (cells != expected)].union(frame["commune"][sex < sex.any()])):
            problem = Message("ages_communes lacks a sex or an age group for {communes}", communes=listed(uneven))
            advice = Message("In each year, give every commune the same age groups from 0, with 0 where it has nobody.")
            raise InputError(Fault(problem, advice, listed(rows.files), value=listed(uneven)))
        first_ages = first_ages[first_ages <= TOP_AGE]
    counts = frame["population" if "population" in frame else "count"].to_numpy()
    place = zone[positions(frame["commune"], communes)]
    people = sum_by_zone(place, sex.clip(1), frame["age"].to_numpy(), counts, int(zone.max()) + 1, AGES)
    return AgeGroups(first_ages, np.add.reduceat(people[:, : len(SEXES) if sex.any() else 1], first_ages, axis=-1))
