import shutil

import pytest

from tests.adopted.support import FORMAT_1, frozen


@pytest.fixture
def bare(tmp_path):
    """A study with the adopted plan and its communes, and no census, zoning, scenario or store."""
    study = tmp_path / "study"
    shutil.copytree(FORMAT_1, study / "adopted/plan")
    for folder in ("data", "scenarios"):
        (study / folder).mkdir()
    communes = frozen(FORMAT_1, "communes").rename(columns={"commune": "ID_COMMUNE"}).assign(ID_DEPT="34")
    communes[["ID_COMMUNE", "ID_DEPT"]].to_csv(study / "data/commune.csv", index=False)
    counts = communes.assign(ANNEE=2013, COMMUNE=communes["ID_COMMUNE"], POPULATION=communes["population"])
    counts[["ANNEE", "COMMUNE", "POPULATION"]].to_csv(study / "data/historique.csv", index=False)
    return study
