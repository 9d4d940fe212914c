"""The outlines and the names of zones, from zonings/NAME.geojson or from the outlines of their communes."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats
from omphale_dag.study.files import SourceFile
from omphale_dag.study.geography import DEPARTEMENTS, OUTLINES_FILE, Geography
from omphale_dag.study.study import Study

CODE_KEYS = ("zone", "code")  # preferred, among properties that name as many zones
NAME_KEYS = ("nom", "name", "libelle", "libgeo")
Polygon = list[Floats]  # the outer ring, then the holes; each is (point, 2)
Outlines = list[tuple[str, Polygon]]  # each with its zone
SMALLEST_HOLE = 0.02  # of a zone's average commune: less is a gap that simplifying left between two outlines


@dataclass(frozen=True)
class Shapes:
    names: dict[str, str]
    outline: Callable[[], Outlines]  # joining communes takes seconds, which the names need not wait for

    @cached_property
    def polygons(self) -> Outlines:
        return self.outline()


def shape_files(study: Study, zoning: str) -> dict[str, SourceFile]:
    """The GeoJSON of the zoning, of the départements and of the communes, where they exist."""
    files = {name: f"zonings/{name}.geojson" for name in (DEPARTEMENTS, zoning)} | {OUTLINES_FILE: OUTLINES_FILE}
    return {name: study.folder.source(file) for name, file in files.items() if (study.folder.root / file).is_file()}


def zone_shapes(study: Study, zoning: str) -> Shapes:
    """Without its own file, a zoning takes the outlines of its départements if they are whole, or else its communes'.

    Reservoirs get names only.
    """
    files, geography = shape_files(study, zoning), study.geography(zoning)
    own, polygons = geography.zones[: geography.study_zones], []
    communes = study.communes().drop_duplicates("departement", keep=False)  # a département entered as one commune
    names = dict(zip(communes["departement"], communes["name"].fillna(""), strict=True))
    if DEPARTEMENTS in files:
        departements, their_names = _read(files[DEPARTEMENTS], geography.departements)
        names |= their_names
        if (geography.overlaps.sum(axis=0) == 1).all():
            zone_of = dict(zip(geography.departements, geography.overlaps.argmax(axis=0), strict=True))
            polygons = [(own[zone_of[code]], p) for code, p in departements if zone_of[code] < len(own)]
    if zoning != DEPARTEMENTS:
        names = {code: name for code, name in names.items() if code not in own}
        if zoning in files:
            polygons, their_names = _read(files[zoning], own)
            names |= their_names
    names = {zone: name for zone, name in names.items() if name and name != zone}
    if not polygons and OUTLINES_FILE in files:
        return Shapes(names, partial(_joined, files[OUTLINES_FILE], geography))
    return Shapes(names, lambda: polygons)


def commune_outlines(study: Study, zoning: str, communes: Sequence[str]) -> Outlines:
    source, wanted = shape_files(study, zoning).get(OUTLINES_FILE), set(communes)
    outlines = _read(source, study.geography(zoning).communes)[0] if source else []
    return [(commune, polygon) for commune, polygon in outlines if commune in wanted]


def _joined(source: SourceFile, geography: Geography) -> Outlines:
    """Each zone's communes as one shape, with no border inside it."""
    zone_of = dict(zip(geography.communes, geography.zone_of.tolist(), strict=True))
    parts: dict[int, list[shapely.Polygon]] = {zone: [] for zone in range(geography.study_zones)}
    for commune, rings in _read(source, geography.communes)[0]:
        if zone_of[commune] in parts:
            parts[zone_of[commune]].append(shapely.Polygon(rings[0], rings[1:]))
    outlines = []
    for zone, communes in parts.items():
        whole = shapely.union_all(shapely.make_valid(communes))  # a simplified outline may cross itself
        for piece in shapely.get_parts(shapely.get_parts(whole)):
            if isinstance(piece, shapely.Polygon) and not piece.is_empty:
                least = SMALLEST_HOLE * whole.area / len(communes)
                holes = [ring for ring in piece.interiors if shapely.Polygon(ring).area > least]
                outlines.append((geography.zones[zone], [np.array(ring.coords) for ring in (piece.exterior, *holes)]))
    return outlines


def _read(source: SourceFile, zones: tuple[str, ...]) -> tuple[Outlines, dict[str, str]]:
    """The outlines of these zones, and their names."""
    content, known = source.read_bytes(), set(zones)
    try:
        features = json.loads(content)["features"]
        labels = [_labels(feature) for feature in features]
        matches = Counter(key for label in labels for key, value in label.items() if value in known)
        key = max(matches, key=lambda name: (matches[name], name in CODE_KEYS), default="")
        found = [(label[key], label, f) for label, f in zip(labels, features, strict=True) if label.get(key) in known]
        polygons = [(zone, polygon) for zone, _, feature in found for polygon in _polygons(feature["geometry"])]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        reason = (
            error.args[0] if error.args and isinstance(error.args[0], Message) else f"{type(error).__name__}: {error}"
        )
        problem = Message("the map cannot be read as GeoJSON ({reason})", reason=reason)
        advice = Message("Give a FeatureCollection in UTF-8, or remove the file.")
        raise InputError(Fault(problem, advice, source.name)) from None
    if not polygons:
        advice = Message("Give each polygon a property `zone`, with one of: {zones}.", zones=listed(zones, 5))
        raise InputError(Fault(Message("no polygon of the map is one of the zones"), advice, source.name))
    parts = Counter(zone for zone, _, _ in found)  # the name of one part is not that of its zone
    names = {z: next((label[k] for k in NAME_KEYS if k in label), "") for z, label, _ in found if parts[z] == 1}
    return polygons, names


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
                raise ValueError(Message("a ring needs three points or more, each of two numbers"))
            if polygon:
                yield polygon
