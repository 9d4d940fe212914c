"""Households under a rule on their size, and housing needs."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.model.housing.needs import Housing, past_needs
from tests.support import cli, compute, write_scenario

SIZE = {"component": "headship", "method": "household_size"}
TREND = {"component": "headship", "method": "household_trend"}
SHARES = {"vacancy": 0.08, "second_homes": 0.12}
TABLES = ("population", "households")
CITY = ["34001", "34002"]


def run(study, *rules, zoning="valley", cycle=2013, **keys):
    return omphale_dag.project(study, {"horizon": 2030, "rule": list(rules)} | keys, zoning=zoning, cycle=cycle)


def wide(found, table, column=None):
    return found.table(table).pivot_table(column or table, "year", "zone", "sum")


def edit(study, name, change):
    path = study / f"data/{name}.csv"
    change(pd.read_csv(path, dtype={"COMMUNE": str})).to_csv(path, index=False)


def write_territories(study):
    (study / "territories").mkdir(exist_ok=True)
    (study / "territories/valley.toml").write_text(
        '[territories]\nurban = ["city", "suburbs"]\nsea = ["city", "coast"]'
    )


@pytest.fixture
def housed(computed_study):
    write_housing(computed_study)
    write_territories(computed_study)
    return computed_study


def write_housing(study):
    """Main homes are the censuses' heads, and each commune has its own shares and starts."""
    rows = pd.concat(
        pd.read_csv(study / f"data/pop_legale_{year}.csv", dtype={"COMMUNE": str}) for year in (2008, 2013)
    )
    stock = rows[rows["TYPE_POP"] == 3].groupby(["ANNEE", "COMMUNE"])["POPULATION"].sum().rename("PRINCIPALES")
    shares = np.random.default_rng(1).uniform(0.05, 0.2, (2, len(stock)))
    stock = stock.reset_index().assign(SECONDAIRES=stock.to_numpy() * shares[0], VACANTS=stock.to_numpy() * shares[1])
    stock.to_csv(study / "data/logements.csv", index=False)
    starts = [(year, code, year % 7 + int(code) % 50) for year in range(2006, 2015) for code in set(rows["COMMUNE"])]
    pd.DataFrame(starts, columns=["ANNEE", "COMMUNE", "COMMENCES"]).to_csv(
        study / "data/mises_en_chantier.csv", index=False
    )


def needs_of(people, households, **given):
    by_year = dict.fromkeys(Housing.__annotations__, (0, 0)) | given
    housing = Housing(**{name: np.array(values, float)[:, None] for name, values in by_year.items()})
    needs = housing.needs(np.array(people, float)[:, None], np.array(households, float)[:, None])
    return {name: values.item() for name, values in needs.items()}


def test_needs_worked_by_hand():
    """10,000 people at 2.5 a household become 10,320 at 2.4, and 20 more households get a home of their own.

    The stock goes from 5,000 to 4,320 / 0.8 = 5,400. With 10,000 people, it would go to (4,166.7 + 20) / 0.8.
    """
    given = {"vacancy": [0.10, 0.08], "second_homes": [0.10, 0.12], "renewal": [0.002, 9], "rehoused": [0, 20]}
    needs = needs_of([10_000, 10_320], [4000, 4320], **given)
    assert needs == pytest.approx(
        {
            "population_growth": 320 / 2.4,
            "smaller_households": 10_000 / 2.4 - 4000,
            "renewal": 10,
            "vacancy": 432 - 500,
            "second_homes": 648 - 500,
            "backlog": 20,
            "total": 410,
            "break_even": (10_000 / 2.4 + 20) / 0.8 - 5000 + 10,
        }
    )
    level = needs_of([10_000, 10_000], [4000, 10_000 / 2.4 + 20], **given)
    assert level["total"] == pytest.approx(needs["break_even"])


def test_counts_worked_by_hand():
    """40 of 500 vacant dwellings are recovered, and second homes stay a tenth: 5,000 dwellings become 4,680 / 0.9."""
    needs = needs_of([10_000, 10_550], [4000, 4220], second_homes=[0.1, 0.1], vacant_count=[500, 460])
    found = [needs[name] for name in ("population_growth", "vacancy", "second_homes", "total", "break_even")]
    assert found == pytest.approx([220, -40, 20, 200, -40 / 0.9])


def test_the_past_worked_by_hand():
    """480 starts for a stock that grew by 375 leave 105 for renewal. The second period lacks a year of starts."""
    stock = {"main": [4000, 4300, 4400], "vacant": [500, 430, 430], "second_homes": [500, 645, 650]}
    people, started = np.array([[10_000.0], [10_320], [10_320]]), np.array([[999.0], [200], [280], [50]])
    stock = {kind: np.array(values, float)[:, None] for kind, values in stock.items()}
    past = past_needs(np.array([2011, 2013, 2015]), people, stock, np.arange(2010, 2014), started)
    level = 10_000 / 2.4 / 0.8 - 5000 + 105
    assert [past[name][0, 0] for name in ("renewal", "total", "break_even")] == pytest.approx([105, 480, level])
    assert np.isnan(past["total"][1, 0])
    assert past["smaller_households"][1, 0] == pytest.approx(100)


def test_a_zones_size_is_reached_in_a_straight_line_and_its_rates_then_stay(computed_study):
    frozen = wide(run(computed_study), "indicators", "household_size")
    rule = SIZE | {"zone": "city", "size": 1.9, "target_year": 2025, "years": [2017, 2025]}
    found = run(computed_study, rule)
    sizes = wide(found, "indicators", "household_size")
    assert sizes.loc[2017:2025, "city"].tolist() == pytest.approx(np.linspace(frozen.loc[2017, "city"], 1.9, 9))
    assert sizes["coast"].tolist() == pytest.approx(frozen["coast"].tolist())
    rates = found.table("households").assign(rate=lambda t: t["households"] / found.table("population")["population"])
    later = rates.query("zone == 'city' and sex == 1 and age == 40 and year >= 2025")["rate"]
    assert later.tolist() == pytest.approx([later.iloc[0]] * 6)


@pytest.mark.parametrize("model", [{}, {"model": "net_migration", "net_migration": {"start": 2008}}])
def test_a_yearly_change_is_frances_and_a_zoning_takes_the_same_rates(computed_study, model):
    rule = SIZE | {"yearly_change": -0.5}
    france = run(computed_study, rule, zoning="departements", **model)
    sizes = wide(france, "population").sum(axis=1) / wide(france, "households").sum(axis=1)
    assert (sizes / sizes.shift()).dropna().tolist() == pytest.approx([0.995] * 17)
    valley = run(computed_study, rule, **model)
    size = wide(valley, "population").loc[2030].sum() / wide(valley, "households").loc[2030].sum()
    assert size == pytest.approx(wide(france, "indicators", "household_size").loc[2030, "34"], rel=3e-3)


@pytest.mark.parametrize("zoning", ["departements", "valley"])
def test_more_children_in_a_variant_make_no_more_households(computed_study, zoning):
    write_scenario(computed_study, "sized", SIZE | {"yearly_change": -0.5}, extends="central", horizon=2024)
    births = {"component": "fertility", "method": "tfr_gain", "gain": 0.5, "target_year": 2015}
    central = run(computed_study, zoning=zoning, extends="sized", horizon=2024)
    variant = run(computed_study, births, zoning=zoning, extends="sized", variant_of="sized", horizon=2024)
    people, homes = (wide(variant, t).loc[2024].sum() / wide(central, t).loc[2024].sum() for t in TABLES)
    assert people > 1.02
    assert homes == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("with_stock", [True, False])
def test_a_trend_starts_at_the_pace_of_the_censuses_and_fades(computed_study, with_stock):
    def counted(year):
        rows = pd.read_csv(computed_study / f"data/pop_legale_{year}.csv", dtype={"COMMUNE": str})
        by_type = rows[rows["COMMUNE"].isin(CITY)].groupby("TYPE_POP")["POPULATION"].sum()
        return by_type[1] / by_type[3]

    if with_stock:
        write_housing(computed_study)
    frozen, steady, fading = (
        np.log(wide(run(computed_study, *rules), "indicators", "household_size")["city"])
        for rules in ([], [TREND | {"half_life": 1e9}], [TREND | {"half_life": 4}])
    )
    assert steady[2018] - steady[2013] == pytest.approx(np.log(counted(2013) / counted(2008)), rel=1e-4)
    effect = (fading - frozen).diff()
    assert effect[2014] == pytest.approx((steady - frozen)[2014])
    lasting = (steady - frozen).diff()
    assert effect[[2019, 2022]].tolist() == pytest.approx([lasting[2019] * 0.5 ** (5 / 4), lasting[2022] / 4])


def test_the_first_year_has_the_main_homes_and_shares_of_logements(housed):
    edit(housed, "logements", lambda rows: rows.assign(PRINCIPALES=(rows["PRINCIPALES"] * 1.07).round()))
    rows = pd.read_csv(housed / "data/logements.csv", dtype={"COMMUNE": str})
    city = rows[rows["COMMUNE"].isin(CITY) & (rows["ANNEE"] == 2013)].sum()
    found = run(housed, extends="central", dwellings={"vacancy": {2023: 0.02}})
    stock = found.table("dwellings").query("zone == 'city'").set_index("year")
    first = stock.loc[2013, ["households", "second_homes", "vacant"]]
    assert first.tolist() == pytest.approx(city[["PRINCIPALES", "SECONDAIRES", "VACANTS"]].tolist())
    share = stock["vacant"] / stock["dwellings"]
    assert share[[2018, 2023, 2030]].tolist() == pytest.approx([(share[2013] + 0.02) / 2, 0.02, 0.02])


def test_a_cycle_between_two_censuses_takes_an_estimated_stock(housed):
    edit(housed, "logements", lambda rows: rows.replace({"ANNEE": {2008: 2011, 2013: 2016}}))
    rows = pd.read_csv(housed / "data/logements.csv", dtype={"COMMUNE": str})
    counted = rows[rows["COMMUNE"].isin(CITY)].groupby("ANNEE")["PRINCIPALES"].sum()
    with pytest.warns(omphale_dag.StudyWarning, match="estimated from those around it"):
        homes = wide(run(housed), "households").loc[2013, "city"]
    assert homes == pytest.approx(0.6 * counted[2011] + 0.4 * counted[2016])


def test_a_zone_that_logements_covers_in_part_is_left_empty_and_named(housed):
    edit(housed, "logements", lambda rows: rows[rows["COMMUNE"] != "34002"])
    with pytest.warns(omphale_dag.StudyWarning) as said:
        needs = run(housed).table("housing_needs")
    assert set(needs["zone"][needs["total"].isna()]) == {"city"}
    for words in ("no row in 2013 for 34002", "no shares for city", "rates stay frozen"):
        assert any(words in str(warning.message) for warning in said)
    with pytest.raises(omphale_dag.InputError, match="does not give it for 'city'"):
        run(housed, dwellings={"renewal": 0.001}).table("dwellings")


@pytest.mark.parametrize("cycle", [2008, 2013])
def test_needs_by_year_and_by_period(computed_study, cycle):
    own = {"city": {"backlog": 600, "backlog_years": [2020, 2025]}}
    keys = SHARES | {"renewal": 0.002, "zones": own, "periods": [[2018, 2023]]}
    found = run(computed_study, extends="central", dwellings=keys, cycle=cycle)
    stock, total = wide(found, "dwellings")["city"], wide(found, "housing_needs", "total")["city"]
    assert total.index.tolist() == list(range(cycle, 2030))
    period = found.table("housing_needs_by_period").set_index("zone").loc["city"]
    expected = stock[2024] - stock[2018] + 0.002 * stock.loc[2018:2023].sum()
    assert (period["total"], period["total_per_year"]) == pytest.approx((expected, expected / 6))
    assert total.loc[2018:2023].sum() == pytest.approx(expected)


def test_a_backlog_adds_to_households_and_to_the_stock(computed_study):
    write_territories(computed_study)
    own = {"urban": {"backlog": 600, "backlog_years": [2020, 2025]}}
    keys = {"horizon": 2027, "intervals": {"trajectories": 20}}
    usual, found = (run(computed_study, dwellings=SHARES | {"zones": zones}, **keys) for zones in ({}, own))
    first = wide(usual, "households").loc[2013, ["city", "suburbs"]]
    for table, column, each in (("households", None, 1), ("dwellings", "households", 1), ("dwellings", None, 1.25)):
        more = wide(found, table, column) - wide(usual, table, column)
        assert more.sum(axis=1)[[2020, 2021, 2026, 2027]].tolist() == pytest.approx(each * np.r_[0, 100, 600, 600])
        assert more.loc[2027, "city"] == pytest.approx(each * 600 * first["city"] / first.sum())
    more = found.table("intervals").assign(value=lambda rows: rows["value"] - usual.table("intervals")["value"])
    more = more.query("year == 2027 and quantile == 0.5").groupby("measure")["value"].sum()
    assert more[["households", "dwellings", "dwellings_to_build"]].tolist() == pytest.approx([600, 750, 750])


def test_targets_and_programmes_count_the_backlog_and_the_counts(computed_study):
    own = {"city": {"backlog": 600, "backlog_years": [2014, 2019], "vacant_per_year": -40}}
    keys = {"horizon": 2020, "dwellings": SHARES | {"renewal": 0.002, "zones": own}}
    rule = {"component": "internal_migration", "zone": "city"}
    found = run(computed_study, rule | {"method": "target", "households": 175_000, "target_year": 2020}, **keys)
    assert wide(found, "households").loc[2020, "city"] == pytest.approx(175_000)
    found = run(computed_study, rule | {"method": "programme", "dwellings_per_year": 900}, **keys)
    stock = wide(found, "dwellings")["city"]
    assert stock[2020] - stock[2013] == pytest.approx(7 * 900 - 0.002 * stock.loc[:2019].sum())


def test_vacant_dwellings_and_second_homes_may_be_counts(housed):
    edit(housed, "logements", lambda rows: rows.assign(PRINCIPALES=rows["PRINCIPALES"] * 1.07))
    counted = pd.read_csv(housed / "data/logements.csv", dtype={"COMMUNE": str}).query("ANNEE == 2013")
    counted = counted[counted["COMMUNE"].isin(CITY)].sum()
    own = {"urban": {"vacant_per_year": {2016: -40, 2021: 0}}, "hills": {"second_homes": {2013: 0.3, 2030: 0.2}}}
    found = run(housed, dwellings={"second_homes_per_year": 0, "zones": own})
    second_homes, vacant = (wide(found, "dwellings", column) for column in ("second_homes", "vacant"))
    assert second_homes["city"].tolist() == pytest.approx([counted["SECONDAIRES"]] * 18)
    assert second_homes.loc[2030, "hills"] == pytest.approx(0.2 * wide(found, "dwellings").loc[2030, "hills"])
    urban = vacant["city"] + vacant["suburbs"]
    assert (urban - urban[2013])[[2016, 2017, 2021, 2030]].tolist() == pytest.approx([0, -40, -200, -200], abs=1e-6)
    assert vacant.loc[2030, "city"] == pytest.approx(counted["VACANTS"] * urban[2030] / urban[2013])
    with pytest.raises(omphale_dag.InputError, match="in 2013, `vacant_per_year` takes more than"):
        run(housed, dwellings={"zones": {"city": {"vacant_per_year": -counted["VACANTS"].item() - 1}}})


def test_a_zones_share_comes_before_its_territorys_and_the_scenarios(computed_study):
    write_territories(computed_study)
    own = {"city": {"vacancy": 0.02}, "urban": {"vacancy": 0.04, "second_homes": 0.01}}
    stock = run(computed_study, dwellings=SHARES | {"zones": own}).table("dwellings").query("year == 2020")
    stock = stock.set_index("zone").loc[["city", "suburbs", "coast"]]
    assert (stock["vacant"] / stock["dwellings"]).tolist() == pytest.approx([0.02, 0.04, 0.08])
    assert (stock["second_homes"] / stock["dwellings"]).tolist() == pytest.approx([0.01, 0.01, 0.12])


def test_the_share_of_a_territory_of_all_zones_comes_before_the_scenarios_count(housed):
    (housed / "territories/valley.toml").write_text('[territories]\nSCoT = ["city", "suburbs", "coast", "hills"]')
    found = run(housed, dwellings={"vacant_per_year": 0, "zones": {"SCoT": {"vacancy": {2030: 0.02}}}})
    assert (wide(found, "dwellings", "vacant") / wide(found, "dwellings")).loc[2030].to_numpy() == pytest.approx(0.02)


def test_a_departement_that_a_zone_straddles_is_refused(computed_study):
    path = computed_study / "zonings/valley.csv"
    zones = pd.read_csv(path, dtype=str)
    others = pd.read_csv(computed_study / "data/commune.csv", dtype=str)["ID_COMMUNE"]
    more = pd.DataFrame({"COMMUNE": others[others.str.startswith("01")], "ZONE": "hills"})
    pd.concat([zones, more]).to_csv(path, index=False)
    with pytest.raises(omphale_dag.InputError, match="34, which 'hills' straddles"):
        run(computed_study, dwellings=SHARES | {"zones": {"34": {"vacancy": 0.1}}})


def test_territories_that_cross_are_refused(housed):
    with pytest.raises(omphale_dag.InputError, match="'city' is in both 'urban' and 'sea'"):
        run(housed, dwellings={"zones": {"urban": {"vacancy": 0.1}, "sea": {"vacancy": 0.2}}})


def test_a_backlog_beyond_the_people_is_refused(computed_study):
    own = {"city": {"backlog": 600_000, "backlog_years": [2020, 2025]}}
    with pytest.raises(omphale_dag.InputError, match="too few people"):
        run(computed_study, dwellings=SHARES | {"zones": own}).table("households")


def test_the_past_adds_up_to_the_dwellings_started(housed):
    starts = pd.read_csv(housed / "data/mises_en_chantier.csv", dtype={"COMMUNE": str})
    built = starts[starts["COMMUNE"].isin(CITY) & starts["ANNEE"].between(2008, 2012)]["COMMENCES"].sum()
    past = run(housed).table("past_housing_needs").set_index("zone").loc["city"]
    assert past[["first_year", "last_year", "total"]].tolist() == pytest.approx([2008, 2012, built])


@pytest.mark.slow
def test_explain_arrives_at_each_figure(housed):
    edit(housed, "logements", lambda rows: rows.assign(PRINCIPALES=rows["PRINCIPALES"] * 0.97))
    rules = SIZE | {"yearly_change": -0.4}, TREND | {"zone": ["city", "coast"], "years": [2015, 2018]}
    keys = {"vacancy": {2015: 0.09, 2030: 0.07}, "renewal": 0.001}
    keys["zones"] = {"coast": {"backlog": 90, "backlog_years": [2019, 2021], "second_homes_per_year": 7}}
    write_scenario(housed, "x", *rules, extends="central", horizon=2022, dwellings=keys)
    compute(housed, "valley", 2013, "x")
    found = omphale_dag.project(housed, "x", zoning="valley", cycle=2013)
    explain = partial(omphale_dag.explain, housed, zoning="valley", cycle=2013, scenario="x")
    for name, table, column in (
        ("housing_needs", "housing_needs", "total"),
        ("break_even", "housing_needs", "break_even"),
        ("households", "households", None),
        ("household_size", "indicators", "household_size"),
    ):
        tree = explain(name, zone="coast", year=2021)
        assert tree["value"][0] == pytest.approx(wide(found, table, column).loc[2021, "coast"])
    text = explain("headship", zone="coast", year=2021, sex=2, age=30).attrs["text"]
    assert all(words in text for words in ("logements", "household_size", "household_trend"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "dwellings", "words"),
    [
        ([SIZE | {"size": 2}], {}, "Add `target_year`"),
        ([SIZE | {"size": 0.9, "target_year": 2020}], {}, "greater than 1"),
        ([SIZE | {"size": 2, "yearly_change": -1, "target_year": 2020}], {}, "not both"),
        ([TREND | {"from_period": [1999, 2013]}], {}, "households in: 2008, 2013"),
        ([], {"vacancy": {"soon": 0.1}}, "one for each of some years"),
        ([], {"vacancy": {2020: 9}}, "less than 1"),
        ([], {"renewal": 0.5}, "0.002 stands for"),
        ([], {"backlog": 100}, "names no zone"),
        ([], {"vacant_per_year": -40}, "names no zone"),
        ([], {"vacant_per_year": 0, "vacancy": {2020: 0.1}}, "set the same figure"),
        ([], {"zones": {name: {"vacant_per_year": -4} for name in ("city", "urban")}}, "to a part of it"),
        ([], {"zones": {"city": {"backlog": 100}}}, "has no years"),
        ([], {"periods": [[2026, 2031]]}, "not inside the projection"),
    ],
)
def test_faults_are_found_by_check(computed_study, rules, dwellings, words):
    write_territories(computed_study)
    write_scenario(computed_study, "x", *rules, horizon=2030, cycles=[2013], dwellings=SHARES | dwellings)
    outcome = cli("check", computed_study, "--scenario", "x")
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err


def test_a_size_that_no_rates_give_is_refused(computed_study):
    with pytest.raises(omphale_dag.InputError, match="no headship rates give"):
        run(computed_study, SIZE | {"size": 1.01, "target_year": 2020})
