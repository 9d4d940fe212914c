"""The figures of docs/backtests.md and docs/targets.md."""

import pandas as pd
import pytest

import omphale_dag
from benchmarks import backtests
from tests.support import result, write_scenario

pytestmark = pytest.mark.slow

MEASURES = ["median_ape", "mean_ape", "mean_error"]


@pytest.fixture(scope="module")
def france(shared, tmp_path_factory):
    study = tmp_path_factory.mktemp("france")
    backtests.copy_study(shared / "real", study)
    return study


def test_insees_published_projection(shared):
    errors = backtests.published_errors(shared / "real", 2019)
    assert [round(errors[name], 2) for name in MEASURES] == [1.23, 1.42, 0.9]


@pytest.mark.parametrize(("scenario", "errors"), [("flows", [1.12, 1.3, 0.87]), ("net_migration", [0.99, 1.15, 0.62])])
def test_both_models_after_six_years(shared, france, scenario, errors):
    totals = result(france, "indicators", "departements", 2013, scenario).query("year == 2019").set_index("zone")
    with pytest.warns(omphale_dag.StudyWarning) as warned:
        summary = backtests.tested(shared / "real", france, scenario, 2019)
    assert any("no département 976" in str(warning.message) for warning in warned)
    overall = summary.query("by == 'all'").set_index("method")[MEASURES]
    assert overall.drop("damped_trend").round(2).to_numpy().tolist() == [
        errors,
        [2.05, 2.58, -1.23],
        [1.41, 1.57, 1.23],
    ]
    rows = pd.read_csv(shared / "real" / backtests.OBSERVED, dtype={"dep": str}).query("year == 2019")
    gaps = 100 * (totals["population"] / rows.groupby("dep")["population"].sum() - 1)
    assert overall.loc["projection", "median_ape"] == pytest.approx(gaps.abs().median())
    before, start = (
        pd.read_csv(france / f"data/pop_legale_{year}.csv.gz", dtype={"COMMUNE": str})
        .query("TYPE_POP == 1")
        .groupby("COMMUNE")["POPULATION"]
        .sum()
        for year in (2007, 2013)
    )
    trend = start * (start / before) ** (sum(0.95**year for year in range(1, 7)) / 6)
    trend = trend.groupby(pd.read_csv(france / "data/commune.csv", dtype=str).set_index("ID_COMMUNE")["ID_DEPT"]).sum()
    gaps = 100 * (trend / trend.sum() * totals["population"].sum() / rows.groupby("dep")["population"].sum() - 1)
    assert overall.loc["damped_trend", "median_ape"] == pytest.approx(gaps.abs().median())


def test_what_it_would_take_for_creuse(france):
    rule = {"component": "internal_migration", "method": "target", "zone": "23", "target_year": 2040}
    write_scenario(france, "creuse", rule | {"population": 125_000}, extends="central_2018", horizon=2040)
    people = result(france, "indicators", "departements", 2018, "creuse").query("zone == '23' and year == 2040")
    assert people["population"].item() == pytest.approx(125_000, abs=0.1)
    (target,) = result(france, "targets", "departements", 2018, "creuse").itertuples()
    found = target.without_targets, target.observed_arrivals, target.arrivals_without_targets, target.extra_arrivals
    assert ([round(figure) for figure in found], round(target.factor, 3)) == ([112_981, 3_845, 3_893, 756], 1.195)
