from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Out, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import language, show, showing_progress
from omphale_dag.messages import Message

Tables = Annotated[
    list[str] | None,
    typer.Option(
        "--table", metavar="NAME", help="Repeat it, or say all. Left out: all but the large ones, like flows."
    ),
]
Format = Annotated[
    str,
    typer.Option(
        "--format",
        metavar="NAME",
        help="csv, parquet, xlsx (a workbook), insee (INSEE's table names), insee-layout (its layouts too) or otelo.",
    ),
]
AgeGroups = Annotated[
    str | None,
    typer.Option(
        "--age-groups",
        metavar="AGES",
        help="For csv, parquet and xlsx: groups in place of single ages, as in 0,20,65 or 3-5,6-10,85+.",
    ),
]
Zones = Annotated[
    list[str] | None,
    typer.Option("--zone", metavar="NAME", help="For xlsx: a zone or territory that gets its own workbook. Repeat it."),
]
FrenchExcel = Annotated[
    bool, typer.Option("--french-excel", help="For csv and insee: semicolons and decimal commas, for French Excel.")
]


@app.command()
def export(
    study: Study,
    out: Out,
    table: Tables = None,
    format: Format = "csv",
    age_groups: AgeGroups = None,
    french_excel: FrenchExcel = False,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    zone: Zones = None,
    home: Home = None,
) -> None:
    """Bring the results up to date, then write them."""
    with showing_progress():
        written = omphale_dag.export(
            study,
            out,
            table=table,
            format=format,
            age_groups=age_groups,
            french_excel=french_excel,
            zoning=zoning,
            cycle=cycle,
            scenario=scenario,
            zone=zone,
            lang=language() if format == "xlsx" else "en",  # the others are for programs
            home=home,
        )
    show(Message("Files written in {out}: {count}.", out=out, count=len(written)))
