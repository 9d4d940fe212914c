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
from omphale_dag.resources.study import StudyResource

WEEKLY = "0 1 * * 1"


def definitions(graph: Graph) -> dg.Definitions:
    @dg.op
    def import_census(context: dg.OpExecutionContext, study: StudyResource) -> None:
        """Downloads and imports INSEE's latest census, unless the study has it."""
        try:
            fetcher, root = Fetcher(), study.places()[0]
            context.log.info(str(found := news(root, fetcher)))
            outcome = run_download(root, found.latest, Options(), fetcher, overwrite=False) if found.newer else None
        except (InputError, RunError) as error:
            raise dg.Failure(str(error)) from None
        for text in (*outcome.warnings, *outcome.lacking) if outcome else ():
            context.log.warning(text)

    @dg.job(executor_def=dg.in_process_executor)
    def download_census() -> None:
        """Bring INSEE's latest census into the study."""
        import_census()

    @dg.schedule(job=download_census, cron_schedule=WEEKLY, execution_timezone=read_timing(os.environ).timezone)
    def new_census(study: StudyResource) -> dg.SkipReason | dg.RunRequest:
        """Asks INSEE's catalogue each week for a newer census. Off until you turn it on."""
        try:
            found = news(Path(study.folder), Fetcher())
        except (InputError, RunError) as error:
            return dg.SkipReason(str(error))
        return dg.RunRequest() if found.newer else dg.SkipReason(str(found))

    return dg.Definitions(jobs=[download_census], schedules=[new_census])
