"""The worked example of Insee Méthodes 124, from a study's files to its table."""

import pandas as pd
import pytest

from omphale_dag.synthetic.writing import write_study
from tests.support import result

WOMEN_OF_35_FROM_PARIS = [
    ("75001", "92001", 1000),  # 1,574 to Hauts-de-Seine
    ("75002", "92002", 574),
    ("75001", "34001", 7384 - 1574),  # 7,384 left in all
    ("75001", "75001", 14000),  # 14,919 stayed, some of them in another arrondissement
    ("75001", "75002", 919),
]


def test_paris_to_hauts_de_seine(tmp_path):
    write_study(tmp_path, seed=1, departements=("34", "75", "92"))
    path = tmp_path / "data/flux_2008.csv"
    flows = pd.read_csv(path)
    flows.query("not (ORIGINE // 1000 == 75 and SEXE == 2 and AGE == 35)").to_csv(path, index=False)
    example = pd.DataFrame(WOMEN_OF_35_FROM_PARIS, columns=["ORIGINE", "DESTINATION", "FLUX"])
    example.assign(ANNEE=2008, SEXE=2, AGE=35).to_csv(tmp_path / "data/flux_paris.csv", index=False)

    quotients = result(tmp_path, "emigration_quotients", "departements", 2008)
    found = quotients.set_index(["origin", "destination", "sex", "age"])["quotient"].loc["75", "92", 2, 30]
    assert found == pytest.approx(1574 / 22303, rel=1e-12)
    assert round(100 * found, 1) == 7.1
