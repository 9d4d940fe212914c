"""What the reader of a result should be told, whether it was computed just now or long ago."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.assets.stages.quotients.contradictions import input_totals
from omphale_dag.errors import listed
from omphale_dag.messages import Message, about, without_subject
from omphale_dag.pipeline.check import study_warnings
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import FromStage, Setting, Stage
from omphale_dag.store.records import Job, RunRecord
from omphale_dag.study.geography import DEPARTEMENTS

MOST_KINDS, MOST_ZONES, MOST_JOBS = 3, 3, 3


def anomaly_summary(anomalies: pd.DataFrame) -> list[str]:
    """One line, or none, for what the scenario caused. The report lists the rest, which its author cannot mend.

    That is what has no year, since it comes from the census, and what chance does to small zones.
    """
    small = anomalies["zone"][anomalies["kind"] == "small_zone"]
    caused = anomalies[anomalies["year"].notna() & ~anomalies["zone"].isin(small)]
    kinds = caused.groupby("kind", observed=True)["zone"]
    counts = kinds.size().sort_values(ascending=False, kind="stable")
    parts = [
        Message(
            "{count:,} {kind} (in {zones})",
            count=count,
            kind=kind,
            zones=listed(kinds.get_group(kind).unique(), MOST_ZONES),
        )
        for kind, count in counts.items()
    ]
    text = Message("anomalies: {kinds}. The table `anomalies` has them all.", kinds=listed(parts, MOST_KINDS))
    return [text] if parts else []


def _stored(session: Session, job: Job) -> Iterator[str]:
    """As in a run, the benchmark's warnings are left out."""
    for stage in session.own_stages(job):
        own = job if stage.per_scenario else job.partition
        yield from (about(own, text) for text in session.manifest(stage, own).warnings)
    if job.scenario:
        yield from (about(job, text) for text in anomaly_summary(session.table(job, "anomalies")))


def _once_each(messages: Iterable[str]) -> list[str]:
    """What is said of several jobs becomes one message, which names them."""
    subjects: dict[str, dict[str, None]] = {}
    for message in messages:
        subject = message.values.get("subject") if isinstance(message, Message) else None
        subjects.setdefault(without_subject(message, subject), {}).update({subject: None} if subject else {})
    return [about(listed(jobs, MOST_JOBS), text) if jobs else text for text, jobs in subjects.items()]


def pass_on(session: Session, jobs: Iterable[Job], runs: Iterable[RunRecord] = ()) -> None:
    """Give, once each, the warnings of the study, of some runs and of jobs that are up to date."""
    of_runs, stored = (w for run in runs for w in run.warnings), (w for job in jobs for w in _stored(session, job))
    for message in _once_each([*study_warnings(session.study), *of_runs, *stored]):
        warn(message)


def contradictions(session: Session, cycle: int) -> list[str]:
    """What a run on départements would say of the cycle's inputs. It stores nothing, so `check` can ask."""
    job, made = Job(DEPARTEMENTS, cycle), dict[Stage, dict[str, Any]]()

    def known(stage: Stage) -> dict[str, Any]:
        if stage not in made:
            values = {}
            for name, parameter in stage.parameters.items():
                if isinstance(parameter, Setting):
                    values[name] = parameter.value(session.context(job))
                elif isinstance(parameter, FromStage):
                    writer = session.writer(job, parameter.table)
                    values[name] = writer and known(writer).get(parameter.table)
            made[stage] = values | dict(stage.function(**values))
        return made[stage]

    return [about(job, text) for text in input_totals.warnings(known(input_totals))]
