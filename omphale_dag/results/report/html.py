"""The report as one HTML file, which fetches nothing and runs no script."""

import base64
from pathlib import Path

import jinja2

from omphale_dag.results.report.document import NARROW, Chart, Document
from omphale_dag.results.report.pictures import Pictures, bare_svg
from omphale_dag.results.report.style import styled

TEMPLATE = Path(__file__).with_name("page.html.jinja")


def write_html(document: Document, path: Path, pictures: Pictures) -> None:
    def picture(chart: Chart, width: float) -> str:
        """A wide chart is laid out again for phones."""
        svg = pictures[chart, width].bare if (chart, width) in pictures else bare_svg(chart, width)
        return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(TEMPLATE.read_text(encoding="utf-8"))
    with styled():
        page = template.render(
            document=document, picture=picture, narrow=NARROW, kind=lambda block: type(block).__name__
        )
    path.write_text(page, encoding="utf-8", errors="replace")
