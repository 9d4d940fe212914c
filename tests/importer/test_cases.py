"""The small inputs of ../shared/cases, each with the result that its README gives."""

import shutil

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import StudyWarning
from omphale_dag.study.provenance import provenance
from omphale_dag.study.study import Study
from tests.importer.files import sums

pytestmark = pytest.mark.filterwarnings("error::omphale_dag.StudyWarning")


@pytest.fixture
def study(tmp_path):
    return tmp_path / "study"


@pytest.fixture
def case(shared, study):
    """Copy a case's study, import its files, and give what the import said."""

    def imported(name, pattern="*.*"):
        folder = shared / "cases" / name
        shutil.copytree(folder / "study", study, copy_function=shutil.copyfile)
        for path in (study, *study.rglob("*/")):
            path.chmod(0o755)
        files = sorted(folder.glob(pattern))
        return omphale_dag.import_files(study, files)["detail"] if files else None

    return imported


def test_unknown_arrondissement(case, study):
    case("unknown-arrondissement")
    deaths, births = (
        pd.read_csv(study / f"registers/{name}_totals.csv", index_col=0) for name in ("deces", "naissances")
    )
    assert deaths["2023"].to_dict() == {13055: 1605, 69123: 903, 75056: 2000}
    assert births["2023"].to_dict() == {13055: 3205, 69123: 1803, 75056: 4000}


def test_mayotte_events_no_census(case, study):
    said = case("mayotte-events-no-census")
    (note,) = said[said.str.contains("set aside")]
    assert "Mayotte" in note
    assert "150 deaths and 1,500 births" in note
    assert sums(study, "naissances_2021", "COMMUNE") == pytest.approx({"34003": 5, "34172": 25})


@pytest.mark.slow
def test_mayotte_fails_no_check_and_is_not_in_the_report(case, study):
    case("mayotte-events-no-census")
    with pytest.warns(StudyWarning) as warned:
        omphale_dag.run(study)
        omphale_dag.report(study)
    assert [str(one.message) for one in warned if "976" in str(one.message) or "consistent" in str(one.message)] == []
    page = (study / "report/departements__2021.en.html").read_text(encoding="utf-8")
    assert "Hérault" in page
    assert "Mayotte (976)" not in page
    assert "counts in no total" not in page
    for form in ("csv", "insee"):
        with pytest.warns(StudyWarning):
            files = omphale_dag.export(study, study.parent / form, format=form, table="all" if form == "csv" else None)
        for frame in (pd.read_csv(path, dtype=str, sep=None, engine="python") for path in files["path"]):
            assert not frame.filter(["zone", "ZONE", "origin", "destination"]).isin(["976"]).any(axis=None)


@pytest.mark.slow
def test_anchor_asks_for_no_history_of_mayotte(case, study):
    case("mayotte-events-no-census")
    rows = "".join(f"{year},{code},1200\n" for year in (2010, 2015, 2021) for code in ("34003", "34172"))
    (study / "data/historique.csv").write_text("ANNEE,COMMUNE,POPULATION\n" + rows, encoding="utf-8")
    (study / "scenarios/anchored.toml").write_text('extends = "plain"\nanchor = true\n', encoding="utf-8")
    with pytest.warns(StudyWarning) as warned:
        anchor = omphale_dag.table(study, "anchor", zoning="departements", cycle=2021, scenario="anchored")
    assert anchor["zone"].tolist() == ["34"]
    assert [str(one.message) for one in warned if "976" in str(one.message)] == []


def test_melodi_parquet_dates(case, study):
    case("melodi-parquet-dates")
    people = sums(study, "historique_imported", "ANNEE", "COMMUNE")
    assert {year for year, _ in people} == {2017, 2023}
    assert people[2023, "34172"] == 10_010
    homes = pd.read_parquet(study / "data/logements_imported.parquet").set_index(["ANNEE", "COMMUNE"])
    assert set(homes.index) == set(people)
    assert homes.loc[(2023, "34172")].iloc[0] == 4_510


def test_estimates_melodi(case, study):
    case("estimates-melodi")
    assert sums(study, "estimations_imported", "ANNEE", "DEPARTEMENT") == {(2023, "34"): 40_000, (2024, "34"): 40_000}
    assert not list(study.glob("data/pop_legale*"))


@pytest.mark.parametrize("file", ["*_annuel.csv", "*_mensuel.csv"])
def test_sitadel_monthly(case, study, file):
    assert "left out 2024" in " ".join(case("sitadel-monthly", file))
    expected = {(year, code): count for year in (2022, 2023) for code, count in (("34003", 36), ("34172", 360))}
    assert sums(study, "mises_en_chantier_imported", "ANNEE", "COMMUNE") == expected


@pytest.mark.parametrize("name", ["zip-in-zip", "deflate64"])
def test_archives(case, study, name):
    case(name)
    assert sums(study, "pop_legale_2021", "ANNEE") == {2021: 2_400}


def test_repeated_census(case):
    with pytest.warns(StudyWarning, match="2015 and 2021 are the same in every cell"):
        case("repeated-census")


def test_extract_births(case, study):
    with pytest.warns(StudyWarning, match="births of 2021 are an extract"):
        case("extract-births")
    mark = provenance(Study(study).folder.source("data/naissances_2021.parquet"))
    assert "they all took place in the département(s) 34" in " ".join(mark.estimated)


@pytest.mark.parametrize("zoning", ["dos", "mac"])
def test_cp850_zoning(case, study, zoning):
    case("cp850-zoning")
    assert Study(study).geography(zoning).zones == ("Cévennes", "Côte à Sète")
