"""The communes of the leading place: their people and their dwellings to build, as a map and a table."""

from functools import partial

import pandas as pd

from omphale_dag.names import plain
from omphale_dag.results.report.document import Block, Chart, Charts, Paragraph, Table
from omphale_dag.results.report.maps import growth_map
from omphale_dag.results.report.shapes import commune_outlines
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import NONE
from omphale_dag.results.tables import read_result

MOST_COMMUNES = 1000  # a longer list is for the exports
NAMED = 5  # on the map: the most populous
ALIKE = 0.001  # communes whose growth differs less would make a map of one colour
FIGURES = ("households", "break_even", "total")


def _read(subject: Subject, name: str) -> pd.DataFrame:
    rows = read_result(subject.session, subject.main.job, name)
    if rows is None:
        return pd.DataFrame(columns=["first_year", "last_year"])
    own = rows[rows["zone"].isin(subject.territories.members(subject.lead))]
    return own.astype({"commune": str}).set_index("commune")


def _map(subject: Subject, first: "pd.Series[float]", last: "pd.Series[float]", built: pd.DataFrame) -> list[Block]:
    """`first` and `last` are the people of two years. Circles give the dwellings to build, or else the people."""
    say, names = subject.say, subject.outside.names
    changes = last / first.where(first > 0) - 1
    if changes.max() - changes.min() < ALIKE:
        return []
    if not (polygons := commune_outlines(subject.session.study, subject.partition.zoning, list(first.index))):
        return []
    counts = built["total"] if len(built) else last
    notes = [say("communes.circles_built" if len(built) else "communes.circles_people", year=last.name)]
    if missing := first.index.difference([code for code, _ in polygons]).tolist():
        notes.append(say("note.unmapped", names=say.listing((names[code] or code for code in missing), 8)))
    labels = names[first.nlargest(NAMED).index].to_dict()
    draw = partial(
        growth_map, say=say, polygons=polygons, change=changes.to_dict(), labels=labels, counts=counts.to_dict()
    )
    finding = say("alt.largest", name=names[counts.idxmax()], figures=say.number(counts.max()))
    title = say("communes.map", start=first.name, year=last.name)
    return [Charts([Chart(title, " ".join(notes), draw, lambda width: min(330, width + 20), finding)])]


def communes(subject: Subject) -> list[Block]:
    """Over the first period that is not past."""
    say, main = subject.say, subject.main
    if not main.has("commune_shares") or (count := subject.outside.main_town(subject.lead)[1]) < 2:
        return []
    if count > MOST_COMMUNES:
        return [Paragraph(say("communes.too_many", count=say.number(count)))]
    rows, built = _read(subject, "commune_population"), _read(subject, "commune_housing")
    people = rows.pivot(columns="year", values="population")
    first, end = subject.start, subject.year
    title, notes = say("communes.people_title"), [say("communes.note", counted=main.last_counted)]
    if len(built := built[built["first_year"] >= main.base_year]):
        first, end = int(built["first_year"].iloc[0]), int(built["last_year"].iloc[0]) + 1
        built = built[(built["first_year"] == first) & (built["last_year"] == end - 1)]
        title = say("communes.title", first=first, last=end - 1)
        notes += [say("communes.first_period", year=end)] * (end != subject.year)
        notes.append(say("communes.housing_note"))
        notes += [say("communes.imposed")] * main.is_imposed(subject.lead, first, end)
    figures = {say("communes.people", year=year): people[year] for year in (first, end)}
    if len(margins := _read(subject, "commune_margins").query(f"year == {end}")["margin"]):
        figures[say("communes.margin")] = margins.where(margins > 0)  # a zone's only commune has none
        notes.append(say("communes.margin_note"))
    figures |= {say(f"communes.{name}"): built[name] for name in FIGURES if len(built)}
    texts = {say("communes.commune"): {code: subject.outside.names[code] or code for code in people.index}}
    if rows["zone"].nunique() > 1:
        texts[say("column.zone")] = rows[rows["year"] == end]["zone"].astype(str).map(subject.label).to_dict()
    cells = pd.DataFrame(figures).map(lambda value: NONE if pd.isna(value) else say.number(value))
    table = pd.DataFrame(texts).join(cells)
    lines = sorted(table.to_numpy().tolist(), key=lambda line: plain(line[0]))
    listed = Table(title, "t" * len(texts) + "n" * len(figures), list(table), lines, " ".join(notes))
    return [*_map(subject, people[first], people[end], built), listed]
