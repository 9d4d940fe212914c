"""What the commands share."""

from pathlib import Path

from omphale_dag.assets.stages import GRAPH
from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.progress import progress as progress
from omphale_dag.progress import progress_to as progress_to
from omphale_dag.store.disk import default_home

PathLike = str | Path
WHEN_IT_EXISTS = Message("The manual's page on results says when each table exists.")


def open_session(study: PathLike, home: PathLike | None, *, writable: bool = False, parse: bool = True) -> Session:
    folder = Path(study).expanduser()
    return Session(GRAPH, folder, default_home(folder, home), writable=writable, parse=parse)
