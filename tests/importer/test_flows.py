import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from omphale_dag.importer import flow_base, intake, migcom, sources
from omphale_dag.study.layouts import CENSUS, FLOWS
from omphale_dag.study.study import Study
from tests.importer.files import FLOW_BASE, MIGCOM, flat_pyramids, sums, text_file

ROWS = MIGCOM + (
    "01065;ZZZZZ;01065;015;80,5;1;3;2;22\n"
    "01065;ZZZZZ;01093;015;10;3;1;2;11\n"
    "01065;ZZZZZ;01093;015;5;0;3;2;12\n"
    "01065;ZZZZZ;99999;020;4;8;1;1;22\n"
    "01065;ZZZZZ;98735;020;2;7;Z;1;25\n"
    "01093;ZZZZZ;01093;000;3;Z;3;1;23\n"
    "01093;ZZZZZ;01093;000;12;2;3;1;23\n"
    "01093;ZZZZZ;01065;105;1;3;1;2;21\n"
)
BASE = (
    FLOW_BASE + "01065;x;01065;x;900\n01065;x;01093;x;70\n01065;x;99999;x;9\n01093;x;01093;x;500\n01093;x;01065;x;2\n"
)


@pytest.fixture
def peopled(placed, load):
    load("POP1B_2018.csv", flat_pyramids(c01065=20, c01093=3))
    return placed


def by_group(study, file, *keys):
    frame = pd.read_parquet(study / "data" / f"{file}.parquet")
    return frame.groupby([*keys, "SEXE", frame["AGE"] // 5 * 5])[frame.columns[-1]].sum().to_dict()


def check_totals(study):
    assert by_group(study, "flux_2018", "ORIGINE", "DESTINATION") == pytest.approx(
        {
            ("01065", "01065", 2, 15): 85.5,
            ("01093", "01065", 2, 15): 10,
            ("01093", "01093", 1, 0): 15,
            ("01065", "01093", 2, 95): 1,
        }
    )
    expected = {
        "arrivals": {("01065", 1, 20): 6},
        "heads": {("01065", 2, 15): 10, ("01065", 1, 20): 4, ("01093", 2, 95): 1},
        "labour": {("01065", 2, 15): 15},
    }
    for kind, counts in expected.items():
        assert by_group(study, f"pop_legale_2018_{kind}", "COMMUNE") == pytest.approx(counts)


def test_every_observed_total_is_kept(peopled, load):
    load("FD_MIGCOM_2018.csv", ROWS)
    check_totals(peopled)
    types = [sums(peopled, f"pop_legale_2018_{kind}", "TYPE_POP") for kind in ("labour", "heads", "arrivals")]
    assert [list(found) for found in types] == [[2], [3], [5]]


@pytest.mark.parametrize("parquet", [False, True])
def test_small_blocks_give_the_same_result(peopled, tmp_path, monkeypatch, parquet):
    monkeypatch.setattr(sources, "BLOCK", 40)
    for module in (intake, migcom):
        monkeypatch.setattr(module, "BLOCK_ROWS", 1)
    path = text_file(tmp_path / "FD_MIGCOM_2018", ROWS)
    if parquet:
        codes = dict.fromkeys(("COMMUNE", "DCRAN", "IRAN"), "category")
        pd.read_csv(path, sep=";", decimal=",", dtype=codes).to_parquet(path)
    assert len(list(sources.open_sources(path)[0].batches(["COMMUNE"]))) > 3
    omphale_dag.import_files(peopled, path)
    check_totals(peopled)


def test_students_move_at_18_and_the_pyramid_is_kept(peopled, load):
    load("FD_MIGCOM_2018.csv", ROWS)
    flows = sums(peopled, "flux_2018", "ORIGINE", "DESTINATION", "AGE")
    moved, stayed = (np.array([flows[o, "01065", age] for age in range(15, 20)]) for o in ("01093", "01065"))
    assert moved.argmax() == 3
    assert moved[3] > 2.5 * moved[:3].max()
    assert moved + stayed == pytest.approx(95.5 / 5)
    assert flows["01093", "01093", 0] == pytest.approx(3)  # those born since, and nobody else


def test_without_a_population_it_says_what_to_import_first(placed, load):
    with pytest.warns(StudyWarning, match="import POP1B first"):
        load("FD_MIGCOM_2018.csv", ROWS)
    check_totals(placed)
    with pytest.warns(StudyWarning, match=r"flux_2018.*Import FD_MIGCOM_2018.csv again"):
        load("POP1B_2018.csv", flat_pyramids(c01065=20))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("01065;ZZZZZ;01065;015;1;X;3;2;22", "row 10: IRAN is 'X'"),
        ("01065;ZZZZZ;01065;017;1;1;3;2;22", "row 10: AGEREVQ is '017'"),
        ("01065;ZZZZZ;01065;015;1;1;3;2;13", "row 10: TACT is '13'"),
        ("01065;ZZZZZ;01777;015;41;3;3;2;22", "'01777', with 41 people"),
    ],
)
def test_an_unknown_code_is_refused_by_name(load, monkeypatch, row, message):
    monkeypatch.setattr(sources, "BLOCK", 100)
    with pytest.raises(InputError, match=message):
        load("FD_MIGCOM_2018.csv", ROWS + row)


def test_the_step_follows_the_census_question(placed, load):
    with pytest.raises(InputError, match="2010 has no flows"):
        load("FD_MIGCOM_2010.csv", ROWS)
    load("FD_MIGCOM_2008.csv", ROWS)
    load("base.csv", BASE)
    assert (placed / "data/cycles.csv").read_text() == "ANNEE,PAS\n2008,5\n2018,1\n"
    with pytest.raises(InputError, match="has a step of 5"):
        load("base.csv", BASE.replace("C18", "C08"), overwrite=True)


def test_mayotte_as_an_origin_only_is_not_emptied(placed, load):
    load("POP1B_2018.csv", flat_pyramids(c01065=20, c01093=3, c97611=2))
    with pytest.warns(StudyWarning, match="does not cover the residents of 1 commune.*97611"):
        load("FD_MIGCOM_2018.csv", ROWS + "01065;ZZZZZ;97611;020;1;6;1;1;22")
    assert sums(placed, "flux_2018", "ORIGINE", "DESTINATION")["97611", "97611"] == 400


@pytest.mark.parametrize(
    ("text", "arrivals"), [(ROWS + "01065;ZZZZZ;97611;020;1;6;1;1;22", 7), (BASE + "01065;x;97611;x;1", 10)]
)
def test_where_mayotte_has_nobody_its_leavers_come_from_abroad(peopled, load, text, arrivals):
    load("flows_2018.csv", text)
    assert sums(peopled, "pop_legale_2018_arrivals", "COMMUNE") == pytest.approx({"01065": arrivals})
    assert "97611" not in sums(peopled, "flux_2018", "ORIGINE")


@pytest.mark.parametrize("most_rows", [10**6, 100])
def test_the_flow_base_keeps_each_pair_and_its_direction(peopled, load, monkeypatch, most_rows):
    monkeypatch.setattr(flow_base, "MOST_ROWS", most_rows)
    load("base.csv", BASE)
    expected = {("01065", "01065"): 900, ("01093", "01065"): 70, ("01093", "01093"): 500, ("01065", "01093"): 2}
    assert sums(peopled, "flux_2018", "ORIGINE", "DESTINATION") == pytest.approx(expected)
    assert sums(peopled, "pop_legale_2018_arrivals", "COMMUNE") == pytest.approx({"01065": 9})
    moves = pd.read_parquet(peopled / "data/flux_2018.parquet").query("ORIGINE != DESTINATION")
    assert len(moves) <= most_rows + 2
    assert moves["AGE"].min() >= 1
    assert moves.query("18 <= AGE <= 22")["FLUX"].sum() > 2 * moves.query("13 <= AGE <= 17")["FLUX"].sum()


def test_a_file_with_no_mover_and_no_status_gives_tables_that_can_be_read(peopled, load):
    load("FD_MIGCOM_2018.csv", "COMMUNE;DCRAN;AGEREVQ;IPONDI;IRAN;SEXE\n01065;01065;030;4;1;1\n01093;01093;030;2;1;2")
    assert [sheet.frame["count"].sum() for sheet in Study(peopled).sheets(FLOWS)] == pytest.approx([6])
    assert sum(sheet.frame["count"].sum() for sheet in Study(peopled).sheets(CENSUS)) == 4600


def test_a_flow_base_without_stayers_is_refused(load):
    with pytest.raises(InputError, match="no stayers"):
        load("base.csv", FLOW_BASE + "01065;x;01093;x;70\n")
