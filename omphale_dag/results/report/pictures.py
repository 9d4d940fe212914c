"""Each chart laid out once, as an SVG that every format then uses. Lengths are in points."""

import io
import re
import unicodedata
from dataclasses import dataclass, replace
from html import escape
from typing import TypeAlias

from matplotlib.backends.backend_svg import RendererSVG

from omphale_dag.messages import Message
from omphale_dag.progress import progress
from omphale_dag.results.report.document import Chart, Charts, Document
from omphale_dag.results.report.frames import laid_out
from omphale_dag.results.report.ink import BOLD, Type, wrap
from omphale_dag.results.report.style import FONTS, MUTED, styled

TITLE, SUBTITLE, NOTE = Type(9, BOLD), Type(7.5), Type(6.6, colour=MUTED)
MARGIN = 8
NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
LONGEST_NAME = 40  # characters of a file's name, for the title and again for the place


def _svg(width: float, height: float, content: str) -> str:
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f'<svg {spaces} width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} {height:g}">{content}</svg>'


def _text(parts: list[tuple[str, Type]], y: float, width: float) -> tuple[str, float]:
    """Paragraphs from `y` down, and where they end."""
    lines = []
    for text, type in parts:
        look = f'font-size="{type.size}" font-weight="{"bold" if type.face == BOLD else "normal"}" fill="{type.colour}"'
        for line in wrap(text, type, width):
            lines.append(f'<text x="{MARGIN}" y="{y + type.size:g}" {look}>{escape(line)}</text>')
            y += type.line
    return f'<g font-family="{", ".join(FONTS)}, sans-serif">{"".join(lines)}</g>', y


def _slug(text: str) -> str:
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))
    return "-".join(re.findall("[a-z0-9]+", letters))[:LONGEST_NAME].strip("-")


@dataclass(frozen=True)
class Picture:
    """`bare` goes in a page. `captioned` stands alone: it holds the bare one, `top` from its upper edge."""

    name: str
    width: float
    height: float
    bare: str
    captioned: str
    top: float
    full_height: float


Pictures: TypeAlias = dict[tuple[Chart, float], Picture]  # by chart and width, in the document's order


def _shapes(chart: Chart, width: float) -> str:
    """What lies inside the SVG's root. Call it with our style."""
    content = io.StringIO()
    renderer = RendererSVG(width, chart.height_at(width), content, metadata=NO_METADATA)
    laid_out(chart, width).draw(renderer)
    renderer.finalize()
    return content.getvalue().partition('version="1.1">')[2].rpartition("</svg>")[0]


def bare_svg(chart: Chart, width: float) -> str:
    return _svg(width, chart.height_at(width), _shapes(chart, width))


def _picture(chart: Chart, width: float, number: int, footer: str) -> Picture:
    shapes, height = _shapes(chart, width), chart.height_at(width)
    subtitle = " · ".join(filter(None, [chart.place, chart.unit]))
    above, top = _text([(chart.title, TITLE), (subtitle, SUBTITLE)], MARGIN, width)
    top += 4
    below, bottom = _text([(chart.note, NOTE), (f"{chart.source} {footer}", NOTE)], top + height + 4, width)
    moved = f'<g transform="translate({MARGIN} {top:g})">{shapes}</g>'
    content = f'<rect width="100%" height="100%" fill="white"/>{above}{moved}{below}'
    captioned = _svg(width + 2 * MARGIN, bottom + MARGIN, content)
    name = "_".join(filter(None, [f"{number:03}", _slug(chart.title), _slug(chart.place)]))
    return Picture(name, width, height, _svg(width, height, shapes), captioned, top, bottom + MARGIN)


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
