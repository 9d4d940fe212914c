"""A column of zones says where a hypothesis's rows apply."""

import pandas as pd
import pytest

from omphale_dag import InputError, project
from tests.python.test_what_if import VALLEY

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")


def mortality(study, hypothesis, **keys):
    """Each zone's quotient of men aged 50 in 2017."""
    rule = {"component": "mortality", "method": "override", "hypothesis": hypothesis, **keys}
    found = project(study, {"horizon": 2018, "rule": [rule] * (hypothesis is not None)}, **VALLEY)
    table = found.table("projected_mortality").query("year == 2017 and sex == 1 and age == 50")
    return dict(zip(table["zone"], table["quotient"], strict=True))


@pytest.fixture
def frame(template):
    rows = pd.read_csv(template / "hypotheses/mortality.csv").query("ANNEE <= 2018")
    return pd.concat([rows.assign(ZONE="coast", VALEUR=0.01), rows.assign(ZONE="city", VALEUR=0.02)])


def test_each_zone_takes_its_own_rows_and_the_others_none(computed_study, frame):
    frame.to_csv(computed_study / "hypotheses/local.csv", index=False)
    usual = mortality(computed_study, None)
    for given in ("local", frame, frame.rename(columns={"ZONE": "zone"}).set_index(["zone", "ANNEE"])):
        assert mortality(computed_study, given) == usual | {"coast": 0.01, "city": 0.02}
    assert mortality(computed_study, "local", zone="city") == usual | {"city": 0.02}


def test_zones_that_cannot_be_honoured_are_refused(computed_study, frame):
    for given, keys, words in (
        (frame, {"zone": "hills"}, "no row for the zone 'hills'"),
        (frame.replace("city", "cty"), {}, "'cty'"),
        (frame.replace("city", ""), {}, "ZONE is empty"),
        (frame, {"component": "foreign_balance", "method": "split_national"}, "total of a whole area"),
    ):
        with pytest.raises(InputError, match=words):
            mortality(computed_study, given, **keys)
