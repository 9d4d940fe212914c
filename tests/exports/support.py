"""Read back what an export wrote."""

import pandas as pd
from python_calamine import CalamineWorkbook

from tests.support import cli

TEXT = ("zone", "origin", "destination", "ZONE", "ORIGINE", "DESTINATION", "ZONE_ECHANGE")
JOB = "valley__2008__central"
ZONES = {"city", "coast", "hills", "suburbs"}


def export(study, out, *options, zoning="valley", cycle=2008, scenario="central"):
    return cli("export", study, "--out", out, "--zoning", zoning, "--cycle", cycle, "--scenario", scenario, *options)


def read(path, **options):
    return pd.read_csv(path, dtype=dict.fromkeys(TEXT, str), **options)


def sheets(path):
    """Each sheet's rows."""
    book = CalamineWorkbook.from_path(str(path))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def figures(rows):
    return pd.DataFrame(rows[4:], columns=rows[3])


def drop_households(study, cycle):
    path = study / "data" / f"pop_legale_{cycle}.csv"
    census = pd.read_csv(path, dtype=str)
    census[census["TYPE_POP"] != "3"].to_csv(path, index=False)
