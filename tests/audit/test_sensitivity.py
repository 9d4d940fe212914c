"""The other cuts, against zonings that are written as files and projected as any other."""

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.results.audit.sensitivity import CAUSES
from tests.audit.support import read
from tests.support import cli, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
URBAN = ["city", "suburbs"]


@pytest.fixture
def study(study):
    (study / "territories").mkdir()
    (study / "territories/valley.toml").write_text('[territories]\nurban = ["city", "suburbs"]\n')
    write_scenario(study, "short", extends="central", horizon=2020)
    return study


@pytest.mark.slow
def test_a_cut_gives_what_its_zoning_would(study):
    files = {path for path in study.rglob("*") if ".omphale" not in path.parts}
    options = "--zoning", "valley", "--zone", "urban", "--scenario", "short", "--cycle", 2008
    found = pd.DataFrame(cli("sensitivity", study, *options, "--json").json).set_index(["inside", "around", "fitted"])
    assert {path for path in study.rglob("*") if ".omphale" not in path.parts} == files
    assert len(found) == 16
    assert found.index[0] == ("zones", "zoning", True)
    assert set(found["year"]) == {2018}
    assert found[list(CAUSES)].sum(axis=1).to_numpy() == pytest.approx(found["gap"].to_numpy(), abs=1e-4)

    zoning = read(study, "zonings/valley.csv")
    zoning["ZONE"] = zoning["ZONE"].isin(URBAN).map({True: "one", False: "rest"})
    zoning.to_csv(study / "zonings/two.csv", index=False)

    def accounts(name, zones, fitted):
        run = omphale_dag.project(study, {"extends": "short", "fit_to_benchmark": fitted}, zoning=name, cycle=2008)
        terms = run.table("balance").query("zone in @zones and year < 2018")
        moves = run.table("flows").query("year < 2018 and destination in @zones and origin not in @zones")
        people = terms.query("year == 2013")["closing_population"].sum()
        return pd.Series([people, terms["births"].sum(), -terms["all_deaths"].sum(), moves["flow"].sum()])

    own = accounts("valley", URBAN, True)
    assert found["population"].iloc[0] == pytest.approx(own[0])
    for fitted in (True, False):
        row = found.loc["whole", "departements", fitted][["gap", "births", "deaths", "arrivals"]]
        assert row.tolist() == pytest.approx((accounts("two", ["one"], fitted) - own).tolist(), abs=1e-4)


@pytest.mark.slow
def test_a_cut_that_would_lose_a_rule_is_left_out(study):
    rule = {"component": "fertility", "method": "tfr_gain", "gain": 0.5, "target_year": 2015, "zone": "city"}
    write_scenario(study, "local", rule, extends="short")
    done = cli("sensitivity", study, "--zoning", "valley", "--zone", "urban", "--scenario", "local")
    assert "The cut whole / zoning is left out: the scenario names city" in done.err
    assert "Under these 8 projections" in done.out
    assert "whole" not in done.out


@pytest.mark.slow
def test_a_rule_on_a_territory_follows_its_zones(study):
    rule = {"component": "fertility", "method": "tfr_gain", "gain": 0.5, "target_year": 2015}
    found = []
    for name, zone in (("by_name", "urban"), ("by_zones", URBAN)):
        write_scenario(study, name, rule | {"zone": zone}, extends="short", horizon=2016)
        found.append(omphale_dag.sensitivity(study, zoning="valley", zone="urban", scenario=name))
    assert len(found[0]) == 8
    assert found[0]["population"].tolist() == pytest.approx(found[1]["population"].tolist())


@pytest.mark.slow
def test_a_programme_keeps_the_vacancy_of_its_territory(study):
    """A cut that merges the suburbs undoes the territory, so it is left out."""
    rule = {"component": "internal_migration", "method": "programme", "zone": "city"}
    rule |= {"dwellings_per_year": 900, "years": [2013, 2015]}
    rates = {"vacancy": 0.07, "second_homes": 0.05}
    found = []
    for name, place in (("by_name", "urban"), ("by_zone", "city")):
        dwellings = rates | {"zones": {place: {"vacancy": 0.3}}}
        write_scenario(study, name, rule, extends="short", horizon=2016, dwellings=dwellings)
        table = omphale_dag.sensitivity(study, zoning="valley", zone="city", scenario=name)
        found.append(table.set_index(["around", "fitted"])["population"])
    assert found[0]["zoning", False] == pytest.approx(found[1]["zoning", False])
    assert found[0].tolist() == pytest.approx(found[1][found[0].index].tolist())
