"""The optional tables of what was observed apart from the cycles."""

import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.study import layouts


def first_commune(study):
    return open_session(study, None).study.commune_codes()[0]


def test_later_years_of_a_table_leave_the_earlier_rows_as_they_were(study):
    commune = first_commune(study)
    (study / "data/historique.csv").write_text(f"ANNEE,COMMUNE,POPULATION\n1999,{commune},10\n2008,{commune},12\n")
    before = open_session(study, None).catalogue.observed(layouts.HISTORY, 2013)
    (study / "data/historique_2023.csv").write_text(f"ANNEE;COMMUNE;POPULATION\n2023;{commune};15\n")
    catalogue = open_session(study, None).catalogue
    assert catalogue.observed(layouts.HISTORY, 2013) == before
    assert catalogue.observed(layouts.HISTORY).load()["population"].tolist() == [10, 12, 15]
    assert catalogue.observed(layouts.HISTORY, 1990) is None
    assert catalogue.observed(layouts.HOUSING) is None


@pytest.mark.parametrize(
    ("table", "text", "value"),
    [
        ("historique", "ANNEE,COMMUNE,POPULATION\n1999,99123,10", "99123"),
        ("estimations", "ANNEE,DEPARTEMENT,SEXE,AGE,POPULATION\n2020,34,1,5,-3", "-3"),
        ("logements", "ANNEE,COMMUNE,PRINCIPALES,SECONDAIRES,VACANTS\n2020,{},5,many,1", "many"),
        ("projection_publiee", "EDITION,ANNEE,DEPARTEMENT,POPULATION\nomphale2022,20300,34,5", "20300"),
    ],
)
def test_check_names_the_file_row_and_value_of_a_fault(study, table, text, value):
    (study / f"data/{table}.csv").write_text(text.format(first_commune(study)) + "\n")
    faults = omphale_dag.check(study)
    assert faults[["file", "row", "value"]].to_numpy().tolist() == [[f"data/{table}.csv", 2, value]]
