"""Hand partitions to the workers, and see each one to its end. It needs no daemon."""

import time
import uuid
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from omphale_dag import definitions
from omphale_dag.api.cluster import open_cluster
from omphale_dag.api.common import open_session, progress
from omphale_dag.api.launch import (
    NO_RETRIES,
    explained,
    projection_job,
    record_from_events,
    run_config,
    selected_assets,
)
from omphale_dag.api.orders import Order, wants_another_try
from omphale_dag.assets.partitions import partition_key, register
from omphale_dag.errors import RunError
from omphale_dag.messages import Message
from omphale_dag.resources.dagster_private import hand_to_launcher, job_origin
from omphale_dag.resources.history import close_dead_runs
from omphale_dag.store.disk import Disk
from omphale_dag.store.leases import Leases
from omphale_dag.store.records import Records, RunRecord

POLL_SECONDS = 0.5
PING_SECONDS = 10


def _submit(instance: dg.DagsterInstance, order: Order) -> str:
    assets = selected_assets(open_session(order.study, order.home, parse=False), order)
    register(instance, [order.partition])
    with dg.partition_loading_context(dynamic_partitions_store=instance):
        tags = projection_job().get_tags_for_partition_key(partition_key(order.partition), assets)
        run = instance.create_run_for_job(
            projection_job().get_subset(asset_selection=set(assets)),
            run_id=str(uuid.uuid4()),
            run_config=run_config(order),
            status=dg.DagsterRunStatus.STARTING,
            tags={**tags, **NO_RETRIES, "omphale/cluster": "true"},
            asset_selection=set(assets),
            job_code_origin=job_origin(definitions.__name__, "defs", definitions.PROJECT_JOB),
        )
    try:
        hand_to_launcher(instance, run)
    except BaseException:
        instance.report_run_failed(run, "The run could not be handed to the workers.")
        raise
    return run.run_id


def _outcome(instance: dg.DagsterInstance, disk: Disk, order: Order, run_id: str) -> RunRecord | None:
    """The run's record, or None while it waits or works."""
    run = instance.get_run_by_id(run_id)
    if run is None or run.status == dg.DagsterRunStatus.CANCELED:
        return order.failed(RunError(Message("The run of {job} was cancelled.", job=order.partition)), run_id)
    if not run.is_finished or Leases(disk).is_alive(run_id):  # its record is written after its last event
        return None
    record = Records(disk).run(order.partition, run_id)
    if explained(record, run.is_success):
        return record
    events = [entry.dagster_event for entry in instance.all_logs(run_id) if entry.dagster_event]
    record = record_from_events(order, run_id, events)
    record.input_changed = True  # its worker died or was stopped: another may do better
    return record


def on_workers(home: Path, orders: Sequence[Order]) -> list[list[RunRecord]]:
    """The tries of each order. Ctrl-C cancels the runs."""
    disk = Disk(home, writable=True)
    tries: list[list[RunRecord]] = [[] for _ in orders]
    running: dict[int, str] = {}
    with open_cluster(disk) as (instance, launcher):
        if not launcher.celery.control.ping(timeout=PING_SECONDS, limit=1):
            raise RunError(Message("No worker answers. Start one with `omphale worker`, or leave out --cluster."))
        launcher.keep_connections()
        try:
            while left := [position for position, records in enumerate(tries) if wants_another_try(records)]:
                for position in left:
                    if position not in running:
                        running[position] = _submit(instance, orders[position])
                    elif record := _outcome(instance, disk, orders[position], running[position]):
                        tries[position].append(record)
                        del running[position]
                progress(
                    Message(
                        "Waiting for the workers: {left} of {total} partitions are left",
                        left=len(left),
                        total=len(orders),
                    )
                )
                time.sleep(POLL_SECONDS)
                close_dead_runs(instance, disk)
        except KeyboardInterrupt:
            for run_id in running.values():
                launcher.terminate(run_id)
            raise
    return tries
