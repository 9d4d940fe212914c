"""Zones shared among their communes."""

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.assets.stages import GRAPH
from omphale_dag.model.results import communes as model
from omphale_dag.results.report.content import describe
from omphale_dag.results.tables import choose_tables
from omphale_dag.study.programmes import read_programme
from omphale_dag.study.study import Study
from tests.beyond.test_housing import CITY, SHARES, run, wide, write_housing
from tests.beyond.test_programmes import BUILD, KEYS
from tests.report.support import section, subject, tables
from tests.support import cli, compute, write_scenario


def by_commune(found):
    return found.table("commune_population").pivot(index="year", columns="commune", values="population")


def census(study, year=2013):
    rows = pd.read_csv(study / f"data/pop_legale_{year}.csv", dtype={"COMMUNE": str})
    return rows[rows["TYPE_POP"] == 1]


def test_a_programme_worked_by_hand():
    """The first zone had 1,000 dwellings, 750 and 250, and builds 200 in its second commune. The other builds none."""
    shares, zone = np.array([0.75, 0.25, 0.4, 0.6]), np.array([0, 0, 1, 1])
    found = model.after_building(shares, zone, np.array([0, 200.0, 0, 0]), np.array([1200.0, 0]))
    assert found == pytest.approx([750 / 1200, 450 / 1200, 0.4, 0.6])


def test_a_bulge_of_parents_grows_older_and_one_of_students_does_not():
    people = np.full((3, 2, 100), 100.0)
    people[0, :, 45], people[1, :, 19] = 300, 300
    zone = np.repeat(np.full((1, 2, 100), people.sum() / 200), 11, axis=0)
    zone[0] = people.sum(axis=0)
    *_, last = model.pyramids(people, np.tile(people.sum(axis=(1, 2)) / people.sum(), (11, 1)), zone)
    shares = last[:, 0] / last[:, 0].sum(axis=0)
    assert (shares[0].argmax(), shares[1].argmax()) == (55, 19)


@pytest.mark.parametrize("seed", range(5))
def test_pyramids_add_up_with_empty_cells_and_a_commune_that_starts_empty(seed):
    random = np.random.default_rng(seed)
    people = random.poisson(np.array([0, 0.02, 0.3, 40])[:, None, None], (4, 2, 100)).astype(float)
    zone, shares = random.uniform(1, 90, (6, 2, 100)), random.dirichlet(np.ones(4), 6)
    zone[0], shares[:2] = people.sum(axis=0), people.sum(axis=(1, 2)) / people.sum()
    found = np.array(list(model.pyramids(people, shares, zone)))
    assert found[0] == pytest.approx(people) and found.min() >= 0
    assert found.sum(axis=1) == pytest.approx(zone)
    assert found.sum(axis=(2, 3)) == pytest.approx(shares * zone.sum(axis=(1, 2))[:, None])


@pytest.mark.parametrize(
    ("cycle", "keys"),
    [(2013, {"extends": "trend"}), (2008, {}), (2013, {"model": "net_migration", "net_migration": {"start": 2008}})],
)
def test_communes_start_from_the_census_and_add_up_to_their_zones(computed_template, cycle, keys):
    found = run(computed_template, cycle=cycle, communes=True, horizon=2021, **keys)
    totals, cells, zones = (found.table(name) for name in ("commune_population", "commune_pyramids", "population"))
    assert list(totals) == ["commune", "zone", "year", "population"] and totals["year"].max() == 2021
    for whole, by in ((zones, ["zone", "sex", "age", "year"]), (totals, ["commune", "zone", "year"])):
        pd.testing.assert_series_equal(*(t.groupby(by)["population"].sum() for t in (cells, whole)), rtol=1e-9)
    counted, people = census(computed_template, cycle).groupby("COMMUNE")["POPULATION"].sum(), by_commune(found)
    assert people.loc[2021, CITY[0]] / people.loc[2021, CITY[1]] == pytest.approx(counted[CITY[0]] / counted[CITY[1]])
    groups = found.table("commune_population", age_groups="3-5,85+")
    assert list(groups) == ["commune", "zone", "age_group", "year", "population"]
    old = [t["population"].sum() for t in (groups.query("age_group == '85+'"), zones.query("age >= 85"))]
    assert old[0] == pytest.approx(old[1])


def test_the_pyramids_are_exported_only_by_name():
    for names, written in ([], False), (["all"], False), (["all", "commune_pyramids"], True):
        chosen = {table.name for table in choose_tables(GRAPH, names)}
        assert "commune_population" in chosen and ("commune_pyramids" in chosen) == written


def test_there_are_no_communes_unless_asked(computed_template):
    assert not {"commune_population", "commune_pyramids"} & set(run(computed_template).tables)


@pytest.mark.parametrize("cycle", [2008, 2013])
def test_rebased_communes_equal_their_counts_and_keep_their_last_share(computed_study, cycle):
    counted = census(computed_study).groupby("COMMUNE")["POPULATION"].sum()
    counted *= np.random.default_rng(0).uniform(0.95, 1.1, len(counted))
    pd.concat({2017: counted}, names=["ANNEE"]).to_csv(computed_study / "data/historique.csv")
    people = by_commune(run(computed_study, extends="central", cycle=cycle, communes=True, rebase=True, horizon=2020))
    assert people.loc[2017].tolist() == pytest.approx(counted[people.columns].tolist())
    share = people[CITY[0]] / people[CITY].sum(axis=1)
    assert share[2016] == pytest.approx(np.interp(2016, [cycle, 2017], share[[cycle, 2017]]))
    assert share[2020] == pytest.approx(share[2017])


@pytest.fixture
def building(computed_study):
    (computed_study / "programmes").mkdir()
    rows = "".join(f"{year},{CITY[1]},3000\n" for year in (2016, 2017))
    (computed_study / "programmes/plh.csv").write_text(f"ANNEE,COMMUNE,LOGEMENTS\n{rows}")
    return computed_study, BUILD | {"dwellings_per_year": "plh", "years": [2016, 2017]}


def test_the_commune_that_builds_gains_the_people_and_keeps_them(building):
    found = run(*building, communes=True, **KEYS)
    people, stock = by_commune(found), wide(found, "dwellings")["city"]
    homes = people[CITY].div(people[CITY].sum(axis=1), axis=0).mul(stock, axis=0)
    lost = 0.001 * homes.loc[2016]
    assert (homes.loc[2017] - homes.loc[2016] + lost).tolist() == pytest.approx([0, 3000], abs=1e-2)
    assert (homes.loc[2025] / stock[2025]).tolist() == pytest.approx((homes.loc[2018] / stock[2018]).tolist())


def test_explain_arrives_at_the_tables(building):
    study, rule = building
    write_scenario(study, "x", rule, communes=True, cycles=[2013], **KEYS)
    compute(study, "valley", 2013, "x")
    job = {"zoning": "valley", "cycle": 2013, "scenario": "x"}
    cells = omphale_dag.project(study, "x", zoning="valley").table("commune_pyramids").query("commune == @CITY[1]")
    tree = omphale_dag.explain(study, "commune_population", zone=CITY[1], year=2022, **job)
    assert tree["value"][0] == pytest.approx(cells.query("year == 2022")["population"].sum())
    assert "The programme of 2017" in set(tree["label"])
    for year, age in ((2013, 40), (2018, 0), (2022, 40)):
        tree = omphale_dag.explain(study, "commune_pyramids", zone=CITY[1], year=year, sex=2, age=age, **job)
        assert [tree["value"][0]] == pytest.approx(
            cells.query("year == @year and sex == 2 and age == @age")["population"].tolist()
        )
    options = [f"--{key}={value}" for key, value in job.items()]
    outcome = cli("explain", study, "commune_population", "--zone=city", "--year=2020", *options)
    assert outcome.code == 2 and "no commune 'city'" in outcome.err


def test_a_key_worked_by_hand():
    """One zone needs 200, of which a programme places 40, and weights of 1 and 3 the rest. The other has none."""
    zone, needs, stock = np.array([0, 0, 1, 1, 1]), np.array([200.0, -30]), np.array([0.5, 0.5, 0.2, 0.3, 0.5])
    given = model.allotted(needs, zone, np.array([40.0, 0, 0, 0, 0]), np.array([1.0, 3, 0, 0, 0]))
    assert model.to_build(needs, zone, given, stock) == pytest.approx([80, 120, -6, -9, -15])
    after = model.after_building(stock, zone, given, np.array([1200.0, 500]))
    people = model.following(np.array([0.8, 0.2, 0.1, 0.1, 0.8]), zone, stock, after)
    assert people == pytest.approx([0.8 * 580 / 588, 0.2 * 620 / 588, 0.1, 0.1, 0.8])


def test_margins_are_those_of_the_manual():
    found = model.margins(np.array([150.0, 1000, 50_000]), np.array([0, 3, 11, 29]))
    assert 100 * found == pytest.approx(np.array([[0, 0, 0], [21, 9, 6], [27, 14, 9], [57, 28, 19]]))


def write_programme(study, text):
    (study / "programmes").mkdir(exist_ok=True)
    (study / "programmes/plh.csv").write_text(text, encoding="utf-8")


def housing_of(study, *rules, **dwellings):
    keys = SHARES | {"periods": [[2016, 2021]]} | dwellings
    found = run(study, *rules, communes=True, horizon=2022, dwellings=keys)
    table = found.table("commune_housing").set_index("commune")
    zones = found.table("housing_needs_by_period").set_index("zone")
    homes = wide(found, "households")
    zones["households"] = homes.loc[2022] - homes.loc[2016]
    for column in ("households", "break_even", "total"):
        assert table.groupby("zone")[column].sum().to_dict() == zones[column].round().to_dict()
    return found, table, zones


def test_dwellings_go_by_the_stock_unless_the_plan_has_a_key(computed_study):
    write_housing(computed_study)
    data = {name: pd.read_csv(computed_study / f"data/{name}.csv", dtype={"COMMUNE": str}) for name in TABLES}
    stock = data["logements"].query("ANNEE == 2013").set_index("COMMUNE").drop(columns="ANNEE").sum(axis=1)[CITY]
    found, table, zones = housing_of(computed_study)
    columns = ["commune", "name", "zone", "first_year", "last_year", "households", "break_even", "total"]
    assert list(found.table("commune_housing")) == columns
    for column in ("break_even", "total"):
        assert table.loc[CITY, column].tolist() == pytest.approx(
            list(stock / stock.sum() * zones[column]["city"]), abs=1
        )
    usual = by_commune(found)
    margin = found.table("commune_margins").set_index(["commune", "year"])["margin"]
    assert margin[CITY[0]][[2013, 2019]].tolist() == pytest.approx([0, 0.06 * usual.loc[2019, CITY[0]]])

    write_programme(computed_study, "COMMUNE;POIDS\n" + "".join(f"{code};{stock[code]}\n" for code in CITY))
    assert by_commune(housing_of(computed_study, share_by="plh")[0]).to_numpy() == pytest.approx(usual.to_numpy())

    starts = data["mises_en_chantier"].groupby("COMMUNE")["COMMENCES"].sum()[CITY]
    table = housing_of(computed_study, share_by="starts")[1]
    assert table.loc[CITY, "total"].tolist() == pytest.approx(list(starts / starts.sum() * zones.total["city"]), abs=1)


def test_a_key_moves_nobody_before_the_plan_starts(computed_study):
    write_programme(computed_study, f"COMMUNE,POIDS\n{CITY[1]},1\n")
    found = run(computed_study, horizon=2022, base_year=2018, dwellings=SHARES | {"share_by": "plh"})
    people = by_commune(found)[CITY]
    share = people[CITY[1]] / people.sum(axis=1)
    assert share[2018] == pytest.approx(share[2013]) and share[2019] > 1.01 * share[2018]
    assert found.table("commune_housing").set_index("commune").loc[CITY[0], "total"] == 0


def test_a_commune_that_is_given_its_break_even_keeps_its_people(computed_study):
    needs = run(computed_study, horizon=2022, dwellings=SHARES).table("housing_needs")
    needs = needs.query("zone == 'city' and year == 2016").iloc[0]
    counted = census(computed_study).groupby("COMMUNE")["POPULATION"].sum()[CITY]
    level = needs["break_even"] * counted[CITY[0]] / counted.sum()
    write_programme(
        computed_study, f"ANNEE,COMMUNE,LOGEMENTS\n2016,{CITY[0]},{level}\n2016,{CITY[1]},{needs.total - level}"
    )
    found = housing_of(computed_study, share_by="plh")[0]
    assert by_commune(found).loc[2017, CITY[0]] == pytest.approx(by_commune(found).loc[2016, CITY[0]])
    assert set(found.table("commune_margins")["zone"]) == {"suburbs", "coast", "hills"}


NAMES = {"34001": "Saint-Étienne", "34002": "La Motte", "01001": "La Motte"}
TABLES = ("logements", "mises_en_chantier")


@pytest.fixture
def named(computed_study):
    path = computed_study / "data/commune.csv"
    rows = pd.read_csv(path, dtype=str)
    rows.assign(LIBELLE=rows["ID_COMMUNE"].map(NAMES).fillna(rows["LIBELLE"])).to_csv(path, index=False)
    return computed_study


def test_a_programmes_rows_cover_periods_and_name_communes(named):
    write_programme(
        named, "Commune;Début;Fin;Logements\nST ETIENNE;2016;2021;9000\nla motte;2016;2018;3000\n34002;2019;;500\n"
    )
    rule = BUILD | {"dwellings_per_year": "plh", "years": [2016, 2021]}
    write_scenario(named, "x", rule, horizon=2022, dwellings=SHARES | {"periods": [[2016, 2021]], "share_by": "stock"})
    report = describe(subject(named, "x", zones=["city"]))
    rows = tables(section(report, "communes"))["Dwellings by commune, 2016 to 2021"].rows
    assert {row[0]: row[-1] for row in rows} == {"Saint-Étienne": "9,000", "La Motte": "3,500"}
    tree = omphale_dag.explain(
        named, "commune_housing", zone="34002", year=2018, zoning="valley", cycle=2013, scenario="x"
    )
    assert tree["value"][:2].tolist() == pytest.approx([3500, 3500], abs=0.01)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("La Motte,2016,2021,5", "several communes are named 'La Motte': 01001, 34002"),
        ("34003,2016,,5\nSt Etiene,2016,2021,5", "row 3.*Did you mean 'Saint-Étienne'"),
        ("34001,2016,2021,5\nSaint-Étienne,2021,2022,5", "ANNEE 2021, COMMUNE 34001.*row 2"),
        ("34001,2021,2016,5", "ends before it starts"),
        ("34999,2016,2021,5", "'34999' is unknown"),
    ],
)
def test_faulty_rows_are_refused(named, rows, words):
    write_programme(named, f"COMMUNE,DEBUT,FIN,LOGEMENTS\n{rows}\n")
    with pytest.raises(omphale_dag.InputError, match=words):
        read_programme(Study(named), "plh")
