"""Building programmes and growth rates, judged on the final tables."""

import re

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.model.constraints.uptake import LIKELY_DELAY, LIKELY_UPTAKE, unfilled
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.hypotheses import rule_in_words
from omphale_dag.results.report.language import language
from omphale_dag.study.scenario_keys import RuleKeys
from tests.beyond.test_housing import CITY, SHARES, SIZE, run, wide
from tests.report import support as report
from tests.support import cli, compute, write_scenario

MOVES = {"component": "internal_migration", "zone": "city"}
BUILD = MOVES | {"method": "programme", "dwellings_per_year": 3000, "years": [2016, 2020]}
GROW = MOVES | {"method": "target", "growth_rate": 1.5, "years": [2016, 2020]}
KEYS = {
    "extends": "central",
    "horizon": 2025,
    "dwellings": SHARES | {"vacancy": {2013: 0.08, 2025: 0.07}, "renewal": 0.001},
}
OTHERS = ["coast", "hills", "suburbs"]


def built(found, zone="city"):
    return wide(found, "housing_needs", "total").loc[2016:2020, zone].to_numpy().tolist()


@pytest.fixture(scope="module")
def usual(computed_template):
    return run(computed_template, **KEYS)


@pytest.mark.parametrize("source", [None, "neighbours", "rest_of_france", "anywhere"])
def test_needs_equal_the_programme_and_the_people_come_from_where_it_says(computed_template, usual, source):
    found = run(computed_template, BUILD | {"newcomers_from": source}, **KEYS)
    assert built(found) == pytest.approx([3000] * 5, abs=1e-3)
    gains = (wide(found, "population") - wide(usual, "population")).loc[2021]
    assert gains["city"] > 1000
    table = found.table("newcomers")
    assert table.query("year == 2020").set_index("origin")["population"][gains.index].tolist() == pytest.approx(
        gains.tolist(), abs=1e-6
    )
    from_outside = -table[table["population"].isna() & (table["year"] <= 2020)]["net_moves"].sum()
    if source in (None, "neighbours"):
        assert gains.sum() == pytest.approx(0, abs=1e-3)
    if source == "neighbours":
        assert abs(from_outside) < 0.03 * gains["city"]
    if source == "rest_of_france":
        assert gains[OTHERS].tolist() == pytest.approx([0] * 3, abs=1e-3)
        assert from_outside == pytest.approx(gains["city"], rel=0.1)
    if source == "anywhere":
        assert 0 < gains.sum() < gains["city"]


def test_building_less_than_the_break_even_loses_people(computed_template):
    found = run(computed_template, BUILD | {"dwellings_per_year": {2016: 0, 2019: 4000}}, **KEYS)
    needs = found.table("housing_needs").query("zone == 'city' and 2016 <= year <= 2020")
    assert needs["total"].tolist() == pytest.approx([0, 0, 0, 4000, 4000], abs=1e-3)
    growth = wide(found, "population")["city"].diff().loc[2017:2021]
    assert np.sign(growth).tolist() == np.sign(needs["total"] - needs["break_even"]).tolist() == [-1, -1, -1, 1, 1]


def test_what_happens_after(computed_template, usual):
    def added(found):
        return wide(found, "households")["city"].diff().loc[2022:]

    rule = BUILD | {"dwellings_per_year": 9000}
    stay, revert, go_on = (run(computed_template, rule | {"after": a}, **KEYS) for a in (None, "revert", "continue"))
    assert added(revert)[2025] < added(usual)[2025] - 100
    pace, usual_pace = (wide(found, "households")["city"].pct_change().loc[2022:].tolist() for found in (stay, usual))
    assert pace == pytest.approx(usual_pace, abs=1e-9)
    factors = go_on.table("yearly_targets").query("year >= 2020")["factor"]
    assert factors.tolist() == pytest.approx([factors.iloc[0]] * 5)
    assert (added(go_on) > added(stay)).all()


@pytest.mark.parametrize(("zoning", "zone"), [("valley", "city"), ("valley", "34"), ("departements", "34")])
def test_a_growth_rate_is_met_in_every_year(computed_template, zoning, zone):
    people = wide(run(computed_template, GROW | {"zone": zone}, zoning=zoning, **KEYS), "population")
    people = people[zone] if zone in people else people.sum(axis=1)
    assert people.pct_change().loc[2017:2021].tolist() == pytest.approx([0.015] * 5, abs=1e-9)


def test_a_departements_programme_holds_in_a_zoning_that_cuts_it_up(computed_template):
    rule = BUILD | {"zone": "34", "dwellings_per_year": 9000}
    whole, parts = (run(computed_template, rule, zoning=zoning, **KEYS) for zoning in ("departements", "valley"))
    assert np.sum(built(parts, ["city", *OTHERS]), axis=1).tolist() == pytest.approx(built(whole, "34"), abs=1e-3)
    assert wide(parts, "population").loc[2025].sum() == pytest.approx(
        wide(whole, "population").loc[2025, "34"], rel=2e-3
    )


def test_the_nation_keeps_its_pyramid_when_a_zoning_covers_it(computed_study):
    communes = pd.read_csv(computed_study / "data/commune.csv", dtype=str)
    zones = communes.assign(COMMUNE=communes["ID_COMMUNE"], ZONE="z" + communes["ID_DEPT"])
    zones[["COMMUNE", "ZONE"]].to_csv(computed_study / "zonings/all.csv", index=False)
    (computed_study / "programmes").mkdir()
    (computed_study / "programmes/plh.csv").write_text("ANNEE,ZONE,LOGEMENTS\n2016,z34,12000\n")
    rule = BUILD | {"zone": "z34", "dwellings_per_year": "plh", "years": None}
    rules = [], [rule | {"newcomers_from": "rest_of_france"}]
    before, after = (run(computed_study, *given, zoning="all", **KEYS).table("population") for given in rules)
    totals = [table.groupby(["year", "sex", "age"])["population"].sum().tolist() for table in (before, after)]
    assert totals[1] == pytest.approx(totals[0], rel=1e-9)


@pytest.mark.slow
def test_a_variant_with_a_size_a_programme_and_a_target_meets_them_all(computed_study):
    size = SIZE | {"zone": "city", "size": 2.0, "target_year": 2022}
    births = {"component": "fertility", "method": "tfr_gain", "gain": 0.3, "target_year": 2018}
    goal = round(1.04 * wide(run(computed_study, **KEYS), "population").loc[2022, "coast"])
    source = {"newcomers_from": "rest_of_france"}
    target = (
        MOVES | source | {"method": "target", "zone": "coast", "population": goal, "target_year": 2022, "after": "stay"}
    )
    write_scenario(computed_study, "x", size, births, BUILD | source, target, variant_of="central", **KEYS)
    compute(computed_study, "valley", 2013, "x")
    found = omphale_dag.project(computed_study, "x", zoning="valley", cycle=2013)
    assert built(found) == pytest.approx([3000] * 5, abs=1e-3)
    assert wide(found, "population").loc[2022, "coast"] == pytest.approx(goal, abs=0.1)
    assert wide(found, "indicators", "household_size").loc[2022, "city"] == pytest.approx(2)
    where = {"zoning": "valley", "cycle": 2013, "scenario": "x", "zone": "city", "year": 2018}
    tree = omphale_dag.explain(computed_study, "programme", **where)
    assert tree["value"][0] == found.table("yearly_targets").query("place == 'city' and year == 2018")["factor"].item()
    for name in ("population", "emigration"):  # each refuses to miss the stored value
        assert "targets" in omphale_dag.explain(computed_study, name, sex=1, age=30, **where).attrs["text"]


def test_a_programme_follows_the_years_that_rebase_observes(computed_study):
    rows = pd.concat(
        pd.read_csv(computed_study / f"data/pop_legale_{y}.csv", dtype={"COMMUNE": str}) for y in (2008, 2013)
    )
    counted = rows[rows["TYPE_POP"] == 1].groupby(["ANNEE", "COMMUNE"], as_index=False)["POPULATION"].sum()
    later = counted[counted["ANNEE"] == 2013].assign(ANNEE=2018, POPULATION=lambda rows: rows["POPULATION"] * 1.04)
    pd.concat([counted, later]).to_csv(computed_study / "data/historique.csv", index=False)
    with pytest.warns(omphale_dag.StudyWarning, match="acts only from 2018"):
        found = run(computed_study, BUILD | {"newcomers_from": "rest_of_france"}, rebase=True, anchor=True, **KEYS)
    assert built(found)[2:] == pytest.approx([3000] * 3, abs=1e-3)
    observed = later[later["COMMUNE"].isin(CITY)]["POPULATION"].sum()
    assert wide(found, "population").loc[2018, "city"] == pytest.approx(observed)


@pytest.mark.parametrize("cycle", [2008, 2013])
def test_a_target_on_a_size_chooses_its_source_too(computed_template, cycle):
    keys = {"extends": "central", "horizon": 2023, "cycle": cycle}
    before = wide(run(computed_template, **keys), "population").loc[2023]
    rule = MOVES | {"method": "target", "population": round(before["city"] + 9000), "target_year": 2023}
    after = wide(run(computed_template, rule | {"newcomers_from": "rest_of_france"}, **keys), "population").loc[2023]
    assert (after - before)[["city", *OTHERS]].tolist() == pytest.approx([9000, 0, 0, 0], abs=0.6)


@pytest.mark.parametrize(
    "text",
    [
        "ANNEE;ZONE;LOGEMENTS\n2016;city;2000\n2017;city;2500\n2016;coast;700\n2017;coast;0\n2017;hills;40\n",
        "ANNEE,COMMUNE,LOGEMENTS\n2016,34001,1500\n2016,34002,500\n2017,34001,2500\n2016,34006,700\n2017,34007,0\n"
        "2017,34010,40\n",
    ],
)
def test_a_file_gives_each_zone_its_own_programme(computed_study, text):
    (computed_study / "programmes").mkdir(exist_ok=True)
    (computed_study / "programmes/plh.csv").write_text(text)
    rule = BUILD | {"zone": ["city", "coast"], "dwellings_per_year": "plh", "years": None}
    with pytest.warns(omphale_dag.StudyWarning, match="40 dwellings outside"):
        total = wide(run(computed_study, rule, **KEYS), "housing_needs", "total")
    assert total.loc[2016:2017, ["city", "coast"]].to_numpy() == pytest.approx(
        np.array([[2000, 700], [2500, 0]]), abs=1e-3
    )


def test_a_file_by_commune_on_a_departement_of_several_zones_gets_a_warning(computed_study):
    (computed_study / "programmes").mkdir(exist_ok=True)
    (computed_study / "programmes/plh.csv").write_text("ANNEE,COMMUNE,LOGEMENTS\n2016,34001,6000\n2016,34006,3000\n")
    rule = BUILD | {"zone": "34", "dwellings_per_year": "plh", "years": None}
    with pytest.warns(omphale_dag.StudyWarning, match="names the département 34, so only the total"):
        total = wide(run(computed_study, rule, **KEYS), "housing_needs", "total")
    assert total.loc[2016, "city"] != pytest.approx(6000, rel=0.01)


def test_a_figure_after_the_rules_years_gets_a_warning(computed_template):
    with pytest.warns(omphale_dag.StudyWarning, match="its dwellings of 2022 are not built"):
        built(run(computed_template, BUILD | {"dwellings_per_year": {2016: 3000, 2022: 100}}, **KEYS))


def test_a_file_may_name_a_departement_that_the_zoning_leaves_alone(computed_study):
    (computed_study / "programmes").mkdir()
    (computed_study / "programmes/two.csv").write_text("ANNEE,ZONE,LOGEMENTS\n2016,34,9000\n2016,75,5000\n")
    found = run(computed_study, BUILD | {"zone": ["34", "75"], "dwellings_per_year": "two", "years": None}, **KEYS)
    assert wide(found, "housing_needs", "total").loc[2016].sum() == pytest.approx(9000, abs=1e-3)


@pytest.mark.parametrize(
    ("rules", "keys", "words"),
    [
        ([BUILD], {"cycles": [2008]}, "five-year step"),
        ([BUILD | {"uptake": 0.5, "at_most": True}], {}, "not for a bound"),
        ([BUILD | {"uptake": 50}], {}, "less than or equal to 1"),
        ([BUILD, GROW | {"years": [2020, 2022]}], {}, "contradicts rule 1 of scenarios/x.toml in 2020"),
        ([BUILD | {"dwellings_per_year": "plh"}], {}, "programme 'plh' is unknown"),
        ([BUILD | {"dwellings_per_year": {2018: 900}}], {}, "no figure in 2016, 2017"),
        ([BUILD | {"dwellings_per_year": -1}], {}, "0 or more"),
        ([BUILD | {"after": "empty"}], {}, "'stay', 'revert' or 'continue'"),
        ([BUILD], {"dwellings": {}}, "has no `vacancy`"),
        ([], {"dwellings": SHARES | {"backlog_years": [2016, 2020]}}, "no zone has a `backlog`"),
        ([GROW | {"ages": [20, 30]}], {}, "all ages"),
        ([MOVES | {"method": "target", "population": 9}], {}, "needs `target_year`"),
    ],
)
def test_faults_are_found_by_check(computed_study, rules, keys, words):
    write_scenario(computed_study, "x", *rules, **KEYS | {"cycles": [2013]} | keys)
    outcome = cli("check", computed_study, "--scenario", "x")
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dwellings_per_year": 900_000}, "cannot be reached in 2016"),
        ({"zone": ["city", *OTHERS], "newcomers_from": "neighbours"}, "no neighbours"),
    ],
)
def test_what_cannot_be_met_is_refused(computed_template, change, words):
    with pytest.raises(omphale_dag.InputError, match=words):
        run(computed_template, BUILD | change, **KEYS)


def test_a_zone_astride_two_departements_does_not_pool_their_neighbours(computed_study):
    with (computed_study / "zonings/valley.csv").open("a") as zoning:
        zoning.write("01001,hills\n01002,ain\n")
    usual, near = run(computed_study, **KEYS), {"newcomers_from": "neighbours"}
    own_needs = dict(zip(range(2016, 2021), built(usual, "hills"), strict=True))
    idle = BUILD | near | {"zone": "hills", "dwellings_per_year": own_needs}
    gains = (wide(run(computed_study, BUILD | near, idle, **KEYS), "population") - wide(usual, "population")).loc[2021]
    assert gains["city"] > 1000
    assert gains[["coast", "suburbs"]].sum() == pytest.approx(-gains["city"], rel=0.01)
    assert gains[["ain", "hills"]].abs().max() < 0.01 * gains["city"]


@pytest.mark.parametrize("source", ["anywhere", "rest_of_france"])
def test_rules_with_the_same_neighbours_must_agree(computed_template, source):
    rules = BUILD | {"newcomers_from": "neighbours"}, GROW | {"zone": "hills", "newcomers_from": source}
    with pytest.raises(omphale_dag.InputError, match="has the same neighbours, and another `newcomers_from`"):
        run(computed_template, *rules, **KEYS)


def test_the_order_of_rules_does_not_decide_who_gives_their_newcomers(computed_study):
    with (computed_study / "zonings/valley.csv").open("a") as zoning:
        zoning.write("01001,hills\n01002,ain\n75001,coast\n75002,paris\n")
    rules = [GROW | {"zone": zone, "growth_rate": 0.8, "newcomers_from": "neighbours"} for zone in ("hills", "coast")]
    one, other = (wide(run(computed_study, *order, **KEYS), "population") for order in (rules, rules[::-1]))
    pd.testing.assert_frame_equal(one, other, rtol=1e-7)


def test_the_report_words_a_programme():
    rule = RuleKeys(**BUILD | {"dwellings_per_year": {2016: 1400, 2019: 900}, "newcomers_from": "neighbours"})
    words = rule_in_words(language("en"), rule)
    assert "1,400 (2016) and 900 (2019)" in words
    assert "newcomers come from the neighbours" in words


def test_uptake_worked_by_hand():
    """100, then 60, are built above the trend. Half of each is taken up two years later."""
    assert unfilled(np.array([100.0, 60, 0, 0, 0]), 0.5, 2).tolist() == [0, 100, 160, 110, 80, 80]


def test_what_is_not_taken_up_is_vacant_or_a_second_home(computed_study):
    keys = {"horizon": 2024, "cycles": [2013], "dwellings": SHARES}
    rule = BUILD | {"dwellings_per_year": 4000, "uptake": 0.5, "delay": 2}
    write_scenario(computed_study, "x", rule, **keys)
    compute(computed_study, "valley", 2013, "x")
    free, found = run(computed_study, **keys), omphale_dag.project(computed_study, "x", zoning="valley")
    assert built(found) == pytest.approx([4000] * 5)
    extra = np.cumsum(4000 - np.array(built(free)))
    more = {name: (wide(found, "dwellings", name) - wide(free, "dwellings", name))["city"] for name in STOCK_COLUMNS}
    assert more["households"].loc[2018:2023].tolist() == pytest.approx([0, *(0.5 * 0.8 * extra)], abs=1e-3)
    assert [more[name][2023] for name in STOCK_COLUMNS] == pytest.approx(extra[-1] * np.array([0.4, 0.24, 0.36, 1]))
    level = [wide(one, "housing_needs", "break_even").loc[2016, "city"] for one in (found, free)]
    assert level[0] == pytest.approx(level[1])
    job = {"zoning": "valley", "cycle": 2013, "scenario": "x"}
    tree = omphale_dag.explain(computed_study, "break_even", zone="city", year=2019, **job)
    assert tree["value"][0] == pytest.approx(wide(found, "housing_needs", "break_even").loc[2019, "city"])


STOCK_COLUMNS = ("households", "vacant", "second_homes", "dwellings")


def test_a_programme_far_below_the_trend_cannot_house_people_in_no_dwelling(computed_template):
    dwellings = {"vacancy": 0.001, "second_homes": 0, "renewal": 0.01}
    with pytest.raises(omphale_dag.InputError, match="no vacant dwelling or second home is left in 2017"):
        run(computed_template, BUILD | {"dwellings_per_year": 0, "uptake": 0.1}, horizon=2021, dwellings=dwellings)


@pytest.mark.slow
def test_the_report_sets_the_likelier_outcome_beside_the_full_one(computed_study):
    """Each scenario's estimate of the other is within a twentieth of what the programme adds."""
    rule, texts, people = BUILD | {"dwellings_per_year": 4000}, {}, {}
    for name, keys in {"full": {}, "likely": {"uptake": LIKELY_UPTAKE, "delay": LIKELY_DELAY}}.items():
        write_scenario(computed_study, name, rule | keys, horizon=2023, dwellings=SHARES)
        subject = report.subject(computed_study, name, zones=["city"])
        texts[name] = report.words(report.section(describe(subject), "summary")).replace("\u00a0", " ")
        people[name] = subject.main.indicators("city")["population"][2021 - 2013]
        assert "4,000 dwellings a year are built in “city” from 2016 to 2020" in texts[name]
    said = re.search(r"About ([0-9,]+) is likelier", texts["full"]), re.search(r"about ([0-9,]+) if", texts["likely"])
    found = [float(match[1].replace(",", "")) for match in said]
    assert found == pytest.approx([people["likely"], people["full"]], abs=(people["full"] - people["likely"]) / 20)
