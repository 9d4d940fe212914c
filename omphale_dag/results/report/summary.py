"""The findings in plain words, and the tables that back them."""

from collections.abc import Mapping

from omphale_dag.model.arrays import Floats
from omphale_dag.results.report.document import KeyFigures, Table
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import COUNTS, WHOLE, Place
from omphale_dag.results.report.subject import Subject

STABLE = 0.005  # a smaller change over the whole projection is neither growth nor decline
DECIMALS = {"mean_age": 1, "total_fertility": 2, "life_expectancy_men": 1, "life_expectancy_women": 1}
NONE = "–"


def indicator(say: Language, name: str, value: float) -> str:
    return say.percent(value) if name.startswith("share") else say.number(value, DECIMALS.get(name, 0))


def change(say: Language, first: float, last: float) -> str:
    return say.percent(last / first - 1, signed=True) if first > 0 else NONE


def key_figures(subject: Subject, place: Place) -> KeyFigures:
    say, main = subject.say, subject.main
    values, years = main.indicators(place), {"start": main.start, "horizon": main.horizon}
    people, old = values["population"], values["share_65_and_over"]
    return KeyFigures(
        [
            (say.about(people[0], 4), say("key.people", year=main.start)),
            (say.about(people[-1], 4), say("key.people", year=main.horizon)),
            (change(say, people[0], people[-1]), say("key.change", **years)),
            (say.percent(old[-1], 0), say("key.old", first=say.percent(old[0], 0), **years)),
        ]
    )


def headline(subject: Subject, place: Place) -> str:
    say, main = subject.say, subject.main
    first, last = main.indicators(place)["population"][[0, -1]]
    trend = "stable" if abs(last - first) <= STABLE * first else "grows" if last > first else "falls"
    figures = {"first": say.about(first, 4), "last": say.about(last, 4), "start": main.start, "horizon": main.horizon}
    return " ".join([say(f"summary.{trend}", scenario=say.quoted(main.name), **figures), *_turn(subject, place)])


def _turn(subject: Subject, place: Place) -> list[str]:
    """A peak or a trough, which the two ends alone would hide."""
    say, people = subject.say, subject.main.indicators(place)["population"]
    for key, position, gap in (
        ("peak", people.argmax(), people.max() - max(people[0], people[-1])),
        ("trough", people.argmin(), min(people[0], people[-1]) - people.min()),
    ):
        if gap > STABLE * people[0]:
            return [say(f"summary.{key}", year=subject.main.years[position], people=say.about(people[position], 4))]
    return []


def findings(subject: Subject) -> list[str]:
    say, values = subject.say, subject.main.indicators(WHOLE)
    ends = {name: [say.percent(v, 0) for v in values[name][[0, -1]]] for name in values if name.startswith("share")}
    mean = [say.number(age, 1) for age in values["mean_age"][[0, -1]]]
    ages = say("summary.ages", young=ends["share_under_20"], old=ends["share_65_and_over"], mean=mean)
    return [_causes(subject), ages, *_counts(say, values), *_spread(subject), *_range(subject)]


def _causes(subject: Subject) -> str:
    say, growth = subject.say, subject.main.growth(WHOLE)
    yearly = {"natural": growth.yearly("births") + growth.yearly("deaths")}
    yearly |= {c: growth.yearly(c) for c in growth.causes if c not in ("births", "deaths") and round(growth.yearly(c))}
    sides: dict[str, list[str]] = {}
    for cause, people in sorted(yearly.items(), key=lambda item: -abs(item[1])):
        part = say("summary.through", people=say.about(abs(people)), cause=say(f"summary.{cause}"))
        sides.setdefault("gain" if people >= 0 else "loss", []).append(part)
    parts = say("summary.but").join(say(f"summary.{side}", parts=say.listing(own)) for side, own in sides.items())
    return say("summary.causes", first=growth.edges[0], last=growth.edges[-1], parts=parts)


def _counts(say: Language, values: Mapping[str, Floats]) -> list[str]:
    ends = {name: values[name][[0, -1]] for name in COUNTS if name in values}
    return [
        say(f"summary.{name}", first=say.about(first, 4), last=say.about(last, 4), change=change(say, first, last))
        for name, (first, last) in ends.items()
    ]


def ranked_zones(subject: Subject) -> list[str]:
    """From the fastest growth down. Zones too small to trust are left out, unless hardly any other is left."""
    peopled, small = [zone for zone, size in subject.sizes.items() if size > 0], set(subject.small_zones)
    trusted = [zone for zone in peopled if zone not in small]
    return sorted(trusted if len(trusted) > 1 else peopled, key=lambda zone: -subject.changes[zone])


def _spread(subject: Subject) -> list[str]:
    say, ranked = subject.say, ranked_zones(subject)
    if len(ranked) < 2:
        return []
    high, low = (f"{subject.label(z)}, {say.percent(subject.changes[z], signed=True)}" for z in (ranked[0], ranked[-1]))
    growing, count = sum(share > 0 for share in subject.changes.values()), len(subject.changes)
    key = {0: "none_growing", count: "all_growing"}.get(growing, "growing")
    tally = say(f"summary.{key}", growing=say.number(growing), count=say.number(count))
    return [
        f"{tally} {say('summary.extremes' if len(ranked) == count else 'summary.extremes_large', high=high, low=low)}"
    ]


def _range(subject: Subject) -> list[str]:
    say, year = subject.say, min(one.horizon for one in subject.projections)
    totals = {one.name: one.indicators(WHOLE)["population"][year - one.start] for one in subject.projections}
    if len(totals) < 2:
        return []
    low, *_, high = sorted(totals, key=totals.__getitem__)
    figures = [say.about(totals[name], 4) for name in (low, high)]
    if figures[0] == figures[1]:
        return [say("summary.no_range", count=len(totals), year=year, people=figures[0])]
    return [
        say("summary.range", count=len(totals), year=year, people=figures, names=[say.quoted(low), say.quoted(high)])
    ]


def scenario_table(subject: Subject, place: Place) -> Table:
    """The first year, then each scenario at its horizon."""
    say, main = subject.say, subject.main
    names = [
        name for name in ("mean_age", "share_under_20", "share_65_and_over", *COUNTS) if name in main.by_zone.arrays
    ]
    rows = []
    for label, one, year in [
        (say("label.start"), main, main.start),
        *((p.name, p, p.horizon) for p in subject.projections),
    ]:
        values = {name: series[year - one.start] for name, series in one.indicators(place).items()}
        grown = change(say, one.indicators(place)["population"][0], values["population"]) if year > one.start else NONE
        others = [indicator(say, name, values[name]) if values["population"] else NONE for name in names]
        rows.append([label, str(year), say.number(values["population"]), grown, *others])
    headers = [say(f"column.{name}") for name in ("scenario", "year", "population", "change", *names)]
    return Table(say("table.scenarios"), "t" + "n" * (len(headers) - 1), headers, rows)


def accounts_table(subject: Subject, place: Place) -> Table:
    say, growth = subject.say, subject.main.growth(place)
    totals = {cause: values.sum() for cause, values in growth.causes.items()}
    ends = [say.number(people) for people in (growth.opening, growth.opening + sum(totals.values()))]
    rows = [
        [say("column.people"), ends[0], *(say.number(total, signed=True) for total in totals.values()), ends[1]],
        [say("column.a_year"), "", *(say.number(growth.yearly(cause), signed=True) for cause in totals), ""],
    ]
    first, last = (say("label.population_in", year=growth.edges[end]) for end in (0, -1))
    headers = ["", first, *(say(f"cause.{cause}") for cause in totals), last]
    title = say("table.accounts", first=growth.edges[0], last=growth.edges[-1])
    notes = {
        "accounts_births": subject.main.context.uses_flows,
        "accounts_whole": place is WHOLE and subject.main.context.uses_flows,
        "accounts_steps": growth.edges[-1] != subject.main.horizon,
        "accounts": True,
    }
    note = " ".join(say(f"note.{key}") for key, applies in notes.items() if applies)
    return Table(title, "t" + "n" * (len(headers) - 1), headers, rows, note)
