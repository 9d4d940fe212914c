"""How sure a projection is: fan charts, and the chance of meeting a target."""

from collections.abc import Sequence
from functools import partial

from omphale_dag.results.intervals import Fan
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Chart
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.subject import Subject

MOST_FANS = 3
OUTER, INNER = "#d3e3f1", "#8fb8dc"


def labelled(say: Language, fan: Fan, until: int, label: str) -> str:
    """The name of a band that is shown up to a year."""
    return label if fan.imposed_in(until) is None else say("fan.unconstrained", label=label)


def _is(say: Language, share: float) -> str:
    key = "fan.is_under" if share < 0.01 else "fan.is_over" if share > 0.99 else "fan.is"
    return say(key, chance=say.percent(min(max(share, 0.01), 0.99), 0))


def how_sure(say: Language, fan: Fan, year: int) -> list[str]:
    """A year's interval, or the chance of what rules impose on it. Nothing for a year that is observed."""
    row = year - fan.years[0]
    if (size := fan.imposed_in(year)) is not None:
        above = fan.above(size, year)
        key, share = ("fan.imposed_more", above) if size > fan.median[row] else ("fan.imposed_fewer", 1 - above)
        return [say(key, year=year, people=say.about(size, 4), chance=_is(say, share))]
    people = [say.about(bound[row], 4) for bound in fan.band(80)]
    return [say("summary.interval", year=year, people=people)] if len(set(people)) > 1 else []


def interval(subject: Subject, place: Place) -> list[str]:
    fan = subject.main.fan(place)
    return how_sure(subject.say, fan, subject.year) if fan else []


def _sentence(subject: Subject, one: Projection, fan: Fan, year: int) -> str:
    say, year = subject.say, min(year, one.horizon)
    if fan.imposed_in(year) is not None:
        return say("fan.in_scenario", scenario=subject.quoted(one), text=how_sure(say, fan, year)[0])
    low, high = (say.about(bound[year - one.start], 4) for bound in fan.band(80))
    key = "fan.settled" if low == high else "fan.chances"
    return say(key, scenario=subject.quoted(one), year=year, low=low, high=high)


def aims(subject: Subject, place: Place) -> list[str]:
    """The chance of each size that a scenario sets as the place's target, in the main one without its constraints.

    A size below today's is one to keep: that a shrinking place will pass through it says nothing of the target.
    """
    say, main, sizes = subject.say, subject.main, set[tuple[int, float]]()
    if (fan := main.fan(place)) is None:
        return []
    for one in subject.projections:
        if (rows := one.session.table(one.job, "targets")) is not None:
            rows = rows[(rows["zone"] == place) & (rows["measure"] == "population") & (rows["year"] <= main.horizon)]
            sizes |= set(zip(rows["year"].tolist(), rows["wanted"].tolist(), strict=True))
    found = []
    for year, size in sorted(sizes):
        if year == subject.year and round(size) == round(fan.imposed_in(year) or 0):
            continue  # `interval` gives it
        key, share = ("aim", fan.chance(size, year)) if size > fan.start(year) else ("keep", fan.above(size, year))
        found.append(say(f"fan.{key}", people=say.number(size), year=year, chance=_is(say, share)))
    return found


def charts(subject: Subject, projections: Sequence[Projection], place: Place, year: int) -> list[Chart]:
    say, found = subject.say, []
    for one, fan in [(one, fan) for one in projections if (fan := one.fan(place))][:MOST_FANS]:
        people, (low, high) = one.indicators(place)["population"], fan.band(80)
        outer, inner = (labelled(say, fan, one.horizon, say("fan.band", count=count)) for count in (9, 8))
        bands = [
            plots.Band(outer, fan.years, *fan.band(90), OUTER),
            plots.Band(inner, fan.years, low, high, INNER, (say.about(low[-1], 4), say.about(high[-1], 4))),
        ]
        line = plots.Series(subject.scenario(one), one.years, people, width=2, end=say.about(people[-1], 4))
        sentence, draw = _sentence(subject, one, fan, year), partial(plots.lines, say=say, series=[line], bands=bands)
        found.append(Chart(say("fan.title", cycle=one.start), f"{sentence} {say('fan.note')}", draw, 160, sentence))
    return found
