"""The tables of a place, and the table of zones."""

from collections.abc import Iterable, Mapping, Sequence

from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.results.exports.age_groups import AgeRange
from omphale_dag.results.report.document import Table
from omphale_dag.results.report.fan import labelled
from omphale_dag.results.report.labels import edition_name
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import COUNTS, WHOLE, Place
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import NONE, change, indicator, projected_start

MOST_COLUMNS = 8  # of years: more go in a further table
SMALL_MARK = " †"


def milestones(subject: Subject) -> list[int]:
    """The first year, the base year, each decade, the years asked for and the horizon."""
    main = subject.main
    decades = (year for year in main.years if year % 10 == 0)
    return sorted({main.start, subject.start, *decades, *subject.choices.years, main.horizon})


def by_year(title: str, headers: Sequence[str], rows: Mapping[str, Sequence[str]], note: str) -> list[Table]:
    """A row for each measure, in as many tables as the columns need."""
    parts = [slice(first, first + MOST_COLUMNS) for first in range(0, len(headers), MOST_COLUMNS)]
    return [
        Table(
            title if part is parts[0] else "",
            "t" + "n" * len(headers[part]),
            ["", *headers[part]],
            [[name, *figures[part]] for name, figures in rows.items()],
            note if part is parts[-1] else "",
        )
        for part in parts
    ]


def ages_in_words(say: Language, ages: AgeRange) -> str:
    first, last = ages
    key = "over" if last == TOP_AGE else "one" if first == last else "between" if first else "under"
    return say(f"ages.{key}", first=say.number(first), last=say.number(last), after=say.number(last + 1))


def decades(subject: Subject, place: Place) -> list[Table]:
    say, main, years = subject.say, subject.main, milestones(subject)
    at = [year - main.start for year in years]
    values, by_age = {name: v[at] for name, v in main.indicators(place).items()}, main.pyramids(place)[at].sum(axis=1)
    people = values["population"]
    base = years.index(subject.start)
    rows = {
        say("column.population"): [say.number(count) for count in people],
        say("column.since", start=subject.start): [NONE] * (base + 1)
        + [change(say, people[base], count) for count in people[base + 1 :]],
    }
    if fan := main.fan(place):
        spans = [[say.about(bound[year], 4) for bound in fan.band(80)] for year in at]
        for end, side in enumerate(("low", "high")):
            label = labelled(say, fan, years[-1], say(f"column.interval_{side}"))
            rows[label] = [span[end] if span[0] != span[1] else NONE for span in spans]
    for first, last in subject.choices.ages:
        rows[ages_in_words(say, (first, last))] = [
            say.number(count) for count in by_age[:, first : last + 1].sum(axis=1)
        ]
    for name in (name for name in ("mean_age", *COUNTS) if name in values):
        rows[say(f"column.{name}")] = [indicator(say, name, value) for value in values[name]]
    for name, counts in main.needs(place).items():
        label = main.context.scenario.keys.needs[name].label or name
        rows[f"{label} ({name})" if label in rows else label] = [say.number(count) for count in counts[at]]
    if (found := subject.outside.published(place)) and not found.departement:
        name = say("column.published", edition=edition_name(say, found.edition))
        rows[name] = [say.number(found.people[year]) if year in found.people else NONE for year in years]
    notes = [
        say("note.decades", scenario=subject.quoted(main), counted=main.last_counted),
        say(subject.ages_caveat) if subject.ages_caveat else "",
    ]
    return by_year(say("table.decades"), [str(year) for year in years], rows, " ".join(notes).strip())


def scenarios(subject: Subject, place: Place) -> list[Table]:
    """The base year, then each scenario in the year asked for, or at its horizon."""
    say, main = subject.say, subject.main
    names = [
        name for name in ("mean_age", "share_under_20", "share_65_and_over", *COUNTS) if name in main.by_zone.arrays
    ]
    lines = [(say("label.projected_start" if projected_start(subject) else "label.start"), main, subject.start)]
    for one in subject.compared(place):
        if one in subject.adopted:  # it was made before the latest counts, and grows from a start of its own
            lines.append((say.pairs([(subject.scenario(one), say("label.own_start"))]), one, subject.start))
        lines.append((subject.scenario(one), one, min([one.horizon, *subject.choices.years[-1:]])))
    rows = []
    for label, one, year in lines:
        values = {name: series[year - one.start] for name, series in one.indicators(place).items()}
        grown = NONE
        if year > subject.start:
            grown = change(say, one.indicators(place)["population"][subject.start - one.start], values["population"])
        others = [
            indicator(say, name, values[name]) if values["population"] and name in values else NONE for name in names
        ]
        rows.append([label, str(year), say.number(values["population"]), grown, *others])
    headers = [say(f"column.{name}") for name in ("scenario", "year", "population", "change", *names)]
    return [Table(say("table.scenarios"), "t" + "n" * (len(headers) - 1), headers, rows)]


def accounts(subject: Subject, place: Place) -> Table:
    say, growth = subject.say, subject.main.growth(place, subject.year)
    totals = {cause: values.sum() for cause, values in growth.causes.items()}
    first, last = growth.edges[0], growth.edges[-1]

    def label(cause: str) -> str:
        name, years = say(f"cause.{cause}"), growth.years(cause)
        return name if years == growth.edges else f"{name}, {years[0]}–{years[-1]}"

    rows = [
        [say("label.population_in", year=first), say.number(growth.opening), ""],
        *(
            [label(cause), *(say.number(people, signed=True) for people in (total, growth.yearly(cause)))]
            for cause, total in totals.items()
        ),
        [say("label.population_in", year=last), say.number(growth.opening + sum(totals.values())), ""],
    ]
    notes = {
        "apparent": growth.observed > 0,
        "accounts_births": subject.main.context.uses_flows,
        "accounts_calibration": "adjustment" in totals,
        "accounts_whole": place is WHOLE and subject.main.context.uses_flows,
        "accounts_steps": last != subject.year,
        "accounts": True,
    }
    note = " ".join(say(f"note.{key}", year=subject.year) for key, applies in notes.items() if applies)
    headers = ["", say("column.people"), say("column.a_year")]
    return Table(say("table.accounts", first=first, last=last), "tnn", headers, rows, note)


def marked(subject: Subject, zone: str) -> str:
    return subject.label(zone) + SMALL_MARK * (zone in subject.small_zones)


def mark_note(subject: Subject, zones: Iterable[str]) -> list[str]:
    note = subject.say("note.small_mark", limit=subject.say.number(SMALLEST_ZONE), year=subject.start)
    return [note] if set(subject.small_zones).intersection(zones) else []


def zones(subject: Subject) -> Table:
    say, main = subject.say, subject.main
    values, rows = main.by_zone, []
    names = [n for n in ("mean_age", "share_under_20", "share_65_and_over", "households") if n in values.arrays]
    for zone in subject.sizes:
        own = {name: values[name][subject.ends, main.zones.index(zone)] for name in ("population", *names)}
        first, last = own["population"]
        others = [indicator(say, name, own[name][1]) if last else NONE for name in names]
        rows.append([marked(subject, zone), say.number(first), say.number(last), change(say, first, last), *others])
    headers = [
        say("column.zone"),
        f"{say('column.population')} {subject.start}",
        f"{say('column.population')} {subject.year}",
        say("column.change"),
        *(f"{say(f'column.{name}')} {subject.year}" for name in names),
    ]
    notes = mark_note(subject, subject.sizes)
    notes += [say(subject.ages_caveat)] if subject.ages_caveat else []
    notes += projected_start(subject)
    links = {row: subject.pages[zone] for row, zone in enumerate(subject.sizes) if zone in subject.pages}
    return Table(say("table.zones"), "t" + "n" * (len(headers) - 1), headers, rows, " ".join(notes), links)


def zones_by_decade(subject: Subject) -> list[Table]:
    say, main, years = subject.say, subject.main, milestones(subject)
    people = main.by_zone["population"][[year - main.start for year in years]]
    rows = {subject.label(z): [say.number(count) for count in people[:, main.zones.index(z)]] for z in subject.sizes}
    return by_year(say("table.zones_by_decade"), [str(year) for year in years], rows, "")
