"""What Dagster loads. `workspace.yaml` points here, and OMPHALE_STUDY names the study."""

import os

import dagster as dg

from omphale_dag.assets.factory import build_assets
from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline.graph import Graph
from omphale_dag.resources.study import StudyResource

JOB = "project"
DEFAULT_STUDY = "omphale-demo"


def build_definitions(study: str, home: str | None = None, graph: Graph = GRAPH) -> dg.Definitions:
    return dg.Definitions(
        assets=build_assets(graph),
        jobs=[dg.define_asset_job(JOB, description="Bring one zoning and cycle up to date.")],
        resources={"study": StudyResource(folder=study, home=home)},
        # A process per asset would spend far longer importing than computing.
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return build_definitions(os.environ.get("OMPHALE_STUDY", DEFAULT_STUDY), os.environ.get("OMPHALE_HOME"))
