"""A study with one more zoning, which no file holds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from omphale_dag.model.arrays import Bools
from omphale_dag.study.geography import DEPARTEMENTS, Geography
from omphale_dag.study.scenarios import Scenario
from omphale_dag.study.study import Study, remembered
from omphale_dag.study.territories import Territories

RECUT = "|recut"  # the zoning's name. No file's name may hold a bar
Labels = NDArray[np.object_]  # each commune's zone


def zone_labels(geography: Geography) -> Labels:
    return np.array(geography.zones, dtype=object)[geography.zone_of]


def geography_of(base: Geography, labels: Labels, projected: Bools) -> Geography:
    """A département whose communes all bear its code is a reservoir, unless one of them is to be `projected`."""
    codes = np.array(base.departements, dtype=object)[base.departement_of]
    cut = np.isin(base.departement_of, base.departement_of[labels != codes])
    labels = np.where(cut & (labels == codes), "|rest of " + codes, labels)
    own = sorted(set(labels[cut | projected]))
    zones = (*own, *sorted(set(labels) - set(own)))
    position = {zone: index for index, zone in enumerate(zones)}
    zone_of = np.array([position[label] for label in labels])
    return Geography(base.communes, base.departements, zones, len(own), base.departement_of, zone_of)


def lost_zones(base: Geography, cut: Geography) -> set[str]:
    """The names that do not stand for the same communes in both."""
    before, after = zone_labels(base), zone_labels(cut)
    changed = before != after
    return {*before[changed], *after[changed]}


class RecutStudy(Study):
    """Every scenario applies to the zoning `RECUT`, and is `fitted` to its benchmark or not.

    `RECUT` has those territories of `zoning` whose zones it leaves as they are.
    """

    def __init__(self, root: Path, zoning: str, geography: Geography, fitted: bool) -> None:
        super().__init__(root)
        self._zoning = zoning
        self._geography = geography
        self._fitted = fitted

    def geography(self, zoning: str) -> Geography:
        return self._geography if zoning == RECUT else super().geography(zoning)

    def territories(self, zoning: str) -> Territories:
        found = super().territories(zoning)
        return replace(found, groups=self._kept_territories()) if zoning == RECUT else found

    def known_territories(self, zoning: str) -> dict[str, tuple[str, ...]]:
        return super().known_territories(zoning) | (self._kept_territories() if zoning == RECUT else {})

    @remembered
    def _kept_territories(self) -> dict[str, tuple[str, ...]]:
        cut = self._geography
        kept = set(cut.zones[: cut.study_zones]) - lost_zones(self.geography(self._zoning), cut)
        return {name: zones for name, zones in self.territories(self._zoning).groups.items() if kept.issuperset(zones)}

    def scenario_zonings(self, name: str) -> list[str]:
        zonings = super().scenario_zonings(name)
        return zonings if zonings == [DEPARTEMENTS] else [*zonings, RECUT]

    def scenario(self, name: str) -> Scenario:
        return self._refitted(name)

    @remembered
    def _refitted(self, name: str) -> Scenario:
        scenario = super().scenario(name)
        return replace(scenario, keys=scenario.keys.model_copy(update={"fit_to_benchmark": self._fitted}))
