"""A few blocks as one picture."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from omphale_dag.results.report.document import WIDTH, Block
from omphale_dag.results.report.style import styled
from omphale_dag.results.report.typesetting import NOTE, Mark, figure_of, strips, text

MARGIN = 14  # points


def write_image(blocks: Sequence[Block], footer: str, path: Path, dots_per_inch: int = 200) -> None:
    marks: list[Mark] = []
    y: float = MARGIN / 2
    for strip in [*(strip for block in blocks for strip in strips(block)), text(footer, NOTE)]:
        marks += [replace(mark, x=mark.x + MARGIN, y=mark.y + y) for mark in strip.marks]
        y += strip.height
    with styled():
        figure = figure_of(marks, WIDTH + 2 * MARGIN, y + MARGIN / 2)
        figure.savefig(path, dpi=dots_per_inch, metadata={"Software": None})
