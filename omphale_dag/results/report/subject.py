"""What one report is about: a zoning and cycle, its scenarios, and the zones that get pages."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from omphale_dag.model.aggregation import SMALLEST_ZONE
from omphale_dag.pipeline.session import Session
from omphale_dag.results.backtest import Backtest, backtest, later_cycles
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import WHOLE, Place, Projection
from omphale_dag.results.report.shapes import Shapes, shape_files, zone_shapes
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.files import SourceFile
from omphale_dag.study.provenance import provenance
from omphale_dag.study.study import Study

MOST_PAGES, LARGEST = 20, 5  # with no zone named: up to 20 zones all get pages; of more, the 5 most populous do
MADE_UP = "Made-up"  # the demo's scenario descriptions and commune names start so


def main_first(study: Study, jobs: Sequence[Job], named: Sequence[str]) -> list[Job]:
    """Scenarios in the order named; or else `central` first, then those that extend the fewest others."""

    def rank(job: Job) -> tuple[object, ...]:
        name = str(job.scenario)
        if named:
            return (named.index(name),)
        return name != "central", not name.startswith("central"), len(study.scenario(name).files), name

    return sorted(jobs, key=rank)


def is_made_up(projections: Sequence[Projection]) -> bool:
    communes = projections[0].session.study.communes()["name"]
    described = any(one.context.scenario.keys.description.startswith(MADE_UP) for one in projections)
    return described or bool(communes.str.startswith(MADE_UP, na=False).any())


class Subject:
    """The first job is the main scenario, which the detailed figures follow."""

    def __init__(self, session: Session, jobs: Sequence[Job], say: Language, zones: Sequence[str] = ()) -> None:
        self.session, self.say, self.asked = session, say, tuple(zones)
        self.projections = [Projection(session, job) for job in jobs]
        self.main = self.projections[0]
        self.partition = self.main.job.partition
        self.territories = self.main.territories

    @cached_property
    def shapes(self) -> Shapes:
        return zone_shapes(self.session.study, self.partition.zoning)

    def label(self, place: Place) -> str:
        if place is WHOLE:
            return self.territories.whole_name or self.say("label.whole")
        if place in self.territories.groups:
            return place
        if place in self.shapes.names:
            return f"{self.shapes.names[place]} ({place})"
        if place in self.territories.names and not self.made_up:
            return self.territories.label(place)
        is_departement = self.main.context.is_benchmark or place in self.territories.reservoirs
        return self.say("label.departement", code=place) if is_departement else place

    @cached_property
    def sizes(self) -> dict[str, float]:
        """Each zone's first population. Filler zones are left out."""
        zones = self.territories.members(WHOLE)
        census = self.session.table(self.main.job, "census_population").select(zone=list(zones))
        return dict(zip(zones, census.array.sum(axis=(1, 2)).tolist(), strict=True))

    @cached_property
    def changes(self) -> dict[str, float]:
        """Each zone's growth to the horizon as a share, or NaN if it starts empty. Filler zones are left out."""
        first, last = self.main.by_zone["population"][[0, -1]]
        shares = np.divide(last - first, first, out=np.full(len(first), np.nan), where=first > 0)
        return {zone: share for zone, share in zip(self.main.zones, shares.tolist(), strict=True) if zone in self.sizes}

    @cached_property
    def small_zones(self) -> list[str]:
        return [zone for zone, size in self.sizes.items() if size < SMALLEST_ZONE]

    @cached_property
    def pages(self) -> dict[str, str]:
        """The zones and territories that get pages, with their anchors."""
        zones = list(self.sizes)
        if self.asked:
            zones = self.territories.chosen(self.asked)
        elif len(zones) > MOST_PAGES:
            zones = sorted(zones, key=lambda zone: -self.sizes[zone])[:LARGEST]
        return {zone: f"zone-{number}" for number, zone in enumerate(zones, start=1)}

    @cached_property
    def backtests(self) -> list[Backtest]:
        """Each scenario against each later census that it reaches."""
        jobs = [one.job for one in self.projections]
        return [backtest(self.session, job, year) for job in jobs for year in later_cycles(self.session.context(job))]

    @cached_property
    def sources(self) -> list[SourceFile]:
        study = self.session.study
        names = {name for one in self.projections for name in self.session.job_sources(one.job)}
        names |= {source.name for source in shape_files(study, self.partition.zoning).values()}
        if self.partition.zoning in study.folder.names("territories"):
            names.add(study.folder.named("territories", self.partition.zoning).name)
        if any(later_cycles(self.session.context(one.job)) for one in self.projections):
            names |= set(study.folder.table_files(layouts.CENSUS.name))  # backtests read later and earlier ones
        return [study.folder.source(name) for name in sorted(names)]

    @cached_property
    def estimated(self) -> dict[str, list[str]]:
        """What is estimated in each input that is not wholly observed."""
        return {s.name: found.estimated for s in self.sources if (found := provenance(s)) and found.estimated}

    @cached_property
    def made_up(self) -> bool:
        return is_made_up(self.projections)
