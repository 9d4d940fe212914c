"""Under `parallel`, a zone's total fertility drifts when births move between ages."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from omphale_dag import project
from omphale_dag.model.arrays import Timeline
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.drift import fertility_drifts
from omphale_dag.model.rules.quotient_rules import project_quotients
from omphale_dag.model.rules.rule import Hypothesis
from omphale_dag.results.report.hypotheses import rule_in_words
from omphale_dag.results.report.language import language
from omphale_dag.study.scenario_keys import RuleKeys
from tests.model.cases import cells
from tests.support import rule_of

TIMELINE = Timeline(2000, 1, 2001)
# Mothers are 20 or 21. Zone 0 has the older ones, zone 1 the nation's, and zone 2 has none.
ZONES = cells((3, 36), {(0, 6): 0.1, (0, 7): 0.3, (1, 6): 0.1, (1, 7): 0.1})
LATER = np.full((2, 2, 101), np.nan)
LATER[:, 1, 21:23] = [[0.2, 0.2], [0.1, 0.4]]  # the total rises by a quarter
PARALLEL = {"component": "fertility", "method": "parallel"}


def rules(**keys):
    return [rule_of("fertility", "parallel", hypothesis=Hypothesis(2000, LATER), **keys)]


def test_proportional_keeps_the_total_in_proportion_and_the_new_shape():
    series, _ = project_quotients(ZONES[:, None], rules(proportional=True), axes_of("fertility", TIMELINE), "fertility")
    assert_allclose(series[0, :, 0], ZONES)
    assert_allclose(series[1, :, 0, 6:8], [[0.5 * 0.05 / 0.65, 0.5 * 0.6 / 0.65], [0.05, 0.2], [0, 0]])


def test_only_a_zone_that_drifts_is_named():
    (drift,) = fertility_drifts(ZONES, rules(), TIMELINE)
    assert (drift.year, drift.zones.tolist()) == (2001, [0])
    assert_allclose([drift.found, drift.in_proportion], [[0.65], [0.5]])
    assert list(fertility_drifts(ZONES, rules(proportional=True), TIMELINE)) == []


@pytest.mark.parametrize(("code", "words"), [("en", "stays in proportion"), ("fr", "reste proportionnel")])
@pytest.mark.parametrize("proportional", [False, True])
def test_the_report_says_which_rule_it_is(code, words, proportional):
    text = rule_in_words(language(code), RuleKeys(**PARALLEL, hypothesis="h", proportional=proportional))
    assert (words in text) == proportional
    assert ("move away" in text or "s’écarter" in text) != proportional


@pytest.mark.slow
@pytest.mark.parametrize("proportional", [False, True])
def test_paris_drifts_with_a_warning_or_not_at_all(shared, tmp_path, proportional):
    study = shutil.copytree(shared / "real/france", tmp_path / "france", copy_function=shutil.copyfile)
    rule = PARALLEL | {"hypothesis": "fertility_2018", "proportional": proportional}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = project(
            study, {"horizon": 2050, "rule": [rule]}, zoning="departements", cycle=2018, home=tmp_path / "h"
        )
    paris = found.table("projected_fertility").query("zone == '75'").groupby("year")["quotient"].sum()
    nation = pd.read_csv(study / "hypotheses/fertility_2018.csv").groupby("ANNEE")["VALEUR"].sum()
    assert paris[2018] == pytest.approx(1.50, abs=0.005)
    if proportional:
        assert_allclose(paris / nation[paris.index], paris[2018] / nation[2018])
    else:
        assert paris[2050] == pytest.approx(1.82, abs=0.005)
    assert any("'75' (1.82 for" in str(warning.message) for warning in caught) != proportional
