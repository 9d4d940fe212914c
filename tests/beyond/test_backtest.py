import json

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.model.results.backtest import cohort_ratios
from omphale_dag.results.backtest import backtest, hindsight
from omphale_dag.store.records import Job
from tests.support import cli, compute, result, write_scenario

VALLEY = ["--zoning", "valley", "--cycle", 2008, "--scenario", "trend"]


def census(study, year):
    rows = pd.read_csv(study / f"data/pop_legale_{year}.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    return rows.merge(pd.read_csv(study / "zonings/valley.csv", dtype=str))


def test_errors_are_those_worked_out_from_the_files(computed_study):
    found = cli("backtest", computed_study, *VALLEY, "--against", 2013, "--json").json
    projected = result(computed_study, "population", "valley", 2008, "trend").query("year == 2013")
    before, after = (census(computed_study, year).groupby("ZONE")["POPULATION"].sum() for year in (2008, 2013))
    errors = 100 * (projected.groupby("zone")["population"].sum() / after - 1)
    assert [zone["projection_error"] for zone in found["zones"]] == pytest.approx(errors.tolist())
    assert [found[key] for key in ("median_ape", "mean_ape", "mean_error")] == pytest.approx(
        [errors.abs().median(), errors.abs().mean(), errors.mean()]
    )
    assert found["rivals"]["no_change"]["median_ape"] == pytest.approx((100 * (before / after - 1)).abs().median())
    young = projected.query("15 <= age <= 24").groupby("zone")["population"].sum()
    seen = census(computed_study, 2013).query("15 <= AGE <= 24").groupby("ZONE")["POPULATION"].sum()
    (row,) = (row for row in found["summary"] if (row["method"], row["group"]) == ("projection", "15 to 24"))
    assert row["mean_error"] == pytest.approx(100 * (young / seen - 1).mean())
    assert any("2009 and 2010 postdate" in warning for warning in found["warnings"])


def test_a_file_of_totals_and_a_straight_line_from_the_census_before(computed_study, tmp_path):
    (tmp_path / "seen.csv").write_text("ZONE,ANNEE,POPULATION\ncity,2023,200000\nhills,2023,250000\n")
    with pytest.warns(omphale_dag.StudyWarning) as warned:
        zones = omphale_dag.backtest(
            computed_study, tmp_path / "seen.csv", zoning="valley", cycle=2013, scenario="central"
        )
    messages = " ".join(str(warning.message) for warning in warned)
    assert "calibrated on hypotheses/population.csv" in messages
    assert "Nobody is observed in coast, suburbs" in messages
    before, start = (census(computed_study, year).query("ZONE == 'city'")["POPULATION"].sum() for year in (2008, 2013))
    city = zones.set_index("zone").loc["city"]
    assert city["straight_line_error"] == pytest.approx(100 * ((start + 2 * (start - before)) / 200000 - 1))


def test_ages_whose_line_goes_under_zero_do_not_inflate_the_total(computed_study, tmp_path):
    path = computed_study / "data/pop_legale_2008.csv"
    rows = pd.read_csv(path, dtype={"COMMUNE": str})
    rows.assign(POPULATION=rows["POPULATION"].where(rows["AGE"] != 30, 5 * rows["POPULATION"])).to_csv(
        path, index=False
    )
    (tmp_path / "seen.csv").write_text("ZONE,POPULATION\ncity,200000\n")
    found = backtest(open_session(computed_study, None), Job("valley", 2013, "trend"), 2018, tmp_path / "seen.csv")
    before, start = (census(computed_study, year).query("ZONE == 'city'")["POPULATION"].sum() for year in (2008, 2013))
    assert found.zones.set_index("zone").loc["city", "straight_line"] == pytest.approx(2 * start - before)


def test_a_file_by_commune_gives_the_same_errors_as_the_census(computed_template, tmp_path):
    def run(rows):
        rows.to_csv(tmp_path / "seen.csv", index=False)
        return cli("backtest", computed_template, *VALLEY, "--against", tmp_path / "seen.csv", "--json").json

    rows = census(computed_template, 2013).drop(columns=["ZONE", "TYPE_POP"])
    wanted = cli("backtest", computed_template, *VALLEY, "--against", 2013, "--json").json
    assert run(rows)["summary"] == [pytest.approx(row) for row in wanted["summary"]]

    patchy = run(rows.query("COMMUNE != '34002'"))
    assert [zone["zone"] for zone in patchy["zones"] if zone["projection_error"] is None] == ["city"]
    assert "seen.csv has no rows for 34002, so a zone is left out." in patchy["warnings"]

    grouped = rows.assign(AGE=(rows["AGE"] // 20 * 20).clip(upper=40)).groupby(["ANNEE", "COMMUNE", "AGE"])
    summary = pd.DataFrame(run(grouped["POPULATION"].sum().reset_index())["summary"]).query("method == 'no_change'")
    assert summary.query("by == 'age'")["group"].tolist() == ["0 to 19", "20 to 39", "40 and over"]
    before, after = (
        census(computed_template, year).query("AGE >= 40").groupby("ZONE")["POPULATION"].sum() for year in (2008, 2013)
    )
    assert summary["mean_error"].iloc[-1] == pytest.approx(100 * (before / after - 1).mean())


def test_it_warns_only_of_hindsight_that_bears_on_the_year_tested(computed_study):
    def warnings(*rules, **keys):
        write_scenario(computed_study, "x", *rules, horizon=2018, **keys)
        compute(computed_study, "valley", 2008, "x")
        return hindsight(open_session(computed_study, None), Job("valley", 2008, "x"), 2013)[1:]

    for name in ("fertility", "headship"):
        path = computed_study / f"hypotheses/{name}.csv"
        pd.read_csv(path).query("ANNEE >= 2011").to_csv(path, index=False)
    late = {"component": "fertility", "method": "override", "hypothesis": "fertility"}
    fit = {"component": "population", "method": "calibrate_metropolitan", "hypothesis": "population"}
    unrelated = {"component": "headship", "method": "override", "hypothesis": "headship"}
    assert warnings(late | {"years": [2014, 2018]}, unrelated, fit, fit_to_benchmark=False) == []
    follows, calibrated = warnings(late, fit)
    assert "Rule 1 of scenarios/x.toml follows hypotheses/fertility.csv" in follows
    assert "calibrated on hypotheses/population.csv" in calibrated
    mark = {"sha256": "", "sources": {}, "estimated": ["ages"]}
    (computed_study / "data/deces.csv.source.json").write_text(json.dumps(mark))
    assert warnings() == ["Partly estimated, perhaps from sources that postdate the start: data/deces.csv."]


def write_history(study, growth):
    """Each commune's total of 2013, times a factor for each year."""
    people = census(study, 2013).groupby("COMMUNE")["POPULATION"].sum()
    rows = pd.concat({year: people * factor for year, factor in growth.items()}, names=["ANNEE"])
    rows.drop((2019, "34012"), errors="ignore").to_csv(study / "data/historique.csv")


def test_without_an_earlier_census_no_trend_is_shown_and_the_columns_stay(computed_template):
    arguments = "backtest", computed_template, *VALLEY, "--against", 2013
    found = cli(*arguments, "--json").json
    assert {zone[name] for zone in found["zones"] for name in ("straight_line", "damped_trend_error")} == {None}
    assert found["rivals"]["straight_line"]["median_ape"] is None
    shown = cli(*arguments).out
    assert "straight line" not in shown and "no change" in shown and "suburbs" in shown


def test_historique_gives_the_later_totals_and_the_earlier_ones(computed_study):
    write_history(computed_study, {2002: 0.8, 2006: 5, 2019: 1.1})  # 2006 is too near to 2008 to be compared
    assert "damped" in cli("explain", computed_study, "backtest", *VALLEY, "--zone", "city", "--year", 2019).out
    assert "damped trend" in cli("backtest", computed_study, *VALLEY, "--against", 2019).out
    found = backtest(open_session(computed_study, None), Job("valley", 2008, "trend"), 2019)
    start, later = (census(computed_study, year).query("ZONE == 'city'")["POPULATION"].sum() for year in (2008, 2013))
    city, years = found.zones.set_index("zone").loc["city"], 0.95 * (1 - 0.95**11) / 0.05
    assert city["observed"] == pytest.approx(1.1 * later)
    assert city["straight_line"] == pytest.approx(start + (start - 0.8 * later) * 11 / 6)
    assert city["damped_trend"] == pytest.approx(start * (start / (0.8 * later)) ** (years / 6))
    assert "In 2019, historique has no rows for 34012, so a zone is left out." in found.warnings
    assert set(found.summary.query("by == 'all'")["zones"]) == {3}
    assert set(result(computed_study, "backtest", "valley", 2008, "trend")["year"]) == {2013, 2019}


def test_estimations_give_the_ages_of_whole_departements_only(computed_study):
    people = result(computed_study, "population", "departements", 2013, "trend").query("year == 2020")
    rows = people.assign(age=people["age"].ge(20) * 20).groupby(["year", "zone", "sex", "age"])["population"].sum()
    rows = rows.where(rows.index.get_level_values("age") == 20, rows / 1.25)
    rows.rename_axis(["ANNEE", "DEPARTEMENT", "SEXE", "AGE"]).rename("POPULATION").to_csv(
        computed_study / "data/estimations.csv"
    )
    summary = backtest(open_session(computed_study, None), Job("departements", 2013, "trend"), 2020).summary
    assert summary.query("method == 'projection' and by == 'age'")["mean_error"].tolist() == pytest.approx([25, 0])
    assert result(computed_study, "backtest", "valley", 2013, "trend") is None


def test_a_rebased_projection_is_tested_after_that_year_against_rivals_that_know_it(computed_study):
    write_history(computed_study, {2018: 1.1, 2022: 1.2})
    write_scenario(computed_study, "x", rebase=2018, horizon=2023, cycles=[2013], zonings=["valley"])
    history = pd.read_csv(computed_study / "data/historique.csv", dtype={"COMMUNE": str})
    rows = pd.read_csv(computed_study / "data/pop_legale_2013.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    others = rows[~rows["COMMUNE"].isin(history["COMMUNE"])].groupby("COMMUNE", as_index=False)["POPULATION"].sum()
    others.assign(ANNEE=2018).to_csv(computed_study / "data/historique_others.csv", index=False)
    table = result(computed_study, "backtest", "valley", 2013, "x")
    assert set(table["year"]) == {2022}
    assert table["no_change_error"].tolist() == pytest.approx([100 * (1.1 / 1.2 - 1)] * 4)
    assert table["straight_line_error"].tolist() == pytest.approx([100 * (1.18 / 1.2 - 1)] * 4)
    assert "2018 is no test" in hindsight(open_session(computed_study, None), Job("valley", 2013, "x"), 2018)[0]


def test_later_cycles_are_backtested_in_the_export_without_asking(computed_study):
    assert result(computed_study, "backtest", "valley", 2008, "central")["year"].tolist() == [2013] * 4
    assert result(computed_study, "backtest", "valley", 2013, "central") is None


@pytest.mark.parametrize(
    ("arguments", "content", "words"),
    [
        ([*VALLEY, "--against", 2012], None, "no population for 2012"),
        ([*VALLEY, "--against", 2008], None, "from 2009 to the horizon"),
        (["--against", 2013], None, "Choose one"),
        ([*VALLEY, "--against", 2013], "ZONE,POPULATION\ncity,5\ncty,5\n", "row 3: the zone 'cty' is unknown"),
        ([*VALLEY, "--against", 2013], "ZONE,AGE,POPULATION\ncity,5,1\ncity,,1\n", "row 3: AGE is empty"),
        ([*VALLEY, "--against", 2013], "ZONE,ANNEE,POPULATION\ncity,2014,1\n", "no study zone in 2013"),
        ([*VALLEY, "--against", 2013], "NAME,POPULATION\ncity,1\n", "Add ZONE, COMMUNE or DEPARTEMENT"),
        ([*VALLEY, "--against", 2013], "COMMUNE,POPULATION\n34001,1\n34999,1\n", "row 3: the commune '34999'"),
        ([*VALLEY, "--against", 2013], "DEP,POPULATION\n34,1\n", "valley cuts up 34"),
        ([*VALLEY, "--against", 2013], "ZONE,SEXE,POPULATION\ncity,2,1\n", "only one sex"),
        ([*VALLEY, "--against", 2013], "ZONE,AGE,POPULATION\ncity,15,1\n", "its first age is 15"),
        ([*VALLEY, "--against", "nowhere.csv"], None, "nowhere.csv"),
    ],
)
def test_bad_requests_exit_with_2(computed_template, tmp_path, arguments, content, words):
    if content:
        (tmp_path / "seen.csv").write_text(content)
    outcome = cli(
        "backtest", computed_template, *arguments, *(["--observed", tmp_path / "seen.csv"] if content else [])
    )
    assert outcome.code == 2
    assert words in outcome.err


def test_bands_by_commune_births_and_households_are_tested_beside_a_constant_share(computed_study):
    later = census(computed_study, 2013).assign(ANNEE=2012, AGE=lambda rows: 30 * (rows["AGE"] // 30).clip(upper=2))
    later.groupby(["ANNEE", "COMMUNE", "AGE"])["POPULATION"].sum().to_csv(computed_study / "data/ages_communes.csv")
    homes = later.groupby(["COMMUNE", "ZONE"])["POPULATION"].sum().div(2).rename("PRINCIPALES").reset_index()
    stock = homes.drop(columns="ZONE").assign(ANNEE=2013, SECONDAIRES=0, VACANTS=0)
    stock.to_csv(computed_study / "data/logements.csv", index=False)
    chosen = {"zoning": "valley", "cycle": 2008, "scenario": "trend"}
    with pytest.warns(omphale_dag.StudyWarning):
        banded, whole = (
            omphale_dag.backtest(computed_study, year, summary=True, **chosen).set_index(["method", "group"])
            for year in (2012, 2013)
        )
    start, seen = (
        r.query("AGE >= 60").groupby("ZONE")["POPULATION"].sum() for r in (census(computed_study, 2008), later)
    )
    everyone = omphale_dag.table(computed_study, "population", **chosen).query("year == 2012 and age >= 60")
    errors = 100 * (start / start.sum() * everyone["population"].sum() / seen - 1)
    assert banded.loc[("constant_share", "60 and over"), "mean_error"] == pytest.approx(errors.mean())
    heads = omphale_dag.table(computed_study, "households", **chosen).query("year == 2013")
    errors = 100 * (heads.groupby("zone")["households"].sum() / homes.groupby("ZONE")["PRINCIPALES"].sum() - 1)
    assert whole.loc[("projection", "households"), "mean_error"] == pytest.approx(errors.mean())
    assert whole.loc[("constant_share", "births"), "median_ape"] < 10


def test_cohort_ratios_worked_by_hand():
    """Every cohort but the oldest grew by a fifth in five years, and there are as many children as before."""
    start = np.full((1, 100), 120.0)
    assert cohort_ratios(start / 1.2, start, 5, 10)[0, [10, 50]] == pytest.approx(120 * 1.2**2)
    assert cohort_ratios(start / 1.2, start, 5, 2)[0, [0, 50]] == pytest.approx(120 * (1 + 0.2 * 2 / 5))


def test_the_net_migration_model_is_tested_on_births_too(computed_study):
    (computed_study / "seen.csv").write_text("ZONE,ANNEE,POPULATION\ncity,2015,200000\nhills,2015,250000\n")
    write_scenario(computed_study, "net", model="net_migration", net_migration={"start": 2008}, horizon=2018)
    with pytest.warns(omphale_dag.StudyWarning):
        found = omphale_dag.backtest(
            computed_study, computed_study / "seen.csv", summary=True, zoning="valley", cycle=2013, scenario="net"
        )
    assert found.set_index(["method", "group"]).loc[("constant_share", "births"), "median_ape"] < 10
