"""Fit zones to a pyramid, for each year and sex."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES, SEXES, Bools, Floats, Ints, ratio
from omphale_dag.model.rules import Rule, RuleError, select_years

ROUNDS = 3


@dataclass(frozen=True)
class Target:
    """A (year, sex, age) pyramid that `zones` must add up to in consecutive `years`."""

    zones: Ints
    years: Ints
    pyramid: Floats

    def index(self, first_year: int) -> tuple[slice, Ints]:
        return slice(int(self.years[0]) - first_year, int(self.years[-1]) - first_year + 1), self.zones


def fit(population: Floats, pyramid: Floats) -> Floats:
    """Scale (year, zone, sex, age) in turn to each zone's total and to the (year, sex, age) pyramid."""
    own = population.sum(axis=-1)
    totals = own * ratio(pyramid.sum(axis=-1), own.sum(axis=1))[:, None]
    fitted = population.copy()
    for _ in range(ROUNDS):
        fitted *= ratio(totals, fitted.sum(axis=-1))[..., None]
        fitted *= ratio(pyramid, fitted.sum(axis=1))[:, None]
    return fitted


def national_target(rule: Rule, overseas: Bools, years: Ints) -> Target:
    """What a `population` rule asks of the départements."""
    zones = np.flatnonzero(~overseas) if rule.method == "calibrate_metropolitan" else np.arange(len(overseas))
    if not len(zones):
        raise RuleError(rule, "its window selects no metropolitan zone", "Use `calibrate_national`.")
    selected = select_years(rule, years)
    pyramid = rule.given.people(selected)[..., 1:]
    for wrong, what in (((pyramid < 0).any(axis=-1), "a negative count"), (~pyramid.any(axis=-1), "nobody")):
        if wrong.any():
            year, sex = np.argwhere(wrong)[0]
            problem = f"{rule.given.name} has {what} in {selected[year]} for sex {sex + 1}"
            raise RuleError(rule, problem, "Give a whole pyramid for every year of the rule.")
    return Target(zones, selected, pyramid)


def variant_target(target: Target, variant: Floats, baseline: Floats, first_year: int) -> Target:
    """A national target times the variant's own ratio to its baseline, both uncalibrated (year, zone, sex, age)."""
    own, base = (population[target.index(first_year)].sum(axis=1) for population in (variant, baseline))
    return Target(target.zones, target.years, target.pyramid * np.where(base > 0, ratio(own, base), 1))


def benchmark_targets(benchmark: Floats, zone_groups: Ints, departement_groups: Ints, years: Ints) -> list[Target]:
    """For each group of zones, the pyramid of the départements that it covers."""
    return [
        Target(np.flatnonzero(zone_groups == group), years, benchmark[:, departement_groups == group].sum(axis=1))
        for group in np.unique(zone_groups)
    ]


def calibrate(population: Floats, targets: Sequence[Target], first_year: int) -> tuple[Floats, list[Anomaly]]:
    """Fit (year, zone, sex, age) to each target. Cells that no target covers stay as they are."""
    calibrated = population.copy()
    anomalies: list[Anomaly] = []
    message = "No zone fitted with this one has anybody of this age, so the calibration target was missed."
    for target in targets:
        index = target.index(first_year)
        calibrated[index] = fitted = fit(population[index], target.pyramid)
        missed = (~fitted.any(axis=1) & (target.pyramid > 0))[:, None]
        anomalies += flag(
            "calibration_target_missed", message, missed, target.pyramid[:, None], 0,
            year=target.years, zone=target.zones[:1], sex=SEXES, age=AGES,
        )  # fmt: skip
    return calibrated, anomalies
