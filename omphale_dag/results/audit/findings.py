"""One zone's audit: the bands of ages that matter most, its partners, and its cells."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import TOP_AGE, ratio
from omphale_dag.model.quotients.sampling import FEW, PEOPLE_PER_ANSWER, Counts
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.progress import progress
from omphale_dag.results.audit.effects import at_horizon, with_france
from omphale_dag.results.tables import read_result
from omphale_dag.store.grid import with_plain_text
from omphale_dag.store.records import Job
from omphale_dag.study.provenance import provenance
from omphale_dag.study.territories import Territories, check_places

BANDS = (15, 20, 25, 30, 35, 40, 50, 65, 80)  # the first ages of all but the youngest
RANKED = ("mortality", "fertility", "emigration")  # headship and activity move nobody
SURE = 0.99  # many bands are tested, so each is held to more than a cell is
MOST_BANDS = 5
MOST_PARTNERS = 3
Partners = dict[str, dict[str, float]]  # arrivals and departures, by zone, the largest first


@dataclass(frozen=True)
class Band:
    """The wider areas' quotients are weighted by the zone's exposure. `effect` is None if the scenario refuses it."""

    family: str
    first_age: int
    last_age: int
    events: float
    exposure: float
    raw: float
    departement: float
    france: float
    effect: float | None
    partners: Partners


def family_name(family: str, step: int) -> Message:
    return {
        "mortality": Message("Mortality"),
        "fertility": Message("Fertility"),
        "emigration": Message("Emigration over one year", "Emigration over {count} years", count=step),
        "headship": Message("Headship"),
        "activity": Message("Activity"),
    }[family]


@dataclass(frozen=True)
class Audit:
    job: Job
    zone: str
    step: int
    horizon: int
    population: float  # at the horizon
    bands: list[Band]  # all that differ from France beyond chance, the largest effect first
    partners: Partners
    cells: pd.DataFrame
    territories: Territories
    warnings: list[str]

    @property
    def shown(self) -> list[Band]:
        """The first few, and the first of each family."""
        bands = [band for band in self.bands if band.effect is None or round(band.effect)]
        leading = {band.family: band for band in reversed(bands)}
        return [band for rank, band in enumerate(bands) if rank < MOST_BANDS or band is leading[band.family]]

    @property
    def opening(self) -> Message:
        values = {"people": self.population, "year": self.horizon}
        if not self.shown:
            return Message(
                "The zone has {people:,.0f} people in {year}. No band of ages both differs from France beyond chance "
                "and changes that figure.",
                **values,
            )
        return Message(
            "The zone has {people:,.0f} people in {year}. Of the bands of ages that differ from France beyond chance, "
            "these weigh most on that figure.",
            **values,
        )

    def effect(self, band: Band) -> Message:
        if band.effect is None:
            return Message("With France's quotients, the scenario cannot be met.")
        share = 100 * float(ratio(band.effect, self.population))
        return Message(
            "With France's quotients: {people:+,.0f} people ({share:+.1f} %).", people=band.effect, share=share
        )

    def finding(self, band: Band) -> Message:
        first = max(band.first_age, 0)
        ages = Message("ages {first} to {last}", first=first, last=band.last_age)
        if band.last_age == TOP_AGE - (self.step if band.family == "emigration" else 0):
            ages = Message("ages {first} and over", first=first)
        return Message(
            "{family}, {ages}: {own:.1f} per 1,000, against {france:.1f} in France "
            "and {departement:.1f} in the département.",
            family=family_name(band.family, self.step),
            ages=ages,
            own=1000 * band.raw,
            france=1000 * band.france,
            departement=1000 * band.departement,
        )

    def moves(self, partners: Partners) -> list[Message]:
        def main(people: dict[str, float]) -> dict[str, Any]:
            named = [
                Message("{zone}: {people:,.0f}", zone=self.territories.label(zone), people=count)
                for zone, count in list(people.items())[:MOST_PARTNERS]
            ]
            return {"people": sum(people.values()), "partners": joined(" · ", named)}

        found = []
        if partners.get("departures"):
            found.append(Message("{people:,.0f} left, mostly for {partners}", **main(partners["departures"])))
        if partners.get("arrivals"):
            found.append(Message("{people:,.0f} came, mostly from {partners}", **main(partners["arrivals"])))
        return found

    @property
    def moves_title(self) -> Message:
        return Message(
            "Moves at all ages, from {first} to {last}", first=self.job.cycle - self.step, last=self.job.cycle
        )

    def tiny(self, cells: pd.DataFrame) -> Message:
        """Of the cells in which somebody is exposed."""
        cells = cells[cells["exposure"] > 0]
        none = int((cells["events"] == 0).sum())
        return Message(
            "Cells on tiny counts: {tiny} of {cells}, of which {none} with no event.",
            tiny=int(cells["tiny"].sum()),
            cells=len(cells),
            none=none,
        )

    @property
    def notes(self) -> list[Message]:
        return [
            Message(
                "A tiny count is under {few} deaths or births in five years, or {few} census answers. Intervals take "
                "deaths and births as Poisson, and the census as independent answers that each stand for {weight} "
                "people.",
                few=FEW,
                weight=PEOPLE_PER_ANSWER,
            ),
            Message(
                "France's emigration is the share who left their zone or reservoir. A small zone has more departures "
                "than a large one, and more arrivals too: an effect changes only its departures."
            ),
        ]

    def to_json(self) -> dict[str, Any]:
        """Without the cells."""
        subject = {**asdict(self.job), "zone": self.zone, "step": self.step, "horizon": self.horizon}
        bands = [asdict(band) for band in self.bands]
        return subject | {"population": self.population, "bands": bands, "partners": self.partners}

    def __str__(self) -> str:
        """A message, so that the command can show it in any language."""
        place = {**asdict(self.job), "zone": self.territories.label(self.zone)}
        heading = Message("Zone {zone}, zoning {zoning}, cycle {cycle}", **place)
        lines = [Message("{place}, scenario {scenario}", place=heading, scenario=self.job.scenario), "", self.opening]
        for rank, band in enumerate(self.shown, start=1):
            lines.append(joined(". ", [str(rank), self.finding(band)]))
            lines += [joined("", ["   ", text]) for text in (self.effect(band), *self.moves(band.partners))]
        lines += ["", self.moves_title, *(joined("", ["  ", text]) for text in self.moves(self.partners)), ""]
        for family, cells in self.cells.groupby("family", sort=False):
            lines.append(joined(". ", [family_name(family, self.step), self.tiny(cells)]))
        return joined("\n", [*lines, "", *self.notes])


def _partners(flows: pd.DataFrame, zone: str, first: int = 0, last: int = TOP_AGE) -> Partners:
    """By the ages at the census."""
    found = {}
    for name, here, there in (("departures", "origin", "destination"), ("arrivals", "destination", "origin")):
        rows = flows[(flows[here] == zone) & (flows[there] != zone) & flows["age"].between(first, last)]
        people = rows.groupby(there, observed=True)["flow"].sum()
        found[name] = people.sort_values(ascending=False, kind="stable").to_dict()
    return found


def _differing(cells: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, Counts, float]]:
    """Each band whose interval leaves out France: its family, its cells, their sum, and France's value."""
    cells = cells[cells["family"].isin(RANKED)]
    for (family, _), band in cells.groupby(["family", np.searchsorted(BANDS, cells["age"], side="right")]):
        events, exposure, sexes, ages = (band[name].to_numpy() for name in ("events", "exposure", "sex", "age"))
        own = Counts(events, exposure, sexes, ages, sampled=family == "emigration")
        if (total := own.summed()).exposure > 0:
            france = float(np.average(band["france"], weights=own.exposure))
            low, high = total.interval(SURE)
            if not low <= france <= high:
                yield family, band, total, france


def _warnings(session: MemorySession, job: Job) -> list[str]:
    sources = session.sources(session.graph["quotient_audit"], job)
    files = [source.name for source in sources if (marks := provenance(source)) and marks.estimated]
    text = Message("Part of {files} is estimated, and the intervals leave out that error.", files=listed(files, 3))
    found: list[str] = [text] if files else []
    plan = session.context(job).plan
    if plan.calendar.is_rebased or plan.anchoring or plan.steering.constraints:
        found.append(
            Message(
                "The scenario's observed years, anchoring or targets make up for a change in a quotient, and can "
                "reverse its effect. To see the quotients' own weight, audit a scenario without them."
            )
        )
    return found


def audited_zone(territories: Territories, typed: str) -> str:
    if (zone := territories.find(typed)) is None:
        check_places([territories], [typed])
    if zone not in territories.zones:
        problem = Message("{name!r} is several zones, and each has its own quotients", name=typed)
        advice = Message("Audit one of: {zones}.", zones=listed(territories.members(zone)))
        raise InputError(Fault(problem, advice, value=typed))
    return zone


def audit(session: MemorySession, job: Job, zone: str, *, weigh: bool = True) -> Audit:
    """To `weigh` takes a projection for each band of ages. Without it, there are no `bands`."""
    context = session.context(job)
    if (table := read_result(session, job, "quotient_audit")) is None:
        raise needs_flows(str(job.scenario))
    cells = with_plain_text(table[table["zone"] == zone].reset_index(drop=True))
    flows = session.table(job, "zone_flows")
    flows = flows[(flows["origin"] == zone) | (flows["destination"] == zone)]
    population, step = at_horizon(session, job, zone), context.step
    bands: list[Band] = []
    differing = list(_differing(cells)) if weigh else []
    for family, band, total, france in differing:
        progress(Message("Weighing band of ages {number} of {count}", number=len(bands) + 1, count=len(differing)))
        first, last = int(band["age"].min()), int(band["age"].max())
        try:
            effect = with_france(session, job, zone, family, band) - population
        except InputError:
            effect = None
        partners = _partners(flows, zone, first + step, last + step) if family == "emigration" else {}
        around = float(np.average(band["departement"], weights=band["exposure"]))
        counts = float(total.events), float(total.exposure), float(total.raw)
        bands.append(Band(family, first, last, *counts, around, france, effect, partners))
    bands.sort(key=lambda band: -np.inf if band.effect is None else -abs(band.effect))
    horizon, territories = context.timeline.horizon, session.study.territories(job.zoning)
    partners = _partners(flows, zone)
    return Audit(job, zone, step, horizon, population, bands, partners, cells, territories, _warnings(session, job))


def needs_flows(scenario: str) -> InputError:
    problem = Message("{scenario} uses the net migration model, which has no moves between zones", scenario=scenario)
    return InputError(Fault(problem, Message("Name a scenario of the flow model."), value=scenario))
