"""What a plan would take: the arrivals that meet a target, and the dwellings that households need."""

from itertools import pairwise
from typing import Any

import numpy as np

from omphale_dag.results.report.document import Block, Heading, Paragraph, Table
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.tables import by_year, milestones
from omphale_dag.results.tables import read_result

IN_SUMMARY = 2  # targets
NEEDS = ("population_growth", "smaller_households", "renewal", "vacancy", "second_homes", "backlog")


def _targets(subject: Subject) -> list[tuple[Projection, Any]]:
    frames = [(one, read_result(subject.session, one.job, "targets")) for one in subject.projections]
    return [(one, row) for one, frame in frames if frame is not None for row in frame.itertuples()]


def _zones(subject: Subject, row: Any) -> str:
    return subject.label(row.zone) if row.zone in subject.sizes else row.zone


def _wanted(subject: Subject, row: Any) -> str:
    return subject.say(f"target.{row.measure}", count=subject.say.number(row.wanted), year=row.year)


def targets(subject: Subject) -> list[Block]:
    say, rows = subject.say, []
    for one, row in _targets(subject):
        arrivals = [say.number(people) for people in (row.observed_arrivals, row.arrivals_without_targets)]
        sizes = [_wanted(subject, row), say.number(row.without_targets), say.number(row.factor, 2)]
        rows.append(
            [
                subject.scenario(one),
                _zones(subject, row),
                *sizes,
                *arrivals,
                say.number(row.extra_arrivals, signed=True),
            ]
        )
    names = ("wanted", "without", "factor", "observed", "usual", "extra")
    headers = [say("column.scenario"), say("column.zone"), *(say(f"target.{name}") for name in names)]
    table = Table("", "tttnnnnn", headers, rows, say("target.note"))
    return [Heading(say("target.title")), Paragraph(say("target.intro"), leads=True), table] if rows else []


def _stock(one: Projection, place: Place) -> tuple[float, float]:
    """The dwellings needed at the start and at the horizon."""
    first, last = one.grid("dwellings")["dwellings"][[0, -1]][:, one.columns(place)].sum(axis=1)
    return float(first), float(last)


def dwellings(subject: Subject, place: Place) -> list[Block]:
    say, rows = subject.say, []
    for one in (one for one in subject.projections if one.has("dwellings")):
        first, last = _stock(one, place)
        added = [say.number((last - first) / years, signed=True) for years in (1, one.horizon - one.start)]
        rows.append([subject.scenario(one), str(one.horizon), say.number(first), say.number(last), *added])
    stocks = [say(f"dwellings.{name}") for name in ("first", "last", "added")]
    headers = [say("column.scenario"), say("column.horizon"), *stocks, say("column.a_year")]
    return [Table(say("dwellings.title"), "tnnnnn", headers, rows, say("dwellings.note"))] if rows else []


def dwelling_rates(subject: Subject, one: Projection) -> list[str]:
    say, keys = subject.say, one.context.scenario.keys.dwellings
    if keys is None:
        return []
    if not all(isinstance(share, float) for share in (keys.vacancy, keys.second_homes)):
        return [say("dwellings.changing")]
    shares = [say("format.percent", value=say.exact(100 * v)) for v in (keys.vacancy, keys.second_homes)]
    others = [say("dwellings.other_rates", names=say.listing(map(say.quoted, keys.zones)))] if keys.zones else []
    return [say("dwellings.rates", vacancy=shares[0], second_homes=shares[1]), *others]


def _needs(subject: Subject, place: Place, first: int, last: int) -> dict[str, float]:
    """The dwellings to build a year, between two 1 January. Nothing unless they are known for all the place's zones."""
    main = subject.main
    if not main.has("housing_needs"):
        return {}
    cells = slice(first - main.start, last - main.start), main.columns(place)
    needs = {name: float(v[cells].sum()) / (last - first) for name, v in main.grid("housing_needs").arrays.items()}
    return needs if np.isfinite(needs["total"]) else {}


def housing(subject: Subject, place: Place) -> list[str]:
    say, needs = subject.say, _needs(subject, place, subject.main.start, subject.year)
    if not needs:
        return []
    key = "none" if needs["total"] <= 0 else "split" if 1 <= needs["break_even"] <= needs["total"] else "total"
    figures = {name: say.about(abs(needs[name])) for name in ("total", "break_even")}
    frozen = all(rule.keys.component != "headship" for rule in subject.main.context.written_rules())
    return [say(f"needs.say_{key}", **figures, **subject.period) + f" {say('needs.frozen')}" * frozen]


def needs_tables(subject: Subject, place: Place) -> list[Table]:
    say, periods = subject.say, list(pairwise(milestones(subject)))
    needs = [_needs(subject, place, *period) for period in periods]
    if not all(needs):
        return []
    names = [*(name for name in NEEDS if any(round(own[name]) for own in needs)), "total", "break_even"]
    rows = {say(f"needs.{name}"): [say.number(own[name]) for own in needs] for name in names}
    return by_year(say("needs.title"), [f"{first}–{last}" for first, last in periods], rows, say("needs.note"))


def target_findings(subject: Subject) -> list[str]:
    say, found = subject.say, []
    for one, row in _targets(subject)[:IN_SUMMARY]:
        figures = {"extra": say.about(abs(row.extra_arrivals)), "observed": say.about(row.observed_arrivals)}
        names = {"scenario": subject.quoted(one), "zone": _zones(subject, row), "wanted": _wanted(subject, row)}
        found.append(say("target.more" if row.extra_arrivals >= 0 else "target.fewer", **figures, **names))
    return found
