"""Fit zones to a pyramid, for each year and sex."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES, SEXES, Floats, Ints, ratio, ratio_or_one

ROUNDS = 3


@dataclass(frozen=True)
class Pyramid:
    """The (year, sex, age) `people` that `zones` must add up to in consecutive `years`.

    A variant has a `baseline`: the same zones' uncalibrated sum in its reference. `source` is for explanations.
    If it `stays`, the years after its last keep that year's factors.
    """

    zones: Ints
    years: Ints
    people: Floats
    source: str = ""
    baseline: Floats | None = None
    stays: bool = False

    def index(self, first_year: int) -> tuple[slice, Ints]:
        return slice(int(self.years[0]) - first_year, int(self.years[-1]) - first_year + 1), self.zones

    def during(self, first_year: int, count: int) -> "Pyramid":
        """Only `count` years from `first_year`. None may be left."""
        kept = slice(*np.searchsorted(self.years, [first_year, first_year + count]))
        baseline = None if self.baseline is None else self.baseline[kept]
        return replace(self, years=self.years[kept], people=self.people[kept], baseline=baseline)

    def relative_to(self, reference: Floats, first_year: int) -> "Pyramid":
        """For a variant of the scenario whose uncalibrated (year, zone, sex, age) population is `reference`."""
        own = self.during(first_year, len(reference))
        return replace(own, baseline=reference[own.index(first_year)].sum(axis=1)) if len(own.years) else own

    def prolonged(self, uncalibrated: Floats, first_year: int) -> "Pyramid":
        """Up to the end of the (year, zone, sex, age) population `uncalibrated`, if that has its last year."""
        if not (self.stays and len(self.years) and 0 <= self.years[-1] - first_year < len(uncalibrated) - 1):
            return self
        sums = uncalibrated[self.years[-1] - first_year :, self.zones].sum(axis=1)
        factors = ratio_or_one(self.people[-1], sums[0] if self.baseline is None else self.baseline[-1])
        return replace(
            self,
            years=np.arange(self.years[0], first_year + len(uncalibrated)),
            people=np.concatenate([self.people, sums[1:] * factors]),
            source=Message(
                "{source}, whose factors of {last} stay afterwards", source=self.source, last=self.years[-1]
            ),
            baseline=None if self.baseline is None else np.concatenate([self.baseline, sums[1:]]),
        )

    def aim(self, group: Floats) -> Floats:
        """What to fit the zones' uncalibrated population to. A variant keeps its ratio to its baseline."""
        if self.baseline is None:
            return self.people
        return self.people * ratio_or_one(group.sum(axis=1), self.baseline)


def fit(population: Floats, pyramid: Floats) -> Floats:
    """Scale (year, zone, sex, age) in turn to each zone's total and to the (year, sex, age) pyramid."""
    own = population.sum(axis=-1)
    totals = own * ratio(pyramid.sum(axis=-1), own.sum(axis=1))[:, None]
    fitted = population.copy()
    for _ in range(ROUNDS):
        fitted *= ratio(totals, fitted.sum(axis=-1))[..., None]
        fitted *= ratio(pyramid, fitted.sum(axis=1))[:, None]
    return fitted


def benchmark_pyramids(
    benchmark: Floats, years: Ints, departements: Sequence[str], departement_groups: Ints, zone_groups: Ints
) -> list[Pyramid]:
    """For each group of zones, the pyramid of the départements that it covers."""
    pyramids = []
    for group in np.unique(zone_groups):
        covered = departement_groups == group
        source = Message("the benchmark's département {names}", names=", ".join(np.array(departements)[covered]))
        pyramids.append(Pyramid(np.flatnonzero(zone_groups == group), years, benchmark[:, covered].sum(axis=1), source))
    return pyramids


def settled(pyramids: Sequence[Pyramid], unconstrained: Floats, first_year: int) -> list[Pyramid]:
    """A variant's pyramids, moved once and for all by its population with no constraint, so that none moves them."""
    pyramids = [pyramid.prolonged(unconstrained, first_year) for pyramid in pyramids]
    return [replace(own, people=own.aim(unconstrained[own.index(first_year)]), baseline=None) for own in pyramids]


def shifted(pyramids: Sequence[Pyramid], shifts: Floats, first_year: int) -> list[Pyramid]:
    """The pyramids times their shifts, in the years that both have."""
    parts = (pyramid.during(first_year, shifts.shape[1]) for pyramid in pyramids)
    return [
        replace(
            own,
            people=own.people * shift[own.years - first_year],
            source=Message("{source}, moved by the targets", source=own.source),
        )
        for own, shift in zip(parts, shifts, strict=True)
    ]


def calibrate(population: Floats, pyramids: Sequence[Pyramid], first_year: int) -> tuple[Floats, list[Anomaly]]:
    """Fit (year, zone, sex, age) to each pyramid. Years are independent, so any run of them can be fitted alone."""
    pyramids = [pyramid.prolonged(population, first_year) for pyramid in pyramids]
    pyramids = [own for pyramid in pyramids if len((own := pyramid.during(first_year, len(population))).years)]
    calibrated = population.copy() if pyramids else population
    anomalies: list[Anomaly] = []
    message = Message("No zone fitted with this one has anybody of this age, so the calibration target was missed.")
    for pyramid in pyramids:
        index = pyramid.index(first_year)
        group = population[index]
        aim = pyramid.aim(group)
        calibrated[index] = fitted = fit(group, aim)
        missed = (~fitted.any(axis=1) & (aim > 0))[:, None]
        anomalies += flag(
            "calibration_target_missed", message, missed, aim[:, None], 0,
            year=pyramid.years, zone=pyramid.zones[:1], sex=SEXES, age=AGES,
        )  # fmt: skip
    return calibrated, anomalies


@dataclass(frozen=True)
class Frame:
    """The pyramids that zones must add up to, while constraints move people between them.

    After the year `since`, each pyramid keeps its ratio to its zones' uncalibrated population of `before`, so that
    calibration does not take back the people whom they draw from afar. If the zones are all of the country, they
    are `closed`, and the pyramids' sum stays what it was.
    """

    pyramids: Sequence[Pyramid]
    start: int
    closed: bool
    since: int | None = None
    before: Floats | None = None  # (year, zone, sex, age)

    def follows(self, year: int) -> bool:
        """Whether the pyramids move during the step that starts in `year`."""
        return self.since is not None and self.since <= year

    def following(self, before: Floats, since: int) -> "Frame":
        return self if self.follows(since) else replace(self, since=since, before=before)

    def shifts(self, uncalibrated: Floats, first_year: int) -> Floats:
        """The (pyramid, year, sex, age) factors, for the years from `first_year` that `uncalibrated` has."""
        shifts = np.ones((len(self.pyramids), len(uncalibrated), len(SEXES), len(AGES)))
        if self.since is None or self.before is None:
            return shifts
        people = np.zeros_like(shifts)
        before = self.before[first_year - self.start :][: len(uncalibrated)]
        for position, pyramid in enumerate(self.pyramids):
            shifts[position] = ratio_or_one(*(them[:, pyramid.zones].sum(axis=1) for them in (uncalibrated, before)))
            own = pyramid.during(first_year, len(uncalibrated))
            people[position, own.years - first_year] = own.people
        if self.closed:
            shifts *= ratio_or_one(people.sum(axis=0), (people * shifts).sum(axis=0))
        shifts[:, : max(self.since + 1 - first_year, 0)] = 1
        return shifts

    def fit(self, uncalibrated: Floats, first_year: int) -> Floats:
        pyramids = self.pyramids
        if self.since is not None:
            pyramids = shifted(pyramids, self.shifts(uncalibrated, first_year), first_year)
        return calibrate(uncalibrated, pyramids, first_year)[0]
