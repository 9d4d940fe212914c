"""The counts of the net migration model's reference period, and of those that it borrows from."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.quotients import inputs
from omphale_dag.assets.stages.quotients.aggregation import summed
from omphale_dag.assets.stages.settings import NET_MIGRATION
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, SEXES
from omphale_dag.model.net_migration.backdating import backdate
from omphale_dag.model.net_migration.estimation import History
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.grid import Grid
from omphale_dag.store.zones import all_zones
from omphale_dag.study import layouts, net_migration
from omphale_dag.study.geography import OVERSEAS_PREFIX
from omphale_dag.study.net_migration import GeneralCensus, Period
from omphale_dag.study.schemas import AGE, AGE_FROM_BIRTH, MOTHER_AGE, SEX, YEAR, ZONE, Table, amount

NATION = "metropolitan France"
COUNTS = {"population": (AGE, AGES), "deaths": (AGE_FROM_BIRTH, AGES_FROM_BIRTH), "births": (MOTHER_AGE, MOTHER_AGES)}
BY_COMMUNE = [
    Table(f"period_commune_{kind}", f"The period's {kind}, by commune.", inputs.KEYS, inputs.COUNT) for kind in COUNTS
]
SUMS = [
    Table(f"{scope}_{kind}", f"The period's {kind}, {where}.", (YEAR, ZONE, SEX, age), (amount(kind, "People"),))
    for scope, where in (("period", "by zone"), ("national", "in metropolitan France"))
    for kind, (age, _) in COUNTS.items()
]


def _periods(context: Context) -> list[Period]:
    return net_migration.periods(context.scenario, context.job.cycle)


def _period_rows(context: Context) -> dict[str, Rows]:
    periods = _periods(context)
    ends = sorted({year for period in periods for year in period})
    years = sorted({year for first, last in periods for year in range(first, last + 1)})
    spans = listed(Message("{first} to {last}", first=first, last=last) for first, last in periods)
    why = Message("{file} reads {years}.", file=context.scenario.files[-1], years=spans)
    return {
        "population": context.catalogue.rows(layouts.CENSUS, ends, why, "population"),
        "deaths": context.catalogue.rows(layouts.DEATHS, years, why),
        "births": context.catalogue.rows(layouts.BIRTHS, years, why),
    }


def _general_censuses(context: Context) -> dict[int, GeneralCensus]:
    return net_migration.general_censuses(context.study, [year for period in _periods(context) for year in period])


PeriodRows = Annotated[
    dict[str, Rows], Setting(_period_rows, lambda c: [file for rows in _period_rows(c).values() for file in rows.files])
]
GeneralCensuses = Annotated[
    dict[int, GeneralCensus],
    Setting(_general_censuses, lambda c: c.study.folder.table_files(layouts.GENERAL_CENSUS.name)),
]


@stage("inputs", writes=BY_COMMUNE, per_scenario=True, model=NET_MIGRATION)
def period_counts(rows: PeriodRows) -> Tables:
    """The censuses at both ends of the reference period, and every year's deaths and births."""
    return {f"period_commune_{kind}": part.load() for kind, part in rows.items()}


def _by_year(rows: pd.DataFrame, kind: str, membership: pd.DataFrame, zones: pd.DataFrame) -> Grid:
    ages = COUNTS[kind][1]
    sums = {int(year): summed(part, membership, zones, ages) for year, part in rows.groupby("year")}
    return Grid.of({kind: np.stack(list(sums.values()))}, year=list(sums), zone=all_zones(zones), sex=SEXES, age=ages)


def _backdated(population: Grid, deaths: Grid, counted: Grid, censuses: dict[int, GeneralCensus]) -> Grid:
    people = population.array.copy()
    for year, census in censuses.items():
        at, died = population.axes["year"].index(year), deaths.select(year=[year]).array[0].sum(axis=-1)
        people[at] = backdate(people[at], counted.array[at], census.pyramid, died, census.early_deaths)
    return Grid(population.axes, {"population": people})


@stage(
    "net_migration",
    writes=SUMS,
    formula="sums by zone; for a general census, P(a) = K(a+1) · Pnat(a) / Knat(a+1), scaled to ΣK − K(0) + δ · deaths",
    per_scenario=True,
    model=NET_MIGRATION,
)
def period_aggregation(
    period_commune_population: pd.DataFrame,
    period_commune_deaths: pd.DataFrame,
    period_commune_births: pd.DataFrame,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    censuses: GeneralCensuses,
) -> Tables:
    """The period's counts by zone and for metropolitan France. A general census is brought back to 1 January."""
    rows = dict(zip(COUNTS, (period_commune_population, period_commune_deaths, period_commune_births), strict=True))
    overseas = membership["departement"].astype(str).str.startswith(OVERSEAS_PREFIX)
    if overseas.all():
        advice = Message("Add metropolitan communes to the study: one for all of them is enough.")
        raise InputError(
            Fault(Message("the net migration model takes its age profiles from metropolitan France"), advice)
        )
    areas = pd.DataFrame({"zone": [NATION, "overseas"]})
    in_areas = membership.assign(zone=pd.Categorical.from_codes(overseas.astype(int), areas["zone"]))
    tables = {f"period_{kind}": _by_year(rows[kind], kind, membership, zones) for kind in COUNTS}
    tables |= {f"national_{kind}": _by_year(rows[kind], kind, in_areas, areas).select(zone=[NATION]) for kind in COUNTS}
    counted = tables["national_population"]
    for scope in ("period", "national"):
        name = f"{scope}_population"
        tables[name] = _backdated(tables[name], tables[f"{scope}_deaths"], counted, censuses)
    return tables


def history(population: Grid, deaths: Grid, births: Grid, period: Period) -> History:
    years = range(period[0], period[1] + 1)
    return History(
        population.select(year=period).array, deaths.select(year=years).array, births.select(year=years).array
    )
