import json

import numpy as np
import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.results.exports import workbook
from omphale_dag.results.exports.listings import listings
from omphale_dag.results.report.language import language
from omphale_dag.store.records import Job
from tests.exports.support import JOB, export, figures, read, sheets
from tests.support import compute, result, write_scenario

GROUPS = ["Aged 0 to 17", "Aged 18", "Aged 19 to 59", "Aged 60 and over"]


def written(study, out, **job):
    assert export(study, out, "--format", "xlsx", "--age-groups", "0,18,19,60", **job).code == 0
    (path,) = out.glob("*/*.xlsx")
    return sheets(path)


def assert_adds_up(book):
    """Across zones, along rows, and from one sheet to another."""
    people = figures(book["Population"]).set_index("Zone").stack()
    assert (people == people.round()).all()
    assert (people["All zones"] == people.drop("All zones").groupby(level=1).sum()).all()
    for name, date in (("Age groups", "Year"), ("Sexes", "Year"), ("Components", "From 1 January")):
        table = figures(book[name]).set_index(["Zone", date])
        ends = table.pop("To 1 January") if name == "Components" else table.index.get_level_values(1)
        assert (table == table.round()).all(axis=None)
        assert (table.iloc[:, :-1].sum(axis=1) == table.iloc[:, -1]).all()
        assert (table.loc["All zones"] == table.drop("All zones", level=0).groupby(level=1).sum()).all(axis=None)
        last = table.iloc[:, -1].set_axis(pd.MultiIndex.from_arrays([table.index.get_level_values(0), ends]))
        shared = last.index.intersection(people.index)
        assert len(shared) > len(last) / 2 and (last[shared] == people[shared]).all()
    assert (table["Opening population"] == people[table.index]).all()


@pytest.fixture(scope="module")
def book(computed_template, tmp_path_factory):
    return written(computed_template, tmp_path_factory.mktemp("book"))


def test_rounded_figures_add_up(book):
    assert_adds_up(book)


def test_the_whole_territory_gains_nobody_from_internal_moves(computed_template, tmp_path):
    book = written(computed_template, tmp_path, zoning="departements", cycle=2013)
    assert_adds_up(book)
    whole = figures(book["Components"]).query("Zone == 'All zones'")
    assert (whole["Arrivals from other zones"] == -whole["Departures to other zones"]).all()


@pytest.mark.parametrize("name", ["Population", "Households", "Labour force"])
def test_totals_are_within_one_of_the_exact_figures(book, plain, name):
    table = name.lower().replace(" ", "_")
    exact = read(plain / JOB / f"{table}.csv").pivot_table(table, "zone", "year", "sum")
    shown = figures(book[name]).set_index("Zone")
    assert list(shown) == list(range(2008, 2051))
    assert np.abs(shown.loc[exact.index].to_numpy() - exact.to_numpy()).max() < 1
    assert shown.loc["All zones"].tolist() == exact.sum().round().tolist()


def test_age_groups_are_those_chosen(book, plain):
    people = read(plain / JOB / "population.csv")
    people["group"] = pd.cut(people["age"], [-1, 17, 18, 59, 99], labels=GROUPS)
    exact = people.pivot_table("population", ["zone", "year"], "group", "sum")
    shown = figures(book["Age groups"]).set_index(["Zone", "Year"])
    assert list(shown) == [*GROUPS, "Total"]
    assert np.abs(shown.loc[exact.index, GROUPS].to_numpy() - exact.to_numpy()).max() < 1


def test_components_and_indicators_are_those_of_the_tables(book, plain):
    exact = read(plain / JOB / "balance.csv").set_index(["zone", "year"])
    shown = figures(book["Components"]).set_index(["Zone", "From 1 January"]).loc[exact.index]
    np.testing.assert_allclose(shown["Deaths"], -exact["all_deaths"], rtol=0, atol=2)
    np.testing.assert_allclose(shown["Arrivals from abroad"], exact["immigrants"], rtol=0, atol=2)
    assert "ends in 2053, after the horizon" in book["Components"][1][0]
    exact = read(plain / JOB / "indicators.csv").set_index(["zone", "year"])
    shown = figures(book["Indicators"]).set_index(["Zone", "Year"])
    np.testing.assert_allclose(shown.loc[exact.index, "Mean age"], exact["mean_age"])
    end = exact.xs(2050, level="year")
    assert shown.loc[("All zones", 2050), "Mean age"] == pytest.approx(np.average(end.mean_age, weights=end.population))


def test_rows_past_the_limit_go_on_to_further_sheets(book, computed_template, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "EXCEL_ROWS", 4 + 2 * 43)
    split = written(computed_template, tmp_path)
    assert max(map(len, split.values())) == 4 + 2 * 43
    parts = [split[name] for name in ("Age groups", "Age groups (2)", "Age groups (3)")]
    assert [row for part in parts for row in part[4:]] == book["Age groups"][4:]
    assert "Continued on the sheet Age groups (2)" in parts[0][1][0]


def test_estimated_inputs_are_named_only_where_results_rest_on_them(computed_study, tmp_path):
    mark = {"sha256": "", "sources": {}, "estimated": ["Ages were spread from five-year bands."]}
    (computed_study / "hypotheses/population.csv.source.json").write_text(json.dumps(mark))
    book = written(computed_study, tmp_path / "central")
    assert ["hypotheses/population.csv", *mark["estimated"]] in book.pop("About")
    assert all("estimated inputs" in rows[2][0] for rows in book.values())
    assert "stimated" not in str(written(computed_study, tmp_path / "trend", scenario="trend"))


@pytest.mark.slow
def test_communes_intervals_dwellings_to_build_and_the_oldest(computed_study, tmp_path):
    keys = {"communes": True, "intervals": True, "dwellings": {"vacancy": 0.05, "second_homes": 0.1}}
    write_scenario(computed_study, "own", horizon=2027, **keys)
    (computed_study / "territories").mkdir()
    (computed_study / "territories/valley.toml").write_text('[territories]\nPair = ["city", "hills"]\n')
    compute(computed_study, "valley", 2013, "own")
    assert export(computed_study, tmp_path, "--format", "xlsx", "--zone", "Pair", cycle=2013, scenario="own").code == 0
    book = sheets(next(tmp_path.glob("valley*/*.xlsx")))

    def exact(table):
        return result(computed_study, table, "valley", 2013, "own")

    def pair(table):
        return exact(table).query("zone in ('city', 'hills')")

    oldest = figures(book["Aged 85 and over"]).set_index("Zone")
    assert oldest.loc["Pair", 2027] == round(pair("population").query("age >= 85 and year == 2027")["population"].sum())
    communes, people = figures(book["Communes"]), pair("commune_population").query("year == 2027")
    assert dict(zip(communes["Code"], communes[2027], strict=True)) == pytest.approx(
        dict(zip(people["commune"], people["population"], strict=True))
    )
    assert all(communes["Commune"].str.startswith("Made-up"))
    needs = figures(book["Dwellings to build"]).groupby("Zone")["Dwellings to build"].sum()
    assert needs["Pair"] == pytest.approx(pair("housing_needs_by_period")["total"].sum())
    assert figures(book["Dwellings by commune"])["Dwellings to build"].sum() == pair("commune_housing")["total"].sum()
    ranges = figures(book["Intervals"]).set_index(["Zone", "Measure", "Year"])
    wanted = exact("territory_intervals").query(
        "territory == 'Pair' and measure == 'aged_85_and_over' and year == 2027"
    )
    assert ranges.loc["Pair", "Aged 85 and over", 2027].tolist() == pytest.approx(wanted["value"].tolist())
    assert list(ranges) == [f"Quantile {100 * share:g} %" for share in wanted["quantile"]]
    assert [set(ranges.index.levels[n]) for n in (0, 2)] == [{"Pair", "city", "hills"}, {2015, 2020, 2025, 2027}]
    for name in ("Dwellings to build", "Intervals", "Communes", "Dwellings by commune"):
        assert book[name][1][0].startswith("Estimates")
    more = listings(open_session(computed_study, None), Job("valley", 2013, "own"), None, language("fr"))
    measures = next(one for one in more if one.name == "Intervals").rows.index.unique("Measure")
    assert {"0 à 19 ans", "Naissances", "Logements à produire depuis le recensement"} <= {
        name.replace("\u00a0", " ") for name in measures
    }
