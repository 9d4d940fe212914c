"""The outline of the report: two pages for elected officials, the places in detail, then the annexes."""

from dataclasses import replace
from functools import partial

from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.results.report import (
    cautions,
    charts,
    fan,
    land,
    planning,
    plots,
    published,
    summary,
    tables,
    track_record,
)
from omphale_dag.results.report.communes import communes
from omphale_dag.results.report.document import (
    Block,
    Bullets,
    Chart,
    Charts,
    Document,
    Heading,
    Notice,
    Paragraph,
    Section,
    in_rows,
)
from omphale_dag.results.report.hypotheses import differences, hypotheses
from omphale_dag.results.report.maps import growth_map, map_labels
from omphale_dag.results.report.net_migration import four_methods
from omphale_dag.results.report.partners import partners_by_period
from omphale_dag.results.report.projection import WHOLE, Place
from omphale_dag.results.report.review import review
from omphale_dag.results.report.subject import Subject

EXTREMES, ALL_RANKED = 8, 30  # zones: those shown at each end of the ranking, and the most that are all shown
LONG_TABLE = 120  # zones: longer tables go at the end


def describe(subject: Subject) -> Document:
    say, lead = subject.say, subject.lead
    anchors: dict[Place, str] = {WHOLE: "whole"}
    anchors |= subject.pages.items()
    lone = subject.territories.lone_zone  # it is the whole, so it has no pages apart
    several = len(subject.sizes) > 1
    same = (WHOLE, lone) if lead in (WHOLE, lone) and lone else (lead,)
    others = [place for place in (*subject.pages, WHOLE) if place not in same]
    housing = [*planning.needs_tables(subject), *land.by_period(subject, lead), *land.budgets(subject)]
    by_commune = communes(subject)
    trust = [*cautions.cautions(subject), *track_record.track_record(subject)]
    opening = [
        Section("summary", say("title.summary"), _summary(subject)),
        Section("outlook", say("title.outlook"), _outlook(subject)),
    ]
    body = [
        Section(anchors[lead], say("title.in_detail", place=subject.place_name), _details(subject, lead)),
        *([Section("housing", say("title.housing"), housing, new_page=False)] if housing else []),
        *([Section("communes", say("title.communes"), by_commune, new_page=False)] if by_commune else []),
        *([Section("zones", say("title.zones"), _zones(subject), False, subject.label(WHOLE))] if several else []),
        *(
            Section(anchors[place], subject.label(place), _place(subject, place), place=subject.label(place))
            for place in others
        ),
        Section("cautions", say("title.cautions"), trust, new_page=False),
    ]
    annexes = {
        "review": review(subject),
        "hypotheses": hypotheses(subject),
        "rates": [block for place in (lead, *others) for block in _rates(subject, place)],
        "anomalies": [cautions.anomalies(subject), *cautions.unused_rows(subject)],
        "inputs": [*cautions.inputs(subject), *track_record.hindsight(subject)],
    }
    if len(subject.sizes) > LONG_TABLE:
        annexes["table"] = _long_tables(subject)
    end = [
        Section(name, say("title.annex", number=number, title=say(f"title.{name}")), blocks, new_page=False)
        for number, (name, blocks) in enumerate(annexes.items(), start=1)
    ]
    footer = say("title.made_up_footer" if subject.made_up else "title.footer")
    origin = {"cycle": subject.partition.cycle, "scenario": subject.quoted(subject.main)}
    source = say("title.made_up_source" if subject.made_up else "title.source", **origin)
    sections = [*opening, *body, *end]
    contents = say("title.contents")
    return Document(say.code, *_titles(subject), footer, contents, sections, len(opening), subject.place_name, source)


def _titles(subject: Subject) -> tuple[str, str]:
    """Unless the place is whole départements, the subtitle says which communes it is."""
    say, place = subject.say, subject.place_name
    title = subject.choices.title or say("title.report_of", place=place, year=subject.year)
    towns = "" if subject.outside.departements(subject.lead) else subject.by_communes(subject.lead)
    missing = [name for name in dict.fromkeys([place, towns]) if name not in title]
    return title, " · ".join([*missing, say("title.subtitle", cycle=subject.partition.cycle)])


def _small(subject: Subject, place: Place) -> list[Block]:
    if summary.at_ends(subject, place)[0] >= SMALLEST_ZONE:
        return []
    key = "text.small_zone_shrunk" if subject.main.is_shrunk else "text.small_zone"
    return [Notice(subject.say(key, limit=subject.say.number(SMALLEST_ZONE)))]


def _findings(subject: Subject, place: Place) -> list[str]:
    parts = (fan.interval, fan.aims, summary.findings, planning.housing)
    return [sentence for part in parts for sentence in part(subject, place)]


def _summary(subject: Subject) -> list[Block]:
    say, lead = subject.say, subject.lead
    scenarios = differences(subject)
    return [
        *([Notice(say("text.made_up"))] if subject.made_up else []),
        *_small(subject, lead),
        *cautions.implausible(subject, lead),
        summary.key_figures(subject, lead),
        Paragraph(summary.headline(subject, lead)),
        Bullets([*_findings(subject, lead), *planning.programmes(subject), *land.findings(subject)]),
        *scenarios,
        Charts([charts.population(subject, lead, 125 if scenarios else 175)]),
        Notice(say("text.not_a_forecast")),
    ]


def _outlook(subject: Subject) -> list[Block]:
    lead = subject.lead
    sentences = [
        *summary.fading(subject, lead),
        *published.finding(subject, lead),
        *summary.elsewhere(subject),
        *summary.counts(subject, lead),
        *summary.spread(subject),
        *planning.target_findings(subject),
        summary.assumptions(subject, lead),
        *track_record.finding(subject),
    ]
    beside = _map(subject, 170, keyed=False) or [charts.growth(subject, lead)]
    return [
        *tables.decades(subject, lead),
        Charts([charts.pyramids(subject, lead), *beside], 2),
        Bullets(sentences),
        *cautions.warnings(subject),
    ]


def _place(subject: Subject, place: Place) -> list[Block]:
    parts = (_findings, summary.fading, summary.scenario_range, published.finding, summary.counts)
    return [
        *_small(subject, place),
        *cautions.implausible(subject, place),
        summary.key_figures(subject, place),
        Paragraph(summary.headline(subject, place)),
        Bullets([sentence for part in parts for sentence in part(subject, place)]),
        Charts([charts.population(subject, place)]),
        *tables.decades(subject, place),
        *_details(subject, place),
        *land.by_period(subject, place),
    ]


def _details(subject: Subject, place: Place) -> list[Block]:
    say, migration, indicators = subject.say, charts.migration(subject, place), charts.indicators(subject, place)
    intro = [say("text.main_scenario", scenario=subject.quoted(subject.main))] if place == subject.lead else []
    intro += [] if place is WHOLE else track_record.zone_record(subject, place)
    first = [charts.growth(subject, place), charts.pyramids(subject, place)]
    adopted = [one for one in subject.compared(place) if one in subject.adopted]
    if place == subject.lead:  # the opening pages have its pyramids, and its growth if there is no map
        first = first[:1] if subject.shapes.polygons else []
    return [
        *([Paragraph(" ".join(intro), leads=True)] if intro else []),
        *(tables.scenarios(subject, place) if len(subject.compared(place)) > 1 else []),
        *in_rows(charts.gaps(subject, place) if place == subject.lead else [], 1),
        *in_rows(fan.charts(subject, adopted, place, subject.year), 1),
        *in_rows(first, len(first) or 1),
        tables.accounts(subject, place),
        *in_rows(migration, len(migration) or 1),
        *partners_by_period(subject, place),
        *in_rows(indicators, 2 if len(indicators) <= 4 else 3),
    ]


def _rates(subject: Subject, place: Place) -> list[Block]:
    own = [replace(chart, place=subject.label(place)) for chart in charts.rates(subject, place)]
    return [Heading(subject.label(place)), *in_rows(own), *four_methods(subject, place)]


def _zones(subject: Subject) -> list[Block]:
    say, count = subject.say, len(subject.sizes)
    intro = [say("text.zones", scenario=subject.quoted(subject.main))]
    if len(subject.pages) < count and not subject.choices.zones:
        intro.append(say("text.pages_largest", pages=say.number(len(subject.pages)), count=say.number(count)))
    listed = [tables.zones(subject), *tables.zones_by_decade(subject)] if count <= LONG_TABLE else []
    intro += [] if listed else [say("text.table_at_end")]
    return [Paragraph(" ".join(intro), leads=True), *in_rows(_map(subject, 330), 1), *_ranking(subject), *listed]


def _map(subject: Subject, height: int, *, keyed: bool = True) -> list[Chart]:
    """Without `keyed`, the key to the zones' numbers is left to the large map."""
    say, polygons = subject.say, subject.shapes.polygons
    drawn = list(dict.fromkeys(zone for zone, _ in polygons if zone in subject.sizes))
    if not drawn:
        return []
    if len(drawn) > 1:  # filler zones only show where a lone one lies
        polygons = [(zone, polygon) for zone, polygon in polygons if zone in subject.sizes]
    named, notes = [place for place in subject.named if place is not WHOLE], []
    marked = [subject.territories.members(place) for place in reversed(named)]
    if set(drawn).intersection(zone for zones in marked for zone in zones):
        notes.append(say("note.marked", names=say.listing(map(subject.label, named), 6)))
    names = {zone: zone if zone in subject.territories.names else subject.label(zone) for zone in drawn}
    labels = map_labels(names) if len(subject.sizes) > 1 else {}  # a lone zone is named in the title
    if numbers := [(text, subject.label(zone)) for zone, text in labels.items() if text != names[zone]]:
        notes.append(f"{say.pairs(numbers)}." if keyed else say("note.numbered"))
    if missing := [subject.label(zone) for zone in subject.sizes if zone not in drawn]:
        notes.append(say("note.unmapped", names=say.listing(missing, 8)))
    draw = partial(growth_map, say=say, polygons=polygons, change=subject.changes, labels=labels, marked=marked)
    growing = sum(subject.changes[zone] > 0 for zone in drawn)
    finding = say("alt.map", growing=say.number(growing), count=say.number(len(drawn)))
    title = say("chart.map", **subject.period)
    return [Chart(title, " ".join(notes), draw, lambda width: min(height, width + 20), finding)]


def _ranking(subject: Subject) -> list[Block]:
    """All the zones if they are few. Otherwise the extremes of the large ones, and the leading zone wherever it is."""
    say, lead = subject.say, subject.lead
    peopled = [zone for zone in summary.compared_zones(subject) if subject.sizes[zone] > 0]
    ranked = peopled if len(peopled) <= ALL_RANKED else summary.ranked_zones(subject)
    if len(ranked) < 2:
        return []
    notes = [say("note.ranking", **subject.period), *[say("note.ranking_large")] * (len(ranked) < len(peopled))]
    parts = {"ranking": ranked}
    if len(ranked) > ALL_RANKED:
        parts = {"highest": ranked[:EXTREMES], "lowest": ranked[-EXTREMES:]}
    if lead in peopled and not any(lead in zones for zones in parts.values()):
        nearest = min(parts.values(), key=lambda zones: abs(subject.changes[zones[0]] - subject.changes[lead]))
        nearest.append(lead)
    found = []
    for key, zones in parts.items():
        zones.sort(key=subject.changes.__getitem__, reverse=key != "lowest")
        shares = [(tables.marked(subject, zone), subject.changes[zone]) for zone in zones]
        note = " ".join([*notes, *tables.mark_note(subject, zones)])
        bold = zones.index(lead) if lead in zones else None
        found.append(plots.changes_chart(say, say(f"chart.{key}"), note, shares, bold=bold))
    return [Charts(found, len(found))]


def _long_tables(subject: Subject) -> list[Block]:
    """The first table's note comes before it, since its end is many pages away."""
    table = tables.zones(subject)
    intro = subject.say("text.zones", scenario=subject.quoted(subject.main))
    first = Paragraph(f"{intro} {table.note}".strip(), leads=True)
    return [first, replace(table, title="", note=""), *tables.zones_by_decade(subject)]
