"""Scenario rules on internal migration, kept sparse.

The result is the changes from one step to the next, so quotients that no rule touches are never copied.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from omphale_dag.model.arrays import AGES, Floats, Ints, Timeline
from omphale_dag.model.components import axes_of
from omphale_dag.model.flows import CELLS_PER_ZONE, Flows, cell_keys, merge_keys
from omphale_dag.model.rules import Axes, Rule, RuleError, hypothesis_quotients, select_window

MOST_CELLS = 40_000_000  # about 2 GB of work space
ROUNDING = 1e-9


class _Edit:
    """A rule, its cells, and their values in its first year."""

    def __init__(self, rule: Rule, axes: Axes, zone_count: int) -> None:
        self.rule, self.zone_count = rule, zone_count
        self.window = select_window(rule, axes, quotient=True)
        self.origins = np.array(rule.zones or range(zone_count))
        self.destinations = np.array(rule.destinations or range(zone_count))
        self.hypothesis = hypothesis_quotients(rule, self.window)[:, 0] if rule.method == "override" else None
        self.first = np.empty(0)

    def new_keys(self, study_zones: int) -> Ints:
        """The cells that must exist because the rule gives a value even where nobody moved."""
        if self.hypothesis is None and self.rule.shift == 0:
            return np.empty(0, dtype=np.int64)
        origin, destination = np.meshgrid(self.origins, self.destinations, indexing="ij", sparse=True)
        rows, columns = np.nonzero((origin != destination) & ((origin < study_zones) | (destination < study_zones)))
        _refuse_too_many(self.rule, len(rows) * len(self.window.sexes) * len(self.window.ages))
        pairs = self.origins[rows, None, None], self.destinations[columns, None, None]
        return cell_keys(*pairs, self.window.sexes[:, None], self.window.ages, self.zone_count).ravel()

    def locate(self, cells: Flows) -> None:
        selected = np.zeros((self.zone_count, 2, len(AGES)), dtype=bool)
        selected[self.window.index[1:]] = True
        inside = selected.ravel()[cells.origin_cell]
        if self.rule.destinations is not None:
            inside &= np.isin(cells.destination, self.destinations)
        self.positions = np.flatnonzero(inside)
        self.cells = cells.select(self.positions)

    def apply(self, quotients: Floats, year: int) -> None:
        if year == self.window.years[0]:
            self.first = quotients[self.positions]
        if self.hypothesis is not None:
            values = self.hypothesis[np.searchsorted(self.window.years, year)]
            values = values[self.cells.sex - self.window.sexes[0], self.cells.age - self.window.ages[0]]
        elif self.rule.method == "cancel":
            values = np.zeros(len(self.positions))
        else:  # `hold` is `affine` with a scale of 1 and no shift
            values = self.rule.scale * self.first + self.rule.shift
        if (values < 0).any():
            worst = self.cells.select(values.argmin(keepdims=True))
            cell = f"year {year}, sex {worst.sex[0]}, age {worst.age[0]}"
            problem = f"it gives an emigration quotient of {values.min():.6g} ({cell})"
            advice = "A quotient must be 0 or more. To lower flows, use a `scale` under 1."
            raise RuleError(self.rule, problem, advice, int(worst.origin[0]))
        quotients[self.positions] = values

    def touches(self, zone: int, sex: int, age: int) -> bool:
        return zone in self.origins and sex in self.window.sexes and age in self.window.ages


def _refuse_too_many(rule: Rule, cells: int) -> None:
    if cells > MOST_CELLS:
        problem = f"it sets {cells:,} quotients, and the limit is {MOST_CELLS:,}"
        raise RuleError(rule, problem, "Give it a `zone` or a `destination`, or narrow its ages or years.")


def _refuse_overflow(quotients: Flows, elsewhere: Floats | float, edits: Sequence[_Edit], year: int) -> None:
    leaving = quotients.origin_totals() + elsewhere
    named = np.zeros(leaving.shape, dtype=bool)
    for edit in edits:
        named[edit.window.index[1:]] = True
    leaving *= named
    if leaving.max() > 1 + ROUNDING:
        zone, rest = divmod(int(leaving.argmax()), CELLS_PER_ZONE)
        sex, age = rest // len(AGES) + 1, rest % len(AGES)
        suspects = [edit.rule for edit in edits if edit.touches(zone, sex, age)]
        raising = [rule for rule in suspects if rule.method == "override" or rule.scale > 1 or rule.shift > 0]
        problem = f"it makes the emigration quotients sum to {leaving.max():.4g} (year {year}, sex {sex}, age {age})"
        advice = "More people would leave than there are: lower its values, or narrow its window."
        raise RuleError((raising or suspects)[-1], problem, advice, zone)


def project_emigration(
    reference: Flows, rules: Sequence[Rule], timeline: Timeline, study_zones: int, elsewhere: Floats | float = 0.0
) -> dict[int, Flows]:
    """For each step start where something changes, the quotients that differ from the step before.

    `elsewhere` is the (zone, sex, age) share of each reservoir that goes to other reservoirs.
    """
    if not rules:
        return {}
    axes = axes_of("internal_migration", timeline)
    edits = [_Edit(rule, axes, reference.zone_count) for rule in rules]
    keys = reference.keys
    for edit in edits:
        keys = merge_keys(keys, edit.new_keys(study_zones))
        _refuse_too_many(edit.rule, len(keys) - len(reference.keys))
    base = reference.on_keys(keys)
    for edit in edits:
        edit.locate(base)

    changes: dict[int, Flows] = {}
    previous = base.values
    for year in timeline.step_starts.tolist():
        active = [edit for edit in edits if year in edit.window.years]
        current = Flows(base.zone_count, keys, base.values.copy())
        for edit in active:
            edit.apply(current.values, year)
        changed = current.values != previous
        if changed.any():
            changes[year] = current.select(changed)
            if active:
                _refuse_overflow(current, elsewhere, active, year)
                _refuse_too_many(active[-1].rule, sum(len(change.keys) for change in changes.values()))
        previous = current.values
    return changes


def quotients_by_step(reference: Flows, changes: Mapping[int, Flows], step_starts: Ints) -> Iterator[Flows]:
    """Each step's quotients. A step where nothing changes yields the same object as the one before."""
    keys = merge_keys(reference.keys, *(change.keys for change in changes.values())) if changes else reference.keys
    current = reference.on_keys(keys)
    for year in step_starts.tolist():
        if year in changes:
            values = current.values.copy()
            values[np.searchsorted(keys, changes[year].keys)] = changes[year].values
            current = Flows(reference.zone_count, keys, values)
        yield current
