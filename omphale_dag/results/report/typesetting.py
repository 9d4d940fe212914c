"""Blocks as strips of a page. Lengths are in points, from a strip's top left corner."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from matplotlib.figure import Figure

from omphale_dag.results.report import document as blocks
from omphale_dag.results.report.document import GAP, WIDTH, Block, Chart
from omphale_dag.results.report.frames import blank_figure, place_chart
from omphale_dag.results.report.ink import BOLD, MONO, Box, Ink, Text, Type, wrap
from omphale_dag.results.report.style import MUTED, NAVY, ORANGE, PALE, RULE, WARM

PADDING = 4  # on each side of a table's cell
BODY, NOTE, CAPTION = Type(8.8), Type(6.6, colour=MUTED), Type(8.2, BOLD)
CELL, HEADER, CHECKSUM = Type(7.2), Type(6.8, BOLD), Type(6.8, MONO)


@dataclass(frozen=True)
class Picture:
    x: float
    y: float
    width: float
    chart: Chart


Mark = Text | Box | Picture


@dataclass(frozen=True)
class Strip:
    """What no page break may cut."""

    height: float
    marks: Sequence[Mark] = field(default_factory=list)
    keep: bool = False  # on the same page as the next
    header: "Strip | None" = None  # repeated above it, if it starts a page


def figure_of(marks: Sequence[Mark], width: float, height: float) -> Figure:
    figure = blank_figure(width, height)
    figure.add_artist(Ink([mark for mark in marks if not isinstance(mark, Picture)]))
    for mark in marks:
        if isinstance(mark, Picture):
            place_chart(figure, mark.chart, mark.x, mark.y, mark.width)
    return figure


def text(content: str, type: Type, x: float = 0, y: float = 0, width: float = WIDTH, *, right: bool = False) -> Strip:
    """Wrapped text. The strip's height includes `y`."""
    lines = wrap(content, type, width)
    marks = [
        Text(x + (width - type.width(line) if right else 0), y + number * type.line + 1.05 * type.size, line, type)
        for number, line in enumerate(lines)
    ]
    return Strip(y + len(lines) * type.line, marks)


def _lines(content: str, type: Type, x: float = 0, *, keep: bool = False) -> list[Strip]:
    """A strip per line, of which the first and the last are not left alone on a page."""
    lines = wrap(content, type, WIDTH - x)
    held = {0, len(lines) - 2} - {len(lines) - 1}
    return [replace(text(line, type, x), keep=keep or number in held) for number, line in enumerate(lines)]


def title(content: str) -> list[Strip]:
    return [*_lines(content, Type(14, BOLD, NAVY), keep=True), Strip(10, [Box(0, 1, WIDTH, 1, NAVY)], keep=True)]


def strips(block: Block) -> list[Strip]:
    match block:
        case blocks.Heading():
            return [Strip(5, keep=True), *_lines(block.text, Type(10, BOLD, NAVY), keep=True), Strip(3, keep=True)]
        case blocks.Paragraph():
            return [*_lines(block.text, BODY, keep=block.leads), Strip(7, keep=block.leads)]
        case blocks.Bullets():
            return [*(strip for item in block.items for strip in _bullet(item)), Strip(5)]
        case blocks.Notice():
            inner = text(block.text, Type(8.2), 10, 5, WIDTH - 18)
            frame = [Box(0, 0, WIDTH, inner.height + 5, WARM), Box(0, 0, 2.5, inner.height + 5, ORANGE)]
            return [Strip(inner.height + 5, [*frame, *inner.marks]), Strip(9)]
        case blocks.KeyFigures():
            return [_key_figures(block), Strip(9)]
        case blocks.Charts():
            return [_charts(block), Strip(9)]
        case blocks.Table():
            return [*_table(block), Strip(11)]


def _bullet(item: str) -> list[Strip]:
    first, *rest = _lines(item, BODY, 12)
    return [replace(first, marks=[*text("•", BODY, 2).marks, *first.marks]), *rest, Strip(3)]


def _key_figures(block: blocks.KeyFigures) -> Strip:
    width = (WIDTH + 7) / len(block.items) - 7
    parts, lefts = [], [(width + 7) * position for position in range(len(block.items))]
    for left, (figure, label) in zip(lefts, block.items, strict=True):
        parts.append(text(figure, Type(14, BOLD, NAVY), left + 7, 4, width - 10))
        parts.append(text(label, Type(7, colour=MUTED), left + 7, parts[-1].height, width - 10))
    height = max(part.height for part in parts) + 5
    return Strip(height, [*(Box(x, 0, width, height, PALE) for x in lefts), *(m for p in parts for m in p.marks)])


def _charts(block: blocks.Charts) -> Strip:
    lefts = [(block.width + GAP) * position for position in range(len(block.items))]
    parts = [text(chart.title, CAPTION, x, 0, block.width) for x, chart in zip(lefts, block.items, strict=True)]
    top = max(part.height for part in parts) + 2
    for x, chart in zip(lefts, block.items, strict=True):
        parts.append(Strip(0, [Picture(x, top, block.width, chart)]))
        parts.append(text(chart.note, NOTE, x, top + chart.height_at(block.width) + 1, block.width))
    return Strip(max(part.height for part in parts), [mark for part in parts for mark in part.marks])


def _column_widths(table: blocks.Table, types: Sequence[Type]) -> list[float]:
    """Figures get the room that they need, and text shares what is left."""
    widths = []
    for position, (header, type) in enumerate(zip(table.headers, types, strict=True)):
        cells = (type.width(row[position]) for row in table.rows)
        widths.append(max([*cells, *map(HEADER.width, header.split(" "))]) + 2 * PADDING)
    if sum(widths) <= WIDTH:
        return [width + (WIDTH - sum(widths)) / len(widths) for width in widths]
    texts = sorted((position for position, kind in enumerate(table.columns) if kind == "t"), key=widths.__getitem__)
    room = max(WIDTH - sum(widths) + sum(widths[position] for position in texts), 50 * len(texts))
    for done, position in enumerate(texts):
        widths[position] = min(widths[position], room / (len(texts) - done))
        room -= widths[position]
    return [width * WIDTH / sum(widths) for width in widths]


def _table(table: blocks.Table) -> list[Strip]:
    types = [CHECKSUM if kind == "c" else CELL for kind in table.columns]
    widths = _column_widths(table, types)

    def row(cells: Sequence[str], faces: Sequence[Type]) -> Strip:
        parts = [
            text(cell, type, sum(widths[:n]) + PADDING, 1.2, widths[n] - 2 * PADDING, right=table.columns[n] == "n")
            for n, (cell, type) in enumerate(zip(cells, faces, strict=True))
        ]
        height = max(part.height for part in parts) + 1.2
        return Strip(height, [Box(0, height - 0.3, WIDTH, 0.3, RULE), *(m for part in parts for m in part.marks)])

    header = row(table.headers, [HEADER] * len(types))
    header = Strip(header.height, [Box(0, 0, WIDTH, header.height, PALE), *header.marks], keep=True)
    short = len(table.rows) <= 20
    rows = [replace(row(cells, types), header=header, keep=short or n < 2) for n, cells in enumerate(table.rows)]
    caption = _lines(table.title, CAPTION, keep=True)
    return [*caption, Strip(3, keep=True), header, *rows, text(table.note, NOTE, y=3)]
