"""What a plan would take: the arrivals that meet a target, and the dwellings that households need."""

from itertools import groupby, pairwise, product
from typing import Any

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.constraints.constraint import Constraint, Measure
from omphale_dag.model.constraints.uptake import LIKELY_DELAY, LIKELY_UPTAKE, fills_at_once
from omphale_dag.results.exports.listings import SURPLUS
from omphale_dag.results.report.document import Block, Heading, Paragraph, Table
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.subject import MOST_PAGES, Subject
from omphale_dag.results.report.tables import by_year
from omphale_dag.results.tables import read_result
from omphale_dag.study.dwellings import CHANGES, PERIOD
from omphale_dag.study.scenario_keys import DwellingRates

IN_SUMMARY = 2  # targets
MOST_ROWS = 60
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


def imposed(subject: Subject, one: Projection) -> list[str]:
    """Each of a scenario's targets and programmes, in a few words."""
    say, found = subject.say, []
    for _, group in groupby(one.context.plan.steering.constraints, key=lambda constraint: constraint.number):
        parts = list(group)
        first, years = parts[0], sorted({year for part in parts for year in part.wanted})
        total = sum(sum(part.wanted.values()) for part in parts)
        if first.measure.is_size:
            measure = "households" if first.measure.counts_households else "population"
            what = say(f"target.{measure}", count=say.number(total), year=years[0])
        elif budget := first.budget:
            what = say("target.land", count=say.number(budget.hectares), first=budget.years[0], last=budget.years[-1])
        elif first.measure.counts_dwellings:
            what = say("target.built", count=say.about(total / len(years), 4), first=years[0], last=years[-1])
        else:
            rate = say("format.percent", value=say.exact(first.rule.growth_rate or 0, signed=True))
            what = say("target.rate", rate=rate, first=years[0], last=years[-1] + one.step)
        if first.bound:
            what = say(f"target.{first.bound.name.lower()}", size=what)
        zones = [one.all_zones[zone] for part in parts for zone in part.zones]
        found.append(say("target.where", what=what, place=say.listing(subject.names(zones), 3)))
    return found


def needs(one: Projection, place: Place, first: int, end: int) -> dict[str, float]:
    """The dwellings to build a year, between two 1 January. Nothing unless they are known for all the place's zones."""
    if not np.isfinite(one.during("housing_needs", "total", place, first, end)):
        return {}
    names = (*NEEDS, "total", "break_even")
    return {name: one.during("housing_needs", name, place, first, end) / (end - first) for name in names}


def named_periods(subject: Subject) -> list[tuple[int, int]]:
    """Those that the main scenario names, such as a PLH's, each between two 1 January."""
    keys = subject.main.context.scenario.keys.dwellings
    return list(dict.fromkeys((first, last + 1) for first, last in keys.periods or ())) if keys else []


def decades(subject: Subject) -> list[tuple[int, int]]:
    """From the base year to the horizon. A year or two left over join the decade beside them."""
    first, end = subject.main.base_year, subject.main.horizon
    return list(pairwise([first, *(year for year in range(first + 3, end - 2) if year % 10 == 0), end]))


def first_period(subject: Subject) -> tuple[int, int]:
    """The first that the scenario names; or else up to the report's year, and six years at most from a `base_year`.

    No year before the base year counts.
    """
    start = subject.main.base_year
    last = subject.year if subject.year > start else subject.main.horizon
    if subject.main.context.scenario.keys.base_year:
        last = min(last, start + PERIOD)
    named = ((max(first, start), end) for first, end in named_periods(subject) if end > start)
    return next(named, (start, last))


def past_needs(subject: Subject, place: Place) -> tuple[str, dict[str, float]]:
    """The years between the last two censuses, and those of their yearly figures that all the place's zones have."""
    past = read_result(subject.session, subject.main.job, "past_housing_needs")
    if past is None or (past := past[past["zone"].isin(subject.territories.members(place))]).empty:
        return "", {}
    past = past[past["last_year"] == past["last_year"].max()]
    first, last = past["first_year"].min(), past["last_year"].max()
    sums = past[["total", "smaller_households", "renewal", "break_even"]].sum(skipna=False).dropna()
    return f"{first}–{last}", (sums / (last + 1 - first)).to_dict()


def _no_renewal(subject: Subject, place: Place) -> list[str]:
    say = subject.say
    period, past = past_needs(subject, place)
    if past.get("renewal", 0) < 1:
        return [say("needs.no_renewal")]
    figures = {name: say.about(past[name], 4) for name in ("total", "renewal")}
    return [say("needs.no_renewal"), say("needs.past_renewal", period=period, **figures)]


def housing(subject: Subject, place: Place) -> list[str]:
    say, main = subject.say, subject.main
    first, end = first_period(subject)
    if not (own := needs(main, place, first, end)):
        return []
    when = say("needs.during", first=first, last=end - 1)
    if main.is_imposed(place, first, end):
        return [say("needs.say_imposed", when=when, total=say.about(own["total"], 4))]
    key = "none" if own["total"] <= 0 else "split" if 1 <= own["break_even"] <= own["total"] else "total"
    figures = {name: say.about(abs(own[name]), 4) for name in ("total", "break_even")}
    frozen = all(rule.keys.component != "headship" for rule in main.context.plan.written)
    found = [say(f"needs.say_{key}", when=when, **figures), *[say("needs.frozen")] * frozen]
    return [" ".join(found if own["renewal"] else [*found, *_no_renewal(subject, place)])]


def _other_uptake(subject: Subject, parts: list[Constraint]) -> list[str]:
    """The population once a programme is built: if all is lived in, and at the likelier uptake or at its own.

    The one that was not projected scales what the place gains, so the programme must be alone there.
    """
    say, main, rule = subject.say, subject.main, parts[0].rule
    zones = [zone for part in parts for zone in part.zones]
    near = [one for one in main.context.plan.steering.constraints if set(one.zones) & set(zones)]
    end = min(parts[0].steps[-1] + 1, main.horizon)
    if any(part.bound or part.inherited for part in parts) or len(near) > len(parts):
        return []
    people = float(main.by_zone["population"][end - main.start, zones].sum())
    usual = people - main.gained(zones, end)
    if fills_at_once(rule):
        likely = usual + LIKELY_UPTAKE * main.gained(zones, end - LIKELY_DELAY)
        figures = {"full": say.about(people, 4), "likely": say.about(likely, 4), "usual": say.about(usual, 4)}
        key = "needs.likelier" if people >= usual else "needs.likelier_below"
        return [say(key, year=end, uptake=say.percent(LIKELY_UPTAKE, 0), **figures)]
    text = say("needs.uptake", uptake=say.percent(rule.uptake, 0), delay=say.number(rule.delay))
    if rule.uptake and end + rule.delay <= main.horizon:
        full = usual + main.gained(zones, end + rule.delay) / rule.uptake
        text += " " + say("needs.if_full", year=end, full=say.about(full, 4), people=say.about(people, 4))
    return [text]


def _programmes(one: Projection) -> list[list[Constraint]]:
    """Those on separate places, with the same years and terms, are the parts of one."""
    found: dict[object, list[Constraint]] = {}
    for part in (own for own in one.context.plan.steering.constraints if own.measure is Measure.DWELLINGS):
        terms = part.steps, part.bound, part.rule.uptake, part.rule.delay
        overlaps = any(set(other.zones) & set(part.zones) for other in found.get(terms, []))
        found.setdefault((terms, part.number) if overlaps else terms, []).append(part)
    return list(found.values())


def programmes(subject: Subject) -> list[str]:
    """All of the main scenario's, each with its parts from the largest down."""
    say, main, found = subject.say, subject.main, []
    for parts in _programmes(main):
        first, solved = parts[0], subject.session.table(main.job, "yearly_targets")
        solved = solved[solved["year"].isin(first.steps)]
        means = solved.groupby(["target", "place"], observed=True)[["wanted", "reached", "without_targets"]].mean()
        own = means.reindex([(part.number, part.place) for part in parts]).dropna(subset="reached")
        if own.empty:  # it is on départements that the zoning leaves alone
            continue
        total = own.sum(skipna=False)  # `without_targets` is unknown for a rule that was solved on the départements
        built = own["reached"].droplevel(0).sort_values(ascending=False)
        places = [say.quoted(subject.rule_place(place)) for place in built.index]
        if len(places) > 1:
            places = [f"{place} ({say.about(count, 4)})" for place, count in zip(places, built, strict=True)]
        key = first.bound.name.lower() if first.bound else "programme" if fills_at_once(first.rule) else "built"
        figures = {"built": say.about(total["reached"], 4), "bound": say.about(total["wanted"], 4)}
        text = say(f"needs.{key}", place=say.listing(places), first=first.steps[0], last=first.steps[-1], **figures)
        if total["without_targets"] > 0:
            text += " " + say("needs.unplanned", total=say.about(total["without_targets"], 4))
        found.append(" ".join([text, *_other_uptake(subject, parts)]))
    return found


def _all_needs(subject: Subject) -> list[Table]:
    """A row for each scenario, period and place. If that is too many, only the main scenario has its zones."""
    say, lead, rows = subject.say, subject.lead, []
    periods = named_periods(subject) or [first_period(subject)]
    zones = subject.territories.members(lead)
    places = list(dict.fromkeys([lead, *(zones if 1 < len(zones) <= MOST_PAGES else ()), *subject.pages]))
    places = [place for place in places if place == lead or subject.territories.members(place) != zones]
    crowded = len(subject.projections) * len(periods) * len(places) > MOST_ROWS
    has_surplus = False
    for one, (first, end), place in product([*subject.projections, *subject.adopted], periods, places):
        shown = one in subject.compared(place) and (one is subject.main or place == lead or not crowded)
        if shown and (own := needs(one, place, first, end)):
            figures = map(say.number, (own["total"] * (end - first), own["total"], own["break_even"]))
            has_surplus |= own["total"] < 0
            if one in subject.adopted:
                kind = say.render(Message("as adopted"))
            else:
                kind = say("needs.hypothesis" if one.is_imposed(place, first, end) else "needs.need")
            rows.append([subject.scenario(one), f"{first}–{end - 1}", subject.label(place), kind, *figures])
    headers = [
        say(f"column.{name}") for name in ("scenario", "period", "place", "kind", "dwellings", "a_year", "break_even")
    ]
    note = say("needs.all_note") + f" {say('needs.break_even_varies')}" * (len({row[0] for row in rows}) > 1)
    note += f" {say.render(SURPLUS)}" * has_surplus
    table = Table(say("needs.title"), "ttttnnn", headers, rows, note)
    return [table] if rows else []


def needs_tables(subject: Subject) -> list[Table]:
    """The dwellings of every scenario, then what those of the main one are for."""
    say, main, totals, yearly = subject.say, subject.main, {}, []
    for first, end in named_periods(subject) or decades(subject):
        if own := needs(main, subject.lead, first, end):
            totals[f"{first}–{end - 1}"] = {name: value * (end - first) for name, value in own.items()}
            yearly.append(say.number(own["total"]))
    names = [*(name for name in NEEDS if any(round(own[name]) for own in totals.values())), "total", "break_even"]
    rows = {say(f"needs.{name}"): [say.number(own[name]) for own in totals.values()] for name in names}
    rows[say("needs.yearly")] = yearly
    title = say("needs.causes", place=subject.place_name, scenario=subject.quoted(main))
    return [*_all_needs(subject), *by_year(title, list(totals), rows, say("needs.note"))]


def target_findings(subject: Subject) -> list[str]:
    say, found = subject.say, []
    for one, row in _targets(subject)[:IN_SUMMARY]:
        figures = {"extra": say.about(abs(row.extra_arrivals)), "observed": say.about(row.observed_arrivals)}
        names = {"scenario": subject.quoted(one), "zone": subject.rule_place(row.zone), "wanted": _wanted(subject, row)}
        key = "met" if row.factor == 1 else "more" if row.extra_arrivals >= 0 else "fewer"
        found.append(say(f"target.{key}", **figures, **names))
    return found
