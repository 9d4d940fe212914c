"""The schedule that imports a new census, after which the sensor reruns the study."""

import os
from pathlib import Path

import dagster as dg

from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.errors import InputError, RunError
from omphale_dag.importer.download.fetching import Fetcher
from omphale_dag.importer.download.running import news, run_download
from omphale_dag.importer.intake import Options
from omphale_dag.pipeline.graph import Graph
from omphale_dag.resources.scope import Scope

WEEKLY = "0 1 * * 1"


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    @dg.op(name=scope.named("import_census"), required_resource_keys={scope.resource})
    def import_census(context: dg.OpExecutionContext) -> None:
        """Downloads and imports INSEE's latest census, unless the study has it."""
        study = scope.study(context)
        with study.refusing():
            fetcher, root = Fetcher(), study.places()[0]
            context.log.info(str(found := news(root, fetcher)))
            outcome = run_download(root, found.latest, Options(), fetcher, overwrite=False) if found.newer else None
        for text in (*outcome.warnings, *outcome.lacking) if outcome else ():
            context.log.warning(text)

    @dg.job(name=scope.named("download_census"), tags=scope.tags, executor_def=dg.in_process_executor)
    def download_census() -> None:
        """Bring INSEE's latest census into the study."""
        import_census()

    @dg.schedule(
        name=scope.named("new_census"),
        job=download_census,
        required_resource_keys={scope.resource},
        cron_schedule=WEEKLY,
        execution_timezone=read_timing(os.environ).timezone,
    )
    def new_census(context: dg.ScheduleEvaluationContext) -> dg.SkipReason | dg.RunRequest:
        """Asks INSEE's catalogue each week for a newer census. Off until you turn it on."""
        try:
            found = news(Path(scope.study(context).folder), Fetcher())
        except (InputError, RunError) as error:
            return dg.SkipReason(str(error))
        return dg.RunRequest() if found.newer else dg.SkipReason(str(found))

    return dg.Definitions(jobs=[download_census], schedules=[new_census])
