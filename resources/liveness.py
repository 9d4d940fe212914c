"""Runs whose process died before it took a lease. Dagster would show them as starting for ever."""

import time

import dagster as dg

from omphale_dag.resources.history import close_dead_runs
from omphale_dag.resources.scope import PLAIN, Scope
from omphale_dag.store.disk import Disk
from omphale_dag.store.leases import Leases

_STATUS = dg.DagsterRunStatus
LAUNCHED = [_STATUS.NOT_STARTED, _STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING]
IN_FLIGHT = [_STATUS.QUEUED, *LAUNCHED]
CODE_SERVER_TAG = ".dagster/grpc_info"  # Dagster puts it on a run that a local code server launches
CLUSTER_TAG = "omphale/cluster"
STOPPED_TAG = "omphale/stopped"
SILENT_SECONDS = 600


def _is_lost(instance: dg.DagsterInstance, record: dg.RunRecord, servers_stopped: bool) -> bool:
    run = record.dagster_run
    launched_here = CODE_SERVER_TAG in run.tags
    if launched_here and servers_stopped:
        return True
    elsewhere = run.remote_job_origin and not isinstance(instance.run_launcher, dg.DefaultRunLauncher)
    if CLUSTER_TAG in run.tags or (elsewhere and not launched_here):
        return False  # it may be waiting for a worker on another machine
    events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    return time.time() - (events[0].timestamp if events else record.create_timestamp.timestamp()) > SILENT_SECONDS


def note_stop(instance: dg.DagsterInstance) -> None:
    """Mark the runs that `omphale ui` is about to interrupt, whose failure is no news."""
    for record in PLAIN.runs(instance, statuses=LAUNCHED):
        if CODE_SERVER_TAG in record.dagster_run.tags:
            instance.add_run_tags(record.dagster_run.run_id, {STOPPED_TAG: "true"})


def close_lost_runs(
    instance: dg.DagsterInstance, disk: Disk, scope: Scope = PLAIN, *, servers_stopped: bool = False
) -> None:
    """End the study's runs whose process is gone, which frees its partition and its place in the queue."""
    close_dead_runs(instance, disk)
    for record in list(scope.runs(instance, statuses=LAUNCHED)):
        run_id = record.dagster_run.run_id
        if not Leases(disk).is_alive(run_id) and _is_lost(instance, record, servers_stopped):
            run = instance.get_run_by_id(run_id)
            if run and not run.is_finished:
                instance.report_run_failed(run, "The run's process is gone. Its stored results are kept.")
