import html
import re
import tomllib

import pandas as pd
import pytest
import tomlkit

from omphale_dag.explore.site import Site
from omphale_dag.explore.trial import Trial
from omphale_dag.explore.view import View
from tests.explore.conftest import serving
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


@pytest.mark.slow
def test_a_trial_says_and_saves_the_year_from_which_it_acts(computed_study):
    census = pd.concat(pd.read_csv(path, dtype={"COMMUNE": str}) for path in computed_study.glob("data/pop_legale*"))
    counts = census.query("ANNEE == 2013 and TYPE_POP == 1").groupby("COMMUNE")[["POPULATION"]].sum()
    pd.concat([counts.assign(ANNEE=2013), (1.01 * counts).assign(ANNEE=2016)]).to_csv(
        computed_study / "data/historique.csv"
    )
    keys = 'extends = "central"\nhorizon = 2030\nrebase = true\n[dwellings]\nvacancy = 0.07\nsecond_homes = 0.1\n'
    (computed_study / "scenarios/counted.toml").write_text(keys)
    compute(computed_study, "valley", 2013, "counted")
    site = Site(computed_study, None)
    asked = {"zoning": "valley", "cycle": "2013", "scenario": "counted", "zone": "hills", "dwellings": "900"}
    tried = Trial(View(site, "/try", asked))
    first = 2016
    built = tried.result.reading.by_year("total", "hills")
    assert built[first] == pytest.approx(900, abs=0.5) and abs(built[first - 1] - 900) > 10
    assert f"from {first} to the end of 2029" in tried.description
    assert tomllib.loads(tried.text)["rule"][0]["years"] == [first, 2029]
    early = Trial(View(site, "/try", asked | {"from": str(first - 1)}))
    assert early.errors == {"from": f"Give a year from {first} to 2030: the years before are observed"}
    everything = {"dwellings": "", "fertility": "0.2", "life_expectancy": "1", "abroad": "1000", "arrivals": "5"}
    tried = Trial(View(site, "/try", asked | everything | {"household_size": "2.1"}))
    after, before = (one.by_year("population", "hills") for one in (tried.result.reading, tried.view.reading))
    assert after[first] == pytest.approx(before[first]) and after[2030] > before[2030]


def test_arrivals_cannot_change_within_a_step(served):
    asked = {"zoning": "valley", "cycle": "2008", "scenario": "five", "zone": "hills", "arrivals": "5", "from": "2010"}
    assert "give 2008 or 2013" in Trial(View(served.site, "/try", asked)).errors["from"]


@pytest.mark.slow
def test_saving_after_the_study_changed_says_so_and_keeps_the_form(computed_study, monkeypatch):
    trend, form = computed_study / "scenarios/trend.toml", {"scenario": "trend", "fertility": "0.25", "name": "late"}
    trend.write_text(trend.read_text().replace("2050", "2016"))
    with serving(computed_study) as own:
        monkeypatch.setattr(own.site, "start_update", lambda *_: compute(computed_study, "valley", 2013, "trend"))
        page = own.send(own.post("/save", **form).headers["Location"]).text
        assert "Nothing was saved" in page and not trend.with_name("late.toml").exists()
        fields = re.findall(r'name="(\w+)" value="(.*?)"', page.partition('action="/update"')[2])
        page = own.send(own.post("/update", **{name: html.unescape(v) for name, v in fields}).headers["Location"]).text
        assert all(part in page for part in ("Nothing was saved", 'value="0.25"', 'value="late"', 'class="finding"'))


def test_a_scenario_s_text_is_toml_whatever_its_names_hold():
    name = "".join(map(chr, range(256))) + "\u2028\U0001f600"
    keys = {"description": name, "rule": [MOVES | {"destination": [name]}]}
    assert tomllib.loads(tomlkit.dumps(keys)) == keys


def test_a_trial_s_warning_speaks_of_no_rule(served):
    asked = {"zoning": "valley", "cycle": "2013", "scenario": "central", "zone": "hills", "arrivals": "10"}
    tried = Trial(View(served.site, "/try", asked))
    assert tried.result and "is taken from the rest of its département" in tried.warnings[0]


def test_a_programme_starts_with_the_plan_and_names_the_years_that_it_builds(computed_study):
    shares = {"vacancy": 0.07, "second_homes": 0.1}
    write_scenario(computed_study, "homes", extends="central", horizon=2030, base_year=2020, dwellings=shares)
    compute(computed_study, "valley", 2013, "homes")
    with serving(computed_study) as own:
        own.post("/save", zone="city", dwellings=2000, by=2026, name="built")
        compute(computed_study, "valley", 2013, "built")
        pages = {zone: own.get(scenario="built", zone=zone).text for zone in ("city", "hills")}
    saved = tomllib.loads((computed_study / "scenarios/built.toml").read_text(encoding="utf-8"))
    assert saved["rule"][0]["years"] == [2020, 2025] and "from 2020 to the end of 2025" in saved["description"]
    assert "imposed hypothesis" in pages["city"] and "imposed hypothesis" not in pages["hills"]
