"""Dagster's Celery launcher and its workers, with the store's leases to tell when a worker has died.

Celery alone cannot: the task of a killed worker stays "started". This module needs the extra `cluster`.
"""

from pathlib import Path
from typing import Any

import dagster as dg
from celery import Celery, Task
from dagster._core.launcher import CheckRunHealthResult, WorkerStatus
from dagster._grpc.types import ExecuteRunArgs
from dagster._serdes import unpack_value
from dagster_celery.launcher import CeleryRunLauncher
from dagster_celery.make_app import make_app
from dagster_celery.tags import DAGSTER_CELERY_TASK_ID_TAG
from dagster_celery.tasks import create_execute_job_task

from omphale_dag.resources.history import close_run
from omphale_dag.store.disk import Disk
from omphale_dag.store.leases import Leases

REDELIVERY_SECONDS = 60  # after which Redis offers again a run that a worker took and has not finished
PROBE_SECONDS = 5  # a lease that is held for longer is in use, and not just being looked at


class WorkerLauncher(CeleryRunLauncher):
    def check_run_worker_health(self, run: dg.DagsterRun) -> CheckRunHealthResult:
        alive = Leases(Disk(Path(self._instance.root_directory).parent, writable=True)).is_alive(run.run_id)
        return CheckRunHealthResult(WorkerStatus.RUNNING if alive else WorkerStatus.NOT_FOUND)

    @property
    def supports_resume_run(self) -> bool:
        return False  # a new run reuses all that the dead one stored

    def terminate(self, run_id: str) -> bool:
        """Say first that the run is cancelled, or its end would pass for a crash, and it would be retried."""
        run = self._instance.get_run_by_id(run_id)
        if run is None or run.is_finished:
            return False
        if run.status == dg.DagsterRunStatus.STARTED:
            self._instance.report_run_canceling(run)
        else:
            self._instance.report_run_canceled(run)
        return DAGSTER_CELERY_TASK_ID_TAG in run.tags and super().terminate(run_id)


def worker_app(launcher: WorkerLauncher, disk: Disk) -> Celery:
    """The Celery application of a worker. DAGSTER_HOME must name the study's Dagster folder."""

    class LeasedTask(Task):
        def __call__(self, execute_job_args_packed: Any) -> int:
            run_id = unpack_value(execute_job_args_packed, ExecuteRunArgs).run_id
            with Leases(disk).holding(run_id, PROBE_SECONDS) as ours, dg.DagsterInstance.get() as instance:
                run = instance.get_run_by_id(run_id)
                if not ours or run is None or run.is_finished:
                    return 0
                if run.status == dg.DagsterRunStatus.STARTING:
                    instance.report_engine_event(f"The worker {self.request.hostname} took the run.", run)
                    self.run(execute_job_args_packed)
                close_run(instance, run_id)  # if it is unfinished now, nobody is at work on it
            return 0

    app = make_app(launcher.app_args())
    app.conf.update(
        broker_transport_options={"visibility_timeout": REDELIVERY_SECONDS},
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_prefetch_multiplier=1,
        worker_max_tasks_per_child=1,  # gives a partition's memory back
    )
    create_execute_job_task(app, base=LeasedTask, acks_late=True, ignore_result=True, shared=False)  # type: ignore[arg-type]
    return app
