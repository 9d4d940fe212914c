"""`anchor` against what was counted in France."""

import pytest

from benchmarks import anchored, backtests

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")


@pytest.mark.slow
def test_the_departements_young_adults_and_totals_are_projected_better_than_by_the_rivals(shared, tmp_path):
    backtests.copy_study(shared / "real", tmp_path)
    errors = anchored.departement_errors(
        shared / "real", tmp_path, anchored.add_observations(shared / "real", tmp_path)
    )
    ours = errors.loc["anchor"]
    plain = errors.loc["flow model"]
    assert ours["all"] < backtests.published_errors(shared / "real", 2019)["median_ape"]  # INSEE's Omphale 2017
    assert ours["all"] < errors.loc[["constant share", "damped trend"], "all"].min()
    gains = (plain - ours).drop("all")
    assert gains.idxmax() == "15+"
    assert gains["15+"] > -gains[gains < 0].sum()  # more is won there than is lost at all other ages together
