from pathlib import Path
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import language, show, showing_progress

Zones = Annotated[
    list[str] | None,
    typer.Option(
        "--zone",
        metavar="NAME",
        help="A zone or territory that gets pages. Repeat it, or say all. The first leads the report.",
    ),
]
Years = Annotated[
    list[int] | None,
    typer.Option("--year", metavar="YEAR", help="The year that the findings are for. Left out: the horizon."),
]
AgeGroups = Annotated[
    str | None,
    typer.Option("--age-groups", metavar="AGES", help="Those of the tables. Left out: 0-19,20-64,65+,75+,85+."),
]
Title = Annotated[str | None, typer.Option("--title", metavar="TEXT", help="Left out: the place and the year.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where to write. Left out: STUDY/report.")]


@app.command()
def report(
    study: Study,
    out: Out = None,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    zone: Zones = None,
    year: Years = None,
    age_groups: AgeGroups = None,
    title: Title = None,
    home: Home = None,
) -> None:
    """Write a report for each zoning and cycle: Word, PDF, HTML, charts and a workbook.

    The detailed charts follow the first --scenario, or else the recommended one.
    """
    with showing_progress():
        written = omphale_dag.report(
            study,
            out,
            zoning=zoning,
            cycle=cycle,
            scenario=scenario,
            zone=zone,
            year=year,
            age_groups=age_groups,
            title=title,
            lang=language(),
            home=home,
        )
    for path in written["path"]:
        show(path)
