import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError
from omphale_dag.api.common import open_session
from omphale_dag.api.what_if import WhatIf, open_what_if
from omphale_dag.explore.figures import Reading
from omphale_dag.pipeline.status import job_status
from omphale_dag.results.intervals import read_fan
from omphale_dag.results.report import fan, tables
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.summary import summary
from omphale_dag.store.records import Job
from tests.support import cli, compute, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
FEW = {"trajectories": 40}
ON_CITY = {"component": "internal_migration", "zone": "city"}
DWELLINGS = {"vacancy": 0.1, "second_homes": 0.1, "renewal": 0.001}


def what_if(study, cycle=2013, **keys):
    keys = {"extends": "trend", "horizon": 2023, "intervals": FEW, **keys}
    return omphale_dag.project(study, keys, zoning="valley", cycle=cycle)


def bounds(found, measure="population", zone="city"):
    rows = found.table("intervals").query("measure == @measure and zone == @zone")
    return rows.pivot(index="year", columns="quantile", values="value")


@pytest.mark.parametrize("keys", [{"dwellings": DWELLINGS}, {"cycle": 2008, "extends": "central"}])
def test_the_table_surrounds_the_scenario(computed_study, keys):
    found = what_if(computed_study, **keys)
    table, people = found.table("intervals"), bounds(found)
    assert list(table) == ["zone", "year", "measure", "quantile", "value"]
    assert list(people) == [0.05, 0.1, 0.5, 0.9, 0.95]
    assert {"population", "aged_0_19", "households", "births"} < set(table["measure"])
    assert ("dwellings" in set(table["measure"])) == ("dwellings" in keys)
    own = found.table("indicators").query("zone == 'city'")["population"].to_numpy()
    assert people[0.5].to_numpy() == pytest.approx(own, rel=0.002)
    widths = (people[0.9] - people[0.1]).to_numpy()
    assert widths[0] == 0 and (np.diff(widths) > 0).all()


def test_a_territory_of_one_zone_has_that_zones_intervals(computed_study):
    (computed_study / "territories").mkdir(exist_ok=True)
    (computed_study / "territories/valley.toml").write_text('[territories]\nalone = ["city"]\n')
    found = what_if(computed_study)
    groups = found.table("territory_intervals")
    assert set(groups["territory"]) == {"alone", "all"}
    city = found.table("intervals").query("zone == 'city'")
    assert groups.query("territory == 'alone'")["value"].tolist() == city["value"].tolist()


@pytest.mark.parametrize("window", [{}, {"years": [2013, 2016]}])
def test_a_target_leaves_the_ages_free(computed_study, window):
    rule = ON_CITY | {"method": "target", "target_year": 2019, "population": 420_000}
    found = what_if(computed_study, rule=[rule | window])
    assert bounds(found).loc[2019].tolist() == pytest.approx([420_000] * 5)
    assert bounds(found).loc[2023].std() > 1000 and bounds(found, "aged_0_19").loc[2019].std() > 100


@pytest.mark.slow
@pytest.mark.parametrize("named", [False, True])
def test_status_names_the_territory_that_was_edited(computed_study, tmp_path, named):
    file = computed_study / "territories/valley.toml"
    file.parent.mkdir()
    file.write_text('[territories]\n"=town" = ["city"]\n')
    rules = [ON_CITY | {"zone": "=town", "method": "target", "target_year": 2015, "population": 370_000}] * named
    write_scenario(computed_study, "x", *rules, extends="trend", horizon=2015, intervals=False if named else FEW)
    compute(computed_study, "valley", 2013, "x")
    chosen = ["--zoning", "valley", "--cycle", 2013, "--scenario", "x", "--table", "indicators"]
    assert ("formulas" in cli("export", computed_study, "--out", tmp_path / "out", *chosen).err) != named
    file.write_text('[territories]\n"=town" = ["city", "coast"]\n')
    status = job_status(open_session(computed_study, None), Job("valley", 2013, "x"))
    assert status.reasons == ("territories/valley.toml changed",)


def test_a_programme_leaves_the_people_free(computed_study):
    rule = ON_CITY | {"method": "programme", "dwellings_per_year": 2500, "years": [2013, 2018]}
    found = what_if(computed_study, rule=[rule], dwellings=DWELLINGS)
    assert bounds(found, "dwellings").loc[2019].std() < 1e-3
    assert bounds(found, "dwellings_to_build").loc[2019].tolist() == pytest.approx([6 * 2500] * 5)
    assert bounds(found).loc[2019].std() > 100


@pytest.mark.slow
def test_rebased_years_have_no_spread_and_an_anchor_narrows_the_others(computed_study):
    census = pd.read_csv(computed_study / "data/pop_legale_2013.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    people = census.groupby("COMMUNE")["POPULATION"].sum()
    history = pd.concat({year: people * 1.003 ** (year - 2013) for year in (2008, 2013, 2018)}, names=["ANNEE"])
    history.to_csv(computed_study / "data/historique.csv")
    keys = {"rebase": 2018, "intervals": {"trajectories": 200}}
    plain, anchored = (bounds(what_if(computed_study, anchor=anchor, **keys)) for anchor in (False, True))
    assert (plain.loc[:2018].nunique(axis=1) == 1).all()
    assert 0 < anchored.loc[2023].std() < plain.loc[2023].std()
    with pytest.raises(InputError, match="`refit` needs 30"):
        what_if(computed_study, intervals={"refit": True})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intervals": {"quantiles": [5, 95]}}, "less than 1"),
        ({"intervals": {"trajectory": 50}}, "trajectories"),
        ({"intervals": "yes"}, "true, false, or a table"),
        ({"model": "net_migration"}, "does not use `intervals`"),
    ],
)
def test_what_is_refused(study, keys, message):
    with pytest.raises(InputError, match=message):
        what_if(study, **keys)


def test_the_variants_of_attractiveness_surround_the_scenario(computed_study):
    write_scenario(computed_study, "sure", extends="trend", horizon=2018, intervals=True)
    assert cli("scenarios", computed_study, "--from", "sure", "--zone", "nowhere").code == 2
    assert "Twelve" in cli("scenarios", computed_study, "--from", "sure", "--zone", "City").out
    arrivals = []
    for name in ("sure_low_attractiveness", "sure", "sure_high_attractiveness"):
        found = omphale_dag.project(computed_study, {"extends": name}, zoning="valley", cycle=2013)
        arrivals.append(found.table("balance").query("zone == 'city' and year == 2013")["internal_arrivals"].item())
    assert np.array(arrivals) / arrivals[1] == pytest.approx([0.9, 1, 1.1])
    assert open_session(computed_study, None).study.scenario("sure_high_fertility").keys.intervals is None


@pytest.mark.slow
def test_the_commands(computed_study, tmp_path):
    write_scenario(computed_study, "sure", extends="central", horizon=2023, intervals=FEW)
    compute(computed_study, "valley", 2008, "sure")
    chosen = ["--zoning", "valley", "--cycle", 2008, "--scenario", "sure"]
    table = omphale_dag.table(computed_study, "intervals", zoning="valley", cycle=2008, scenario="sure")
    city = table.query("zone == 'city' and measure == 'population'").set_index(["year", "quantile"])["value"]

    asked = ["chance", computed_study, *chosen, "--zone", "city", "--population", city[2020, 0.9] - 0.01]
    (row,) = cli(*asked, "--year", 2020, "--json").json
    assert row["at_least_in_year"] == pytest.approx(0.1, abs=1e-3) and row["by_year"] >= row["at_least_in_year"]
    said = cli(*asked, "--year", 2020).out
    assert "in 2020 is 10 %" in said and f"and {round(city[2020, 0.9], -2):,.0f}." in said
    assert "covers 2090" in cli(*asked, "--year", 2090).err

    session, job = open_session(computed_study, None), Job("valley", 2008, "sure")
    stage = session.graph["trajectories"]
    assert "8 chances in 10" in summary(session, stage, job, session.manifest(stage, job)).plot

    tested = cli("backtest", computed_study, *chosen, "--against", 2013, "--json").json
    zones = pd.DataFrame(tested["zones"]).set_index("zone")
    assert zones.loc["city", ["low_80", "high_90"]].tolist() == pytest.approx([city[2013, 0.1], city[2013, 0.95]])
    inside = zones["observed"].between(zones["low_80"], zones["high_80"]).mean()
    assert tested["summary"][0]["covered_80"] == pytest.approx(100 * inside)
    assert "half-width" in cli("backtest", computed_study, *chosen, "--against", 2013).out


@pytest.mark.slow
def test_the_report_sets_a_targets_chance_beside_it_and_compare_draws_fans(computed_study):
    write_scenario(computed_study, "sure", extends="trend", horizon=2023, intervals=FEW)
    size = round(bounds(what_if(computed_study)).loc[2020, 0.9])
    rule = ON_CITY | {"method": "target", "target_year": 2020, "population": size}
    kept = rule | {"target_year": 2015, "population": 355_000}  # fewer than at the start
    write_scenario(computed_study, "aim", kept, rule | {"years": [2015, 2019]}, extends="trend", horizon=2023)
    compute(computed_study, "valley", 2013, ["sure", "aim"])
    jobs = [Job("valley", 2013, name) for name in ("sure", "aim")]
    subject = Subject(open_session(computed_study, None), jobs, language("en"))
    keeping, sentence = fan.aims(subject, "city")
    assert "still having at least 355,000 people in 2015 is over 99%" in keeping
    assert f"{size:,} people by 2020 is 10%" in sentence
    (chart,) = fan.charts(subject, subject.projections, None, 2020)
    assert "8 chances in 10" in chart.note


GROWING = ON_CITY | {"method": "target", "growth_rate": 2.0, "years": [2016, 2020]}


def opened(study, *rules, **keys):
    keys = {"extends": "trend", "horizon": 2023, "intervals": FEW, "rule": list(rules), **keys}
    return open_what_if(study, keys, "valley", 2013, None)


def test_what_a_rule_imposes_has_the_chance_that_the_scenario_without_it_gives(computed_study):
    free = read_fan(*opened(computed_study), "city")
    rule = ON_CITY | {"method": "target", "target_year": 2023, "population": round(free.band(80)[1][-1])}
    session, job = opened(computed_study, rule)
    subject = Subject(session, [job], language("en"))
    (sentence,) = fan.interval(subject, "city")
    assert "the chance of having at least as many is 10%" in sentence and "8 chances" not in sentence
    assert fan.aims(subject, "city") == []
    assert "8 chances in 10 that" in fan.interval(subject, "hills")[0]
    assert "Without them" in fan.interval(subject, None)[0]  # the whole draws people from the reservoirs
    (table,) = tables.decades(subject, "city")
    assert "High bound (8 chances in 10), without the targets" in [row[0] for row in table.rows]
    ends, note = Reading(session, job, language("fr")).interval("city", 2023)
    assert "d’en compter au moins autant est de 10" in note and "sans les objectifs" in ends["low"][0]
    assert list(ends["low"][1].values()) == free.band(80)[0].tolist()


@pytest.mark.parametrize("keys", [{}, {"extends": "central", "variant_of": "central"}])
def test_a_growth_rate_leaves_no_interval_around_the_population(computed_study, keys):
    session, job = opened(computed_study, GROWING, **keys)
    own, free = read_fan(session, job, "city"), read_fan(*opened(computed_study, **keys), "city")
    people = WhatIf(session, job).table("indicators").query("zone == 'city'").set_index("year")["population"]
    assert np.array_equal(own.population, free.population) and np.array_equal(own.highest, free.highest)
    assert own.imposed_in(2016) is None and own.imposed_in(2023) == pytest.approx(people[2023])
    quantiles = bounds(WhatIf(session, job))
    assert (quantiles.nunique(axis=1) == 1).loc[2014:].tolist() == [2016 < year <= 2021 for year in range(2014, 2024)]
    assert quantiles.loc[2021, 0.1] == pytest.approx(people[2021])


def test_a_cap_that_is_not_reached_leaves_the_usual_interval(computed_study):
    own = read_fan(*opened(computed_study, GROWING | {"at_most": True}), "city")
    assert own.imposed_in(2023) is None
    assert np.array_equal(own.population, read_fan(*opened(computed_study), "city").population)


@pytest.mark.slow
def test_chance_sets_a_target_aside(computed_study):
    write_scenario(computed_study, "aim", GROWING, extends="central", horizon=2023, intervals=FEW)
    size = read_fan(*opened(computed_study, extends="central"), "city").band(80)[1][-1]
    asked = ["chance", computed_study, "--zoning", "valley", "--cycle", 2013, "--scenario", "aim", "--zone", "city"]
    said = cli(*asked, "--population", size, "--year", 2023).out
    assert "Without them" in said and "in 2023 is 10 %" in said
