"""What one report is about: a zoning and cycle, its scenarios, a place and a year."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.pipeline.session import Session
from omphale_dag.results.adopted.projection import AdoptedProjection, refuse_other_perimeters
from omphale_dag.results.backtest import TESTED_AGAINST, Backtest, backtest, shown_years
from omphale_dag.results.exports.age_groups import AgeRange, age_ranges
from omphale_dag.results.manifest import Origin
from omphale_dag.results.outputs import origin_of, with_tables
from omphale_dag.results.report.labels import (
    description,
    filler_label,
    in_language,
    is_observed,
    scenario_labels,
    standard_label,
)
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.outside import OUTSIDE_TABLES, Outside
from omphale_dag.results.report.projection import WHOLE, Place, Projection
from omphale_dag.results.report.shapes import Shapes, shape_files, zone_shapes
from omphale_dag.results.report.trial import trial
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.departements import NAMES
from omphale_dag.study.files import SourceFile
from omphale_dag.study.provenance import provenance, wholly_estimated
from omphale_dag.study.study import Study, remembered
from omphale_dag.study.territories import ALL

MOST_PAGES, LARGEST = 20, 5  # with no zone named: up to 20 zones all get pages; of more, the 5 most populous do
RECOMMENDED = ("rebase", "anchor", "intervals", "dwellings", "communes")  # keys, the weightiest first
CODE = re.compile(r"(EPCI )?\d[\dAB]\d{2,}")  # a zone's name that tells a reader nothing
MADE_UP = "Made-up"  # the demo's scenario descriptions and commune names start so


@dataclass(frozen=True)
class Choices:
    """What the reader asked for."""

    zones: tuple[str, ...] = ()
    years: tuple[int, ...] = ()
    ages: tuple[AgeRange, ...] = age_ranges(None)
    title: str = ""
    adopted: tuple[str, ...] = ()  # the names of adopted results to set beside the scenarios


def main_first(study: Study, jobs: Sequence[Job], named: Sequence[str]) -> list[Job]:
    """Scenarios in the order named; or else the recommended one, then the central ones, then the simplest.

    Of those that have the central scenario's rules, the recommended one uses the most of what was observed, and then
    gives the most: an interval, dwellings, communes.
    """
    if named:
        return sorted(jobs, key=lambda job: named.index(str(job.scenario)))
    scenarios = {job: study.scenario(str(job.scenario)) for job in jobs}

    def simplest(job: Job) -> tuple[object, ...]:
        name = str(job.scenario)
        usual = name == "central", is_observed(name), name.startswith("central")
        return [not kind for kind in usual], len(scenarios[job].files), name

    def hypotheses(job: Job) -> tuple[object, ...]:
        return scenarios[job].keys.model, [rule.keys for rule in scenarios[job].rules]

    ranked = sorted(jobs, key=simplest)
    alike = [job for job in ranked if hypotheses(job) == hypotheses(ranked[0])]
    recommended = max(alike, key=lambda job: [bool(getattr(scenarios[job].keys, key)) for key in RECOMMENDED])
    return sorted(ranked, key=lambda job: job != recommended)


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
            problem = Message("{job} does not project {year}", job=str(self.main.job), year=year)
            advice = Message("Give a year from {first} to {last}.", first=self.main.start + 1, last=self.main.horizon)
            raise InputError(Fault(problem, advice, value=str(year)))
        self.year = self.choices.years[-1] if self.choices.years else self.main.horizon  # the one that sentences give
        self.start = self.main.base_year if self.main.base_year < self.year else self.main.start  # and count from
        self.ends = [self.start - self.main.start, self.year - self.main.start]  # both, on an axis of years
        self.is_past = self.year <= self.main.last_counted
        self.period = {"start": self.start, "year": self.year}
        self.adopted = [AdoptedProjection(session.study.folder.root, name) for name in self.choices.adopted]
        refuse_other_perimeters([self.main, *self.adopted], [self.lead])
        for one in (one for one in self.adopted if self.start not in one.years):
            problem = Message("{job} does not project {year}", job=one.name, year=self.start)
            raise InputError(Fault(problem, Message("Set them side by side with `omphale compare`.")))

    def compared(self, place: Place) -> list[Projection]:
        """The scenarios, then the adopted results that give the place the same perimeter, if it leads or is theirs."""
        alike = [one for one in self.adopted if one.shares_place(self.main, place)]
        return [*self.projections, *(one for one in alike if place == self.lead or one.is_for(place))]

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
        return scenario_labels(self.say, [one.context.scenario for one in self.projections], self.names)

    def scenario_named(self, name: str) -> str:
        """It may be one that the report does not show."""
        return self.scenario_labels.get(name) or standard_label(self.say, name)[0]

    def scenario(self, one: Projection) -> str:
        return self.say.render(one.label) if isinstance(one, AdoptedProjection) else self.scenario_labels[one.name]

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
            name = self.territories.whole_name
            return self.label(name) if name else self.say("label.france" if self.is_france else "label.whole")
        if place in self.territories.groups:
            return place
        departements = self.outside.geography.departements
        is_departement = place in departements and (self.main.context.is_benchmark or place not in self.main.zones)
        if place in NAMES and not self.made_up and (is_departement or place in self.territories.names):
            return self.departement(place)
        if name := self.shapes.names.get(place):
            return f"{name} ({place})" if is_departement or self._uses[name] > 1 else name
        if is_departement:
            return self.departement(place)
        return (CODE.fullmatch(place) and self.by_communes(place)) or filler_label(self.say, place)

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(self.shapes.names.values())

    @remembered
    def by_communes(self, place: Place) -> str:
        """Such as "Montpellier and 30 other communes". Empty if the study does not name its communes."""
        town, count = self.outside.main_town(place)
        if not town or count == 1:
            return town
        return self.say("label.communes", town=town, count=self.say.number(count - 1))

    def names(self, zones: Sequence[str]) -> list[str]:
        """The territory that these zones make up, or else each one's label."""
        whole = [name for name, own in self.territories.groups.items() if set(own) == set(zones)]
        return whole[:1] if whole and len(zones) > 1 else [self.label(zone) for zone in zones]

    def rule_place(self, place: str) -> str:
        """The place of a target or a programme, as the results give it."""
        return self.say.listing(map(self.label, [place] if place in self.territories.places else place.split(" + ")), 4)

    def description(self, one: Projection) -> str:
        """Those that `import` and `scenarios` write quote the names of scenarios and the codes of zones."""

        def in_words(word: re.Match[str]) -> str:
            is_quoted = re.search(r"(«\s|^Against )$", word.string[: word.start()])
            if (is_quoted or "_" in word[0]) and word[0] in self.session.study.scenarios():
                return self.scenario_named(word[0])
            return self.label(word[0]) if CODE.fullmatch(word[0]) and word[0] in self.main.zones else word[0]

        return re.sub(r"\w+", in_words, description(self.say, one.context.scenario))

    @cached_property
    def place_name(self) -> str:
        """The leading place. A whole that has no name takes that of its départements, or of its main town."""
        if self.lead is not WHOLE or self.territories.whole_name:
            return self.label(self.lead)
        if self.is_france:
            return self.say("label.country")
        if codes := self.outside.departements(WHOLE):
            return self.say.listing(map(self.departement, codes), 3)
        town, count = self.outside.main_town(WHOLE)[0], self.say.number(len(self.sizes))
        return self.say("label.around", count=count, town=town) if town else self.label(WHOLE)

    @cached_property
    def is_france(self) -> bool:
        """Whether the zones together are a real country: at least every metropolitan département."""
        covered = set(self.session.study.geography(self.partition.zoning).departements)
        metropolitan = {code for code in NAMES if len(code) == 2}
        is_whole = len(self.sizes) + len(self.territories.unpeopled) == len(self.main.all_zones)
        return metropolitan <= covered and is_whole and not self.made_up

    def departement(self, code: str) -> str:
        """The demo's have real codes, but must not pass for real places."""
        known = code in NAMES and not self.made_up
        return f"{NAMES[code]} ({code})" if known else self.say("label.departement", code=code)

    @cached_property
    def sizes(self) -> dict[str, float]:
        """Each zone's population in the year that growth counts from. Filler zones are left out."""
        people = dict(zip(self.main.zones, self.main.by_zone["population"][self.ends[0]].tolist(), strict=True))
        return {zone: people[zone] for zone in self.territories.members(WHOLE)}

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
    def trial(self) -> tuple[Session, Job] | None:
        """The main scenario, to be set against the leading place's last count."""
        return trial(self.session, self.main.job, max(self.outside.observed(self.lead), default=0))

    @cached_property
    def sources(self) -> list[SourceFile]:
        """Every file used: the `inputs`, and those of the trial."""
        tried = self.trial[0].job_sources(self.trial[1]) if self.trial else {}
        return [self.session.study.folder.source(name) for name in sorted({*tried, *(s.name for s in self.inputs)})]

    @cached_property
    def origin(self) -> Origin:
        """For the manifest of the report's files."""
        jobs = [one.job for one in self.projections]
        origin = origin_of(self.session, jobs, [source.name for source in self.sources])
        return with_tables(self.session, origin, self.tables)

    @cached_property
    def tables(self) -> tuple[layouts.Layout, ...]:
        """Those of which it reads any year."""
        is_tested = any(shown_years(self.session.context(one.job)) for one in self.projections)
        return OUTSIDE_TABLES + TESTED_AGAINST * is_tested

    @cached_property
    def inputs(self) -> list[SourceFile]:
        study = self.session.study
        names = {name for one in self.projections for name in self.session.job_sources(one.job)}
        names |= {source.name for source in shape_files(study, self.partition.zoning).values()}
        if self.partition.zoning in study.folder.names("territories"):
            names.add(study.folder.named("territories", self.partition.zoning).name)
        names |= {file for table in self.tables for file in study.folder.table_files(table.name)}
        names |= {one.manifest_file for one in self.adopted}
        return [study.folder.source(name) for name in sorted(names)]

    @cached_property
    def estimated(self) -> dict[str, list[str]]:
        """What is estimated in each input that is not wholly observed."""
        return {s.name: found.estimated for s in self.inputs if (found := provenance(s)) and found.estimated}

    @cached_property
    def ages_caveat(self) -> str | None:
        """The key of what must be said beside figures by age, if the census or its flows do not give single ages."""
        counts = (layouts.CENSUS.name, layouts.FLOWS.name)
        files = {file for table in counts for file in self.session.study.folder.table_files(table)}
        used = files.intersection(self.session.job_sources(self.main.job))
        notes = [note for file in used for note in self.estimated.get(file, ())]
        if any(isinstance(note, Message) and note.key == wholly_estimated("").key for note in notes):
            return "text.ages_unknown"
        # By their English, since a note that was written by hand has no key.
        return "text.ages_estimated" if re.search(r"\bages?\b", " ".join(notes)) else None

    @cached_property
    def made_up(self) -> bool:
        return is_made_up(self.projections)
