"""The kinds of chart. Each draws on axes and returns its legend."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil, log10

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.results.report.document import Legend
from omphale_dag.results.report.ink import shortened
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.style import BLUE, GREY, INK, MUTED, NAVY, ORANGE, PALETTE, SKY

LONGEST_LABEL = 33  # characters


@dataclass(frozen=True)
class Series:
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = NAVY
    dashes: str = "-"
    width: float = 1.3


def nth_series(position: int, label: str, x: ArrayLike, y: ArrayLike) -> Series:
    """One of many lines, of which the first stands out."""
    dashes = ("-", "--", ":", "-.")[position // len(PALETTE) % 4]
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
    axes: Axes, say: Language, series: Sequence[Series], *, unit: str = "", x_label: str = "", scale: str = "free"
) -> Legend:
    """`scale` is free, zero (it includes 0) or log. A `unit` of % is for shares."""
    legend: Legend = []
    for one in reversed(series):
        y = np.asarray(one.y, dtype=float)
        shown = np.where(y > 0, y, np.nan) if scale == "log" else y
        (line,) = axes.plot(one.x, shown, color=one.colour, linestyle=one.dashes, linewidth=one.width)
        legend[:0] = [(line, shortened(one.label, LONGEST_LABEL))] if one.label else []
    _ticks(axes.xaxis, "{:.0f}".format, 7, whole=True)
    axes.set_xlabel(x_label)
    axes.margins(x=0)
    if scale == "log" and any((np.asarray(one.y) > 0).any() for one in series):
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(numticks=8), major_formatter=lambda value, _: say.exact(value))
        return legend
    (_widen if scale == "free" else _zero_line)(axes)
    _value_axis(axes, say, unit)
    return legend


def scenario_lines(axes: Axes, say: Language, series: Sequence[Series]) -> Legend:
    """The legend is in the order in which the lines end, from the top."""
    ends = [-np.asarray(one.y)[-1] for one in series]
    legend = lines(axes, say, series)
    return [legend[position] for position in np.argsort(ends, kind="stable")]


def _widen(axes: Axes) -> None:
    """A level that hardly moves must look flat, so the axis spans a twentieth of it at least."""
    low, high = axes.get_ylim()
    if (missing := abs(high) / 20 - (high - low)) > 0:
        axes.set_ylim(low - missing / 2, high + missing / 2)


def pyramids(axes: Axes, say: Language, first: tuple[str, Floats], last: tuple[str, Floats]) -> Legend:
    """Two labelled (sex, age) populations: the first filled, the last outlined."""
    edges = np.append(AGES, len(AGES))
    for sex, (side, name) in enumerate(((-1, "men"), (1, "women"))):
        filled = axes.stairs(side * first[1][sex], edges, orientation="horizontal", fill=True, color=SKY)
        axes.stairs(side * last[1][sex], edges, orientation="horizontal", color=NAVY, linewidth=1)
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
                axes.stairs(base + size, edges, baseline=base.copy(), fill=True, color=part.colour, linewidth=0)
                base += size
    axes.stairs(above + below, edges, baseline=None, color=INK, linewidth=1.3)
    _zero_line(axes)
    _ticks(axes.xaxis, "{:.0f}".format, 7, whole=True)
    room = 0.05 * max(above.max() - below.min(), 1)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(below.min() - room, above.max() + room))
    _value_axis(axes, say)
    return [*((Patch(color=part.colour), part.label) for part in parts), (Line2D([], [], color=INK), total)]


def changes(axes: Axes, say: Language, shares: Mapping[str, float]) -> Legend:
    """Horizontal bars of growth and decline, each with its figure."""
    values = np.array(list(shares.values()))
    bars(axes, list(shares), [Series("", (), values)], lambda v: say("format.percent", value=say.exact(100 * v)))
    low, high = min(values.min(), 0), max(values.max(), 0)
    span = max(high - low, 0.001)
    axes.set_xlim(low - 0.03 * span * (low < 0), high + 0.4 * span)
    for row, (bar, value) in enumerate(zip(axes.patches, values, strict=True)):
        bar.set_color(BLUE if value > 0 else ORANGE)
        axes.text(max(value, 0) + 0.02 * span, row, say.percent(value, signed=True), va="center_baseline")
    return []


def bars(axes: Axes, names: Sequence[str], series: Sequence[Series], label: Callable[[float], str]) -> Legend:
    """Horizontal bars: a row per name, and in it a bar per series."""
    rows, thickness = np.arange(len(names)), 0.76 / len(series)
    for position, one in enumerate(series):
        axes.barh(rows - 0.38 + thickness * (position + 0.5), one.y, thickness, color=one.colour, linewidth=0)
    axes.yaxis.set_major_locator(FixedLocator(rows.tolist()))
    axes.yaxis.set_major_formatter(FixedFormatter([shortened(name, LONGEST_LABEL) for name in names]))
    axes.set_ylim(max(len(names), 4) - 0.5, -0.5)
    axes.axvline(0, color=GREY, linewidth=0.6)
    _ticks(axes.xaxis, label, 5)
    return [(Patch(color=one.colour), one.label) for one in series if one.label]
