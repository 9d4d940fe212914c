"""A DataFrame's column of zones must not pass one zone's values off as everybody's."""

import pandas as pd
import pytest

from omphale_dag import InputError, project
from tests.python.test_what_if import VALLEY

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")


def deaths(study, hypothesis, **keys):
    rule = {"component": "mortality", "method": "parallel", "hypothesis": hypothesis, **keys}
    return project(study, {"horizon": 2018, "rule": [rule]}, **VALLEY).table("deaths")


@pytest.fixture
def frame(template):
    return pd.read_csv(template / "hypotheses/mortality.csv")


def test_a_column_of_zones_is_refused_where_it_would_be_ignored(computed_study, frame):
    mixed = frame.assign(zone=frame["SEXE"].map({1: "coast", 2: "city"}))
    for given, keys in (
        (frame.assign(ZONE="coast"), {}),
        (frame.assign(zone="coast").set_index(["zone", "ANNEE"]), {"zone": None}),
        (mixed, {"zone": ["coast", "city"]}),
    ):
        with pytest.raises(InputError, match="Write a rule for each zone"):
            deaths(computed_study, given, **keys)


def test_one_zones_rows_serve_a_rule_that_names_its_zone(computed_study, frame):
    found = deaths(computed_study, frame.assign(zone="coast"), zone="coast")
    pd.testing.assert_frame_equal(found, deaths(computed_study, "mortality", zone="coast"))
