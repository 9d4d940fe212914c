"""What a workbook says about itself."""

from collections.abc import Sequence

from omphale_dag.errors import listed
from omphale_dag.pipeline.session import Session
from omphale_dag.results.tables import read_pieces
from omphale_dag.store.records import Job
from omphale_dag.study.provenance import provenance

Section = tuple[str, list[tuple[str, str]]]  # a heading, and rows of a label and a text
READING = [
    ("Not a forecast", "A projection shows what would follow from its hypotheses. It does not say what will happen."),
    (
        "Rounding",
        "People are rounded so that zones, age groups, sexes and components add up exactly. A figure can therefore "
        "differ by one, and rarely two, from its exact value, which the CSV export gives.",
    ),
]
READING_FLOWS = [
    (
        "Children born",
        "In Components, those born during a step who live in the zone at its end, and deaths leave this generation "
        "out. For births and deaths as they would be registered, read Natural change.",
    ),
    ("Other zones", "They include the rest of the country. For all zones together, moves between them count each way."),
]


def estimates(session: Session, job: Job) -> list[tuple[str, str]]:
    """Each estimated input that the job rests on, and how it was estimated."""
    marks = {name: provenance(session.study.folder.source(name)) for name in session.job_sources(job)}
    window = [("cycles", note) for note in session.study.cycle(job.cycle).window_notes]
    return [*window, *((name, text) for name, mark in marks.items() if mark for text in mark.estimated)]


def _projection(session: Session, job: Job, place: str | None) -> list[tuple[str, str]]:
    context = session.context(job)
    timeline, territories = context.timeline, session.study.territories(job.zoning)
    rows = {
        "Scenario": str(job.scenario),
        "Description": context.scenario.keys.description,
        "Zoning": job.zoning,
        "Place": territories.label(place or territories.whole_name or ""),
        "Filler zones, left out": "" if place else listed(sorted(territories.filler)),
        "Years": f"{timeline.start} to {timeline.horizon}, in {timeline.step}-year steps",
        "Model": "Flows between zones" if context.uses_flows else "Net migration",
        "Calibrated": "Yes" if context.calibrated else "No",
    }
    return [(label, text) for label, text in rows.items() if text]


def _anomalies(session: Session, job: Job, zones: Sequence[str]) -> list[tuple[str, str]]:
    return [
        (f"{len(rows):,} case{'s' * (len(rows) > 1)}", f"{message} In: {listed(rows['zone'].unique())}.")
        for piece in read_pieces(session, job, "anomalies") or ()
        for message, rows in piece[piece["zone"].isin(zones)].groupby("message", observed=True)
    ]


def about(session: Session, job: Job, place: str | None) -> list[Section]:
    sections = [
        ("The projection", _projection(session, job, place)),
        ("Estimated inputs behind the results", estimates(session, job)),
        ("Reading the figures", READING + (READING_FLOWS if session.context(job).uses_flows else [])),
        ("Anomalies", _anomalies(session, job, session.study.territories(job.zoning).members(place))),
        ("Inputs and their SHA-256", list(session.job_sources(job).items())),
    ]
    return [section for section in sections if section[1]]
