"""The sensor and the schedule, and the environment variables that set them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import dagster as dg

from omphale_dag.assets.partitions import PROJECT_JOB
from omphale_dag.assets.sweep import Sweep, sweep
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.pipeline.graph import Graph
from omphale_dag.resources.scope import Scope

CRON_VARIABLE = "OMPHALE_CRON"
DEFAULT_CRON = "0 2 * * *"


@dataclass(frozen=True)
class Timing:
    cron: str | None
    timezone: str
    sensor_seconds: int
    settle_seconds: int
    alert_seconds: int


def _seconds(environment: Mapping[str, str], name: str, default: int, least: int) -> int:
    text = environment.get(name) or str(default)
    if not text.isdecimal() or int(text) < least:
        problem = Message("{name} is {text!r}", name=name, text=text)
        raise InputError(
            Fault(problem, Message("Give a whole number of seconds, from {least}.", least=least), value=text)
        )
    return int(text)


def _is_cron(text: str) -> bool:
    try:
        dg.ScheduleDefinition(name="trial", job_name=PROJECT_JOB, cron_schedule=text)
    except dg.DagsterInvalidDefinitionError:
        return False
    return True


def read_timing(environment: Mapping[str, str]) -> Timing:
    cron, timezone = environment.get(CRON_VARIABLE) or None, environment.get("OMPHALE_TIMEZONE") or "UTC"
    if cron and not _is_cron(cron):
        advice = Message("Give the minute, hour, day, month and weekday, as in {example!r}.", example=DEFAULT_CRON)
        raise InputError(Fault(Message("{cron!r} is not a cron expression", cron=cron), advice, value=cron))
    try:
        ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        problem = Message("{name} is {text!r}", name="OMPHALE_TIMEZONE", text=timezone)
        raise InputError(Fault(problem, Message("Give a name such as Europe/Paris."), value=timezone)) from None
    sensor_seconds = _seconds(environment, "OMPHALE_SENSOR_SECONDS", default=10, least=1)
    settle_seconds = _seconds(environment, "OMPHALE_SETTLE_SECONDS", default=15, least=0)
    alert_seconds = _seconds(environment, "OMPHALE_ALERT_SECONDS", default=600, least=0)
    return Timing(cron, timezone, sensor_seconds, settle_seconds, alert_seconds)


def _skip_reason(
    context: dg.SensorEvaluationContext | dg.ScheduleEvaluationContext, found: Sweep
) -> dg.SkipReason | None:
    """A tick that requests runs cannot also give a reason to skip, so its notes go to its log."""
    if not found.requests:
        return dg.SkipReason(found.message)
    if found.notes:
        context.log.warning(found.message)
    return None


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    timing = read_timing(os.environ)

    @dg.sensor(
        name=scope.named("study_changes"),
        job_name=scope.named(PROJECT_JOB),
        required_resource_keys={scope.resource},
        minimum_interval_seconds=timing.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def study_changes(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Requests the partitions that are out of date, once their files are complete."""
        found = sweep(context.instance, scope.study(context), graph, timing.settle_seconds, scope)
        return dg.SensorResult(found.requests, _skip_reason(context, found))

    @dg.schedule(
        name=scope.named("scheduled_sweep"),
        job_name=scope.named(PROJECT_JOB),
        required_resource_keys={scope.resource},
        cron_schedule=timing.cron or DEFAULT_CRON,
        execution_timezone=timing.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING if timing.cron else dg.DefaultScheduleStatus.STOPPED,
    )
    def scheduled_sweep(context: dg.ScheduleEvaluationContext) -> dg.SkipReason | list[dg.RunRequest]:
        """Requests the partitions that are out of date, at set times."""
        found = sweep(context.instance, scope.study(context), graph, timing.settle_seconds, scope)
        # A schedule must tell its requests apart by key. A sensor would never request the same key again.
        keyed = [request.with_replaced_attrs(run_key=str(request.partition_key)) for request in found.requests]
        return _skip_reason(context, found) or keyed

    return dg.Definitions(sensors=[study_changes], schedules=[scheduled_sweep])
