"""The report as one HTML file, which fetches nothing and runs no script."""

import base64
import io
from pathlib import Path

import jinja2

from omphale_dag.results.report.document import NARROW, Chart, Document
from omphale_dag.results.report.frames import blank_figure, place_chart
from omphale_dag.results.report.style import styled

TEMPLATE = Path(__file__).with_name("page.html.jinja")


def _picture(chart: Chart, width: float) -> str:
    figure, content = blank_figure(width, chart.height_at(width)), io.BytesIO()
    place_chart(figure, chart, 0, 0, width)
    figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def write_html(document: Document, path: Path) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(TEMPLATE.read_text(encoding="utf-8"))
    with styled():
        page = template.render(
            document=document, picture=_picture, narrow=NARROW, kind=lambda block: type(block).__name__
        )
    path.write_text(page, encoding="utf-8", errors="replace")
