"""Ways to share a zone's people among its communes, against later censuses.

    python -m benchmarks.commune_shares POPULATIONS ZONES

POPULATIONS is a CSV file with the columns of INSEE's `base-pop-historiques`. ZONES has a commune's code in its first
column, and its zone in the second. Each zone's true total is given, so the errors are those of the sharing alone.
"""

import sys

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import Floats, Ints, ratio
from omphale_dag.model.results.communes import shares_of

TRIALS = ((2008, 2013, 2019), (1999, 2008, 2019), (1990, 1999, 2019))  # before, start, end
SIZES = {"under 200": 0, "200 to 999": 200, "1,000 to 4,999": 1_000, "5,000 to 19,999": 5_000, "20,000 or more": 20_000}
TRENDS = {"constant share": 0.0, "a quarter of the trend": 0.25, "half the trend": 0.5, "the whole trend": 1.0}


def errors(people: dict[int, Floats], zone: Ints, before: int, start: int, end: int) -> pd.DataFrame:
    """In per cent. The zones of a single commune, which no method can miss, are left out."""
    known = (people[before] > 0) & (people[start] > 0) & (people[end] > 0)
    known &= np.bincount(zone, known)[zone] > 1
    earlier, first, last = (shares_of(people[year][known], zone[known]) for year in (before, start, end))
    growth = ratio(first, earlier) ** ((end - start) / (start - before))
    found = {name: shares_of(first * growth**part, zone[known]) for name, part in TRENDS.items()}
    size = pd.cut(people[start][known], [*SIZES.values(), np.inf], right=False, labels=list(SIZES))
    return pd.DataFrame({name: 100 * np.abs(share / last - 1) for name, share in found.items()}).assign(size=size)


def main(populations: str, zones: str) -> None:
    counts = pd.read_csv(populations, dtype=str, index_col="CODGEO").filter(regex=r"^P[A-Z]+\d{4}$").astype(float)
    zoning = pd.read_csv(zones, dtype=str, index_col=0).iloc[:, 0].dropna()
    counts = counts[counts.index.isin(zoning.index)].fillna(0)
    people = {int(name[-4:]): counts[name].to_numpy(float) for name in counts}
    for before, start, end in TRIALS:
        found = errors(people, pd.factorize(zoning[counts.index])[0], before, start, end)
        by_size = pd.concat([found, found.assign(size="all")]).groupby("size", sort=False)
        table = by_size.median().assign(communes=by_size.size())
        table["constant share, 9 in 10"] = by_size["constant share"].quantile(0.9)
        print(f"\n{start} to {end}, with the trend since {before}: median error")
        print(table.reindex([*SIZES, "all"]).round(1).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
