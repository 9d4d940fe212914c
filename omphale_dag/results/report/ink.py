"""Text's width, and a chart's text and rules drawn many at a time. Lengths are in points, from the top left corner."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import cast

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from omphale_dag.results.report.document import WIDTH, Table
from omphale_dag.results.report.style import FONT_FOLDER, INK, POINTS_PER_INCH

REGULAR, BOLD, MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
PADDING = 4  # on each side of a table's cell


def printable(text: str) -> str:
    """Control characters have no place in a page, and would spoil an SVG."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


@cache
def _font(face: str, size: float) -> FontProperties:
    """The generic name lets a browser that lacks ours take the like."""
    return FontProperties(family=["sans-serif"], weight="bold" if face == BOLD else "normal", size=size)


@cache
def _advance(character: str, face: str) -> float:
    glyphs = get_font(str(FONT_FOLDER / f"{face}.ttf"))
    glyphs.set_size(100, POINTS_PER_INCH)
    return glyphs.load_glyph(glyphs.get_char_index(ord(character))).linearHoriAdvance / 65536 / 100


@dataclass(frozen=True)
class Type:
    size: float
    face: str = REGULAR
    colour: str = INK

    @property
    def line(self) -> float:
        return 1.42 * self.size

    def width(self, text: str) -> float:
        return self.size * sum(map(_advance, text, repeat(self.face)))


def wrap(text: str, type: Type, width: float) -> list[str]:
    """Break at spaces; inside a word only if it is too long for a line, and then after a hyphen if it has one."""
    lines, width = [""], width + 0.01
    for word in filter(None, printable(text).split(" ")):
        if type.width(joined := f"{lines[-1]} {word}".lstrip(" ")) <= width:
            lines[-1] = joined
            continue
        lines += [""] * bool(lines[-1])
        for part in re.split("(?<=[-_])", word):
            for piece in [part] if type.width(part) <= width else part:
                lines += [""] * (type.width(lines[-1] + piece) > width and bool(lines[-1]))
                lines[-1] += piece
    return lines if lines[0] else []


def column_widths(table: Table) -> list[float]:
    """On paper. Figures get the room that they need, and text shares what is left."""
    widths = []
    for position, (header, kind) in enumerate(zip(table.headers, table.columns, strict=True)):
        type = Type(6.8, MONO) if kind == "c" else Type(7.2)
        cells = (type.width(row[position]) for row in table.rows)
        widths.append(max([*cells, *map(Type(6.8, BOLD).width, header.split(" "))]) + 2 * PADDING)
    if sum(widths) <= WIDTH:
        return [width + (WIDTH - sum(widths)) / len(widths) for width in widths]
    texts = sorted((position for position, kind in enumerate(table.columns) if kind == "t"), key=widths.__getitem__)
    room = max(WIDTH - sum(widths) + sum(widths[position] for position in texts), 50 * len(texts))
    for done, position in enumerate(texts):
        widths[position] = min(widths[position], room / (len(texts) - done))
        room -= widths[position]
    return [width * WIDTH / sum(widths) for width in widths]


@dataclass(frozen=True)
class Text:
    x: float
    y: float  # of the baseline
    text: str
    type: Type


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float
    colour: str


class Ink(Artist):
    """One artist for many marks. An artist for each tick is several times slower."""

    zorder = -1  # under the charts

    def __init__(self, marks: Sequence[Text | Box]) -> None:
        super().__init__()
        self.marks = marks

    def draw(self, renderer: RendererBase) -> None:
        pen, unit = renderer.new_gc(), cast(float, renderer.points_to_pixels(1))
        top = renderer.get_canvas_width_height()[1]
        pen.set_linewidth(0)
        for mark in self.marks:
            x, y = unit * mark.x, unit * mark.y
            if isinstance(mark, Text):
                pen.set_foreground(mark.type.colour)
                font = _font(mark.type.face, mark.type.size)
                renderer.draw_text(pen, x, y if renderer.flipy() else top - y, mark.text, font, 0)
            else:
                place = Affine2D().scale(unit * mark.width, -unit * mark.height).translate(x, top - y)
                renderer.draw_path(pen, Path.unit_rectangle(), place, to_rgba(mark.colour))
        pen.restore()
