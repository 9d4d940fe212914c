import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from omphale_dag.cli.app import Home, Study, app
from omphale_dag.cli.output import show
from omphale_dag.messages import Message

STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def until_stopped() -> Iterator[None]:
    """The first signal leaves the block. Later ones are ignored, so that they cannot cut the clean-up short."""

    def stop(*_: object) -> None:
        for number in before:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    # A shell's background job starts with SIGINT ignored, and must still stop on it. nohup's choice is kept.
    wanted = (n for n in STOPPING if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN)
    before = {number: signal.signal(number, stop) for number in wanted}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@app.command()
def ui(
    study: Study,
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="NUMBER", help="The port, on 127.0.0.1.")] = 3000,
    cron: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Turn the schedule on, at these times. By default OMPHALE_CRON."),
    ] = None,
    home: Home = None,
) -> None:
    """Start Dagster's web UI and daemon on a study, and the explorer on the next port. Ctrl-C stops them."""
    with until_stopped():
        from omphale_dag.api.ui import serving

        with serving(study, port, home, cron) as server:
            show(Message("The UI is at {url}", url=server.url))
            show(Message("The explorer is at {url}", url=server.explorer))
            show(Message("Dagster's messages go to {log}. Press Ctrl-C to stop.", log=server.log))
            sys.stdout.flush()
            server.wait()
