import pandas as pd
import pytest

import omphale_dag
from omphale_dag.importer.observed_scenario import add_observed_scenarios
from omphale_dag.study.study import Study
from tests.support import cli, write_scenario


@pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
def test_the_scenario_is_written_as_soon_as_it_can_run_and_never_over_an_edit(study, tmp_path):
    write_scenario(study, "central_2013", extends="central", cycles=[2013], horizon=2023)
    path = study / "scenarios/observed_2013.toml"
    (note,) = add_observed_scenarios(study, {"scenarios/central_2013.toml": None})
    assert "the table historique" in note and not path.exists()

    rows = pd.read_csv(study / "data/pop_legale_2013.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    people = rows.groupby("COMMUNE")["POPULATION"].sum().round().astype(int).rename_axis("CODGEO")
    totals = pd.DataFrame({"P18_POP": people + 900, "P13_POP": people, "P08_POP": people - 700})
    totals.iloc[1:].to_csv(tmp_path / "some.csv", sep=";")
    assert "rows of historique in 2018 for 01001" in cli("import", study, tmp_path / "some.csv").out
    totals.to_csv(tmp_path / "all.csv", sep=";")
    omphale_dag.import_files(study, tmp_path / "all.csv")
    for name, wanted in (("observed_2013", True), ("central_2013", False)):
        keys = Study(study).scenario(name).keys
        assert (keys.rebase, keys.anchor, bool(keys.shrink)) == (wanted,) * 3
    found = omphale_dag.project(study, "observed_2013", zoning="departements").table("population")
    assert found.query("year == 2018")["population"].sum() == pytest.approx(totals["P18_POP"].sum())

    path.write_text("# mine\n" + path.read_text())
    omphale_dag.import_files(study, tmp_path / "all.csv", overwrite=True)
    assert path.read_text().startswith("# mine")
