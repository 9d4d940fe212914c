"""Backtests as an asset, with a job and a sensor of their own: a new cycle leaves earlier projections as they are."""

import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import dagster as dg
import pandas as pd

from omphale_dag.assets import descriptions, metadata
from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.assets.factory import PUBLISHED
from omphale_dag.assets.partitions import PARTITIONS, partition_key, partition_of, register
from omphale_dag.assets.sweep import ATTEMPT_TAG, PARTITION_TAG
from omphale_dag.errors import InputError, RunError, listed
from omphale_dag.pipeline.code_version import modules_version
from omphale_dag.pipeline.digest import digest
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import SCHEMA_CHECK, Session
from omphale_dag.pipeline.survey import files_being_written
from omphale_dag.resources.liveness import IN_FLIGHT
from omphale_dag.resources.study import StudyResource
from omphale_dag.results import stored_backtests as stored
from omphale_dag.store.leases import Leases
from omphale_dag.store.records import Job
from omphale_dag.study.files import signature
from omphale_dag.study.schemas import schema_failures

ASSET, BACKTEST_JOB = "backtests", "backtest_projections"
TRIES = 3  # failed runs in a row, with the same inputs
IDLE = "Every projection that is up to date has been tested against the later cycles."


def _errors(summary: pd.DataFrame) -> dict[str, Any]:
    """The errors of zone totals: a table, and numbers that the UI charts from run to run."""
    totals = summary[summary["by"] == "all"].drop(columns=["by", "group"]).round(2).dropna()
    records = totals.astype(object).to_dict("records")
    own = [row for row in records if row["method"] == stored.PROJECTION]
    return {
        **{f"{row['scenario']}: median error in {row['year']}, %": row["median_ape"] for row in own},
        "errors, %": dg.MetadataValue.table(
            [dg.TableRecord(row) for row in records], dg.TableSchema([dg.TableColumn(name) for name in totals])
        ),
    }


def _materialise(session: Session, partition: Job, run_id: str) -> Iterator[Any]:
    testable = stored.find_testable(session, partition)
    shown: dict[str, Any] = {"not up to date, so not tested": listed(testable.waiting)} if testable.waiting else {}
    checksums: dict[str, str] = {}
    if testable.years:
        tables, notes = stored.backtest_tables(session, testable)
        for table, frame in tables.items():
            if len(rows := schema_failures(table, frame)):
                yield dg.AssetCheckResult(check_name=SCHEMA_CHECK, passed=False, metadata=metadata.failing_rows(rows))
                raise RunError(f"The table {table.name} of {partition} failed its check, and was not stored.")
        checksums = stored.store_backtests(session, testable, tables, run_id)
        shown |= _errors(tables[stored.SUMMARY])
        shown |= {"warnings": dg.MetadataValue.text("\n".join(notes)), "dagster/row_count": len(tables[stored.ZONES])}
        shown |= {name: dg.MetadataValue.path(session.artefacts.path(sha)) for name, sha in checksums.items()}
    elif testable.waiting:
        raise RunError(f"Not up to date: {listed(testable.waiting)}. Launch the job project first.")
    else:
        shown["outcome"] = f"{metadata.NOTHING_TO_DO}: no projection of this partition reaches a later cycle"
    yield dg.MaterializeResult(
        data_version=dg.DataVersion(digest(checksums)),
        metadata=shown,
        check_results=[dg.AssetCheckResult(check_name=SCHEMA_CHECK, passed=True)],
    )


def _state(session: Session) -> str:
    """Changes whenever a backtest may have become due. It reads no file."""
    folder, home, found = session.study.folder, session.disk.home, []
    for path in (*(folder.root / file for file in folder.all_files()), *(home / n for n in ("current", "manifests"))):
        with suppress(OSError):
            found.append((str(path), list(signature(path))))
    return digest([found, modules_version(stored.__name__), [stage.code_version for stage in session.graph.stages]])


def _given_up(instance: dg.DagsterInstance, partition: Job, fingerprint: str) -> bool:
    tags = {PARTITION_TAG: str(partition_key(partition)), ATTEMPT_TAG: fingerprint}
    statuses = [run.status for run in instance.get_runs(dg.RunsFilter(job_name=BACKTEST_JOB, tags=tags), limit=TRIES)]
    return statuses[:1] == [dg.DagsterRunStatus.CANCELED] or statuses == [dg.DagsterRunStatus.FAILURE] * TRIES


def _tick(instance: dg.DagsterInstance, session: Session, cursor: str | None, settle_seconds: int) -> dg.SensorResult:
    """The cursor is the state in which there was last nothing to do."""
    state, study = _state(session), session.study
    if state == cursor:
        return dg.SensorResult(skip_reason="Nothing has changed.")
    if files := files_being_written(study.folder.root, settle_seconds):
        return dg.SensorResult(skip_reason=f"Waiting for {listed(files, 5)}, which may still be being copied.")
    busy = {run.tags.get(PARTITION_TAG) for run in instance.get_runs(dg.RunsFilter(statuses=IN_FLIGHT))}
    due, running, failed = {}, [], []
    for partition in (Job(zoning, cycle) for zoning in study.zonings() for cycle in sorted(study.cycles())[:-1]):
        if session.records.current(partition) is None:
            continue
        if partition_key(partition) in busy:
            running.append(partition)
        elif (found := stored.find_testable(session, partition)).years:
            if session.artefacts.manifest(found.fingerprint):
                continue
            if _given_up(instance, partition, found.fingerprint):
                failed.append(partition)
            else:
                due[partition] = found.fingerprint
    if due:
        register(instance, due)
        return dg.SensorResult([dg.RunRequest(partition_key=partition_key(p), tags={ATTEMPT_TAG: due[p]}) for p in due])
    if running:
        return dg.SensorResult(skip_reason=f"Waiting for a run of {listed(running)}.")
    if failed:
        return dg.SensorResult(
            skip_reason=f"The last runs of {listed(failed)} failed or were cancelled. Launch {BACKTEST_JOB}."
        )
    return dg.SensorResult(skip_reason=IDLE, cursor=state)


def definitions(graph: Graph) -> dg.Definitions:
    timing = read_timing(os.environ)
    columns = [dg.TableColumn(f"{t.name}.{c.name}", c.dtype, c.description) for t in stored.TABLES for c in t.columns]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)  # checks by partition
        text = "Each table passes its pandera schema."
        check = dg.AssetCheckSpec(SCHEMA_CHECK, asset=ASSET, description=text, blocking=True, partitions_def=PARTITIONS)

    @dg.asset(
        name=ASSET,
        deps=[PUBLISHED],
        group_name="results",
        owners=descriptions.OWNERS,
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        partitions_def=PARTITIONS,
        check_specs=[check],
    )
    def backtests(context: dg.AssetExecutionContext, study: StudyResource) -> Iterator[Any]:
        """How wrong each scenario has been, against the census of every later cycle, beside two naive rivals."""
        try:
            session = study.session(graph, writable=True)
            lease = Leases(session.disk).take_store(f"{context.run.run_id}-{ASSET}")  # a projection holds the run's own
            try:
                yield from _materialise(session, partition_of(context.partition_key), context.run.run_id)
            finally:
                if lease:
                    lease.end()
        except (InputError, RunError) as error:
            raise dg.Failure(str(error), allow_retries=False) from None

    job = dg.define_asset_job(
        BACKTEST_JOB, [backtests], description="Test a partition's results against the later cycles."
    )

    @dg.sensor(job=job, minimum_interval_seconds=timing.sensor_seconds, default_status=dg.DefaultSensorStatus.RUNNING)
    def new_censuses(context: dg.SensorEvaluationContext, study: StudyResource) -> dg.SensorResult:
        """Requests a backtest of the results that have not yet been tested against a later cycle."""
        try:
            return _tick(context.instance, study.session(graph, writable=True), context.cursor, timing.settle_seconds)
        except (InputError, RunError) as error:
            return dg.SensorResult(skip_reason=f"Waiting: {error}")

    return dg.Definitions(assets=[backtests], jobs=[job], sensors=[new_censuses])
