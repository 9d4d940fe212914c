"""The dates of a projection."""

from dataclasses import dataclass

from omphale_dag.errors import InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Timeline
from omphale_dag.store.catalogue import Catalogue
from omphale_dag.study import layouts
from omphale_dag.study.scenarios import Scenario

LONGEST_PROJECTION = 200  # years


@dataclass(frozen=True)
class Calendar:
    cycle: int
    step: int
    last_counted: int  # the last year whose population is observed: the cycle, unless the scenario has `rebase`
    horizon: int
    base_year: int  # the plan's own start, from which growth and means count

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.cycle, self.step, self.horizon)

    @property
    def is_rebased(self) -> bool:
        return self.last_counted > self.cycle

    @property
    def first_free(self) -> int:
        """The start of the first step that holds no observation. Nothing steers the steps before it."""
        return self.last_counted + (self.cycle - self.last_counted) % self.step

    @property
    def observed_steps(self) -> int:
        return (self.first_free - self.cycle) // self.step


def timeline_of(scenario: Scenario, cycle: int, step: int) -> Timeline:
    horizon = scenario.horizon
    if not cycle < horizon <= cycle + LONGEST_PROJECTION:
        problem = Message(
            "the horizon {horizon} is not within {most} years after the cycle {cycle}",
            horizon=horizon,
            most=LONGEST_PROJECTION,
            cycle=cycle,
        )
        raise InputError(scenario.fault("horizon", problem, Message("Change it, or limit `cycles`."), horizon))
    return Timeline(cycle, step, horizon)


def calendar_of(scenario: Scenario, timeline: Timeline, catalogue: Catalogue) -> Calendar:
    counted = [year for year in _later_counts(scenario, timeline.start, catalogue) if year <= timeline.last]
    last = max(counted, default=timeline.start)
    return Calendar(timeline.start, timeline.step, last, timeline.horizon, _base_year(scenario, timeline, last))


def _base_year(scenario: Scenario, timeline: Timeline, last_counted: int) -> int:
    year = scenario.keys.base_year
    if year is None:
        return last_counted if last_counted < timeline.horizon else timeline.start
    if not timeline.start <= year < timeline.horizon:
        problem = Message("`base_year` is {year}, which is outside the projection", year=year)
        advice = Message(
            "Give a year from {first} to {last}, or limit `cycles`.", first=timeline.start, last=timeline.horizon - 1
        )
        raise InputError(scenario.fault("base_year", problem, advice, year))
    return year


def _later_counts(scenario: Scenario, cycle: int, catalogue: Catalogue) -> list[int]:
    """The years after the cycle that `rebase` may take as observed."""
    asked = scenario.keys.rebase
    if asked is False:
        return []
    known = sorted({*catalogue.years(layouts.HISTORY), *catalogue.years(layouts.ESTIMATES)})
    if not known:
        problem = Message("`rebase` needs the table historique or estimations, and the study has neither")
        raise InputError(scenario.fault("rebase", problem, Message("Add one to the folder data, or remove the key.")))
    later = [year for year in known if year > cycle]
    if asked is True:
        return later
    if asked not in later:
        problem = Message(
            "`rebase` is {asked}, which is not a year of historique or estimations after the cycle {cycle}",
            asked=asked,
            cycle=cycle,
        )
        advice = Message("There is none: remove it, or limit `cycles`.")
        if later:
            advice = Message("Give true, or one of: {later}.", later=listed(later))
        raise InputError(scenario.fault("rebase", problem, advice, asked))
    return [year for year in later if year <= asked]
