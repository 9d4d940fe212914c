"""What a zone would gain or lose if some of its quotients were France's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import AGES, SEXES, ratio
from omphale_dag.model.quotients.flows import Flows, cell_keys
from omphale_dag.model.quotients.mortality import FIRST_SMOOTHED_AGE, log_linear_fit
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.results.audit.counts import QUOTIENTS
from omphale_dag.store.digest import digest
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.records import Job
from omphale_dag.store.sparse import flows_frame, frame_flows


class _Changed(MemorySession):
    """The same study, in which a job starts from another table of quotients. `mark` tells it from any other."""

    def __init__(self, base: MemorySession, job: Job, name: str, data: Data, mark: object) -> None:
        super().__init__(base.graph, base.study, base.disk.home)
        self.artefacts = base.artefacts
        self.catalogue = base.catalogue
        self._first = base.context(job)
        for (stage, own), manifest in base.found().items():
            if not stage.per_scenario or own.zoning != job.zoning:
                self._found[stage, own] = manifest
        stage, table = self.versions(job, name)[-1]
        manifest = self.manifest(stage, job)
        key = digest([manifest.tables[table], mark])
        self.artefacts.keep({key: data})
        self._found[stage, self.scoped(stage, job)] = replace(manifest, tables={**manifest.tables, table: key})


def _with_quotients(grid: Grid, zone: str, cells: pd.DataFrame) -> Grid:
    """France's mortality at old ages is smoothed, as the zone's own was."""
    values, france = grid.array.copy(), cells["france"].to_numpy()
    if cells["age"].min() == FIRST_SMOOTHED_AGE:
        france = log_linear_fit(france.reshape(len(SEXES), -1)).ravel()
    sexes = (cells["sex"].to_numpy() - 1,) if "sex" in grid.axes else ()
    ages = cells["age"].to_numpy() - grid.axes["age"][0]
    values[(grid.zones.index(zone), *sexes, ages)] = np.minimum(france, 1)
    return Grid(grid.axes, {"quotient": values})


def _with_departures(quotients: Flows, zone: int, cells: pd.DataFrame) -> Flows:
    """Each cell keeps its destinations' shares. One that nobody left takes those of all the zone's cells."""
    own, rest = quotients.select(quotients.origin == zone), quotients.select(quotients.origin != zone)
    moves = np.zeros((len(SEXES), len(AGES), quotients.zone_count))
    moves[own.sex - 1, own.age, own.destination] = own.values
    band = cells["sex"].to_numpy() - 1, cells["age"].to_numpy()
    shares = np.where(moves[band].any(axis=1, keepdims=True), moves[band], moves.sum(axis=(0, 1)))
    moves[band] = ratio(shares, shares.sum(axis=1, keepdims=True)) * cells[["france"]].to_numpy()
    sex, age, destination = np.nonzero(moves)
    keys = cell_keys(np.full(len(sex), zone), destination, sex + 1, age, quotients.zone_count)
    place = np.searchsorted(rest.origin, zone)
    values = np.insert(rest.values, place, moves[sex, age, destination])
    return Flows(quotients.zone_count, np.insert(rest.keys, place, keys), values)


def at_horizon(session: MemorySession, job: Job, zone: str) -> float:
    horizon = session.context(job).timeline.horizon
    return float(session.table(job, "population").select(year=[horizon], zone=[zone]).array.sum())


def with_france(session: MemorySession, job: Job, zone: str, family: str, cells: pd.DataFrame) -> float:
    """The zone's people at the horizon, with the whole scenario projected again. `cells` are rows of the audit."""
    name, zones = QUOTIENTS[family], session.context(job).geography.zones
    table = session.table(job, name)
    changed: Data
    if family == "emigration":
        moves = _with_departures(frame_flows(table, zones, "quotient"), zones.index(zone), cells)
        changed = flows_frame(moves, zones, "quotient")
    else:
        changed = _with_quotients(table, zone, cells)
    mark = [zone, cells[["sex", "age", "france"]].to_numpy().tolist()]
    try:
        return at_horizon(_Changed(session, job, name, changed, mark), job, zone)
    finally:
        session.let_go()
