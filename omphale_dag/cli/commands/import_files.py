import re
from pathlib import Path
from typing import Annotated, Any

import typer

import omphale_dag
from omphale_dag.cli.app import Json, Study, app
from omphale_dag.cli.output import plain, show, show_json, showing_progress, worded
from omphale_dag.messages import Message

Around = Annotated[
    list[str] | None, typer.Option(metavar="CODE", help="Keep the zones that touch this département. Repeat it.")
]
SkipUnplaced = Annotated[
    bool, typer.Option("--skip-unplaced", help="Leave out the codes that fit no commune, and name them.")
]


def _show_written(rows: Any) -> None:
    """The yearly files of a table share a line, if they were made in the same way."""
    groups: dict[tuple[str, str], dict[str, tuple[str, str]]] = {}
    for file, detail in zip(rows["file"], rows["detail"], strict=True):
        year = found[0] if (found := re.search(r"(?<=_)\d{4}(?=\.)", file)) else "YEAR"
        shared = plain(detail).replace(worded(f"of {year}"), worded("of that year"))
        groups.setdefault((file.replace(year, worded("YEAR")), shared), {})[year] = file, detail
    for (file, detail), members in groups.items():
        if len(members) > 1:
            file = Message("{file}, for {years}", file=file, years=", ".join(sorted(members)))
        else:
            ((file, detail),) = members.values()
        wrote = Message("Wrote {file}", file=file)
        show(Message("{wrote} (estimated). {detail}", wrote=wrote, detail=detail) if detail else wrote)


def show_import(report: Any, following: str = "") -> None:
    for note in report["detail"][report["status"] == "note"]:
        show(note)
    _show_written(report[~report["status"].isin(["note", "lacking"])])
    lacking = report["detail"][report["status"] == "lacking"].tolist()
    following = following or Message("omphale check, then omphale run.")
    whole = Message("The study lacks no table. Next: {following}", following=following)
    show(Message("The study still lacks:") if lacking else whole)
    for text in lacking:
        show(Message("  - {text}", text=text))


@app.command()
def init(study: Study) -> None:
    """Start an empty study, and say which of INSEE's files it needs."""
    report = omphale_dag.init(study)
    show(Message("Started the study {study}. Fill it with `omphale import`.", study=study))
    show_import(report)


@app.command("import")
def import_files(
    study: Study,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="As downloaded, in any order.")],
    cycle: Annotated[
        list[int] | None,
        typer.Option(metavar="YEAR", help="The census year, where a file has several or does not say."),
    ] = None,
    level: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The zoning to make: EPCI (the default), ZE2020... Repeat it."),
    ] = None,
    around: Around = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the study's files.")] = False,
    skip_unplaced: SkipUnplaced = False,
    latest_years: Annotated[
        bool,
        typer.Option(
            "--latest-years", help="If a cycle's last deaths and births are not out, take the latest five years."
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Add INSEE's public files to a study, and say what it still lacks."""
    with showing_progress():
        report = omphale_dag.import_files(
            study,
            files,
            cycle=cycle,
            level=level,
            around=around,
            overwrite=overwrite,
            skip_unplaced=skip_unplaced,
            latest_years=latest_years,
        )
    (show_json if json else show_import)(report)
