"""The tree behind a figure. `explain` knows one zone's cells, so a figure of several lists those that it is made of."""

import re
from dataclasses import dataclass, field

from omphale_dag.explore.figures import BY_AGE, TERMS, YEARLY
from omphale_dag.explore.sheets import DECIMALS, SEXES, Source
from omphale_dag.explore.view import View
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.results.explain.explanation import Explanation, explain
from omphale_dag.results.explain.families import find_family
from omphale_dag.results.explain.question import TOP, Question
from omphale_dag.results.explain.trace import Cell
from omphale_dag.results.exports.age_groups import AgeRange
from omphale_dag.results.report.tables import ages_in_words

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


def asked_ages(view: View) -> AgeRange | None:
    """If the address gives a range, such as 85-99."""
    found = re.fullmatch(r"([0-9]{1,2})-([0-9]{1,2})", view.given.get("age", ""))
    return (int(found[1]), int(found[2])) if found and int(found[1]) <= int(found[2]) else None


def title(view: View, place: str) -> str:
    say, given, ages = view.say, view.given, asked_ages(view)
    name = f"figure.{given['quotient']}"
    parts = [place, say(name) if say.knows(name) else given["quotient"]]
    if "sex" in given:
        parts.append(say("label.men" if given["sex"] == "1" else "label.women"))
    if "age" in given:
        parts.append(ages_in_words(say, ages) if ages else say("trace.age", age=given["age"]))
    return " · ".join([*parts, str(view.year)])


def cited_url(source: Source, family: str, cell: Cell) -> str:
    found = find_family(family)
    axes = {"sex": cell.sex if found.by_sex else None, "age": cell.age if found.ages else None}
    where = {"zone": cell.zone, "destination": cell.destination, "commune": cell.commune, "year": cell.year}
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
    return _zones(source, name, value, reading.by_zone(name, view.place, view.year, sex, age), sex=sex, age=age)


def _zones(source: Source, name: str, value: float, by_zone: dict[str, float], **cell: object) -> Parts:
    view = source.view
    parts = [
        (source.reading.label(zone), own, view.url("/trace", **source.form, quotient=name, zone=zone, **cell))
        for zone, own in sorted(by_zone.items(), key=lambda part: -part[1])
    ]
    added = name in ("population", "households", *YEARLY)
    return Parts(value, view.say("trace.sum" if added else "trace.pooled"), {view.say("trace.zones"): parts})


def _by_age(source: Source, value: float, cells: str, sexes: tuple[int, ...], ages: AgeRange = (-1, TOP_AGE)) -> Parts:
    view = source.view
    parts = Parts(value, view.say(f"trace.from_{cells}"))
    for sex in sexes:
        line = source.by_age(cells, sex, view.year, "", "", "")
        assert line.link
        parts.groups[view.say(f"label.{SEXES[sex]}")] = [
            (view.say("trace.age", age=age), own, line.link(age))
            for age, own in line.values.items()
            if ages[0] <= age <= ages[1]
        ]
    return parts


def _of_ages(source: Source, sex: int | None, ages: AgeRange) -> Parts:
    view, sexes = source.view, tuple(SEXES) if sex is None else (sex,)
    if view.given.get("quotient") != "population" or sex not in (None, *SEXES):
        raise view.refused("figure")
    by_zone = source.reading.aged_by_zone(view.place, view.year, sexes, ages)
    if view.place in by_zone:
        return _by_age(source, sum(by_zone.values()), "population", sexes, ages)
    return _zones(source, "population", sum(by_zone.values()), by_zone, sex=sex, age=view.given["age"])


def lineage(source: Source) -> Explanation | Parts:
    view, job, territories = source.view, source.reading.job, source.reading.territories
    name, zone, sex = view.given.get("quotient", ""), view.given.get("zone"), view.whole_number("sex")
    if ages := asked_ages(view):
        return _of_ages(source, sex, ages)
    age = view.whole_number("age")
    if name.startswith("commune_"):
        zone = view.given.get("commune", "")
    elif zone not in territories.reservoirs:
        if (zone := view.place) not in territories.zones:
            if name not in (*DECIMALS, *YEARLY, *BY_AGE):
                raise view.refused("figure")
            return _by_zone(source, name, sex, age)
        if age is None and name in MADE_OF:
            return _by_age(source, source.reading.by_year(name, zone)[view.year], *MADE_OF[name])
    name = "housing_needs" if name in ("total", *TERMS) else name
    end, top = view.given.get("destination"), MANY if "all" in view.given else TOP
    question = Question(name, job.zoning, job.cycle, str(zone), age, sex, end, job.scenario, view.year, top)
    return explain(source.reading.session, question)
