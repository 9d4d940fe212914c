"""Every use of Dagster's private API, which any version may change. docs/contributing/upgrading-dagster.md lists them.

What only a cluster needs is imported when it is called, so that a local run neither waits for it nor breaks with it.
"""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.instance import InstanceRef
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy.engine import Connection, Engine

BUSY_SECONDS = 60
PARTITION_SECONDS = 1  # for which a partition is taken to be still there: another process may withdraw it
INDEX_SHARD = "index"
DAEMON_COMMAND = (sys.executable, "-m", "dagster._daemon")  # the public script is not always beside this Python
NO_COMPUTE_LOGS = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}


class OpenEventLog(SqliteEventLogStorage):
    """Dagster's SQLite event log, with its connections kept open.

    The stock class opens and closes a database for every query, which takes most of the time of a run
    that computes nothing. The files are the same, so the stock class can read them.
    """

    def __init__(self, base_dir: str) -> None:
        self._engines: dict[str, Engine] = {}
        self._ready: set[str] = set()
        self._tables: set[str] = set()
        self._partitions: dict[tuple[str, str], float] = {}
        self._made: dict[dg.AssetKey, dg.AssetMaterialization] = {}  # by the run under way in this process
        self._records: dict[dg.AssetKey, Any] = {}
        super().__init__(base_dir)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            if shard not in self._engines:
                if shard != INDEX_SHARD:  # each run has a database, and a server reads those of all runs
                    for other in self._engines.keys() - {INDEX_SHARD}:
                        self._engines.pop(other).dispose()
                engine = sqlalchemy.create_engine(
                    self.conn_string_for_shard(shard), connect_args={"timeout": BUSY_SECONDS}
                )
                sqlalchemy.event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous=NORMAL"))
                if shard not in self._ready:
                    self._initdb(engine)
                    self._ready.add(shard)
                self._engines[shard] = engine
            with self._engines[shard].begin() as connection:
                yield connection

    def store_event(self, event: dg.EventLogEntry) -> None:
        """The UI follows a run by watching its database, which SQLite leaves alone while a connection is open."""
        super().store_event(event)
        with suppress(OSError):
            os.utime(self.path_for_shard(event.run_id))
        if event.step_key and (made := event.asset_materialization):
            self._made[made.asset_key] = made
            self._records.pop(made.asset_key, None)
        elif event.dagster_event and event.dagster_event.is_job_event:
            self._made, self._records = {}, {}

    # Each step asks these two of every asset that it reads, to note which versions it was made from.

    def get_latest_tags_by_partition(
        self, asset_key: dg.AssetKey, event_type: Any, tag_keys: Sequence[str], *others: Any, **options: Any
    ) -> Any:
        made = self._made.get(asset_key)
        own = made and not others and options == {"asset_partitions": [made.partition]}
        if made and own and event_type == dg.DagsterEventType.ASSET_MATERIALIZATION:
            return {made.partition: {key: value for key, value in (made.tags or {}).items() if key in tag_keys}}
        return super().get_latest_tags_by_partition(asset_key, event_type, tag_keys, *others, **options)

    def get_asset_records(self, asset_keys: Sequence[dg.AssetKey] | None = None) -> Any:
        if not asset_keys or not self._made.keys() >= set(asset_keys):
            return super().get_asset_records(asset_keys)
        if new := [key for key in asset_keys if key not in self._records]:
            self._records |= {record.asset_entry.asset_key: record for record in super().get_asset_records(new)}
        return [self._records[key] for key in asset_keys if key in self._records]

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def has_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> bool:
        """Dagster asks this four times for every edge of the graph."""
        key = partitions_def_name, partition_key
        if time.monotonic() >= self._partitions.get(key, 0):
            if not super().has_dynamic_partition(*key):
                return False
            self._partitions[key] = time.monotonic() + PARTITION_SECONDS
        return True

    def delete_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> None:
        self._partitions.clear()
        super().delete_dynamic_partition(partitions_def_name, partition_key)

    def dispose(self) -> None:
        super().dispose()
        while self._engines:
            self._engines.popitem()[1].dispose()


def faster_event_log(given: Any) -> Any:
    """An `OpenEventLog` on the same files, if `given` is Dagster's SQLite event log."""
    if type(given) is not SqliteEventLogStorage:
        return given
    given.dispose()
    return OpenEventLog(str(Path(given.path_for_shard(INDEX_SHARD)).parent))


def default_storage(base_dir: str) -> Any:
    """Where Dagster keeps things unless told otherwise, which it asks of any subclass of its instance."""
    return InstanceRef.config_defaults(base_dir)


def job_origin(module: str, attribute: str, job: str) -> Any:
    """Where a worker finds a job's code."""
    from dagster._core.definitions.reconstruct import ReconstructableRepository

    return ReconstructableRepository.for_module(module, attribute).get_reconstructable_job(job).get_python_origin()


def hand_to_launcher(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """Launch a run with no workspace, and so with no code server."""
    from dagster._core.launcher import LaunchRunContext

    instance.run_launcher.launch_run(LaunchRunContext(run, None))


def instance_of(launcher: Any) -> dg.DagsterInstance:
    return launcher._instance


def worker_health(alive: bool) -> Any:
    """A launcher's answer to the daemon's run monitoring."""
    from dagster._core.launcher import CheckRunHealthResult, WorkerStatus

    return CheckRunHealthResult(WorkerStatus.RUNNING if alive else WorkerStatus.NOT_FOUND)


def run_id_in(task_arguments: Any) -> str:
    """The run that a Celery task of Dagster's launcher stands for."""
    from dagster._grpc.types import ExecuteRunArgs
    from dagster._serdes import unpack_value

    return unpack_value(task_arguments, ExecuteRunArgs).run_id


def execute_run(instance: dg.DagsterInstance, run_id: str) -> None:
    """Carry out a launched run in this process, as `dagster api execute_run` does."""
    from dagster._cli.api import _execute_run_command_body

    _execute_run_command_body(run_id, instance, lambda _: None, set_exit_code_on_failure=False)


@contextmanager
def web_application(workspace: str) -> Iterator[Any]:
    """What `dagster-webserver` would serve, on the instance of DAGSTER_HOME."""
    from dagster._core.workspace.context import WorkspaceProcessContext
    from dagster._core.workspace.load_target import WorkspaceFileTarget
    from dagster_webserver import app, cli

    with dg.DagsterInstance.get() as instance:
        pool = cli.DEFAULT_DB_STATEMENT_TIMEOUT, cli.DEFAULT_POOL_RECYCLE, cli.DEFAULT_POOL_MAX_OVERFLOW
        instance.optimize_for_webserver(*pool)
        with WorkspaceProcessContext(instance, WorkspaceFileTarget([workspace]), version=dg.__version__) as context:
            yield app.create_app_from_workspace_process_context(context)
