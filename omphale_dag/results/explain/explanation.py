"""A value's tree with its sources and runs, as text, JSON or a table."""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.messages import Message, joined
from omphale_dag.messages.catalogue import render
from omphale_dag.model.quotients.aggregation import small_zones
from omphale_dag.pipeline import memory
from omphale_dag.pipeline.session import Session
from omphale_dag.results.explain import groups
from omphale_dag.results.explain.question import BOTH, Question, resolve
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, figure
from omphale_dag.study.provenance import provenance

WIDTH = 100  # of notes; a longer formula has its numbers on a second line
NODE_FIELDS = [field.name for field in fields(Node) if field.name not in ("children", "cites")]


@dataclass(frozen=True)
class Source:
    """`estimated` says what in the file is estimated, and `imported_from` gives the originals' checksums."""

    file: str
    sha256: str
    estimated: list[str]
    imported_from: dict[str, str]


@dataclass(frozen=True)
class Origin:
    """The Dagster run that computed a stage's tables."""

    stage: str
    job: str
    run_id: str
    time: str


@dataclass(frozen=True)
class Explanation:
    """The last of `runs` made the value itself."""

    subject: dict[str, Any]
    tree: Node
    warnings: list[str]
    sources: list[Source]
    runs: list[Origin]

    def to_json(self) -> dict[str, Any]:
        return {
            **self.subject,
            "value": self.tree.value,
            "numerator": self.tree.numerator,
            "denominator": self.tree.denominator,
            "run_id": self.runs[-1].run_id,
            "warnings": self.warnings,
            "sources": [asdict(source) for source in self.sources],
            "runs": [asdict(run) for run in self.runs],
            "tree": _node_json(self.tree),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row per node, the value first. `attrs` holds the rest of the JSON, and the `text`."""
        rows = [[depth, *(getattr(node, name) for name in NODE_FIELDS)] for depth, node in self.tree.walk()]
        numbers = dict.fromkeys(("before", "numerator", "denominator"), float)
        frame = pd.DataFrame(rows, columns=["depth", *NODE_FIELDS]).astype(numbers)
        frame.attrs = {key: value for key, value in self.to_json().items() if key != "tree"} | {"text": str(self)}
        return frame

    def __str__(self) -> str:
        return self.text("en")

    def text(self, language: str) -> str:
        """As the command prints it. Its lines are broken to suit the language."""
        say = partial(render, language=language)
        heading = Message("Zone {zone}, zoning {zoning}, cycle {cycle}", **self.subject)
        if self.subject["scenario"]:
            heading = Message("{place}, scenario {scenario}", place=heading, scenario=self.subject["scenario"])
        parts: list[list[str]] = [
            [heading],
            list(_node_lines(self.tree, "", "", say)),
            [Message("Warning: {warning}", warning=warning) for warning in self.warnings],
            [Message("Sources, with their SHA-256"), *self._source_lines()],
            list(self._run_lines()),
        ]
        return "\n\n".join("\n".join(map(say, lines)) for lines in parts if lines)

    def _source_lines(self) -> Iterator[str]:
        width = max(len(source.file) for source in self.sources)
        for source in self.sources:
            yield f"  {source.file.ljust(width)}  {source.sha256}"
            yield from (Message("    estimated: {text}", text=text) for text in source.estimated)

    def _run_lines(self) -> Iterator[str]:
        by_run: dict[str, list[Origin]] = {}
        for origin in reversed(self.runs):
            by_run.setdefault(origin.run_id, []).append(origin)
        for position, (run_id, stages) in enumerate(by_run.items()):
            run = Message("a what-if") if run_id == memory.RUN_ID else Message("the Dagster run {id}", id=run_id)
            when = Message(
                "{run}, on {day} at {time} UTC", run=run, day=stages[0].time[:10], time=stages[0].time[11:16]
            )
            yield Message("From tables of {run}", run=when) if position else Message("Made by {run}", run=when)
            yield "  " + ", ".join(dict.fromkeys(origin.stage for origin in stages))


def _node_json(node: Node) -> dict[str, Any]:
    given = {name: value for name in NODE_FIELDS if (value := getattr(node, name)) not in (None, "")}
    return given | {"children": [_node_json(child) for child in node.children]}


def _node_lines(node: Node, first: str, indent: str, say: Callable[[str], str]) -> Iterator[str]:
    node = node.for_reading()
    values = joined(" → ", (figure(value) for value in (node.before, node.value) if value is not None))
    yield first + say(Message("{subject}: {text}", subject=node.label, text=values))
    margin = indent + ("│  " if node.children else "   ")
    if node.working:
        sides = [f"= {say(node.formula)}", f"= {say(node.working)}"]
        yield from (margin + side for side in (sides if len(margin + "".join(sides)) > WIDTH else [" ".join(sides)]))
    for line in textwrap.wrap(say(node.note), WIDTH, break_long_words=False, break_on_hyphens=False):
        yield margin + line
    for position, child in enumerate(node.children, start=1):
        last = position == len(node.children)
        yield from _node_lines(child, indent + ("└─ " if last else "├─ "), indent + ("   " if last else "│  "), say)


def _sources(trace: Trace) -> list[Source]:
    files = {source.name: source for task in trace.read for source in trace.session.sources(*task)}
    files |= {name: trace.context.study.folder.source(name) for name in trace.files}
    found = []
    for name, source in sorted(files.items()):
        marks = provenance(source)
        found.append(Source(name, source.sha256, marks.estimated if marks else [], marks.sources if marks else {}))
    return found


def _runs(trace: Trace) -> list[Origin]:
    session, own = trace.session, trace.job.zoning
    tasks = sorted(
        trace.read, key=lambda task: (session.graph.stages.index(task[0]), task[1].zoning == own, task[1].cycle)
    )
    manifests = ((job, session.manifest(stage, job)) for stage, job in tasks)
    return [Origin(manifest.stage, str(job), manifest.run_id, manifest.time) for job, manifest in manifests]


def _of_group(trace: Trace, family: str, group: groups.Group, since: int | None) -> tuple[Node, dict[str, Any]]:
    """Its tree, and what was asked."""
    first, last = group.ages[0], group.ages[-1]
    asked: dict[str, Any] = {
        "zone": group.place,
        "sex": BOTH if len(group.sexes) > 1 else group.sexes[0],
        "age": first if first == last else f"{first}-{last}",
        "year": group.year,
        "destination": group.destination,
    }
    if since is None:
        return groups.pooled(trace, family, group), asked
    earlier = Trace(trace.session, replace(trace.job, cycle=since), since, trace.top)
    tree, beyond_noise = groups.change(earlier, trace, family, group)
    trace.read |= earlier.read
    return tree, asked | {"since": since, "beyond_noise": beyond_noise}


def explain(session: Session, question: Question) -> Explanation:
    """The job's results must be up to date. Raises RunError rather than give a tree that misses the stored value."""
    family, cell = resolve(session, question)
    trace = Trace(session, question.job, cell.year, question.top)
    if isinstance(cell, Cell):
        tree = family.explain(trace, cell)
        zones = session.study.territories(question.zoning).members(cell.zone)
        asked = {key: value for key, value in asdict(cell).items() if key != "commune" or value}
    else:
        tree, asked = _of_group(trace, family.name, cell, question.since)
        zones = cell.zones
    small = small_zones(trace.table("census_population").select(zone=zones).array.sum(axis=0, keepdims=True))
    warnings = [*trace.warnings, *(anomaly.message for anomaly in small)]
    sources = _sources(trace)
    if estimated := [source.file for source in sources if source.estimated]:
        warning = Message("Part of these sources is estimated, not observed: {names}.", names=listed(estimated, 99))
        warnings.append(warning)
    subject = {
        "quotient": family.name,
        **asdict(question.job),
        **asked,
        "sex": asked["sex"] if family.by_sex else None,
        "age": asked["age"] if family.ages else None,
    }
    return Explanation(subject, tree, warnings, sources, _runs(trace))
