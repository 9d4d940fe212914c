"""The censuses' totals by commune, which `rebase` and `anchor` both read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Annotated, Any, TypeVar, cast

import pandas as pd
from cachetools import LRUCache, cached

from omphale_dag.model.arrays import AGES_FROM_BIRTH, Floats, Ints
from omphale_dag.model.observed.rebase import AgeGroups
from omphale_dag.model.observed.record import Record, record_of
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.pipeline.stage import gathered
from omphale_dag.plan.observed import commune_totals, counted_ages
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.digest import digest
from omphale_dag.store.zones import all_zones
from omphale_dag.study.keys import commune_sums, positions

F = TypeVar("F", bound=Callable[..., Any])


def _summed_once(method: F) -> F:
    """Several stages and scenarios ask for the same sums over all the communes. Those who get them share them."""
    return cast(F, cached(LRUCache(16), key=lambda self, *given: (self.checksum, digest(given)), lock=Lock())(method))


@dataclass(frozen=True)
class Communes:
    codes: list[str]
    zone: Ints
    departement: Ints
    census: Floats  # the cycle's totals

    @cached_property
    def checksum(self) -> str:
        return digest([self.codes, self.zone, self.departement, self.census])

    @_summed_once
    def record(self, rows: Rows, cycle: int) -> Record:
        years, people = commune_totals(rows, self.codes, cycle, self.census)
        return record_of(people, years, self.zone, self.departement)

    @_summed_once
    def age_groups(self, rows: Rows) -> AgeGroups:
        return counted_ages(rows, self.codes, self.zone)

    @_summed_once
    def events(self, rows: Rows) -> dict[int, Floats]:
        """Each year's births or deaths, as (zone, sex, age from -1)."""
        frame, found = rows.load(), {}
        zone = self.zone[positions(frame["commune"], self.codes)]
        for year, at in frame.groupby("year").indices.items():
            sex, age, count = (frame[name].to_numpy()[at] for name in ("sex", "age", "count"))
            found[int(year)] = sum_by_zone(zone[at], sex, age, count, int(self.zone.max()) + 1, AGES_FROM_BIRTH)
        return found


@gathered
def places(
    membership: pd.DataFrame, zones: pd.DataFrame, departement_groups: pd.DataFrame, census_totals: pd.DataFrame
) -> Communes:
    codes = membership["commune"].tolist()
    census = commune_sums(census_totals).reindex(codes, fill_value=0).to_numpy()
    departement = positions(membership["departement"], departement_groups["departement"].tolist())
    return Communes(codes, positions(membership["zone"], all_zones(zones)), departement, census)


GivenCommunes = Annotated[Communes, places]
