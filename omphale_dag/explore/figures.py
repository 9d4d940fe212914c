"""All that the explorer asks of the report's code."""

import tempfile
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from omphale_dag.api.cautions import pass_on
from omphale_dag.errors import StudyWarning
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, Floats
from omphale_dag.pipeline.session import Session
from omphale_dag.results.explain.trace import Cell
from omphale_dag.results.report import cautions
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.document import Notice
from omphale_dag.results.report.fan import how_sure, labelled
from omphale_dag.results.report.html import write_html
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.pdf import write_pdf
from omphale_dag.results.report.projection import Place, Rates
from omphale_dag.results.report.subject import Choices, Subject
from omphale_dag.store.records import Job

WRITERS = {"html": write_html, "pdf": write_pdf}
BY_AGE = {"population": "population", "mortality": "projected_mortality", "fertility": "projected_fertility"}
TERMS = ("population_growth", "smaller_households", "renewal", "vacancy", "second_homes", "backlog")
NEEDS = ("total", "break_even", *TERMS)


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
    """One scenario's figures. A figure's name is a column of `indicators` or of `housing_needs`, or one of BY_AGE."""

    def __init__(self, session: Session, job: Job, say: Language) -> None:
        self.session, self.job, self._subject = session, job, Subject(session, [job], say)
        self._one = self._subject.main
        self.years, self.territories, self.context = self._one.years, self._one.territories, self._one.context
        self.label, self.is_nation, self.made_up = self._subject.label, self._one.is_nation, self._subject.made_up

    @property
    def name(self) -> str:
        return self._subject.scenario(self._one)

    def is_small(self, place: Place) -> bool:
        return place in self._subject.small_zones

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
        if name not in NEEDS:
            values = self._one.indicators(place).get(name, ())
        elif self._one.has("housing_needs"):
            values = self._one.grid("housing_needs")[name][:, self._one.columns(place)].sum(axis=1)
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
        else:
            grid, column = self._one.grid("housing_needs") if name in NEEDS else self._one.by_zone, name
        return {z: Cell(z, sex or 2, age or 0, year).of(grid, column) for z in self.territories.members(place)}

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
        """Those that make up the place, or none if it cuts one."""
        geography = self.context.geography
        inside = geography.overlaps[: geography.study_zones][self._one.columns(place)]
        touched = np.flatnonzero(inside.any(axis=0))
        is_whole = geography.overlaps[:, touched].sum() == inside.sum()
        return [geography.departements[position] for position in touched] if is_whole else []

    def interval(self, place: Place, year: int) -> tuple[dict[str, tuple[str, dict[int, float]]], str]:
        """Each end of the 80 % band with its label, and what to say of one year. Empty without intervals."""
        say, fan = self._subject.say, self._one.fan(place)
        if fan is None:
            return {}, ""
        ends = {}
        for end, bound in zip(("low", "high"), fan.band(80), strict=True):
            label = labelled(say, fan, self.years[-1], say(f"line.{end}"))
            ends[end] = label, dict(zip(self.years, bound.tolist(), strict=True))
        band = "sheet.interval" if fan.imposed_in(self.years[-1]) is None else "sheet.interval_unconstrained"
        return ends, " ".join([*how_sure(say, fan, year), say(band)])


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


def report_file(session: Session, job: Job, say: Language, place: Place, year: int, format: str) -> bytes:
    choices = Choices((place,) if place else (), (year,) if year > job.cycle else ())
    with tempfile.TemporaryDirectory(prefix="omphale-") as folder:
        WRITERS[format](describe(Subject(session, [job], say, choices)), path := Path(folder, f"report.{format}"))
        return path.read_bytes()
