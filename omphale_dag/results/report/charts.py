"""The charts of a zone, or of the zoning as a whole."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from omphale_dag.model.arrays import AGES, MOTHER_AGES
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import WIDTH, Chart
from omphale_dag.results.report.frames import legend_shape
from omphale_dag.results.report.ink import shortened
from omphale_dag.results.report.plots import Series
from omphale_dag.results.report.projection import COUNTS, WHOLE, Place, Rates, vital_indicators
from omphale_dag.results.report.style import BLUE, GREEN, GREY, INK, NAVY, ORANGE, PURPLE, RED, SKY
from omphale_dag.results.report.subject import Subject

PARTNERS = 8
CAUSE_COLOURS = {
    "births": SKY,
    "deaths": "#c3c9d0",
    "internal": ORANGE,
    "foreign": GREEN,
    "net_migration": ORANGE,
    "children": "#8a6d3b",
    "adjustment": PURPLE,
    "corrections": "#5b6470",
}


def line_chart(subject: Subject, key: str, series: Sequence[Series], note: str = "", **options: Any) -> Chart:
    say = subject.say
    return Chart(say(f"chart.{key}"), note, partial(plots.lines, say=say, series=series, **options))


def population(subject: Subject, place: Place, height: int = 125) -> Chart:
    say = subject.say
    series = [
        plots.nth_series(position, one.name, one.years, one.indicators(place)["population"])
        for position, one in enumerate(subject.projections)
    ]
    height += legend_shape([one.label[: plots.LONGEST_LABEL] for one in series], WIDTH)[1]
    return Chart(
        say("chart.population"), say("note.population"), partial(plots.scenario_lines, say=say, series=series), height
    )


def pyramids(subject: Subject, place: Place) -> Chart:
    say, main = subject.say, subject.main
    people = main.pyramids(place)[[0, -1]]
    draw = partial(plots.pyramids, say=say, first=(str(main.start), people[0]), last=(str(main.horizon), people[1]))
    return Chart(say("chart.pyramids"), say("note.pyramids"), draw, 160)


def growth(subject: Subject, place: Place) -> Chart:
    say, main = subject.say, subject.main
    found = main.growth(place)
    parts = [Series(say(f"cause.{c}"), (), v / main.step, CAUSE_COLOURS[c]) for c, v in found.causes.items()]
    draw = partial(plots.stacked, say=say, edges=found.edges, parts=parts, total=say("cause.total"))
    return Chart(say("chart.growth"), say("note.growth"), draw, 160)


def migration(subject: Subject, place: Place) -> list[Chart]:
    return _exchanges(subject, place) if subject.main.context.uses_flows else [_net_migrants(subject, place)]


def _net_migrants(subject: Subject, place: Place) -> Chart:
    say, main = subject.say, subject.main
    people = main.grid("net_migrants").array[0, main.columns(place), :, 1:].sum(axis=0)
    series = [Series(say("label.men"), AGES, people[0]), Series(say("label.women"), AGES, people[1], ORANGE)]
    note = say("net.by_age", year=main.start)
    return line_chart(subject, "net_by_age", series, note, x_label=say("label.age"), scale="zero")


def _exchanges(subject: Subject, place: Place) -> list[Chart]:
    """The main partners and the ages of those who move, in the first step."""
    say, main = subject.say, subject.main
    found, period = main.exchanges(place), {"first": main.start, "last": main.start + main.step}
    charts = []
    if len(partners := found.partners.head(PARTNERS)):
        names = [subject.label(zone) for zone in partners.index]
        sides = [Series(say(f"label.{n}"), (), partners[n], c) for n, c in (("arrivals", BLUE), ("departures", ORANGE))]
        note = say("note.partners_whole" if place is WHOLE else "note.partners", **period)
        charts.append(
            Chart(say("chart.partners"), note, partial(plots.bars, names=names, series=sides, label=say.exact))
        )
    elif place is WHOLE and (pairs := main.largest_pairs(PARTNERS)):
        names = [" → ".join(shortened(subject.shapes.names.get(zone, zone), 15) for zone in pair[:2]) for pair in pairs]
        sides = [Series("", (), [people for _, _, people in pairs], BLUE)]
        draw = partial(plots.bars, names=names, series=sides, label=say.exact)
        charts.append(Chart(say("chart.pairs"), say("note.pairs", **period), draw))
    looks = {
        "arrivals": (BLUE, "-"),
        "departures": (ORANGE, "-"),
        "immigrants": (GREEN, "-"),
        "emigrants": (RED, "-"),
        "within": (GREY, "--"),
    }
    series = [
        Series(say(f"label.{name}"), AGES[main.step :], found.by_age[name][main.step :], *look, width=1.1)
        for name, look in looks.items()
        if found.by_age[name].any()
    ]
    if series:
        note = say("note.by_age", **period) + f" {say('note.within_country')}" * bool(len(partners))
        charts.append(line_chart(subject, "by_age", series, note, x_label=say("label.age"), scale="zero"))
    return charts


def rates(subject: Subject, place: Place) -> list[Chart]:
    """Mortality and fertility by age against the nation's. The nation itself is set against its horizon."""
    say, main = subject.say, subject.main
    own = main.rates(place)
    if main.is_nation(place):
        names, other = (str(main.start), str(main.horizon)), Rates(own.mortality[-1], own.fertility[-1])
        notes = say("note.mortality"), say("note.fertility")
    else:
        names, other = (
            (say("label.whole_short" if place is WHOLE else "label.zone"), say("label.nation")),
            main.national_rates,
        )
        nation = {name: float(value) for name, value in vital_indicators(other).items()}
        men, women = (say.number(nation[f"life_expectancy_{sex}"], 1) for sex in ("men", "women"))
        notes = (
            say("note.mortality_nation", year=main.start, men=men, women=women),
            say("note.fertility_nation", year=main.start, value=say.number(nation["total_fertility"], 2)),
        )
    dying = [
        Series(f"{say(f'label.{sex}')}, {name.lower()}", AGES, 1000 * values[position, 1:], colour, dashes, width)
        for position, (sex, colour) in enumerate((("men", NAVY), ("women", ORANGE)))
        for name, values, dashes, width in ((names[0], own.mortality[0], "-", 1.1), (names[1], other.mortality, ":", 1))
    ]
    bearing = [
        Series(names[0], MOTHER_AGES, 1000 * own.fertility[0]),
        Series(names[1], MOTHER_AGES, 1000 * other.fertility, INK, ":", 1),
    ]
    if main.is_shrunk and place in main.zones:
        observed = main.session.table(subject.partition, "fertility_quotients").select(zone=[place]).array[0]
        bearing.append(Series(say("label.before_shrinkage"), MOTHER_AGES, 1000 * observed, GREY, width=0.8))
    return [
        line_chart(subject, "mortality", dying, notes[0], x_label=say("label.age"), scale="log"),
        line_chart(subject, "fertility", bearing, notes[1], x_label=say("label.mother_age"), scale="zero"),
    ]


def indicators(subject: Subject, place: Place) -> list[Chart]:
    say, years, values = subject.say, subject.main.years, subject.main.indicators(place)

    def over_time(key: str, labels: dict[str, str], unit: str = "") -> Chart:
        series = [
            Series(label and say(f"label.{label}"), years, values[name], colour)
            for (name, label), colour in zip(labels.items(), (NAVY, ORANGE), strict=False)
        ]
        return replace(line_chart(subject, key, series, unit=unit), height=104)

    return [
        over_time("life_expectancy", {"life_expectancy_men": "men", "life_expectancy_women": "women"}),
        over_time("total_fertility", {"total_fertility": ""}),
        over_time("mean_age", {"mean_age": ""}),
        over_time("shares", {"share_under_20": "under_20", "share_65_and_over": "over_65"}, "%"),
        *(over_time(name, {name: ""}) for name in COUNTS if name in values),
    ]
