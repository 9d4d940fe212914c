"""Text and rules, drawn many at a time. Lengths are in points, from the top left corner."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import cast

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from omphale_dag.results.report.style import INK, POINTS_PER_INCH, styled

REGULAR, BOLD, MONO = "regular", "bold", "mono"


def printable(text: str) -> str:
    """Control characters have no place in a page, and would spoil an SVG."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


@cache
def _font(face: str, size: float) -> FontProperties:
    """These come with matplotlib. The generic name lets a browser that lacks them take the like."""
    family = ["DejaVu Sans Mono"] if face == MONO else ["sans-serif"]
    return FontProperties(family=family, weight="bold" if face == BOLD else "normal", size=size)


@cache
def _advance(character: str, face: str) -> float:
    with styled():
        glyphs = get_font(findfont(_font(face, 100)))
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
        return self.size * sum(_advance(character, self.face) for character in text)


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
    """One artist for many marks. An artist for each tick, or each cell of a table, is several times slower."""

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
