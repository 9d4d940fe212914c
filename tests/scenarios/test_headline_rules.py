import tomllib

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.study.variants import VARIANTS
from tests.support import cli, compute, result, write_scenario


def indicator(study, scenario, column, zoning="departements", cycle=2013):
    return result(study, "indicators", zoning, cycle, scenario).pivot(index="year", columns="zone", values=column)


def yearly_balance(study, scenario, cycle, zoning="departements"):
    terms = result(study, "balance", zoning, cycle, scenario)
    net = terms.assign(net=terms["immigrants"] - terms["emigrants"]).pivot(index="year", columns="zone", values="net")
    return net / (5 if cycle == 2008 else 1)


@pytest.mark.slow
@pytest.mark.parametrize("gain", [3.0, -2.0])
def test_life_expectancy_moves_by_the_gain_on_top_of_the_trend(computed_study, gain):
    rule = {"component": "mortality", "method": "life_expectancy_gain", "gain": gain, "target_year": 2023}
    write_scenario(computed_study, "x", rule | {"sexes": [2], "ages": [40, 99], "zone": "34"}, extends="trend")
    women, men = (
        indicator(computed_study, "x", name) - indicator(computed_study, "trend", name)
        for name in ("life_expectancy_women", "life_expectancy_men")
    )
    assert women["34"][[2013, 2018, 2023, 2050]].tolist() == pytest.approx([0, gain / 2, gain, gain], abs=1e-8)
    assert not women.drop(columns="34").any(axis=None)
    assert not men.any(axis=None)
    before, after = (result(computed_study, "projected_mortality", "departements", 2013, s) for s in ("trend", "x"))
    assert after[after["age"] < 40].equals(before[before["age"] < 40])


def test_a_life_expectancy_out_of_reach_is_refused_with_the_range(computed_study):
    rule = {"component": "mortality", "method": "life_expectancy_gain", "gain": 5, "target_year": 2014, "ages": [0, 5]}
    write_scenario(computed_study, "x", rule, horizon=2020)
    with pytest.raises(omphale_dag.InputError, match=r"x.toml, row 3: rule 1.*can give \d+\.\d to \d+\.\d"):
        compute(computed_study, "departements", 2013, "x")


@pytest.mark.slow
@pytest.mark.parametrize("total", [9000, -20000])
def test_the_balance_reaches_its_total_in_the_area_alone(computed_study, total):
    rule = {"component": "foreign_balance", "method": "total_metropolitan", "total": total, "target_year": 2018}
    write_scenario(computed_study, "x", rule, extends="trend", horizon=2030)
    for cycle in (2008, 2013):
        balance = yearly_balance(computed_study, "x", cycle)
        assert balance.sum(axis=1).loc[2018:].to_numpy() == pytest.approx(total)
        assert not balance["971"].any()
    assert balance.loc[2013].tolist() == pytest.approx(yearly_balance(computed_study, "trend", 2013).loc[2013].tolist())
    assert yearly_balance(computed_study, "x", 2013, "valley").sum(axis=1).tolist() == pytest.approx(
        balance["34"].tolist()
    )


def test_a_five_year_step_takes_the_mean_of_its_years_on_the_way(computed_study):
    rule = {"component": "foreign_balance", "method": "gain_national", "gain": 700, "target_year": 2015}
    write_scenario(computed_study, "x", rule, horizon=2023)
    # 2008 to 2012 gain 0, 100, ... 400; 2013 to 2017 gain 500, 600, 700, 700, 700.
    assert yearly_balance(computed_study, "x", 2008).sum(axis=1).tolist() == pytest.approx([200, 640, 700])


def test_on_trend_adds_to_the_earlier_rules_instead_of_replacing_them(computed_study):
    rule = {"component": "fertility", "method": "tfr_gain", "gain": 0.1, "target_year": 2020}
    gains = {}
    for on_trend in (True, False):
        write_scenario(computed_study, "x", rule | {"on_trend": on_trend}, extends="more_births")
        fertility = indicator(computed_study, "x", "total_fertility")["01"]
        gains[on_trend] = fertility[2030] - fertility[2013]
    before = indicator(computed_study, "more_births", "total_fertility")["01"]
    assert gains == pytest.approx({True: before[2030] - before[2013] + 0.1, False: 0.1})


@pytest.mark.slow
def test_the_ten_variants_spread_around_a_calibrated_central_scenario(computed_study):
    assert cli("scenarios", computed_study, "--standard", "--from", "central", "--migration", 2000).code == 0
    assert omphale_dag.check(computed_study).empty
    compute(computed_study, "departements", 2013)
    names = ["central", *(f"central_{name}" for name in VARIANTS)]
    tables = {n.removeprefix("central_"): result(computed_study, "indicators", "departements", 2013, n) for n in names}
    last = {name: table.query("year == 2050 and zone == '34'").iloc[0] for name, table in tables.items()}
    for name, (fertility, life, _) in VARIANTS.items():
        gap = last[name].drop("zone") - last["central"].drop("zone")
        assert gap["total_fertility"] == pytest.approx(0.15 * fertility, abs=1e-9)
        assert gap["life_expectancy_men"] == pytest.approx(3 * life * 37 / 57, abs=1e-8)
        if name.startswith(("high", "low")):
            assert np.sign(gap["population"]) == (1 if name.startswith("high") else -1)
    assert last["young_population"]["mean_age"] < last["central"]["mean_age"] < last["old_population"]["mean_age"]
    gained = yearly_balance(computed_study, "central_high_migration", 2013) - yearly_balance(
        computed_study, "central", 2013
    )
    assert gained.sum(axis=1)[[2013, 2020, 2040]].tolist() == pytest.approx([0, 2000, 2000], abs=1e-6)


@pytest.mark.slow
def test_a_variant_is_calibrated_on_the_pyramid_times_its_own_ratio(study):
    omphale_dag.standard_scenarios(study, "central")

    def national(table, scenario, zoning="departements", zones="zone != '971'"):
        rows = result(study, table, zoning, 2013, scenario).query(zones)
        return rows.groupby(["year", "sex", "age"])["population"].sum().to_numpy()

    variant = "central_low_fertility"
    in_valley = national("population", variant, "valley")  # first, with nothing of `central` stored yet
    ratio = national("population_uncalibrated", variant) / national("population_uncalibrated", "central")
    assert ratio.min() < 0.93
    assert national("population", variant) == pytest.approx(national("population", "central") * ratio, rel=1e-9)
    assert in_valley == pytest.approx(national("population", variant, zones="zone == '34'"), rel=1e-9)


def test_variants_never_replace_a_file_unless_told_to(study):
    mine = write_scenario(study, "central_low_migration", horizon=2030)
    outcome = cli("scenarios", study, "--standard", "--from", "central")
    assert (outcome.code, mine.read_text()) == (2, "horizon = 2030\n")
    assert not (study / "scenarios/central_high_migration.toml").exists()
    assert cli("scenarios", study, "--standard", "--from", "central", "--overwrite").code == 0
    assert "gain = -50000" in mine.read_text()


def test_a_national_gain_after_the_calibration_is_a_variant_whatever_its_file(computed_template):
    def people(keys):
        found = omphale_dag.project(computed_template, {"horizon": 2030, **keys}, zoning="departements", cycle=2013)
        return found.table("population").query("year == 2030")["population"].to_numpy()

    gain = {"component": "fertility", "method": "tfr_gain", "gain": 0.3, "target_year": 2020}
    *trend, calibration = (
        rule for name in ("trend", "central") for rule in read_rules(computed_template / f"scenarios/{name}.toml")
    )
    central = people({"extends": "central"})
    declared = people({"extends": "central", "variant_of": "central", "rule": [gain]})
    assert declared.sum() > central.sum() + 50_000
    assert people({"extends": "central", "rule": [gain]}) == pytest.approx(declared)
    assert people({"rule": [*trend, calibration, gain]}) == pytest.approx(declared)
    assert people({"rule": [calibration, *trend, gain]}) == pytest.approx(declared)
    assert people({"rule": [calibration, *trend]}) == pytest.approx(central)
    mainland = slice(0, 3 * 200)  # overseas comes last, and is not calibrated
    assert people({"rule": [*trend, gain, calibration]})[mainland].sum() == pytest.approx(central[mainland].sum())


def read_rules(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))["rule"]


def test_variants_follow_later_changes_to_the_central_calibration(computed_study):
    study, variant = computed_study, "central_high_fertility"
    omphale_dag.standard_scenarios(study, "central")
    before = indicator(study, variant, "population")["34"][2025]
    pyramid = pd.read_csv(study / "hypotheses/population.csv")
    pyramid.assign(VALEUR=1.1 * pyramid["VALEUR"]).to_csv(study / "hypotheses/larger.csv", index=False)
    rule = {"component": "population", "method": "calibrate_metropolitan", "hypothesis": "larger"}
    write_scenario(study, "central", rule, extends="trend")
    assert indicator(study, variant, "population")["34"][2025] == pytest.approx(1.1 * before)
    write_scenario(study, "central", extends="trend")
    assert result(study, "population_uncalibrated", "departements", 2013, variant) is None


def test_variants_count_their_years_from_each_cycle(computed_study):
    omphale_dag.standard_scenarios(computed_study, "trend")
    for cycle in (2008, 2013):
        high, central = (
            indicator(computed_study, s, "total_fertility", cycle=cycle) for s in ("trend_high_fertility", "trend")
        )
        assert (high - central)["01"][[cycle + 6, cycle + 7]].tolist() == pytest.approx([0.15 * 6 / 7, 0.15])


def test_a_total_over_both_a_zone_and_a_departement_is_refused(computed_study):
    rule = {"component": "foreign_balance", "method": "gain_national", "gain": 1000, "target_year": 2020}
    write_scenario(computed_study, "x", rule | {"zone": ["city", "75"]}, horizon=2030)
    assert "both zones and départements" in cli("check", computed_study).err


def test_a_faulty_zoning_does_not_bring_its_scenarios_to_other_zonings(computed_study):
    zoning = computed_study / "zonings/valley.csv"
    zoning.write_text("".join(zoning.read_text().splitlines(keepends=True)[:-1]))
    status = omphale_dag.status(computed_study, zoning="departements")
    assert set(status["state"]) == {"up to date"}
    assert "more_students" not in set(status["scenario"])
