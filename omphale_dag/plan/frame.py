"""What the zones must add up to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.constraints.constraint import Constraint
from omphale_dag.model.projection.published import Published
from omphale_dag.plan.request import Request
from omphale_dag.store.catalogue import Rows
from omphale_dag.study import layouts
from omphale_dag.study.scenarios import WrittenRule


@dataclass(frozen=True)
class Edition:
    name: str
    totals: Rows
    ages: Rows | None

    @property
    def files(self) -> list[str]:
        return [*self.totals.files, *(self.ages.files if self.ages else ())]

    def own(self, rows: Rows) -> pd.DataFrame:
        frame = rows.load().astype({"departement": str})
        return frame[frame["edition"] == self.name]

    def by_departement(self, first: int, last: int) -> dict[str, Published]:
        """The départements that have a total from the year `first` to `last`, with their figures of those years."""
        totals = self.own(self.totals)
        found = {
            code: dict(zip(rows["year"].tolist(), rows["population"].tolist(), strict=True))
            for code, rows in totals[totals["year"].between(first, last)].groupby("departement")
        }
        ages: dict[str, dict[int, tuple[np.ndarray, np.ndarray]]] = {code: {} for code in found}
        for (code, year), rows in self.own(self.ages).groupby(["departement", "year"]) if self.ages else ():
            if code in found and first <= year <= last:
                groups = rows.groupby(rows["age"].clip(upper=TOP_AGE))["population"].sum()
                if groups.index[0] != 0 or not groups.sum() > 0:
                    problem = Message(
                        "the ages of {name} for {code} in {year} do not start at 0, or hold nobody",
                        name=self.name,
                        code=code,
                        year=year,
                    )
                    advice = Message("Give the whole population, with each group under its first age.")
                    raise InputError(Fault(problem, advice, listed(self.files), value=code))
                ages[code][int(year)] = groups.index.to_numpy(dtype=int), groups.to_numpy(dtype=float)
        return {code: Published(found[code], ages[code]) for code in found}


@dataclass(frozen=True)
class Frame:
    fitted: bool  # the zones add up to the benchmark's départements
    is_own: bool  # the zones are the départements, and add up to what the `population` rule gives
    edition: Edition | None  # that this job, or its benchmark, is fitted to

    @property
    def calibrated(self) -> bool:
        return self.fitted or self.is_own

    @property
    def fits_edition(self) -> bool:
        return self.is_own and self.edition is not None


def frame_of(request: Request) -> Frame:
    scenario = request.scenario
    choice = scenario.keys.fit_to_benchmark
    fitted = not request.is_benchmark and (scenario.calibrated if choice is None else choice)
    reads_edition = scenario.edition and (request.is_benchmark or fitted or request.reads_reservoirs)
    return Frame(fitted, request.is_benchmark and scenario.calibrated, _edition(request) if reads_edition else None)


def _edition(request: Request) -> Edition:
    written, timeline = request.scenario.population_rule, request.timeline
    assert written is not None
    name, totals = str(written.keys.edition), request.catalogue.observed(layouts.PUBLISHED)
    if totals is None:
        advice = Message("Import INSEE's workbook of Omphale's results, or add the table to the folder data.")
        raise InputError(written.fault("edition", Message("the study has no table projection_publiee"), advice, name))
    rows = totals.load()
    if name not in (known := sorted(rows["edition"].unique())):
        problem = Message("the edition {name!r} is unknown", name=name)
        raise InputError(written.fault("edition", problem, suggest(name, known), name))
    own = rows[(rows["edition"] == name) & rows["departement"].isin(request.geography.departements)]
    if not own["year"].between(timeline.start, timeline.last).any():
        problem = Message(
            "{name} has no département of the study from {start} to {horizon}",
            name=name,
            start=timeline.start,
            horizon=timeline.horizon,
        )
        raise InputError(written.fault("edition", problem, Message("Choose another edition, horizon or cycle."), name))
    return Edition(name, totals, request.catalogue.observed(layouts.PUBLISHED_AGES))


def edition_gaps(request: Request, frame: Frame) -> list[str]:
    """What the edition leaves open, for any zoning that is fitted to it."""
    edition, calendar, timeline = frame.edition, request.calendar, request.timeline
    if edition is None or not frame.calibrated:
        return []
    found: list[str] = []
    name, totals = edition.name, edition.own(edition.totals)
    years, covered = totals["year"], set(totals["departement"][totals["year"].between(timeline.start, timeline.last)])
    if lacking := [code for code in request.geography.departements if code not in covered]:
        found.append(
            Message(
                "{edition} lacks the département {codes}, which is left as projected.",
                edition=name,
                codes=listed(lacking),
            )
        )
    groups = request.geography.departement_groups
    if pooled := [code for code, g in zip(request.geography.departements, groups, strict=True) if sum(groups == g) > 1]:
        found.append(
            Message(
                "Zones straddle the départements {codes}, which add up to {edition} only together.",
                edition=name,
                codes=listed(pooled),
            )
        )
    if years.min() > timeline.start and not calendar.is_rebased:
        found.append(
            Message(
                "{edition} starts in {year}: the fit sets in by degrees from {start}.",
                edition=name,
                year=years.min(),
                start=timeline.start,
            )
        )
    if years.max() < timeline.horizon:
        found.append(
            Message("{edition} stops in {year}: later years keep that year's factors.", edition=name, year=years.max())
        )
    if calendar.is_rebased:
        found.append(
            Message(
                "With `rebase`, départements keep their gap of {year} to {edition}, and follow its growth.",
                edition=name,
                year=calendar.last_counted,
            )
        )
    return found


def refuse_undone(
    request: Request, frame: Frame, written: Sequence[WrittenRule], constraints: Sequence[Constraint]
) -> None:
    """No target may rest on the benchmark's search if an edition is fitted, since the fit would undo it."""
    undone = [one.rule.place for one in constraints if request.is_benchmark or one.inherited]
    for rule in written:
        if frame.edition and rule.place in undone:
            problem = Message("it aims at a département, whose population is fitted to {name}", name=frame.edition.name)
            advice = Message("Aim at a zone of another zoning, or use a scenario without `calibrate_published`.")
            raise InputError(rule.fault("zone", problem, advice))
