"""From an empty folder to an EPCI's report, on a mirror in INSEE's shapes where only the Var has all its communes."""

import pandas as pd
import pytest
import shapely

from benchmarks.mirror.files import write_mirror
from benchmarks.mirror.france import CYCLE, France
from omphale_dag.results.report.shapes import zone_shapes
from omphale_dag.study.study import Study
from tests.support import cli

DRACENIE = "248300493"


@pytest.mark.slow
def test_two_commands_give_the_report_of_an_epci_with_its_map(shared, tmp_path):
    france = France(shared / "real", only=["83"])
    write_mirror(france, tmp_path / "mirror")
    study = tmp_path / "study"
    done = cli("download", study, "--epci", "Dracénie", "--mirror", tmp_path / "mirror")
    assert done.code == 0, done.err
    assert "A projection runs without it" not in " ".join(done.err.split())
    assert "lacks no table" in done.out
    assert "no row for" not in " ".join(done.err.split())

    deaths = pd.read_parquet(study / "data/deces_2025.parquet")
    assert deaths["DECES"].sum() == pytest.approx(france.national_deaths(2025).sum(), rel=0.01)
    assert Study(study).zonings() == ["departements", "dracenie"]

    report = cli("report", study, "--zoning", "dracenie", "--scenario", "observed_2026")
    assert report.code == 0 and "check" not in report.err, report.err
    assert "warning" not in done.err and "warning" not in report.err, done.err + report.err
    page = (study / "report/dracenie__2023__observed_2026.en.html").read_text(encoding="utf-8")
    assert "Change in population, 2023–2070" in page and "no outline" not in page

    own = (france.members["EPCI"] == DRACENIE).to_numpy()
    name = france.members["LIBEPCI"][own].iloc[0]
    zoning = pd.read_csv(study / "zonings/dracenie.csv", dtype=str)
    census = pd.read_parquet(study / "data/pop_legale_2023.parquet").merge(zoning)
    counted = census["POPULATION"][census["ZONE"] == name].sum()
    assert counted == pytest.approx(france.totals[CYCLE][own].sum(), abs=1)
    pieces = [rings for zone, rings in zone_shapes(Study(study), "dracenie").polygons if zone == name]
    assert any(shapely.contains_xy(shapely.Polygon(rings[0]), 6.465, 43.539) for rings in pieces)  # Draguignan
