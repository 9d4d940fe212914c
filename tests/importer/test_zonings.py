import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from omphale_dag.study.study import Study
from tests.importer.files import workbook

MEMBERS = [
    ["CODGEO", "DEP", "REG", "EPCI", "ZE2020"],
    ["01065", "01", "84", "1", "0051"],
    ["01093", "01", "84", "ZZZZZZZZZ", "0051"],
    ["14011", "14", "28", "2", "0052"],
    ["15141", "15", "84", "3", "0051"],
    ["2A004", "2A", "94", "1", "0053"],
    ["2B033", "2B", "94", "4", "0053"],
]
LABELS = [["NIVGEO", "CODGEO", "LIBGEO"], ["EPCI", "1", "Agglo"], ["EPCI", "2", "Twin"], ["EPCI", "3", "Twin"]]


@pytest.fixture
def table(tmp_path):
    return workbook(tmp_path / "table.xlsx", COM=[["Title"], *[[]] * 4, *MEMBERS], Zones_supra_communales=LABELS)


def zones(study, name):
    Study(study).geography(name)
    return pd.read_csv(study / f"zonings/{name}.csv", dtype=str).set_index("COMMUNE")["ZONE"].to_dict()


def test_the_whole_territory(placed, table):
    with pytest.warns(StudyWarning, match="3 of the study's communes are not in the table"):
        omphale_dag.import_files(placed, table, level=["epci", "ZE2020"])
    found = zones(placed, "epci")
    assert [found[code] for code in ("14581", "15141", "15031")] == ["Twin (2)", "Twin (3)", "Twin (3)"]
    assert [found[code] for code in ("2B033", "75056")] == ["EPCI 4", "Reste de Paris"]
    assert zones(placed, "ze2020")["01093"] == "ZE2020 0051"


def test_a_zone_that_leaves_the_departement_is_kept_whole(placed, table):
    omphale_dag.import_files(placed, table, around="2a")
    assert zones(placed, "epci_2A") == {"01065": "Agglo", "01093": "Reste de l'Ain", "2A004": "Agglo"}


def test_a_zoning_keeps_the_english_fillers_that_its_territories_name(placed, table):
    (placed / "territories").mkdir(exist_ok=True)
    (placed / "territories/epci_2A.toml").write_text('filler = ["Rest of département 01"]', encoding="utf-8")
    omphale_dag.import_files(placed, table, around="2a")
    assert Study(placed).territories("epci_2A").members(None) == ("Agglo",)


def test_the_table_can_give_the_communes(empty, table):
    omphale_dag.import_files(empty, table)
    assert len(Study(empty).communes()) == len(zones(empty, "epci")) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [({"level": "ZE2010"}, "from: REG, EPCI, ZE2020"), ({"around": "34"}, "no département '34'")],
)
def test_a_wrong_choice(placed, table, options, message):
    with pytest.raises(InputError, match=message):
        omphale_dag.import_files(placed, table, **options)
