"""Each chart laid out once, as an SVG and a PNG that every format then uses. Lengths are in points."""

import io
import re
import unicodedata
from dataclasses import dataclass, replace
from html import escape
from typing import TypeAlias

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from PIL import Image

from omphale_dag.messages import Message
from omphale_dag.progress import progress
from omphale_dag.results.report.document import Chart, Charts, Document
from omphale_dag.results.report.frames import laid_out
from omphale_dag.results.report.ink import BOLD, Ink, Text, Type, wrap
from omphale_dag.results.report.style import DOTS_PER_INCH, FONTS, MUTED, POINTS_PER_INCH, styled

TITLE, SUBTITLE, NOTE = Type(9, BOLD), Type(7.5), Type(6.6, colour=MUTED)
MARGIN = 8
NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
LONGEST_NAME = 40  # characters of a file's name, for the title and again for the place


def _svg(width: float, height: float, content: str) -> str:
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f'<svg {spaces} width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} {height:g}">{content}</svg>'


def _lines(parts: list[tuple[str, Type]], y: float, width: float) -> list[Text]:
    """Paragraphs, from `y` down."""
    lines = []
    for text, type in parts:
        for line in wrap(text, type, width):
            lines.append(Text(0, y + type.size, line, type))
            y += type.line
    return lines


def _element(line: Text) -> str:
    weight = "bold" if line.type.face == BOLD else "normal"
    look = f'font-size="{line.type.size}" font-weight="{weight}" fill="{line.type.colour}"'
    return f'<text y="{line.y:g}" {look}>{escape(line.text)}</text>'


def _slug(text: str) -> str:
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))
    return "-".join(re.findall("[a-z0-9]+", letters))[:LONGEST_NAME].strip("-")


@dataclass(frozen=True)
class Picture:
    """`bare` goes in a page. `captioned` and `png` stand alone: they hold it, `top` from their upper edge."""

    name: str
    width: float
    height: float
    bare: str
    captioned: str
    png: bytes
    top: float
    full_height: float


Pictures: TypeAlias = dict[tuple[Chart, float], Picture]  # by chart and width, in the document's order


def _shapes(figure: Figure) -> str:
    """What lies inside the SVG's root. Call it with our style."""
    content = io.StringIO()
    renderer = RendererSVG(*figure.bbox.size, content, metadata=NO_METADATA)
    figure.draw(renderer)
    renderer.finalize()
    return content.getvalue().partition('version="1.1">')[2].rpartition("</svg>")[0]


def bare_svg(chart: Chart, width: float) -> str:
    return _svg(width, chart.height_at(width), _shapes(laid_out(chart, width)))


def _in_palette(pixels: np.ndarray) -> Image.Image:
    """With 256 colours, a PNG is half the size and quick to write. They are chosen among runs of like pixels."""
    packed = pixels.view(np.uint32).ravel()
    starts = np.append(0, np.flatnonzero(packed[1:] != packed[:-1]) + 1)
    colours = packed[starts].view(np.uint8).reshape(1, -1, 4)
    lengths = np.diff(starts, append=len(packed))
    runs = Image.fromarray(colours).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    entries, palette = np.asarray(runs)[0], np.array(runs.getpalette(), np.uint8).reshape(-1, 3)
    flat = np.flatnonzero(lengths > 8)
    flat = flat[np.argsort(lengths[flat])]  # the longest comes last, so that white and other flat colours stay exact
    palette[entries[flat]] = colours[0, flat, :3]
    image = Image.fromarray(np.repeat(entries, lengths).reshape(pixels.shape[:2]))
    image.putpalette(palette.tobytes())
    return image


def _png(figure: Figure, above: float, below: float) -> bytes:
    """With margins, in which its caption stands."""
    box = figure.bbox_inches
    box.set_points(box.get_points() + np.array([MARGIN, below]) / POINTS_PER_INCH)
    figure.set_dpi(DOTS_PER_INCH)
    size = figure.bbox.max + np.array([MARGIN, above]) * DOTS_PER_INCH / POINTS_PER_INCH
    renderer = RendererAgg(round(size[0]), round(size[1]), DOTS_PER_INCH)
    pixels = np.asarray(renderer.buffer_rgba())
    pixels.fill(255)
    figure.draw(renderer)
    content = io.BytesIO()
    _in_palette(pixels).save(content, "png", compress_level=2, dpi=(DOTS_PER_INCH, DOTS_PER_INCH))
    return content.getvalue()


def _picture(chart: Chart, width: float, number: int, footer: str) -> Picture:
    figure, height = laid_out(chart, width), chart.height_at(width)
    titles = [(chart.title, TITLE), (" · ".join(filter(None, [chart.place, chart.unit])), SUBTITLE)]
    top = MARGIN + sum(line.type.line for line in _lines(titles, 0, width)) + 4
    notes = _lines([(chart.note, NOTE), (f"{chart.source} {footer}", NOTE)], height + 4, width)
    below = 4 + len(notes) * NOTE.line + MARGIN
    caption = [*_lines(titles, MARGIN - top, width), *notes]
    shapes = _shapes(figure)
    words = f'<g font-family="{", ".join(FONTS)}, sans-serif">{"".join(map(_element, caption))}</g>'
    content = (
        f'<rect width="100%" height="100%" fill="white"/><g transform="translate({MARGIN} {top:g})">{shapes}{words}</g>'
    )
    figure.add_artist(Ink(caption))
    name = "_".join(filter(None, [f"{number:03}", _slug(chart.title), _slug(chart.place)]))
    full_height = top + height + below
    captioned = _svg(width + 2 * MARGIN, full_height, content)
    return Picture(
        name, width, height, _svg(width, height, shapes), captioned, _png(figure, top, below), top, full_height
    )


def draw_charts(document: Document) -> Pictures:
    found: Pictures = {}
    rows = [(section, block) for section in document.sections for block in section.blocks if isinstance(block, Charts)]
    with styled():
        for section, row in rows:
            for chart in row.items:
                place = chart.place or section.place or document.place
                told = replace(chart, place=place, source=chart.source or document.source)
                if (chart, row.width) not in found:
                    progress(Message("Drawing chart {number}", number=len(found) + 1))
                    found[chart, row.width] = _picture(told, row.width, len(found) + 1, document.footer)
    return found
