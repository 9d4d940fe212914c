"""What Typst makes: A4 pages, or a few blocks as an image. It gets the content as JSON, so that text stays text."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import typst

from omphale_dag.results.report.document import Block, Charts, Document, Section, Table
from omphale_dag.results.report.ink import column_widths, printable
from omphale_dag.results.report.pictures import Pictures, draw_charts
from omphale_dag.results.report.style import DOTS_PER_INCH, FONT_FOLDER

TEMPLATE = Path(__file__).with_name("pages.typ")


def _compiler() -> typst.Compiler:
    """With matplotlib's fonts alone, so that the pages are the same on every machine."""
    return typst.Compiler(TEMPLATE, font_paths=typst.Fonts(False, False, [FONT_FOLDER]))


def _inputs(kind: str, content: object) -> dict[str, str]:
    return {"kind": kind, "content": json.dumps(_printable(content), ensure_ascii=False)}


def _printable(value: object) -> object:
    if isinstance(value, dict):
        return {key: own if key == "svg" else _printable(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_printable, value)]
    return printable(value) if isinstance(value, str) else value


def _block(block: Block, pictures: Pictures) -> dict[str, Any]:
    found = {"kind": type(block).__name__, **vars(block)}
    if isinstance(block, Table):
        found["widths"] = column_widths(block)
    if isinstance(block, Charts):
        found["items"] = [
            {"title": chart.title, "note": chart.note, "alt": chart.alt, "svg": pictures[chart, block.width].bare}
            for chart in block.items
        ]
    return found


def _content(document: Document, pictures: Pictures) -> dict[str, Any]:
    sections = [vars(own) | {"blocks": [_block(one, pictures) for one in own.blocks]} for own in document.sections]
    return vars(document) | {"sections": sections}


def write_pdf(document: Document, path: Path, pictures: Pictures) -> None:
    inputs = _inputs("pages", _content(document, pictures))
    path.write_bytes(cast(bytes, _compiler().compile(format="pdf", sys_inputs=inputs)))


def write_image(blocks: Sequence[Block], footer: str, path: Path) -> None:
    """A few blocks as one PNG."""
    document = Document("en", "", "", footer, "", [Section("", "", blocks)])
    inputs = _inputs("sheet", _content(document, draw_charts(document)))
    path.write_bytes(cast(bytes, _compiler().compile(format="png", ppi=DOTS_PER_INCH, sys_inputs=inputs)))
