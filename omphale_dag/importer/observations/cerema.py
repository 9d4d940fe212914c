"""The natural, farm and forest land that each commune took, from Cerema's file."""

import re

import numpy as np
import pandas as pd

from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations.tables import Figures
from omphale_dag.importer.observations.totals import checked_codes
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.study.layouts import LAND_TAKE
from omphale_dag.study.reader.codes import commune_code

HECTARE = 10_000  # square metres
SMALL_PLOT = 1_000  # square metres


def _years(source: Source) -> dict[str, int]:
    """NAF11ART12 is what 2011 took. A column such as NAF11ART21 sums several years."""
    found = (re.fullmatch(r"NAF(\d\d)ART(\d\d)", name) for name in source.columns)
    return {one[0]: 2000 + int(one[1]) for one in found if one and int(one[2]) == int(one[1]) + 1}


def is_land_take(source: Source) -> bool:
    return source.has("IDCOM") and bool(_years(source))


def read_land_take(intake: Intake, source: Source) -> list[Figures]:
    years = _years(source)
    rows = source.whole(["IDCOM", *years])
    codes = checked_codes(rows, "IDCOM", rows.text("IDCOM", commune_code))
    areas = pd.DataFrame({year: rows.numbers_or_gaps(name) for name, year in years.items()}, index=codes)
    if np.nanmax(areas, initial=0) < SMALL_PLOT and (areas % 1 > 0).any(axis=None):
        advice = Message("Take the file as Cerema publishes it, in square metres.")
        raise source.error(Message("its areas look like hectares"), advice)
    cells = (areas / HECTARE).rename_axis(index="commune").reset_index()
    return [Figures(LAND_TAKE, cells.melt("commune", var_name="year", value_name="hectares").astype({"year": int}))]
