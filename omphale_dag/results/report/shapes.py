"""The outlines and the names of zones, from zonings/NAME.geojson."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.model.arrays import Floats
from omphale_dag.study.files import SourceFile
from omphale_dag.study.geography import DEPARTEMENTS
from omphale_dag.study.study import Study

CODE_KEYS = ("zone", "code")  # preferred, among properties that name as many zones
NAME_KEYS = ("nom", "name", "libelle", "libgeo")
Polygon = list[Floats]  # the outer ring, then the holes; each is (point, 2)


@dataclass(frozen=True)
class Shapes:
    polygons: list[tuple[str, Polygon]]  # each with its zone
    names: dict[str, str]


def shape_files(study: Study, zoning: str) -> dict[str, SourceFile]:
    """The GeoJSON of the zoning and that of the départements, where they exist."""
    files = {name: f"zonings/{name}.geojson" for name in (DEPARTEMENTS, zoning)}
    return {name: study.folder.source(file) for name, file in files.items() if (study.folder.root / file).is_file()}


def zone_shapes(study: Study, zoning: str) -> Shapes:
    """Without its own file, a zoning of whole départements takes their outlines. Reservoirs get names only."""
    files, geography = shape_files(study, zoning), study.geography(zoning)
    own, polygons = geography.zones[: geography.study_zones], []
    communes = study.communes().drop_duplicates("departement", keep=False)  # a département entered as one commune
    names = dict(zip(communes["departement"], communes["name"].fillna(""), strict=True))
    if DEPARTEMENTS in files:
        departements = _read(files[DEPARTEMENTS], geography.departements)
        names |= departements.names
        if (geography.overlaps.sum(axis=0) == 1).all():
            zone_of = dict(zip(geography.departements, geography.overlaps.argmax(axis=0), strict=True))
            polygons = [(own[zone_of[code]], p) for code, p in departements.polygons if zone_of[code] < len(own)]
    if zoning != DEPARTEMENTS:
        names = {code: name for code, name in names.items() if code not in own}
        if zoning in files:
            shapes = _read(files[zoning], own)
            polygons, names = shapes.polygons, names | shapes.names
    return Shapes(polygons, {zone: name for zone, name in names.items() if name and name != zone})


def _read(source: SourceFile, zones: tuple[str, ...]) -> Shapes:
    content, known = source.read_bytes(), set(zones)
    try:
        features = json.loads(content)["features"]
        labels = [_labels(feature) for feature in features]
        matches = Counter(key for label in labels for key, value in label.items() if value in known)
        key = max(matches, key=lambda name: (matches[name], name in CODE_KEYS), default="")
        found = [(label[key], label, f) for label, f in zip(labels, features, strict=True) if label.get(key) in known]
        polygons = [(zone, polygon) for zone, _, feature in found for polygon in _polygons(feature["geometry"])]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        problem = f"the map cannot be read as GeoJSON ({type(error).__name__}: {error})"
        raise InputError(
            Fault(problem, "Give a FeatureCollection in UTF-8, or remove the file.", source.name)
        ) from None
    if not polygons:
        advice = f"Give each polygon a property `zone`, with one of: {listed(zones, 5)}."
        raise InputError(Fault("no polygon of the map is one of the zones", advice, source.name))
    parts = Counter(zone for zone, _, _ in found)  # the name of one part is not that of its zone
    names = {z: next((label[k] for k in NAME_KEYS if k in label), "") for z, label, _ in found if parts[z] == 1}
    return Shapes(polygons, names)


def _labels(feature: Mapping[str, Any]) -> dict[str, str]:
    given = {"id": feature.get("id"), **(feature.get("properties") or {})}
    return {key.lower(): str(value).strip() for key, value in given.items() if isinstance(value, str | int)}


def _polygons(geometry: Mapping[str, Any] | None) -> Iterator[Polygon]:
    if geometry is None:
        return
    for inner in geometry.get("geometries", ()):
        yield from _polygons(inner)
    if geometry["type"] in ("Polygon", "MultiPolygon"):
        for rings in [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]:
            polygon = [np.array([point[:2] for point in ring], dtype=float) for ring in rings]
            if not all(ring.shape[1:] == (2,) and len(ring) > 2 and np.isfinite(ring).all() for ring in polygon):
                raise ValueError("a ring needs three points or more, each of two numbers")
            if polygon:
                yield polygon
