"""Projections of France, against what was counted, INSEE's own projection and simple rivals."""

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


@pytest.mark.parametrize("scenario", ["flows", "net_migration"])
def test_both_models_do_no_worse_than_insee_and_the_simple_rivals_after_six_years(shared, france, scenario):
    totals = result(france, "indicators", "departements", 2013, scenario).query("year == 2019").set_index("zone")
    with pytest.warns(omphale_dag.StudyWarning) as warned:
        summary = backtests.tested(shared / "real", france, scenario, 2019)
    assert any("no département 976" in str(warning.message) for warning in warned)
    overall = summary.query("by == 'all'").set_index("method")[MEASURES]
    insee = backtests.published_errors(shared / "real", 2019)
    for measure in ("median_ape", "mean_ape"):
        assert overall.loc["projection", measure] <= insee[measure]
        assert overall.loc["projection", measure] < overall.loc[["no_change", "straight_line"], measure].min()
    # These two rivals rest on the censuses alone, so no change to a model may move them.
    rivals = overall.loc[["no_change", "straight_line"]].round(2).to_numpy().tolist()
    assert rivals == [[2.05, 2.58, -1.23], [1.41, 1.57, 1.23]]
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
    plain = result(france, "indicators", "departements", 2018, "central_2018").query("zone == '23' and year == 2040")
    assert target.without_targets == pytest.approx(plain["population"].item())
    flows = pd.read_parquet(france / "data/flux_2018.parquet").astype({"ORIGINE": str, "DESTINATION": str})
    arriving = flows[flows["DESTINATION"].str.startswith("23") & ~flows["ORIGINE"].str.startswith("23")]
    assert target.observed_arrivals == pytest.approx(arriving["FLUX"].sum())
    # Some of those who come leave again or die, so it takes more of them than the people who are wanted.
    assert 22 * target.extra_arrivals > 125_000 - target.without_targets > 0
