"""Small plots as SVG text. Every run draws dozens, so they must cost far less than importing matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from omphale_dag.model.arrays import Floats

WIDTH, HEIGHT = 420, 240
LEFT, RIGHT, TOP, BOTTOM = 62, 402, 44, 202  # the edges of the plotting area
COLOURS = ("#0072b2", "#d55e00")


@dataclass(frozen=True)
class Line:
    label: str
    x: Floats
    y: Floats
    colour: int = 0
    dashed: bool = False
    filled: bool = False  # it goes round a band


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def _ticks(low: float, high: float) -> Floats:
    """Round values from under `low` to over `high`."""
    high = high if high > low else low + 1
    size = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(size * factor for factor in (1, 2, 5, 10, 20) if (high - low) / (size * factor) <= 6)
    return np.array([count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)])


def _label(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value + 0:g}"


def sketch(title: str, lines: Sequence[Line], x_label: str, *, log: bool = False, mirrored: bool = False) -> str:
    """`log` applies to y, and leaves out values of 0. `mirrored` labels x without its sign, for a pyramid."""
    points = [(line.x[line.y > 0], np.log10(line.y[line.y > 0])) if log else (line.x, line.y) for line in lines]
    all_x, all_y = (np.concatenate(values) for values in zip(*points, strict=True))
    reach = np.abs(all_x).max()
    x_ticks = _ticks(-reach, reach) if mirrored else _ticks(all_x.min(), all_x.max())
    if log:
        y_ticks = np.arange(math.floor(all_y.min()), math.floor(all_y.max()) + 2, dtype=float)
    else:
        shown = all_y if any(line.filled for line in lines) else np.append(all_y, 0)
        y_ticks = _ticks(shown.min(), shown.max())
    x_span = x_ticks[[0, -1]] if mirrored else np.array([all_x.min(), all_x.max()])

    def across(x: Floats) -> Floats:
        return np.interp(x, x_span, [LEFT, RIGHT])

    def up(y: Floats) -> Floats:
        return np.interp(y, y_ticks[[0, -1]], [BOTTOM, TOP])

    parts = [_text(8, 16, title, "start"), _text((LEFT + RIGHT) / 2, HEIGHT - 6, x_label)]
    for tick, y in zip(y_ticks, up(y_ticks), strict=True):
        parts += [f'<path d="M{LEFT} {y:.0f}H{RIGHT}" stroke="#ddd"/>']
        parts += [_text(LEFT - 6, y + 4, _label(10**tick if log else tick), "end")]
    for tick, x in zip(x_ticks, across(x_ticks), strict=True):
        if x_span[0] <= tick <= x_span[1]:
            parts += [_text(x, BOTTOM + 15, _label(abs(tick) if mirrored else tick))]
    for number, (line, (xs, ys)) in enumerate(zip(lines, points, strict=True)):
        style = f'fill="none" stroke="{COLOURS[line.colour]}"' + ' stroke-dasharray="3"' * line.dashed
        path = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(across(xs), up(ys), strict=True))
        if line.filled:
            style = f'fill="{COLOURS[line.colour]}" fill-opacity="0.18"'
        parts += [f'<polyline points="{path}" {style}/>']
        if line.label:
            start = 8 + 102 * number
            parts += [f'<path d="M{start} 29h15" {style}/>', _text(start + 19, 33, line.label, "start")]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" font-family="sans-serif" '
        f'font-size="11"><rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    )
