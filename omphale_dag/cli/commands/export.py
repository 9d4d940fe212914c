from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Out, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import show, showing_progress

Tables = Annotated[
    list[str] | None, typer.Option("--table", metavar="NAME", help="Repeat it, or say all. Left out: all but flows.")
]
Format = Annotated[str, typer.Option("--format", metavar="NAME", help="csv or parquet.")]


@app.command()
def export(
    study: Study,
    out: Out,
    table: Tables = None,
    format: Format = "csv",
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    home: Home = None,
) -> None:
    """Bring the results up to date, then write them."""
    with showing_progress():
        written = omphale_dag.export(
            study, out, table=table, format=format, zoning=zoning, cycle=cycle, scenario=scenario, home=home
        )
    show(f"Files written in {out}: {len(written)}.")
