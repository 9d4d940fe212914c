"""Our figure beside a published projection's, and what the gap is made of."""

from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats
from omphale_dag.results.report.document import Table
from omphale_dag.results.report.labels import edition_name
from omphale_dag.results.report.outside import Published
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import change


@dataclass(frozen=True)
class Gap:
    """Each cause's people, and the words that say how it was found. They add up to `ours` less the published figure."""

    ours: float
    causes: dict[str, float]
    figures: dict[str, object]
    is_unimposed: bool  # `ours` comes from the départements' projection, which has no local target


def _benchmark(main: Projection, codes: list[str] | None = None) -> Floats | None:
    """By year, the people of some départements or of all, in the projection that the zones are fitted to."""
    plan = main.context.plan
    if plan.benchmark is None or not plan.frame.fitted:
        return None
    grid = main.session.table(plan.benchmark, "population")
    return np.asarray((grid.select(zone=codes) if codes else grid).array.sum(axis=(1, 2, 3)))


def _interpolated(people: dict[int, float], year: int) -> float:
    return float(np.interp(year, *np.array(sorted(people.items())).T))


def split_gap(subject: Subject, theirs: Published, year: int) -> Gap | None:
    """None if the scenario has no figure for the départements. Each cause is taken after those before it.

    There is no cause if the edition starts after the last observed year.
    """
    say, main, geography = subject.say, subject.main, subject.outside.geography
    columns = np.isin(geography.departements, theirs.codes)
    zones = np.flatnonzero(geography.overlaps[:, columns].any(axis=1)).tolist()
    is_whole = not geography.overlaps[zones][:, ~columns].any()
    people = main.by_zone["population"][:, zones].sum(axis=1) if is_whole else _benchmark(main, theirs.codes)
    if people is None:
        return None
    counted = min(main.last_counted, year)
    base = max((own for own in theirs.people if main.start <= own <= counted), default=counted)
    first, last = people[[base - main.start, year - main.start]]
    is_unimposed = not is_whole and any(not one.inherited for one in main.context.plan.steering.constraints)
    if base < min(theirs.people):
        return Gap(last, {}, {}, is_unimposed)
    there = _interpolated(theirs.people, base)
    growth = theirs.people[year] / there
    causes = {"start": (first - there) * growth}
    figures: dict[str, object] = {"base": base, "here": say.about(first, 4), "there": say.about(there, 4)}
    nation = _benchmark(main) if geography.has_reservoirs else main.by_zone["population"].sum(axis=1)
    if nation is not None and year in theirs.nation and min(theirs.nation) <= base:
        ours = nation[[base - main.start, year - main.start]]
        published = [_interpolated(theirs.nation, own) for own in (base, year)]
        causes["nation"] = first * growth * (ours[1] / ours[0] * published[0] / published[1] - 1)
        figures |= {"our_growth": change(say, *ours), "their_growth": change(say, *published)}
    if is_whole:
        causes["imposed"] = main.gained(zones, year) - main.gained(zones, base) * growth
    causes["local" if "nation" in causes else "growth"] = last - theirs.people[year] - sum(causes.values())
    return Gap(last, {name: part for name, part in causes.items() if round(part)}, figures, is_unimposed)


def _compared(subject: Subject, place: Place) -> tuple[Published, int] | None:
    """In the report's year, or else the last one before it that was published."""
    found = subject.outside.published(place)
    years = [year for year in found.people if subject.main.start < year <= subject.year] if found else []
    return (found, max(years)) if found and years and (place == subject.lead or not found.departement) else None


def finding(subject: Subject, place: Place) -> list[str]:
    if not (compared := _compared(subject, place)):
        return []
    say, (theirs, year) = subject.say, compared
    name = subject.departement(theirs.departement) if theirs.departement else ""
    figures = {"edition": edition_name(say, theirs.edition), "people": say.about(theirs.people[year], 4)}
    found = [say("published.around" if name else "published.here", name=name, year=year, **figures)]
    if not (gap := split_gap(subject, theirs, year)):
        return [f"{found[0]} {say('published.unknown')}"]
    key = "published.unimposed" if gap.is_unimposed else "published.ours"
    found.append(say(key, people=say.about(gap.ours, 4), gap=change(say, theirs.people[year], gap.ours)))
    parts = [say(f"published.{c}", people=say.about(n, signed=True), **gap.figures) for c, n in gap.causes.items()]
    return [" ".join(found + [say("published.causes", causes=say.listing(parts))] * bool(parts))]


def table(subject: Subject) -> list[Table]:
    """From the published figure to ours, cause by cause."""
    compared = _compared(subject, subject.lead)
    if not compared or not (gap := split_gap(subject, *compared)):
        return []
    say, (theirs, year) = subject.say, compared
    rows = [[say("column.published", edition=edition_name(say, theirs.edition)), say.number(theirs.people[year])]]
    rows += [[say(f"published.{c}_row", **gap.figures), say.number(n, signed=True)] for c, n in gap.causes.items()]
    rows.append([say("rule.scenario", name=subject.quoted(subject.main)), say.number(gap.ours)])
    place = subject.departement(theirs.departement) if theirs.departement else subject.place_name
    note = say("published.note") + f" {say('published.unimposed_note')}" * gap.is_unimposed
    if gap.figures and gap.figures["base"] not in theirs.people:
        note += f" {say('published.interpolated', **gap.figures)}"
    return [Table(say("published.title", place=place, year=year), "tn", ["", say("column.people")], rows, note)]
