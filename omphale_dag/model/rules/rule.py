"""What a scenario rule is, and the window of cells that it selects."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import SEXES, TOP_AGE, Bools, Floats, Ints, Timeline

WINDOW = ("years", "ages", "sexes", "zone")


@dataclass(frozen=True)
class Hypothesis:
    """Values by (year, sex, age from -1), NaN where the file has no row. Ages may go past 99."""

    first_year: int
    values: Floats
    name: str = field(default="", compare=False)

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.values) - 1

    def people(self, years: Ints) -> Floats:
        """As counts, (year, sex, age from -1): absent rows are 0, and ages above 99 are folded."""
        counts = np.nan_to_num(self.values[years - self.first_year])
        counts[..., TOP_AGE + 1] += counts[..., TOP_AGE + 2 :].sum(axis=-1)
        return counts[..., : TOP_AGE + 2]


@dataclass(frozen=True)
class Place:
    """Where a rule is written."""

    file: str = ""
    number: int = 0
    line: int | None = None
    zone: str = ""  # if its hypothesis has zones: the one whose rows it takes

    def __str__(self) -> str:
        return Message("rule {number} of {file}", number=self.number, file=self.file)


@dataclass(frozen=True)
class Method:
    """All that is known of one method of one component. `model/rules/methods` declares them.

    A rule carries its method, so a stage's fingerprint holds the code of the functions that its rules apply.
    Fields marked `compare=False` change no figure, and are left out of it.
    """

    component: str
    name: str
    function: Callable[..., Any]  # its arguments depend on the component: see the module that declares it

    # A rule must give every key of `required`, and some of `one_of`. It may give those of `extras` and `window`.
    required: tuple[str, ...] = field(default=(), compare=False)
    one_of: tuple[str, ...] = field(default=(), compare=False)
    only_one: str = field(default="", compare=False)  # the fault, if it may give no more than one of `one_of`
    extras: tuple[str, ...] = field(default=(), compare=False)
    window: tuple[str, ...] = field(default=WINDOW, compare=False)
    pools: str | None = field(default=None, compare=False)  # the key whose zones it takes as one
    # The optional parts of the census that it reads, by the key that calls for each. "method" means always.
    census: Mapping[str, str] = field(default_factory=dict, compare=False)
    # Raises the faults that show without any data. The last argument tells which zones are overseas.
    check: Callable[["Rule", "Window", Timeline, Bools], None] | None = field(default=None, compare=False)

    area: str | None = None  # "metropolitan" or "national", if it works on a total of many zones
    steers: bool = False  # it is met by a search, after the rules that do not steer
    states_gain: bool = field(default=False, compare=False)  # it adds to what earlier rules give
    reads_population: bool = False  # on headship: it needs the final population
    passing: bool = False  # a shock: by default, it ends with its `years`. What other methods have reached stays
    steady: bool = False  # on internal migration: it gives the same values in every step, so they are reused
    bounded: bool = True  # quotients out of their range are the rule's fault
    loses_level_at: tuple[float, ...] = ()  # first values of the hypothesis that leave nothing to divide by
    prorated: bool = False  # on exchanges with abroad: a step takes the share of its years that are in the window
    # It starts from the values of its first year, and leaves them as they are.
    keeps_first_year: bool = field(default=False, compare=False)
    only_keeps: bool = field(default=False, compare=False)  # it changes nothing, unless an earlier rule did
    any_unit: bool = field(default=False, compare=False)  # only the trend of its hypothesis counts

    # For `explain`: the arithmetic of one cell, with its terms in braces.
    formula: str = field(default="", compare=False)
    emigrants_formula: str = field(default="", compare=False)  # if that of the emigrants is another
    # From the rule and its terms' values: another formula and a note, where `formula` does not hold.
    other_formula: Callable[..., tuple[str, str] | None] | None = field(default=None, compare=False)
    # From the rule, its function's input and a year: the label and value of each term of its own.
    terms: Callable[..., Mapping[str, tuple[str, float]]] | None = field(default=None, compare=False)

    @property
    def keys(self) -> tuple[str, ...]:
        after = ("after",) if "years" in self.window else ()
        return ("component", "method", *self.required, *self.one_of, *self.extras, *self.window, *after)

    def stays(self, after: str | None) -> bool:
        """Whether a rule keeps its last value after its `years`. What follows one that steers is left to the search."""
        return not self.steers and (after == "stay" if after else not self.passing)

    def covers(self, overseas: Bools) -> Bools:
        """The zones of its area."""
        return ~overseas if self.area == "metropolitan" else np.ones_like(overseas)


@dataclass(frozen=True, kw_only=True)
class Values:
    """The keys that a rule takes just as a scenario file gives them. The file's are checked against these types."""

    gain: float = 0.0
    scale: float = 1.0
    shift: float = 0.0
    total: float | None = None
    on_trend: bool = False
    proportional: bool = False
    relative_to: str | None = None
    edition: str | None = None  # of a published projection
    population: float | None = None
    households: float | None = None
    growth_rate: float | None = None  # per cent a year
    dwellings_per_year: float | dict[int, float] | str | None = None  # text names a file
    hectares: float | None = None  # over all the rule's years
    share: float | None = None  # of the hectares taken in `reference_years`
    after: Literal["stay", "revert", "continue"] | None = None
    uptake: float = 1.0  # of the dwellings built above the trend
    delay: int = 0  # years until they are taken up
    newcomers_from: Literal["neighbours", "rest_of_france", "anywhere"] | None = None
    at_most: bool = False
    at_least: bool = False
    size: float | None = None
    yearly_change: float = 0.0  # per cent
    half_life: float = 15.0  # years


@dataclass(frozen=True)
class Rule(Values):
    """A rule with its names resolved. A window key left at None means all; zones are positions."""

    how: Method
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    sexes: tuple[int, ...] | None = None
    zones: tuple[int, ...] | None = None
    destinations: tuple[int, ...] | None = None
    hypothesis: Hypothesis | None = None
    target_year: int | None = None
    from_zones: tuple[int, ...] | None = None
    from_period: tuple[int, int] | None = None
    reference_years: tuple[int, int] | None = None
    place: Place = field(default=Place(), compare=False)

    @property
    def component(self) -> str:
        return self.how.component

    @property
    def stays(self) -> bool:
        return self.how.stays(self.after)

    @property
    def given(self) -> Hypothesis:
        """The hypothesis of a method that needs one."""
        if self.hypothesis is None:
            raise RuleError(self, Message("it has no hypothesis"), Message("Add the key `hypothesis`."))
        return self.hypothesis


class RuleError(ValueError):
    """A rule that cannot be applied. `zone` is the position of the zone where it fails, if there is one."""

    def __init__(self, rule: Rule, problem: str, advice: str, zone: int | None = None) -> None:
        super().__init__(problem)
        self.rule, self.problem, self.advice, self.zone = rule, problem, advice, zone


@dataclass(frozen=True)
class Axes:
    """The labels of a (year, zone, sex, age) series. Years, sexes and ages are consecutive."""

    years: Ints
    ages: Ints
    sexes: Ints = field(default_factory=lambda: SEXES)
    step: int = 1  # if a year's value is that of the step that starts in it


@dataclass(frozen=True)
class Window:
    """The labels that a rule selects, and `index`, which picks them out of a series.

    `read` has, for each year, the one whose hypothesis and progress it takes: itself, until the rule stops moving.
    """

    years: Ints
    read: Ints
    zones: Ints | slice
    sexes: Ints
    ages: Ints
    index: tuple[slice, Ints | slice, slice, slice]

    def zone(self, inside: int) -> int:
        """The position among all zones of the window's zone at position `inside`."""
        return int(inside if isinstance(self.zones, slice) else self.zones[inside])


def own_years(rule: Rule, years: Ints) -> tuple[int, int]:
    """The first and the last year in which the rule moves. The hypothesis of a balance never runs out."""
    first, last = rule.years or (years[0], years[-1])
    if rule.hypothesis is not None:
        first = max(first, rule.hypothesis.first_year)
        last = last if rule.component == "foreign_balance" else min(last, rule.hypothesis.last_year)
    return int(max(first, years[0])), int(last)


def select_years(rule: Rule, years: Ints) -> Ints:
    """Those in which it acts: its own, then those in which it keeps its last value."""
    first, last = own_years(rule, years)
    if first <= last and rule.after != "revert":
        last = rule.years[1] if rule.years and not rule.stays else years[-1]
    selected = years[(years >= first) & (years <= last)]
    if not len(selected):
        span = Message("{first} to {last}", first=years[0], last=years[-1])
        if len(years) > 1 and years[1] - years[0] > 1:
            span = Message("{span}, every {step} years", span=span, step=years[1] - years[0])
        advice = Message("Its `years` must meet {span}.", span=span)
        if given := rule.hypothesis:
            own = Message("{first} to {last}", first=given.first_year, last=given.last_year)
            advice = Message(
                "Its `years` must meet {span}, and those of {file}, {own}.", span=span, file=given.name, own=own
            )
        raise RuleError(rule, Message("its window selects no year"), advice)
    return selected


def _years_read(rule: Rule, axes: Axes, years: Ints) -> Ints:
    """What is given by step keeps the value of the rule's last step, if it has one."""
    first, last = own_years(rule, axes.years)
    last_step = last - (last - axes.years[0]) % axes.step
    return np.where(years <= last, years, last_step if last_step >= first else last)


def select_window(rule: Rule, axes: Axes, *, quotient: bool) -> Window:
    """The cells that a rule changes. A hypothesis for a `quotient` limits sexes and ages to those it lists."""
    years = select_years(rule, axes.years)
    sexes, ages = axes.sexes, axes.ages
    if quotient and rule.hypothesis is not None:
        listed = ~np.isnan(rule.hypothesis.values)
        listed_ages = np.flatnonzero(listed.any(axis=(0, 1))) - 1
        sexes = sexes[np.isin(sexes, np.flatnonzero(listed.any(axis=(0, 2))) + 1)]
        ages = ages[(ages >= listed_ages[0]) & (ages <= listed_ages[-1])]
    if rule.sexes is not None:
        sexes = sexes[np.isin(sexes, rule.sexes)]
    if rule.ages is not None:
        ages = ages[(ages >= rule.ages[0]) & (ages <= rule.ages[1])]
    for name, selected, possible in ((Message("sex"), sexes, axes.sexes), (Message("age"), ages, axes.ages)):
        if not len(selected):
            advice = Message(
                "For this component, the {name} runs from {first} to {last}. Check the rule and its hypothesis.",
                name=name,
                first=possible[0],
                last=possible[-1],
            )
            raise RuleError(rule, Message("its window selects no {name}", name=name), advice)
    zones = slice(None) if rule.zones is None else np.array(rule.zones)
    index = (_span(years, axes.years), zones, _span(sexes, axes.sexes), _span(ages, axes.ages))
    return Window(years, _years_read(rule, axes, years), zones, sexes, ages, index)


def _span(selected: Ints, labels: Ints) -> slice:
    first = int(np.searchsorted(labels, selected[0]))
    return slice(first, first + len(selected))


def progress(rule: Rule, years: Ints) -> Floats:
    """How far each year is on the way from the first to the rule's target year, from 0 to 1. It stops with the rule."""
    first = int(years[0])
    if rule.target_year is None or rule.target_year <= first:
        problem = Message(
            "its target_year, {year}, is not after its first year, {first}", year=rule.target_year, first=first
        )
        raise RuleError(rule, problem, Message("Give a later `target_year`."))
    last = max(own_years(rule, years)[1], first)
    return np.minimum((np.minimum(years, last) - first) / (rule.target_year - first), 1)


def cell_name(year: int, sex: int, age: int) -> str:
    return Message("year {year}, sex {sex}, age {age}", year=year, sex=sex, age=age)


def hypothesis_quotients(rule: Rule, window: Window) -> Floats:
    """The rule's hypothesis inside its window, as (year, 1, sex, age). A hole is an error."""
    hypothesis = rule.given
    values = hypothesis.values[np.ix_(window.read - hypothesis.first_year, window.sexes - 1, window.ages + 1)]
    if np.isnan(values).any():
        year, sex, age = np.argwhere(np.isnan(values))[0]
        cell = cell_name(window.read[year], window.sexes[sex], window.ages[age])
        problem = Message("{file} has no row for {cell}", file=hypothesis.name, cell=cell)
        raise RuleError(rule, problem, Message("Add the row, or narrow the rule's window."))
    return values[:, None]


def refuse_invalid(rule: Rule, window: Window, values: Floats, what: str, low: float = 0, high: float = 1e12) -> None:
    """Raise if a rule gave a (year, zone, sex, age) cell of its window a value outside `low` to `high`."""
    if values.min() >= low and values.max() <= high:
        return
    year, zone, sex, age = np.argwhere(~((values >= low) & (values <= high)))[0]
    value = values[year, zone, sex, age]
    cell = cell_name(window.years[year], window.sexes[sex], window.ages[age])
    problem = Message("it gives {what} of {value:.6g} ({cell})", what=what, value=value, cell=cell)
    bound = Message("{low:g} or more", low=low) if value < low else Message("{high:g} at most", high=high)
    advice = Message("That must be {bound}: check the rule's values and units.", bound=bound)
    raise RuleError(rule, problem, advice, window.zone(zone))
