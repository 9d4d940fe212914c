"""Test the spreading of deaths on a year whose residences are known.

    python benchmarks/deaths_from_totals.py SOURCES

SOURCES holds INSEE's deaths of 2019 summed by commune of residence, and those of 2018 and 2019 by place of death, each
by sex and age; its estimates of the population; the national projection of 2021; and the list of départements.
 The deaths are imported twice: with their residence, and as totals beside a detail file that
has none. Each département is one commune, since no pyramid by commune is among the sources.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import omphale_dag
from omphale_dag.model.arrays import AGES_FROM_BIRTH, Floats, ratio
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.model.quotients.mortality import life_expectancy

YEAR = 2019


def _array(path: Path, codes: pd.Index) -> Floats:
    rows = pd.read_parquet(path)
    cells = codes.get_indexer(rows["COMMUNE"]), rows["SEXE"].to_numpy(), rows["AGE"].to_numpy()
    return sum_by_zone(*cells, rows.iloc[:, -1].to_numpy(), len(codes), AGES_FROM_BIRTH)


def _life_expectancy(study: Path, files: list[Path]) -> pd.DataFrame:
    """By département (down) and sex (across)."""
    omphale_dag.init(study)
    omphale_dag.import_files(study, files, cycle=YEAR, skip_unplaced=True)
    codes = pd.Index(pd.read_csv(study / "data/commune.csv", dtype=str)["ID_COMMUNE"])
    deaths, people = (_array(study / f"data/{name}_{YEAR}.parquet", codes) for name in ("deces", "pop_legale"))
    people[..., 0] = people[..., 1]  # as many are born as are aged 0
    return pd.DataFrame(life_expectancy(np.minimum(ratio(deaths, people), 1)), codes, ["men", "women"])


def gaps(sources: Path, folder: Path, detailed: Sequence[int] = (YEAR,)) -> Iterator[pd.DataFrame]:
    """Life expectancy from the totals and each of these years' detail, less that from the residences."""
    rows = pd.read_csv(sources / "derived_deaths2019_comdom_sex_age.csv.gz", dtype={"COMDOM": str})
    totals = rows.groupby("COMDOM")["deaths"].sum().rename_axis("CODGEO").rename("DECESD19")
    totals.to_csv(folder / "totals.csv")
    rows = rows.loc[rows.index.repeat(rows["deaths"])].assign(ADEC=YEAR, ANAIS=lambda r: YEAR - r["age_reached"])
    rows[["ADEC", "ANAIS", "SEXE", "COMDOM"]].to_csv(folder / "residence.csv", index=False)
    common = [sources / "departements.csv", *sources.glob("estim-pop-dep*"), *sources.glob("national_2021*/00_*")]
    known = _life_expectancy(folder / "known", [*common, folder / "residence.csv"])
    by_place = pd.read_csv(sources / "derived_deaths2018_2020_depdec_sex_age.csv", dtype={"DEPDEC": str})
    for year in detailed:
        rows = by_place[by_place["year"] == year]
        rows = rows.loc[rows.index.repeat(rows["deaths"])].assign(
            ADEC=year, ANAIS=lambda r: r["year"] - r["age_reached"]
        )
        rows[["ADEC", "ANAIS", "SEXE", "DEPDEC"]].to_csv(folder / "ages.csv", index=False)
        yield _life_expectancy(folder / str(year), [*common, folder / "totals.csv", folder / "ages.csv"]) - known


if __name__ == "__main__":
    warnings.simplefilter("ignore", omphale_dag.StudyWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for year, found in zip((YEAR, YEAR - 1), gaps(Path(sys.argv[1]), Path(scratch), (YEAR, YEAR - 1)), strict=True):
            size = found.abs()
            print(
                f"Detail of {year}: median {np.median(size):.2f} (men {size['men'].median():.2f}, women "
                f"{size['women'].median():.2f}), ninth decile {np.quantile(size, 0.9):.2f}, largest "
                f"{size.max(axis=None):.2f} in {size.max(axis=1).idxmax()}, mean signed {found.mean(axis=None):+.2f}"
            )
