"""All that the explorer asks of the report's code."""

import tempfile
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.api.cautions import pass_on
from omphale_dag.errors import StudyWarning
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, TOP_AGE, Floats
from omphale_dag.model.intervals.spreads import AGE_GROUPS
from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.pipeline.session import Session
from omphale_dag.results.adopted.projection import AdoptedProjection
from omphale_dag.results.explain.trace import Cell
from omphale_dag.results.exports.age_groups import AgeRange
from omphale_dag.results.report import cautions
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.document import Notice
from omphale_dag.results.report.fan import how_sure, labelled
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.planning import NEEDS as TERMS
from omphale_dag.results.report.projection import Place, Rates
from omphale_dag.results.report.subject import Choices, Subject
from omphale_dag.results.report.writers import write_document
from omphale_dag.results.tables import read_result
from omphale_dag.store.records import Job
from omphale_dag.study.territories import ALL

FORMATS = {"pdf": "PDF", "docx": "Word", "html": "HTML"}
BY_AGE = {"population": "population", "mortality": "projected_mortality", "fertility": "projected_fertility"}
NEEDS = ("total", "break_even", *TERMS)
YEARLY = {"land": ("land", "hectares")} | {name: ("housing_needs", name) for name in NEEDS}  # the table and column
Ends = dict[str, dict[int, float]]  # an interval's `low` and `high`, by year


def warnings_of(work: Callable[[], object]) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        work()
    return [one.message.args[0] for one in caught if isinstance(one.message, StudyWarning)]


def _by_age(name: str, values: Floats) -> dict[int, float]:
    ages = {"fertility": MOTHER_AGES, "mortality": AGES_FROM_BIRTH}.get(name, AGES)
    return dict(zip(ages.tolist(), values.tolist(), strict=True))


def _quotients(rates: Rates, name: str, sex: int) -> Floats:
    return rates.mortality[..., sex - 1, :] if name == "mortality" else rates.fertility


class Reading:
    """One scenario's figures. A figure's name is a column of `indicators`, or one of YEARLY or of BY_AGE."""

    def __init__(self, session: Session, job: Job, say: Language) -> None:
        self.session, self.job, self._subject = session, job, Subject(session, [job], say)
        self._one, self.say = self._subject.main, say
        self.years, self.territories, self.context = self._one.years, self._one.territories, self._one.context
        self.label, self.is_nation, self.made_up = self._subject.label, self._one.is_nation, self._subject.made_up

    @property
    def name(self) -> str:
        return self._subject.scenario(self._one)

    def has_place_of(self, adopted: "AdoptedReading", place: Place) -> bool:
        """Whether the plan is for that place, and both give it the same communes."""
        return adopted.plan.shares_place(self._one, place) and adopted.plan.is_for(place)

    def is_small(self, place: Place) -> bool:
        return place in self._subject.small_zones

    def housing_label(self, place: Place) -> str:
        """Dwellings that follow from an imposed figure are no need."""
        is_imposed = self._one.is_imposed(place, self.years[0], self.years[-1])
        return self.say("figure.imposed" if is_imposed else "figure.total")

    @cached_property
    def places(self) -> dict[str, Place]:
        """By label."""
        return {self.label(place): place for place in (None, *self.territories.groups, *self.territories.zones)}

    @cached_property
    def notices(self) -> list[str]:
        """What the report says before any figure."""
        return [block.text for block in cautions.warnings(self._subject) if isinstance(block, Notice)]

    @cached_property
    def warnings(self) -> list[str]:
        return warnings_of(lambda: pass_on(self.session, [self.job]))

    def by_year(self, name: str, place: Place) -> dict[int, float]:
        """Empty if the scenario does not have the figure."""
        if name not in YEARLY:
            values = self._one.indicators(place).get(name, ())
        elif self._one.has(YEARLY[name][0]):
            table, column = YEARLY[name]
            values = self._one.grid(table)[column][:, self._one.columns(place)].sum(axis=1)
        else:
            return {}
        return {year: float(value) for year, value in zip(self.years, values, strict=False) if np.isfinite(value)}

    def by_age(self, name: str, place: Place, year: int, sex: int) -> dict[int, float]:
        one = self._one
        values = one.pyramids(place)[:, sex - 1] if name == "population" else _quotients(one.rates(place), name, sex)
        return _by_age(name, values[year - one.start])

    def national(self, name: str, sex: int) -> dict[int, float]:
        """The quotients of the first year."""
        return _by_age(name, _quotients(self._one.national_rates, name, sex))

    def by_zone(self, name: str, place: Place, year: int, sex: int | None, age: int | None) -> dict[str, float]:
        """The stored figure of each of the place's zones."""
        if age is not None:
            grid, column = self._one.grid(BY_AGE[name]), None
        elif name in YEARLY:
            grid, column = self._one.grid(YEARLY[name][0]), YEARLY[name][1]
        else:
            grid, column = self._one.by_zone, name
        return {z: Cell(z, sex or 2, age or 0, year).of(grid, column) for z in self.territories.members(place)}

    def aged(self, place: Place, ages: AgeRange) -> dict[int, float]:
        """By year, the people of an age group."""
        people = self._one.pyramids(place)[..., ages[0] : ages[1] + 1].sum(axis=(1, 2))
        return dict(zip(self.years, people.tolist(), strict=True))

    def aged_by_zone(self, place: Place, year: int, sexes: tuple[int, ...], ages: AgeRange) -> dict[str, float]:
        zones = self.territories.members(place)
        cells = self._one.grid("population").select(year=[year], zone=zones, sex=sexes, age=range(ages[0], ages[1] + 1))
        return dict(zip(zones, cells.array.sum(axis=(0, 2, 3)).tolist(), strict=True))

    def age_groups(self, place: Place) -> tuple[dict[AgeRange, Ends], str]:
        """Those that can have intervals, and what to say of them. The ends are empty without intervals."""
        say, plan, caveat = self.say, self.context.plan, self._subject.ages_caveat
        notes = [say(caveat)] if caveat else []
        groups: dict[AgeRange, Ends] = {ages: {} for ages in AGE_GROUPS}
        if plan.intervals is None or len(levels := plan.intervals.quantiles) < 2:
            return groups, " ".join(notes)
        low, high = (0.1, 0.9) if {0.1, 0.9} <= set(levels) else (min(levels), max(levels))
        rows = self.session.table(self.job, "intervals" if place in self.territories.zones else "territory_intervals")
        rows = rows[rows["zone" if place in self.territories.zones else "territory"] == (place or ALL)]
        for first, last in sorted({*AGE_GROUPS, *plan.intervals.simulation.ages}):
            own = rows[rows["measure"] == f"aged_{first}_{'and_over' if last >= TOP_AGE else last}"]
            values = own.pivot(index="year", columns="quantile", values="value")
            groups[first, last] = {"low": values[low].to_dict(), "high": values[high].to_dict()}
        band = "sheet.ages_steered" if plan.steering.constraints else "sheet.ages_interval"
        return dict(sorted(groups.items())), " ".join([say(band, chance=say.percent(high - low, 0)), *notes])

    @cached_property
    def _communes(self) -> pd.DataFrame | None:
        return read_result(self.session, self.job, "commune_population")

    def by_commune(self, year: int) -> dict[str, float]:
        """Empty unless the scenario shares its zones out."""
        rows = self._communes
        return {} if rows is None else rows[rows["year"] == year].set_index("commune")["population"].to_dict()

    def causes(self, place: Place) -> dict[str, dict[int, float]]:
        """People a year, by each step's first year. The `rest` follows `apparent`, once steps are projected."""
        growth, found = self._one.growth(place), dict[str, dict[int, float]]()
        for cause, people in growth.causes.items():
            own = found.setdefault(cause if cause in ("births", "deaths", "apparent") else "rest", {})
            for year in growth.years(cause)[:-1]:
                own[year] = own.get(year, 0) + float(people[growth.edges.index(year)]) / self._one.step
        return found

    def partners(self, place: Place, side: str) -> dict[str, dict[int, float]]:
        """The `arrivals` from each main partner, or the `departures` to it, by the year in which a step starts."""
        moves = self._one.partners(place)
        return {zone: moves[side][zone].to_dict() for zone in self._one.main_partners(place)} if moves else {}

    def observed(self, place: Place) -> dict[int, float]:
        return self._subject.outside.observed(place)

    def departements(self, place: Place) -> list[str]:
        return self._subject.outside.departements(place)

    def interval(self, place: Place, year: int) -> tuple[dict[str, tuple[str, dict[int, float]]], str]:
        """Each end of the 80 % band with its label, and what to say of one year. Empty without intervals."""
        say, fan = self.say, self._one.fan(place)
        if fan is None:
            return {}, ""
        ends = {}
        for end, bound in zip(("low", "high"), fan.band(80), strict=True):
            label = labelled(say, fan, self.years[-1], say(f"line.{end}"))
            ends[end] = label, dict(zip(self.years, bound.tolist(), strict=True))
        sentences = " ".join(how_sure(say, fan, year))
        if fan.imposed_in(self.years[-1]) is None:
            return ends, sentences or say("sheet.interval")
        return ends, f"{sentences} {say('sheet.interval_unconstrained')}".strip()


class AdoptedReading(Reading):
    """What an adopted result's own folder holds. It has no session or context, so none of its figures has a tree."""

    def __init__(self, study: Path, name: str, say: Language) -> None:
        self._one = self.plan = AdoptedProjection(study, name)
        self.adoption = self.plan.adoption
        self.say = say
        self.years = self.plan.years
        self.territories = self.plan.territories
        self.label = lambda place: self.adoption.label(place, say.code)
        self.made_up = self.adoption.record["made_up"]
        self.notices = self.warnings = []
        self._communes = self.adoption.table("commune_population") if self.plan.has("commune_population") else None

    @property
    def name(self) -> str:
        return self.say.render(self.plan.label)

    def is_small(self, place: Place) -> bool:
        return place in self.territories.zones and self.by_year("population", place)[self.plan.start] < SMALLEST_ZONE

    def housing_label(self, place: Place) -> str:
        return self.name

    def age_groups(self, place: Place) -> tuple[dict[AgeRange, Ends], str]:
        return {ages: {} for ages in AGE_GROUPS}, ""

    def observed(self, place: Place) -> dict[int, float]:
        return {}

    @property
    def reports(self) -> dict[str, Path]:
        """By format, those that were frozen with it."""
        files = {format: f"report.{self.adoption.record['language']}.{format}" for format in FORMATS}
        return {format: self.adoption.folder / file for format, file in files.items() if file in self.adoption.files}


def last_population(session: Session, job: Job, zones: tuple[str, ...]) -> dict[int, float]:
    """By year, as the job's last run left it, whatever has changed since. Empty if it has none for these zones."""
    current = session.records.current(job)
    fingerprint = current and current.assets.get(f"indicators:{job.scenario}")
    manifest = session.artefacts.manifest(fingerprint) if fingerprint else None
    if manifest is None or "indicators" in manifest.derived:
        return {}
    grid = session.artefacts.get(manifest.tables["indicators"])
    if not set(zones) <= set(grid.zones):
        return {}
    return dict(zip(grid.axes["year"], grid.select(zone=zones)["population"].sum(axis=1).tolist(), strict=True))


def report_files(session: Session, job: Job, say: Language, place: Place, year: int) -> dict[str, bytes]:
    """By format."""
    choices = Choices((place,) if place else (), (year,) if year > job.cycle else ())
    with tempfile.TemporaryDirectory(prefix="omphale-") as folder:
        paths = write_document(describe(Subject(session, [job], say, choices)), Path(folder, "report"))
        return {path.suffix[1:]: path.read_bytes() for path in paths if path.suffix[1:] in FORMATS}
