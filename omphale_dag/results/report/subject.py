"""What one report is about: a zoning and cycle, its scenarios, a place and a year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.pipeline.session import Session
from omphale_dag.results.backtest import Backtest, backtest, shown_years
from omphale_dag.results.exports.age_groups import AgeRange, age_ranges
from omphale_dag.results.report.labels import filler_label, in_language, is_observed, scenario_labels
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.outside import OUTSIDE_TABLES, Outside
from omphale_dag.results.report.projection import WHOLE, Place, Projection
from omphale_dag.results.report.shapes import Shapes, shape_files, zone_shapes
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.departements import NAMES
from omphale_dag.study.files import SourceFile
from omphale_dag.study.provenance import provenance
from omphale_dag.study.study import Study
from omphale_dag.study.territories import ALL

MOST_PAGES, LARGEST = 20, 5  # with no zone named: up to 20 zones all get pages; of more, the 5 most populous do
MADE_UP = "Made-up"  # the demo's scenario descriptions and commune names start so


@dataclass(frozen=True)
class Choices:
    """What the reader asked for."""

    zones: tuple[str, ...] = ()
    years: tuple[int, ...] = ()
    ages: tuple[AgeRange, ...] = age_ranges(None)
    title: str = ""


def main_first(study: Study, jobs: Sequence[Job], named: Sequence[str]) -> list[Job]:
    """Scenarios in the order named; or else `central`, `observed_YEAR`, then those that extend the fewest others."""

    def rank(job: Job) -> tuple[object, ...]:
        name = str(job.scenario)
        if named:
            return (named.index(name),)
        usual = name == "central", is_observed(name), name.startswith("central")
        return [not kind for kind in usual], len(study.scenario(name).files), name

    return sorted(jobs, key=rank)


def is_made_up(projections: Sequence[Projection]) -> bool:
    communes = projections[0].session.study.communes()["name"]
    described = any(in_language(one.context.scenario.keys.description, "en").startswith(MADE_UP) for one in projections)
    return described or bool(communes.str.startswith(MADE_UP, na=False).any())


class Subject:
    """The first job is the main scenario, which the detailed figures follow."""

    def __init__(self, session: Session, jobs: Sequence[Job], say: Language, choices: Choices | None = None) -> None:
        self.session, self.say, self.choices = session, say, choices or Choices()
        self.projections = [Projection(session, job) for job in jobs]
        self.main = self.projections[0]
        self.partition = self.main.job.partition
        self.territories = self.main.territories
        for year in (year for year in self.choices.years if not self.main.start < year <= self.main.horizon):
            advice = f"Give a year from {self.main.start + 1} to {self.main.horizon}."
            raise InputError(Fault(f"{self.main.job} does not project {year}", advice, value=str(year)))
        self.year = self.choices.years[-1] if self.choices.years else self.main.horizon  # the one that sentences give
        self.start = self.main.base_year if self.main.base_year < self.year else self.main.start  # and count from
        self.ends = [self.start - self.main.start, self.year - self.main.start]  # both, on an axis of years
        self.period = {"start": self.start, "year": self.year}

    @cached_property
    def named(self) -> list[Place]:
        """The places asked for by name."""
        names = [name for name in self.choices.zones if name != ALL or ALL in self.territories.zones]
        return [WHOLE if place == self.territories.whole_name else place for place in self.territories.chosen(names)]

    @property
    def lead(self) -> Place:
        """The place that the opening pages are about."""
        return self.named[0] if self.named else WHOLE

    @cached_property
    def scenario_labels(self) -> dict[str, str]:
        return scenario_labels(self.say, [one.context.scenario for one in self.projections])

    def scenario(self, one: Projection) -> str:
        return self.scenario_labels[one.name]

    def quoted(self, one: Projection) -> str:
        return self.say.quoted(self.scenario(one))

    @cached_property
    def outside(self) -> Outside:
        return Outside(self.main)

    @cached_property
    def shapes(self) -> Shapes:
        return zone_shapes(self.session.study, self.partition.zoning)

    def label(self, place: Place) -> str:
        if place is WHOLE:
            return self.territories.whole_name or self.say("label.france" if self.is_france else "label.whole")
        if place in self.territories.groups:
            return place
        if place in self.territories.filler and place not in self.shapes.names:
            return filler_label(self.say, place)
        if place in self.shapes.names:
            return f"{self.shapes.names[place]} ({place})"
        if place in self.territories.names and not self.made_up:
            return self.territories.label(place)
        is_departement = self.main.context.is_benchmark or place in self.territories.reservoirs
        return self.departement(place) if is_departement else place

    @cached_property
    def is_france(self) -> bool:
        """Whether the zones together are a real country: at least every metropolitan département."""
        covered = set(self.session.study.geography(self.partition.zoning).departements)
        metropolitan = {code for code in NAMES if len(code) == 2}
        return metropolitan <= covered and self.main.is_nation(WHOLE) and not self.made_up

    def departement(self, code: str) -> str:
        """The demo's have real codes, but must not pass for real places."""
        known = code in NAMES and not self.made_up
        return f"{NAMES[code]} ({code})" if known else self.say("label.departement", code=code)

    @cached_property
    def sizes(self) -> dict[str, float]:
        """Each zone's first population. Filler zones are left out."""
        zones = self.territories.members(WHOLE)
        census = self.session.table(self.main.job, "census_population").select(zone=list(zones))
        return dict(zip(zones, census.array.sum(axis=(1, 2)).tolist(), strict=True))

    @cached_property
    def changes(self) -> dict[str, float]:
        """Each zone's growth as a share, or NaN if it starts empty. Filler zones are left out."""
        first, last = self.main.by_zone["population"][self.ends]
        shares = np.divide(last - first, first, out=np.full(len(first), np.nan), where=first > 0)
        return {zone: share for zone, share in zip(self.main.zones, shares.tolist(), strict=True) if zone in self.sizes}

    @cached_property
    def small_zones(self) -> list[str]:
        return [zone for zone, size in self.sizes.items() if size < SMALLEST_ZONE]

    @cached_property
    def pages(self) -> dict[str, str]:
        """The zones and territories that get pages, with their anchors."""
        zones = list(self.sizes)
        if self.choices.zones:
            zones = [z for z in self.territories.chosen(self.choices.zones) if z != self.territories.whole_name]
        elif len(zones) > MOST_PAGES:
            zones = sorted(zones, key=lambda zone: -self.sizes[zone])[:LARGEST]
        return {zone: f"zone-{number}" for number, zone in enumerate(zones, start=1)}

    @cached_property
    def backtests(self) -> list[Backtest]:
        """Each scenario against each later census that it reaches."""
        jobs = [one.job for one in self.projections]
        return [backtest(self.session, job, year) for job in jobs for year in shown_years(self.session.context(job))]

    @cached_property
    def sources(self) -> list[SourceFile]:
        study = self.session.study
        names = {name for one in self.projections for name in self.session.job_sources(one.job)}
        names |= {source.name for source in shape_files(study, self.partition.zoning).values()}
        if self.partition.zoning in study.folder.names("territories"):
            names.add(study.folder.named("territories", self.partition.zoning).name)
        names |= {file for table in OUTSIDE_TABLES for file in study.folder.table_files(table.name)}
        if any(shown_years(self.session.context(one.job)) for one in self.projections):
            observed = (layouts.CENSUS, layouts.HISTORY, layouts.ESTIMATES)  # backtests read later and earlier years
            names |= {file for table in observed for file in study.folder.table_files(table.name)}
        return [study.folder.source(name) for name in sorted(names)]

    @cached_property
    def estimated(self) -> dict[str, list[str]]:
        """What is estimated in each input that is not wholly observed."""
        return {s.name: found.estimated for s in self.sources if (found := provenance(s)) and found.estimated}

    @cached_property
    def ages_caveat(self) -> str | None:
        """The key of what must be said beside figures by age, if the census or its flows do not give single ages."""
        counts = (layouts.CENSUS.name, layouts.FLOWS.name)
        files = {file for table in counts for file in self.session.study.folder.table_files(table)}
        used = files.intersection(self.session.job_sources(self.main.job))
        # By their English, since notes written by hand or by an earlier version have no key.
        notes = " ".join(note for file in sorted(used) for note in self.estimated.get(file, ()))
        if "age are wholly estimated" in notes:
            return "text.ages_unknown"
        return "text.ages_estimated" if re.search(r"\bages?\b", notes) else None

    @cached_property
    def made_up(self) -> bool:
        return is_made_up(self.projections)
