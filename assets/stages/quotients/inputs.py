"""The study's tables, as far as one cycle reads them. No stage here depends on the zoning."""

from typing import Annotated

import pandas as pd

from omphale_dag.assets.stages.settings import has_flows
from omphale_dag.messages import Message
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage, with_files
from omphale_dag.store.catalogue import Rows, sums_table
from omphale_dag.study import layouts
from omphale_dag.study.counts import require_stayers
from omphale_dag.study.layouts import CENSUS_TYPES, OLDEST, Layout
from omphale_dag.study.schemas import COMMUNE, DESTINATION, ORIGIN, SEX, YEAR, Column, Table, amount

AGE = Column("age", "int16", "Age on 1 January, as in the file", -1, OLDEST, adds_up=True)
COUNT = (amount("count", "People; it may be fractional"),)
KEYS = (YEAR, COMMUNE, SEX, AGE)
CENSUS_MEANINGS = {
    "population": "The population",
    "labour": "The labour force",
    "heads": "Household heads",
    "arrivals": "People who lived abroad one step earlier",
}

COMMUNES = Table(
    "communes",
    "The communes that exist.",
    (COMMUNE,),
    tuple(Column(name, "category", f"The commune's {name}") for name in ("departement", "region", "name")),
)
CENSUS = [Table(f"commune_{kind}", f"{text}, by commune.", KEYS, COUNT) for kind, text in CENSUS_MEANINGS.items()]
TOTALS = Table("census_totals", "The population of each commune.", (COMMUNE,), COUNT)
FLOWS = Table("commune_flows", "People by previous and present commune.", (YEAR, ORIGIN, DESTINATION, SEX, AGE), COUNT)
DEATHS = Table("commune_deaths", "Deaths of the five years around the cycle.", KEYS, COUNT)
BIRTHS = Table("commune_births", "Births of those five years, by the child's sex and the mother's age.", KEYS, COUNT)


def _census_rows(context: Context) -> dict[str, Rows]:
    year = context.job.cycle
    kinds = [kind for kind in CENSUS_TYPES.values() if kind == "population" or context.census_has(kind)]
    return {
        kind: context.catalogue.rows(
            layouts.CENSUS, [year], Message("The cycle {year} starts from it.", year=year), kind
        )
        for kind in kinds
    }


def _flow_rows(context: Context) -> Rows:
    return context.catalogue.rows(layouts.FLOWS, [context.job.cycle], Message("The flow model needs it."))


def _window_rows(layout: Layout) -> Setting:
    return with_files(lambda context: context.vital_rows(layout))


def has_vital_window(context: Context) -> bool:
    """The flow model needs five years of births and deaths. A cycle without flows may lack some."""
    years = context.window
    return context.has_flows or all(context.catalogue.has(t, years) for t in (layouts.DEATHS, layouts.BIRTHS))


CommuneTable = Annotated[
    pd.DataFrame, Setting(lambda c: c.study.communes(), lambda c: c.study.folder.table_files("commune"))
]
CensusRows = Annotated[
    dict[str, Rows], Setting(_census_rows, lambda c: [file for rows in _census_rows(c).values() for file in rows.files])
]


@stage("inputs", writes=[COMMUNES])
def communes(table: CommuneTable) -> Tables:
    """The table `commune`: which codes exist, and their départements."""
    return {COMMUNES.name: table.astype("category")}


@stage("inputs", writes=[*CENSUS, TOTALS])
def census(rows: CensusRows) -> Tables:
    """The table `pop_legale` for the cycle's year: population, arrivals from abroad, heads and labour force."""
    tables = {f"commune_{kind}": part.load() for kind, part in rows.items()}
    return tables | {TOTALS.name: sums_table(tables["commune_population"])}


@stage("inputs", writes=[FLOWS], when=has_flows)
def census_flows(rows: Annotated[Rows, with_files(_flow_rows)]) -> Tables:
    """The table `flux` for the cycle's year: where people live, and where they lived one step earlier."""
    flows = rows.load()
    require_stayers(flows, rows.files)
    return {FLOWS.name: flows}


@stage("inputs", writes=[DEATHS], when=has_vital_window)
def registered_deaths(rows: Annotated[Rows, _window_rows(layouts.DEATHS)]) -> Tables:
    """The table `deces` for the five years around the cycle."""
    return {DEATHS.name: rows.load()}


@stage("inputs", writes=[BIRTHS], when=has_vital_window)
def registered_births(rows: Annotated[Rows, _window_rows(layouts.BIRTHS)]) -> Tables:
    """The table `naissances` for the five years around the cycle."""
    return {BIRTHS.name: rows.load()}
