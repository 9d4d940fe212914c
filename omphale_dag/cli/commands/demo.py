import shlex
from pathlib import Path
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Home, app
from omphale_dag.cli.output import show, showing_progress
from omphale_dag.messages import Message


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder.")] = Path("omphale-demo"),
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same study.")] = 1,
    home: Home = None,
) -> None:
    """Write a made-up study, run it, and say where the results are."""
    with showing_progress():
        written = omphale_dag.demo(folder, seed=seed, home=home)
    show(Message("The study in {folder} is made up: none of its figures is real.", folder=folder))
    show(Message("Its results are in {folder} ({count} files).", folder=folder / "results", count=len(written)))
    show(Message("For the full tables: omphale export {study} --out FOLDER", study=shlex.quote(str(folder))))
