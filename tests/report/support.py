"""A report's content without drawing it, which is the slow part."""

import json

from omphale_dag.api.common import open_session
from omphale_dag.results.report.document import Bullets, Charts, Heading, KeyFigures, Notice, Paragraph, Table
from omphale_dag.results.report.frames import blank_figure
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import Choices, Subject
from omphale_dag.store.records import Job
from tests.support import compute_if_stale


def subject(study, *scenarios, zoning="valley", cycle=2013, lang="en", zones=(), home=None, **choices):
    compute_if_stale(study, zoning, cycle, scenarios, home)
    jobs = [Job(zoning, cycle, name) for name in scenarios]
    return Subject(open_session(study, home), jobs, language(lang), Choices(tuple(zones), **choices))


def section(document, anchor):
    return next(one for one in document.sections if one.anchor == anchor)


def charts(section):
    return {chart.title: chart for block in section.blocks if isinstance(block, Charts) for chart in block.items}


def tables(section):
    return {block.title: block for block in section.blocks if isinstance(block, Table)}


def words(section):
    found = [block.text for block in section.blocks if isinstance(block, Heading | Paragraph | Notice)]
    found += [item for block in section.blocks if isinstance(block, Bullets) for item in block.items]
    found += [" ".join(item) for block in section.blocks if isinstance(block, KeyFigures) for item in block.items]
    return "\n".join([*found, *(" ".join(row) for table in tables(section).values() for row in table.rows)])


def drawn(chart):
    """The chart's axes, and its legend by label."""
    axes = blank_figure(200, 100).add_subplot()
    return axes, {label: key for key, label in chart.draw(axes)}


def square(x, y, side=1):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def write_map(study, name, *features):
    """Each feature is its properties, and the rings of its polygon."""
    listed = [
        {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": rings}}
        for properties, *rings in features
    ]
    path = study / "zonings" / f"{name}.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}), encoding="utf-8")
    return path


def rename_zones(study, **names):
    path = study / "zonings" / "valley.csv"
    text = path.read_text(encoding="utf-8")
    for old, new in names.items():
        text = text.replace(f",{old}\n", f",{new}\n")
    path.write_text(text, encoding="utf-8")
