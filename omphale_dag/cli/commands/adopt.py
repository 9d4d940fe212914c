from json import loads
from pathlib import Path
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Home, Json, Study, app
from omphale_dag.cli.output import language, show, show_json, showing_progress
from omphale_dag.messages import Message
from omphale_dag.study.adopted import BILANS, RECORD

Name = Annotated[str, typer.Option(metavar="NAME")]


@app.command()
def adopt(
    study: Study,
    zoning: Name,
    scenario: Name,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What to call it, such as scot-2026.")],
    cycle: Annotated[int | None, typer.Option(metavar="YEAR", help="By default the last.")] = None,
    zone: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A zone or territory that the plan is for. Repeat it. The first leads."),
    ] = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Freeze a result for good, in the study's folder adopted."""
    with showing_progress():
        files = omphale_dag.adopt(
            study, zoning=zoning, cycle=cycle, scenario=scenario, name=name, zone=zone, lang=language(), home=home
        )
    if json:
        show_json(files)
        return
    folder = Path(files["path"][0]).parent
    record = loads((folder / RECORD).read_bytes())
    show(Message("Adopted in {folder}, from the census of {cycle}.", folder=str(folder), cycle=record["cycle"]))
    show(Message("Its manifest has the SHA-256 {seal}. Quote it where the plan is voted.", seal=files["sha256"][0]))


def _in_words(finding: str, subject: str) -> str:
    return {
        "whole": Message("The folder is whole. Its manifest has the SHA-256 {seal}.", seal=subject),
        "changed": Message("{file} is not as it was written.", file=subject),
        "missing": Message("{file} is gone from the folder.", file=subject),
        "added": Message("{file} was added to the folder.", file=subject),
        "no study": Message("To set it against its study, add --study."),
        "input changed": Message("In the study, {file} has changed since, or is new or gone.", file=subject),
        "same inputs": Message("None of the study's inputs has changed."),
        "same figures": Message("This version of Omphale gives the same figures for {job}.", job=subject),
        "other figures": Message("This version of Omphale gives other figures than {file}.", file=subject),
        "not compared": Message("The figures of {job} could not be compared with this version's.", job=subject),
    }[finding]


@app.command()
def verify(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="An adopted result, or an export.")],
    study: Annotated[
        Path | None, typer.Option("--study", metavar="DIR", help="By default, the study that holds the folder.")
    ] = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Check that a folder of results is whole, and what has changed since."""
    with showing_progress():
        found = omphale_dag.verify(folder, study=study, home=home)
    if json:
        show_json(found)
    else:
        for finding, subject in found.to_numpy():
            show(_in_words(finding, subject))
    if found["finding"][0] != "whole":
        raise typer.Exit(1)


@app.command()
def monitor(
    study: Study,
    adopted: Annotated[str, typer.Option(metavar="NAME", help="The name that it was adopted under.")],
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="That of today's projection. By default, the adopted one.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="DIR", help="By default, STUDY/monitoring.")] = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Set what has been observed beside an adopted result: its bilan."""
    with showing_progress():
        found = omphale_dag.monitor(study, out, adopted=adopted, scenario=scenario, lang=language(), home=home)
    if json:
        show_json(found)
    else:
        show(Message("The assessment and its tables are in {folder}.", folder=str((out or study / BILANS) / adopted)))
