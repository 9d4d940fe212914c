"""The kinds of chart. Each draws on axes and returns its legend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, log10
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, StepPatch
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.results.report.document import Chart, Legend
from omphale_dag.results.report.frames import END, NAME_LINE, legend_height, name_lines
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.style import BLUE, GREY, INK, MUTED, NAVY, ORANGE, PALETTE, RULE, SKY

FEWEST_ROWS = 3  # of bars, so that one or two are not huge
END_GAP = 0.085  # of the chart's height: the least between two figures at the ends of lines


@dataclass(frozen=True)
class Series:
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = NAVY
    dashes: str = "-"
    width: float = 1.3
    marker: str = ""
    end: str = ""  # a figure written on the right of the line


@dataclass(frozen=True)
class Band:
    label: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = RULE
    ends: tuple[str, str] = ("", "")


def nth_series(position: int, label: str, x: ArrayLike, y: ArrayLike) -> Series:
    """One of several lines, of which the first stands out. Dashes let a line show through another."""
    dashes = ("-", "--", ":", "-.")[position % 4]
    return Series(label, x, y, PALETTE[position % len(PALETTE)], dashes, 1.2 if position else 2)


def _ticks(axis: Axis, label: Callable[[float], str], most: int = 5, *, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))


def _value_axis(axes: Axes, say: Language, unit: str = "") -> None:
    """Call it once the limits are set: all its labels take as many decimals as the gap between two needs."""
    factor = 100 if unit == "%" else 1
    _ticks(axes.yaxis, str, 6)
    first, second, *_ = axes.yaxis.get_majorticklocs()
    decimals = max(0, ceil(-log10(factor * (second - first)) - 1e-6))
    axes.yaxis.set_major_formatter(lambda value, _: (say.percent if unit == "%" else say.number)(value, decimals))


def _zero_line(axes: Axes) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.6)


def lines(
    axes: Axes,
    say: Language,
    series: Sequence[Series],
    *,
    bands: Sequence[Band] = (),
    unit: str = "",
    x_label: str = "",
    scale: str = "free",
) -> Legend:
    """`scale` is free, zero (it includes 0) or log. A `unit` of % is for shares."""
    legend: Legend = []
    for band in bands:
        axes.fill_between(band.x, band.low, band.high, color=band.colour, alpha=0.7, linewidth=0)
        legend += [(Patch(color=band.colour, alpha=0.7, linewidth=0), band.label)] if band.label else []
    for one in reversed(series):
        y = np.asarray(one.y, dtype=float)
        shown = np.where(y > 0, y, np.nan) if scale == "log" else y
        (line,) = axes.plot(one.x, shown, color=one.colour, linestyle=one.dashes, linewidth=one.width)
        line.set(marker=one.marker, markersize=2.6, clip_on=not one.marker)
        legend[:0] = [(line, one.label)] if one.label else []
    _ticks(axes.xaxis, "{:.0f}".format, 7, whole=True)
    axes.set_xlabel(x_label)
    axes.margins(x=0)
    if scale == "log" and any((np.asarray(one.y) > 0).any() for one in series):
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(numticks=8), major_formatter=lambda value, _: say.exact(value))
        return legend
    (_widen if scale == "free" else _zero_line)(axes)
    _value_axis(axes, say, unit)
    _write_ends(axes, series, bands)
    return legend


def ends(say: Language, series: Sequence[Series], figure: Callable[[float], str]) -> str:
    """The finding of a chart over time: where each line starts and ends."""
    points = [(one.label, np.asarray(one.x)[[0, -1]], np.asarray(one.y)[[0, -1]]) for one in series]
    return say.pairs((label, say("alt.ends", years=x, figures=[*map(figure, y)])) for label, x, y in points)


def peaks(say: Language, series: Sequence[Series], figure: Callable[[float], str]) -> str:
    """The finding of a chart by age: where each line is highest."""
    points = [(one.label, np.asarray(one.x)[np.argmax(one.y)], np.max(one.y)) for one in series]
    return say.pairs((label, say("alt.peak", age=age, figure=figure(top))) for label, age, top in points)


def _write_ends(axes: Axes, series: Sequence[Series], bands: Sequence[Band]) -> None:
    """Figures that would overlap are moved apart, and equal ones are written once."""
    found = {
        text: (np.asarray(y)[-1], MUTED) for b in bands for text, y in zip(b.ends, (b.low, b.high), strict=True) if text
    }
    found |= {one.end: (np.asarray(one.y)[-1], one.colour) for one in reversed(series) if one.end}
    low, high = axes.get_ylim()
    ordered = sorted(found, key=lambda text: -found[text][0])
    above = 1 + END_GAP
    for done, text in enumerate(ordered, start=1):
        above = max(min((found[text][0] - low) / (high - low), above - END_GAP), (len(ordered) - done) * END_GAP)
        _write_end(axes, text, above, found[text][1])


def _write_end(axes: Axes, text: str, up: float, colour: str) -> None:
    place = {"xycoords": "axes fraction", "xytext": (3, 0), "textcoords": "offset points"}
    axes.annotate(text, (1, up), color=colour, va="center_baseline", gid=END, **place)  # type: ignore[arg-type]


def _widen(axes: Axes) -> None:
    """A level that hardly moves must look flat, so the axis spans a twentieth of it at least."""
    low, high = axes.get_ylim()
    if (missing := abs(high) / 20 - (high - low)) > 0:
        axes.set_ylim(low - missing / 2, high + missing / 2)


def _stairs(axes: Axes, values: Floats, edges: ArrayLike, *, fill: bool = False, **look: Any) -> Artist:
    """It leaves the limits alone, which take `Axes.stairs` most of its time."""
    return axes.add_artist(StepPatch(values, edges, fill=fill, **look))


def pyramids(axes: Axes, say: Language, first: tuple[str, Floats], last: tuple[str, Floats]) -> Legend:
    """Two labelled (sex, age) populations: the first filled, the last outlined."""
    edges = np.append(AGES, len(AGES))
    for sex, (side, name) in enumerate(((-1, "men"), (1, "women"))):
        filled = _stairs(axes, side * first[1][sex], edges, orientation="horizontal", fill=True, color=SKY, linewidth=0)
        _stairs(axes, side * last[1][sex], edges, orientation="horizontal", color=NAVY, linewidth=1)
        place = {"ha": "right" if sex else "left", "va": "top", "transform": axes.transAxes}
        axes.text(0.5 + side * 0.49, 1.0, say(f"label.{name}"), color=MUTED, **place)  # type: ignore[arg-type]
    widest = 1.08 * max(first[1].max(), last[1].max(), 1)
    axes.set(xlim=(-widest, widest), ylim=(0, len(AGES) + 9))
    axes.axvline(0, color="white", linewidth=0.8)
    _ticks(axes.xaxis, lambda value: say.exact(abs(value)), 6)
    _value_axis(axes, say)
    return [(filled, first[0]), (Line2D([], [], color=NAVY, linewidth=1), last[0])]


def stacked(axes: Axes, say: Language, edges: Sequence[int], parts: Sequence[Series], total: str) -> Legend:
    """Gains above the axis and losses below it, over periods, with their sum as a line. The last is innermost."""
    above, below = np.zeros(len(edges) - 1), np.zeros(len(edges) - 1)
    for part in reversed(parts):
        y = np.asarray(part.y)
        for base, size in ((above, np.maximum(y, 0)), (below, np.minimum(y, 0))):
            if size.any():
                _stairs(axes, base + size, edges, baseline=base.copy(), fill=True, color=part.colour, linewidth=0)
                base += size
    _stairs(axes, above + below, edges, baseline=None, color=INK, linewidth=1.3)
    _zero_line(axes)
    _ticks(axes.xaxis, "{:.0f}".format, 7, whole=True)
    room = 0.05 * max(above.max() - below.min(), 1)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(below.min() - room, above.max() + room))
    _value_axis(axes, say)
    return [*((Patch(color=part.colour), part.label) for part in parts), (Line2D([], [], color=INK), total)]


def changes_chart(
    say: Language,
    title: str,
    note: str,
    shares: Sequence[tuple[str, float]],
    figures: Sequence[str] = (),
    bold: int | None = None,
) -> Chart:
    """Horizontal bars of growth and decline, each with its figure. The row `bold` stands out."""
    names, values = [name for name, _ in shares], [share for _, share in shares]
    written = figures or [say.percent(value, signed=True) for value in values]

    def draw(axes: Axes) -> Legend:
        bars(axes, names, [Series("", (), values)], lambda v: say("format.percent", value=say.exact(100 * v)))
        low, high = min(*values, 0), max(*values, 0)
        room = 0.03 * max(high - low, 0.01)
        axes.set_xlim(low - room * (low < 0), high + room)
        for row, (bar, value) in enumerate(zip(axes.patches, values, strict=True)):
            bar.set_color(NAVY if row == bold else BLUE if value > 0 else ORANGE)
            _write_end(axes, written[row], 1 - (row + 0.5) / max(len(names), FEWEST_ROWS), INK)
        return []

    finding = say.pairs(zip(names, written, strict=True))
    return Chart(title, note, draw, partial(_bars_height, names, []), finding)


def bar_chart(
    say: Language, title: str, note: str, names: Sequence[str], series: Sequence[Series], label: Callable[[float], str]
) -> Chart:
    draw = partial(bars, names=names, series=series, label=label)
    values = np.array([one.y for one in series], dtype=float)
    row = int(values.sum(axis=0).argmax())
    figures = [
        f"{one.label} {label(float(f'{value:.3g}'))}".strip() for one, value in zip(series, values[:, row], strict=True)
    ]
    finding = say("alt.largest", name=names[row], figures=", ".join(figures))
    return Chart(title, note, draw, partial(_bars_height, names, [one.label for one in series if one.label]), finding)


def _bars_height(names: Sequence[str], legend: Sequence[str], width: float) -> float:
    row = max(len(name_lines(name, width)) for name in names) * NAME_LINE + 3
    return 20 + legend_height(legend, width) + max(row, 5 * len(legend) + 3) * max(len(names), FEWEST_ROWS)


def bars(axes: Axes, names: Sequence[str], series: Sequence[Series], label: Callable[[float], str]) -> Legend:
    """Horizontal bars: a row per name, and in it a bar per series."""
    rows, thickness = np.arange(len(names)), 0.76 / len(series)
    for position, one in enumerate(series):
        axes.barh(rows - 0.38 + thickness * (position + 0.5), one.y, thickness, color=one.colour, linewidth=0)
    axes.yaxis.set_major_locator(FixedLocator(rows.tolist()))
    axes.yaxis.set_major_formatter(FixedFormatter(list(names)))
    axes.set_ylim(max(len(names), FEWEST_ROWS) - 0.5, -0.5)
    axes.axvline(0, color=GREY, linewidth=0.6)
    _ticks(axes.xaxis, label, 5)
    return [(Patch(color=one.colour), one.label) for one in series if one.label]
