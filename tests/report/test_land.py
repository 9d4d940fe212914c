"""Land against its budget, and growth counted from the plan's own start, in the report and the comparison."""

import pytest

import omphale_dag
from omphale_dag.results.report.content import describe
from tests.beyond.test_land import BUDGET, KEYS
from tests.exports.support import export, figures, sheets
from tests.report.support import charts, drawn, section, subject, tables, words
from tests.support import cli, result, write_scenario

GROW = {"component": "internal_migration", "method": "target", "zone": "city", "growth_rate": 0.8}


def test_each_scenario_is_set_against_the_budget(computed_study):
    write_scenario(computed_study, "usual", **KEYS)
    write_scenario(computed_study, "zan", BUDGET, **KEYS)
    document = describe(subject(computed_study, "usual", "zan", zones=["city"]))
    land = result(computed_study, "land", "valley", 2013, "usual").query("zone == 'city' and 2016 <= year <= 2020")
    total, spent = land["hectares"].sum(), land["year"][land["hectares"].cumsum() >= 90].min()
    assert 2016 < spent < 2020
    own = section(document, "housing")
    assert tables(own)["The budget of land of “city”: 90.0 ha from 2016 to 2020"].rows == [
        ["usual", f"{total:.1f}", f"{total - 90:+.1f}", str(spent)],
        ["zan", "90.0", "0.0", "2020"],
    ]
    said = f"“usual” takes {total:.1f} ha, and has spent it in {spent}; “zan” keeps to it, with 90.0 ha."
    assert said in words(section(document, "summary"))
    assert list(drawn(charts(own)["Hectares taken since 1 January 2016"])[1]) == ["usual", "zan", "Budget"]
    assert "share built on urban land, 40%; dwellings per hectare, 20" in words(section(document, "hypotheses"))

    table = omphale_dag.compare(
        computed_study, zoning="valley", cycle=2013, scenario="zan", zone="city", year=[2016, 2021]
    )
    assert table["since"].tolist() == [2013, 2016]
    assert table.loc[1, ["hectares", "dwellings_to_build"]].tolist() == pytest.approx([90, 90 * 20 / 0.6], abs=0.01)


def test_a_report_has_only_the_budgets_of_its_own_places(computed_study):
    write_scenario(computed_study, "zan", BUDGET | {"hectares": 900}, **KEYS | {"horizon": 2070})
    elsewhere, beside = (describe(subject(computed_study, "zan", zones=z)) for z in (["coast"], ["coast", "city"]))
    assert "The budget of land" not in words(section(elsewhere, "summary")) + words(section(elsewhere, "housing"))
    assert "The budget of land" not in words(section(beside, "summary"))
    ((*_, spent),) = tables(section(beside, "housing"))["The budget of land of “city”: 900.0 ha from 2016 to 2020"].rows
    land = result(computed_study, "land", "valley", 2013, "zan").query("zone == 'city' and year >= 2016")
    assert spent == f"{land['year'][land['hectares'].cumsum() >= 900].min()}, after its end"


def test_of_many_scenarios_a_budget_is_told_for_the_first_and_the_extremes(computed_study):
    write_scenario(computed_study, "zan", BUDGET, **KEYS)
    names = {f"at{density}": density for density in (20, 10, 80, 30)}
    for name, density in names.items():
        write_scenario(computed_study, name, **KEYS | {"land": {"infill": 0.4, "density": density}})
    document = describe(subject(computed_study, "zan", *names, zones=["city"]))
    own = section(document, "housing")
    assert list(drawn(charts(own)["Hectares taken since 1 January 2016"])[1]) == ["zan", "at80", "at10", "Budget"]
    assert len(tables(own)["The budget of land of “city”: 90.0 ha from 2016 to 2020"].rows) == 5
    assert "“at30” takes" not in words(section(document, "summary"))


def test_the_workbooks_hectares_add_up_to_the_budget(computed_study, tmp_path):
    write_scenario(computed_study, "zan", BUDGET | {"hectares": 8}, **KEYS)
    assert export(computed_study, tmp_path, "--format", "xlsx", cycle=2013, scenario="zan").code == 0
    taken = figures(sheets(next(tmp_path.glob("valley*/*.xlsx")))["Hectares"]).set_index("Zone")
    assert taken.loc["city", 2016:2020].tolist() == pytest.approx([1.6] * 5, abs=1e-3)


def test_growth_counts_from_the_base_year(computed_study):
    write_scenario(computed_study, "plan", GROW | {"years": [2016, 2019]}, horizon=2020, base_year=2016)
    document = describe(subject(computed_study, "plan", zones=["city"]))
    opening = words(section(document, "summary"))
    assert "+0.80%" in opening and "+3.2% from 2016 to 2020" in opening  # 1.008 ** 4 = 1.0324
    (decades,) = tables(section(document, "outlook")).values()
    assert decades.rows[1] == ["Change since 2016", "–", "–", "+3.2%"]
    asked = ["--zoning", "valley", "--cycle", 2013, "--scenario", "plan", "--zone", "city"]
    assert "2016     +0.80" in cli("compare", computed_study, *asked).out
    with pytest.raises(omphale_dag.InputError, match="`base_year` is 2020, which is outside"):
        omphale_dag.project(computed_study, {"horizon": 2020, "base_year": 2020}, zoning="valley", cycle=2013)
