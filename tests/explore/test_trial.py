import tomllib

import pytest
import tomlkit

from omphale_dag.explore.trial import Trial
from omphale_dag.explore.view import View
from tests.support import compute, write_scenario

MOVES = {"component": "internal_migration", "method": "affine", "destination": "hills"}


@pytest.mark.parametrize(("cycle", "years"), [(2013, [2016, 2019]), (2008, [2012, 2016])])
@pytest.mark.slow
def test_a_change_of_arrivals_keeps_the_scenario_s_later_changes(served, cycle, years):
    name = f"wave{cycle}"
    write_scenario(served.site.root, name, MOVES | {"scale": 1.3, "years": years}, extends="trend", horizon=2023)
    compute(served.site.root, "valley", cycle, name)
    asked = {"zoning": "valley", "cycle": str(cycle), "scenario": name, "zone": "hills"}

    def gain(percent):
        view = View(served.site, "/try", asked | {"arrivals": percent})
        tried, start = (one.by_year("population", "hills") for one in (Trial(view).result.reading, view.reading))
        return tried[2023] / start[2023] - 1

    assert gain("0") == pytest.approx(0, abs=1e-12)
    assert gain("2") > 0


def test_a_scenario_s_text_is_toml_whatever_its_names_hold():
    name = "".join(map(chr, range(256))) + "\u2028\U0001f600"
    keys = {"description": name, "rule": [MOVES | {"destination": [name]}]}
    assert tomllib.loads(tomlkit.dumps(keys)) == keys
