"""Scenario rules on internal migration.

Every step's quotients together would be too large to hold or store, so the rules are replayed a step at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, Bools, Floats, Ints, Timeline
from omphale_dag.model.quotients.flows import CELLS_PER_ZONE, Flows, cell_keys, merge_keys
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.rule import Axes, Rule, RuleError, Window, cell_name, hypothesis_quotients, select_window

MOST_CELLS = 40_000_000  # about 2 GB of work space
ROUNDING = 1e-9


@dataclass(frozen=True)
class Moves:
    """What a method works on: the cells of its window, in the step that starts in `year`."""

    rule: Rule
    window: Window
    year: int
    reference: Flows
    inside: Bools | slice  # which of the reference's cells are in the window
    first: Floats  # their quotients in the rule's first year, as the earlier rules left them

    @property
    def cells(self) -> Flows:
        """With their reference quotients."""
        return Flows(self.reference.zone_count, self.reference.keys[self.inside], self.reference.values[self.inside])

    def hypothesis(self) -> Floats:
        """The rule's hypothesis for each cell."""
        window, cells = self.window, self.cells
        values = hypothesis_quotients(self.rule, window)[np.searchsorted(window.years, self.year), 0]
        return values[cells.sex - window.sexes[0], cells.age - window.ages[0]]


class _Edit:
    """A rule and its window."""

    def __init__(self, rule: Rule, axes: Axes, zone_count: int) -> None:
        self.rule, self.zone_count = rule, zone_count
        self.window = select_window(rule, axes, quotient=True)
        self.origins = np.array(rule.zones or range(zone_count))
        self.destinations = np.array(rule.destinations or range(zone_count))

    def new_keys(self, study_zones: int) -> Ints:
        """The cells that must exist because the rule gives a value even where nobody moved."""
        if self.rule.hypothesis is None and self.rule.shift == 0:
            return np.empty(0, dtype=np.int64)
        origin, destination = np.meshgrid(self.origins, self.destinations, indexing="ij", sparse=True)
        rows, columns = np.nonzero((origin != destination) & ((origin < study_zones) | (destination < study_zones)))
        _refuse_too_many(self.rule, len(rows) * len(self.window.sexes) * len(self.window.ages))
        pairs = self.origins[rows, None, None], self.destinations[columns, None, None]
        return cell_keys(*pairs, self.window.sexes[:, None], self.window.ages, self.zone_count).ravel()

    def start(self, base: Flows, origin_cell: Ints, quotients: Floats) -> Moves:
        selected = np.zeros((self.zone_count, 2, len(AGES)), dtype=bool)
        selected[self.window.index[1:]] = True
        inside = selected.ravel()[origin_cell]
        if self.rule.destinations is not None:
            inside &= np.isin(base.destination, self.destinations)
        cells, year = slice(None) if inside.all() else inside, int(self.window.years[0])
        return Moves(self.rule, self.window, year, base, cells, quotients[cells].copy())

    def touches(self, zone: int, sex: int, age: int) -> bool:
        return zone in self.origins and sex in self.window.sexes and age in self.window.ages


def _apply(at: Moves, quotients: Floats) -> None:
    values = at.rule.how.function(at.rule, at)
    if (values < 0).any():
        worst = at.cells.select(values.argmin(keepdims=True))
        cell = cell_name(at.year, worst.sex[0], worst.age[0])
        problem = Message("it gives an emigration quotient of {value:.6g} ({cell})", value=values.min(), cell=cell)
        advice = Message("A quotient must be 0 or more. To lower flows, use a `scale` under 1.")
        raise RuleError(at.rule, problem, advice, int(worst.origin[0]))
    quotients[at.inside] = values


def _refuse_too_many(rule: Rule, cells: int) -> None:
    if cells > MOST_CELLS:
        problem = Message("it sets {cells:,} quotients, and the limit is {most:,}", cells=cells, most=MOST_CELLS)
        raise RuleError(rule, problem, Message("Give it a `zone` or a `destination`, or narrow its ages or years."))


def _refuse_overflow(leaving: Floats, edits: Sequence[_Edit], year: int) -> None:
    named = np.zeros(leaving.shape, dtype=bool)
    for edit in edits:
        named[edit.window.index[1:]] = True
    leaving = leaving * named
    if leaving.max() > 1 + ROUNDING:
        zone, rest = divmod(int(leaving.argmax()), CELLS_PER_ZONE)
        sex, age = rest // len(AGES) + 1, rest % len(AGES)
        suspects = [edit.rule for edit in edits if edit.touches(zone, sex, age)]
        raising = [rule for rule in suspects if rule.hypothesis or rule.scale > 1 or rule.shift > 0]
        problem = Message(
            "it makes the emigration quotients sum to {total:.4g} ({cell})",
            total=leaving.max(),
            cell=cell_name(year, sex, age),
        )
        advice = Message("More people would leave than there are: lower its values, or narrow its window.")
        raise RuleError((raising or suspects)[-1], problem, advice, zone)


@dataclass(frozen=True)
class Emigration:
    """Each step's quotients, worked out anew each time that it is gone through.

    A step where nothing changes gives the same object as the one before.
    """

    reference: Flows
    rules: Sequence[Rule]
    timeline: Timeline
    study_zones: int

    @cached_property
    def _edits(self) -> list[_Edit]:
        axes = axes_of("internal_migration", self.timeline)
        return [_Edit(rule, axes, self.reference.zone_count) for rule in self.rules]

    @cached_property
    def _base(self) -> Flows:
        """The reference quotients, on every cell that a rule gives a value to."""
        keys = self.reference.keys
        for edit in self._edits:
            if len(new := edit.new_keys(self.study_zones)):
                keys = merge_keys(keys, new)
                _refuse_too_many(edit.rule, len(keys) - len(self.reference.keys))
        return self.reference.on_keys(keys)

    def _turns(self) -> dict[int, list[_Edit]]:
        """The steps that may differ from the one before, and the rules that act in each."""
        turns: dict[int, list[_Edit]] = {}
        before: list[_Edit] = []
        for year in self.timeline.step_starts.tolist():
            acting = [edit for edit in self._edits if edit.window.years[0] <= year <= edit.window.years[-1]]
            if acting != before or not all(edit.rule.how.steady for edit in acting):
                turns[year] = before = acting
        return turns

    def __iter__(self) -> Iterator[Flows]:
        current = base = self._base
        turns, origin_cell = self._turns(), base.origin_cell if self.rules else base.keys
        started: dict[_Edit, Moves] = {}
        for year in self.timeline.step_starts.tolist():
            if year in turns:
                values, coming = base.values.copy(), set(next((turns[later] for later in turns if later > year), ()))
                for edit in turns[year]:
                    at = started.pop(edit, None) or edit.start(base, origin_cell, values)
                    _apply(replace(at, year=year), values)
                    if edit in coming:
                        started[edit] = at
                if not np.array_equal(values, current.values):
                    current = Flows(base.zone_count, base.keys, values)
            yield current

    def checked_totals(self, elsewhere: Floats | float = 0.0) -> Floats:
        """The (step, origin) sums of the quotients. Raises if the rules send away more people than there are.

        `elsewhere` is the (zone, sex, age) share of each reservoir that goes to other reservoirs.
        """
        previous, turns, totals = None, self._turns(), []
        for year, current in zip(self.timeline.step_starts.tolist(), self, strict=True):
            if current is not previous:
                previous, leaving = current, current.origin_totals()
                if current is not self._base and turns[year]:
                    _refuse_overflow(leaving + elsewhere, turns[year], year)
            totals.append(leaving.sum(axis=(1, 2)))
        return np.array(totals)
