import re
from pathlib import Path
from typing import Annotated, Any

import typer

import omphale_dag
from omphale_dag.cli.app import Json, Study, app
from omphale_dag.cli.output import show, show_json, showing_progress

Around = Annotated[
    list[str] | None, typer.Option(metavar="CODE", help="Keep the zones that touch this département. Repeat it.")
]
SkipUnplaced = Annotated[
    bool, typer.Option("--skip-unplaced", help="Leave out the codes that fit no commune, and name them.")
]


def _show_written(rows: Any) -> None:
    """The yearly files of a table share a line, if they were made in the same way."""
    groups: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for file, detail in zip(rows["file"], rows["detail"], strict=True):
        year = found[0] if (found := re.search(r"(?<=_)\d{4}(?=\.)", file)) else "YEAR"
        key = file.replace(year, "YEAR"), detail.replace(f"of {year}", "of that year")
        groups.setdefault(key, []).append((year, f"{file} (estimated). {detail}" if detail else file))
    for (file, detail), members in groups.items():
        together = f"{file}, for {', '.join(year for year, _ in sorted(members))}" + f" (estimated). {detail}" * bool(
            detail
        )
        show(f"Wrote {together if len(members) > 1 else members[0][1]}")


def show_import(report: Any, following: str = "omphale check, then omphale run.") -> None:
    for note in report["detail"][report["status"] == "note"]:
        show(note)
    _show_written(report[~report["status"].isin(["note", "lacking"])])
    lacking = report["detail"][report["status"] == "lacking"].tolist()
    show("The study still lacks:" if lacking else f"The study lacks no table. Next: {following}")
    for text in lacking:
        show(f"  - {text}")


@app.command()
def init(study: Study) -> None:
    """Start an empty study, and say which of INSEE's files it needs."""
    report = omphale_dag.init(study)
    show(f"Started the study {study}. Fill it with `omphale import`.")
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
