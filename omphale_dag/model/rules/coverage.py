"""What a hypothesis lacks for its rule, and what it has that the model never reads."""

from collections.abc import Iterator

import numpy as np

from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import SEXES, TOP_AGE, Ints, Timeline
from omphale_dag.model.rules.components import PEOPLE, axes_of
from omphale_dag.model.rules.rule import Rule
from omphale_dag.model.rules.step_windows import last_year_read

# Outside these ages the values are close to 0, so files often leave them out.
USUAL_AGES = {
    "fertility": (15, 49),
    "headship": (18, TOP_AGE),
    "activity": (16, 69),
    **dict.fromkeys(("immigrants", "emigrants", "foreign_balance"), (0, 89)),
}
MOST_RUNS = 6


def _runs(numbers: Ints) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    words = [Message("{first} to {last}", first=run[0], last=run[-1]) if len(run) > 1 else str(run[0]) for run in runs]
    first = joined(", ", words[:MOST_RUNS])
    return Message("{first} and others", first=first) if len(words) > MOST_RUNS else first


def _listed_years(rule: Rule, years: Ints) -> Ints:
    first, last = rule.years or (years[0], years[-1])
    return years[(years >= max(first, rule.given.first_year)) & (years <= min(last, rule.given.last_year))]


def _years(rule: Rule, timeline: Timeline) -> Iterator[str]:
    given, is_balance = rule.given, rule.component == "foreign_balance"
    first, last = rule.years or (timeline.start, timeline.last)
    first, last = max(first, timeline.start), min(last, last_year_read(rule, timeline))
    kept = Message("keep the values that they had before the rule.")
    if given.first_year > first:
        yield Message(
            "starts in {year} with {file}. The years from {first} until then {kept}",
            year=given.first_year,
            file=given.name,
            first=first,
            kept=kept,
        )
    if given.last_year < last and rule.how.passing and not (rule.after or rule.years):
        yield Message(
            "keeps the values that {file} has for {year} in every later year. For a passing shock, give it `years`. "
            'Otherwise, add after = "stay".',
            file=given.name,
            year=given.last_year,
        )
    if given.last_year < last and rule.after == "revert" and not is_balance:
        text = Message(
            "stops in {year} with {file}. The years up to {last} {kept}",
            year=given.last_year,
            file=given.name,
            last=last,
            kept=kept,
        )
        if last > timeline.horizon:
            text = Message(
                "{text} The last step ends in {last}, so this changes the results before the horizon.",
                text=text,
                last=last,
            )
        yield text
    if rule.component in PEOPLE:
        years = _listed_years(rule, timeline.years[:-1] if is_balance else timeline.step_starts)
        if len(absent := years[np.isnan(given.values[years - given.first_year]).all(axis=(1, 2))]):
            yield Message(
                "finds no row in {file} for {years}, and counts nobody in those years.",
                file=given.name,
                years=_runs(absent),
            )


def _cells(rule: Rule, timeline: Timeline) -> Iterator[str]:
    axes, given = axes_of(rule.component, timeline), rule.given
    listed = np.argwhere(~np.isnan(given.values))  # positions of the year, the sex and the age
    first, last = rule.ages or USUAL_AGES.get(rule.component, (-1, TOP_AGE))
    ages = axes.ages[(axes.ages >= first) & (axes.ages <= last)]
    sexes = axes.sexes[np.isin(axes.sexes, rule.sexes or SEXES)]
    outcome = (
        Message("They count as nobody.") if rule.component in PEOPLE else Message("The rule leaves them as they were.")
    )
    for key, what, absent in (
        ("sexes", Message("for sex"), np.setdiff1d(sexes, listed[:, 1] + 1)),
        ("ages", Message("for ages"), np.setdiff1d(ages, listed[:, 2] - 1)),
    ):
        if len(absent):
            narrow = Message(", or narrow the rule's `{key}`", key=key) if key in rule.how.window else ""
            yield Message(
                "finds no row in {file} {what} {runs}. {outcome} Add the rows{narrow}.",
                file=given.name,
                what=what,
                runs=_runs(absent),
                outcome=outcome,
                narrow=narrow,
            )


def _unused(rule: Rule, timeline: Timeline) -> Iterator[str]:
    """Rows that no window could select. Those that a rule's own window leaves out are its author's choice."""
    axes, given = axes_of(rule.component, timeline), rule.given
    values = np.nan_to_num(given.values[_listed_years(rule, timeline.years) - given.first_year])
    ages = np.arange(values.shape[-1]) - 1
    youngest = -1 if rule.component == "foreign_balance" else axes.ages[0]  # see `unborn_balance`
    outside = (ages < youngest) | ((ages > axes.ages[-1]) & (rule.component not in PEOPLE))
    if len(unused := ages[outside & values.any(axis=(0, 1))]):
        text = Message("does not use the rows of {file} for age {ages}", file=given.name, ages=_runs(unused))
        if rule.component not in PEOPLE:
            yield Message(
                "{text}: {component} has the ages {first} to {last}.",
                text=text,
                component=rule.component,
                first=axes.ages[0],
                last=axes.ages[-1],
            )
        else:
            people = values[..., outside].sum(axis=(1, 2)).mean()
            why = Message(
                "children born during a step come from births and birth-child ratios, which count their moves"
            )
            why = Message("a pyramid starts at age 0") if rule.component == "population" else why
            yield Message(
                "{text}, which sum to {people:,.0f} people in a mean year: {why}.", text=text, people=people, why=why
            )
    if len(axes.sexes) == 1 and values[:, 0].any():
        yield Message(
            "does not use the rows of {file} for sex 1: fertility is by mother, under sex 2.", file=given.name
        )


def unborn_balance(rule: Rule, timeline: Timeline) -> float:
    """The people a year that a balance has at age -1, as INSEE's do. Birth-child ratios count their moves instead."""
    if rule.component != "foreign_balance" or rule.hypothesis is None:
        return 0.0
    values = rule.given.values[_listed_years(rule, timeline.years) - rule.given.first_year]
    return float(np.nansum(values[..., 0])) / max(len(values), 1)


def _other_step(rule: Rule, timeline: Timeline) -> Iterator[str]:
    """Migrants are given for one step, from the age of its length. So the youngest age tells a file's step."""
    if rule.component in ("immigrants", "emigrants") and not rule.ages:
        ages = np.flatnonzero(~np.isnan(rule.given.values).all(axis=(0, 1))) - 1
        if len(ages) and {int(ages[0]), timeline.step} == {1, 5}:
            wrong = Message("too large") if timeline.step == 1 else Message("too small")
            yield Message(
                "reads {file} as the people of a {step}-year step, but it starts at age {age}, like a file for "
                "{age}-year steps. If it is one, its figures are five times {wrong}: give each cycle its own "
                "scenario, with `cycles`.",
                file=rule.given.name,
                step=timeline.step,
                age=ages[0],
                wrong=wrong,
            )


def coverage_gaps(rule: Rule, timeline: Timeline) -> list[str]:
    """Each is the end of a sentence that names the rule."""
    if rule.hypothesis is None:
        return []
    return [*_years(rule, timeline), *_other_step(rule, timeline), *_cells(rule, timeline), *_unused(rule, timeline)]
