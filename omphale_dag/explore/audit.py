"""The charts of a zone's audit."""

import pandas as pd

from omphale_dag.explore.sheets import SEXES, Line, Sheet
from omphale_dag.explore.view import View
from omphale_dag.results.audit.findings import Audit, audit, family_name

LOOKS = {"used": "first", "raw": "", "low": "low", "high": "high", "france": "second", "departement": "dashed"}


def audited(view: View) -> Audit:
    """The view's place must be a zone."""
    job, zone, weigh = view.job, str(view.place), "weigh" in view.given
    return view.look.kept((job, zone, "audit", weigh), lambda: audit(view.look.reader, job, zone, weigh=weigh))


def _sheet(view: View, found: Audit, family: str, sex: int, cells: pd.DataFrame) -> Sheet:
    say, by_age = view.say, cells.set_index("age")
    address = view.url("/trace", quotient=family, year=view.job.cycle, sex=sex)

    def line(column: str, values: pd.Series, look: str) -> Line:
        link = (lambda age: f"{address}&age={age}") if column in ("used", "tiny") else None
        return Line(column, say(f"audit.{column}"), values.dropna().to_dict(), look, link, decimals=2)

    lines = [line("tiny", by_age["raw"][by_age["tiny"] & (by_age["exposure"] > 0)], "tiny")]
    lines += [line(column, by_age[column], look) for column, look in LOOKS.items()]
    title = say(
        "audit.sheet", family=say.render(family_name(family, found.step)), sex=say(f"label.{SEXES[sex]}").lower()
    )
    chart = "log" if family == "mortality" else "zero"
    note = say.render(found.tiny(cells))
    drawn = [one for one in lines if one.values]
    return Sheet(f"audit_{family}_{sex}", title, "age", drawn, chart, note, per=1000)


def audit_sheets(view: View, found: Audit) -> list[Sheet]:
    groups = found.cells.groupby(["family", "sex"], sort=False)
    return [_sheet(view, found, family, sex, cells) for (family, sex), cells in groups]
