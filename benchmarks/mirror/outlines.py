"""Made-up outlines of communes, which tile the real outline of their EPCI."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from benchmarks.mirror.france import France
from omphale_dag.study.reader.codes import ARRONDISSEMENTS


def _shapes(france: France, file: str) -> dict[str, shapely.Geometry]:
    features = json.loads((france.real / file).read_bytes())["features"]
    return {one["properties"]["code"]: shapely.geometry.shape(one["geometry"]).buffer(0) for one in features}


def _points(france: France, area: shapely.Geometry, count: int) -> np.ndarray:
    corners = np.reshape(area.bounds, (2, 2))
    found = np.empty((0, 2))
    while len(found) < count:
        drawn = france.random.uniform(*corners, (20 * count, 2))
        found = np.vstack([found, drawn[shapely.contains_xy(area, drawn)]])
    return found[:count]


def features(france: France) -> Iterator[dict[str, Any]]:
    """As in Etalab's file, the three cities come both whole and by arrondissement."""
    epci = _shapes(france, "local/epci_2025.geojson")
    departements = _shapes(france, "sources/departements-version-simplifiee.geojson")
    for siren, communes in france.communes.groupby(france.members["EPCI"]):
        if siren not in epci:
            continue
        whole = epci[siren]
        seeds = []
        for departement, own in communes.groupby("DEP"):
            inside = whole.intersection(departements.get(departement, whole))
            seeds += list(_points(france, inside if inside.area > 1e-4 else whole, len(own)))
        cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=whole, ordered=True)
        pieces = shapely.intersection(shapely.get_parts(cells), whole) if len(seeds) > 1 else [whole]
        for commune, piece in zip(communes.sort_values("DEP", kind="stable").index, pieces, strict=True):
            geometry = json.loads(shapely.to_geojson(shapely.transform(piece, lambda points: points.round(4))))
            for code in (commune, *ARRONDISSEMENTS.get(commune, ())):
                properties = {"code": code, "nom": communes.at[commune, "LIBELLE"], "epci": siren}
                yield {"type": "Feature", "properties": properties, "geometry": geometry}
