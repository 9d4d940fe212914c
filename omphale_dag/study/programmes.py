"""Building programmes: the dwellings built each year, as a rule or a file gives them."""

import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError
from omphale_dag.study import layouts
from omphale_dag.study.reader import Sheet, read_sheet
from omphale_dag.study.study import Study, remembered


@remembered
def read_programme(study: Study, name: str) -> Sheet:
    """Its rows have a `commune` or a `zone`."""
    source, faults = study.folder.named("programmes", name), Faults()
    sheet = faults.attempt(read_sheet, source, layouts.COMMUNE_PROGRAMME, study.commune_codes())
    if sheet is None and not any(fault.value == layouts.COMMUNE.header for fault in faults.found):
        raise InputError(*faults.found)
    sheet = read_sheet(source, layouts.ZONE_PROGRAMME) if sheet is None else sheet
    if sheet.frame.empty:
        advice = "Fill it in under ANNEE,ZONE,LOGEMENTS or ANNEE,COMMUNE,LOGEMENTS."
        raise InputError(Fault("the programme has no rows", advice, sheet.file))
    return sheet


def by_year(given: float | dict[int, float], years: range) -> dict[int, float]:
    """A figure for a year holds until the next one. Years before the first have none."""
    if not isinstance(given, dict):
        return dict.fromkeys(years, given)
    held = pd.Series(given).sort_index().reindex(years, method="ffill")
    return held.dropna().to_dict()
