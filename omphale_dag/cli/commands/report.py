from pathlib import Path
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import show, showing_progress

Zones = Annotated[
    list[str] | None,
    typer.Option(
        "--zone",
        metavar="NAME",
        help="A zone or territory that gets pages. Repeat it, or say all. Left out: up to 20 zones, or the 5 largest.",
    ),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where to write. Left out: STUDY/report.")]
Lang = Annotated[str, typer.Option("--lang", metavar="CODE", help="en or fr.")]


@app.command()
def report(
    study: Study,
    out: Out = None,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    zone: Zones = None,
    lang: Lang = "en",
    home: Home = None,
) -> None:
    """Write a report, as HTML and PDF, for each zoning and cycle.

    The detailed charts follow the first --scenario, or else the one named central.
    """
    with showing_progress():
        written = omphale_dag.report(
            study, out, zoning=zoning, cycle=cycle, scenario=scenario, zone=zone, lang=lang, home=home
        )
    for path in written["path"]:
        show(path)
