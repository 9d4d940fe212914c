"""The report as A4 pages, drawn by matplotlib alone."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages

from omphale_dag.results.report.document import GAP, WIDTH, Document
from omphale_dag.results.report.ink import BOLD, Box, Type
from omphale_dag.results.report.style import MUTED, NAVY, RULE, styled
from omphale_dag.results.report.typesetting import CELL, NOTE, Mark, Strip, figure_of, strips, text, title

PAGE_WIDTH, PAGE_HEIGHT = 595.28, 841.89
LEFT, TOP, BOTTOM = 50, 44, 792  # from the page's top left corner


class Pages:
    """Strips, laid one under another."""

    def __init__(self) -> None:
        self.marks: list[list[Mark]] = [[]]
        self.y: float = TOP

    def turn(self) -> None:
        if self.marks[-1]:
            self.marks.append([])
        self.y = TOP

    def add(self, pieces: Sequence[Strip]) -> int:
        """Returns the number of the page where they start."""
        first, group = 0, []
        for position, strip in enumerate(pieces, start=1):
            group.append(strip)
            if not strip.keep or position == len(pieces):
                self._add_together(group)
                first, group = first or len(self.marks), []
        return first

    def _add_together(self, group: Sequence[Strip]) -> None:
        if self.y + sum(strip.height for strip in group) > BOTTOM and any(strip.marks for strip in group):
            self.turn()
        for strip in group:
            if self.y + strip.height > BOTTOM and strip.marks:
                self.turn()
            for part in [strip.header, strip] if strip.header and not self.marks[-1] else [strip]:
                self.marks[-1] += [replace(mark, x=mark.x + LEFT, y=mark.y + self.y) for mark in part.marks]
                self.y += part.height


def _contents(document: Document, numbers: dict[str, int]) -> list[Strip]:
    """In two columns."""
    sections, width = document.sections[document.opening :], (WIDTH - GAP) / 2
    rows = -(-len(sections) // 2)
    found = [replace(text(document.contents, Type(10, BOLD, NAVY)), height=17, keep=True)]
    for row in range(rows):
        parts = []
        for column, section in enumerate(sections[row::rows]):
            x = column * (width + GAP)
            parts.append(text(section.title, CELL, x, width=width - 20))
            parts.append(text(str(numbers.get(section.anchor, "")), CELL, x, width=width, right=True))
        marks = [mark for part in parts for mark in part.marks]
        found.append(Strip(max(part.height for part in parts) + 1, marks, keep=rows < 15))
    return found


def paginate(document: Document) -> list[list[Mark]]:
    """Twice, since the contents need the page numbers."""
    content = [[*title(s.title), *(strip for block in s.blocks for strip in strips(block))] for s in document.sections]
    numbers: dict[str, int] = {}
    for _ in range(2):
        pages = Pages()
        pages.add(
            [text(document.title, Type(17, BOLD, NAVY)), text(document.subtitle, Type(10, colour=MUTED)), Strip(10)]
        )
        for position, section in enumerate(document.sections):
            if position == document.opening:
                pages.turn()
                pages.add(_contents(document, numbers))
            spilled = pages.y < BOTTOM / 3  # the end of a section gets no page to itself
            if position and section.new_page and not spilled:
                pages.turn()
            elif position:
                pages.add([Strip(14)])
            numbers[section.anchor] = pages.add(content[position])
    for number, marks in enumerate(pages.marks, start=1):
        begun = [section for section in document.sections if numbers[section.anchor] <= number]
        current = next((section for section in begun if numbers[section.anchor] == number), begun[-1]).title
        marks.append(Box(LEFT, BOTTOM + 12, WIDTH, 0.4, RULE))
        marks += text(document.footer, NOTE, LEFT, BOTTOM + 15).marks
        place = f"{current}  ·  {number} / {len(pages.marks)}"
        marks += text(place, NOTE, LEFT + 0.45 * WIDTH, BOTTOM + 15, 0.55 * WIDTH, right=True).marks
    return pages.marks


def write_pdf(document: Document, path: Path) -> None:
    about = {"Title": f"{document.title} · {document.subtitle}", "Creator": "omphale-dag", "CreationDate": None}
    with styled(), PdfPages(path, metadata=about) as file:
        for marks in paginate(document):
            file.savefig(figure_of(marks, PAGE_WIDTH, PAGE_HEIGHT))
