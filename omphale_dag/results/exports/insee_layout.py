"""The tables of `insee`, in the layouts of INSEE's own result files."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from omphale_dag.model.projection.births import BOY_SHARE
from omphale_dag.pipeline.session import Session
from omphale_dag.results.exports.insee import INSEE_TABLES, STEP, YEARLY, census_flows, french_table, main_partners
from omphale_dag.results.tables import Reader, ResultTable, from_table
from omphale_dag.store.records import Job
from omphale_dag.store.zones import study_zones

RENAMED = {"AGREGE_POP": "AGREGE_POPREF", "AGREGE_DECES": "AGREGE_DEC", "AGREGE_NAISSANCES": "AGREGE_NAI"}
COUNTS = ("POPULATION", "DECES", "NAISSANCES", "EMIG", "IMMIG", "IMMIG_ETR", "SURVIVANT", "FLUX", "MENAGES", "ACTIFS")
Change = Callable[[pd.DataFrame, Session, Job], pd.DataFrame]


def _whole(rows: pd.DataFrame, count: str) -> pd.Series:
    """Rounded along running sums, so that many small cells still give their zone's total for the year."""
    groups = [rows[key] for key in ("ZONE", "ORIGINE", "DESTINATION", YEARLY, STEP, "SENS") if key in rows]
    running = rows[count].groupby(groups, observed=True).cumsum().round()
    return (running - running.groupby(groups, observed=True).shift(fill_value=0)).astype(np.int64)


def _births(rows: pd.DataFrame, session: Session, job: Job) -> pd.DataFrame:
    step = session.context(job).timeline.step if session.writer(job, "moves") else 0
    rows = rows.assign(**{YEARLY: rows[YEARLY] - step}).rename(columns={YEARLY: STEP})
    rows["NAISSANCES"] = _whole(rows, "NAISSANCES")
    rows["GARS"] = _whole(rows.assign(GARS=rows["NAISSANCES"] * BOY_SHARE), "GARS")
    return rows.assign(FILLES=rows["NAISSANCES"] - rows["GARS"])


def _counting_population(rows: pd.DataFrame, session: Session, job: Job) -> pd.DataFrame:
    return rows.rename(columns={rows.columns[-1]: "POPULATION"})


CHANGES: dict[str, Change] = {
    "NAISSANCES": _births,
    "QD": lambda rows, session, job: rows[rows["AGE"] >= 0],
    **dict.fromkeys(("DECES", "EMIG_ETR", "IMMIG_ETR"), _counting_population),
}


def _of_census_moves(summary: Callable[[pd.DataFrame, list[str]], pd.DataFrame]) -> Reader:
    def read(session: Session, job: Job) -> list[pd.DataFrame] | None:
        pieces = census_flows(session, job) if session.writer(job, "moves") else None
        if pieces is None:
            return None
        flows = pieces[0].rename(columns={pieces[0].columns[-1]: "flow"}).assign(year=np.int16(job.cycle))
        moves = flows[flows["origin"].astype(str) != flows["destination"].astype(str)]
        return [summary(moves, study_zones(session.table(job, "zones")))]

    return read


def _at(end: str) -> Reader:
    def summed(moves: pd.DataFrame, own: list[str]) -> pd.DataFrame:
        rows = moves[moves[end].isin(own)].rename(columns={end: "zone"})
        return rows.groupby(["zone", "sex", "age", "year"], observed=True, as_index=False)["flow"].sum()

    return _of_census_moves(summed)


def _laid_out(table: ResultTable) -> ResultTable:
    def changed(rows: pd.DataFrame, session: Session, job: Job) -> pd.DataFrame:
        rows = CHANGES[table.name](rows, session, job) if table.name in CHANGES else rows
        return rows.assign(**{count: _whole(rows, count) for count in COUNTS if count in rows})

    def read(session: Session, job: Job) -> Iterable[pd.DataFrame] | None:
        pieces = table.read(session, job)
        return None if pieces is None else (changed(rows, session, job) for rows in pieces)

    return replace(table, name=RENAMED.get(table.name, table.name), read=read)


ADDED = (
    french_table("QMEN", from_table("projected_headship"), "QMEN"),
    french_table("QACT", from_table("projected_activity"), "QACT"),
    french_table("AGREGE_EMIG", _at("origin"), "EMIG"),
    french_table("AGREGE_IMMIG", _at("destination"), "IMMIG"),
    french_table("AGREGE_TOP_FLUX", _of_census_moves(main_partners), "FLUX"),
)
LAID_OUT_TABLES = {table.name: table for table in map(_laid_out, (*INSEE_TABLES.values(), *ADDED))}
