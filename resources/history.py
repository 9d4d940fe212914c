"""Keeps Dagster's run history usable after a kill, a full disk or damage. No result depends on that history."""

import shutil
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg

from omphale_dag.errors import StudyWarning
from omphale_dag.messages import Message
from omphale_dag.resources.instance import dagster_home, open_instance
from omphale_dag.resources.location import plainly_named
from omphale_dag.store.disk import Disk
from omphale_dag.store.leases import Leases

LOCK = "dagster"
DATABASES = {"history": ("runs.db", "runs/index.db"), "schedules": ("schedules.db",)}
DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _create(disk: Disk) -> None:
    """Dagster creates its tables one by one, so they are made aside, and renamed into place when whole."""
    home = dagster_home(disk)
    if all((home / folder).is_dir() for folder in DATABASES):
        return
    with disk.lock(LOCK), disk.writing():
        missing, new = [folder for folder in DATABASES if not (home / folder).is_dir()], home / "new"
        shutil.rmtree(new, ignore_errors=True)
        try:
            new.mkdir()
            (new / "dagster.yaml").touch()
            with plainly_named(new) as plain:
                dg.DagsterInstance.from_config(str(plain)).dispose()
            for folder in missing:
                (new / folder).rename(home / folder)
        finally:
            shutil.rmtree(new, ignore_errors=True)


def _is_damaged(database: Path) -> bool:
    if not database.is_file():
        return False
    if database.stat().st_size == 0:
        return True
    try:
        with closing(sqlite3.connect(database)) as connection:
            return connection.execute("PRAGMA quick_check").fetchall() != [("ok",)]
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF in DAMAGE
    except UnicodeDecodeError:  # SQLite's complaint quotes the damaged bytes
        return True


def set_aside_damage(disk: Disk) -> None:
    """Move damaged databases out of the way, so that new ones are made."""
    home = dagster_home(disk)
    aside = home / f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
    with disk.lock(LOCK), disk.writing():
        for folder, files in DATABASES.items():
            if any(_is_damaged(home / folder / file) for file in files):
                aside.mkdir(exist_ok=True)
                (home / folder).rename(aside / folder)
                message = Message(
                    "Dagster's {folder} database was damaged, and starts afresh. The old one is in {aside}. No result "
                    "is lost.",
                    folder=folder,
                    aside=aside,
                )
                warnings.warn(message, StudyWarning, stacklevel=2)


def close_run(instance: dg.DagsterInstance, run_id: str) -> None:
    """End a run that no process is at work on, unless it has ended."""
    run = instance.get_run_by_id(run_id)
    if run and not run.is_finished:
        cancelled = run.status == dg.DagsterRunStatus.CANCELING
        report = instance.report_run_canceled if cancelled else instance.report_run_failed
        report(run, "The run's process ended before the run did. What it stored is kept.")


def close_dead_runs(instance: dg.DagsterInstance, disk: Disk) -> None:
    """Mark as failed the runs whose process died, which Dagster would show as started for ever."""
    leases = Leases(disk)
    for run_id in leases.dead():
        close_run(instance, run_id)
        leases.forget(run_id)


@contextmanager
def open_history(disk: Disk) -> Iterator[dg.DagsterInstance]:
    """The study's instance, with whole databases and no dead run shown as alive."""
    _create(disk)
    with open_instance(disk) as instance:
        close_dead_runs(instance, disk)
        yield instance
