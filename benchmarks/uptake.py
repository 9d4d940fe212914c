"""How many of the dwellings started above the trend were lived in, and how much later, across EPCI.

    python -m benchmarks.uptake FOLDER ZONES

FOLDER has `households_2011_2016`, `dwellings_jobs_deaths_2018` and `epci_housing_starts`, as `.csv.gz`. ZONES is a
zoning into EPCI. The households gained from 2016 to 2018 are set against the starts of those years, less a delay.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

DELAYS = range(5)


def by_epci(folder: Path, zoning: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Households by census with the share of main homes, then starts by year. Every commune must have every count."""
    zones = pd.read_csv(zoning, dtype=str).set_index("COMMUNE")["ZONE"]
    rows = pd.read_csv(folder / "households_2011_2016.csv.gz", dtype={"commune": str}).query("complete == 1")
    last = pd.read_csv(folder / "dwellings_jobs_deaths_2018.csv.gz", dtype={"commune": str}).set_index("commune")
    counts = rows.pivot(index="commune", columns="year", values="households").reindex(zones.index)
    counts[2018] = last["main_residences_2018"]
    counts["dwellings"] = last["dwellings_2018"]
    counts = counts.groupby(zones).sum()[counts.notna().all(axis=1).groupby(zones).all()]
    starts = pd.read_csv(folder / "epci_housing_starts.csv.gz", dtype={"epci": str})
    starts = starts.pivot(index="epci", columns="year", values="dwellings_started").loc[:, 2011:2017].dropna()
    return counts.align(starts, join="inner", axis=0)


def fit(counts: pd.DataFrame, starts: pd.DataFrame, delay: int) -> dict[str, float]:
    """Least squares on yearly figures per household. Starts count for the EPCI's share of main homes."""
    size = counts[2016]
    gained, trend = (counts[2018] - counts[2016]) / 2 / size, (counts[2016] - counts[2011]) / 5 / size
    homes = starts.mul(counts[2018] / counts["dwellings"] / size, axis=0)
    started, earlier = homes.loc[:, 2016 - delay : 2017 - delay].mean(axis=1), homes.loc[:, : 2015 - delay].mean(axis=1)
    terms, root = np.c_[started, trend, np.ones(len(size))], np.sqrt(size.to_numpy())
    slopes, residuals = np.linalg.lstsq(terms * root[:, None], gained * root)[:2]
    return {
        "uptake, each EPCI weighing as its households": slopes[0],
        "its R²": 1 - residuals[0] / (size * (gained - np.average(gained, weights=size)) ** 2).sum(),
        "uptake, all weighing alike": np.linalg.lstsq(terms, gained)[0][0],
        "uptake, change against change": np.polyfit(started - earlier, gained - trend, 1, w=root)[0],
    }


def main() -> None:
    counts, starts = by_epci(Path(sys.argv[1]), Path(sys.argv[2]))
    for name, rows in {"all": slice(None), "one half": slice(0, None, 2), "the other": slice(1, None, 2)}.items():
        print(f"{name}: {len(counts[rows]):,} EPCI")
        print(pd.DataFrame({delay: fit(counts[rows], starts[rows], delay) for delay in DELAYS}).round(2))


if __name__ == "__main__":
    main()
