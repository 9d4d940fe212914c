"""Where a sheet's marks go in an SVG picture. The report's charts are images, whose points cannot be links."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import ceil, floor, log10

from matplotlib.ticker import MaxNLocator

from omphale_dag.explore.sheets import Line, Sheet
from omphale_dag.results.report.language import Language

WIDTH = 400
TOP, RIGHT, BOTTOM = 10, 384, 246  # of the plot
BAND, BAND_HEIGHT = 5, 22  # on a phone, the ages in a pyramid's bar, and a height that a finger can hit
DIGIT = 6.6  # the width of one
DOTS = {"dots": 5, "tiny": 5.5}  # the looks whose points show, and their size
Scale = Callable[[float], float]


@dataclass
class Drawing:
    """A mark is a line, one of its rows, and a box: left, top, width and height."""

    left: float
    across: list[tuple[float, str]]  # the ticks
    up: list[tuple[float, str]]
    paths: list[tuple[str, str]] = field(default_factory=list)  # a class, and points
    marks: list[tuple[Line, int, tuple[float, ...]]] = field(default_factory=list)
    bottom: float = BOTTOM


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round values that cover the range."""
    return list(map(float, MaxNLocator(most, steps=[1, 2, 5, 10], integer=high - low > 3).tick_values(low, high)))


def _scale(low: float, high: float, first: float, last: float) -> Scale:
    return lambda value: round(first + (last - first) * (value - low) / (high - low or 1), 1)


def _points(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x},{y}" for x, y in points)


def _value_axis(sheet: Sheet, values: list[float]) -> tuple[list[float], Scale]:
    if sheet.chart == "log":
        powers = range(floor(log10(min(values, default=1))), ceil(log10(max(values, default=1))) + 1)
        scale = _scale(powers[0], powers[-1], BOTTOM, TOP)
        return [10.0**power for power in powers], lambda value: scale(log10(value))
    low, high = min(values), max(values)
    room = max(abs(high) / 20 - (high - low), 0) / 2  # a level that hardly moves must look flat
    ticks = _ticks(low - room, high + room, 6) if sheet.chart == "free" else _ticks(min(low, 0), max(high, 0), 6)
    return ticks, _scale(ticks[0], ticks[-1], BOTTOM, TOP)


def _curves(sheet: Sheet, say: Language) -> Drawing:
    lines = [line for line in reversed(sheet.lines) if line.look]
    # By age, an interval may be far wider than the curves, so it is cut at the plot's edges.
    cut = ("low", "high", "tiny") if sheet.axis == "age" else ()
    scaled = [value for line in lines if line.look not in cut for value in line.values.values()]
    ticks, y = _value_axis(sheet, [value for value in scaled if value > 0 or sheet.chart != "log"])
    up = [(y(tick), say.exact(tick * sheet.per)) for tick in ticks]
    left, first, last = 8 + DIGIT * max(len(text) for _, text in up), sheet.rows[0], sheet.rows[-1]
    x = _scale(first, last, left, RIGHT)
    across = [(x(tick), f"{tick:.0f}") for tick in _ticks(first, last, 6) if first <= tick <= last and tick % 1 == 0]
    drawing, bounds = Drawing(left, across, up), []
    for line in lines:
        values = {row: v for row, v in line.values.items() if v > 0 or sheet.chart != "log" or line.look in cut}
        points = [(x(row), y(min(max(value, ticks[0]), ticks[-1]))) for row, value in values.items()]
        if line.look in ("low", "high"):
            bounds += points[:: 1 if line.look == "low" else -1]
            continue
        dot = DOTS.get(line.look)
        width = dot or round((RIGHT - left) / max(last - first, 1), 1)
        height = dot or 14
        if line.look != "tiny":
            drawing.paths.append((line.look, _points(points)))
        for row, (at, level) in zip(values, points, strict=True) if line.link or line.look == "dots" else ():
            drawing.marks.append((line, row, (at - width / 2, level - height / 2, width, height)))
    drawing.paths[:0] = [("band", _points(bounds))] if bounds else []
    return drawing


def _pyramid(sheet: Sheet, say: Language, span: int = 1, bottom: float = BOTTOM) -> Drawing:
    """Each row is the first of `span` ages."""
    widest, ages = 1.03 * max(1, *(v for line in sheet.lines for v in line.values.values())), span * len(sheet.rows)
    x, y = _scale(-widest, widest, 30, RIGHT), _scale(0, ages, bottom, TOP)
    across = [(x(tick), say.exact(abs(tick))) for tick in _ticks(-widest, widest, 6) if abs(tick) <= widest]
    drawing = Drawing(30, across, [(y(age), str(age)) for age in range(0, ages + 1, 20)], bottom=bottom)
    for line in sheet.lines:
        ends = {age: x(people if "women" in line.look else -people) for age, people in line.values.items()}
        if "outline" in line.look:
            corners = [(at, y(age + up)) for age, at in ends.items() for up in (0, span)]
            drawing.paths.append((line.look, _points(corners)))
            continue
        for age, at in ends.items():
            drawing.marks.append((line, age, (min(at, x(0)), y(age + span), abs(at - x(0)), y(age) - y(age + span))))
    return drawing


def draw(sheet: Sheet, say: Language) -> Drawing:
    return (_pyramid if sheet.chart == "pyramid" else _curves)(sheet, say)


def in_bands(sheet: Sheet, say: Language) -> Drawing:
    """A pyramid for a phone."""
    firsts, lines = sheet.rows[::BAND], []
    for line in sheet.lines:
        people = {first: sum(line.values[first + more] for more in range(BAND)) for first in firsts}
        lines.append(replace(line, values=people))
    return _pyramid(replace(sheet, lines=lines), say, BAND, TOP + BAND_HEIGHT * len(firsts))


def kept_on_a_phone(years: list[int], chosen: int) -> set[int]:
    """Four columns fit: the first, the last, the chosen one, and those nearest to it."""
    inner = sorted(years[1:-1], key=lambda year: abs(year - chosen))
    return {years[0], *inner[:2], years[-1]}
