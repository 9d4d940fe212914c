import shlex
from pathlib import Path
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Home, app
from omphale_dag.cli.output import show, showing_progress


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder.")] = Path("omphale-demo"),
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same study.")] = 1,
    home: Home = None,
) -> None:
    """Write a made-up study, run it, and say where the results are."""
    with showing_progress():
        written = omphale_dag.demo(folder, seed=seed, home=home)
    show(f"The study in {folder} is made up: none of its figures is real.")
    show(f"Its results are in {folder / 'results'} ({len(written)} files).")
    show(f"For the full tables: omphale export {shlex.quote(str(folder))} --out FOLDER")
