"""A map of zones or of communes, coloured by their growth."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from omphale_dag.model.arrays import Floats, Ints
from omphale_dag.results.report.document import Legend
from omphale_dag.results.report.ink import printable
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.shapes import Polygon
from omphale_dag.results.report.style import GREY, INK, MUTED, RULE

COLOURS = ("#b4531a", "#e9a15b", "#fae3c5", "#d6e7f4", "#7fb2d9", "#24629c")  # three of decline, three of growth
FAR, NEAR = 20, 5  # degrees: land this far from the rest goes in an inset, with what lies this near it
FINEST = 1 / 1000  # of the map's size: finer detail cannot be seen, and would swell the files
MOST_NAMED = 25  # zones: more would hide the map under their names
LONGEST_NAME = 12  # characters: with a longer one, zones are numbered
LARGEST_CIRCLE, KEY_CIRCLE = 30, 9  # points across
HALO = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
INSET = 0.18  # of the map's size


def map_labels(names: Mapping[str, str]) -> dict[str, str]:
    """What is written on each zone: its name, or a number if names are long, or nothing if zones are many."""
    if len(names) > MOST_NAMED:
        return {}
    short = all(len(name) <= LONGEST_NAME for name in names.values())
    return {zone: name if short else str(number) for number, (zone, name) in enumerate(names.items(), start=1)}


def growth_map(
    axes: Axes,
    say: Language,
    polygons: Sequence[tuple[str, Polygon]],
    change: Mapping[str, float],
    labels: Mapping[str, str],
    marked: Sequence[Collection[str]] = (),
    counts: Mapping[str, float] | None = None,
) -> Legend:
    """`change` is a share. A zone that has none, or NaN, is grey. Each `marked` group gets a thick outline.

    `counts` are drawn as circles, of areas in proportion.
    """
    paths, frames = _laid_out([polygon for _, polygon in polygons])
    parts: dict[str, list[Path]] = {}
    for (zone, _), path in zip(polygons, paths, strict=True):
        parts.setdefault(zone, []).append(path)
    values = np.array([change.get(zone, np.nan) for zone in parts])
    limits = _class_limits(np.array(list(change.values())))
    classes = np.searchsorted(limits, values, side="right")
    colours = [RULE if np.isnan(value) else COLOURS[found] for value, found in zip(values, classes, strict=True)]
    _paint(axes, parts, colours, {} if counts else labels)
    circles = _circles(axes, say, parts, counts, labels) if counts else []
    for group in marked:
        chosen = [(zone, colour) for zone, colour in zip(parts, colours, strict=True) if zone in group]
        outlines, fills = [Path.make_compound_path(*parts[zone]) for zone, _ in chosen], [fill for _, fill in chosen]
        axes.add_collection(PathCollection(outlines, edgecolors=INK, linewidths=4.4, joinstyle="round", gid="marked"))
        axes.add_collection(PathCollection(outlines, facecolors=fills, edgecolors=GREY, linewidths=0.4))
    for corner in frames:
        axes.add_patch(Rectangle(corner, INSET, INSET, fill=False, edgecolor=RULE, linewidth=0.6))
    axes.margins(0.01)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    marks = [say("format.percent", value=say.exact(100 * limit, signed=True)) for limit in limits]
    between = [say("range.between", low=low, high=high) for low, high in pairwise(marks)]
    ranges = [say("range.under", high=marks[0]), *between, say("range.over", low=marks[-1])]
    return [*((Patch(color=COLOURS[n]), ranges[n]) for n in np.unique(classes[~np.isnan(values)])), *circles]


def _centre(paths: Sequence[Path]) -> tuple[float, float]:
    """A point inside the largest part: the middle of a ring of villages would be in its town."""
    largest = max(paths, key=lambda path: np.ptp(np.asarray(path.vertices), axis=0).prod())
    rings = [shapely.LineString(ring) for ring in largest.to_polygons()]
    inside = shapely.build_area(shapely.union_all(rings)).point_on_surface()
    return tuple(np.asarray(largest.vertices)[0]) if inside.is_empty else (inside.x, inside.y)


def _circles(
    axes: Axes, say: Language, parts: Mapping[str, list[Path]], counts: Mapping[str, float], labels: Mapping[str, str]
) -> Legend:
    """Each label stands above its circle."""
    areas = np.nan_to_num([counts.get(zone, 0) for zone in parts]).clip(0)
    scale = LARGEST_CIRCLE**2 / (areas.max() or 1)
    centres = [_centre(paths) for paths in parts.values()]
    x, y = np.transpose(centres)
    axes.scatter(x, y, scale * areas, color="white", edgecolors=INK, linewidths=0.6, alpha=0.85)
    for zone, centre, area in zip(parts, centres, scale * areas, strict=True):
        if zone in labels:
            above = (0, area**0.5 / 2 + 3)
            axes.annotate(printable(labels[zone]), centre, above, textcoords="offset points", ha="center", bbox=HALO)
    sample = float(f"{KEY_CIRCLE**2 / scale:.1g}")
    key = Line2D([], [], color=INK, linewidth=0, marker="o", markersize=(scale * sample) ** 0.5, mfc="white", mew=0.6)
    return [(key, say.exact(sample))] if areas.any() else []


def _paint(axes: Axes, parts: Mapping[str, list[Path]], colours: Sequence[str], labels: Mapping[str, str]) -> None:
    outlines = [Path.make_compound_path(*paths) for paths in parts.values()]
    if not labels:
        edge = 0.4 if len(parts) < 300 else 0.1
        axes.add_collection(PathCollection(outlines, facecolors=colours, edgecolors=GREY, linewidths=edge))
        return
    for (zone, paths), outline, colour in zip(parts.items(), outlines, colours, strict=True):
        # Painted over its own outline, a zone made of several départements shows no border inside it.
        layers = PathCollection([outline] * 2, facecolors=colour, edgecolors=[MUTED, colour], linewidths=[1.4, 0.4])
        layers.set_joinstyle("round")
        axes.add_collection(layers)
        if zone in labels:
            axes.text(*_centre(paths), printable(labels[zone]), ha="center", va="center", bbox=HALO)


def _class_limits(values: Floats) -> Floats:
    """Round limits, the same on both sides of 0, which a few extreme zones do not stretch."""
    sizes = np.abs(values[~np.isnan(values)])
    reach = max(float(np.quantile(sizes, 0.9)) if len(sizes) else 0, 0.003)
    width = float(MaxNLocator(3, steps=[1, 1.5, 2, 2.5, 5, 10]).tick_values(0, reach)[1])
    return width * np.arange(-2.0, 3.0)


def _laid_out(polygons: Sequence[Polygon]) -> tuple[list[Path], list[tuple[float, float]]]:
    """The polygons in a square of side 1, with distant ones in insets on its left. Also the insets' corners."""
    centres = np.array([polygon[0].mean(axis=0) for polygon in polygons])
    degrees = np.abs(centres).max() <= 360
    groups = _groups(centres) if degrees else np.zeros(len(polygons), dtype=int)
    paths: dict[int, Path] = {}
    frames = [(-(INSET + 0.02) * (1 + n // 5), 0.8 - (INSET + 0.02) * (n % 5)) for n in range(groups.max())]
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group).tolist()
        squeeze = np.array([np.cos(np.radians(centres[members, 1].mean())) if degrees else 1, 1])
        points = np.concatenate([polygons[member][0] for member in members]) * squeeze
        low, high = points.min(axis=0), points.max(axis=0)
        size, middle = (0.85 * INSET, np.add(frames[group - 1], INSET / 2)) if group else (1, np.full(2, 0.5))
        scale = size / ((high - low).max() or 1)
        for member in members:
            paths[member] = _path([(ring * squeeze - (low + high) / 2) * scale + middle for ring in polygons[member]])
    return [paths[position] for position in range(len(polygons))], frames


def _groups(centres: Floats) -> Ints:
    """0 for the mainland, and a number for each distant territory."""
    middle = centres[np.abs(centres - np.median(centres, axis=0)).sum(axis=1).argmin()]
    groups = np.where(np.abs(centres - middle).max(axis=1) > FAR, -1, 0)
    while (left := groups < 0).any():
        groups[left & (np.abs(centres - centres[left.argmax()]).max(axis=1) < NEAR)] = groups.max() + 1
    return groups


def _path(rings: Polygon) -> Path:
    """A hole is left unfilled only if it turns the other way from the outer ring."""
    parts = []
    for position, ring in enumerate(rings):
        x, y = ring.T
        anticlockwise = x @ np.roll(y, -1) > y @ np.roll(x, -1)
        points = np.round((ring if anticlockwise == (position == 0) else ring[::-1]) / FINEST) * FINEST
        points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
        parts.append(Path(np.vstack([points, points[:1]]), closed=True))
    return Path.make_compound_path(*parts)
