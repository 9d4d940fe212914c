"""The land that each scenario takes, and how it stands against the budgets that any of them sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats
from omphale_dag.model.constraints.constraint import Bound
from omphale_dag.model.housing.land import Budget
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Block, Chart, Charts, Table
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.planning import decades, named_periods
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.scenarios import MOST_LINES, coinciding
from omphale_dag.results.report.style import MUTED
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.tables import by_year
from omphale_dag.study.scenario_keys import LandRates

IN_SUMMARY = 2  # budgets


@dataclass(frozen=True)
class Account:
    """A budget, and the hectares that its place takes in each scenario, from its first projected year on."""

    place: str
    budget: Budget
    taken: dict[Projection, Floats]

    def running_total(self, one: Projection) -> Floats:
        return self.budget.by_year(self.taken[one])[: len(self.budget.years)].cumsum()

    @property
    def shown(self) -> list[Projection]:
        """Of many scenarios, the first, and those that take the least and the most."""
        every = list(self.taken)
        ranked = sorted(every, key=lambda one: self.running_total(one)[-1])
        return every if len(every) <= MOST_LINES else list(dict.fromkeys([every[0], ranked[0], ranked[-1]]))

    def heading(self, say: Language) -> str:
        text = Message(
            "The budget of land of {place}: {hectares} ha from {first} to {last}",
            place=say.quoted(self.place),
            hectares=say.number(self.budget.hectares, 1),
            first=self.budget.years[0],
            last=self.budget.years[-1],
        )
        return say.render(text)


def _accounts(subject: Subject, places: Sequence[Place]) -> list[Account]:
    """Those that bear on a zone of these places. The leading place's come first."""
    found, near = {}, {zone for place in places for zone in subject.territories.members(place)}
    for constraint in (own for one in subject.projections for own in one.context.plan.steering.constraints):
        budget, zones = constraint.budget, list(constraint.zones)
        if not budget or constraint.bound is Bound.AT_LEAST or max(zones) >= len(subject.main.zones):
            continue
        if near.isdisjoint(names := tuple(subject.main.zones[zone] for zone in zones)):
            continue
        taken = {
            one: one.grid("land").array[budget.projected[0] - one.start :, zones].sum(axis=1)
            for one in subject.projections
            if one.has("land") and one.horizon > budget.years[-1]
        }
        name = subject.rule_place(constraint.place)
        is_other = names != subject.territories.members(subject.lead)
        known = {one: hectares for one, hectares in taken.items() if np.isfinite(hectares).all()}
        found[is_other, name, budget.years, budget.hectares] = Account(name, budget, known)
    return [found[key] for key in sorted(found)]


def _few_of_many(say: Language, account: Account) -> str:
    text = Message("Of {total} scenarios, these are the first and the extremes.", total=len(account.taken))
    return f" {say.render(text)}" * (len(account.shown) < len(account.taken))


def findings(subject: Subject) -> list[str]:
    say, found = subject.say, []
    for account in _accounts(subject, [subject.lead])[:IN_SUMMARY]:
        outcomes = []
        for one in account.shown:
            total, year = account.running_total(one)[-1], account.budget.year_spent(account.taken[one])
            figures = {"scenario": subject.quoted(one), "hectares": say.number(total, 1)}
            text = Message("{scenario} keeps to it, with {hectares} ha", **figures)
            if round(total - account.budget.hectares, 1) > 0:
                text = Message("{scenario} takes {hectares} ha, and has spent it in {year}", year=year, **figures)
            outcomes.append(say.render(text))
        found.append(f"{account.heading(say)}. {say('rule.and').join(outcomes)}.{_few_of_many(say, account)}")
    return found


def by_period(subject: Subject, place: Place) -> list[Table]:
    """The main scenario's periods, or else decades."""
    say, rows = subject.say, {}
    periods = named_periods(subject) or decades(subject)
    for one in subject.compared(place):
        means = [one.during("land", "hectares", place, first, end) / (end - first) for first, end in periods]
        if np.isfinite(means).any():
            rows[subject.scenario(one)] = [say.number(mean, 1) if np.isfinite(mean) else "–" for mean in means]
    title = say.render(Message("Land taken, in hectares a year"))
    note = Message(
        "Natural, farm and forest land, for dwellings and for any business or facilities that the scenario states. "
        "Both years are included."
    )
    return by_year(title, [f"{first}–{end - 1}" for first, end in periods], rows, say.render(note)) if rows else []


def budgets(subject: Subject) -> list[Block]:
    blocks: list[Block] = []
    for position, account in enumerate(_accounts(subject, [subject.lead, *subject.named])):
        blocks.append(_table(subject, account))
        if position < IN_SUMMARY:
            blocks.append(Charts([_chart(subject, account)]))
    return blocks


def _table(subject: Subject, account: Account) -> Table:
    say, budget, rows = subject.say, account.budget, []
    for one, taken in account.taken.items():
        total = account.running_total(one)[-1]
        when = str(year := budget.year_spent(taken))
        if year is None:
            when = Message("not before {year}", year=one.horizon)
        elif year > budget.years[-1]:
            when = Message("{year}, after its end", year=year)
        gap = say.number(total - budget.hectares, 1, signed=True)
        rows.append([subject.scenario(one), say.number(total, 1), gap, say.render(when)])
    headers = [Message("Hectares taken"), Message("Gap to the budget"), Message("Year in which it is spent")]
    before = Message(
        "The years before {cycle} count for {hectares} ha: as observed, or else as their part of the budget.",
        cycle=subject.main.start,
        hectares=say.number(sum(budget.earlier.values()), 1),
    )
    note = say.render(before) if budget.earlier else ""
    return Table(account.heading(say), "tnnn", [say("column.scenario"), *map(say.render, headers)], rows, note)


def _chart(subject: Subject, account: Account) -> Chart:
    say, budget = subject.say, account.budget
    years = [*budget.years, budget.years[-1] + 1]
    series = [
        plots.nth_series(subject.projections.index(one), subject.scenario(one), years, [0, *account.running_total(one)])
        for one in account.shown
    ]
    limit = plots.Series(say.render(Message("Budget")), years, [budget.hectares] * len(years), MUTED, width=0.8)
    title = say.render(Message("Hectares taken since 1 January {year}", year=years[0]))
    draw = partial(plots.lines, say=say, series=[*series, limit], scale="zero")
    note = " ".join(coinciding(say, series)) + _few_of_many(say, account)
    return Chart(title, note.strip(), draw, 150, plots.ends(say, series, say.number))


def _in_words(say: Language, keys: LandRates) -> list[str]:
    def figure(key: str, value: float | dict[int, float]) -> str:
        if isinstance(value, dict):
            points = sorted(value.items())
            return say.listing(say("ages.rate_in", rate=figure(key, own), year=year) for year, own in points)
        return say("format.percent", value=say.exact(100 * value)) if key == "infill" else say.exact(value)

    names = {
        "infill": Message("share built on urban land"),
        "density": Message("dwellings per hectare"),
        "business": Message("hectares a year for business"),
        "facilities": Message("hectares a year for facilities"),
    }
    given = {key: value for key, value in keys.given().items() if key in names and value is not None}
    return [f"{say.render(names[key])}, {figure(key, value)}" for key, value in given.items()]


def land_rates(subject: Subject, one: Projection) -> list[str]:
    """The common hypotheses, then each place's own."""
    say, keys = subject.say, one.context.scenario.keys.land
    if keys is None:
        return []
    given: list[tuple[str, LandRates]] = [(Message("Land"), keys)]
    given += [(Message("Land of {name}", name=say.quoted(subject.label(z))), own) for z, own in keys.zones.items()]
    return [
        say("rule.plain", what=say.render(title), how=say("rule.and").join(words))
        for title, own in given
        if (words := _in_words(say, own))
    ]
