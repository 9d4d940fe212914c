"""What a plan would take: the arrivals that meet a target, and the dwellings that households need."""

from itertools import pairwise
from typing import Any

import numpy as np

from omphale_dag.model.constraints.constraint import Constraint
from omphale_dag.model.constraints.uptake import LIKELY_DELAY, LIKELY_UPTAKE, fills_at_once
from omphale_dag.results.report.document import Block, Heading, Paragraph, Table
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.tables import by_year, milestones
from omphale_dag.results.tables import read_result
from omphale_dag.study.dwellings import CHANGES
from omphale_dag.study.scenario_keys import DwellingRates

IN_SUMMARY = 2  # targets
NEEDS = ("population_growth", "smaller_households", "renewal", "vacancy", "second_homes", "backlog")
SHARES = ("vacancy", "second_homes", "renewal")


def _targets(subject: Subject) -> list[tuple[Projection, Any]]:
    frames = [(one, read_result(subject.session, one.job, "targets")) for one in subject.projections]
    return [(one, row) for one, frame in frames if frame is not None for row in frame.itertuples()]


def _wanted(subject: Subject, row: Any) -> str:
    size = subject.say(f"target.{row.measure}", count=subject.say.number(row.wanted), year=row.year)
    return size if row.bound == "equal" else subject.say(f"target.{row.bound}", size=size)


def targets(subject: Subject) -> list[Block]:
    say, rows = subject.say, []
    for one, row in _targets(subject):
        arrivals = [say.number(people) for people in (row.observed_arrivals, row.arrivals_without_targets)]
        sizes = [_wanted(subject, row), say.number(row.without_targets), say.number(row.factor, 2)]
        rows.append(
            [
                subject.scenario(one),
                subject.rule_place(row.zone),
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
    """The dwellings needed in the base year and at the horizon."""
    first, last = one.grid("dwellings")["dwellings"][[one.base_year - one.start, -1]][:, one.columns(place)].sum(axis=1)
    return float(first), float(last)


def dwellings(subject: Subject, place: Place) -> list[Block]:
    say, rows = subject.say, []
    for one in (one for one in subject.projections if one.session.table(one.job, "dwellings") is not None):
        first, last = _stock(one, place)
        added = [say.number((last - first) / years, signed=True) for years in (1, one.horizon - one.base_year)]
        rows.append([subject.scenario(one), str(one.horizon), say.number(first), say.number(last), *added])
    stocks = [say(f"dwellings.{name}") for name in ("first", "last", "added")]
    headers = [say("column.scenario"), say("column.horizon"), *stocks, say("column.a_year")]
    return [Table(say("dwellings.title"), "tnnnnn", headers, rows, say("dwellings.note"))] if rows else []


def _dwelling_keys(say: Language, keys: DwellingRates) -> list[str]:
    """Each key that is given, with its value in words."""

    def share(value: float | dict[int, float]) -> str:
        if not isinstance(value, dict):
            return say("format.percent", value=say.exact(100 * value))
        return say.listing(say("ages.rate_in", rate=share(own), year=year) for year, own in sorted(value.items()))

    def change(value: float | dict[int, float]) -> str:
        if not isinstance(value, dict):
            return say("dwellings.change", value=say.number(value, signed=True)) if value else say("dwellings.frozen")
        return say.listing(say("dwellings.since", change=change(own), year=year) for year, own in sorted(value.items()))

    found = [say(f"dwellings.{name}", value=share(v)) for name in SHARES if (v := getattr(keys, name)) is not None]
    for name in CHANGES.values():
        if (value := getattr(keys, name)) is not None:
            found.append(say(f"dwellings.{name}", value=change(value)))
    return [*found, say("dwellings.backlog", value=say.number(keys.backlog))] if keys.backlog else found


def dwelling_rates(subject: Subject, one: Projection) -> list[str]:
    """The common hypotheses, then each zone's own."""
    say, keys = subject.say, one.context.scenario.keys.dwellings
    if keys is None:
        return []
    given: list[tuple[str, DwellingRates]] = [(say("dwellings.stock"), keys)]
    given += [(say("dwellings.stock_of", name=subject.label(zone)), own) for zone, own in keys.zones.items()]
    lines = [
        say("rule.plain", what=title, how=say("rule.and").join(pairs))
        for title, own in given
        if (pairs := _dwelling_keys(say, own))
    ]
    return lines + [say("dwellings.from_census")] * (keys.vacancy is None or keys.second_homes is None)


def _needs(subject: Subject, place: Place, first: int, last: int) -> dict[str, float]:
    """The dwellings to build a year, between two 1 January. Nothing unless they are known for all the place's zones."""
    main = subject.main
    if not main.has("housing_needs"):
        return {}
    cells = slice(first - main.start, last - main.start), main.columns(place)
    needs = {name: float(v[cells].sum()) / (last - first) for name, v in main.grid("housing_needs").arrays.items()}
    return needs if np.isfinite(needs["total"]) else {}


def _periods(subject: Subject) -> list[tuple[int, int]]:
    """Those that the main scenario names, such as a PLH's. Both years are included."""
    keys = subject.main.context.scenario.keys.dwellings
    return list(dict.fromkeys((first, last) for first, last in keys.periods or ())) if keys else []


def housing(subject: Subject, place: Place) -> list[str]:
    """Over the first period that the scenario names, or else up to the report's year. No past year counts."""
    say, main = subject.say, subject.main
    start = main.base_year
    year = subject.year if subject.year > start else main.horizon
    when = say("needs.between", start=start, year=year)
    for first, last in [period for period in _periods(subject) if period[1] >= start][:1]:
        start, year = max(first, start), last + 1
        when = say("needs.during", first=start, last=last)
    if not (needs := _needs(subject, place, start, year)):
        return []
    key = "none" if needs["total"] <= 0 else "split" if 1 <= needs["break_even"] <= needs["total"] else "total"
    figures = {name: say.about(abs(needs[name])) for name in ("total", "break_even")}
    frozen = all(rule.keys.component != "headship" for rule in subject.main.context.plan.written)
    return [say(f"needs.say_{key}", when=when, **figures) + f" {say('needs.frozen')}" * frozen]


def _other_uptake(subject: Subject, constraint: Constraint) -> list[str]:
    """The population once a programme is built: if all is lived in, and at the likelier uptake or at its own.

    The one that was not projected scales what the place gains, so the programme must be alone there.
    """
    say, main, rule, zones = subject.say, subject.main, constraint.rule, list(constraint.zones)
    near = [one for one in main.context.plan.steering.constraints if set(one.zones) & set(zones)]
    end = min(constraint.steps[-1] + 1, main.horizon)
    if constraint.bound or constraint.inherited or len(near) > 1:
        return []
    gained = np.r_[0, main.grid("newcomers")["population"][:, zones].sum(axis=1)]
    people = float(main.by_zone["population"][end - main.start, zones].sum())
    usual = people - gained[end - main.start]
    if fills_at_once(rule):
        likely = usual + LIKELY_UPTAKE * gained[max(end - LIKELY_DELAY - main.start, 0)]
        figures = {"full": say.about(people, 4), "likely": say.about(likely, 4), "usual": say.about(usual, 4)}
        key = "needs.likelier" if people >= usual else "needs.likelier_below"
        return [say(key, year=end, uptake=say.percent(LIKELY_UPTAKE, 0), **figures)]
    text = say("needs.uptake", uptake=say.percent(rule.uptake, 0), delay=say.number(rule.delay))
    if rule.uptake and end + rule.delay <= main.horizon:
        full = usual + gained[end + rule.delay - main.start] / rule.uptake
        text += " " + say("needs.if_full", year=end, full=say.about(full, 4), people=say.about(people, 4))
    return [text]


def programmes(subject: Subject) -> list[str]:
    """The main scenario's, the leading place's first: its needs are then a choice, and not a finding."""
    say, found = subject.say, []
    if (frame := read_result(subject.session, subject.main.job, "yearly_targets")) is None:
        return []
    built = frame[frame["measure"] == "dwellings"].groupby(["target", "place"], observed=True)
    asked = subject.main.context.plan.steering.constraints
    for (number, place), solved in sorted(built, key=lambda group: group[0][1] != subject.lead)[:IN_SUMMARY]:
        constraint = next(one for one in asked if (one.number, one.place) == (number, place))
        rows = solved[solved["year"].isin(constraint.steps)]
        name = subject.rule_place(place)
        years = {"first": rows["year"].min(), "last": rows["year"].max()}
        figures = {"place": say.quoted(name), "built": say.about(rows["reached"].mean(), 4), **years}
        text = say("needs.programme" if fills_at_once(constraint.rule) else "needs.built", **figures)
        if (bound := rows["bound"].iloc[0]) != "equal":
            text = say(f"needs.{bound}", bound=say.about(rows["wanted"].mean(), 4), **figures)
        usual = rows["without_targets"].mean()  # unknown for a rule that was solved on the départements
        found.append(f"{text} {say('needs.unplanned', total=say.about(usual))}" if usual > 0 else text)
        found += _other_uptake(subject, constraint)
    return found


def _needs_table(say: Language, title: str, columns: dict[str, dict[str, float]], note: str) -> list[Table]:
    needs = columns.values()
    names = [*(name for name in NEEDS if any(round(own[name]) for own in needs)), "total", "break_even"]
    rows = {say(f"needs.{name}"): [say.number(own[name]) for own in needs] for name in names}
    return by_year(title, list(columns), rows, f"{note} {say('needs.note')}")


def needs_tables(subject: Subject, place: Place) -> list[Table]:
    """For each period that the scenario names, then by decade."""
    say, found = subject.say, []
    decades = {f"{first}–{last}": _needs(subject, place, first, last) for first, last in pairwise(milestones(subject))}
    if not all(decades.values()):
        return []
    for first, last in _periods(subject):
        yearly = _needs(subject, place, first, last + 1)
        sums = {name: value * (last + 1 - first) for name, value in yearly.items()}
        title, note = (say(f"needs.period_{key}", first=first, last=last) for key in ("title", "note"))
        found += _needs_table(say, title, {say("needs.period_sum"): sums, say("column.a_year"): yearly}, note)
    return found + _needs_table(say, say("needs.title"), decades, say("needs.decades_note"))


def target_findings(subject: Subject) -> list[str]:
    say, found = subject.say, []
    for one, row in _targets(subject)[:IN_SUMMARY]:
        figures = {"extra": say.about(abs(row.extra_arrivals)), "observed": say.about(row.observed_arrivals)}
        names = {"scenario": subject.quoted(one), "zone": subject.rule_place(row.zone), "wanted": _wanted(subject, row)}
        key = "met" if row.factor == 1 else "more" if row.extra_arrivals >= 0 else "fewer"
        found.append(say(f"target.{key}", **figures, **names))
    return found
