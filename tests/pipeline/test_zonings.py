"""Zonings, reservoirs and the benchmark, and what the result tables hold."""

import numpy as np
import pandas as pd
import pytest

from omphale_dag import InputError
from tests.pipeline.editing import edit_table
from tests.support import compute, result, write_scenario

CELL = ["sex", "age", "year"]
STRADDLING = "COMMUNE,ZONE\n01001,north\n01002,middle\n75001,middle\n75002,south\n"
FEWER_BIRTHS = {"component": "fertility", "method": "tfr_gain", "gain": -0.5, "target_year": 2012}


def pyramid(study, zoning, scenario, zones=None, cycle=2008):
    people = result(study, "population", zoning, cycle, scenario)
    return people[people["zone"].isin(zones or people["zone"])].groupby(CELL)["population"].sum()


@pytest.mark.parametrize("cycle", [2008, 2013])
def test_a_departement_alone_among_reservoirs_is_projected_as_in_the_benchmark(computed_study, cycle):
    (computed_study / "zonings/paris.csv").write_text("COMMUNE,ZONE\n75001,paris\n75002,paris\n")
    alone = pyramid(computed_study, "paris", "trend", cycle=cycle)
    np.testing.assert_allclose(alone, pyramid(computed_study, "departements", "trend", ["75"], cycle), rtol=1e-10)


def test_a_straddling_zone_joins_its_departements_for_calibration(computed_study):
    (computed_study / "zonings/across.csv").write_text(STRADDLING)
    benchmark = pyramid(computed_study, "departements", "central", ["01", "75"])
    np.testing.assert_allclose(pyramid(computed_study, "across", "central"), benchmark, rtol=1e-10)


def test_metropolitan_calibration_meets_the_pyramid_and_leaves_overseas_alone(computed_study):
    target = pd.read_csv(computed_study / "hypotheses/population.csv").query("ANNEE <= 2050")
    mainland = pyramid(computed_study, "departements", "central", ["01", "34", "75"])
    np.testing.assert_allclose(mainland, target.groupby(["SEXE", "AGE", "ANNEE"])["VALEUR"].sum(), rtol=1e-10)
    fitted, free = (pyramid(computed_study, "departements", name, ["971"]) for name in ("central", "trend"))
    assert fitted.equals(free)


def test_a_rule_on_a_departement_acts_on_the_zones_inside_it(computed_study):
    write_scenario(computed_study, "local", FEWER_BIRTHS | {"zone": "34"}, horizon=2015)
    fertility = result(computed_study, "indicators", "valley", 2008, "local").pivot(
        index="zone", columns="year", values="total_fertility"
    )
    assert (fertility[2015] - fertility[2008]).tolist() == pytest.approx([-0.5] * 4)


def test_a_rule_may_not_name_a_straddled_departement(computed_study):
    (computed_study / "zonings/across.csv").write_text(STRADDLING)
    write_scenario(computed_study, "local", FEWER_BIRTHS | {"zone": "75"}, horizon=2015)
    with pytest.raises(InputError, match=r"département 75.*'middle'"):
        compute(computed_study, "across", 2008, "local")


def test_a_fit_takes_a_local_rules_gain_out_of_the_neighbours_and_warns(computed_study):
    write_scenario(computed_study, "local", FEWER_BIRTHS | {"zone": "city"}, extends="central")
    (record,) = compute(computed_study, cycle=2008, scenario="local")
    assert record.zoning == "valley"
    assert any("neighbours" in warning for warning in record.warnings)
    np.testing.assert_allclose(*(pyramid(computed_study, "valley", name) for name in ("local", "central")), rtol=1e-10)


def test_a_small_zone_is_projected_with_a_warning(computed_study):
    def shrink(frame):
        return frame.assign(
            POPULATION=frame["POPULATION"].astype(float) / np.where(frame["COMMUNE"] == "75002", 100, 1)
        )

    edit_table(computed_study, "data/pop_legale_2008.csv", shrink)
    (computed_study / "zonings/paris.csv").write_text("COMMUNE,ZONE\n75001,large\n75002,tiny\n")
    (record,) = compute(computed_study, "paris", 2008, "trend")
    assert any("50,000" in warning and "tiny" in warning for warning in record.warnings)
    anomalies = result(computed_study, "anomalies", "paris", 2008, "trend")
    assert anomalies.query("kind == 'small_zone'")["zone"].tolist() == ["tiny"]


def test_tables_hold_study_zones_and_stop_at_the_horizon(computed_study):
    def table(name):
        return result(computed_study, name, "valley", 2008, "trend")

    last_years = {"population": 2050, "deaths": 2048, "births": 2048, "immigrants": 2048, "projected_mortality": 2050}
    for name, last in last_years.items():
        rows = table(name)
        assert (set(rows["zone"]), rows["year"].max()) == ({"city", "coast", "hills", "suburbs"}, last)
    assert table("population_uncalibrated") is None


def test_the_balance_adds_up_and_agrees_with_the_other_tables(computed_study):
    def total(name, column, zone="zone"):
        rows = result(computed_study, name, "valley", 2008, "central")
        return rows.groupby([zone, "year"])[column].sum().reindex(balance.index)

    balance = result(computed_study, "balance", "valley", 2008, "central").set_index(["zone", "year"])
    terms = {
        "opening_population": total("population", "population"),
        "immigrants": total("immigrants", "immigrants"),
        "emigrants": total("emigrants", "emigrants"),
        "internal_arrivals": total("flows", "flow", "destination"),
        "internal_departures": total("flows", "flow", "origin"),
    }
    np.testing.assert_allclose(balance[list(terms)], pd.DataFrame(terms), rtol=1e-10)
    infant_deaths = balance["all_deaths"] - total("deaths", "deaths")
    assert (infant_deaths / balance["births"]).between(0, 0.02, inclusive="neither").all()
    closing = balance.eval(
        "opening_population + births - all_deaths + child_remainder + internal_arrivals - internal_departures"
        " + immigrants - emigrants + corrections + calibration"
    )
    np.testing.assert_allclose(closing, balance["closing_population"], rtol=1e-12)


def test_a_rule_on_moves_inside_one_departement_leaves_the_benchmark_alone(computed_study):
    inside = {"component": "internal_migration", "method": "cancel", "zone": "34", "destination": "34"}
    write_scenario(computed_study, "local", inside, horizon=2015, zonings=["valley"])
    flows = result(computed_study, "flows", "valley", 2008, "local")
    assert flows[["origin", "destination"]].isin(["01", "75", "971"]).sum(axis=1).unique().tolist() == [1]
