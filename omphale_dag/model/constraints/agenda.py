"""All that one step must meet: what rules ask of it, what those that have ended leave, and who gives the newcomers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.constraints.constraint import Bound, Constraint, Measure, Role, Totals
from omphale_dag.model.rules.rule import RuleError

Zones = set[int]


def _zones_of(constraints: Iterable[Constraint]) -> Zones:
    return {zone for constraint in constraints for zone in constraint.zones}


def _derived(
    constraint: Constraint, role: Role, zones: Zones, measure: Measure, wanted: dict[int, float]
) -> Constraint:
    own = tuple(sorted(zones))
    return replace(constraint, role=role, zones=own, moved=own, measure=measure, wanted=wanted, bound=Bound.EQUAL)


@dataclass(frozen=True)
class Agenda:
    """The step that starts in `year`, under the constraints that have `started` by then."""

    year: int
    started: Sequence[Constraint]
    usual: Totals  # with no constraint at all
    before: Totals  # before the last of them started
    fixed: Sequence[Zones]  # groups of zones whose sum no move can change
    kept: Measure  # the sum that a place and its neighbours keep

    def constraints(self) -> list[Constraint]:
        """Each wants one figure. Sizes are left out, since no one step meets them."""
        acting = [constraint for constraint in self.started if self.year in constraint.steps]
        yearly = [constraint for constraint in acting if not constraint.measure.is_size]
        asked = [replace(constraint, wanted={self.year: constraint.wanted[self.year]}) for constraint in yearly]
        ended = self._ended(acting)
        return [*asked, *ended, *self._giving(acting + ended)]

    @property
    def _inhabited(self) -> Zones:
        return set(np.flatnonzero(self.usual.people[0]).tolist())

    def _ended(self, acting: list[Constraint]) -> list[Constraint]:
        """What `after` asks. A zone obeys the rule on the smallest place that holds it, and of those the latest."""
        ended = [constraint for constraint in self.started if constraint.steps[-1] < self.year]
        ended.sort(key=lambda constraint: (len(constraint.zones), -constraint.steps[-1], constraint.number))
        # A yearly bound only clips what follows an earlier rule, in the years when it must.
        settling = [constraint for constraint in acting if constraint.measure.is_size or not constraint.bound]
        wholes = [*self.fixed, *(set(constraint.zones) for constraint in settling)]
        wholes += [set(constraint.area) for constraint in self.started if constraint.givers == "neighbours"]
        found: list[Constraint] = []
        for position, constraint in enumerate(ended):
            zones = set(constraint.zones)
            zones -= _zones_of(other for other in settling + ended[:position] if not zones < set(other.zones))
            if zones and constraint.after == "continue":
                found.append(replace(constraint, role=Role.CONTINUES, wanted={self.year: np.nan}))
            elif zones and constraint.after == "stay" and self._leaves_room(zones, wholes, acting + found):
                measure = Measure.HOUSEHOLD_GROWTH if constraint.measure.counts_households else Measure.GROWTH
                pace = self.usual.of(measure, tuple(zones), self.year)
                found.append(_derived(constraint, Role.STAYS, zones, measure, {self.year: pace}))
        return found

    def _leaves_room(self, zones: Zones, wholes: Sequence[Zones], steered: Sequence[Constraint]) -> bool:
        """Whether each whole whose sum is settled still has a zone that is free to make it up."""
        for whole in wholes:
            taken = zones | _zones_of(other for other in steered if not whole <= set(other.zones))
            if zones & whole and whole & self._inhabited <= taken:
                return False
        return True

    def _giving(self, steered: Sequence[Constraint]) -> Iterator[Constraint]:
        """For the rest of France, each neighbour keeps its population. For the neighbours, the area keeps its sum."""
        end = self.year + self.usual.step
        for constraint, area, ring in self._areas(steered):
            if constraint.givers == "neighbours":
                wanted = {end: self.before.of(self.kept, tuple(area), end)}
                yield replace(_derived(constraint, Role.GIVES, area, self.kept, wanted), moved=tuple(sorted(ring)))
                continue
            for zone in sorted(ring):
                wanted = {end: self.before.of(Measure.POPULATION, (zone,), end)}
                yield _derived(constraint, Role.GIVES, {zone}, Measure.POPULATION, wanted)

    def _areas(self, steered: Sequence[Constraint]) -> list[tuple[Constraint, Zones, Zones]]:
        """Areas that do not overlap, each with a constraint that it serves and with its zones that can give people.

        The constraints with the fewest neighbours choose first, so that a zone astride two départements does not
        pool them. One whose neighbours are all taken joins the area that has most of them.
        """
        asking = [constraint for constraint in self.started if self._chooses_givers(constraint)]
        asking.sort(key=lambda one: (len(one.area), self.usual.people[0, list(one.zones)].sum()))
        never_steered = self._inhabited - _zones_of(self.started)
        free = set(never_steered)
        for constraint in asking:
            if constraint.givers == "neighbours" and not never_steered & set(constraint.area):
                free |= (self._inhabited & set(constraint.area)) - _zones_of([constraint, *steered])
        claimed = _zones_of(asking) - free
        areas: list[tuple[Constraint, Zones]] = []
        for constraint in asking:
            near = set(constraint.area)
            left = (near - claimed).union(constraint.zones).difference(*(taken for _, taken in areas))
            if left & free:
                areas.append((constraint, left))
            elif near & free:
                max((taken for _, taken in areas), key=lambda taken: len(taken & near & free)).update(left)
            elif constraint.givers == "neighbours" and self.year in constraint.steps:
                raise no_neighbours(constraint)
        return [(constraint, area, area & free) for constraint, area in areas]

    def _chooses_givers(self, constraint: Constraint) -> bool:
        """Inside a place whose size is settled, newcomers can only come from that place."""
        if constraint.inherited or constraint.givers not in ("neighbours", "rest_of_france"):
            return False
        around = (other for other in self.started if set(constraint.zones) < set(other.zones))
        return not any(other.givers or set(constraint.area) <= set(other.zones) for other in around)


def no_neighbours(constraint: Constraint) -> RuleError:
    return RuleError(
        constraint.rule,
        Message("it has no neighbours to take newcomers from"),
        Message('Neighbours are the other zones of its départements that no rule steers. Use "rest_of_france".'),
    )
