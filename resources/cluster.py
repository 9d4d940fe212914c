"""Dagster's Celery launcher and its workers, with the store's leases to tell when a worker has died.

Celery alone cannot: the task of a killed worker stays "started". This module needs the extra `cluster`.
"""

import warnings
from pathlib import Path
from typing import Any, cast

import dagster as dg
from celery import Celery, Task
from dagster_celery.config import TASK_EXECUTE_JOB_NAME
from dagster_celery.launcher import CeleryRunLauncher
from dagster_celery.make_app import make_app
from dagster_celery.tags import DAGSTER_CELERY_TASK_ID_TAG

from omphale_dag.resources.dagster_private import execute_run, instance_of, run_id_in, worker_health
from omphale_dag.resources.history import close_run
from omphale_dag.store.disk import Disk
from omphale_dag.store.leases import Leases

REDELIVERY_SECONDS = 60  # after which Redis offers again a run that a worker took and has not finished
RECYCLE_SECONDS = 60  # a server or a firewall may drop a connection that is idle through a long stage
PROBE_SECONDS = 5  # a lease that is held for longer is in use, and not just being looked at


class WorkerLauncher(CeleryRunLauncher):
    @property
    def instance(self) -> dg.DagsterInstance:
        return instance_of(self)

    def keep_connections(self) -> None:
        """By default Dagster connects to PostgreSQL afresh for every query, which takes longer than the query."""
        self.instance.optimize_for_webserver(statement_timeout=0, pool_recycle=RECYCLE_SECONDS, max_overflow=10)

    def launch_run(self, context: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Task name .* is already registered")  # Dagster declares it for each run
            super().launch_run(context)

    def check_run_worker_health(self, run: dg.DagsterRun) -> Any:
        alive = Leases(Disk(Path(self.instance.root_directory).resolve().parent, writable=True)).is_alive(run.run_id)
        return worker_health(alive)

    @property
    def supports_resume_run(self) -> bool:
        return False  # a new run reuses all that the dead one stored

    def terminate(self, run_id: str) -> bool:
        """Say first that the run is cancelled, or its end would pass for a crash, and it would be retried."""
        run = self.instance.get_run_by_id(run_id)
        if run is None or run.is_finished:
            return False
        if run.status == dg.DagsterRunStatus.STARTED:
            self.instance.report_run_canceling(run)
        else:
            self.instance.report_run_canceled(run)
        return DAGSTER_CELERY_TASK_ID_TAG in run.tags and super().terminate(run_id)


def _execute(disk: Disk, run_id: str, worker: str) -> None:
    """Redis may deliver a run again, while it is under way or after its end. Only a waiting one is run."""
    with Leases(disk).holding(run_id, PROBE_SECONDS) as ours, dg.DagsterInstance.get() as instance:
        if not ours:
            return
        cast(WorkerLauncher, instance.run_launcher).keep_connections()
        run = instance.get_run_by_id(run_id)
        if run and run.status == dg.DagsterRunStatus.STARTING:
            instance.report_engine_event(f"The worker {worker} took the run.", run)
            execute_run(instance, run_id)
        close_run(instance, run_id)


def worker_app(launcher: WorkerLauncher, disk: Disk) -> Celery:
    """The Celery application of a worker. DAGSTER_HOME must name the study's Dagster folder."""
    app = make_app(launcher.app_args())
    app.conf.update(
        broker_transport_options={"visibility_timeout": REDELIVERY_SECONDS},
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_redirect_stdouts_level="DEBUG",  # Dagster's event log has all that a run prints
        worker_prefetch_multiplier=1,
        worker_max_tasks_per_child=1,  # gives a partition's memory back
    )

    @app.task(name=TASK_EXECUTE_JOB_NAME, bind=True, acks_late=True, ignore_result=True, shared=False)
    def execute(task: Task, execute_job_args_packed: Any) -> None:
        _execute(disk, run_id_in(execute_job_args_packed), task.request.hostname)

    return app
