"""What Dagster loads. `workspace.yaml` points here, and OMPHALE_STUDY names the study."""

import atexit
import gc
import os
import pkgutil
from importlib import import_module
from pathlib import Path

import dagster as dg

from omphale_dag.assets import extras
from omphale_dag.assets.factory import build_assets
from omphale_dag.assets.groups import METHOD
from omphale_dag.assets.partitions import PROJECT_JOB
from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline.graph import Graph
from omphale_dag.resources.study import StudyResource

DEFAULT_STUDY = "omphale-demo"


def projection_definitions(study: str, home: str | None = None, graph: Graph = GRAPH) -> dg.Definitions:
    """The projection's assets and their job, which is all that `omphale run` needs."""
    assets = build_assets(graph)
    return dg.Definitions(
        assets=assets,
        jobs=[dg.define_asset_job(PROJECT_JOB, assets, description=METHOD)],
        resources={"study": StudyResource(folder=study, home=home)},
        # A process per asset would spend far longer importing than computing.
        executor=dg.in_process_executor,
    )


def build_definitions(study: str, home: str | None = None, graph: Graph = GRAPH) -> dg.Definitions:
    modules = (import_module(f"{extras.__name__}.{found.name}") for found in pkgutil.iter_modules(extras.__path__))
    return dg.Definitions.merge(projection_definitions(study, home, graph), *(m.definitions(graph) for m in modules))


@dg.definitions
def defs() -> dg.Definitions:
    """The study is not read here, so the graph loads without one."""
    study = Path(os.environ.get("OMPHALE_STUDY") or DEFAULT_STUDY).expanduser().resolve()
    found = build_definitions(str(study), os.environ.get("OMPHALE_HOME") or None)
    gc.freeze()  # all that is loaded by now stays, and the collector would go through it again and again
    atexit.register(gc.freeze)
    return found
