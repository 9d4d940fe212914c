from pathlib import Path
from typing import Annotated, Any

import typer

import omphale_dag
from omphale_dag.cli.app import Json, app
from omphale_dag.cli.commands.import_files import Around, SkipUnplaced, show_import
from omphale_dag.cli.output import number, records, show, show_json, show_table, showing_progress
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message

Mirror = Annotated[
    str | None,
    typer.Option(metavar="URL|DIR", help="A server or folder to use in place of INSEE's. By default OMPHALE_MIRROR."),
]


@app.command()
def download(
    study: Annotated[Path | None, typer.Argument(metavar="STUDY", help="The study folder, new or not.")] = None,
    epci: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Your EPCI: its name, part of it, its SIREN or a commune. Repeat it."),
    ] = None,
    around: Around = None,
    cycle: Annotated[int | None, typer.Option(metavar="YEAR", help="The census. Left out: the latest.")] = None,
    listing: Annotated[bool, typer.Option("--list", help="Only print the files' addresses and sizes.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Only say whether INSEE has a newer census.")] = False,
    mirror: Mirror = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Import every file again. Files that you edited go to replaced/.")
    ] = False,
    skip_unplaced: SkipUnplaced = False,
    json: Json = False,
) -> None:
    """Fetch INSEE's files for the latest census, and make a study of them."""
    from omphale_dag.api.download import check_census, list_files

    if check and (listing or cycle):
        problem = Message("--check does not go with --list or --cycle")
        raise InputError(Fault(problem, Message("Give one or the other.")))
    if check:
        found = check_census(study, mirror)
        show_json({"latest": found.latest, "study": found.held, "newer": found.newer}) if json else show(str(found))
    elif listing:
        (show_json if json else _show_list)(list_files(cycle, mirror))
    elif study is None:
        advice = Message("Give its folder: omphale download STUDY --epci Montpellier.")
        raise InputError(Fault(Message("no study is named"), advice))
    else:
        with showing_progress():
            report = omphale_dag.download(
                study,
                epci=epci,
                around=around,
                cycle=cycle,
                mirror=mirror,
                overwrite=overwrite,
                skip_unplaced=skip_unplaced,
            )
        show_json(report) if json else _show_study(report, f"omphale report {study}")


def _show_study(report: Any, following: str) -> None:
    show_import(report, following)
    for name in report["file"].str.extract(r"^zonings/(.+)\.csv$", expand=False).dropna().unique():
        show(Message("The zoning is called {name}. For its report: {run} --zoning {name}", name=name, run=following))


def _show_list(files: Any) -> None:
    rows = [
        [
            Message("{what} (optional)", what=row["what"]) if row["optional"] else row["what"],
            number(row["bytes"] / 1e6, ".1f") if row["bytes"] else "?",
            row["file"],
            row["address"] or Message("not known: see {page}", page=row["page"]),
        ]
        for row in records(files)
    ]
    show_table(["holds", "MB", "save as", "address"], rows)
    show(Message("\nPut them in one folder, under these names, and give it as --mirror."))
