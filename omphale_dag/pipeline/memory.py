"""A session that computes what the store lacks as it is read, and keeps scenarios' results in memory only."""

import threading
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from cachetools import TTLCache

from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.keeping import failing_rows
from omphale_dag.pipeline.session import SCHEMA_CHECK, CheckFailedError, Session, Task
from omphale_dag.pipeline.stage import Stage, Tables
from omphale_dag.store.artefacts import Artefacts, Manifest
from omphale_dag.store.catalogue import Catalogue
from omphale_dag.store.digest import digest
from omphale_dag.store.disk import Disk
from omphale_dag.store.grid import Data, Grid
from omphale_dag.store.leases import Leases
from omphale_dag.store.records import Job, now
from omphale_dag.study.schemas import Table
from omphale_dag.study.study import Study

RUN_ID = "what-if"  # in manifests, where a Dagster run's id would be
MANIFEST_BYTES = 10_000  # what a manifest counts for
KEPT_FOR = 4  # sessions; what none of the last ones used is let go, so a thousand what-ifs take no more than a few


class Recent:
    """Tables and manifests, up to a number of bytes. Those used longest ago go first. Threads may share it."""

    def __init__(self, most_bytes: int) -> None:
        self._sessions = 0
        self.items: TTLCache[str, Data | Manifest] = TTLCache(most_bytes, KEPT_FOR, lambda: self._sessions, _bytes)
        self._lock = threading.Lock()

    def new_session(self) -> None:
        with self._lock:
            self._sessions += 1
            self.items.expire()

    def get(self, key: str) -> Any:
        with self._lock:
            item = self.items.get(key)
            for used in [key, *(item.tables.values() if isinstance(item, Manifest) else ())]:
                if used in self.items:
                    self.items[used] = self.items[used]  # its time starts again
            return item

    def put(self, key: str, item: Data | Manifest) -> None:
        for array in item.arrays.values() if isinstance(item, Grid) else ():
            array.flags.writeable = False
        if _bytes(item) <= self.items.maxsize:
            with self._lock:
                self.items[key] = item


def _bytes(item: Data | Manifest) -> int:
    if isinstance(item, Manifest):
        return MANIFEST_BYTES
    if isinstance(item, Grid):
        return sum(array.nbytes for array in item.arrays.values())
    return int(item.memory_usage().sum())


RECENT = Recent(1_000_000_000)  # one for the process: its keys stand for content, whatever the study


class _Tables(Artefacts):
    """The store's tables, read through `RECENT`. `held` keeps those computed, while one piece of work needs them."""

    def __init__(self, disk: Disk) -> None:
        super().__init__(disk)
        self.held: dict[str, Data] = {}

    def get(self, sha256: str) -> Any:
        if (data := self.held.get(sha256)) is not None or (data := RECENT.get(sha256)) is not None:
            return data
        if self.is_derived(sha256):
            self.keep(tables := self._recipes[sha256]())
            return tables[sha256]
        RECENT.put(sha256, data := self.read(sha256))
        return data

    def keep(self, tables: Mapping[str, Data]) -> None:
        self.held |= tables
        for key, data in tables.items():
            RECENT.put(key, data)


class MemorySession(Session):
    """Only what no scenario owns is stored: the parsed files and the cycle's quotients. Nothing becomes current.

    A table in memory is named after its stage's fingerprint, and not its content, so that none is hashed.
    """

    artefacts: _Tables

    def __init__(self, graph: Graph, study: Study, home: Path) -> None:
        super().__init__(graph, study, home)
        RECENT.new_session()
        self.artefacts = _Tables(self.disk)
        self.catalogue = Catalogue(study, Artefacts(Disk(home, writable=True)))
        self._lock = threading.RLock()

    def manifest(self, stage: Stage, job: Job) -> Manifest:
        task = stage, self.scoped(stage, job)
        with self._lock:
            if task not in self._found:
                fingerprint = self.recipe(*task).fingerprint
                stored = self.artefacts.manifest(fingerprint)
                if stored or not stage.per_scenario:
                    self._found[task] = self._readable(*task, stored or self._store(*task))
                else:
                    self._found[task] = RECENT.get(fingerprint) or self._compute_in_memory(*task)
                    self.artefacts.learn(self._found[task], lambda: self._tables(*task, self._call(*task)[1]))
            return self._found[task]

    def found(self) -> dict[Task, Manifest]:
        """The results that have been needed so far."""
        with self._lock:
            return dict(self._found)

    def let_go(self) -> None:
        """Leave this session's tables to `RECENT`. One that is dropped from there is computed again when read."""
        self.artefacts.held = {}

    def _store(self, stage: Stage, job: Job) -> Manifest:
        writer = Session(self.graph, self.study, self.disk.home, writable=True)
        writer.catalogue = self.catalogue
        lease = Leases(writer.disk).take_store(str(uuid.uuid4()))  # `omphale clean` waits
        try:
            return writer.materialise(stage, job, RUN_ID)[0]
        finally:
            if lease:
                lease.end()

    def _tables(self, stage: Stage, job: Job, tables: Tables) -> dict[str, Data]:
        """By the names that stand for their checksums."""
        return {digest([self.recipe(stage, job).fingerprint, name]): data for name, data in tables.items()}

    def _compute_in_memory(self, stage: Stage, job: Job) -> Manifest:
        tables, failures, warnings = self.evaluate(stage, job)
        doubtful = {name: data for name, data in tables.items() if not _within_bounds(stage.table(name), data)}
        if len(rows := failing_rows(stage, doubtful)):
            failures[SCHEMA_CHECK] = rows
        if failures:
            raise CheckFailedError(stage, job, failures)
        recipe, by_key = self.recipe(stage, job), self._tables(stage, job, tables)
        manifest = Manifest(
            recipe.fingerprint,
            stage.name,
            dict(zip(tables, by_key, strict=True)),
            {name: len(data) for name, data in tables.items()},
            derived=list(tables),
            warnings=warnings,
            code=stage.code_version,
            inputs=recipe.inputs,
            settings=recipe.settings,
            run_id=RUN_ID,
            time=now(),
        )
        self.artefacts.keep(by_key)
        RECENT.put(recipe.fingerprint, manifest)
        return manifest


def _within_bounds(table: Table | None, data: Data) -> bool:
    """The part of a schema that a scenario's figures can break. It needs neither pandera nor the table's long form."""
    if table is None:
        return False
    for column in (column for column in table.values if column.dtype == "float64" and len(data)):
        values = data[column.name] if isinstance(data, Grid) else data[column.name].to_numpy()
        values = values[~np.isnan(values)] if column.nullable else values
        if values.size:
            low, high = values.min(), values.max()
            too_low = column.minimum is not None and low < column.minimum
            too_high = column.maximum is not None and high > column.maximum
            if too_low or too_high or not np.isfinite([low, high]).all():
                return False
    return True
