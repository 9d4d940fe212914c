"""The national edition of 2026, and the variants of an imported edition."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag import StudyWarning
from omphale_dag.importer.national_spreads import stated_spreads
from tests.importer.latest import national

PYRAMID = np.full((2, 100), 1000)


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    folder = tmp_path_factory.mktemp("editions")
    high = national(folder / "a.xlsx", PYRAMID, migration="haute", balance=0.003, end=2030)
    return national(folder / "z.xlsx", PYRAMID, end=2030, title="Scénario"), high


def balances(study, name):
    return pd.read_csv(study / f"hypotheses/{name}.csv").groupby("ANNEE")["VALEUR"].sum()


def rules(study, name):
    return tomllib.loads((study / f"scenarios/{name}.toml").read_text())["rule"]


@pytest.mark.parametrize("with_heads", [True, False])
def test_a_study_with_heads_gets_a_rule_on_households(empty, books, with_heads):
    (empty / "data/commune.csv").write_text("ID_COMMUNE,ID_DEPT\n01001,01\n")
    rows = "".join(f"2023,{kind},01001,1,40,1000\n" for kind in ((1, 3) if with_heads else (1,)))
    (empty / "data/pop_legale.csv").write_text("ANNEE,TYPE_POP,COMMUNE,SEXE,AGE,POPULATION\n" + rows)
    omphale_dag.import_files(empty, books[0], cycle=2023)
    assert [rule["method"] for rule in rules(empty, "central_2026")].count("household_size") == with_heads
    by_component = {rule["component"]: rule for rule in rules(empty, "central_2026")}
    assert by_component["fertility"]["proportional"] is True
    assert by_component.get("headship", {}).keys().isdisjoint({"years", "target_year"})  # or needs would stop dead


def test_columns_that_go_on_for_a_century_do_not_move_the_horizon(empty, tmp_path):
    omphale_dag.import_files(empty, national(tmp_path / "00_central.xlsx", [[10] * 100] * 2, end=2121))
    assert tomllib.loads((empty / "scenarios/central_2026.toml").read_text())["horizon"] == 2070


def test_variants_share_the_past_and_keep_their_own_future(empty, books):
    omphale_dag.import_files(empty, books, cycle=[2013, 2023])
    assert "cycles = [2013, 2023]" in (empty / "scenarios/central_2026.toml").read_text()
    central, high = balances(empty, "balance_2026"), balances(empty, "balance_2026_high_migration")
    assert central.tolist() == [118] * 18
    assert high.tolist() == [118] * 10 + [354] * 8

    (empty / "editions").mkdir()
    (empty / "editions/2026.json").write_text('{"fertility": [0.25, 2028], "migration": [80000, null]}')
    omphale_dag.standard_scenarios(empty, "central_2026")
    assert rules(empty, "central_2026_high_migration")[0]["hypothesis"] == "balance_2026_high_migration"
    moves = [
        (rule["gain"], rule["years"][0], rule["target_year"]) for rule in rules(empty, "central_2026_low_population")
    ]
    assert moves == [(-0.25, 2026, 2028), (-3, 2026, 2070), (-80_000, 2026, 2027)]
    omphale_dag.standard_scenarios(empty, "central_2026", migration=10, overwrite=True)
    assert rules(empty, "central_2026_high_migration")[0]["gain"] == 10


def test_a_migration_variant_alone_has_no_past(empty, books):
    with pytest.warns(StudyWarning, match="serves cycles from 2023 on"):
        omphale_dag.import_files(empty, books[1])
    assert balances(empty, "balance_2026_high_migration").index[0] == 2023


def test_spreads_are_read_from_the_first_sheet():
    rows = [
        ["", "centrale ", "basse", "haute"],
        ["Indice conjoncturel de fécondité", "1,80", "1,60\nà partir de 2030", "2,00\nà partir de 2030"],
        ["Valeur du solde migratoire", "", " +\xa020 000 par an", " +\xa0120\xa0000 par an"],
    ]
    assert stated_spreads(rows) == {"fertility": (0.2, 2030), "migration": (50_000, None)}
