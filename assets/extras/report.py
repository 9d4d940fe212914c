"""The report as an asset, with a job of its own."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from omphale_dag.assets.factory import PUBLISHED
from omphale_dag.assets.partitions import partition_of
from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.messages import Message
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.resources.scope import Scope
from omphale_dag.store.digest import digest
from omphale_dag.store.records import Job

ASSET, REPORT_JOB = "report", "draw_report"


class ReportConfig(dg.Config):
    lang: str = Field(default="en", description="en or fr.")
    zones: list[str] = Field(default=[], description="The zones that get pages, as with `omphale report --zone`.")
    years: list[int] = Field(default=[], description="As with `--year`. By default, the horizon.")
    age_groups: str | None = Field(default=None, description="As with `--age-groups`.")
    title: str = Field(default="", description="By default, the place and the year.")
    out: str | None = Field(default=None, description="A folder of the study. By default, reports in the home.")


def _folder(session: Session, out: str | None) -> Path:
    root, home = session.study.folder.root, session.disk.home
    folder = (root / out).resolve() if out else home / "reports"
    if not (folder.is_relative_to(root) or folder.is_relative_to(home)):
        advice = Message("Give `out` a folder of the study, such as `report`.")
        raise InputError(Fault(Message("a run writes only in the study or its home"), advice, str(folder)))
    return folder


def _draw(session: Session, partition: Job, scenarios: list[str], config: ReportConfig) -> dg.MaterializeResult:
    # No other run needs these.
    from omphale_dag.results.exports.age_groups import age_ranges
    from omphale_dag.results.outputs import writing_results
    from omphale_dag.results.report.files import keep_report
    from omphale_dag.results.report.language import language
    from omphale_dag.results.report.subject import Choices, main_first
    from omphale_dag.study.territories import check_places

    say, study = language(config.lang), session.study
    folder = _folder(session, config.out)
    check_places([study.territories(partition.zoning)], config.zones)
    jobs = [job for job in Selection.of(partition.zoning, partition.cycle).jobs(study) if job.scenario]
    jobs = [job for job in jobs if not scenarios or job.scenario in scenarios]
    if not jobs:
        nothing = {"note": "No scenario applies, so there is no report."}
        return dg.MaterializeResult(data_version=dg.DataVersion(digest(None)), metadata=nothing)
    if stale := [str(job) for job in jobs if job_status(session, job).state != UP_TO_DATE]:
        text = Message(
            "Not up to date: {jobs}. Launch the job {name}, which runs the projection first.",
            jobs=", ".join(stale),
            name=REPORT_JOB,
        )
        raise RunError(text)
    choices = Choices(tuple(config.zones), tuple(config.years), age_ranges(config.age_groups), config.title)
    with writing_results(session, folder, dg.get_dagster_logger().warning) as target:
        kept = keep_report(session, main_first(study, jobs, scenarios), scenarios, say, choices, target)
    metadata = {format: dg.MetadataValue.path(path) for format, path in kept.paths.items()} | {"reused": kept.reused}
    return dg.MaterializeResult(data_version=dg.DataVersion(kept.fingerprint), metadata=metadata)


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    @dg.asset(
        **scope.asset(ASSET, "results"),
        deps=[scope.key(PUBLISHED)],
        kinds={"python", "pdf"},
        partitions_def=scope.partitions,
    )
    def report(context: dg.AssetExecutionContext, config: ReportConfig) -> dg.MaterializeResult:
        """The report of a zoning and cycle, in all its formats. It is drawn again only if something in it changed."""
        study = scope.study(context)
        with study.refusing():
            session = study.session(graph, writable=True)
            return _draw(session, partition_of(context.partition_key), study.scenarios, config)

    description = "Bring one zoning and cycle up to date, then draw its report."
    job = scope.job(REPORT_JOB, dg.AssetSelection.assets(report).upstream(), description)
    return dg.Definitions(assets=[report], jobs=[job])
