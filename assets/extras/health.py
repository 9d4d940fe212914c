"""The asset `study`, which is red while a fault stops reruns, and the sensors that keep it so and send alerts."""

import json
import os
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import dagster as dg

from omphale_dag.assets import metadata
from omphale_dag.assets.alerts import COMMAND_VARIABLE, URL_VARIABLE, Address, Alert, Command, read_channels
from omphale_dag.assets.extras.monitoring import MONITOR_JOB, interval_alerts
from omphale_dag.assets.extras.reruns import Timing, read_timing
from omphale_dag.assets.factory import BEHIND_TAG
from omphale_dag.assets.sweep import study_faults
from omphale_dag.errors import InputChangedError, RunError
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.service import beat
from omphale_dag.resources.liveness import STOPPED_TAG
from omphale_dag.resources.run_logs import PARTITION_TAG
from omphale_dag.resources.scope import FAULTS_TAG, PLAIN, Scope
from omphale_dag.resources.study import StudyResource
from omphale_dag.store.digest import digest
from omphale_dag.study.adopted import FOLDER

ASSET, CHECK, HEALTH_JOB = "study", "nothing_stops_reruns", "check_study"
SINCE_TAG = "omphale/faults_since"
REMIND_SECONDS = 1800  # the Overview may show only the last hour's runs, and must still have a red one
RECHECK_SECONDS = 60  # after a check of a sound study was cut short, as by stopping the UI
MOST_LINES = 50
RETRY_SECONDS = (0, 60, 300, 900, 3600)  # an alert that seemed to fail may have arrived


def _last_check(instance: dg.DagsterInstance, scope: Scope) -> dg.RunRecord | None:
    return next(scope.runs(instance, job_name=scope.named(HEALTH_JOB)), None)


def _shows_faults(instance: dg.DagsterInstance, scope: Scope) -> bool | None:
    """By the asset's check, whoever launched it. None if it has never been evaluated."""
    key = dg.AssetCheckKey(scope.key(ASSET), CHECK)
    found = instance.get_latest_asset_check_evaluation_record(key)
    return found and found.status.value != "SUCCEEDED"


def next_check(
    instance: dg.DagsterInstance, study: StudyResource, graph: Graph, settle_seconds: float, scope: Scope = PLAIN
) -> dg.RunRequest | dg.SkipReason:
    last = _last_check(instance, scope)
    if last and not last.dagster_run.is_finished:
        return dg.SkipReason("The study is being checked.")
    try:
        faults = study_faults(instance, study, graph, settle_seconds, scope)
    except InputChangedError:
        return dg.SkipReason("Waiting: a file may still be being copied.")
    tags = last.dagster_run.tags if last else {}
    mark = digest(sorted(faults))[:16] if faults else "none"
    same = last is not None and tags.get(FAULTS_TAG) == mark
    if last and same and _shows_faults(instance, scope) == bool(faults):
        age = time.time() - last.create_timestamp.timestamp()
        if not faults and (last.dagster_run.is_success or age < RECHECK_SECONDS):
            return dg.SkipReason("Nothing stops reruns.")
        if faults and age < REMIND_SECONDS:
            return dg.SkipReason(f"{_counted(len(faults))}: see the asset {scope.key(ASSET).to_user_string()}.")
    return dg.RunRequest(tags={FAULTS_TAG: mark, SINCE_TAG: tags[SINCE_TAG] if same else str(int(time.time()))})


def _counted(faults: int) -> str:
    return "1 fault stops reruns" if faults == 1 else f"{faults:,} faults stop reruns"


def _errors(instance: dg.DagsterInstance, run_id: str) -> list[str]:
    """What a run's steps said as they failed, or else what Dagster said of the run."""
    for kind in (dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE):
        found = []
        for entry in instance.all_logs(run_id, of_type=kind):
            data = entry.get_dagster_event().event_specific_data
            own, error = getattr(data, "user_failure_data", None), getattr(data, "error", None)
            found.append(own.description if own else (error.cause or error).message if error else entry.message)
        if found:
            return list(dict.fromkeys(line for text in found for line in text.strip().splitlines()))
    return []


def _is_news(run: dg.DagsterRun) -> bool:
    return run.is_failure and not run.tags.keys() & {BEHIND_TAG, STOPPED_TAG}


def _failures(
    instance: dg.DagsterInstance, scope: Scope, study: str, state: dict[str, Any]
) -> Iterator[tuple[Alert, dict[str, Any]]]:
    """Of partitions and bilans: a check of the study fails to show its faults, and `explain` answers its caller."""
    after = datetime.fromtimestamp(state["after"] - 1, UTC)
    failed = scope.runs(instance, statuses=[dg.DagsterRunStatus.FAILURE], updated_after=after)
    records = [r for r in failed if (r.end_time or 0) > state["after"] and _is_news(r.dagster_run)]
    runs = [record.dagster_run for record in records]
    if runs := [run for run in runs if PARTITION_TAG in run.tags or run.job_name == scope.named(MONITOR_JOB)]:
        lines = [
            f"{run.job_name} {run.tags.get(PARTITION_TAG, FOLDER)}, run {run.run_id[:8]}: {error}"
            for run in reversed(runs)
            for error in _errors(instance, run.run_id)
        ]
        headline = "1 run failed" if len(runs) == 1 else f"{len(runs):,} runs failed"
        yield Alert("failure", study, headline, lines[:MOST_LINES]), {"after": max(r.end_time or 0 for r in records)}


def _lasting_faults(
    instance: dg.DagsterInstance, scope: Scope, study: str, state: dict[str, Any], seconds: float
) -> Iterator[tuple[Alert, dict[str, Any]]]:
    last = _last_check(instance, scope)
    if last and _is_news(last.dagster_run) and (since := last.dagster_run.tags.get(SINCE_TAG)):
        episode = f"{last.dagster_run.tags[FAULTS_TAG]} {since}"
        if episode != state.get("fault") and time.time() - int(since) >= seconds:
            headline, *lines = _errors(instance, last.dagster_run.run_id) or ["the study could not be checked"]
            yield Alert("fault", study, headline.removesuffix(":"), lines), {"fault": episode}


def send_alerts(
    instance: dg.DagsterInstance,
    study: str,
    channels: list[Command | Address],
    timing: Timing,
    states: dict[str, dict[str, Any]],
    scope: Scope = PLAIN,
) -> tuple[int, list[str]]:
    """How many were sent, and what went wrong. `states` keeps what each channel has been told, so it is told once."""
    sent, errors = 0, []
    for channel in channels:
        state = states.setdefault(channel.name, {"after": time.time()})
        if time.time() < state.get("retry_at", 0):
            errors.append(state["error"])
            continue
        try:
            for alert, told in (
                *_failures(instance, scope, study, state),
                *_lasting_faults(instance, scope, study, state, timing.alert_seconds),
                *interval_alerts(instance, scope, study, state),
            ):
                channel.send(alert)
                state |= told | {"tries": 0}
                sent += 1
        except RunError as error:
            errors.append(str(error))
            tries = min(state.get("tries", 0), len(RETRY_SECONDS) - 1)
            state |= {"tries": tries + 1, "retry_at": time.time() + RETRY_SECONDS[tries], "error": str(error)}
    return sent, errors


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    timing, channels = read_timing(os.environ), read_channels(os.environ)
    check = dg.AssetCheckSpec(
        CHECK,
        asset=scope.key(ASSET),
        description="No file is faulty or missing, and no partition has failed with the files as they are.",
    )

    @dg.asset(**scope.asset(ASSET, "health"), kinds={"csv"}, check_specs=[check])
    def study_asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """The study's folder. It is red while a fault stops reruns, and its check lists the faults."""
        study = scope.study(context)
        with study.refusing():
            faults = study_faults(context.instance, study, graph, 0, scope)
            yield dg.AssetCheckResult(passed=not faults, metadata=metadata.fault_rows(faults))
            if faults:
                lines = [f"{fault} Stops: {where}." for fault, where in faults.items()]
                raise RunError("\n".join([f"{_counted(len(lines))}:", *lines[:MOST_LINES]]))
        yield dg.MaterializeResult(metadata={"folder": dg.MetadataValue.path(study.folder)})

    job = scope.job(HEALTH_JOB, [study_asset], "Fails while a fault in the study stops reruns.")
    always: dict[str, Any] = {
        "required_resource_keys": {scope.resource},
        "minimum_interval_seconds": timing.sensor_seconds,
        "default_status": dg.DefaultSensorStatus.RUNNING,
    }

    @dg.sensor(name=scope.named("study_health"), job=job, **always)
    def study_health(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Checks the study when its faults change, and every half hour while it has any."""
        study = scope.study(context)
        beat(study.places()[1])
        return next_check(context.instance, study, graph, timing.settle_seconds, scope)

    @dg.sensor(name=scope.named("alerts"), **always)
    def alerts(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Calls the operator's command or web address when a run fails, a fault lasts, or a plan is off course."""
        if not channels:
            return dg.SkipReason(f"Nobody is told of failures. Set {COMMAND_VARIABLE} or {URL_VARIABLE}.")
        before = json.loads(context.cursor or "{}")
        states = json.loads(context.cursor or "{}")
        sent, errors = send_alerts(context.instance, scope.study(context).folder, channels, timing, states, scope)
        context.update_cursor(json.dumps(states))
        if errors and states == before:  # a tick that fails loses its cursor, so progress is saved first
            raise dg.Failure("\n".join(errors))
        return dg.SkipReason(" ".join([f"Alerts sent: {sent}.", *errors]))

    return dg.Definitions(assets=[study_asset], jobs=[job], sensors=[study_health, alerts])
