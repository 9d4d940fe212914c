"""The findings in plain words."""

from omphale_dag.model.arrays import Floats
from omphale_dag.model.observed.record import COMPARABLE
from omphale_dag.results.report.document import KeyFigures
from omphale_dag.results.report.language import Language, significant
from omphale_dag.results.report.projection import COUNTS, WHOLE, Growth, Place
from omphale_dag.results.report.subject import Subject

STABLE = 0.005  # a smaller change over the whole projection is neither growth nor decline
DECIMALS = {"mean_age": 1, "total_fertility": 2, "life_expectancy_men": 1, "life_expectancy_women": 1}
SAME_PACE = 0.001  # a year: a smaller change of pace needs no word
SLIGHT = 0.0005  # of the population, a year: smaller technical terms are told as one
MOST_NAMED = 6  # places, on the first page
NONE = "–"


def indicator(say: Language, name: str, value: float) -> str:
    return say.percent(value) if name.startswith("share") else say.number(value, DECIMALS.get(name, 0))


def change(say: Language, first: float, last: float) -> str:
    return say.percent(last / first - 1, signed=True) if first > 0 else NONE


def at_ends(subject: Subject, place: Place, name: str = "population") -> Floats:
    """An indicator in the base year and in the report's."""
    return subject.main.indicators(place)[name][subject.ends]


def _pace(first: float, last: float, years: int) -> float:
    """The mean growth a year."""
    return float((last / first) ** (1 / years) - 1)


def _gap(say: Language, first: float, last: float) -> str:
    """Between two figures as they are shown, so that a reader's subtraction gives it."""
    return say.number(abs(significant(last, 4) - significant(first, 4)))


def _goes(subject: Subject, first: str, last: str) -> str:
    """Such as "would go from 16% to 21%". An observed year takes no conditional."""
    tense = "past" if subject.is_past else "future"
    return subject.say(f"move.{tense}_{'same' if first == last else 'other'}", first=first, last=last)


def projected_start(subject: Subject) -> list[str]:
    """A base year after the last count must not pass for an observed one."""
    counted = subject.main.last_counted
    return [subject.say("summary.projected_start", start=subject.start, counted=counted)] * (subject.start > counted)


def key_figures(subject: Subject, place: Place) -> KeyFigures:
    say = subject.say
    people = at_ends(subject, place)
    before, after = (say.percent(share, 0) for share in at_ends(subject, place, "share_65_and_over"))
    keys = ["key.people" if y <= subject.main.last_counted else "key.projected" for y in (subject.start, subject.year)]
    return KeyFigures(
        [
            (say.about(people[0], 4), say(keys[0], year=subject.start)),
            (say.about(people[1], 4), say(keys[1], year=subject.year)),
            (change(say, *people), say("key.change", **subject.period)),
            (after, say("key.as_old" if before == after else "key.old", first=before, **subject.period)),
        ]
    )


def headline(subject: Subject, place: Place) -> str:
    say, main = subject.say, subject.main
    first, last = at_ends(subject, place)
    trend = "stable" if abs(last - first) <= STABLE * first else "grows" if last > first else "falls"
    figures = {"first": say.about(first, 4), "last": say.about(last, 4), "gap": _gap(say, first, last)}
    key = "summary.past" if subject.is_past else f"summary.{trend}"
    found = [say(key, scenario=subject.quoted(main), **figures, **subject.period)]
    if trend != "stable" and first > 0:
        found.append(
            say("summary.pace", pace=say.percent(_pace(first, last, subject.year - subject.start), 2, signed=True))
        )
    if main.is_imposed(place, main.start, subject.year):
        found.append(say("summary.imposed"))
    if not subject.is_past:
        found += _turn(subject, place)
    rebased = [say("summary.rebased", year=main.last_counted)] * (main.last_counted > main.start)
    return " ".join([*found, *(projected_start(subject) or rebased)])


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


def causes(subject: Subject, place: Place, since: int | None = None) -> str:
    return " ".join(_causes(subject.say, part) for part in subject.main.growth(place, subject.year, since).periods())


def _causes(say: Language, growth: Growth) -> str:
    births, deaths = growth.yearly("births"), -growth.yearly("deaths")
    if growth.observed:
        figures = {"births": say.about(births), "deaths": say.about(deaths)}
        apparent = say.about(growth.yearly("apparent"), signed=True)
        return say("summary.counted", first=growth.edges[0], last=growth.edges[-1], apparent=apparent, **figures)
    moves = sum(map(growth.yearly, ("internal", "foreign", "net_migration")))
    natural = {"births": say.about(births, 4), "deaths": say.about(deaths, 4), "gap": _gap(say, births, deaths)}
    key = "summary.more_births" if births >= deaths else "summary.more_deaths"
    if say.about(births) == say.about(deaths) or natural["births"] == natural["deaths"]:
        key = "summary.as_many_births"
        natural["births"] = say.about(births)
    found = [say(key, first=growth.edges[0], last=growth.edges[-1], **natural)]
    terms = {cause: growth.yearly(cause) for cause in ("children", "adjustment", "corrections")}
    large = {cause: people for cause, people in terms.items() if abs(people) >= SLIGHT * growth.opening}
    for cause, people in {"moves": moves, **large, "slight": sum(terms.values()) - sum(large.values())}.items():
        if round(people):
            found.append(say(f"summary.{cause}_{'add' if people > 0 else 'take'}", people=say.about(abs(people))))
    return " ".join(found)


def recent_paces(subject: Subject, place: Place) -> dict[tuple[int, int], float]:
    """Growth a year up to the last count, from a comparable one, then just after it. Empty without such a count."""
    main, counts = subject.main, subject.outside.observed(place)
    counted, people = main.last_counted, main.indicators(place)["population"]
    first = max((year for year in counts if year <= counted - COMPARABLE and counts[year] > 0), default=None)
    last, now = min(counted + COMPARABLE, main.horizon), people[counted - main.start]
    if first is None or last <= counted or not now:
        return {}
    return {
        (first, counted): _pace(counts[first], counts.get(counted, now), counted - first),
        (counted, last): _pace(now, people[last - main.start], last - counted),
    }


def fading(subject: Subject, place: Place) -> list[str]:
    """Why the first projected years differ from the last observed ones."""
    say, main, paces = subject.say, subject.main, recent_paces(subject, place)
    if not paces or max(paces.values()) - min(paces.values()) < SAME_PACE:
        return []
    before, after = paces
    figures = [say.percent(pace, 2, signed=True) for pace in paces.values()]
    free = "fades" if main.context.scenario.keys.anchor else "no_trend"
    why = say(f"summary.{'pace_imposed' if main.is_imposed(place, *after) else free}", cycle=main.start)
    return [f"{say('summary.paces', before=before, after=after, paces=figures)} {why}"]


def ageing(subject: Subject, place: Place) -> str:
    say, people = subject.say, subject.main.pyramids(place)[subject.ends].sum(axis=1)
    young, old = (
        _goes(subject, *(say.percent(share, 0) for share in at_ends(subject, place, f"share_{name}")))
        for name in ("under_20", "65_and_over")
    )
    elderly = {f"over_{age}": _goes(subject, *map(say.about, people[:, age:].sum(axis=1))) for age in (75, 85)}
    return say("summary.ages", young=young, old=old, **elderly)


def findings(subject: Subject, place: Place) -> list[str]:
    """Why the population changes, and how it ages."""
    caveat = [subject.say("text.ages_unknown")] if subject.ages_caveat == "text.ages_unknown" else []
    return [causes(subject, place, subject.start), " ".join([ageing(subject, place), *caveat])]


def counts(subject: Subject, place: Place) -> list[str]:
    say, values = subject.say, subject.main.indicators(place)
    ends = {name: values[name][subject.ends] for name in COUNTS if name in values}
    return [
        say(f"summary.{name}", goes=_goes(subject, *(say.about(n, 4) for n in both)), change=change(say, *both))
        for name, both in ends.items()
    ]


def assumptions(subject: Subject, place: Place) -> str:
    say, names = subject.say, ("total_fertility", "life_expectancy_men", "life_expectancy_women")
    figures = {n: _goes(subject, *(indicator(say, n, value) for value in at_ends(subject, place, n))) for n in names}
    return say("summary.assumptions", **figures, **subject.period)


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
    return (
        [say("summary.elsewhere", year=subject.year, places=say.listing(parts))]
        if parts and not subject.is_past
        else []
    )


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
    if len(ranked) < 2 or len(zones) < 2 or subject.is_past:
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
    if len(totals) < 2 or subject.is_past:
        return []
    low, *_, high = sorted(totals, key=totals.__getitem__)
    figures = [say.about(totals[name], 4) for name in (low, high)]
    if figures[0] == figures[1]:
        return [say("summary.no_range", count=len(totals), year=year, people=figures[0])]
    return [say("summary.range", count=len(totals), year=year, people=figures, names=[low, high])]
