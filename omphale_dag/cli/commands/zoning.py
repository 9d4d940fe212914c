import shlex
from pathlib import Path
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Json, Study, app
from omphale_dag.cli.output import show, show_json
from omphale_dag.messages import Message


@app.command()
def zoning(
    study: Study,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the new zoning.", show_default=False)],
    epci: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT", help="An EPCI's name or part of it, its SIREN, or one of its communes. Repeat it."
        ),
    ] = None,
    from_file: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="A sheet of your communes, by code or by name, with their zones."),
    ] = None,
    territory: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What reports call the zones taken together.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the zoning of that name.")] = False,
    json: Json = False,
) -> None:
    """Write the zoning of your territory, from its EPCI or from a sheet of its communes."""
    done = omphale_dag.zoning(study, name, epci=epci, from_file=from_file, territory=territory, overwrite=overwrite)
    if json:
        show_json(done)
        return
    for note in done["detail"][done["status"] == "note"]:
        show(note)
    for file in done["file"][done["status"] == "written"]:
        show(Message("Wrote {file}", file=file))
    show(Message("Next: {command}", command=shlex.join(["omphale", "report", str(study), "--zoning", name])))
