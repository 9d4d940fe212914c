"""The study folder and its store, as a Dagster resource."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from pydantic import Field, PrivateAttr

from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.messages import Message
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.run import Run
from omphale_dag.pipeline.session import Session
from omphale_dag.store.disk import default_home
from omphale_dag.store.records import Job

SERVED_VARIABLE = "OMPHALE_SERVED"  # set by `omphale ui`, whose runs keep to its study


def _show_traces() -> None:
    vars(sys).pop("tracebacklimit", None)


class StudyResource(dg.ConfigurableResource):
    """All the assets of a run share one look at the study, so they see the same files."""

    folder: str = Field(description="The study folder.")
    home: str | None = Field(default=None, description="Where results are stored. By default, .omphale in the study.")
    scenarios: list[str] = Field(default=[], description="The scenarios to run. Empty means all that apply.")
    _run: Run | None = PrivateAttr(None)

    def places(self) -> tuple[Path, Path]:
        """The study's folder and its home."""
        folder = Path(self.folder)
        home = default_home(folder, self.home)
        served = os.environ.get("OMPHALE_STUDY"), os.environ.get("OMPHALE_HOME")
        if SERVED_VARIABLE in os.environ and (str(folder.resolve()), str(home)) != served:
            advice = Message("Leave `folder` and `home` as they are, or start another `omphale ui`.")
            raise InputError(Fault(Message("a run of this UI cannot use another study or home"), advice))
        return folder, home

    def session(self, graph: Graph, *, writable: bool = False) -> Session:
        return Session(graph, *self.places(), writable=writable)

    def run(self, graph: Graph, partition: Job, run_id: str) -> Run:
        if self._run is None:
            self._run = Run(self.session(graph, writable=True), partition, run_id, self.scenarios)
        return self._run

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Fail a step with our own errors' words alone. A bug keeps its stack trace."""
        _show_traces()
        try:
            yield
        except (InputError, RunError) as error:
            sys.tracebacklimit = 0  # Dagster records a trace for every failure, once it has left the step's code
            raise dg.Failure(str(error), allow_retries=False) from None

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["StudyResource"]:
        self._run = None
        try:
            yield self
        finally:
            _show_traces()
            run, self._run = self._run, None
            if run is not None:
                run.finish()
