"""The charts of a zone, or of the zoning as a whole."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from omphale_dag.model.arrays import AGES, MOTHER_AGES, Floats
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Chart
from omphale_dag.results.report.fan import labelled
from omphale_dag.results.report.labels import edition_name
from omphale_dag.results.report.plots import Series
from omphale_dag.results.report.projection import COUNTS, WHOLE, Place, Rates, vital_indicators
from omphale_dag.results.report.scenarios import gaps_chart, population_chart
from omphale_dag.results.report.style import BLUE, GREEN, GREY, INK, NAVY, ORANGE, PURPLE, RED, SKY
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import ageing, causes, indicator

PARTNERS = 8
LEAST_PAST = 20  # years
LIFE_EXPECTANCIES = ("life_expectancy_men", "life_expectancy_women")
CAUSE_COLOURS = {
    "births": SKY,
    "deaths": "#c3c9d0",
    "internal": ORANGE,
    "foreign": GREEN,
    "net_migration": ORANGE,
    "children": "#8a6d3b",
    "adjustment": PURPLE,
    "corrections": "#5b6470",
    "apparent": NAVY,
}


def by_age(subject: Subject, key: str, series: Sequence[Series], note: str, **options: Any) -> Chart:
    say = subject.say
    options = {"x_label": say("label.age"), "scale": "zero"} | options
    draw = partial(plots.lines, say=say, series=series, **options)
    return Chart(say(f"chart.{key}"), note, draw, 150, plots.peaks(say, series, say.about))


def _with_caveat(subject: Subject, note: str) -> str:
    return f"{note} {subject.say(subject.ages_caveat)}" if subject.ages_caveat else note


def _runs(subject: Subject, place: Place) -> list[Series]:
    """Up to the report's year."""
    runs = []
    for position, one in enumerate(subject.compared(place)):
        shown, people = slice(subject.year + 1 - one.start), one.indicators(place)["population"]
        runs.append(plots.nth_series(position, subject.scenario(one), one.years[shown], people[shown]))
    return runs


def population(subject: Subject, place: Place, height: int = 125) -> Chart:
    """The past goes back about as far as the projection goes forward."""
    say, main, others = subject.say, subject.main, []
    span = range(main.start - max(subject.year - main.start, LEAST_PAST), subject.year + 1)
    if past := {year: people for year, people in subject.outside.observed(place).items() if year in span}:
        others.append(Series(say("label.observed"), [*past], [*past.values()], INK, width=0.8, marker="o"))
    if (published := subject.outside.published(place)) and not published.departement:
        shown = {year: people for year, people in published.people.items() if year in span}
        others.append(Series(edition_name(say, published.edition), [*shown], [*shown.values()], PURPLE, ":"))
    drawn = [one for one in others if np.size(one.x)]
    runs, band = _runs(subject, place), None
    if fan := main.fan(place):
        low, high = (bound[: subject.ends[1] + 1] for bound in fan.band(80))
        band = plots.Band(labelled(say, fan, subject.year, say("label.interval")), runs[0].x, low, high, SKY)
    return population_chart(say, say("chart.population"), runs, drawn, height, band)


def gaps(subject: Subject, place: Place) -> list[Chart]:
    return gaps_chart(subject.say, _runs(subject, place), subject.year)


def pyramids(subject: Subject, place: Place) -> Chart:
    say, main = subject.say, subject.main
    people = main.pyramids(place)[subject.ends]
    draw = partial(plots.pyramids, say=say, first=(str(subject.start), people[0]), last=(str(subject.year), people[1]))
    return Chart(say("chart.pyramids"), _with_caveat(subject, say("note.pyramids")), draw, 170, ageing(subject, place))


def growth(subject: Subject, place: Place) -> Chart:
    say, main = subject.say, subject.main
    found = main.growth(place)
    parts = [Series(say(f"cause.{c}"), (), v / main.step, CAUSE_COLOURS[c]) for c, v in found.causes.items()]
    draw = partial(plots.stacked, say=say, edges=found.edges, parts=parts, total=say("cause.total"))
    note = say("note.growth") + f" {say('note.apparent')}" * bool(found.observed)
    return Chart(say("chart.growth"), note, draw, 170, causes(subject, place))


def migration(subject: Subject, place: Place) -> list[Chart]:
    return _exchanges(subject, place) if subject.main.context.uses_flows else [_net_migrants(subject, place)]


def _net_migrants(subject: Subject, place: Place) -> Chart:
    say, main = subject.say, subject.main
    people = main.grid("net_migrants").array[0, main.columns(place), :, 1:].sum(axis=0)
    series = [Series(say("label.men"), AGES, people[0]), Series(say("label.women"), AGES, people[1], ORANGE)]
    note = say("net.by_age", year=main.start)
    return by_age(subject, "net_by_age", series, _with_caveat(subject, note))


def _exchanges(subject: Subject, place: Place) -> list[Chart]:
    """The main partners and the ages of those who move, in the first projected step."""
    say, main = subject.say, subject.main
    first = main.start + main.first_projected * main.step
    found, period = main.exchanges(place), {"first": first, "last": first + main.step}
    charts = []
    if len(partners := found.partners.head(PARTNERS)):
        names = [subject.label(zone) for zone in partners.index]
        sides = [Series(say(f"label.{n}"), (), partners[n], c) for n, c in (("arrivals", BLUE), ("departures", ORANGE))]
        note = say("note.partners_whole" if place is WHOLE else "note.partners", **period)
        charts.append(plots.bar_chart(say, say("chart.partners"), note, names, sides, say.exact))
    elif place is WHOLE and (pairs := main.largest_pairs(PARTNERS)):
        names = [" → ".join(map(subject.label, pair[:2])) for pair in pairs]
        sides = [Series("", (), [people for _, _, people in pairs], BLUE)]
        charts.append(plots.bar_chart(say, say("chart.pairs"), say("note.pairs", **period), names, sides, say.exact))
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
        charts.append(by_age(subject, "by_age", series, _with_caveat(subject, note)))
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
        Series(f"{say(f'label.{sex}')} ({name})", AGES, 1000 * values[position, 1:], colour, dashes, width)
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
    first = main.indicators(place)
    lives = say.pairs((say(f"column.{name}"), indicator(say, name, first[name][0])) for name in LIFE_EXPECTANCIES)
    return [
        replace(by_age(subject, "mortality", dying, notes[0], scale="log"), finding=lives),
        by_age(subject, "fertility", bearing, notes[1], x_label=say("label.mother_age")),
    ]


def indicators(subject: Subject, place: Place) -> list[Chart]:
    say, years, values = subject.say, subject.main.years, subject.main.indicators(place)

    def over_time(key: str, labels: dict[str, str], unit: str = "") -> Chart:
        series = [
            Series(label and say(f"label.{label}"), years, values[name], colour)
            for (name, label), colour in zip(labels.items(), (NAVY, ORANGE), strict=False)
        ]
        finding = plots.ends(say, series, partial(indicator, say, next(iter(labels))))
        note = _with_caveat(subject, "").strip() if key == "shares" else ""
        draw = partial(plots.lines, say=say, series=series, unit=unit)
        return Chart(say(f"chart.{key}"), note, draw, 104, finding, say(f"unit.{key}"))

    def need(name: str, counts: Floats) -> Chart:
        title, series = subject.main.context.scenario.keys.needs[name].label or name, [Series("", years, counts, NAVY)]
        return Chart(title, "", partial(plots.lines, say=say, series=series), 104, plots.ends(say, series, say.number))

    return [
        over_time("life_expectancy", {"life_expectancy_men": "men", "life_expectancy_women": "women"}),
        over_time("total_fertility", {"total_fertility": ""}),
        over_time("mean_age", {"mean_age": ""}),
        over_time("shares", {"share_under_20": "under_20", "share_65_and_over": "over_65"}, "%"),
        *(over_time(name, {name: ""}) for name in COUNTS if name in values),
        *(need(name, counts) for name, counts in subject.main.needs(place).items()),
    ]
