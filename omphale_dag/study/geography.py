"""A zoning laid over the communes: its zones, its reservoirs and its calibration groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Ints
from omphale_dag.study.reader import EXAMPLES, Sheet

DEPARTEMENTS = "departements"
OVERSEAS_PREFIX = "97"
OUTLINES_FILE = "geography/communes.geojson"


@dataclass(frozen=True)
class Geography:
    """`zones` lists the study zones, then the reservoirs: the départements that the zoning leaves alone."""

    communes: tuple[str, ...]
    departements: tuple[str, ...]
    zones: tuple[str, ...]
    study_zones: int
    departement_of: Ints  # by commune
    zone_of: Ints

    @property
    def has_reservoirs(self) -> bool:
        return self.study_zones < len(self.zones)

    @cached_property
    def overlaps(self) -> Bools:
        """Whether each (zone, département) pair shares a commune."""
        overlaps = np.zeros((len(self.zones), len(self.departements)), dtype=bool)
        overlaps[self.zone_of, self.departement_of] = True
        return overlaps

    @property
    def overseas(self) -> Bools:
        return self.overlaps @ np.array([code.startswith(OVERSEAS_PREFIX) for code in self.departements])

    @cached_property
    def departement_groups(self) -> Ints:
        """A number per département, equal for those that zones join together."""
        groups = np.arange(len(self.departements))
        for touched in self.overlaps[self.overlaps.sum(axis=1) > 1]:
            groups[np.isin(groups, groups[touched])] = groups[touched].min()
        return groups

    @property
    def zone_groups(self) -> Ints:
        return self.departement_groups[self.overlaps.argmax(axis=1)]


def departement_geography(communes: pd.DataFrame) -> Geography:
    """The built-in zoning, from the table of communes."""
    codes, names = pd.factorize(communes["departement"].astype(str), sort=True)
    departements = tuple(names.tolist())
    return Geography(tuple(communes["commune"].tolist()), departements, departements, len(names), codes, codes)


def user_geography(base: Geography, zoning: Sheet, links: Sequence[Sheet]) -> Geography:
    """Lay a zoning file over the départements, after checking that it can be projected."""
    if zoning.frame.empty:
        problem = Message("the zoning has no rows")
        raise InputError(Fault(problem, Message("List its communes under COMMUNE,ZONE."), zoning.file))
    listed_communes = zoning.frame["commune"].cat.codes.to_numpy()
    codes, names = pd.factorize(zoning.frame["zone"].astype(str), sort=True)
    untouched = np.setdiff1d(np.arange(len(base.departements)), base.departement_of[listed_communes])
    zone_of = np.full(len(base.departements), -1)
    zone_of[untouched] = len(names) + np.arange(len(untouched))
    zone_of = zone_of[base.departement_of]
    zone_of[listed_communes] = codes
    reservoirs = [base.departements[position] for position in untouched]

    faults = Faults()
    faults.add(*_half_covered(base, zoning, zone_of))
    for name in sorted(set(names) & set(reservoirs)):
        row = zoning.row(int(np.argmax(codes == names.get_loc(name))))
        problem = Message("the zone {name!r} has the code of a département that the zoning leaves alone", name=name)
        advice = Message("Rename the zone, so that flows cannot confuse the two.")
        faults.add(Fault(problem, advice, zoning.file, row, name))
    faults.raise_any()
    zones = (*names.tolist(), *reservoirs)
    geography = Geography(base.communes, base.departements, zones, len(names), base.departement_of, zone_of)
    for sheet in links:
        faults.add(*_parted(geography, zoning, sheet))
    faults.raise_any()
    return geography


def _half_covered(base: Geography, zoning: Sheet, zone_of: Ints) -> list[Fault]:
    faults = []
    departement_of_row = base.departement_of[zoning.frame["commune"].cat.codes.to_numpy()]
    for departement in np.unique(base.departement_of[zone_of < 0]):
        missing = [base.communes[i] for i in np.flatnonzero((zone_of < 0) & (base.departement_of == departement))]
        code, row = base.departements[departement], zoning.row(int(np.argmax(departement_of_row == departement)))
        problem = Message(
            "the zoning covers only part of département {code}: it lacks {missing}", code=code, missing=listed(missing)
        )
        advice = Message("Put these communes in a zone, for instance one for the rest of the département.")
        faults.append(Fault(problem, advice, zoning.file, row, code))
    return faults


def _parted(geography: Geography, zoning: Sheet, links: Sheet) -> list[Fault]:
    first, second = (links.frame[name].cat.codes.to_numpy() for name in ("commune", "linked"))
    zones, rows = geography.zone_of, zoning.frame["commune"].cat.codes.to_numpy()
    parted = (zones[first] != zones[second]) & (np.minimum(zones[first], zones[second]) < geography.study_zones)
    faults = []
    for link in np.flatnonzero(parted)[:EXAMPLES].tolist():
        pair = first[link], second[link]
        one, other = (
            Message("{commune} (in {zone!r})", commune=geography.communes[c], zone=geography.zones[zones[c]])
            for c in pair
        )
        problem = Message(
            "the zoning parts {one} and {other}, which {file}, row {row}, links",
            one=one,
            other=other,
            file=links.file,
            row=links.row(link),
        )
        row = zoning.row(int(np.argmax(np.isin(rows, pair))))
        faults.append(Fault(problem, Message("Put both in one zone."), zoning.file, row, geography.communes[pair[0]]))
    return faults
