"""The findings in plain words."""

from omphale_dag.model.arrays import Floats
from omphale_dag.results.report.document import KeyFigures
from omphale_dag.results.report.labels import edition_name
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import COUNTS, WHOLE, Growth, Place
from omphale_dag.results.report.subject import Subject

STABLE = 0.005  # a smaller change over the whole projection is neither growth nor decline
DECIMALS = {"mean_age": 1, "total_fertility": 2, "life_expectancy_men": 1, "life_expectancy_women": 1}
MOST_NAMED = 6  # places, on the first page
NONE = "–"


def indicator(say: Language, name: str, value: float) -> str:
    return say.percent(value) if name.startswith("share") else say.number(value, DECIMALS.get(name, 0))


def change(say: Language, first: float, last: float) -> str:
    return say.percent(last / first - 1, signed=True) if first > 0 else NONE


def at_ends(subject: Subject, place: Place, name: str = "population") -> Floats:
    """An indicator in the base year and in the report's."""
    return subject.main.indicators(place)[name][subject.ends]


def key_figures(subject: Subject, place: Place) -> KeyFigures:
    say, people, old = subject.say, at_ends(subject, place), at_ends(subject, place, "share_65_and_over")
    return KeyFigures(
        [
            (say.about(people[0], 4), say("key.people", year=subject.start)),
            (say.about(people[1], 4), say("key.people", year=subject.year)),
            (change(say, *people), say("key.change", **subject.period)),
            (say.percent(old[1], 0), say("key.old", first=say.percent(old[0], 0), **subject.period)),
        ]
    )


def headline(subject: Subject, place: Place) -> str:
    say, (first, last) = subject.say, at_ends(subject, place)
    trend = "stable" if abs(last - first) <= STABLE * first else "grows" if last > first else "falls"
    figures = {"first": say.about(first, 4), "last": say.about(last, 4), "gap": say.about(abs(last - first))}
    opening = say(f"summary.{trend}", scenario=subject.quoted(subject.main), **figures, **subject.period)
    if trend != "stable" and first > 0:
        pace = (last / first) ** (1 / (subject.year - subject.start)) - 1
        opening += " " + say("summary.pace", pace=say.percent(pace, 2, signed=True))
    observed = [say("summary.rebased", year=until)] if (until := subject.main.observed_until) else []
    return " ".join([opening, *_turn(subject, place), *observed])


def _turn(subject: Subject, place: Place) -> list[str]:
    """A peak or a trough, which the two ends alone would hide."""
    say, people = subject.say, subject.main.indicators(place)["population"][subject.ends[0] :]
    for key, position, gap in (
        ("peak", people.argmax(), people.max() - max(people[0], people[-1])),
        ("trough", people.argmin(), min(people[0], people[-1]) - people.min()),
    ):
        if gap > STABLE * people[0]:
            return [say(f"summary.{key}", year=subject.start + int(position), people=say.about(people[position], 4))]
    return []


def causes(subject: Subject, place: Place) -> str:
    return " ".join(_causes(subject.say, growth) for growth in subject.main.growth(place, subject.year).periods())


def _causes(say: Language, growth: Growth) -> str:
    """The model's own terms are given as one, since they largely cancel out."""
    births, deaths = growth.yearly("births"), -growth.yearly("deaths")
    if growth.observed:
        figures = {"births": say.about(births), "deaths": say.about(deaths)}
        apparent = say.about(growth.yearly("apparent"), signed=True)
        return say("summary.counted", first=growth.edges[0], last=growth.edges[-1], apparent=apparent, **figures)
    moves = sum(map(growth.yearly, ("internal", "foreign", "net_migration")))
    rest = sum(map(growth.yearly, ("children", "adjustment", "corrections")))
    natural = {"births": say.about(births), "deaths": say.about(deaths), "gap": say.about(abs(births - deaths))}
    key = "summary.more_births" if births >= deaths else "summary.more_deaths"
    found = [say(key, first=growth.edges[0], last=growth.edges[-1], **natural)]
    for people, keys in ((moves, ("more_arrivals", "more_departures")), (rest, ("rest_adds", "rest_takes"))):
        found += [say(f"summary.{keys[people < 0]}", people=say.about(abs(people)))] if round(people) else []
    return " ".join(found)


def ageing(subject: Subject, place: Place) -> str:
    say, people = subject.say, subject.main.pyramids(place)[subject.ends].sum(axis=1)
    young, old = (
        [say.percent(v, 0) for v in at_ends(subject, place, f"share_{n}")] for n in ("under_20", "65_and_over")
    )
    elderly = {f"over_{age}": [say.about(count) for count in people[:, age:].sum(axis=1)] for age in (75, 85)}
    return say("summary.ages", young=young, old=old, **elderly)


def findings(subject: Subject, place: Place) -> list[str]:
    """Why the population changes, and how it ages."""
    caveat = [subject.say("text.ages_unknown")] if subject.ages_caveat == "text.ages_unknown" else []
    return [causes(subject, place), " ".join([ageing(subject, place), *caveat])]


def counts(subject: Subject, place: Place) -> list[str]:
    say, values = subject.say, subject.main.indicators(place)
    ends = {name: values[name][subject.ends] for name in COUNTS if name in values}
    return [
        say(f"summary.{name}", first=say.about(first, 4), last=say.about(last, 4), change=change(say, first, last))
        for name, (first, last) in ends.items()
    ]


def assumptions(subject: Subject, place: Place) -> str:
    say, names = subject.say, ("total_fertility", "life_expectancy_men", "life_expectancy_women")
    figures = {name: [indicator(say, name, value) for value in at_ends(subject, place, name)] for name in names}
    anchored = f" {say('summary.anchored')}" * subject.main.context.scenario.keys.anchor
    return say("summary.assumptions", **figures, **subject.period) + anchored


def elsewhere(subject: Subject) -> list[str]:
    """The other places that were asked for, and the whole as a yardstick."""
    say, places = subject.say, list(dict.fromkeys([*subject.named[:MOST_NAMED], WHOLE]))[1:]
    parts = []
    for place in places:
        unnamed = place is WHOLE and not subject.territories.whole_name
        name, (first, last) = (
            say("summary.france" if subject.is_france else "summary.whole")
            if unnamed
            else say.quoted(subject.label(place)),
            at_ends(subject, place),
        )
        parts.append(say("summary.place", name=name, people=say.about(last, 4), change=change(say, first, last)))
    return [say("summary.elsewhere", year=subject.year, places=say.listing(parts))] if parts else []


def published(subject: Subject, place: Place) -> list[str]:
    """For the report's year, or else the last one before it that was published."""
    say, found = subject.say, subject.outside.published(place)
    years = [year for year in found.people if subject.main.start < year <= subject.year] if found else []
    if not found or not years:
        return []
    year, first = max(years), min(found.people)
    figures = {"edition": edition_name(say, found.edition), "year": year, "people": say.about(found.people[year], 4)}
    if found.departement and place != subject.lead:
        return []
    if found.departement:
        grown = change(say, found.people[first], found.people[year])
        name = subject.departement(found.departement)
        return [say("summary.published_around", name=name, change=grown, first=first, **figures)]
    ours = subject.main.indicators(place)["population"][year - subject.main.start]
    return [say("summary.published", gap=change(say, found.people[year], ours), **figures)]


def compared_zones(subject: Subject) -> list[str]:
    """The zones of the leading territory, or else all."""
    members = subject.territories.members(subject.lead)
    return list(members) if len(members) > 1 else list(subject.sizes)


def ranked_zones(subject: Subject) -> list[str]:
    """From the fastest growth down. Zones too small to trust are left out, unless hardly any other is left."""
    peopled, small = [zone for zone in compared_zones(subject) if subject.sizes[zone] > 0], set(subject.small_zones)
    trusted = [zone for zone in peopled if zone not in small]
    return sorted(trusted if len(trusted) > 1 else peopled, key=lambda zone: -subject.changes[zone])


def spread(subject: Subject) -> list[str]:
    """For a place of several zones."""
    say, ranked, zones = subject.say, ranked_zones(subject), subject.territories.members(subject.lead)
    if len(ranked) < 2 or len(zones) < 2:
        return []
    extremes = ranked[0], ranked[-1]
    figures = {
        "names": [subject.label(zone) for zone in extremes],
        "changes": [say.percent(subject.changes[zone], signed=True) for zone in extremes],
    }
    growing = sum(subject.changes[zone] > 0 for zone in zones)
    key = {0: "none_growing", 1: "one_growing", len(zones): "all_growing"}.get(growing, "growing")
    tally = say(f"summary.{key}", growing=say.number(growing), count=say.number(len(zones)))
    return [f"{tally} {say('summary.extremes' if len(ranked) == len(zones) else 'summary.extremes_large', **figures)}"]


def scenario_range(subject: Subject, place: Place) -> list[str]:
    say, year = subject.say, min(subject.year, *(one.horizon for one in subject.projections))
    totals = {subject.quoted(one): one.indicators(place)["population"][year - one.start] for one in subject.projections}
    if len(totals) < 2:
        return []
    low, *_, high = sorted(totals, key=totals.__getitem__)
    figures = [say.about(totals[name], 4) for name in (low, high)]
    if figures[0] == figures[1]:
        return [say("summary.no_range", count=len(totals), year=year, people=figures[0])]
    return [say("summary.range", count=len(totals), year=year, people=figures, names=[low, high])]
