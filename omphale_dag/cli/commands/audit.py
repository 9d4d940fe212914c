from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Home, Json, Study, app
from omphale_dag.cli.output import records, show, show_json, showing_progress

Zoning = Annotated[str, typer.Option("--zoning", metavar="NAME", help="The zoning.")]
Cycle = Annotated[int | None, typer.Option("--cycle", metavar="YEAR", help="By default the last.")]
Scenario = Annotated[str | None, typer.Option("--scenario", metavar="NAME", help="By default central, or the first.")]


@app.command()
def audit(
    study: Study,
    zoning: Zoning,
    zone: Annotated[str, typer.Option("--zone", metavar="NAME", help="The zone.")],
    cycle: Cycle = None,
    scenario: Scenario = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Find which of a zone's quotients stand out, and how much they matter."""
    with showing_progress():
        found = omphale_dag.audit(study, zoning=zoning, zone=zone, cycle=cycle, scenario=scenario, home=home)
    text = found.attrs.pop("text")
    if json:
        show_json(found.attrs | {"cells": records(found)})
    else:
        show(text)
