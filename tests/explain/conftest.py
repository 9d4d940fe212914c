import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support import compute, write_scenario

PERIODS = {"raw": 2008, "smoothed": 2011, "median_mean": 2007, "composite": 2008}  # each method's first year
SHRUNK = {"pop_legale": "POPULATION", "flux": "FLUX", "deces": "DECES", "naissances": "NAISSANCES"}


def write_hypothesis(study, name, ages, value, sexes=(1, 2)):
    rows = [(y, s, a, value(y - 2008, s, a)) for y in range(2008, 2031) for s in sexes for a in ages]
    pd.DataFrame(rows, columns=["ANNEE", "SEXE", "AGE", "VALEUR"]).to_csv(study / f"hypotheses/{name}.csv", index=False)


def rule(component, method, **keys):
    return {"component": component, "method": method, **keys}


def write_every_method(study):
    """Rules that overlap, reach caps and floors, and divide by 0."""
    write_hypothesis(study, "steep", range(60, 100), lambda t, s, a: min(1, 0.01 * (1 + t)) * (a != 70 or t > 0))
    write_hypothesis(study, "moves", range(10, 60), lambda t, s, a: 0.01 + 0.001 * t + 0.0001 * a * s)
    write_hypothesis(study, "people", range(100), lambda t, s, a: 1 + t / 10 + s + a % 7)
    write_hypothesis(study, "shares", range(15, 100), lambda t, s, a: min(1, (a - 15 + t) / 70))
    write_scenario(
        study, "mixed",
        rule("mortality", "converge", hypothesis="mortality", target_year=2020, years=[2014, 2022], sexes=[1]),
        rule("mortality", "parallel", hypothesis="steep", zone="coast"),
        rule("mortality", "hold", years=[2018, 2030], zone="34", ages=[0, 90]),
        rule("fertility", "parallel", hypothesis="fertility", proportional=True, years=[2014, 2030], ages=[18, 45]),
        rule("fertility", "tfr_gain", gain=0.3, target_year=2020, ages=[20, 40], zone=["city", "hills"]),
        rule("fertility", "override", hypothesis="fertility", years=[2019, 2023]),
        rule("internal_migration", "affine", scale=0.5, shift=0.002, ages=[5, 80], years=[2013, 2030]),
        rule("internal_migration", "override", hypothesis="moves", destination="city", years=[2013, 2018]),
        rule("internal_migration", "hold", zone=["01", "hills"], years=[2018, 2030]),
        rule("internal_migration", "cancel", zone="coast", destination=["75", "city"], sexes=[2]),
        rule("immigrants", "share_national", hypothesis="people", ages=[30, 60]),
        rule("emigrants", "share_metropolitan", hypothesis="people", sexes=[1]),
        rule("emigrants", "override", hypothesis="people", zone="hills", years=[2013, 2016]),
        rule("emigrants", "hold", zone="hills", years=[2015, 2030]),
        rule("immigrants", "cancel", zone="coast", ages=[0, 40]),
        rule("mortality", "life_expectancy_gain", gain=0.5, target_year=2030, zone="suburbs", years=[2021, 2030]),
        rule("fertility", "tfr_gain", gain=-0.1, target_year=2020, on_trend=True, zone="34"),
        rule("foreign_balance", "gain_national", gain=-90, target_year=2020, zone=["34", "971"], ages=[10, 70]),
        rule("foreign_balance", "gain_national", gain=400, target_year=2015, years=[2014, 2019]),
        rule("foreign_balance", "total_metropolitan", total=150, target_year=2022, years=[2018, 2030]),
        rule("headship", "logistic", hypothesis="shares", zone="city"),
        rule("activity", "parallel", hypothesis="shares"),
        extends="central", horizon=2024, zonings=["valley", "departements"],
    )  # fmt: skip
    write_scenario(
        study, "variant",
        rule("foreign_balance", "total_national", total=-40, target_year=2015, zone=["01", "34"]),
        rule("foreign_balance", "gain_metropolitan", gain=25, target_year=2015),
        rule("population", "calibrate_metropolitan", hypothesis="population", relative_to="central"),
        extends="central", horizon=2019, cycles=[2008],
    )  # fmt: skip
    for method, start in PERIODS.items():
        write_scenario(
            study, method,
            rule("mortality", "parallel", hypothesis="mortality"),
            rule("net_migration", "borrow", from_zone=["75", "01"], zone="city", ages=[0, 50], years=[2014, 2020]),
            rule("net_migration", "override", hypothesis="moves", zone="34", years=[2015, 2015]),
            model="net_migration", net_migration={"start": start, "method": method}, horizon=2017, cycles=[2013],
        )  # fmt: skip


def add_years(study):
    """Censuses for 2007, a general one, and for 2011, so that periods of odd and even lengths can be tried."""
    census = pd.read_csv(study / "data/pop_legale_2008.csv", dtype=str).query("TYPE_POP == '1'")
    for year in (2007, 2011):
        census.assign(ANNEE=year).to_csv(study / f"data/pop_legale_{year}.csv", index=False)
    rows = [(2007, sex, age, 150 - age, 0.2) for sex in (1, 2) for age in range(100)]
    pyramid = pd.DataFrame(rows, columns=["ANNEE", "SEXE", "AGE", "POPULATION", "PART_DECES"])
    pyramid.to_csv(study / "data/recensement_general.csv", index=False)


@pytest.fixture(scope="session")
def rough(template, tmp_path_factory):
    """A study of small whole counts, with many zeros, and its results under the scenarios above."""
    study = shutil.copytree(template, tmp_path_factory.mktemp("rough") / "study")
    random = np.random.default_rng(5)
    for table, column in SHRUNK.items():
        for path in sorted(study.glob(f"data/{table}*.csv")):
            frame = pd.read_csv(path, dtype=str)
            frame[column] = random.poisson(frame[column].astype(float) / 100)
            frame.to_csv(path, index=False)
    add_years(study)
    pyramid = pd.read_csv(study / "hypotheses/population.csv")
    pyramid.assign(VALEUR=pyramid["VALEUR"] / 100).to_csv(study / "hypotheses/population.csv", index=False)
    write_every_method(study)
    compute(study, scenario=["mixed", "variant", *PERIODS])
    return study
