"""What a workbook says about itself."""

import re
from collections.abc import Iterable, Mapping, Sequence

from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.results.report.labels import anomaly_in_words, description, filler_label
from omphale_dag.results.report.language import Language
from omphale_dag.results.tables import read_pieces
from omphale_dag.store.records import Job
from omphale_dag.study.provenance import provenance

Section = tuple[str, Sequence[tuple[str, str]]]  # a heading, and rows of a label and a text
READING = [
    (
        Message("Not a forecast"),
        Message("A projection shows what would follow from its hypotheses. It does not say what will happen."),
    ),
    (
        Message("Rounding"),
        Message(
            "People are rounded so that zones, age groups, sexes and components add up exactly. A figure can therefore "
            "differ by one, and rarely two, from its exact value, which the CSV export gives."
        ),
    ),
]
READING_FLOWS = [
    (
        Message("Young children"),
        Message(
            "In Components, the gap between the children whom a census would count and the births who survive: "
            "their moves, and those whom the census misses."
        ),
    ),
    (
        Message("Other zones"),
        Message("They include the rest of the country. For all zones together, moves between them count each way."),
    ),
]


def estimates(session: Session, job: Job) -> list[tuple[str, str]]:
    """Each estimated input that the job rests on, and how it was estimated."""
    marks = {name: provenance(session.study.folder.source(name)) for name in session.job_sources(job)}
    window = [("cycles", note) for note in session.study.cycle(job.cycle).window_notes]
    return [*window, *((name, text) for name, mark in marks.items() if mark for text in mark.estimated)]


def note_in_words(say: Language, note: str) -> str:
    """An author's own note stays as it is, but an English one has no place in a French chapter."""
    is_english = not isinstance(note, Message) and re.search(r"\b(the|are|is|and|of|from|with)\b", note)
    return say("note.untranslated") if is_english and say.code != "en" else say.render(note)


def _projection(
    session: Session, job: Job, label: str, place: str | None, say: Language, names: Mapping[str, str]
) -> list[tuple[str, str]]:
    context = session.context(job)
    timeline, territories = context.timeline, session.study.territories(job.zoning)
    name = place or territories.whole_name or ""
    rows = {
        Message("Scenario"): label,
        Message("Description"): description(say, context.scenario),
        Message("Place"): names[name] if names.get(name, name) != name else territories.label(name),
        Message("Filler zones, left out"): ""
        if place
        else listed(filler_label(say, zone) for zone in sorted(territories.filler - territories.unpeopled)),
        Message("Years"): Message(
            "{first} to {last}, in {count}-year steps",
            "{first} to {last}, in {count}-year steps",
            first=timeline.start,
            last=timeline.horizon,
            count=timeline.step,
        ),
        Message("Model"): Message("Flows between zones") if context.uses_flows else Message("Net migration"),
        Message("Calibrated"): Message("Yes") if context.plan.frame.calibrated else Message("No"),
    }
    return [(heading, text) for heading, text in rows.items() if text]


def _anomalies(session: Session, job: Job, zones: Mapping[str, str], say: Language) -> list[tuple[str, str]]:
    def in_words(kind: str, message: str, places: Iterable[str]) -> str:
        anomaly = message if say.code == "en" else anomaly_in_words(say, kind, message)
        return Message("{anomaly} In: {zones}.", anomaly=anomaly, zones=listed(zones[zone] for zone in places))

    return [
        (Message("{count:,} case", "{count:,} cases", count=len(rows)), in_words(kind, message, rows["zone"].unique()))
        for piece in read_pieces(session, job, "anomalies") or ()
        for (kind, message), rows in piece[piece["zone"].isin([*zones])].groupby(["kind", "message"], observed=True)
    ]


def about(
    session: Session, scenarios: Mapping[Job, str], place: str | None, say: Language, names: Mapping[str, str]
) -> list[Section]:
    """`scenarios` has their labels, and `names` what is shown for each zone."""
    estimated = [(file, note_in_words(say, note)) for job in scenarios for file, note in estimates(session, job)]
    flows = any(session.context(job).uses_flows for job in scenarios)

    def anomalies(label: str) -> str:
        return say.pairs([(say.render(Message("Anomalies")), label)]) if len(scenarios) > 1 else Message("Anomalies")

    sections: list[Section] = [
        *(
            (Message("The projection"), _projection(session, job, text, place, say, names))
            for job, text in scenarios.items()
        ),
        (Message("Names of the zones"), [(zone, name) for zone, name in names.items() if name != zone]),
        (Message("Estimated inputs behind the results"), estimated),
        (Message("Reading the figures"), READING + (READING_FLOWS if flows else [])),
        *((anomalies(label), _anomalies(session, job, names, say)) for job, label in scenarios.items()),
        (Message("Inputs and their SHA-256"), [row for job in scenarios for row in session.job_sources(job).items()]),
    ]
    return [(heading, list(dict.fromkeys(rows))) for heading, rows in sections if rows]
