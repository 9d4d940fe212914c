"""What a zone's dwellings are shared among its communes by."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from omphale_dag.errors import InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats
from omphale_dag.plan.request import Request
from omphale_dag.store.catalogue import Rows
from omphale_dag.study import layouts
from omphale_dag.study.programmes import read_weights

STOCK, STARTS = "stock", "starts"
YEARS_OF_STARTS = 10


@dataclass(frozen=True)
class Sharing:
    heads: Floats  # each commune's households at the census
    stock: Rows | None  # one census of `logements`
    starts: Rows | None
    weights: pd.DataFrame | None  # commune, weight and maybe year
    free: int  # the first year whose building moves people between communes
    since: int  # the first year in which the key serves
    files: tuple[str, ...]


def has_communes(request: Request) -> bool:
    """`share_by` asks for them too, unless `communes` says otherwise."""
    keys = request.scenario.keys
    if "communes" in keys.model_fields_set:
        return keys.communes
    return keys.dwellings is not None and "share_by" in keys.dwellings.model_fields_set


def sharing_of(request: Request, periods: Sequence[tuple[int, int]]) -> Sharing:
    """A key with no years of its own starts with the plan, so it leaves the communes' people alone until then."""
    catalogue, keys, free = request.catalogue, request.scenario.keys.dwellings, request.calendar.last_counted
    key = keys.share_by if keys else STOCK
    heads = catalogue.rows(layouts.CENSUS, [request.job.cycle], "", "heads")
    stock = starts = weights = None
    files = list(request.scenario.files)
    if censuses := catalogue.years(layouts.HOUSING):
        nearest = max((year for year in censuses if year <= free), default=censuses[0])
        stock = catalogue.rows(layouts.HOUSING, [nearest], "")
    if key == STARTS:
        years = catalogue.years(layouts.STARTS)
        if not years:
            problem = Message("`share_by` asks for past starts, and the study has no table mises_en_chantier")
            raise InputError(request.scenario.fault("dwellings", problem, Message("Import it from Sitadel."), key))
        starts = request.rows_between(layouts.STARTS, years[-1] - YEARS_OF_STARTS + 1, years[-1])
    elif key != STOCK:
        sheet = read_weights(request.study, key)
        weights = sheet.frame
        files.append(sheet.file)
    files += [file for rows in (heads, stock, starts) if rows for file in rows.files]
    dated = weights is not None and "year" in weights
    since = free if dated else min(request.calendar.base_year, *(first for first, _ in periods))
    return Sharing(request.by_commune(heads), stock, starts, weights, free, since, tuple(files))
