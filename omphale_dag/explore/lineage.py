"""The tree behind a figure. `explain` knows one zone's cells, so a figure of several lists those that it is made of."""

from dataclasses import dataclass, field

from omphale_dag.explore.figures import BY_AGE, NEEDS, TERMS
from omphale_dag.explore.sheets import DECIMALS, SEXES, Source
from omphale_dag.results.explain.explanation import Explanation, explain
from omphale_dag.results.explain.families import find_family
from omphale_dag.results.explain.question import TOP, Question
from omphale_dag.results.explain.trace import Cell

MANY = 2_000  # the lines of a sum, for who asks to see them all
MADE_OF = {
    "population": ("population", (1, 2)),
    "mean_age": ("population", (1, 2)),
    "total_fertility": ("fertility", (2,)),
    "life_expectancy_men": ("mortality", (1,)),
    "life_expectancy_women": ("mortality", (2,)),
}


@dataclass(frozen=True)
class Parts:
    """Each group's parts are a label, a value and an address."""

    value: float
    note: str
    groups: dict[str, list[tuple[str, float, str]]] = field(default_factory=dict)


def cited_url(source: Source, family: str, cell: Cell) -> str:
    found = find_family(family)
    axes = {"sex": cell.sex if found.by_sex else None, "age": cell.age if found.ages else None}
    where = {"zone": cell.zone, "destination": cell.destination, "year": cell.year}
    return source.view.url("/trace", **source.form, quotient=family, **where, **axes)


def _by_zone(source: Source, name: str, sex: int | None, age: int | None) -> Parts:
    view, reading = source.view, source.reading
    if age is None:
        sex, value = None, reading.by_year(name, view.place).get(view.year)
    else:
        known = name in BY_AGE and sex in ((2,) if name == "fertility" else SEXES)
        value = reading.by_age(name, view.place, view.year, sex or 2).get(age) if known else None
    if value is None:
        raise view.refused("figure")
    parts = [
        (reading.label(zone), own, view.url("/trace", **source.form, quotient=name, zone=zone, sex=sex, age=age))
        for zone, own in sorted(reading.by_zone(name, view.place, view.year, sex, age).items(), key=lambda p: -p[1])
    ]
    added = name in ("population", "households", *NEEDS)
    return Parts(value, view.say("trace.sum" if added else "trace.pooled"), {view.say("trace.zones"): parts})


def _by_age(source: Source, name: str) -> Parts:
    view, (cells, sexes) = source.view, MADE_OF[name]
    parts = Parts(source.reading.by_year(name, view.place)[view.year], view.say(f"trace.from_{cells}"))
    for sex in sexes:
        line = source.by_age(cells, sex, view.year, "", "", "")
        assert line.link
        ages = [(view.say("trace.age", age=age), value, line.link(age)) for age, value in line.values.items()]
        parts.groups[view.say(f"label.{SEXES[sex]}")] = ages
    return parts


def lineage(source: Source) -> Explanation | Parts:
    view, job, territories = source.view, source.reading.job, source.reading.territories
    name, zone = view.given.get("quotient", ""), view.given.get("zone")
    sex, age = view.whole_number("sex"), view.whole_number("age")
    if zone not in territories.reservoirs:
        if (zone := view.place) not in territories.zones:
            if name not in (*DECIMALS, *NEEDS, *BY_AGE):
                raise view.refused("figure")
            return _by_zone(source, name, sex, age)
        if age is None and name in MADE_OF:
            return _by_age(source, name)
    name = "housing_needs" if name in ("total", *TERMS) else name
    end, top = view.given.get("destination"), MANY if "all" in view.given else TOP
    question = Question(name, job.zoning, job.cycle, str(zone), age, sex, end, job.scenario, view.year, top)
    return explain(source.reading.session, question)
