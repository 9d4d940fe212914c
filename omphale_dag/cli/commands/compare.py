from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import language, number, show, show_json, show_table, showing_progress, worded
from omphale_dag.messages import Message

Zones = Annotated[
    list[str] | None,
    typer.Option("--zone", metavar="NAME", help="A zone or territory. Repeat it, or say all. Left out: the whole."),
]
Years = Annotated[
    list[int] | None, typer.Option("--year", metavar="YEAR", help="Repeat it. Left out: the last year that all reach.")
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the figure and the table there.")]
AgeGroups = Annotated[
    str | None, typer.Option("--age-groups", metavar="AGES", help="A column for each, as in 3-5,6-10,85+ or 0,20,65.")
]
SHOWN = {
    "population": ("population", ",.0f"),
    "difference": ("difference", "+z,.0f"),
    "difference_percent": ("in %", "+z.1f"),
    "mean_age": ("mean age", ".1f"),
    "share_under_20": ("under 20", ".1%"),
    "share_65_and_over": ("65+", ".1%"),
    "households": ("households", ",.0f"),
}
OF_PERIOD = {
    "since": ("since", ".0f"),
    "growth_rate": ("% a year", "+z.2f"),
    "dwellings_to_build": ("to build", "z,.0f"),
    "hectares": ("hectares", "z,.1f"),
}


@app.command()
def compare(
    study: Study,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    zone: Zones = None,
    year: Years = None,
    age_groups: AgeGroups = None,
    out: Out = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Set scenarios or cycles side by side, as a table and a figure.

    Differences are from the first --cycle and --scenario.
    """
    with showing_progress():
        found = omphale_dag.compare(
            study,
            out,
            zoning=zoning,
            cycle=cycle,
            scenario=scenario,
            zone=zone,
            year=year,
            age_groups=age_groups,
            lang=language(),
            home=home,
        )
    if json:
        show_json(found)
        return
    shown = found[["zoning", "zone", "cycle", "scenario", "year"]].fillna({"zone": worded("(all)")})
    counts = {name: (name.replace("aged_", "aged "), ",.0f") for name in found.filter(regex=r"^(aged_|needs\.)")}
    for name, (header, pattern) in (SHOWN | counts | OF_PERIOD).items():
        if found[name].notna().any():
            cells = found[name].map(partial(number, pattern=pattern), na_action="ignore").fillna("")
            shown[header] = cells.str.rjust(max(len(worded(header)), cells.str.len().max()))
    show_table(list(shown), shown.to_numpy().tolist())
    show("")
    show(
        Message("The figure and the table are in {out}.", out=out) if out else Message("Add --out DIR for the figure.")
    )
