"""The study folder and its store, as a Dagster resource."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from pydantic import Field, PrivateAttr

from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.run import Run
from omphale_dag.pipeline.session import Session
from omphale_dag.store.disk import default_home
from omphale_dag.store.records import Job


class StudyResource(dg.ConfigurableResource):
    """All the assets of a run share one look at the study, so they see the same files."""

    folder: str = Field(description="The study folder.")
    home: str | None = Field(default=None, description="Where results are stored. By default, .omphale in the study.")
    scenarios: list[str] = Field(default=[], description="The scenarios to run. Empty means all that apply.")
    _run: Run | None = PrivateAttr(None)

    def session(self, graph: Graph, *, writable: bool = False) -> Session:
        return Session(graph, Path(self.folder), default_home(Path(self.folder), self.home), writable=writable)

    def run(self, graph: Graph, partition: Job, run_id: str) -> Run:
        if self._run is None:
            self._run = Run(self.session(graph, writable=True), partition, run_id, self.scenarios)
        return self._run

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["StudyResource"]:
        self._run = None
        try:
            yield self
        finally:
            run, self._run = self._run, None
            if run is not None:
                run.finish()
