"""The formats csv and parquet, and what all formats share."""

import shutil

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.results import writing
from omphale_dag.results.csv_text import FRENCH_EXCEL
from tests.exports.support import JOB, ZONES, drop_households, export, read
from tests.support import cli, compute, write_scenario

PROMISED = {
    "valley__2008/mortality_quotients": "zone sex age quotient",
    "valley__2008/fertility_quotients": "zone age quotient",
    "valley__2008/emigration_quotients": "origin destination sex age quotient",
    "valley__2008/birth_child_ratios": "zone age ratio",
    f"{JOB}/population": "zone sex age year population",
    f"{JOB}/population_uncalibrated": "zone sex age year population",
    f"{JOB}/households": "zone sex age year households",
    f"{JOB}/labour_force": "zone sex age year labour_force",
    f"{JOB}/deaths": "zone sex age year deaths",
    f"{JOB}/births": "zone age year births",
    f"{JOB}/immigrants": "zone sex age year immigrants",
    f"{JOB}/emigrants": "zone sex age year emigrants",
    f"{JOB}/flows": "origin destination sex age year flow",
    f"{JOB}/projected_mortality": "zone sex age year quotient",
    f"{JOB}/projected_fertility": "zone age year quotient",
}


@pytest.mark.parametrize("name", PROMISED)
def test_tables_have_the_promised_columns_and_only_study_zones(plain, name):
    table = read(plain / f"{name}.csv")
    assert list(table) == PROMISED[name].split()
    assert not table.duplicated(list(table)[:-1]).any()
    if "zone" in table:
        assert set(table["zone"]) == ZONES
    else:
        assert (table["origin"].isin(ZONES) | table["destination"].isin(ZONES)).all()
        assert set(table["origin"]) == ZONES | {"01", "75", "971"}


def test_years_stop_at_a_horizon_that_falls_inside_a_step(plain):
    def years(name):
        return sorted(set(read(plain / JOB / f"{name}.csv")["year"]))

    for name in ("population", "households", "indicators", "projected_mortality"):
        assert years(name) == list(range(2008, 2051))
    for name in ("deaths", "immigrants", "flows", "balance"):
        assert years(name) == list(range(2008, 2049, 5))
    assert years("births") == list(range(2013, 2049, 5))


@pytest.mark.parametrize(("end", "term"), [("origin", "internal_departures"), ("destination", "internal_arrivals")])
def test_flows_add_up_to_the_balance(plain, end, term):
    balance = read(plain / JOB / "balance.csv").set_index(["zone", "year"])
    flows = read(plain / JOB / "flows.csv").groupby([end, "year"])["flow"].sum()
    np.testing.assert_allclose(flows[balance.index], balance[term], rtol=1e-12)


def test_parquet_holds_exactly_the_csv_and_flows_only_come_when_asked(computed_template, plain, tmp_path):
    assert export(computed_template, tmp_path, "--format", "parquet").code == 0
    paths = [path.relative_to(tmp_path) for path in tmp_path.glob("*/*")]
    assert {path.stem for path in plain.glob("*/*")} - {path.stem for path in paths} == {"flows", "quotient_audit"}
    for path in paths:
        expected = read(plain / path.with_suffix(".csv"))
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / path), expected, check_dtype=False, rtol=1e-12, atol=0)


def test_french_csv_holds_the_same_figures(computed_template, plain, tmp_path):
    assert export(computed_template, tmp_path, "--french-excel", "--table", "projected_mortality").code == 0
    (path,) = tmp_path.glob("*/*")
    assert path.read_bytes().startswith(b"\xef\xbb\xbfzone;sex;age;year;quotient\r\n")
    assert b"." not in path.read_bytes()
    pd.testing.assert_frame_equal(read(path, sep=";", decimal=","), read(plain / JOB / path.name), rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, f'="{name}"') for name in ("01", "01053", "3-4", "1E5", "1,5", "mars 2020", "VRAI", "123456789012")),
        *((name, name) for name in ("34", "2A", "200040715", "St. Flour; est", 'Île "A"', "Paris 15e", "Mai")),
        *((name, f"'{name}") for name in ("=1+1", "+33", "-x", "@a", " =1", '="01"')),
    ],
)
def test_french_csv_protects_what_excel_would_change(tmp_path, name, cell):
    writing.write_table([pd.DataFrame({"zone": [name], "x": [-1.5]})], tmp_path / "t.csv", FRENCH_EXCEL)
    assert read(tmp_path / "t.csv", sep=";", decimal=",").to_numpy().tolist() == [[cell, -1.5]]


def test_pieces_batches_and_empty_cells_make_one_table(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "BATCH", 2)
    frame = pd.DataFrame({"zone": pd.Categorical(["a", "b", "a"]), "age": pd.array([1, None, 3], "Int16")})
    assert writing.write_table([frame[:0], frame, frame[1:2]], tmp_path / "t.csv") == 4
    assert (tmp_path / "t.csv").read_text() == 'zone,age\n"a",1\n"b",\n"a",3\n"b",\n'


def test_a_write_that_fails_leaves_the_earlier_file(tmp_path):
    def pieces():
        yield pd.DataFrame({"x": [1]})
        raise OSError(28, "No space left on device")

    (tmp_path / "t.csv").write_text("earlier")
    with pytest.raises(omphale_dag.RunError, match="No space"):
        writing.write_table(pieces(), tmp_path / "t.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_french_csv_too_long_for_excel_is_whole_and_gets_a_warning(computed_template, tmp_path, monkeypatch):
    monkeypatch.setattr("omphale_dag.api.export.EXCEL_ROWS", 100)
    outcome = export(computed_template, tmp_path, "--french-excel", "--table", "indicators", "--table", "balance")
    assert "indicators.csv" in outcome.err and "balance.csv" not in outcome.err
    assert len(read(tmp_path / JOB / "indicators.csv", sep=";")) == 4 * 43


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--format xslx", "Did you mean 'xlsx'"),
        ("--table populaton", "Did you mean 'population'"),
        ("--format insee --table deces", "Did you mean 'DECES'"),
        ("--table balance --age-groups 0,20", "balance has no age groups"),
        ("--format insee --age-groups 0,20", "insee does not take --age-groups"),
        ("--format parquet --french-excel", "parquet does not take --french-excel"),
        ("--format otelo --french-excel", "otelo does not take --french-excel"),
        ("--format otelo --table deaths", "otelo does not take --table"),
        ("--format xlsx --table deaths", "xlsx does not take --table"),
        ("--format xlsx --age-groups 65,20", "rising order"),
    ],
)
def test_bad_options_are_refused_before_any_work(study, tmp_path, options, words):
    outcome = export(study, tmp_path / "out", *options.split())
    assert outcome.code == 2 and words in outcome.err
    assert not (tmp_path / "out").exists() and not (study / ".omphale").exists()


def test_a_file_in_place_of_the_folder_is_refused(study, tmp_path):
    (tmp_path / "out").write_text("mine")
    assert export(study, tmp_path / "out").code == 2
    assert (tmp_path / "out").read_text() == "mine"


def test_a_named_table_that_is_missing_is_an_error_or_else_a_warning(computed_template, tmp_path):
    options = "--table", "population_uncalibrated", "--table", "balance"
    nowhere = export(computed_template, tmp_path, *options, scenario="trend")
    assert nowhere.code == 2 and "has the table population_uncalibrated" in nowhere.err
    assert (tmp_path / "valley__2008__trend/balance.csv").exists()
    somewhere = export(computed_template, tmp_path, *options, "--scenario", "trend")
    assert somewhere.code == 0 and "no table population_uncalibrated for valley__2008__trend" in somewhere.err


def test_otelo_without_households_is_an_error(study, tmp_path):
    drop_households(study, 2008)
    write_scenario(study, "bare", horizon=2013)
    compute(study, "valley", 2008, "bare")
    outcome = export(study, tmp_path / "out", "--format", "otelo", scenario="bare")
    assert outcome.code == 2 and "households" in outcome.err
    assert export(study, tmp_path / "out", "--format", "xlsx", scenario="bare").code == 0
    assert export(study, tmp_path / "out", "--format", "insee", scenario="bare").code == 0


@pytest.mark.slow
def test_a_faulty_scenario_is_not_written_and_its_earlier_files_are_named(computed_study, tmp_path):
    options = "--table", "balance", "--scenario", "more_births"
    assert export(computed_study, tmp_path / "old", *options).code == 0
    write_scenario(computed_study, "more_births", {"component": "fertility", "method": "magic"}, horizon=2050)
    outcome = export(computed_study, tmp_path / "new", *options)
    assert outcome.code == 2 and "magic" in outcome.err
    assert [path.name for path in (tmp_path / "new").glob("*/")] == [JOB]
    outcome = export(computed_study, tmp_path / "old", "--table", "balance")
    assert "outdated: valley__2008__more_births/balance.csv" in outcome.err


def test_files_from_before_an_edit_are_set_aside_even_in_a_copied_folder(computed_study, tmp_path):
    out = tmp_path / "out"
    tables = "--table", "population_uncalibrated", "--table", "deaths"
    assert export(computed_study, out, *tables, "--scenario", "more_births").code == 0
    (out / JOB / "notes.csv").write_text("mine")
    assert "Earlier files" not in export(computed_study, out, "--table", "balance").err

    (computed_study / "scenarios/more_births.toml").unlink()
    write_scenario(computed_study, "central", horizon=2020)
    compute(computed_study, "valley", 2008, "central")
    copy = shutil.copytree(out, tmp_path / "copy", copy_function=shutil.copy)  # with new dates
    (copy / JOB / "deaths.csv").write_text("edited")
    outcome = export(computed_study, copy, "--table", "balance")
    assert f"because of your edits: {JOB}/deaths.csv." in outcome.err
    assert {path.name for path in (copy / JOB).iterdir()} == {"balance.csv", "deaths.csv", "notes.csv"}
    assert not (copy / "valley__2008__more_births").exists()
    for name in (f"{JOB}/population_uncalibrated.csv", "valley__2008__more_births/deaths.csv"):
        assert (copy / "outdated" / name).read_bytes() == (out / name).read_bytes()


def test_a_workbook_needs_a_scenario(computed_study, tmp_path):
    for path in (computed_study / "scenarios").iterdir():
        path.unlink()
    outcome = cli("export", computed_study, "--out", tmp_path / "out", "--format", "xlsx")
    assert outcome.code == 2 and "no scenario applies" in outcome.err
