"""Run one partition through Dagster, inside this process."""

import signal
import sqlite3
import sys
import uuid
from collections.abc import Callable, Iterable
from contextlib import redirect_stderr
from functools import cache
from typing import Any, TextIO, cast

import dagster as dg

from omphale_dag.api.common import open_session, progress
from omphale_dag.api.interrupts import hearing_interrupts
from omphale_dag.api.orders import Order, wants_another_try
from omphale_dag.assets.factory import assets_with_work
from omphale_dag.assets.partitions import partition_key, register
from omphale_dag.definitions import PROJECT_JOB, projection_definitions
from omphale_dag.errors import InputError, RunError, system_reason
from omphale_dag.messages import Message, about
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import settled_assets
from omphale_dag.resources.history import open_history, set_aside_damage
from omphale_dag.store.disk import Disk
from omphale_dag.store.leases import Leases
from omphale_dag.store.records import RunRecord

NO_RETRIES = {"dagster/max_retries": "0"}  # the command tries again itself, so a daemon must not
UNWRITABLE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)


@cache
def projection_job() -> dg.JobDefinition:
    return projection_definitions("").resolve_job_def(PROJECT_JOB)  # each run's configuration names the study


def selected_assets(session: Session, order: Order) -> list[dg.AssetKey]:
    settled = settled_assets(session, session.jobs_of(order.partition, order.scenarios))
    return [key for key in assets_with_work(session, order.partition, order.scenarios) if key.path[-1] not in settled]


def run_config(order: Order) -> dict[str, Any]:
    return {
        "resources": {"study": {"config": {"folder": order.study, "home": order.home, "scenarios": order.scenarios}}},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }


def explained(record: RunRecord | None, succeeded: bool) -> bool:
    """Whether a run's own record says how it ended."""
    return record is not None and bool(record.faults or record.errors or (succeeded and record.published))


def record_from_events(order: Order, run_id: str, events: Iterable[dg.DagsterEvent]) -> RunRecord:
    """For a run whose record does not say why it failed."""
    errors = (getattr(event.event_specific_data, "error", None) for event in events)
    messages = list(dict.fromkeys(_message(error) for error in errors if error))
    record = order.failed(
        RunError(
            Message("The run {run_id} of {job} failed. See it in `omphale ui`.", run_id=run_id, job=order.partition)
        ),
        run_id,
    )
    record.errors = messages or record.errors
    return record


def _message(error: Any) -> str:
    """From the error of an event: our own message, if Dagster wrapped one, or else the first cause's."""
    name, _, text = error.message.strip().partition(": ")
    if name.startswith("omphale_dag.") or name.endswith(".Failure"):
        return text
    return _message(error.cause) if error.cause else _first_line(error.message)


def _first_line(message: str) -> str:
    """A database's message goes on to quote the query."""
    return message.strip().partition("\n")[0]


def history_error(disk: Disk, error: Exception) -> RunError:
    """What to tell the user of a failure of Dagster's own."""
    cause: BaseException | None = error
    while cause:
        if getattr(cause, "sqlite_errorcode", 0) & 0xFF in UNWRITABLE:
            return disk.cannot_write(Message("{cause} (Dagster's history)", cause=cause))
        if isinstance(cause, OSError) and cause.strerror and not isinstance(cause, ConnectionError):
            return disk.cannot_write(system_reason(cause))
        cause = cause.__cause__ or cause.__context__
    return RunError(
        Message(
            "Dagster failed: {kind}: {reason}. Check {file} and any server that it names, or move its folder "
            "away: no result depends on it.",
            kind=type(error).__name__,
            reason=_first_line(str(error)).rstrip("."),
            file=disk.home / "dagster" / "dagster.yaml",
        )
    )


def carry_out(order: Order) -> list[RunRecord]:
    """Run a partition in this process. Returns the record of each try."""
    tries: list[RunRecord] = []
    while wants_another_try(tries):
        try:
            tries.append(launch(order))
        except (InputError, RunError) as error:
            tries.append(order.failed(error))
    return tries


def launch(order: Order) -> RunRecord:
    """Materialise a partition. If Dagster itself fails, try once more, after replacing any damaged database."""
    session = open_session(order.study, order.home, writable=True, parse=False)
    for last in (False, True):
        try:
            record, settled = _execute(session, order)
            if settled or last:
                break
        except (InputError, RunError):
            raise
        except Exception as error:
            if last:
                raise history_error(session.disk, error) from error
        set_aside_damage(session.disk)
    return record


def _execute(session: Session, order: Order) -> tuple[RunRecord, bool]:
    """The run's record, and whether the reason for its outcome is known."""
    run_id, assets = str(uuid.uuid4()), selected_assets(session, order)
    quiet = redirect_stderr(cast(TextIO, _WithoutQueries(sys.stderr)))
    with quiet, hearing_interrupts() as interrupted, open_history(session.disk) as instance:
        watcher = _Watcher(instance, order, len(assets), interrupted)
        register(instance, [order.partition])
        instance.add_event_listener(run_id, watcher.note)
        with Leases(session.disk).holding(run_id):
            result = projection_job().execute_in_process(
                run_config(order),
                instance,
                partition_key(order.partition),
                raise_on_error=False,
                asset_selection=assets,
                run_id=run_id,
                tags=NO_RETRIES,
            )
        if interrupted():
            raise KeyboardInterrupt
    record = session.records.run(order.partition, run_id)
    if record and explained(record, result.success):
        return record, True
    return record_from_events(order, run_id, result.all_events), False


class _Watcher:
    """Reports progress, and has Ctrl-C cancel the run, which Dagster would take for a failure."""

    def __init__(
        self, instance: dg.DagsterInstance, order: Order, assets: int, interrupted: Callable[[], bool]
    ) -> None:
        self._instance, self._order, self._assets = instance, order, assets
        self._interrupted, self._started, self._cancelling = interrupted, 0, False

    def note(self, entry: dg.EventLogEntry) -> None:
        if entry.dagster_event_type == dg.DagsterEventType.STEP_START:
            self._started += 1
            step = Message(
                "{step} ({number} of {count})", step=entry.step_key, number=self._started, count=self._assets
            )
            progress(about(f"{self._order.zoning} {self._order.cycle}", step))
            if self._interrupted():
                signal.raise_signal(signal.SIGINT)  # Dagster lost the first, or it would start no further step
        if not self._cancelling and self._interrupted():
            self._cancelling = True
            run = self._instance.get_run_by_id(entry.run_id)
            if run and run.status == dg.DagsterRunStatus.STARTED:
                self._instance.report_run_canceling(run, "Interrupted from the command line.")


class _WithoutQueries:
    """Standard error, less the SQL that Dagster prints for each event that it cannot store."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if text.startswith("Exception while writing logger call") else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
