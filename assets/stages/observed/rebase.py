"""`rebase`: the years after the cycle that were observed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import PlannedDrivers
from omphale_dag.assets.stages.observed.ages import AGE_FACTORS, GivenFitting
from omphale_dag.assets.stages.observed.record import Communes, GivenCommunes
from omphale_dag.assets.stages.reporting import EVENTS, mismatches
from omphale_dag.assets.stages.rules.projected import FERTILITY, MORTALITY
from omphale_dag.assets.stages.settings import Years
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, SEXES, Floats
from omphale_dag.model.engine import Inputs
from omphale_dag.model.observed import rebase as model
from omphale_dag.model.observed.record import LEAST_COVERAGE
from omphale_dag.pipeline.stage import FromBenchmark, Tables, stage, with_files
from omphale_dag.plan.observed import Observed, age_groups, commune_totals
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.grid import Grid
from omphale_dag.store.move_factors import factors_frame
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.keys import positions
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Column, Table, amount, number

DISAGREEMENT = 0.005
SURPRISE = 1.5  # between the observed and the projected total, either way
TOO_MANY_TO_MISS = 30  # events a year: a zone that usually has this many never has a year with none
COUNTED, ESTIMATED, INTERPOLATED = "historique", "estimations", "interpolated"

REBASED = Table(
    "rebased_population",
    "The population from the cycle to the end of the step that holds the last observation.",
    (YEAR, ZONE, SEX, AGE),
    (amount("population", "People on 1 January"),),
)
REBASE = Table(
    "rebase",
    "The years that `rebase` takes as observed.",
    (YEAR, ZONE),
    (
        amount("observed", "The final population on 1 January"),
        amount("projected", "What the flow model gives alone, before calibration"),
        Column("source", "category", "Of the total: historique, estimations (shared out) or interpolated"),
        Column("ages_observed", "bool", "Whether estimations gives its département's sex and age"),
        Column("ages_counted", "bool", "Whether its communes' ages were counted, in pop_legale or ages_communes"),
        Column("births_registered", "bool", "Whether the births of the year before are those registered"),
        Column("deaths_registered", "bool", "Likewise for the deaths"),
    ),
    exported=True,
)
REGISTERED_MORTALITY = replace(MORTALITY, name="registered_mortality", refines=MORTALITY.name, exported=False)
REGISTERED_FERTILITY = replace(FERTILITY, name="registered_fertility", refines=FERTILITY.name, exported=False)
LEVEL = Table(
    "fertility_level",
    "What the last registered births say of the years after them.",
    (ZONE,),
    (number("factor", "On the scenario's fertility, in the first of them"),),
)
RECENT_FERTILITY = replace(REGISTERED_FERTILITY, name="recent_fertility")


def _piece_totals(rows: Rows | None, places: Communes, own: int, cycle: int) -> tuple[model.Pieces, dict[int, Floats]]:
    years, people = commune_totals(rows, places.codes, cycle, places.census)
    inside, width = places.zone < own, int(places.departement.max()) + 1
    for year, lacking in zip(years, np.isnan(people) & inside & (places.census > 0), strict=True):
        if rows and lacking.any():
            codes = listed(places.codes[position] for position in np.flatnonzero(lacking))
            problem = Message(
                "`rebase` needs every commune, and in {year} historique has no row for {codes}", year=year, codes=codes
            )
            advice = Message("Add the rows, with 0 for a commune that is counted in another, or remove that year's.")
            raise InputError(Fault(problem, advice, listed(rows.files), value=codes))
    pairs, piece = np.unique(places.zone[inside].astype(int) * width + places.departement[inside], return_inverse=True)
    totals = (np.bincount(piece, np.nan_to_num(counts[inside])).astype(float) for counts in people)
    return model.Pieces(*np.divmod(pairs, width)), dict(zip(years.tolist(), totals, strict=True))


def _registered(rows: Rows | None, places: Communes, zones: pd.DataFrame, usual: Grid) -> dict[int, Floats]:
    """Each year's events, as (study zone, sex, age from -1)."""
    found, own = {}, study_zones(zones)
    for year, everywhere in places.events(rows).items() if rows else ():
        found[year] = events = everywhere[: len(own)]
        empty = ~events.any(axis=(1, 2)) & (usual.array[: len(own)].sum(axis=(1, 2)) >= TOO_MANY_TO_MISS)
        if rows and empty.any():
            names, (what,) = listed(own[position] for position in np.flatnonzero(empty)), usual.arrays
            problem = Message(
                "`rebase` takes the registered {events} of {year}, and there are none for {names}",
                events=EVENTS[what],
                year=year,
                names=names,
            )
            raise InputError(
                Fault(problem, Message("Add them, or remove that year's rows."), listed(rows.files), value=names)
            )
    return found


def _zone_ages(rows: Rows, places: Communes, own: int) -> model.AgeGroups:
    """A zone has none unless the communes that are listed hold most of its people."""
    groups, listed_here = places.age_groups(rows), np.isin(places.codes, rows.load()["commune"].unique().tolist())
    covered = np.bincount(places.zone, places.census * listed_here) / np.bincount(places.zone, places.census).clip(1)
    return replace(groups, people=(groups.people * (covered >= LEAST_COVERAGE)[:, None, None])[:own])


def _at_registered_level(table: Table, planned: Grid, values: Floats, years: Iterable[int], own: list[str]) -> Tables:
    """The study zones' quotients, in the years that have registered events."""
    grid = Grid(planned.axes | {"zone": own}, {"quotient": values}).select(year=sorted(years))
    return {table.name: grid} if len(grid) else {}


def totals_are_those_counted(rebased_population: Grid, sources: Observed, membership: pd.DataFrame) -> pd.DataFrame:
    """In each year of historique, a zone has as many people as its communes."""
    if sources.totals is None:
        return pd.DataFrame()
    rows, names = sources.totals.load(), rebased_population.zones
    zone = membership["zone"].array[positions(rows["commune"], membership["commune"].tolist())]
    counted = rows.groupby(["year", zone], observed=True)["population"].sum().unstack().reindex(columns=names).fillna(0)
    found = rebased_population.select(year=counted.index.tolist()).array.sum(axis=(2, 3))
    return mismatches(found, counted.to_numpy(), year=counted.index.tolist(), zone=names)


def _disagreements(sources: Observed, membership: pd.DataFrame) -> list[str]:
    if sources.totals is None or sources.ages is None:
        return []
    totals, ages = sources.totals.load(), sources.ages.load()
    home = totals["commune"].map(dict(zip(membership["commune"], membership["departement"], strict=True)))
    counted = totals.groupby(["year", home.astype(str).rename("departement")])["population"].sum()
    gaps = (ages.groupby(["year", ages["departement"].astype(str)])["population"].sum() / counted - 1).dropna()
    far = gaps[gaps.abs() > DISAGREEMENT].sort_values(key=abs, ascending=False)
    places = listed(
        Message("{code} in {year} ({gap:+.1%})", code=code, year=year, gap=gap) for (year, code), gap in far.items()
    )
    message = Message(
        "estimations differs from historique for {places}. `rebase` takes the total of historique in a "
        "year that has both, so the gap shows as growth in a year that has only estimations.",
        places=places,
    )
    return [message] if len(far) else []


def _doubts(rebase: pd.DataFrame, sources: Observed, membership: pd.DataFrame) -> list[str]:
    rows = rebase[rebase["source"] != INTERPOLATED]
    far = rows[(rows["observed"] > SURPRISE * rows["projected"]) | (rows["projected"] > SURPRISE * rows["observed"])]
    places = listed(
        Message(
            "{zone} in {year} ({observed:,.0f} in {source}, against {projected:,.0f})",
            zone=row.zone,
            year=row.year,
            observed=row.observed,
            source=row.source,
            projected=row.projected,
        )
        for row in far.drop_duplicates("zone").itertuples()
    )
    message = Message(
        "`rebase` takes totals that are far from those projected: {places}. Check their unit and their places.",
        places=places,
    )
    uncounted = rebase[rebase["year"].isin(sources.by_commune) & ~rebase["ages_counted"] & (rebase["observed"] > 0)]
    estimated = Message(
        "Too few communes have their ages counted in {years}, so `rebase` estimates those of {zones}.",
        years=listed(uncounted["year"].unique().tolist()),
        zones=listed(uncounted["zone"].unique().tolist()),
    )
    return _disagreements(sources, membership) + [message] * bool(len(far)) + [estimated] * bool(len(uncounted))


@stage(
    "observed",
    writes=[REBASED, REBASE, REGISTERED_MORTALITY, REGISTERED_FERTILITY, LEVEL, AGE_FACTORS],
    formula="each year: last year's cohorts, carried as projected, then fitted to the totals and the age groups",
    per_scenario=True,
    when=lambda context: context.plan.calendar.is_rebased,
    in_past=True,
    checks=[totals_are_those_counted],
    warns=_doubts,
)
def rebase(
    sources: Annotated[Observed, with_files(lambda context: context.plan.observed)],
    fitting: GivenFitting,
    places: GivenCommunes,
    planned_drivers: PlannedDrivers,
    benchmark_past: Annotated[Grid | None, FromBenchmark(REBASED.name, when=lambda context: context.plan.frame.fitted)],
    census_population: Grid,
    projected_mortality: Grid,
    projected_fertility: Grid,
    mean_births: Grid,
    mean_deaths: Grid,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    departement_groups: pd.DataFrame,
    timeline: Years,
) -> Tables:
    """The population that was observed after the cycle, and the quotients that give the registered events."""
    own, cycle, last = study_zones(zones), timeline.start, sources.year
    years = list(range(cycle + 1, last + 1))
    pieces, totals = _piece_totals(sources.totals, places, len(own), cycle)
    ages = estimates = age_groups(
        sources.ages, departement_groups["departement"].tolist(), np.unique(pieces.departement)
    )
    if benchmark_past is not None:
        ages = {year: model.AgeGroups(AGES, benchmark_past.array[year - cycle]) for year in years}
    births = {y: n.sum(axis=(1, 2)) for y, n in _registered(sources.births, places, zones, mean_births).items()}
    deaths = _registered(sources.deaths, places, zones, mean_deaths)
    zone_ages = {year: _zone_ages(rows, places, len(own)) for year, rows in sources.by_commune.items()}
    seen = model.Observations(pieces, totals, ages, births, deaths, zone_ages)
    record = places.record(fitting.anchoring.record, cycle) if fitting and max(totals) < last else None
    by_age = [fitting.by_age()] if fitting else []
    given = Inputs(census_population.select(zone=own).array, planned_drivers, timeline)
    found = model.rebase(given, seen, record.expected(max(totals), 1)[: len(own)] if record else None, *by_age)

    people, observed = found.population, slice(1, len(years) + 1)
    sizes = {"observed": people[observed].sum(axis=(2, 3)), "projected": found.projected[observed]}
    counted = np.zeros((len(years), len(own)), dtype=bool)
    for when, groups in zone_ages.items():
        counted[years.index(when)] = groups.people.any(axis=(1, 2))
    table = Grid.of(sizes, year=years, zone=own).to_frame()
    year = table["year"]
    source = np.select([year.isin(totals), year.isin(estimates)], [COUNTED, ESTIMATED], INTERPOLATED)
    table = table.assign(source=pd.Categorical(source), ages_observed=year.isin(estimates))
    table = table.assign(ages_counted=counted.ravel())
    table = table.assign(births_registered=(year - 1).isin(births), deaths_registered=(year - 1).isin(seen.deaths))
    axes = {"sex": SEXES, "age": AGES}
    return {
        REBASED.name: Grid.of({"population": people}, year=timeline.years[: len(people)], zone=own, **axes),
        REBASE.name: table,
        LEVEL.name: Grid.of({"factor": found.fertility_level}, zone=own),
        AGE_FACTORS.name: factors_frame([by_age], all_zones(zones), timeline),
        **_at_registered_level(REGISTERED_MORTALITY, projected_mortality, found.mortality, seen.deaths, own),
        **_at_registered_level(REGISTERED_FERTILITY, projected_fertility, found.fertility, seen.births, own),
    }


@stage(
    "observed",
    writes=[RECENT_FERTILITY],
    formula="the scenario's fertility · (registered / expected births of the last three years) ^ 0.9 ^ years since",
    per_scenario=True,
    when=lambda context: context.plan.observed.births is not None,
)
def recent_fertility(projected_fertility: Grid, fertility_level: Grid, registered_fertility: Grid) -> Tables:
    """Fertility goes on from the level of the last registered births, and returns slowly to the scenario's."""
    own, years = fertility_level.zones, projected_fertility.axes["year"]
    last = registered_fertility.axes["year"][-1]
    since = np.array(years)[:, None] - last
    values = projected_fertility.select(zone=own).array * model.faded_level(fertility_level.array, since)[..., None]
    later = [year for year in years if year > last]
    return _at_registered_level(RECENT_FERTILITY, projected_fertility, values, later, own)
