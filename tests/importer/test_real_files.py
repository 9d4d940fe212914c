"""INSEE's own files."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.study.study import Study
from tests.importer.files import sums
from tests.support import result

pytestmark = pytest.mark.slow

KINDS = ("mortality", "fertility", "balance", "population")


@pytest.fixture(scope="module")
def sources(shared):
    return shared / "real" / "sources"


@pytest.fixture(scope="module")
def departements(sources, tmp_path_factory):
    study = tmp_path_factory.mktemp("departements")
    omphale_dag.init(study)
    files = [*sources.glob("national_*/*"), *sources.glob("estim-pop*"), sources / "departements.csv"]
    omphale_dag.import_files(study, files, cycle=[1995, 2007, 2013, 2018])
    return study


def hypothesis(study, name):
    return pd.read_csv(study / f"hypotheses/{name}.csv").set_index(["ANNEE", "SEXE", "AGE"])["VALEUR"].sort_index()


@pytest.mark.parametrize(
    ("edition", "cycle", "kinds"), [(2007, 2007, KINDS), (2013, 2013, KINDS), (2021, 2018, KINDS[:3])]
)
def test_the_workbooks_give_the_hypotheses_of_the_real_study(shared, departements, edition, cycle, kinds):
    for kind in kinds:
        found, expected = (
            hypothesis(departements, f"{kind}_{edition}"),
            hypothesis(shared / "real/france", f"{kind}_{cycle}"),
        )
        pd.testing.assert_series_equal(found, expected, rtol=1e-7, atol=0, check_dtype=False)


def test_variants_are_named_and_have_their_published_fertility(departements):
    for variant, children in (("", 1.8), ("_high_fertility", 2.0), ("_low_fertility", 1.6)):
        assert hypothesis(departements, f"fertility_2021{variant}")[2070].sum() == pytest.approx(children)
    assert len([Study(departements).scenario(name) for name in Study(departements).scenarios()]) == 5


def test_the_central_scenario_is_ready(shared, departements, tmp_path):
    study = tmp_path / "study"
    shutil.copytree(shared / "real/france/data", study / "data", copy_function=shutil.copyfile)
    for folder in ("hypotheses", "scenarios"):
        shutil.copytree(departements / folder, study / folder)
    central = study / "scenarios/central_2007.toml"  # the reference figure has INSEE's `parallel`, which adds
    assert "proportional = true\n" in central.read_text()
    central.write_text(central.read_text().replace("proportional = true\n", ""))
    people = result(study, "population", "departements", 2007, "central_2007")
    assert people.query("zone == '34' and year == 2040")["population"].sum() == pytest.approx(1_316_314, abs=1)


def test_a_study_without_mayotte_gets_the_pyramid_of_the_real_study(shared, sources, empty):
    for name in ("commune.csv", "pop_legale_2018.csv.gz"):
        shutil.copyfile(shared / "real/france/data" / name, empty / "data" / name)
    omphale_dag.import_files(empty, sources / "national_2021-2070/00_central.xlsx")
    expected = hypothesis(shared / "real/france", "population_2018")
    pd.testing.assert_series_equal(hypothesis(empty, "population_2021"), expected, rtol=1e-6)


def test_a_small_study_is_not_fitted_to_the_nation(sources, study):
    with pytest.warns(omphale_dag.StudyWarning, match="takes neither the national balance"):
        omphale_dag.import_files(study, sources.glob("national_2013*/*"))
    text = (study / "scenarios/central_2013.toml").read_text()
    assert "cycles = [2013]" in text
    assert [rule["component"] for rule in tomllib.loads(text)["rule"]] == ["mortality", "fertility", "headship"]


def test_the_estimates_keep_their_published_totals(sources, departements):
    assert sum(sums(departements, "pop_legale_1995", "SEXE").values()) == pytest.approx(59_280_577)
    published = pd.read_csv(sources / "derived_pop_dep_sex_age5_1999_2022.csv.gz", dtype={"dep": str})
    published = published.query("year == 2018").sort_values(["dep", "sex", "age5"])
    rows = pd.read_parquet(departements / "data/pop_legale_2018.parquet")
    found = rows.groupby(["COMMUNE", "SEXE", rows["AGE"] // 5])["POPULATION"].sum()
    np.testing.assert_allclose(found, published["population"])


def test_geography_zonings_and_flows(sources, empty):
    patterns = ("v_*", "table-app*", "base-flux*", "*MRE31*", "varmod*", "departements.csv")
    omphale_dag.import_files(empty, [path for pattern in patterns for path in sources.glob(pattern)], around="34")
    zones = pd.read_csv(empty / "zonings/epci_34.csv")["ZONE"].value_counts()
    assert zones["Montpellier Méditerranée Métropole"] == 31
    assert Study(empty).geography("epci_34").study_zones == len(zones)
    assert {year: cycle.step for year, cycle in Study(empty).cycles().items()} == {2008: 5, 2020: 1}
    published = pd.read_csv(next(sources.glob("base-flux*")), sep=";")["NBFLUX_C20_POP01P"].sum()
    found = sum(sums(empty, file, "ANNEE")[2020] for file in ("flux_2020", "pop_legale_2020_arrivals"))
    assert found == pytest.approx(published)
