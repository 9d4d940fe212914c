"""The censuses' totals by commune, which `rebase` and `anchor` both read."""

from dataclasses import dataclass
from typing import Annotated

import pandas as pd

from omphale_dag.model.arrays import Floats, Ints
from omphale_dag.model.observed.rebase import AgeGroups
from omphale_dag.model.observed.record import Record, record_of
from omphale_dag.pipeline.stage import gathered
from omphale_dag.plan.observed import commune_totals, counted_ages
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.zones import all_zones
from omphale_dag.study.keys import commune_sums, positions


@dataclass(frozen=True)
class Communes:
    codes: list[str]
    zone: Ints
    departement: Ints
    census: Floats  # the cycle's totals

    def record(self, rows: Rows, cycle: int) -> Record:
        years, people = commune_totals(rows, self.codes, cycle, self.census)
        return record_of(people, years, self.zone, self.departement)

    def age_groups(self, rows: Rows) -> AgeGroups:
        return counted_ages(rows, self.codes, self.zone)


@gathered
def places(
    membership: pd.DataFrame, zones: pd.DataFrame, departement_groups: pd.DataFrame, census_totals: pd.DataFrame
) -> Communes:
    codes = membership["commune"].tolist()
    census = commune_sums(census_totals).reindex(codes, fill_value=0).to_numpy()
    departement = positions(membership["departement"], departement_groups["departement"].tolist())
    return Communes(codes, positions(membership["zone"], all_zones(zones)), departement, census)


GivenCommunes = Annotated[Communes, places]
