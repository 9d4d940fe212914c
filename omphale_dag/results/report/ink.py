"""Text's width, and a chart's text and rules drawn many at a time. Lengths are in points, from the top left corner."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.ft2font import LoadFlags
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
def _glyph(character: str, face: str) -> tuple[float, Path]:
    """Its width and its outline, at a size of 1."""
    font = get_font(str(FONT_FOLDER / f"{face}.ttf"))
    font.set_size(100, POINTS_PER_INCH)
    glyph = font.load_glyph(font.get_char_index(ord(character)), LoadFlags.NO_HINTING)
    vertices, codes = font.get_path()
    return glyph.linearHoriAdvance / 65536 / 100, Path(vertices / 100, codes)


@lru_cache(10_000)
def _width(text: str, face: str) -> float:
    return sum(_glyph(character, face)[0] for character in text)


@lru_cache(1000)
def _outline(text: str, face: str) -> Path:
    """Filling it is twenty times faster than having Agg draw the text."""
    widths, paths = zip(*(_glyph(character, face) for character in text), strict=True)
    vertices = [
        path.vertices + np.array([start, 0]) for start, path in zip(np.cumsum([0, *widths]), paths, strict=False)
    ]
    return Path(np.concatenate(vertices), np.concatenate([np.asarray(path.codes) for path in paths]))


@dataclass(frozen=True)
class Type:
    size: float
    face: str = REGULAR
    colour: str = INK

    @property
    def line(self) -> float:
        return 1.42 * self.size

    def width(self, text: str) -> float:
        return self.size * _width(text, self.face)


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
        pen.set_linewidth(0)
        left, _, _, top = self.figure.bbox.extents
        to_pixels = Affine2D().scale(unit, -unit).translate(left, top)
        rings: dict[str, list[tuple[float, float]]] = {}  # by colour
        for box in (mark for mark in self.marks if isinstance(mark, Box)):
            right, bottom = box.x + box.width, box.y + box.height
            rings.setdefault(box.colour, []).extend([(box.x, box.y), (right, box.y), (right, bottom), (box.x, bottom)])
        for colour, corners in rings.items():
            boxes = Path.make_compound_path_from_polys(np.reshape(corners, (-1, 4, 2)))
            renderer.draw_path(pen, boxes, to_pixels, to_rgba(colour))
        for line in (mark for mark in self.marks if isinstance(mark, Text) and mark.text):
            size, face = line.type.size, line.type.face
            if isinstance(renderer, RendererAgg):
                place = Affine2D.from_values(unit * size, 0, 0, unit * size, left + unit * line.x, top - unit * line.y)
                renderer.draw_path(pen, _outline(line.text, face), place, to_rgba(line.type.colour))
            else:
                pen.set_foreground(line.type.colour)
                renderer.draw_text(pen, line.x, line.y, line.text, _font(face, size), 0)
        pen.restore()
