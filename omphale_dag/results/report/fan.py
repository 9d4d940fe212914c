"""How sure a projection is: fan charts, and the chance of meeting a target."""

from functools import partial

from omphale_dag.results.intervals import Fan, read_fan
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Chart
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.subject import Subject

MOST_FANS = 3
OUTER, INNER = "#d3e3f1", "#8fb8dc"


def _fans(subject: Subject, place: Place) -> list[tuple[Projection, Fan]]:
    found = ((one, read_fan(one.session, one.job, place)) for one in subject.projections)
    return [(one, fan) for one, fan in found if fan]


def _sentence(subject: Subject, one: Projection, fan: Fan, year: int) -> str:
    say, year = subject.say, min(year, one.horizon)
    low, high = (say.about(bound[year - one.start]) for bound in fan.band(80))
    key = "fan.settled" if low == high else "fan.chances"
    return say(key, scenario=subject.quoted(one), year=year, low=low, high=high)


def aims(subject: Subject, place: Place) -> list[str]:
    """The chance of each size that another scenario sets as the place's target, around the main scenario.

    A size below today's is one to keep: that a shrinking place will pass through it says nothing of the target.
    """
    say, free, sizes = subject.say, subject.main, set[tuple[int, float]]()
    if (fan := read_fan(free.session, free.job, place)) is None:
        return []
    for one in subject.projections:
        if (rows := one.session.table(one.job, "targets")) is not None:
            rows = rows[(rows["zone"] == place) & (rows["measure"] == "population") & (rows["year"] <= free.horizon)]
            if one is free and (rows["factor"] != 1).any():
                return []
            sizes |= set(zip(rows["year"].tolist(), rows["wanted"].tolist(), strict=True))
    found = []
    for year, size in sorted(sizes):
        key, share = ("aim", fan.chance(size, year)) if size > fan.start(year) else ("keep", fan.above(size, year))
        key += "_under" if share < 0.01 else "_over" if share > 0.99 else ""
        chance = say.percent(min(max(share, 0.01), 0.99), 0)
        found.append(say(f"fan.{key}", people=say.number(size), year=year, chance=chance))
    return found


def charts(subject: Subject, place: Place, year: int) -> list[Chart]:
    say, found = subject.say, []
    for one, fan in _fans(subject, place)[:MOST_FANS]:
        people, (low, high) = one.indicators(place)["population"], fan.band(80)
        bands = [
            plots.Band(say("fan.band", count=9), fan.years, *fan.band(90), OUTER),
            plots.Band(
                say("fan.band", count=8), fan.years, low, high, INNER, (say.about(low[-1]), say.about(high[-1]))
            ),
        ]
        line = plots.Series(subject.scenario(one), one.years, people, width=2, end=say.about(people[-1]))
        sentence, draw = _sentence(subject, one, fan, year), partial(plots.lines, say=say, series=[line], bands=bands)
        found.append(Chart(say("fan.title", cycle=one.start), f"{sentence} {say('fan.note')}", draw, 160, sentence))
    return found
