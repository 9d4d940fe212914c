"""`anchor` against what was counted in France."""

import pytest

from benchmarks import anchored, backtests

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")


@pytest.mark.slow
def test_the_departements_young_adults_are_projected_better_at_little_cost_to_the_rest(shared, tmp_path):
    backtests.copy_study(shared / "real", tmp_path)
    errors = anchored.departement_errors(
        shared / "real", tmp_path, anchored.add_observations(shared / "real", tmp_path)
    )
    assert errors.loc["anchor", "15+"] < 2.5
    assert errors.loc["anchor", "all"] <= 1.12
    assert (errors.loc["anchor"] - errors.loc["flow model"]).max() <= 0.5
