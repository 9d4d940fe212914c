"""Every use of Dagster's private API, which any version may change. docs/upgrading-dagster.md lists them.

What only a cluster needs is imported when it is called, so that a local run neither waits for it nor breaks with it.
"""

import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from sqlalchemy.engine import Connection, Engine

BUSY_SECONDS = 60
DAEMON = "dagster._daemon"
NO_COMPUTE_LOGS = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
EVENT_LOG_HOOKS = ("_connect", "_initdb", "conn_string_for_shard", "has_table", "has_dynamic_partition")


def _find(module: str, name: str) -> Any:
    """None if this version of Dagster has no such thing."""
    try:
        return getattr(import_module(module), name, None)
    except ImportError:
        return None


StockEventLog: Any = _find("dagster._core.storage.event_log", "SqliteEventLogStorage") or object


class OpenEventLog(StockEventLog):
    """Dagster's SQLite event log, with its connections kept open.

    The stock class opens and closes a database for every query, which takes most of the time of a run
    that computes nothing. The files are the same, so the UI reads them with the stock class.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, Engine] = {}
        self._tables: set[str] = set()
        self._partitions: set[tuple[str, str]] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "OpenEventLog":
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            if shard not in self._engines:
                engine = sqlalchemy.create_engine(
                    self.conn_string_for_shard(shard), connect_args={"timeout": BUSY_SECONDS}
                )
                sqlalchemy.event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous=NORMAL"))
                self._initdb(engine)
                self._engines[shard] = engine
            with self._engines[shard].begin() as connection:
                yield connection

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def has_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> bool:
        """Dagster asks this four times for every edge of the graph."""
        key = partitions_def_name, partition_key
        if key not in self._partitions and super().has_dynamic_partition(*key):
            self._partitions.add(key)
        return key in self._partitions

    def dispose(self) -> None:
        super().dispose()
        while self._engines:
            self._engines.popitem()[1].dispose()


def faster_storage(event_log: Path | None) -> dict[str, Any]:
    """Settings for a run inside this process. Dagster's own, slower classes stand in for any that cannot be had."""
    settings: dict[str, Any] = {}
    if _find(NO_COMPUTE_LOGS["module"], NO_COMPUTE_LOGS["class"]):
        settings["compute_logs"] = NO_COMPUTE_LOGS
    if event_log and all(hasattr(StockEventLog, hook) for hook in EVENT_LOG_HOOKS):
        config = {"base_dir": str(event_log)}
        settings["event_log_storage"] = {"module": __name__, "class": OpenEventLog.__name__, "config": config}
    return settings


def daemon_command() -> list[str]:
    """The module runs under this very Python. The public script is not always installed beside it."""
    if _find(f"{DAEMON}.cli", "main"):
        return [sys.executable, "-m", DAEMON]
    return [str(Path(sysconfig.get_path("scripts")) / "dagster-daemon")]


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
