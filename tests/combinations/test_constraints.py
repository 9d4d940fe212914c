"""Constraints together: nested places, ceilings and floors, and rules that follow one another."""

import pytest

import omphale_dag
from tests.combinations.study import Study

MOVES = {"component": "internal_migration"}
DWELLINGS = {"vacancy": 0.08, "second_homes": 0.06}


def target(zone, **keys):
    return MOVES | {"method": "target", "zone": zone, **keys}


def programme(zone, built, **keys):
    return MOVES | {"method": "programme", "zone": zone, "dwellings_per_year": built, **keys}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = Study(tmp_path_factory.mktemp("constraints")).folder

    def project(*rules, zoning="valley", **keys):
        keys = {"horizon": 2026, "dwellings": DWELLINGS, "rule": list(rules), **keys}
        return omphale_dag.project(folder, keys, zoning=zoning, cycle=2013)

    return project


def wide(found, table="indicators", column="population"):
    return found.table(table).pivot(index="year", columns="zone", values=column)


def needs(found):
    return wide(found, "housing_needs", "total")


def test_a_territory_and_a_zone_inside_it_both_meet_their_targets(run):
    usual = wide(run()).loc[2022]
    urban, city = round(1.04 * usual[["city", "suburbs"]].sum()), round(0.98 * usual["city"])
    found = wide(
        run(target("urban", population=urban, target_year=2022), target("city", population=city, target_year=2022))
    )
    assert found.loc[2022, ["city", "suburbs"]].tolist() == pytest.approx([city, urban - city], abs=0.1)


def test_a_ceiling_is_the_lesser_of_the_need_and_its_figure(run):
    usual = needs(run())["city"]
    ceiling = float(usual.loc[2016:2020].median())
    capped = needs(run(programme("city", ceiling, years=[2016, 2020], at_most=True)))["city"]
    assert capped.loc[2016:2020].max() == pytest.approx(ceiling)
    assert capped[2016] == pytest.approx(min(usual[2016], ceiling))
    far = run(programme("city", 1e5, at_most=True), programme("city", 0, years=[2014, 2015], at_least=True))
    assert wide(far).equals(wide(run()))


def test_a_ceiling_that_barely_binds_barely_changes_what_follows_an_earlier_rule(run):
    raised = target("city", population=round(1.1 * wide(run()).loc[2018, "city"]), target_year=2018)
    alone = run(raised)
    ceiling = programme("city", float(needs(alone).loc[2019:2025, "city"].max()) - 1, years=[2019, 2025], at_most=True)
    assert 0 < wide(alone).loc[2026, "city"] - wide(run(raised, ceiling)).loc[2026, "city"] < 10


def test_a_ceiling_that_another_rule_makes_needless_leaves_no_trace(run):
    usual = wide(run()).loc[2020]
    lowered = target("city", population=round(0.9 * usual["city"]), target_year=2020, after="revert")
    ceiling = target("urban", population=round(0.99 * usual[["city", "suburbs"]].sum()), target_year=2020, at_most=True)
    assert wide(run(lowered, ceiling)).to_numpy() == pytest.approx(wide(run(lowered)).to_numpy(), rel=1e-8)


def test_a_size_that_only_a_later_rule_brings_within_reach_is_met(run):
    size = round(wide(run()).loc[2016, "city"] * 1.01 * 0.97**9)
    rules = (
        target("city", growth_rate=-3, years=[2016, 2024]),
        target("city", population=size, target_year=2025, years=[2013, 2015]),
    )
    assert wide(run(*rules)).loc[2025, "city"] == pytest.approx(size, abs=0.1)


def test_parts_cannot_build_more_than_their_whole(run):
    years = {"years": [2020, 2022]}
    parts = programme("city", 600, **years), programme("suburbs", 500, at_least=True, **years)
    with pytest.raises(omphale_dag.InputError, match=r"rule 1 .* contradicts rule 2 .*, rule 3 .* in 2020"):
        run(programme("urban", 1000, at_most=True, **years), *parts)


def test_a_rule_on_a_study_departement_and_a_reservoir_moves_both(run):
    rule = target(["34", "13"], growth_rate=1.5, years=[2016, 2022])
    whole = wide(run(rule, zoning="departements")).loc[2023, "34"]
    assert wide(run(rule)).loc[2023].sum() == pytest.approx(whole, rel=0.005)
    assert whole > 1.02 * wide(run()).loc[2023].sum()


def test_an_idle_bound_does_not_lift_another_in_the_trajectories(run):
    size = round(1.001 * wide(run()).loc[2022, "city"])
    rules = target("city", population=size, target_year=2022, at_most=True), programme("city", 1e5, at_most=True)
    rows = run(*rules, intervals={"trajectories": 40}).table("intervals")
    assert rows.query("zone == 'city' and year == 2022 and measure == 'population'")["value"].max() == pytest.approx(
        size
    )


def test_a_later_rule_leaves_the_earlier_years_and_a_place_goes_on_at_its_usual_pace(run):
    early = target("suburbs", growth_rate=2, years=[2014, 2017], newcomers_from="rest_of_france")
    late = target("city", growth_rate=1, years=[2021, 2023], newcomers_from="rest_of_france")
    usual, one, both = (wide(run(*rules)) for rules in ([], [early], [early, late]))
    assert both.loc[:2021].to_numpy() == pytest.approx(one.loc[:2021].to_numpy(), rel=1e-9)
    assert both["suburbs"].pct_change().loc[2019:].tolist() == pytest.approx(
        usual["suburbs"].pct_change().loc[2019:].tolist()
    )
