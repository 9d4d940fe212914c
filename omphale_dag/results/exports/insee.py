"""The results under the names that users of INSEE's Omphale know."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import grow_older
from omphale_dag.pipeline.session import Session
from omphale_dag.results.tables import KEY_ORDER, Reader, ResultTable, from_table, peopled, read_pieces, result_grid
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from omphale_dag.store.zones import study_zones

PARTNERS = 10  # in TOP_FLUX, for each zone, step and direction
YEARLY, STEP = "ANNEE", "ANNEE_PAS"
FRENCH = {
    "origin": "ORIGINE",
    "sex": "SEXE",
    "kind": "TYPE",
    "found": "VALEUR_TROUVEE",
    "used": "VALEUR_RETENUE",
    "direction": "SENS",
    "rank": "RANG",
    "partner": "ZONE_ECHANGE",
}


def _of_flow_model(reader: Reader) -> Reader:
    return lambda session, job: reader(session, job) if session.writer(job, "moves") else None


def _of_reference_year(reader: Reader) -> Reader:
    def read(session: Session, job: Job) -> Iterable[pd.DataFrame] | None:
        pieces = reader(session, job)
        return None if pieces is None else (piece.assign(year=np.int16(job.cycle)) for piece in pieces)

    return read


def _migrants(column: str) -> Reader:
    """Arrivals or departures by age at the step's end, like the arrivals from abroad."""

    def read(session: Session, job: Job) -> list[pd.DataFrame] | None:
        moves = result_grid(session, job, "moves")
        if moves is None:
            return None
        older = grow_older(moves[column], session.context(job).timeline.step)
        return [peopled(session, job, Grid(moves.axes, {column: older}).to_frame())]

    return read


def _emigrants(session: Session, job: Job) -> list[pd.DataFrame] | None:
    """By age at the step's start, where ours are by age at its end."""
    exchanges = result_grid(session, job, "foreign_exchanges")
    if exchanges is None:
        return None
    step, at_start = session.context(job).timeline.step, np.zeros_like(exchanges["emigrants"])
    at_start[..., :-step] = exchanges["emigrants"][..., step:]
    return [peopled(session, job, Grid(exchanges.axes, {"emigrants": at_start}).to_frame())]


def main_partners(flows: pd.DataFrame, own: list[str]) -> pd.DataFrame:
    pairs = flows.groupby(["origin", "destination", "year"], observed=True, as_index=False)["flow"].sum()
    arriving = pairs.rename(columns={"destination": "zone", "origin": "partner"}).assign(direction="ENTREE")
    leaving = pairs.rename(columns={"origin": "zone", "destination": "partner"}).assign(direction="SORTIE")
    rows = pd.concat([arriving, leaving], ignore_index=True)
    rows = rows[rows["zone"].isin(own)].sort_values(["zone", "direction", "flow"], ascending=[True, True, False])
    rows["rank"] = rows.groupby(["zone", "direction"], observed=True).cumcount() + 1
    return rows.loc[rows["rank"] <= PARTNERS, ["zone", "year", "direction", "rank", "partner", "flow"]]


def _main_flows(session: Session, job: Job) -> Iterator[pd.DataFrame]:
    own = study_zones(session.table(job, "zones"))
    return (main_partners(step, own) for step in read_pieces(session, job, "flows") or ())


def census_flows(session: Session, job: Job) -> list[pd.DataFrame] | None:
    flows, own = session.table(job, "zone_flows"), study_zones(session.table(job, "zones"))
    return None if flows is None else [flows[flows["origin"].isin(own) | flows["destination"].isin(own)]]


def french_table(name: str, reader: Reader, value: str | None, year: str = YEARLY) -> ResultTable:
    """`reader`'s table with its keys first, its columns in French, and its last one called `value`."""

    def renamed(frame: pd.DataFrame) -> pd.DataFrame:
        keys, others = [key for key in KEY_ORDER if key in frame], [other for other in frame if other not in KEY_ORDER]
        names = FRENCH | {"year": year} | ({others[-1]: value} if value else {})
        return frame[keys + others].rename(columns=lambda column: names.get(column, column.upper()))

    def read(session: Session, job: Job) -> Iterable[pd.DataFrame] | None:
        pieces = reader(session, job)
        return None if pieces is None else map(renamed, pieces)

    return ResultTable(name, True, read)


INSEE_TABLES = {
    table.name: table
    for table in (
        french_table("POPULATION_CAL", from_table("population"), "POPULATION"),
        french_table("POPULATION_NCAL", from_table("population_uncalibrated"), "POPULATION"),
        french_table("DECES", from_table("deaths"), "DECES", STEP),
        french_table("NAISSANCES", from_table("births"), "NAISSANCES"),
        french_table("QD", from_table("projected_mortality"), "QD"),
        french_table("QF", from_table("projected_fertility"), "QF"),
        french_table("QE", from_table("step_quotients"), "QE", STEP),
        french_table("QM", from_table("net_migration_quotients"), "QM"),
        french_table("RATIO_NAI_ENF", _of_flow_model(from_table("birth_child_ratios")), "RATIO"),
        french_table("EMIG", _migrants("departures"), "EMIG", STEP),
        french_table("IMMIG", _migrants("arrivals"), "IMMIG", STEP),
        french_table("EMIG_ETR", _emigrants, "EMIG_ETR", STEP),
        french_table("IMMIG_ETR", from_table("foreign_exchanges", "immigrants"), "IMMIG_ETR", STEP),
        french_table("SURVIVANT", from_table("moves", "survivors"), "SURVIVANT", STEP),
        french_table("TOP_FLUX", _of_flow_model(_main_flows), "FLUX", STEP),
        french_table("POPULATION_MEN", from_table("households"), "MENAGES"),
        french_table("POPULATION_ACT", from_table("labour_force"), "ACTIFS"),
        french_table("ANOMALIES", from_table("anomalies"), None),
        french_table("AGREGE_POP", _of_reference_year(from_table("census_population")), "POPULATION"),
        french_table("AGREGE_MEN", _of_reference_year(from_table("census_heads")), "MENAGES"),
        french_table("AGREGE_ACT", _of_reference_year(from_table("census_labour")), "ACTIFS"),
        french_table("AGREGE_DECES", _of_reference_year(from_table("mean_deaths")), "DECES"),
        french_table("AGREGE_NAISSANCES", _of_reference_year(from_table("mean_births")), "NAISSANCES"),
        french_table("AGREGE_FLUX", _of_flow_model(_of_reference_year(census_flows)), "FLUX"),
        french_table(
            "AGREGE_IMMIG_ETR", _of_flow_model(_of_reference_year(from_table("census_arrivals"))), "IMMIG_ETR"
        ),
    )
}
