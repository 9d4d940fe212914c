import pytest

import omphale_dag
from omphale_dag.study.study import Study
from tests.importer.files import workbook

MEMBERS = [
    ["CODGEO", "DEP", "REG", "EPCI"],
    ["01065", "01", "84", "1"],
    ["01093", "01", "84", "2"],
    ["2A004", "2A", "94", "3"],
    ["2B033", "2B", "94", "1"],
    ["2B050", "2B", "94", "4"],
]
LABELS = [["NIVGEO", "CODGEO", "LIBGEO"], ["EPCI", "1", 'L\'"Étang" \\'], ["EPCI", "2", "Bresse"]]


@pytest.fixture
def table(tmp_path):
    return workbook(tmp_path / "table.xlsx", COM=MEMBERS, Zones_supra_communales=LABELS)


def test_the_rest_of_another_departement_is_filler(empty, table):
    omphale_dag.import_files(empty, table, around="1")
    found = Study(empty).territories("epci_01")
    assert found.filler == {"Reste de la Haute-Corse"}
    assert found.groups == {"Ain (EPCI)": ("Bresse", 'L\'"Étang" \\')}
    assert found.find("ain") == found.whole_name == "Ain (EPCI)"


def test_a_national_zoning_has_no_filler_and_an_edited_file_is_kept(empty, table):
    omphale_dag.import_files(empty, table)
    found = Study(empty).territories("epci")
    assert (found.filler, list(found.groups)) == (set(), ["Ain (EPCI)", "Haute-Corse (EPCI)"])
    (empty / "territories/epci.toml").write_text('[territories]\nMine = ["Bresse"]')
    with pytest.warns(omphale_dag.StudyWarning, match="was kept"):
        omphale_dag.import_files(empty, table, overwrite=True)
    assert list(Study(empty).territories("epci").groups) == ["Mine"]
