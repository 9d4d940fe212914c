"""The way that communes' ages are carried forward, tried on départements within their regions.

    python -m benchmarks.commune_ages ESTIMATES DEPARTEMENTS [--fit]

ESTIMATES has the columns year, dep, sex, age5 and population. DEPARTEMENTS has DEP and REG. Each region's true pyramid
and each département's true total are given. `--fit` prints the weights that suit 1999 to 2009 best.
"""

import sys

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.model.results.communes import CARRIED, TURNING_AGES, pyramids

GROUPS = np.arange(0, 100, 5)


def regions(estimates: str, departements: str, first: int) -> list[Floats]:
    """Eleven years of (year, département, sex, age), with five-year groups spread evenly."""
    rows = pd.read_csv(estimates, dtype={"dep": str}).query("@first <= year <= @first + 10")
    region = pd.read_csv(departements, dtype=str, index_col="DEP")["REG"]
    found = []
    for _, own in rows.groupby(rows["dep"].map(region)):
        if own["dep"].nunique() > 1:
            people = own.sort_values(["year", "dep", "sex", "age5"])["population"].to_numpy()
            found.append(people.reshape(11, -1, 2, len(GROUPS)).repeat(5, axis=-1) / 5)
    return found


def error(observed: list[Floats], weights: Floats) -> float:
    """The mean, in per cent, over the last year's départements, sexes and five-year groups."""
    misses = []
    for people in observed:
        totals = people.sum(axis=(2, 3))
        *_, last = pyramids(people[0], totals / totals.sum(axis=1, keepdims=True), people.sum(axis=1), weights)
        misses.append(np.add.reduceat(last, GROUPS, axis=-1) / np.add.reduceat(people[-1], GROUPS, axis=-1) - 1)
    return float(100 * np.abs(np.concatenate(misses)).mean())


def main(estimates: str, departements: str, *flags: str) -> None:
    if "--fit" in flags:
        earlier, start = regions(estimates, departements, 1999), np.full(len(TURNING_AGES), 0.7)
        best = minimize(
            lambda x: error(earlier, np.interp(AGES, TURNING_AGES, x)),
            start,
            bounds=[(0, 1)] * len(start),
            options={"maxiter": 12, "eps": 1e-3},
        )
        print(dict(zip(TURNING_AGES, best.x.round(2).tolist(), strict=True)))
    later = regions(estimates, departements, 2009)
    for name, weights in {"Omphale": CARRIED, "fixed ages": 0 * CARRIED, "nobody moves": 0 * CARRIED + 1}.items():
        print(f"2009 to 2019, {name}: {error(later, weights):.1f} %")


if __name__ == "__main__":
    main(*sys.argv[1:])
