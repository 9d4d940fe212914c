import sys
from typing import Annotated

import typer

from omphale_dag.cli.app import Home, Study, app
from omphale_dag.cli.commands.ui import until_stopped
from omphale_dag.cli.output import show
from omphale_dag.messages import Message


@app.command()
def explore(
    study: Study,
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="NUMBER", help="The port, on 127.0.0.1.")] = 3001,
    home: Home = None,
) -> None:
    """Browse the results, trace a figure and try a hypothesis, in a web browser. Ctrl-C stops it."""

    def announce(url: str) -> None:
        show(Message("The explorer is at {url}", url=url))
        show(Message("Press Ctrl-C to stop it."))
        sys.stdout.flush()

    with until_stopped():
        from omphale_dag.explore.server import serve

        serve(study, port, home, announce)
