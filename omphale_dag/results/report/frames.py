"""A chart in its box, with its legend, grid and labels. Lengths are in points, from the top left corner."""

import pickle
import re
from collections.abc import Sequence
from functools import cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from omphale_dag.results.report.document import Chart, Legend
from omphale_dag.results.report.ink import Box, Ink, Text, Type, wrap
from omphale_dag.results.report.style import CHART_TEXT, GREY, GRID, MUTED, POINTS_PER_INCH

LABEL = Type(CHART_TEXT, colour=MUTED)
LEGEND_LINE, KEY, LEGEND_KEY = 10.5, 13.5, 27  # the last is a key with the space around it
NAMES, NAME_LINE = 0.46, 9  # the most of a chart's width that its rows' names take, and the height of their lines
END = "end"  # marks a text that stands on the right of the axes
Ticks = list[tuple[float, str]]  # how far along the axis, from 0 to 1, and the label


def blank_figure(width: float, height: float) -> Figure:
    return Figure((width / POINTS_PER_INCH, height / POINTS_PER_INCH), dpi=POINTS_PER_INCH)


@cache
def _blank() -> bytes:
    """Axes are copied far faster than they are made, above all without the spines and ticks that `Ink` stands for."""
    figure = blank_figure(1, 1)
    figure.set_frameon(False)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.spines.clear()
    axes.xaxis.reset_ticks()
    axes.yaxis.reset_ticks()
    return pickle.dumps(figure)


def laid_out(chart: Chart, width: float) -> Figure:
    """The margins come from the labels, at far less cost than a layout engine's."""
    height = chart.height_at(width)
    figure = pickle.loads(_blank())
    figure.set_size_inches(width / POINTS_PER_INCH, height / POINTS_PER_INCH)
    axes = figure.axes[0]
    above = _place_legend(figure, chart.draw(axes), width, height) + 6
    box = Box(0, above, width, height - above, "")
    if axes.axison:
        across, up = _ticks(axes.xaxis), _ticks(axes.yaxis)
        before = max((LABEL.width(line) for _, label in up for line in name_lines(label, width)), default=0) + 6
        below = 24 if axes.get_xlabel() else 14
        box = Box(before, above, width - before - 12 - _end_labels(axes), box.height - below, "")
        while len(across) > 2 and len(across) * (max(LABEL.width(label) for _, label in across) + 5) > box.width + 12:
            across = _every_other(across)
        figure.add_artist(Ink(_frame(axes, box, across, up, width)))
        axes.set_axis_off()
    axes.set_position((box.x / width, 1 - (box.y + box.height) / height, box.width / width, box.height / height))
    return figure


def name_lines(name: str, width: float) -> list[str]:
    """A row's name, in a chart of this width."""
    return wrap(name, LABEL, NAMES * width)


def _end_labels(axes: Axes) -> float:
    """The room that figures take on the right of the lines or bars that they end."""
    return max((LABEL.width(text.get_text()) - 6 for text in axes.texts if text.get_gid() == END), default=0)


def _ticks(axis: Axis) -> Ticks:
    values, scaled = axis.get_majorticklocs(), axis.get_transform().transform
    start, end = scaled(np.array(axis.get_view_interval()))
    along = (scaled(np.asarray(values, dtype=float)) - start) / (end - start)
    labels = axis.get_major_formatter().format_ticks(list(values))
    return [(float(at), label) for at, label in zip(along, labels, strict=True) if -1e-9 <= at <= 1 + 1e-9]


def _every_other(ticks: Ticks) -> Ticks:
    """Keeps the 0, if there is one."""
    zero = next((position for position, (_, label) in enumerate(ticks) if not re.search("[1-9]", label)), 0)
    return ticks[zero % 2 :: 2]


def _frame(axes: Axes, box: Box, across: Ticks, up: Ticks, width: float) -> list[Text | Box]:
    """The grid follows the values: they run up the chart, except in one of horizontal bars."""
    bottom, bars = box.y + box.height, axes.yaxis_inverted()
    marks: list[Text | Box] = []
    for at, label in up:
        y = bottom - at * box.height
        marks += [] if bars else [Box(box.x, y - 0.3, box.width, 0.6, GRID)]
        lines = name_lines(label, width)
        for number, line in enumerate(lines):
            down = (number - (len(lines) - 1) / 2) * NAME_LINE
            marks.append(Text(box.x - 4 - LABEL.width(line), y + 2.5 + down, line, LABEL))
    for at, label in across:
        x = box.x + at * box.width
        marks += [Box(x - 0.3, box.y, 0.6, box.height, GRID)] if bars else []
        marks += [Box(x - 0.3, bottom, 0.6, 2.5, GREY), Text(x - LABEL.width(label) / 2, bottom + 10.5, label, LABEL)]
    if title := axes.get_xlabel():
        marks.append(Text(box.x + (box.width - LABEL.width(title)) / 2, bottom + 21, title, LABEL))
    return [*marks, Box(box.x, bottom - 0.3, box.width, 0.6, GREY)]


def _legend_layout(labels: Sequence[str], width: float) -> list[tuple[float, float, list[str]]]:
    """Each label's corner and lines, in as few rows as fit."""
    wrapped = [wrap(label, LABEL, width - LEGEND_KEY) or [""] for label in labels]
    found: list[tuple[float, float, list[str]]] = []
    for rows in range(1, len(labels) + 1):
        found, x = [], 1.0
        for first in range(0, len(labels), rows):
            y = 0.0
            for lines in wrapped[first : first + rows]:
                found.append((x, y, lines))
                y += len(lines) * LEGEND_LINE
            x += LEGEND_KEY + max(LABEL.width(line) for lines in wrapped[first : first + rows] for line in lines)
        if x <= width + 5:
            break
    return found


def legend_height(labels: Sequence[str], width: float) -> float:
    return max((y + len(lines) * LEGEND_LINE for _, y, lines in _legend_layout(labels, width)), default=0)


def _place_legend(figure: Figure, legend: Legend, width: float, height: float) -> float:
    """Returns the height that it takes. Matplotlib's own legend would take a quarter of a chart's time."""
    labels, marks = [label for _, label in legend], []
    points = Affine2D().scale(1 / width, 1 / height) + figure.transFigure
    for (key, _), (x, y, lines) in zip(legend, _legend_layout(labels, width), strict=True):
        middle = height - y - LEGEND_LINE / 2
        sample: Artist = Rectangle((x, middle - 2.6), KEY, 5.2)
        if isinstance(key, Line2D):
            sample = Line2D([x, x + KEY / 2, x + KEY], [middle] * 3, markevery=[1])
        sample.update_from(key)
        sample.set_transform(points)
        figure.add_artist(sample).set_clip_on(False)
        marks += [Text(x + KEY + 4, y + 8 + n * LEGEND_LINE, line, Type(CHART_TEXT)) for n, line in enumerate(lines)]
    figure.add_artist(Ink(marks))
    return legend_height(labels, width)
