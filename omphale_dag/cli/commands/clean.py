from typing import Annotated

import typer

from omphale_dag.cli.app import Home, Json, Study, app
from omphale_dag.cli.output import show, show_json, show_table, showing_progress, worded
from omphale_dag.messages import Message

Keep = Annotated[int, typer.Option("--keep", metavar="N", help="How many versions of each asset stay, for `diff`.")]
Logs = Annotated[
    float | None,
    typer.Option(
        "--logs-older-than", metavar="DAYS", help="Also free Dagster's logs of older runs that were replaced."
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Count, and free nothing.")]


@app.command()
def clean(
    study: Study, keep: Keep = 2, logs: Logs = None, dry_run: DryRun = False, home: Home = None, json: Json = False
) -> None:
    """Free the stored results that nothing points to."""
    from rich.filesize import decimal

    from omphale_dag.api import clean as api

    with showing_progress():
        freed = api.clean(study, keep=keep, logs_older_than=logs, dry_run=dry_run, home=home)
    if json:
        show_json(freed)
        return
    rows = [[worded(row.kind), row.files, worded(decimal(row.bytes))] for row in freed.itertuples()]
    show_table(["kind", "files", "size"], rows)
    size = worded(decimal(int(freed["bytes"].sum())))
    if dry_run:
        show(Message("Would free {size}. Current results stay.", size=size))
    else:
        show(Message("Freed {size}. Current results stay.", size=size))
    if keep > 1:
        show(
            Message(
                "So do the last {keep} versions of each asset, for `omphale diff`. --keep 0 frees the older ones.",
                keep=keep,
            )
        )
