"""The tables of a page. Each is shown as a chart, as rows and as a CSV file, so the three cannot differ."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import cycle

import pyarrow as pa

from omphale_dag.explore.figures import NEEDS, AdoptedReading, Ends, Reading
from omphale_dag.explore.view import View
from omphale_dag.results.csv_text import FRENCH_EXCEL, GUARDED
from omphale_dag.results.exports.age_groups import AgeRange, group_name
from omphale_dag.results.report.tables import ages_in_words

SEXES = {1: "men", 2: "women"}
DECIMALS = {
    "population": 0,
    "households": 0,
    "household_size": 2,
    "total_fertility": 2,
    "life_expectancy_men": 1,
    "life_expectancy_women": 1,
    "mean_age": 1,
}


@dataclass(frozen=True)
class Line:
    """`look` is its class in the style sheet; without one it is not drawn. `link` leads to a value's tree."""

    column: str
    label: str
    values: dict[int, float]
    look: str = ""
    link: Callable[[int | str], str] | None = None
    decimals: int = 0
    ends: Ends = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    """`chart` is free, zero (its axis includes 0), log, pyramid, or empty for none. `per` multiplies what is shown."""

    key: str
    title: str
    axis: str
    lines: list[Line]
    chart: str = ""
    note: str = ""
    per: int = 1

    @property
    def rows(self) -> list[int]:
        return sorted({x for line in self.lines for x in line.values})

    def csv(self, language: str) -> bytes:
        rows, dialect = self.rows, FRENCH_EXCEL if language == "fr" else GUARDED
        columns: dict[str, pa.Array] = {}
        for line in self.lines:
            series = {line.column: line.values} | {f"{line.column}_{end}": own for end, own in line.ends.items()}
            columns |= {name: pa.array([own.get(x) for x in rows], pa.float64()) for name, own in series.items()}
        batch = pa.RecordBatch.from_pydict({self.axis: rows, **columns})
        return dialect.header(batch.schema.names) + dialect.lines(batch).to_pybytes()


@dataclass(frozen=True)
class Source:
    """A scenario or a trial, for the view's place. `form` is what a trial's addresses carry."""

    view: View
    reading: Reading
    form: dict[str, str]

    def _link(self, axis: str, **cell: object) -> Callable[[int | str], str] | None:
        address = self.view.url("/trace", **self.form, **cell, **{axis: None})
        return None if isinstance(self.reading, AdoptedReading) else lambda row: f"{address}&{axis}={row}"

    def by_year(self, name: str, label: str, look: str = "") -> Line:
        values = self.reading.by_year(name, self.view.place)
        decimals = 1 if name == "land" else DECIMALS.get(name, 0)
        return Line(name, label, values, look, self._link("year", quotient=name), decimals)

    def by_age(self, name: str, sex: int, year: int, column: str, label: str, look: str) -> Line:
        link = self._link("age", quotient=name, year=year, sex=sex)
        values = self.reading.by_age(name, self.view.place, year, sex)
        return Line(column, label, values, look, link, 0 if name == "population" else 2)

    def pyramid(self, year: int, suffix: str, label: str, look: str) -> list[Line]:
        return [
            self.by_age(
                "population", sex, year, f"{n}_{suffix}", f"{self.view.say(f'label.{n}')}, {label}", f"{look} {n}"
            )
            for sex, n in SEXES.items()
        ]

    def _in_milestones(self, line: Line) -> Line:
        years = self.reading.years
        shown = {years[0], *(year for year in years if year % 10 == 0), self.view.year, years[-1]}
        return replace(line, values={year: value for year, value in line.values.items() if year in shown})

    def key_figures(self) -> list[Line]:
        return [self._in_milestones(self.by_year(name, self.view.say(f"figure.{name}"))) for name in DECIMALS]

    def age_group(self, ages: AgeRange, ends: Ends) -> Line:
        link = self._link("year", quotient="population", age=f"{ages[0]}-{ages[1]}")
        label, values = ages_in_words(self.view.say, ages), self.reading.aged(self.view.place, ages)
        line = Line(f"aged_{group_name(ages)}", label, values, link=link, ends=ends)
        return self._in_milestones(line)


def _sheet(view: View, key: str, axis: str, lines: list[Line], chart: str = "", note: str = "", per: int = 1) -> Sheet:
    """Without the lines that have no value."""
    title = view.say(f"sheet.{key}", year=view.year)
    return Sheet(key, title, axis, [line for line in lines if line.values], chart, note, per)


def _as_adopted(view: View, name: str) -> list[Line]:
    """Beside a scenario's figure, that of each whole adopted result in which the place has the same communes."""
    plans, _ = view.plans
    return [
        replace(Source(view, plan, {}).by_year(name, plan.name, look), column=plan.plan.name)
        for plan, look in zip(plans, cycle(("green", "plum")))
        if view.reading.has_place_of(plan, view.place)
    ]


def population(own: Source) -> Sheet:
    view, say, years = own.view, own.view.say, own.reading.years
    past = {year: people for year, people in own.reading.observed(view.place).items() if year >= years[0] - len(years)}
    lines = [own.by_year("population", own.reading.name, "first"), Line("observed", say("line.observed"), past, "dots")]
    lines += _as_adopted(view, "population")
    ends, note = own.reading.interval(view.place, view.year)
    lines += [Line(f"{end}_80", label, values, end) for end, (label, values) in ends.items()]
    return _sheet(view, "population", "year", lines, "free", note)


def _growth(own: Source) -> Sheet:
    say, causes = own.view.say, own.reading.causes(own.view.place)
    looks = {"births": "first", "deaths": "second", "apparent": "dots", "rest": "dashed"}
    lines = [Line(cause, say(f"cause.{cause}"), people, looks[cause]) for cause, people in causes.items()]
    note = say("note.growth") + f" {say('note.apparent')}" * ("apparent" in causes)
    return _sheet(own.view, "growth", "year", lines, "zero", note)


def _quotients(own: Source, key: str, name: str, sex: int) -> Sheet:
    view, start = own.view, own.reading.years[0]
    looks = {view.year: "second", start: "first"}
    lines = [own.by_age(name, sex, year, f"quotient_{year}", str(year), looks[year]) for year in sorted(looks)]
    if not own.reading.is_nation(view.place):
        nation = own.reading.national(name, sex)
        lines.append(Line(f"nation_{start}", view.say("line.nation", year=start), nation, "dashed", decimals=2))
    return _sheet(view, key, "age", lines, "log" if name == "mortality" else "zero", per=1000)


def _partners(own: Source, side: str) -> Sheet:
    say, reading = own.view.say, own.reading
    partners = zip(reading.partners(own.view.place, side).items(), ("first", "second", "green", "plum"), strict=False)
    lines = [Line(f"{side}_{zone}", reading.label(zone), people, look) for (zone, people), look in partners]
    return _sheet(own.view, side, "year", lines, "zero", say(f"partners.step_{reading.context.timeline.step}"))


def moves(view: View) -> list[Sheet]:
    """They have a page of their own, since every step's moves must be worked out again."""
    sheets = [_partners(Source(view, view.reading, {}), side) for side in ("arrivals", "departures")]
    return [sheet for sheet in sheets if sheet.lines]


def browsed(view: View) -> list[Sheet]:
    own, say, start = Source(view, view.reading, {}), view.say, view.job.cycle
    pyramids = own.pyramid(view.year, str(view.year), str(view.year), "bars")
    pyramids += own.pyramid(start, str(start), str(start), "outline") if view.year != start else []
    looks = {"total": "first", "break_even": "second"}
    labels = {name: say(f"figure.{name}") for name in NEEDS} | {"total": view.reading.housing_label(view.place)}
    needs = [own.by_year(name, label, looks.get(name, "")) for name, label in labels.items()]
    land = [own.by_year("land", say("figure.land"), "first")]
    groups, note = view.reading.age_groups(view.place)
    sheets = [
        population(own),
        _sheet(view, "pyramid", "age", pyramids, "pyramid", say("sheet.oldest")),
        _sheet(view, "housing", "year", needs + _as_adopted(view, "total"), "zero", say("sheet.break_even")),
        _sheet(view, "indicators", "year", own.key_figures()),
        _sheet(view, "ages", "year", [own.age_group(ages, ends) for ages, ends in groups.items()], note=note),
        _sheet(view, "land", "year", land + _as_adopted(view, "land"), "zero"),
    ]
    if not view.is_adopted:
        sheets += [_growth(own), _quotients(own, "fertility", "fertility", 2)]
        sheets += [_quotients(own, f"mortality_{name}", "mortality", sex) for sex, name in SEXES.items()]
    return [sheet for sheet in sheets if sheet.lines]


def compared(trial: Source) -> list[Sheet]:
    """A trial beside the scenario that it starts from."""
    view, say = trial.view, trial.view.say
    base, tried = Source(view, view.reading, {}), say("line.trial")

    def both(key: str, name: str, chart: str) -> Sheet:
        lines = [trial.by_year(name, tried, "second"), base.by_year(name, view.reading.name, "first")]
        return _sheet(view, key, "year", [replace(lines[0], column=f"{name}_trial"), lines[1]], chart)

    def paired(key: str, lines: Callable[[Source], list[Line]]) -> Sheet:
        own = [replace(line, column=f"{line.column}_trial", label=f"↳ {tried}") for line in lines(trial)]
        return _sheet(view, key, "year", [line for pair in zip(lines(base), own, strict=True) for line in pair])

    pyramids = trial.pyramid(view.year, "trial", tried, "bars") + base.pyramid(
        view.year, "start", view.reading.name, "outline"
    )
    groups, _ = view.reading.age_groups(view.place)
    sheets = [
        both("population", "population", "free"),
        _sheet(view, "pyramid", "age", pyramids, "pyramid", say("sheet.oldest")),
        both("households", "households", "free"),
        both("housing", "total", "zero"),
        both("land", "land", "zero"),
        paired("indicators", Source.key_figures),
        paired("ages", lambda source: [source.age_group(ages, {}) for ages in groups]),
    ]
    return [sheet for sheet in sheets if sheet.lines]
