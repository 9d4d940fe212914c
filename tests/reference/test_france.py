"""France by département, against an independent reading of the method."""

import numpy as np
import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.results.tables import result_grid
from omphale_dag.store.records import Job
from tests.support import cli

pytestmark = pytest.mark.slow

CYCLES = (2007, 2013, 2018)


@pytest.fixture(scope="module")
def grid(shared, tmp_path_factory):
    study, home = shared / "real/france", tmp_path_factory.mktemp("home")
    outcome = cli("run", study, "--home", home, "--json")
    assert outcome.code == 0, outcome.err
    ran = {(row["zoning"], row["cycle"]) for row in outcome.json}
    assert ran == {(zoning, cycle) for zoning in ("departements", "regions") for cycle in CYCLES}
    session = open_session(study, home)
    return lambda table, zoning, cycle: result_grid(session, Job(zoning, cycle, f"central_{cycle}"), table)


@pytest.mark.parametrize(
    ("cycle", "figures"),
    [(2007, [1_107_969, 606_761, 72_356_131, 1_316_314]), (2013, [322_987, 232_321, 72_190_150, 1_361_007])],
)
def test_headline_figures(grid, cycle, figures):
    abroad = grid("foreign_exchanges", "departements", cycle).select(year=[cycle])
    found = [
        abroad["immigrants"],
        abroad["emigrants"],
        grid("population_uncalibrated", "departements", cycle).select(year=[2040]).array,
        grid("population", "departements", cycle).select(year=[2040], zone=["34"]).array,
    ]
    assert [round(cells.sum()) for cells in found] == figures


@pytest.mark.parametrize("cycle", CYCLES)
def test_regions_add_up_to_their_departements(shared, grid, cycle):
    zoning = pd.read_csv(shared / "real/france/zonings/regions.csv", dtype=str)
    communes = pd.read_csv(shared / "real/france/data/commune.csv", dtype=str)
    members = zoning.merge(communes, left_on="COMMUNE", right_on="ID_COMMUNE").groupby("ZONE")["ID_DEPT"].unique()
    regions, departements = (grid("population", name, cycle) for name in ("regions", "departements"))
    assert regions.zones == list(members.index)
    for region, codes in members.items():
        summed = departements.select(zone=list(codes)).array.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(regions.select(zone=[region]).array, summed, rtol=1e-9, err_msg=region)
