import re

import pandas as pd
import pytest

import omphale_dag
from tests.support import cli, compute, result, write_scenario

TARGET = {"component": "internal_migration", "method": "target", "target_year": 2024}


def sizes(study, scenario, cycle, zoning="valley", table="population", year=2024):
    return result(study, table, zoning, cycle, scenario).query("year == @year").groupby("zone")[table].sum()


@pytest.mark.slow
@pytest.mark.parametrize(("cycle", "parent"), [(2008, "central"), (2013, "trend")])
def test_several_targets_are_met_at_once_in_the_final_tables(computed_study, cycle, parent):
    study = computed_study
    people = round(1.06 * sizes(study, parent, cycle)["city"])
    homes = round(0.97 * sizes(study, parent, cycle, table="households")["coast"])
    rules = TARGET | {"zone": "city", "population": people}, TARGET | {"zone": "coast", "households": homes}
    write_scenario(study, "x", *rules, extends=parent, horizon=2028)
    assert sizes(study, "x", cycle)["city"] == pytest.approx(people, abs=0.1)
    assert sizes(study, "x", cycle, table="households")["coast"] == pytest.approx(homes, abs=0.1)
    city, coast = result(study, "targets", "valley", cycle, "x").itertuples()
    assert coast.factor < 1 < city.factor
    assert (city.reached, city.without_targets) == pytest.approx((people, sizes(study, parent, cycle)["city"]))
    arrivals = {
        name: result(study, "balance", "valley", cycle, name).query("zone == 'city' and year < 2024")[
            "internal_arrivals"
        ]
        for name in ("x", parent)
    }
    step = 5 if cycle == 2008 else 1
    assert city.extra_arrivals == pytest.approx((arrivals["x"].mean() - arrivals[parent].mean()) / step)
    flux, inside = (
        pd.read_csv(study / f"data/flux_{cycle}.csv", dtype={"ORIGINE": str, "DESTINATION": str}),
        ["34001", "34002"],
    )
    observed = flux[flux["DESTINATION"].isin(inside) & ~flux["ORIGINE"].isin(inside)]["FLUX"].sum()
    assert city.observed_arrivals == pytest.approx(observed / step)


@pytest.mark.slow
def test_the_factor_gives_the_same_result_as_an_affine_rule(computed_study):
    goal = round(1.03 * sizes(computed_study, "trend", 2013)["hills"])
    write_scenario(
        computed_study,
        "x",
        TARGET | {"zone": "hills", "population": goal, "ages": [20, 40], "after": "revert"},
        extends="trend",
    )
    factor = result(computed_study, "targets", "valley", 2013, "x")["factor"].item()
    rule = {"component": "internal_migration", "method": "affine", "scale": factor, "destination": "hills"}
    write_scenario(computed_study, "y", rule | {"ages": [20, 40], "years": [2013, 2023]}, extends="trend")
    by_target, by_hand = (sizes(computed_study, name, 2013, year=2050) for name in "xy")
    assert by_target.tolist() == pytest.approx(by_hand.tolist(), rel=1e-12)


@pytest.mark.slow
def test_each_key_changes_the_result(computed_study):
    people = round(1.03 * sizes(computed_study, "trend", 2013)["hills"])
    rule = TARGET | {"zone": "hills", "population": people, "after": "revert"}
    homes = round(1.03 * sizes(computed_study, "trend", 2013, table="households")["hills"])
    changes = [
        {},
        {"population": people + 500},
        {"population": None, "households": homes},
        {"zone": "suburbs"},
        {"zone": ["hills", "coast"], "population": people + round(sizes(computed_study, "trend", 2013)["coast"])},
        {"target_year": 2022},
        {"years": [2018, 2023]},
        {"years": [2013, 2025]},
        {"ages": [20, 40]},
        {"sexes": [2]},
    ]
    outcomes = set()
    for change in changes:
        own = {key: value for key, value in (rule | change).items() if value is not None}
        write_scenario(computed_study, "x", own, extends="trend", horizon=2026)
        (target,) = result(computed_study, "targets", "valley", 2013, "x").itertuples()
        assert target.reached == pytest.approx(target.wanted, abs=0.1)
        outcomes.add(round(sizes(computed_study, "x", 2013, year=2026)["hills"], 1))
    assert len(outcomes) == len(changes)


@pytest.mark.slow
@pytest.mark.parametrize("parent", ["central", "trend"])
def test_a_departements_target_holds_in_every_zoning_and_its_people_come_from_the_others(computed_study, parent):
    study, before = computed_study, sizes(computed_study, parent, 2013, "departements")
    rules = [TARGET | {"zone": code, "population": round(1.02 * before[code])} for code in ("34", "75")]
    write_scenario(study, "x", *rules, extends=parent, horizon=2025)
    after = sizes(study, "x", 2013, "departements")
    assert after[["34", "75"]].tolist() == pytest.approx([rule["population"] for rule in rules], abs=0.2)
    assert after["01"] < before["01"]
    assert sizes(study, "x", 2013).sum() == pytest.approx(after["34"], abs=0.2)
    assert result(study, "targets", "valley", 2013, "x")["zone"].tolist() == ["34"]
    balance = result(study, "balance", "departements", 2013, "x")
    assert balance["internal_arrivals"].sum() == pytest.approx(balance["internal_departures"].sum())


@pytest.mark.slow
def test_an_unreachable_target_is_refused_with_a_range_that_is_true(computed_study):
    def attempt(people):
        write_scenario(computed_study, "x", TARGET | {"zone": "coast", "population": people}, horizon=2024)
        return sizes(computed_study, "x", 2008)["coast"]

    with pytest.raises(omphale_dag.InputError, match="cannot be reached") as refusal:
        attempt(100)
    low, high = (
        int(n.replace(",", "")) for n in re.search(r"range is ([\d,]+) to ([\d,]+)", str(refusal.value)).groups()
    )
    for inside in (low + 10, round(0.9 * high)):
        assert attempt(inside) == pytest.approx(inside, abs=0.5)
    assert "origin_exhausted" in set(result(computed_study, "anomalies", "valley", 2008, "x")["kind"])
    with pytest.raises(omphale_dag.InputError, match="cannot be reached"):
        attempt(high + 100)


@pytest.mark.slow
def test_dwellings_follow_from_households_and_the_rates_given(computed_study, tmp_path):
    rates = {"vacancy": 0.08, "second_homes": 0.12, "zones": {"coast": {"second_homes": 0.42}}}
    write_scenario(computed_study, "x", extends="trend", dwellings=rates)
    assert not [entry for entry in compute(computed_study, "valley", 2013, "x")[0].computed if "projection" in entry]
    stock = result(computed_study, "dwellings", "valley", 2013, "x").set_index(["year", "zone"])
    homes = sizes(computed_study, "trend", 2013, table="households")
    assert stock.loc[2024, "dwellings"].tolist() == pytest.approx((homes / [0.8, 0.5, 0.8, 0.8]).tolist())
    assert stock.loc[2024, "added"].tolist() == pytest.approx((stock.loc[2024] - stock.loc[2013])["dwellings"].tolist())
    omphale_dag.export(computed_study, tmp_path / "out", format="xlsx", zoning="valley", cycle=2013, scenario="x")
    (book,) = (tmp_path / "out").rglob("*.xlsx")
    sheet = pd.read_excel(book, "Dwellings", header=None, index_col=0, engine="calamine")
    assert sheet.loc["coast"].tolist() == pytest.approx(stock.xs("coast", level="zone")["dwellings"].tolist(), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "keys", "words"),
    [
        ([TARGET | {"zone": "city"}], {}, "needs `population` or `households`"),
        ([TARGET | {"zone": "city", "population": 9, "households": 4}], {}, "not both"),
        ([TARGET | {"zone": "city", "population": 9, "target_year": 2031}], {}, "to the horizon, 2030"),
        (
            [TARGET | {"zone": "city", "population": n} for n in (8, 9)],
            {},
            "contradicts rule 1 of scenarios/x.toml in 2024",
        ),
        ([TARGET | {"zone": ["city", "75"], "population": 9}], {}, "both zones and départements"),
        ([], {"dwellings": {"vacancy": 0.1}}, "has no `second_homes`"),
        ([], {"dwellings": {"vacancy": 7, "second_homes": 0}}, "less than 1"),
        ([], {"dwellings": {"vacancy": 0.6, "second_homes": 0.4}}, "no main home"),
        ([], {"dwellings": {"vacancy": 0, "second_homes": 0, "zones": {"cost": {}}}}, "Did you mean 'coast'"),
        ([], {"dwellings": {"zones": {"coast": {"vacancies": 0.1}}}}, "Did you mean 'vacancy'"),
    ],
)
def test_faults_are_found_by_check(computed_study, rules, keys, words):
    write_scenario(computed_study, "x", *rules, horizon=2030, **keys)
    outcome = cli("check", computed_study, "--scenario", "x")
    assert outcome.code == 2
    assert words in outcome.err
