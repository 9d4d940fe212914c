"""The application, and the options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="Local population projections for France. Not affiliated with INSEE.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study folder.", show_default=False)]
Zonings = Annotated[list[str] | None, typer.Option("--zoning", metavar="NAME", help="Repeat it; left out means all.")]
Cycles = Annotated[list[int] | None, typer.Option("--cycle", metavar="YEAR", help="Repeat it; left out means all.")]
Scenarios = Annotated[
    list[str] | None, typer.Option("--scenario", metavar="NAME", help="Repeat it; left out means all that apply.")
]
Home = Annotated[
    Path | None,
    typer.Option("--home", metavar="DIR", help="Where results are stored. By default OMPHALE_HOME, or STUDY/.omphale."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write in.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
