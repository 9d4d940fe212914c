"""The figures of a report, against cases worked by hand and against the exported tables."""

import numpy as np
import pytest

from omphale_dag.model.quotients.mortality import life_expectancy
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.projection import WHOLE, Rates, pooled
from tests.report.support import charts, drawn, rename_zones, section, subject, tables, words
from tests.support import result, write_scenario


def test_rates_are_weighted_by_the_people_exposed():
    people = np.zeros((1, 3, 2, 100))
    people[0, :, 1, 30] = 100, 300, 0
    people[0, :, 0, 30] = 900, 100, 0
    mortality = np.ones((1, 3, 2, 101)) * np.array([0.1, 0.2, 0.9])[:, None, None]
    fertility = np.ones((1, 3, 36)) * np.array([0.3, 0.1, 0.8])[:, None]
    found = pooled(people, Rates(mortality, fertility))
    assert found.fertility[0, 30 - 14] == pytest.approx((30 + 30) / 400)
    assert found.mortality[0, :, 31] == pytest.approx([(90 + 20) / 1000, (10 + 60) / 400])
    assert found.mortality[0, 0, 0] == pytest.approx(0.15)  # both zones have 30 births
    assert found.mortality[0, 0, 51] == pytest.approx(0.4)  # nobody is 50: not a rate of 0


def test_the_whole_is_what_one_zone_of_the_same_communes_starts_as(computed_template, computed_study):
    whole = subject(computed_template, "trend").main
    rename_zones(computed_study, suburbs="city", coast="city", hills="city")
    merged = subject(computed_study, "trend").main
    ours, theirs = whole.indicators(WHOLE), merged.indicators("city")
    for name in ("population", "mean_age", "share_under_20", "share_65_and_over", "total_fertility", "households"):
        assert ours[name][0] == pytest.approx(theirs[name][0], rel=1e-9)
    # From 80, each zone is smoothed on its own. Newborns are weighted without their registered sex.
    ours, theirs = whole.rates(WHOLE).mortality[0], merged.rates("city").mortality[0]
    assert ours[:, 1:81] == pytest.approx(theirs[:, 1:81], rel=1e-9)


@pytest.mark.parametrize(("cycle", "last"), [(2013, 2050), (2008, 2048)])
@pytest.mark.parametrize("place", [WHOLE, "hills"])
def test_the_causes_add_up_to_the_growth_within_the_horizon(computed_template, cycle, last, place):
    growth = subject(computed_template, "central", cycle=cycle).main.growth(place)
    people = result(computed_template, "population", "valley", cycle, "central")
    totals = people[people["zone"] == place if place else slice(None)].groupby("year")["population"].sum()
    assert growth.edges[-1] == last
    assert sum(growth.causes.values()) == pytest.approx(np.diff(totals[growth.edges]), abs=1e-6)


def test_moves_between_the_zonings_own_zones_are_neither_growth_nor_partners(computed_template):
    assert "internal" not in subject(computed_template, "trend", zoning="departements").main.growth(WHOLE).causes
    main = subject(computed_template, "trend").main
    flows = result(computed_template, "flows", "valley", 2013, "trend").query("year == 2013")
    leaves, enters = flows["origin"].isin(main.zones), flows["destination"].isin(main.zones)
    found = main.exchanges(WHOLE)
    assert found.partners["arrivals"].to_dict() == pytest.approx(
        flows[~leaves].groupby("origin")["flow"].sum().to_dict()
    )
    assert found.by_age["departures"][19] == pytest.approx(flows[~enters].query("age == 19")["flow"].sum())
    assert found.by_age["within"].sum() == pytest.approx(flows[leaves & enters]["flow"].sum())
    assert main.growth(WHOLE).causes["internal"][0] == pytest.approx(
        flows[~leaves]["flow"].sum() - flows[~enters]["flow"].sum()
    )


def test_the_nation_is_the_same_whatever_the_zoning(computed_template):
    nation = subject(computed_template, "trend").main.national_rates
    everywhere = subject(computed_template, "trend", zoning="departements").main.rates(WHOLE)
    assert nation.fertility == pytest.approx(everywhere.fertility[0], rel=1e-9)


def test_a_zones_pages_show_its_own_results(computed_template):
    pages = section(describe(subject(computed_template, "central", "more_births", zones=["city", "hills"])), "zone-2")
    found = charts(pages)
    assert len(found) == 11
    lines = drawn(found["Population"])[1]
    for scenario, label in {"central": "central", "more_births": "more births"}.items():
        rows = result(computed_template, "indicators", "valley", 2013, scenario).query("zone == 'hills'")
        assert lines[label].get_ydata() == pytest.approx(rows["population"].to_numpy())
        assert f"{label} 2050 {rows['population'].iloc[-1]:,.0f}" in words(pages)
    people = result(computed_template, "population", "valley", 2013, "central").query("zone == 'hills' and sex == 2")
    women = [patch.get_data().values for patch in drawn(found["Age pyramids"])[0].patches[2:]]
    assert women[0] == pytest.approx(people.query("year == 2013")["population"].to_numpy())
    assert women[1] == pytest.approx(people.query("year == 2050")["population"].to_numpy())


def test_the_range_of_scenarios_is_for_a_year_that_all_reach(computed_study):
    write_scenario(computed_study, "short", horizon=2020)
    document = describe(subject(computed_study, "trend", "short"))
    assert tables(section(document, "summary"))[""].headers[2] == "People in 2020"
    assert "in 2020. The outcome may" in words(section(document, "review"))


def test_a_horizon_inside_the_first_step_still_has_accounts(computed_study):
    write_scenario(computed_study, "short", horizon=2010)
    found = tables(section(describe(subject(computed_study, "short", cycle=2008)), "whole"))
    assert "do not end in 2010" in found["From 2008 to 2013: the accounts"].note


def test_the_net_migration_model_has_its_four_methods_and_no_flows(computed_study):
    keys = {"start": 2008, "bounds": {"B": 17, "C": 26, "D": 80}}
    write_scenario(computed_study, "net", horizon=2030, cycles=[2013], model="net_migration", net_migration=keys)
    document = describe(subject(computed_study, "net", "trend", zones=["coast"]))
    found = {title: chart for part in document.sections[::-1] for title, chart in charts(part).items()}
    assert "Main exchange partners" not in found
    assert list(drawn(found["Where growth comes from"])[1]) == ["Births", "Deaths", "Net migration", "Net change"]
    stored = result(computed_study, "net_migration_methods", "valley", 2013, "net")
    stored = stored.query("zone == 'coast' and sex == 2 and age >= 0").set_index("method")["quotient"]
    titles = ("Raw", "Smoothed", "Median and mean", "Composite (the scenario's choice)")
    for method, title in zip(("raw", "smoothed", "median_mean", "composite"), titles, strict=True):
        axes, lines = drawn(found[title])
        assert lines["Women"].get_ydata() == pytest.approx(stored[method].to_numpy())
    assert {text.get_text(): int(text.get_position()[0]) for text in axes.texts} == keys["bounds"]
    assert "from 2008 to 2013, by the method “Composite” (B = 17, C = 26, D = 80)" in words(
        section(document, "hypotheses")
    )


@pytest.mark.slow
def test_france_as_a_whole_has_the_published_indicators(shared, tmp_path):
    """Those of the first year of INSEE's national projection, which rests on one year of events and not on five."""
    main = subject(shared / "real" / "france", "central_2018", zoning="departements", cycle=2018, home=tmp_path).main
    first = {name: values[0] for name, values in main.indicators(WHOLE).items()}
    fertility, mortality = (main.session.study.hypothesis(f"{name}_2018") for name in ("fertility", "mortality"))
    assert first["total_fertility"] == pytest.approx(np.nansum(fertility.values[2018 - fertility.first_year]), abs=0.02)
    published = life_expectancy(mortality.values[2018 - mortality.first_year, :, :101])
    assert [first["life_expectancy_men"], first["life_expectancy_women"]] == pytest.approx(published, abs=0.3)
