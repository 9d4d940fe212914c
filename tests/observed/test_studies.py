"""`rebase` and `anchor` in the demo, with made-up censuses."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.api.what_if import open_what_if
from omphale_dag.errors import InputError
from omphale_dag.explore.figures import Reading
from omphale_dag.results.exports.age_groups import AgeGroups
from omphale_dag.results.exports.sheets import figure_sheets
from omphale_dag.results.report import summary, tables
from omphale_dag.results.report.language import language
from omphale_dag.results.report.projection import WHOLE, Projection
from omphale_dag.results.report.subject import Subject
from omphale_dag.store.records import Job
from tests.explain.support import ask, assert_sound, find
from tests.support import compute, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
CITY, GROUPS = ["34001", "34002"], [0, 20, 60]
BOTH = {"rebase": True, "anchor": True}


def read(path):
    return pd.read_csv(path, dtype={"COMMUNE": str, "DEPARTEMENT": str})


@pytest.fixture(scope="module")
def observed(computed_template, tmp_path_factory):
    """The city gains 2 % a year on the rest. Communes are counted up to 2016, and départements up to 2019."""
    study = shutil.copytree(computed_template, tmp_path_factory.mktemp("observed") / "study")
    for path in [*study.glob("data/historique*"), *study.glob("data/estimations*")]:
        path.unlink()
    census = pd.concat(map(read, study.glob("data/pop_legale*.csv"))).query("ANNEE == 2013 and TYPE_POP == 1")

    def grown(year):
        return census.assign(
            ANNEE=year,
            POPULATION=census["POPULATION"] * np.where(census["COMMUNE"].isin(CITY), 1.02, 1) ** (year - 2013),
        )

    counts = pd.concat(map(grown, (1998, 2003, 2008, 2013, 2016))).groupby(["ANNEE", "COMMUNE"])["POPULATION"].sum()
    counts.to_csv(study / "data/historique.csv")
    rows = pd.concat(map(grown, (2016, 2018, 2019)))
    rows["DEPARTEMENT"] = rows["COMMUNE"].str[:2].replace("97", "971")
    rows["AGE"] = np.array(GROUPS)[np.digitize(rows["AGE"], GROUPS) - 1]
    rows.groupby(["ANNEE", "DEPARTEMENT", "SEXE", "AGE"])["POPULATION"].sum().to_csv(study / "data/estimations.csv")
    return study


@pytest.fixture
def edited(observed, tmp_path):
    return shutil.copytree(observed, tmp_path / "study")


def what_if(study, zoning="valley", cycle=2013, **keys):
    return omphale_dag.project(study, {"extends": "trend", "horizon": 2030, **keys}, zoning=zoning, cycle=cycle)


def totals(found):
    return found.table("indicators").pivot(index="year", columns="zone", values="population")


@pytest.mark.parametrize(("cycle", "parent"), [(2008, "central"), (2013, "trend")])
def test_the_final_population_is_the_one_observed_and_goes_on_without_a_jump(observed, cycle, parent):
    zones, whole = (what_if(observed, z, cycle, extends=parent, **BOTH) for z in ("valley", "departements"))
    counted = read(observed / "data/historique.csv").query("ANNEE == 2016 and COMMUNE in @CITY")["POPULATION"].sum()
    assert totals(zones).loc[2016, "city"] == pytest.approx(counted, rel=1e-12)
    people = whole.table("population").query("year == 2019")
    found = people.groupby(["zone", "sex", np.digitize(people["age"], GROUPS)])["population"].sum()
    assert_allclose(found, read(observed / "data/estimations.csv").query("ANNEE == 2019")["POPULATION"], rtol=1e-10)
    assert (totals(zones).pct_change().loc[2017:].abs() < 0.025).all(axis=None)
    sources = zones.table("rebase").groupby("year")["source"].first()
    assert sources.loc[2016:].tolist() == ["historique", "interpolated", "estimations", "estimations"]


def test_the_balance_has_the_registered_events_and_both_keys(observed):
    balance = what_if(observed, "departements", **BOTH).table("balance").groupby("year").sum(numeric_only=True)
    for table, value, column in (("naissances", "NAISSANCES", "births"), ("deces", "DECES", "all_deaths")):
        registered = pd.concat(map(read, observed.glob(f"data/{table}*.csv"))).query("ANNEE == 2014")[value].sum()
        assert balance.loc[2014, column] == pytest.approx(registered)
    assert (balance["rebasing"] != 0).tolist() == (balance.index < 2019).tolist()
    assert_allclose(balance["anchoring"], 0, atol=1e-6)


def test_observed_years_are_told_as_births_deaths_and_apparent_net_migration(observed):
    def of_city(table, value, years):
        rows = pd.concat(map(read, observed.glob(f"data/{table}*.csv")))
        return rows[rows["COMMUNE"].isin(CITY) & rows["ANNEE"].isin(years)][value].sum()

    births, deaths = (
        of_city("naissances", "NAISSANCES", range(2013, 2016)),
        of_city("deces", "DECES", range(2013, 2016)),
    )
    change = of_city("historique", "POPULATION", [2016]) - of_city("historique", "POPULATION", [2013])
    apparent = change - births + deaths
    session, job = open_what_if(observed, {"extends": "trend", "horizon": 2020, "rebase": 2016}, "valley", 2013, None)
    say = language("fr")
    subject = Subject(session, [job], say)

    past, future = summary.causes(subject, "city").split("Entre 2016 et 2020")
    assert f"solde migratoire apparent de {say.about(apparent / 3, signed=True)} par an" in past
    assert "apparent" not in future
    rows = {row[0]: row[1:] for row in tables.accounts(subject, "city").rows}
    assert rows["Solde migratoire apparent, 2013–2016"] == [
        say.number(n, signed=True) for n in (apparent, apparent / 3)
    ]
    assert "Solde migratoire interne, 2016–2020" in rows

    causes = Reading(session, job, say).causes("city")
    assert list(causes["apparent"]) == [2013, 2014, 2015] and list(causes["rest"]) == [2016, 2017, 2018, 2019]
    assert sum(causes["apparent"].values()) == pytest.approx(apparent)

    sheet = figure_sheets(session, job, AgeGroups.of(None), ["city", "hills"])[4]
    city = sheet.rows.loc["city"].reset_index(drop=True)
    told = ["Opening population", "Births", "Deaths", "Apparent net migration", "Closing population"]
    assert list(city[:3].dropna(axis=1, how="all")) == told and city["Apparent net migration"][3:].isna().all()
    assert city["Apparent net migration"].sum() == pytest.approx(apparent, abs=3)
    assert city.iloc[:, :-1].sum(axis=1).tolist() == city["Closing population"].tolist()
    assert session.table(job, "balance")["internal_arrivals"][:3].all()


def test_a_variant_has_its_central_scenarios_past_and_its_own_future(edited):
    write_scenario(edited, "now", extends="central", horizon=2030, **BOTH)
    rule = {"component": "fertility", "method": "tfr_gain", "gain": 0.3, "target_year": 2018}
    central = what_if(edited, "departements", extends="now").table("population")
    variant = what_if(edited, "departements", extends="now", variant_of="now", rule=[rule]).table("population")
    past = central["year"] <= 2019
    assert_allclose(variant["population"][past], central["population"][past], rtol=1e-9)
    born = (central["year"] == 2025) & (central["age"] == 0)
    assert variant["population"][born].sum() > 1.1 * central["population"][born].sum()


@pytest.mark.parametrize(("cycle", "parent"), [(2008, "central"), (2013, "trend")])
def test_a_zone_follows_its_record_by_moves(observed, cycle, parent):
    keys = {"extends": parent, "shrink": True, "fit_to_benchmark": False}
    plain, found = (what_if(observed, cycle=cycle, anchor=anchor, **keys) for anchor in (False, True))
    city = found.table("anchor").set_index("zone").loc["city"]
    assert 0.015 < city["record"] < 0.02
    gained = np.log(totals(found) / totals(plain)).loc[cycle + 5, "city"]
    assert gained == pytest.approx((city["growth"] - city["from_flows"]) * (1 - 0.95**5) / 0.05, abs=0.006)
    assert gained > 0.02
    with_it, without = (one.table("balance").query(f"year == {cycle}").set_index("zone") for one in (found, plain))
    extra = with_it.select_dtypes("number") - without.select_dtypes("number")
    assert_allclose(with_it["anchoring"], extra["internal_arrivals"] - extra["internal_departures"], atol=1e-6)
    arriving = found.table("flows").query("year == @cycle and destination == 'city'")["flow"].sum()
    assert arriving == pytest.approx(with_it.loc["city", "internal_arrivals"])


def test_anchor_reads_nothing_after_the_cycle(observed, edited):
    rows = read(edited / "data/historique.csv")
    rows.query("ANNEE <= 2013").to_csv(edited / "data/historique.csv", index=False)
    (edited / "data/estimations.csv").unlink()
    pd.testing.assert_frame_equal(*(totals(what_if(study, anchor=True)) for study in (observed, edited)))


def test_rules_and_targets_act_on_top(observed):
    plain = what_if(observed, **BOTH)
    rule = {"component": "internal_migration", "method": "affine", "scale": 1.2, "destination": "hills"}
    raised = what_if(observed, rule=[rule], **BOTH)
    pd.testing.assert_frame_equal(
        plain.table("anchor")[["record", "weight"]], raised.table("anchor")[["record", "weight"]]
    )
    assert totals(raised).loc[2030, "hills"] > 1.02 * totals(plain).loc[2030, "hills"]
    goal = round(1.03 * totals(plain).loc[2028, "hills"])
    target = {"component": "internal_migration", "method": "target", "zone": "hills", "population": goal}
    met = totals(what_if(observed, rule=[target | {"target_year": 2028}], **BOTH))
    assert met.loc[2028, "hills"] == pytest.approx(goal, abs=0.1)
    assert_allclose(met.loc[:2019], totals(plain).loc[:2019])
    with pytest.raises(InputError, match="no step is left"):
        what_if(observed, rule=[target | {"target_year": 2018}], **BOTH)


def test_added_immigrants_stay_where_they_arrive(edited):
    balance = pd.read_csv(edited / "hypotheses/balance.csv")
    balance.assign(VALEUR=4 * balance["VALEUR"]).to_csv(edited / "hypotheses/high.csv", index=False)
    rule = {"component": "foreign_balance", "method": "split_metropolitan", "hypothesis": "high"}

    def effect(anchor):
        high, usual = (what_if(edited, "departements", horizon=2020, anchor=anchor, rule=r) for r in ([rule], []))
        return (totals(high) / totals(usual)).loc[2020]

    assert_allclose(effect(True), effect(False), atol=0.002)


def test_estimates_in_thousands_get_a_warning(edited):
    rows = read(edited / "data/estimations.csv").query("ANNEE == 2019")
    rows.assign(POPULATION=rows["POPULATION"] / 1000).to_csv(edited / "data/estimations.csv", index=False)
    with pytest.warns(omphale_dag.StudyWarning, match="far from those projected: 01 in 2019"):
        what_if(edited, "departements", horizon=2020, rebase=True).table("population")


@pytest.mark.parametrize(
    ("table", "kept", "keys", "problem"),
    [
        ("historique", "ANNEE != 2016 or COMMUNE != '34001'", BOTH, "in 2016 historique has no row for 34001"),
        ("estimations", "ANNEE != 2018 or AGE != 20 or DEPARTEMENT != '34'", BOTH, "an age group in 2018.*34"),
        ("historique", "ANNEE >= 2013", {"anchor": True}, "two censuses at least 5 years apart"),
        ("historique", "ANNEE > 0", {"rebase": 2017}, "not a year of historique or estimations"),
        ("historique", "ANNEE > 0", {"rebase": "yes"}, "true, false, or a year"),
    ],
)
def test_what_is_missing_is_refused(edited, table, kept, keys, problem):
    read(edited / f"data/{table}.csv").query(kept).to_csv(edited / f"data/{table}.csv", index=False)
    with pytest.raises(InputError, match=problem):
        what_if(edited, **keys).table("population")


@pytest.mark.slow
@pytest.mark.parametrize(("cycle", "parent", "free"), [(2008, "central", 2023), (2013, "trend", 2019)])
def test_explanations_arrive_at_the_stored_values(edited, cycle, parent, free):
    write_stock(edited, 2016, 200_000)
    shares = {"vacancy": 0.1, "second_homes": 0.1}
    write_scenario(edited, "x", extends=parent, horizon=2030, shrink=True, dwellings=shares, **BOTH)
    compute(edited, "valley", cycle, "x")
    session, job = open_session(edited, None), Job("valley", cycle, "x")

    def tree(quotient, age, **others):
        assert_sound(found := ask(session, job, quotient, "city", age, **others).tree)
        return found

    for year in (cycle, 2014, 2019, 2020, 2023, 2024, 2028):
        tree("population", 22, sex=1, year=year)
    tree("emigrants", 22, sex=1, year=free)
    tree("net_migration", 22, sex=1, year=free)
    assert find(tree("emigration", 22, sex=1, year=free), "Factors of `anchor`")
    assert find(tree("mortality", 70, sex=2, year=2014), "Registered deaths")
    assert find(tree("fertility", 30, year=2014), "Registered births")
    assert "fades" in find(tree("fertility", 30, year=2024), "Registered births").note
    assert find(tree("headship", 40, sex=1, year=2024), "Calibration to a later year")
    assert find(tree("anchor", None, year=free), "Weight of the record")
    assert "historique" in tree("rebase", None, year=2016).note


@pytest.mark.slow
def test_the_reports_accounts_end_on_the_final_population(edited):
    write_scenario(edited, "x", extends="trend", horizon=2030, **BOTH)
    compute(edited, "valley", 2013, "x")
    one = Projection(open_session(edited, None), Job("valley", 2013, "x"))
    growth = one.growth(WHOLE)
    assert growth.causes["apparent"].any()
    closing = growth.opening + sum(people.sum() for people in growth.causes.values())
    assert closing == pytest.approx(one.indicators(WHOLE)["population"][-1])


def test_an_observed_year_is_explained_when_a_programme_moves_the_pyramids(observed, tmp_path):
    study = shutil.copytree(observed, tmp_path / "study")
    built = {"component": "internal_migration", "method": "programme", "zone": "city", "dwellings_per_year": 2000}
    keys = {"extends": "central", "rebase": True, "horizon": 2023, "dwellings": {"vacancy": 0.1, "second_homes": 0.1}}
    write_scenario(study, "built", built | {"years": [2020, 2022], "newcomers_from": "rest_of_france"}, **keys)
    compute(study, "valley", 2013, "built")
    cell = {"zoning": "valley", "cycle": 2013, "scenario": "built", "zone": "city", "sex": 2, "age": 2, "year": 2016}
    tree = omphale_dag.explain(study, "population", **cell)
    people = omphale_dag.table(study, "population", zoning="valley", cycle=2013, scenario="built")
    assert tree["value"].iloc[0] == pytest.approx(
        people.query("zone == 'city' and sex == 2 and age == 2 and year == 2016")["population"].item()
    )


def test_standard_variants_leave_the_observed_years_alone(observed, tmp_path):
    study = shutil.copytree(observed, tmp_path / "study")
    write_scenario(study, "seen", extends="central", cycles=[2013], rebase=True, horizon=2025)
    omphale_dag.standard_scenarios(study, "seen", zone="city")
    central, *variants = (
        omphale_dag.project(study, name, zoning="valley").table("population").set_index("year")["population"]
        for name in ("seen", "seen_high_population", "seen_high_attractiveness")
    )
    for variant in variants:
        assert_allclose(variant.loc[variant.index <= 2019], central.loc[central.index <= 2019], rtol=1e-12)
        assert (variant[2025] - central[2025]).abs().sum() > 100


def test_an_editions_own_variant_starts_after_the_observed_years(observed, tmp_path):
    study = shutil.copytree(observed, tmp_path / "study")
    rates = pd.read_csv(study / "hypotheses/fertility.csv")
    rates.to_csv(study / "hypotheses/fertility_2016.csv", index=False)
    higher = rates.assign(VALEUR=rates["VALEUR"] * 1.02 ** (rates["ANNEE"] - 2016).clip(0, 10))
    higher.to_csv(study / "hypotheses/fertility_2016_high_fertility.csv", index=False)
    rule = {"component": "fertility", "method": "parallel", "hypothesis": "fertility_2016"}
    write_scenario(study, "seen", rule, cycles=[2013], rebase=True, horizon=2025)
    omphale_dag.standard_scenarios(study, "seen")
    central, high = (
        omphale_dag.project(study, name, zoning="valley").table("indicators").groupby("year")["total_fertility"].sum()
        for name in ("seen", "seen_high_fertility")
    )
    assert_allclose(high / central, 1.02 ** np.maximum(central.index - 2019, 0))


@pytest.mark.parametrize(("cycle", "horizon"), [(2013, 2019), (2008, 2022)])
def test_no_variants_are_written_where_all_is_observed(observed, tmp_path, cycle, horizon):
    study = shutil.copytree(observed, tmp_path / "study")
    write_scenario(study, "seen", cycles=[cycle], rebase=True, horizon=horizon)
    with pytest.raises(InputError, match="no step is left to vary"):
        omphale_dag.standard_scenarios(study, "seen")


def write_ages(study, year, first_ages, keys, young=1.0, kept="ANNEE > 0"):
    """ages_communes: the census of 2013, with the city's people aged 15 to 29 multiplied by `young`."""
    rows = pd.concat(map(read, study.glob("data/pop_legale*.csv"))).query("ANNEE == 2013 and TYPE_POP == 1")
    rows["POPULATION"] *= np.where(rows["COMMUNE"].isin(CITY) & rows["AGE"].between(15, 29), young, 1)
    rows = rows.assign(ANNEE=year, AGE=np.array(first_ages)[np.digitize(rows["AGE"], first_ages) - 1])
    rows = rows.groupby(["ANNEE", "COMMUNE", *keys])["POPULATION"].sum().reset_index().query(kept)
    rows.to_csv(study / "data/ages_communes.csv", index=False)
    return rows


@pytest.mark.parametrize(("cycle", "keys"), [(2013, ["SEXE", "AGE"]), (2008, ["AGE"])])
def test_rebase_takes_the_communes_broad_bands_of_ages(edited, cycle, keys):
    bands = [0, 15, 30, 65]
    counted = (
        write_ages(edited, 2016, bands, keys, young=1.3).query("COMMUNE in @CITY").groupby(keys)["POPULATION"].sum()
    )
    found = what_if(edited, cycle=cycle, extends="central", **BOTH)
    people = found.table("population").query("zone == 'city' and year == 2016")
    people = people.assign(SEXE=people["sex"], AGE=np.digitize(people["age"], bands)).groupby(keys)["population"].sum()
    total = read(edited / "data/historique.csv").query("ANNEE == 2016 and COMMUNE in @CITY")["POPULATION"].sum()
    assert_allclose(people, counted * total / counted.sum(), rtol=1e-10)
    assert found.table("rebase").groupby("year")["ages_counted"].all().loc[2015:2017].tolist() == [False, True, False]


def test_ages_that_cannot_be_taken_are_named(edited):
    write_ages(edited, 2016, GROUPS, ["AGE"], kept="COMMUNE != '34001' or AGE != 20")
    with pytest.raises(InputError, match="lacks a sex or an age group for 34001"):
        what_if(edited, rebase=True).table("population")
    for year, kept, said in (
        (2016, "COMMUNE != '34001'", "estimates those of city"),
        (2021, "AGE >= 0", "ages of 2021"),
    ):
        write_ages(edited, year, GROUPS, ["AGE"], kept=kept)
        with pytest.warns(omphale_dag.StudyWarning, match=said):
            what_if(edited, rebase=True).table("population")


def test_fertility_goes_on_from_the_last_registered_births(edited):
    """The city's births of 2016 to 2018 are 0.7 times those of 2015."""
    births = pd.concat(map(read, edited.glob("data/naissances*.csv"))).query("ANNEE == 2015")
    births["NAISSANCES"] *= np.where(births["COMMUNE"].isin(CITY), 0.7, 1)
    pd.concat(births.assign(ANNEE=year) for year in (2016, 2017, 2018)).to_csv(
        edited / "data/naissances_later.csv", index=False
    )
    plain, found = (
        what_if(edited, rebase=rebase).table("indicators").query("zone == 'city'").set_index("year")["total_fertility"]
        for rebase in (False, True)
    )
    level = found / plain
    assert level[2019] == pytest.approx(level.loc[2016:2018].mean(), abs=0.005)
    assert level[2019] < 0.75
    assert level[2029] == pytest.approx(level[2019] ** 0.9**10)


def write_stock(study, year, main_homes):
    stock = read(study / "data/commune.csv").astype({"ID_COMMUNE": str}).rename(columns={"ID_COMMUNE": "COMMUNE"})
    stock = stock.query("COMMUNE in @CITY")[["COMMUNE"]].assign(PRINCIPALES=main_homes / 2, SECONDAIRES=9, VACANTS=9)
    stock.assign(ANNEE=year).to_csv(study / "data/logements.csv", index=False)


def test_households_are_those_last_counted_and_a_size_that_is_asked_for_is_still_reached(edited):
    def city(*rules):
        shares = {"vacancy": 0.1, "second_homes": 0.1}
        found = what_if(edited, rebase=True, dwellings=shares, rule=list(rules)).table("indicators")
        return found.query("zone == 'city'").set_index("year").eval("households = population / household_size")

    plain = city()
    write_stock(edited, 2016, 1.04 * plain.loc[2016, "households"])
    gain = city()["households"] / plain["households"]
    assert_allclose(gain.loc[[2013, 2016]], [1, 1.04], rtol=1e-10)
    assert_allclose(gain.loc[2017:], 1.04, atol=0.003)
    sized = city({"component": "headship", "method": "household_size", "zone": "city", "size": 2, "target_year": 2025})
    assert sized.loc[2016, "households"] == pytest.approx(1.04 * plain.loc[2016, "households"])
    assert sized.loc[2025, "household_size"] == pytest.approx(2)


def test_a_gap_in_counted_ages_builds_up_along_its_cohorts(edited):
    def born_around_1994():
        people = what_if(edited, rebase=True).table("population").query("zone == 'city' and 1990 <= year - age <= 1998")
        return people.groupby("year")["population"].sum()

    plain = born_around_1994()
    write_ages(edited, 2016, [0, 15, 30, 65], ["AGE"], young=1.3)
    gaps = np.log(born_around_1994() / plain)
    assert gaps[2016] > 0.1
    assert_allclose(gaps.loc[2014:2015] / gaps[2016], [1 / 3, 2 / 3], atol=0.05)


def test_an_earlier_pyramid_of_the_study_zones_alone_gives_much_the_same_ages(edited):
    def young(kept):
        write_ages(edited, 2003, list(range(0, 100, 5)), ["SEXE", "AGE"], kept=kept)
        people = what_if(edited, cycle=2008, anchor=True).table("population").query("year == 2023 and 20 <= age < 30")
        return people.groupby("zone")["population"].sum()

    assert_allclose(young("COMMUNE.str.startswith('34')"), young("AGE >= 0"), rtol=0.025)


def test_the_rivals_know_the_births_that_rebase_knows(edited):
    """From 2016, the city's births are 0.7 times those of 2015."""
    births = pd.concat(map(read, edited.glob("data/naissances*.csv"))).query("ANNEE == 2015")
    births["NAISSANCES"] *= np.where(births["COMMUNE"].isin(CITY), 0.7, 1)
    later = pd.concat(births.assign(ANNEE=year) for year in range(2016, 2024))
    later.to_csv(edited / "data/naissances_later.csv", index=False)
    (edited / "seen.csv").write_text("ZONE,ANNEE,POPULATION\ncity,2023,200000\nhills,2023,250000\n")
    write_scenario(edited, "x", extends="trend", horizon=2023, rebase=True)
    found = omphale_dag.backtest(edited, edited / "seen.csv", summary=True, zoning="valley", cycle=2013, scenario="x")
    row = found.set_index(["method", "group"]).loc[("constant_share", "births")]
    assert row["mean_ape"] == pytest.approx(abs(row["mean_error"]))  # every zone errs alike
    assert row["mean_ape"] == pytest.approx(row["median_ape"])
