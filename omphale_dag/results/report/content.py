"""The outline of the report."""

from dataclasses import replace
from functools import partial

from omphale_dag.model.aggregation import SMALLEST_ZONE
from omphale_dag.results.report import cautions, charts, planning, plots, summary, track_record
from omphale_dag.results.report.document import (
    Block,
    Bullets,
    Chart,
    Charts,
    Document,
    Notice,
    Paragraph,
    Section,
    Table,
    in_rows,
)
from omphale_dag.results.report.hypotheses import hypotheses
from omphale_dag.results.report.maps import growth_map
from omphale_dag.results.report.net_migration import four_methods
from omphale_dag.results.report.projection import WHOLE, Place
from omphale_dag.results.report.subject import Subject

EXTREMES = 8  # zones shown at each end of the ranking
LONG_TABLE = 120  # zones: a longer table goes at the end
SMALL_MARK = " †"


def describe(subject: Subject) -> Document:
    say, main, partition = subject.say, subject.main, subject.partition
    limits = [*cautions.cautions(subject), *track_record.track_record(subject)]
    sections = [
        Section("summary", say("title.summary"), _summary(subject)),
        Section("whole", say("title.whole"), _whole(subject)),
        Section("zones", say("title.zones"), _zones(subject), new_page=False),
        *(Section(anchor, subject.label(zone), _zone(subject, zone)) for zone, anchor in subject.pages.items()),
        Section("hypotheses", say("title.hypotheses"), hypotheses(subject)),
        Section("cautions", say("title.cautions"), limits, new_page=False),
        Section("inputs", say("title.inputs"), cautions.inputs(subject), new_page=False),
    ]
    if len(subject.sizes) > LONG_TABLE:
        sections.append(Section("table", say("title.table"), _appendix(subject)))
    title = say("title.report", start=main.start, horizon=main.horizon)
    subtitle = say("title.subtitle", zoning=say.quoted(partition.zoning), cycle=partition.cycle)
    footer = say("title.made_up_footer" if subject.made_up else "title.footer")
    return Document(say.code, title, subtitle, footer, say("title.contents"), sections)


def _summary(subject: Subject) -> list[Block]:
    return [
        *([Notice(subject.say("text.made_up"))] if subject.made_up else []),
        summary.key_figures(subject, WHOLE),
        Paragraph(summary.headline(subject, WHOLE)),
        Bullets([*summary.findings(subject), *planning.findings(subject), *track_record.finding(subject)]),
        *cautions.warnings(subject),
        Charts([charts.population(subject, WHOLE, 155)]),
    ]


def _details(subject: Subject, place: Place) -> list[Block]:
    migration, indicators = charts.migration(subject, place), charts.indicators(subject, place)
    return [
        *in_rows([charts.pyramids(subject, place), charts.growth(subject, place)]),
        summary.accounts_table(subject, place),
        *in_rows(migration, len(migration) or 1),
        *in_rows(charts.rates(subject, place)),
        *in_rows(indicators, 2 if len(indicators) <= 4 else 3),
        *planning.dwellings(subject, place),
    ]


def _whole(subject: Subject) -> list[Block]:
    say = subject.say
    intro = Paragraph(say("text.whole", scenario=say.quoted(subject.main.name)))
    return [intro, summary.scenario_table(subject, WHOLE), *_details(subject, WHOLE)]


def _zone(subject: Subject, zone: str) -> list[Block]:
    say = subject.say
    small = say(
        "text.small_zone_shrunk" if subject.main.is_shrunk else "text.small_zone", limit=say.number(SMALLEST_ZONE)
    )
    intro = [summary.headline(subject, zone), *track_record.zone_record(subject, zone), say("text.main_scenario")]
    return [
        *([Notice(small)] if zone in subject.small_zones else []),
        summary.key_figures(subject, zone),
        Paragraph(" ".join(intro)),
        Charts([charts.population(subject, zone)]),
        summary.scenario_table(subject, zone),
        *_details(subject, zone),
        *four_methods(subject, zone),
    ]


def _zones(subject: Subject) -> list[Block]:
    say, count = subject.say, len(subject.sizes)
    intro = [say("text.zones", scenario=say.quoted(subject.main.name))]
    if len(subject.pages) < count:
        key = "text.pages_asked" if subject.asked else "text.pages_largest"
        intro.append(say(key, pages=say.number(len(subject.pages)), count=say.number(count)))
    table = [_zone_table(subject)] if count <= LONG_TABLE else []
    intro += [] if table else [say("text.table_at_end")]
    return [Paragraph(" ".join(intro), leads=True), *_map(subject), *_ranking(subject), *table]


def _map(subject: Subject) -> list[Block]:
    say, main = subject.say, subject.main
    polygons = [(zone, polygon) for zone, polygon in subject.shapes.polygons if zone in subject.sizes]
    if not polygons:
        return []
    drawn = {zone for zone, _ in polygons}
    missing = [subject.label(zone) for zone in subject.sizes if zone not in drawn]
    note = say("note.unmapped", names=say.listing(missing, 8)) if missing else ""
    draw = partial(growth_map, say=say, polygons=polygons, change=subject.changes)
    return [Charts([Chart(say("chart.map", start=main.start, horizon=main.horizon), note, draw, 330)])]


def _ranking(subject: Subject) -> list[Block]:
    say, main, ranked = subject.say, subject.main, summary.ranked_zones(subject)
    if len(ranked) < 2:
        return []
    note = say("note.ranking", start=main.start, horizon=main.horizon)
    if len(ranked) < len(subject.sizes):
        note += " " + say("note.ranking_large")

    def chart(key: str, zones: list[str]) -> Chart:
        shares = {subject.label(zone): subject.changes[zone] for zone in zones}
        return Chart(
            say(f"chart.{key}"), note, partial(plots.changes, say=say, shares=shares), 24 + 11 * max(len(zones), 4)
        )

    if len(ranked) <= 2 * EXTREMES:
        return [Charts([chart("ranking", ranked)])]
    return [Charts([chart("highest", ranked[:EXTREMES]), chart("lowest", ranked[: -EXTREMES - 1 : -1])], 2)]


def _appendix(subject: Subject) -> list[Block]:
    """The table's note comes first, since its end is many pages away."""
    table = _zone_table(subject)
    intro = subject.say("text.zones", scenario=subject.say.quoted(subject.main.name))
    return [Paragraph(f"{intro} {table.note}".strip(), leads=True), replace(table, title="", note="")]


def _zone_table(subject: Subject) -> Table:
    say, main, small = subject.say, subject.main, set(subject.small_zones)
    values, rows = main.by_zone, []
    names = [
        name for name in ("mean_age", "share_under_20", "share_65_and_over", "households") if name in values.arrays
    ]
    for zone in subject.sizes:
        position = main.zones.index(zone)
        first, last = values["population"][[0, -1], position]
        others = [summary.indicator(say, name, values[name][-1, position]) if last else summary.NONE for name in names]
        label = subject.label(zone) + SMALL_MARK * (zone in small)
        rows.append([label, say.number(first), say.number(last), summary.change(say, first, last), *others])
    headers = [
        say("column.zone"),
        f"{say('column.population')} {main.start}",
        f"{say('column.population')} {main.horizon}",
        say("column.change"),
        *(f"{say(f'column.{name}')} {main.horizon}" for name in names),
    ]
    note = say("note.small_mark", limit=say.number(SMALLEST_ZONE)) if small else ""
    links = {row: subject.pages[zone] for row, zone in enumerate(subject.sizes) if zone in subject.pages}
    return Table(say("table.zones"), "t" + "n" * (len(headers) - 1), headers, rows, note, links)
