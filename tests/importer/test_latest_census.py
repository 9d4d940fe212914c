"""The census of 2023, from made-up files in INSEE's layouts."""

import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.pipeline.check import study_warnings
from omphale_dag.results.backtest import hindsight
from omphale_dag.results.exports.about import estimates
from omphale_dag.results.report.language import language
from omphale_dag.store.records import Job
from tests.importer import latest, public
from tests.importer.files import sums
from tests.support import result

pytestmark = pytest.mark.slow


def test_the_cycle_2023_imports_and_projects(template, empty, tmp_path):
    report = omphale_dag.import_files(empty, latest.cycle_2023(template, tmp_path), latest_years=True)
    assert "lacking" not in set(report["status"])
    assert (empty / "data/cycles.csv").read_text() == "ANNEE,PAS,FIN_ETAT_CIVIL\n2023,1,2024\n"
    deaths = public.read(template, "data/deces").query("ANNEE == 2015").groupby("COMMUNE")["DECES"].sum()
    assert sums(empty, "deces_2024", "COMMUNE") == pytest.approx(deaths[deaths > 0].to_dict())
    people = result(empty, "population", "epci", 2023, "central_2026")
    assert (people["year"].min(), people["year"].max()) == (2023, 2070)
    session, job = open_session(empty, None), Job("epci", 2023, "central_2026")
    note = "The cycle 2023 takes the deaths and births of 2020 to 2024, not those of the five years around it."
    assert study_warnings(session.study) == []
    assert ("cycles", note) in estimates(session, job)
    means = "The deaths and births of 2024 postdate the start, and enter its five-year means."
    assert hindsight(session, job, 2025)[:2] == [means, note]
    assert "de 2020 à 2024" in language("fr").render(hindsight(session, job, 2025)[1])
