"""The stage `backtests` as an asset, with a job and a sensor of its own."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import dagster as dg
import pandas as pd

from omphale_dag.assets import metadata
from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.assets.factory import Materialised, stage_asset
from omphale_dag.assets.stages.results.backtests import SUMMARY, backtests
from omphale_dag.assets.sweep import sweep
from omphale_dag.errors import RunError, listed
from omphale_dag.pipeline.graph import Graph, Node
from omphale_dag.pipeline.run import Outcome
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import ready_for
from omphale_dag.resources.scope import Scope
from omphale_dag.resources.study import StudyResource
from omphale_dag.results.backtest import PROJECTION, backtest, shown_years
from omphale_dag.store.leases import Leases
from omphale_dag.store.records import Job

BACKTEST_JOB = "backtest_projections"


def _notes(session: Session, job: Job) -> Iterator[str]:
    for year in shown_years(session.context(job)):
        found = backtest(session, job, year)
        yield from (*found.warnings, f"The trends' slope is from {found.trend}.")


def _findings(session: Session, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The errors of zone totals, as a table and as numbers that the UI charts; the warnings; and the files."""
    summary = pd.concat({o.job.scenario: session.table(o.job, SUMMARY.name) for o in outcomes}, names=["scenario"])
    totals = summary[summary["by"] == "all"].drop(columns=["by", "group"]).reset_index("scenario").round(2).dropna()
    records = totals.astype(object).to_dict("records")
    own = [row for row in records if row["method"] == PROJECTION]
    return {
        **{f"{row['scenario']}: median error in {row['year']}, %": row["median_ape"] for row in own},
        "errors, %": dg.MetadataValue.table(
            [dg.TableRecord(row) for row in records], dg.TableSchema([dg.TableColumn(name) for name in totals])
        ),
        "warnings": metadata.lines(f"{o.job.scenario}: {note}" for o in outcomes for note in _notes(session, o.job)),
        **{
            f"{o.job.scenario}: {name}": dg.MetadataValue.path(session.artefacts.path(sha256))
            for o in outcomes
            for name, sha256 in o.manifest.tables.items()
        },
    }


def _materialise(graph: Graph, study: StudyResource, partition: Job, run_id: str) -> Materialised:
    """It leaves no record, and no note of a failure: those are the projection's."""
    session = study.session(graph, writable=True)
    lease = Leases(session.disk).take_store(f"{run_id}-{backtests.name}")  # a projection holds the run's own
    try:
        ready, stale = ready_for(session, backtests, partition)
        if stale and not ready:
            raise RunError(f"Not up to date: {listed(stale)}. Launch the job project first.")
        outcomes = [Outcome(job, *session.materialise(backtests, job, run_id)) for job in ready]
        if not outcomes:
            return [], {"outcome": f"{metadata.NOTHING_TO_DO}: no projection of this partition reaches a later census"}
        shown = metadata.outcome_metadata(outcomes) | _findings(session, outcomes)
        return outcomes, shown | ({"not up to date, so not tested": listed(stale)} if stale else {})
    finally:
        if lease:
            lease.end()


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    timing = read_timing(os.environ)
    asset = stage_asset(graph, Node.of(backtests), scope, partial(_materialise, graph))
    job = scope.job(BACKTEST_JOB, [asset], "Test a partition's results against later years.")

    @dg.sensor(
        name=scope.named("new_censuses"),
        job=job,
        required_resource_keys={scope.resource},
        minimum_interval_seconds=timing.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_censuses(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Requests a backtest of the results that have not yet been tested against a later observation."""
        study = scope.study(context)
        found = sweep(context.instance, study, graph, timing.settle_seconds, scope, BACKTEST_JOB, backtests)
        return dg.SensorResult(found.requests, None if found.requests else found.message)

    return dg.Definitions(assets=[asset], jobs=[job], sensors=[new_censuses])
