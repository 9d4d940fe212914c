"""What limits the figures: small zones, corrections, and the inputs that they rest on."""

from pathlib import Path

import pandas as pd

from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.model.rules.coverage import unborn_balance
from omphale_dag.pipeline.stage import doubted
from omphale_dag.results.exports.about import note_in_words
from omphale_dag.results.report.document import Block, Heading, Notice, Paragraph, Table
from omphale_dag.results.report.labels import anomaly_in_words, series_label
from omphale_dag.results.report.projection import WHOLE, Place
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.tables import read_result
from omphale_dag.store.records import versions

MOST_NAMED = 60


def _first_to_run_out(subject: Subject) -> int | None:
    """The last year of the main scenario's shortest hypothesis, if its rule goes on without it."""
    last_step = subject.main.horizon - subject.main.context.timeline.step
    ends = [
        rule.hypothesis.last_year
        for rule in subject.main.context.plan.rules
        if rule.hypothesis and (rule.years is None or rule.hypothesis.last_year < rule.years[1])
    ]
    return min((year for year in ends if year < last_step), default=None)


def warnings(subject: Subject) -> list[Block]:
    """For the opening pages."""
    say, texts = subject.say, [subject.say("text.limits")]
    filler = subject.territories.filler - subject.territories.unpeopled
    if filler and subject.lead is WHOLE and not subject.territories.whole_name:
        texts.append(say("text.filler"))
    texts += map(say.render, subject.session.study.cycle(subject.main.job.cycle).window_notes)
    if last := _first_to_run_out(subject):
        texts.append(say("text.run_out", year=last))
    if subject.estimated:
        texts.append(say("text.estimated"))
    if subject.small_zones:
        counts = {"small": say.number(len(subject.small_zones)), "count": say.number(len(subject.sizes))}
        texts.append(say("text.small_count", limit=say.number(SMALLEST_ZONE), **counts))
    return [Notice(" ".join(texts))]


def implausible(subject: Subject, place: Place) -> list[Block]:
    """The checks of plausibility that the main scenario fails in the place's own zones."""
    say, main = subject.say, subject.main
    stage, zones = subject.session.graph["plausibility"], list(subject.territories.members(place))
    known = {name: subject.session.table(main.job, name).select(zone=zones) for name in ("indicators", "plausibility")}
    warnings = stage.warnings(known)
    failed = [say(f"doubt.{doubt.__name__}") for doubt in stage.doubts if doubted(warnings, doubt.__name__)]
    key = "doubt.here" if len(zones) == 1 else "doubt.among"
    return [Notice(say(key, scenario=subject.quoted(main), figures=say.listing(failed, len(failed))))] if failed else []


def _small_zones(subject: Subject) -> Paragraph:
    say, limit = subject.say, subject.say.number(SMALLEST_ZONE)
    if not subject.small_zones:
        return Paragraph(say("text.no_small_zone", limit=limit))
    names = say.listing(map(subject.label, subject.small_zones), MOST_NAMED)
    shrunk = [subject.quoted(one) for one in subject.projections if one.is_shrunk]
    remedy = say("text.shrunk", names=say.listing(shrunk, 4)) if shrunk else ""
    return Paragraph(f"{say('text.small_zones', limit=limit, names=names)} {remedy}".strip())


def unused_rows(subject: Subject) -> list[Block]:
    """What the main scenario's hypotheses hold, and the model counts in another way."""
    say, context = subject.say, subject.main.context
    found = {
        say.quoted(series_label(say, Path(rule.given.name).stem)): say.number(people, signed=True)
        for rule in context.plan.rules
        if (people := unborn_balance(rule, context.timeline))
    }
    return [Paragraph(say("text.unborn", series=series, people=people)) for series, people in found.items()]


def anomalies(subject: Subject) -> Block:
    say, keys = subject.say, ["kind", "zone", "sex", "age", "year"]
    found = pd.concat([read_result(subject.session, one.job, "anomalies") for one in subject.projections])
    rows = []
    for kind, cells in found[found["kind"] != "small_zone"].drop_duplicates(keys).groupby("kind", observed=True):
        zones = say.listing(map(subject.label, cells["zone"].unique()), 4)
        rows.append([anomaly_in_words(say, kind, cells["message"].iloc[0]), zones, say.number(len(cells))])
    if not rows:
        return Paragraph(say("text.no_anomaly"))
    headers = [say(f"column.{name}") for name in ("anomaly", "zones", "cases")]
    return Table("", "ttn", headers, rows, say("note.anomalies"))


def cautions(subject: Subject) -> list[Block]:
    return [Heading(subject.say("title.small_zones")), _small_zones(subject)]


def inputs(subject: Subject) -> list[Block]:
    say = subject.say
    files: dict[str, list[str]] = {}  # by what is estimated in them
    for file, notes in subject.estimated.items():
        files.setdefault(" ".join(dict.fromkeys(note_in_words(say, note) for note in notes)), []).append(file)
    estimates = [[", ".join(names), text] for text, names in files.items()]
    estimated = Table(say("table.estimated"), "tt", [say("column.file"), say("column.estimated")], estimates)
    checksums = [[source.name, source.sha256] for source in subject.sources]
    return [
        Paragraph(say("text.inputs", software=f"omphale-dag {versions().get('omphale-dag', '')}".strip()), leads=True),
        estimated if estimates else Paragraph(say("text.none_estimated"), leads=True),
        Table(say("table.checksums"), "tc", [say("column.file"), "SHA-256"], checksums),
    ]
