import shutil

import pandas as pd
import pytest

import omphale_dag
from tests.support import cli, compute, result, write_scenario

NET = {"model": "net_migration", "horizon": 2030, "cycles": [2013], "net_migration": {"start": 2008}}


def quotients(study, scenario, zone, year=2020, zoning="valley"):
    table = result(study, "net_migration_quotients", zoning, 2013, scenario)
    return table[(table["zone"] == zone) & (table["year"] == year)].set_index(["sex", "age"])["quotient"]


@pytest.mark.parametrize(
    ("method", "median_error"), [("composite", 0.75), ("smoothed", 0.84), ("median_mean", 0.84), ("raw", 0.87)]
)
@pytest.mark.slow
def test_real_departements_in_2018_match_the_independent_reading(shared, tmp_path_factory, method, median_error):
    study = tmp_path_factory.getbasetemp() / "real_net_migration"
    if not study.exists():
        shutil.copytree(
            shared / "real/france",
            study,
            ignore=shutil.ignore_patterns("flux*", "*.toml"),
            copy_function=shutil.copyfile,
        )
    write_scenario(study, method, **NET | {"horizon": 2018, "net_migration": {"start": 2007, "method": method}})
    projected = result(study, "indicators", "departements", 2013, method).query("year == 2018").set_index("zone")
    census = pd.concat(pd.read_csv(path, dtype={"COMMUNE": str}) for path in (study / "data").glob("pop_legale*"))
    departement = pd.read_csv(study / "data/commune.csv", dtype=str).set_index("ID_COMMUNE")["ID_DEPT"]
    observed = (
        census.query("ANNEE == 2018 and TYPE_POP == 1").groupby("COMMUNE")["POPULATION"].sum().rename(departement)
    )
    assert round(100 * (projected["population"] / observed - 1).abs().median(), 2) == median_error


@pytest.mark.slow
def test_a_cycle_without_flows_runs_it_and_refuses_flow_scenarios_with_advice(study, tmp_path):
    for path in (study / "data").glob("flux*"):
        path.unlink()
    for name in ("deces", "naissances"):  # nor does it need the two years after the cycle
        table = pd.read_csv(study / f"data/{name}.csv", dtype=str)
        table[table["ANNEE"] <= "2013"].to_csv(study / f"data/{name}.csv", index=False)
    write_scenario(study, "net", {"component": "headship", "method": "hold"}, **NET)
    outcome = cli("export", study, "--zoning", "valley", "--scenario", "net", "--out", tmp_path / "out")
    assert (outcome.code, "warning" in outcome.err) == (0, False)
    births = pd.read_csv(tmp_path / "out/valley__2013__net/births.csv")
    assert (births["year"].min(), births["year"].max()) == (2013, 2029)
    refused = cli("check", study, "--scenario", "trend")
    assert refused.code == 2
    assert 'model = "net_migration"' in refused.err


@pytest.mark.slow
def test_it_shares_rules_and_calibration_with_the_flow_model(computed_study):
    write_scenario(computed_study, "net", extends="central", **NET)
    assert omphale_dag.check(computed_study)["message"].str.contains("rule 3 of scenarios/trend.toml").sum() == 1

    def total(zoning, scenario, zones):
        rows = result(computed_study, "population", zoning, 2013, scenario).query(f"year <= 2030 and {zones}")
        return rows.groupby(["year", "sex", "age"])["population"].sum().to_numpy()

    assert total("valley", "net", "zone != ''") == pytest.approx(total("departements", "net", "zone == '34'"))
    assert total("departements", "net", "zone != '971'") == pytest.approx(
        total("departements", "central", "zone != '971'")
    )
    life = result(computed_study, "indicators", "valley", 2013, "net").query("zone == 'city'")["life_expectancy_men"]
    assert life.is_monotonic_increasing
    assert life.iloc[-1] > life.iloc[0] + 1
    assert result(computed_study, "households", "valley", 2013, "net")["households"].sum() > 0


@pytest.mark.slow
def test_quotients_are_overridden_and_borrowed(computed_study):
    study = computed_study
    (study / "hypotheses/fix.csv").write_text("ANNEE,SEXE,AGE,VALEUR\n2020,2,18,-0.25\n")
    rule = {"component": "net_migration", "method": "borrow"}
    write_scenario(study, "net", **NET)
    write_scenario(
        study,
        "x",
        rule | {"zone": "hills", "from_zone": "city", "ages": [15, 30], "years": [2018, 2030]},
        rule | {"zone": "coast", "from_zone": "34"},
        rule | {"method": "override", "zone": "city", "hypothesis": "fix"},
        extends="net",
    )
    city, hills = quotients(study, "net", "city"), quotients(study, "net", "hills")
    young = city.index.get_level_values("age").isin(range(15, 31))
    assert quotients(study, "x", "hills").equals(city.where(young, hills))
    assert quotients(study, "x", "hills", 2017).equals(hills)
    whole = quotients(study, "net", "34", zoning="departements")
    assert quotients(study, "x", "coast").tolist() == pytest.approx(whole.tolist(), abs=1e-12)
    assert quotients(study, "x", "city").compare(city)["self"].to_dict() == {(2, 18): -0.25}


@pytest.mark.slow
def test_another_period_is_borrowed(computed_study):
    census = pd.read_csv(computed_study / "data/pop_legale_2008.csv", dtype={"COMMUNE": str})
    census.assign(ANNEE=2010).to_csv(computed_study / "data/pop_legale_2010.csv", index=False)
    write_scenario(computed_study, "net", **NET)
    write_scenario(computed_study, "later", extends="net", net_migration={"start": 2010})
    write_scenario(
        computed_study,
        "x",
        {"component": "net_migration", "method": "borrow", "from_period": [2010, 2013]},
        extends="net",
    )
    later, own, borrowed = (quotients(computed_study, name, "city") for name in ("later", "net", "x"))
    assert borrowed.equals(later)
    assert not borrowed.equals(own)


def test_a_general_census_is_back_dated(computed_study):
    write_scenario(computed_study, "net", **NET)
    pyramid = pd.read_csv(computed_study / "hypotheses/population.csv").query("ANNEE == 2013")
    pyramid, path = pyramid.rename(columns={"VALEUR": "POPULATION"}), computed_study / "data/recensement_general.csv"
    before = result(computed_study, "population", "departements", 2013, "net").query("year == 2013 and zone == '01'")
    pyramid.to_csv(path, index=False)
    with pytest.raises(omphale_dag.InputError, match="PART_DECES"):
        compute(computed_study, "departements", 2013, "net")
    pyramid.assign(PART_DECES=0.2).to_csv(path, index=False)
    after = result(computed_study, "population", "departements", 2013, "net").query("year == 2013 and zone == '01'")
    deaths = pd.read_csv(computed_study / "data/deces.csv").query("ANNEE == 2013 and COMMUNE < 2000")["DECES"].sum()
    assert after["population"].sum() == pytest.approx(before.query("age > 0")["population"].sum() + 0.2 * deaths)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "keys", "words"),
    [
        ([], {"net_migration": {"start": 2007}}, "pop_legale has no population for 2007"),
        ([], {"net_migration": {"start": 2013}}, "1 to 98 years"),
        ([], {"net_migration": {}}, "needs a reference period"),
        ([], {"net_migration": {"start": 2008, "metod": "raw"}}, "Did you mean 'method'"),
        ([], {"net_migration": {"start": 2008, "first_age": 30}}, "composite does not use `first_age`"),
        ([], {"net_migration": {"start": 2008, "bounds": {"A": 5, "C": 30, "D": 85}}}, "A goes from 6 to"),
        ([], {"model": "flows"}, "does not use [net_migration]"),
        ([{"component": "emigrants", "method": "cancel"}], {}, "has no component emigrants"),
    ],
)
def test_faults_are_found_by_check(computed_study, rules, keys, words):
    write_scenario(computed_study, "x", *rules, **NET | keys)
    outcome = cli("check", computed_study, "--scenario", "x")
    assert outcome.code == 2
    assert words in outcome.err


def test_it_runs_where_flux_is_there_and_the_rest_of_the_flow_model_is_not(study):
    deaths = pd.read_csv(study / "data/deces.csv", dtype=str)
    deaths[deaths["ANNEE"] <= "2013"].to_csv(study / "data/deces.csv", index=False)
    write_scenario(study, "net", model="net_migration", horizon=2020, net_migration={"start": 2008})
    assert [record.cycle for record in compute(study, "valley", scenario="net")] == [2013]
    with pytest.raises(omphale_dag.InputError, match="deces has no rows for 2014, 2015"):
        compute(study, "valley", 2013, "trend")


@pytest.mark.slow
def test_a_zone_without_deaths_is_flagged_and_so_is_one_that_borrows_from_it(computed_study):
    deaths = pd.read_csv(computed_study / "data/deces.csv", dtype=str)
    lost = deaths["COMMUNE"].isin(["34001", "34002"]) & (deaths["SEXE"] == "2")
    deaths[~lost].to_csv(computed_study / "data/deces.csv", index=False)
    rule = {"component": "net_migration", "method": "borrow", "zone": "hills", "from_zone": "city"}
    write_scenario(computed_study, "net", rule, **NET)
    found = result(computed_study, "anomalies", "valley", 2013, "net").query("kind == 'no_deaths'")
    assert found[["zone", "sex"]].to_numpy().tolist() == [["city", 2], ["hills", 2]]
