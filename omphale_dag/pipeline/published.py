"""The edition that a scenario is fitted to, and the faults that show without projecting."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.published import Published
from omphale_dag.pipeline.catalogue import Rows
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.observed import rebase_year
from omphale_dag.pipeline.targets import targets
from omphale_dag.study import layouts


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
                    problem = f"the ages of {self.name} for {code} in {year} do not start at 0, or hold nobody"
                    advice = "Give the whole population, with each group under its first age."
                    raise InputError(Fault(problem, advice, listed(self.files), value=code))
                ages[code][int(year)] = groups.index.to_numpy(dtype=int), groups.to_numpy(dtype=float)
        return {code: Published(found[code], ages[code]) for code in found}


def _names_an_edition(context: Context) -> bool:
    rule = context.scenario.population_rule
    return rule is not None and rule.keys.edition is not None


def fits_an_edition(context: Context) -> bool:
    return context.is_benchmark and _names_an_edition(context)


def edition_of(context: Context) -> Edition:
    written, timeline = context.scenario.population_rule, context.timeline
    assert written is not None
    name, totals = str(written.keys.edition), context.catalogue.observed(layouts.PUBLISHED)
    if totals is None:
        advice = "Import INSEE's workbook of Omphale's results, or add the table to the folder data."
        raise InputError(written.fault("edition", "the study has no table projection_publiee", advice, name))
    rows = totals.load()
    if name not in (known := sorted(rows["edition"].unique())):
        raise InputError(written.fault("edition", f"the edition {name!r} is unknown", suggest(name, known), name))
    own = rows[(rows["edition"] == name) & rows["departement"].isin(context.geography.departements)]
    if not own["year"].between(timeline.start, timeline.last).any():
        problem = f"{name} has no département of the study from {timeline.start} to {timeline.horizon}"
        raise InputError(written.fault("edition", problem, "Choose another edition, horizon or cycle.", name))
    return Edition(name, totals, context.catalogue.observed(layouts.PUBLISHED_AGES))


def edition_gaps(context: Context) -> list[str]:
    """What the edition leaves open, for any zoning that is fitted to it."""
    if not (_names_an_edition(context) and context.calibrated):
        return []
    edition, rebased, timeline, found = edition_of(context), rebase_year(context), context.timeline, []
    name, totals = edition.name, edition.own(edition.totals)
    years, covered = totals["year"], set(totals["departement"][totals["year"].between(timeline.start, timeline.last)])
    if lacking := [code for code in context.geography.departements if code not in covered]:
        found.append(
            Message(
                "{edition} lacks the département {codes}, which is left as projected.",
                edition=name,
                codes=listed(lacking),
            )
        )
    groups = context.geography.departement_groups
    if pooled := [code for code, g in zip(context.geography.departements, groups, strict=True) if sum(groups == g) > 1]:
        found.append(
            Message(
                "Zones straddle the départements {codes}, which add up to {edition} only together.",
                edition=name,
                codes=listed(pooled),
            )
        )
    if years.min() > timeline.start and rebased is None:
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
    aged = edition.own(edition.ages)["year"].unique().tolist() if edition.ages else []
    if later := sorted(year for year in aged if year > timeline.last):
        found.append(
            Message(
                "The ages of {edition} in {years} are after the horizon, and are not used.",
                edition=name,
                years=listed(later),
            )
        )
    if rebased is not None:
        found.append(
            Message(
                "With `rebase`, départements keep their gap of {year} to {edition}, and follow its growth.",
                edition=name,
                year=rebased,
            )
        )
    return found


def check_edition(context: Context) -> None:
    """In any zoning, no target may rest on the benchmark's search, since the fit would undo it."""
    if not (_names_an_edition(context) and (context.calibrated or context.reads_reservoirs)):
        return
    name = edition_of(context).name
    undone = [target.rule.place for target in targets(context) if context.is_benchmark or target.inherited]
    for written in (written for written in context.written_rules() if written.place in undone):
        problem = f"it aims at a département, whose population is fitted to {name}"
        advice = "Aim at a zone of another zoning, or use a scenario without `calibrate_published`."
        raise InputError(written.fault("zone", problem, advice))
