"""Every format, for a study with no flows and no births or deaths after its cycle."""

import shutil

import pytest

from tests.exports.support import export, figures, read, sheets
from tests.exports.test_workbook import assert_adds_up
from tests.support import compute, write_scenario

JOB = "valley__2013__net"


@pytest.fixture(scope="module")
def net(template, tmp_path_factory):
    study = tmp_path_factory.mktemp("net") / "study"
    shutil.copytree(template, study, ignore=shutil.ignore_patterns("flux*", "*.toml"))
    for path in (study / "data/deces.csv", study / "data/naissances.csv"):
        read(path, converters={"COMMUNE": str}).query("ANNEE <= 2013").to_csv(path, index=False)
    write_scenario(study, "net", model="net_migration", horizon=2020, cycles=[2013], net_migration={"start": 2008})
    compute(study, "valley", 2013, "net")
    return study


def written(study, out, *options):
    assert export(study, out, *options, cycle=2013, scenario="net").code == 0
    assert [path.name for path in out.glob("*/")] == [JOB]
    return {path.stem: path for path in (out / JOB).iterdir()}


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_all_tables_are_those_of_this_model(net, tmp_path, format):
    files = written(net, tmp_path, "--format", format, "--table", "all")
    assert {"population", "deaths", "births", "balance", "net_migration_quotients"} <= set(files)
    assert not {"flows", "immigrants", "emigrants"} & set(files)


def test_flows_are_refused(net, tmp_path):
    outcome = export(net, tmp_path, "--table", "flows", cycle=2013, scenario="net")
    assert outcome.code == 2 and "has the table flows" in outcome.err


def test_the_workbook_adds_up_with_net_migration(net, tmp_path):
    book = sheets(written(net, tmp_path, "--format", "xlsx")[JOB])
    assert_adds_up(book)
    assert list(figures(book["Components"]))[4:-1] == ["Births", "Deaths", "Net migration"]


def test_insee_tables_have_net_quotients_and_no_moves(net, tmp_path):
    files = written(net, tmp_path, "--format", "insee")
    assert {"POPULATION_CAL", "NAISSANCES", "QD", "QF", "AGREGE_POP", "ANOMALIES"} <= set(files)
    assert not {"QE", "EMIG", "IMMIG_ETR", "SURVIVANT", "TOP_FLUX", "RATIO_NAI_ENF"} & set(files)
    assert list(read(files["QM"])) == ["ZONE", "SEXE", "AGE", "ANNEE", "QM"]
    assert read(files["DECES"])["AGE"].min() == -1


def test_otelo_has_every_zone(net, tmp_path):
    files = written(net, tmp_path, "--format", "otelo")
    assert [list(read(path))[-1] for path in files.values()] == ["MENAGES_2020"] * 4
