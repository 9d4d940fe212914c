"""What the commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline.session import Session
from omphale_dag.store.disk import default_home

PathLike = str | Path
_progress: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)


def open_session(study: PathLike, home: PathLike | None, *, writable: bool = False, parse: bool = True) -> Session:
    folder = Path(study).expanduser()
    return Session(GRAPH, folder, default_home(folder, home), writable=writable, parse=parse)


def progress(text: str) -> None:
    """Say what long work is doing, to whoever listens."""
    if listener := _progress.get():
        listener(text)


@contextmanager
def progress_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _progress.set(listener)
    try:
        yield
    finally:
        _progress.reset(token)
