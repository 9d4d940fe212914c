"""`anchor`'s correction of moves by age, which the observed years of `rebase` take too."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import (
    Elsewhere,
    StartingEmigration,
    StartingFertility,
    StartingMortality,
    StartingRatios,
)
from omphale_dag.assets.stages.observed.record import Communes, GivenCommunes
from omphale_dag.assets.stages.rules.projected import MOVE_FACTORS
from omphale_dag.assets.stages.settings import Years
from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.model.observed.ages import Earlier, age_factors
from omphale_dag.model.observed.anchor import Repeated
from omphale_dag.model.observed.rebase import AgeGroups, with_groups
from omphale_dag.model.projection.drivers import StepDrivers
from omphale_dag.model.quotients.emigration import Factors, Mover
from omphale_dag.model.quotients.shrinkage import sum_rows
from omphale_dag.model.rules.foreign import foreign_exchanges
from omphale_dag.pipeline.stage import gathered, with_files
from omphale_dag.plan.observed import Anchoring, EarlierPyramid, age_groups
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import frame_flows
from omphale_dag.store.zones import all_zones, study_zones

AGE_FACTORS = replace(MOVE_FACTORS, name="anchor_age_factors")
GivenAnchoring = Annotated[Anchoring, with_files(lambda context: context.plan.anchoring)]


@dataclass(frozen=True)
class Fitting:
    """What `anchor` projects to find its pulls."""

    anchoring: Anchoring
    first: Repeated  # under the exchanges with abroad of the cycle
    free: Repeated  # and under those of the first year that is not observed
    places: Communes
    departements: list[str]
    timeline: Timeline

    def by_age(self) -> Factors:
        cycle, earlier = self.timeline.start, self.anchoring.earlier
        before = Earlier(self._pyramids(earlier), (cycle - earlier.year) // self.timeline.step) if earlier else None
        return age_factors(self.first, self.places.record(self.anchoring.record, cycle), before)

    def _pyramids(self, earlier: EarlierPyramid) -> Floats:
        """Groups of ages are split as the cycle's census is."""
        census, places = self.first.census, self.places
        if earlier.by_commune:
            groups = places.age_groups(earlier.rows)
        else:
            found = age_groups(earlier.rows, self.departements, np.arange(len(self.departements)))[earlier.year]
            zone = places.zone[np.unique(places.departement, return_index=True)[1]]
            groups = AgeGroups(found.first_ages, sum_rows(found.people, zone, len(census)))
        return with_groups(census, groups)


@gathered
def fitting(
    census_population: Grid,
    mortality_quotients: StartingMortality,
    fertility_quotients: StartingFertility,
    birth_child_ratios: StartingRatios,
    emigration_quotients: StartingEmigration,
    census_arrivals: Grid,
    anchoring: GivenAnchoring,
    elsewhere: Elsewhere,
    places: GivenCommunes,
    departement_groups: pd.DataFrame,
    zones: pd.DataFrame,
    timeline: Years,
) -> Fitting | None:
    if anchoring is None:
        return None
    census, step = census_population.array, timeline.step
    overseas = zones["overseas"].to_numpy()
    abroad = foreign_exchanges(anchoring.exchanges, census_arrivals.array, overseas, timeline, census)
    mortality, fertility = (np.repeat(grid.array[None], step, 0) for grid in (mortality_quotients, fertility_quotients))
    mover = Mover(frame_flows(emigration_quotients, all_zones(zones), "quotient"), elsewhere=elsewhere)

    def repeated(year: int) -> Repeated:
        immigrants, emigrants = (by_step[: (year - timeline.start) // step + 1][-1].copy() for by_step in abroad)
        drivers = StepDrivers(mortality, fertility, birth_child_ratios.array, mover, immigrants, emigrants, census[:0])
        return Repeated(census, drivers, len(study_zones(zones)))

    departements = departement_groups["departement"].tolist()
    return Fitting(anchoring, repeated(timeline.start), repeated(anchoring.first_year), places, departements, timeline)


GivenFitting = Annotated[Fitting | None, fitting]
