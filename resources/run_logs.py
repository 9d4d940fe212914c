"""What Dagster's past runs leave showing on the assets, and the runs that nothing rests on any more."""

import shutil
import sqlite3
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

import dagster as dg

from omphale_dag.resources.scope import PLAIN

PARTITION_TAG = "dagster/partition"
DAY = 86_400  # seconds


def planned(instance: dg.DagsterInstance, run: dg.DagsterRun) -> set[str]:
    """The assets that a run set out to materialise. Each is a step of the same name."""
    if run.step_keys_to_execute or not run.execution_plan_snapshot_id:
        return set(run.step_keys_to_execute or ())
    # The daemon's runs name their steps only in their plan.
    return set(instance.get_execution_plan_snapshot(run.execution_plan_snapshot_id).step_keys_to_execute)


def superseded(instance: dg.DagsterInstance, days: float, spared: Collection[str]) -> list[str]:
    """The runs that ended more than `days` ago, and all of whose steps a later run of the partition has done again."""
    found, limit = [], time.time() - days * DAY
    redone: dict[str | None, set[str]] = defaultdict(set)
    for record in PLAIN.runs(instance):
        run = record.dagster_run
        steps, done = planned(instance, run) or {f"job {run.job_name}"}, redone[run.tags.get(PARTITION_TAG)]
        if run.is_finished and steps <= done and run.run_id not in spared and (record.end_time or 0) < limit:
            found.append(run.run_id)
        if run.is_success:
            done |= steps
    return found


def log_files(home: Path, runs: Collection[str]) -> list[Path]:
    """Each run's own database and captured output, under Dagster's `home`."""
    found = (
        path for run in runs for glob in (f"history/runs/{run}.db*", f"storage/{run}/**/*") for path in home.glob(glob)
    )
    return [path for path in found if path.is_file()]


def delete(instance: dg.DagsterInstance, home: Path, runs: Collection[str]) -> None:
    """Dagster only empties a run's database, and keeps the room that its events took in the shared ones."""
    for run in runs:
        instance.delete_run(run)
    instance.event_log_storage.dispose()
    for path in log_files(home, runs):
        path.unlink(missing_ok=True)
    for run in runs:
        shutil.rmtree(home / "storage" / run, ignore_errors=True)
    for database in (home / "history" / "runs.db", home / "history" / "runs" / "index.db"):
        if runs and database.is_file():
            with closing(sqlite3.connect(database, timeout=60)) as connection:
                connection.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")
