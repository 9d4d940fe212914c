"""Run one partition through Dagster, inside this process."""

import uuid
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import dagster as dg

from omphale_dag.api.common import open_session, progress
from omphale_dag.assets.factory import PUBLISHED
from omphale_dag.assets.partitions import partition_key, register
from omphale_dag.definitions import JOB, projection_definitions
from omphale_dag.errors import InputError
from omphale_dag.pipeline.catalogue import NotParsedError
from omphale_dag.pipeline.graph import Node
from omphale_dag.pipeline.session import Session
from omphale_dag.resources.instance import open_instance
from omphale_dag.store.records import Job, RunRecord, now


@cache
def _job() -> dg.JobDefinition:
    return projection_definitions("").resolve_job_def(JOB)  # each run's configuration names the study


def _may_have_work(session: Session, node: Node, jobs: Sequence[Job]) -> bool:
    """Each asset costs Dagster's bookkeeping, so those that surely have nothing to do are not selected."""
    try:
        return any(session.task(node, job) for job in jobs)
    except (InputError, NotParsedError):
        return True


def launch(study: Path, home: Path, partition: Job, scenarios: Sequence[str]) -> RunRecord:
    """Materialise a partition, for these scenarios or else for all that apply."""
    session, run_id = open_session(study, home, writable=True, parse=False), str(uuid.uuid4())
    names = scenarios or session.study.scenarios_for(partition.zoning, partition.cycle)
    jobs = [partition, *(Job(partition.zoning, partition.cycle, name) for name in names)]
    assets = [*(node.name for node in session.graph.nodes if _may_have_work(session, node, jobs)), PUBLISHED]
    started: list[str] = []

    def report(entry: dg.EventLogEntry) -> None:
        if entry.dagster_event_type == dg.DagsterEventType.STEP_START:
            started.append(str(entry.step_key))
            progress(f"{partition.zoning} {partition.cycle}: {entry.step_key} ({len(started)} of {len(assets)})")

    config = {
        "resources": {"study": {"config": {"folder": str(study), "home": str(home), "scenarios": list(scenarios)}}},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }
    with open_instance(session.disk) as instance:
        register(instance, [partition])
        instance.add_event_listener(run_id, report)
        result = _job().execute_in_process(
            config,
            instance,
            partition_key(partition),
            raise_on_error=False,
            asset_selection=[dg.AssetKey(name) for name in assets],
            run_id=run_id,
        )
    record = session.records.run(partition, run_id) or RunRecord(run_id, now(), partition.zoning, partition.cycle)
    if not (record.faults or record.errors or (result.success and record.published)):
        record.errors = _messages(result) or [f"The run {run_id} of {partition} failed. See it in `omphale ui`."]
        # An asset finds nothing before it only if the study changed after the assets were selected.
        record.input_changed = any("missing or out of date" in message for message in record.errors)
    return record


def _messages(result: dg.ExecuteInProcessResult) -> list[str]:
    errors = (getattr(event.event_specific_data, "error", None) for event in result.all_events)
    return list(dict.fromkeys((error.cause or error).message.strip() for error in errors if error))
