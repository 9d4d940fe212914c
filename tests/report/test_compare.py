import pandas as pd
import pytest

import omphale_dag
from tests.report.support import rename_zones
from tests.support import cli, compute, result, write_scenario


def total(study, cycle, scenario, year, zone=None):
    people = result(study, "population", "valley", cycle, scenario).query("year == @year")
    return people[people["zone"] == zone if zone else slice(None)]["population"].sum()


def test_scenarios_are_set_against_the_first_one_named(computed_template):
    chosen = ["--zoning", "valley", "--cycle", 2013, "--scenario", "trend", "--scenario", "more_births"]
    first, second = cli("compare", computed_template, *chosen, "--json").json
    trend, more = (total(computed_template, 2013, name, 2050) for name in ("trend", "more_births"))
    assert (first["scenario"], first["zone"], first["year"], first["difference"]) == ("trend", None, 2050, 0)
    found = [second[name] for name in ("population", "difference", "difference_percent")]
    assert found == pytest.approx([more, more - trend, 100 * (more / trend - 1)])
    assert f"{more:,.0f}" in cli("compare", computed_template, *chosen).out


def test_cycles_are_compared_in_the_same_year(computed_template):
    table = omphale_dag.compare(computed_template, cycle=[2013, 2008], scenario="trend", zone="city", year=[2020, 2031])
    expected = [(cycle, year) for year in (2020, 2031) for cycle in (2013, 2008)]
    assert list(zip(table["cycle"], table["year"], strict=True)) == expected
    assert table["population"].tolist() == pytest.approx(
        [total(computed_template, c, "trend", y, "city") for c, y in expected]
    )


def test_years_that_not_all_reach(computed_study):
    write_scenario(computed_study, "short", horizon=2011, cycles=[2008])
    compute(computed_study, "valley", 2008, "short")
    assert set(omphale_dag.compare(computed_study, zoning="valley", cycle=2008)["year"]) == {2011}
    with pytest.raises(omphale_dag.InputError, match="share the years 2008 to 2011"):
        omphale_dag.compare(computed_study, zoning="valley", cycle=2008, year=2012)
    with pytest.raises(omphale_dag.InputError, match="ends in 2011, before"):
        omphale_dag.compare(computed_study, zoning="valley")


@pytest.mark.slow
def test_the_files_stay_in_their_folder_whatever_the_zones_names(study, tmp_path):
    rename_zones(study, city="../x", coast="$x^$")
    compute(study, "valley", 2013, "trend")
    out = tmp_path / "out"
    table = omphale_dag.compare(study, out, zoning="valley", cycle=2013, scenario="trend", zone=["../x", "$x^$"])
    figures = sorted(out.glob("*.png"))
    assert [path.name for path in figures] == ["comparison__valley__1_-x-.png", "comparison__valley__2_-x.png"]
    assert figures[0].read_bytes() != figures[1].read_bytes()
    assert pd.read_csv(out / "comparison.csv")["population"].tolist() == pytest.approx(table["population"].tolist())
