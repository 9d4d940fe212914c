"""No result that is impossible or hard to believe, and no inputs that disagree, pass in silence."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.cautions import anomaly_summary, pass_on
from omphale_dag.api.common import open_session
from omphale_dag.assets.stages import GRAPH
from omphale_dag.model.quotients import mortality, shrinkage
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.pipeline.selection import Selection
from omphale_dag.store.records import Job
from omphale_dag.study.study import Study
from tests.pipeline.editing import edit_table, write_hypothesis
from tests.support import cli, compute, write_scenario


def said(function, *arguments, **named):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **named)
    return "\n".join(str(warning.message) for warning in caught)


def projected(study, *rules, zoning="departements", cycle=2013, parent="trend"):
    keys = {"extends": parent, "horizon": 2028, "rule": list(rules)}
    return omphale_dag.project(study, keys, zoning=zoning, cycle=cycle).table("population")


def checked(study):
    return "\n".join(omphale_dag.check(study, zoning="departements", scenario="trend")["message"])


def edit_counts(study, table, change):
    for path in study.glob(f"data/{table}*.csv*"):
        edit_table(study, path, change)


def in_departement(frame, code, column="COMMUNE"):
    return frame[column].str.startswith(code)


def test_the_demo_raises_no_alarm(computed_study):
    assert said(projected, computed_study, parent="central") == ""
    assert checked(computed_study) == ""
    session = open_session(computed_study, None)
    assert said(pass_on, session, Selection.of(None, None, None).jobs(session.study)) == ""


@pytest.mark.parametrize(
    ("component", "value", "words"),
    [
        ("mortality", 0.04, "implausible life expectancy of women: "),
        ("fertility", 0.2, "implausible total fertility: 34 (7.2 in "),
        ("headship", 0.05, "implausible household size: 34 (20.0 people in "),
        ("immigrants", 1000, "implausible growth: 34 ("),
    ],
)
def test_an_implausible_result_is_given_with_a_warning(computed_study, component, value, words):
    write_hypothesis(computed_study, "odd", lambda *_: value, range(14, 50) if component == "fertility" else range(100))
    rule = {"component": component, "method": "override", "hypothesis": "odd", "zone": "34"}
    assert words in said(projected, computed_study, rule)


def test_swapped_sexes_are_pointed_out(study):
    for table in ("deces", "pop_legale"):
        edit_counts(study, table, lambda frame: frame.assign(SEXE=3 - frame["SEXE"].astype(int)))
    with pytest.raises(omphale_dag.InputError, match="the sexes are swapped"):
        projected(study)


@pytest.mark.parametrize(("rate", "doubted"), [(0.008, True), (0.8, False)])
def test_rates_divided_by_100_once_too_often_are_pointed_out(computed_study, rate, doubted):
    write_hypothesis(computed_study, "odd", lambda *_: rate, range(15, 100))
    rule = {"component": "activity", "method": "override", "hypothesis": "odd"}
    assert (f"reads at most {rate} active people per person" in said(projected, computed_study, rule)) == doubted


def test_a_large_calibration_is_given_with_a_warning(computed_study):
    (path,) = computed_study.glob("hypotheses/population.*")
    edit_table(computed_study, path, lambda frame: frame.assign(VALEUR=1.3 * frame["VALEUR"].astype(float)))
    assert "implausible calibration: " in said(projected, computed_study, parent="central")


@pytest.mark.parametrize(
    "keys", [{"method": "total_national", "total": -2e5}, {"method": "gain_national", "gain": -2e5}]
)
def test_a_balance_that_needs_more_people_than_there_are_is_refused(computed_study, keys):
    with pytest.raises(omphale_dag.InputError, match="more people than there are"):
        projected(computed_study, {"component": "foreign_balance", "target_year": 2013, **keys}, cycle=2008)


def test_an_empty_departement_raises_no_alarm_and_no_rule_may_fill_it(study):
    for table in ("pop_legale", "deces", "naissances"):
        edit_counts(study, table, lambda frame: frame[~in_departement(frame, "971")])
    edit_counts(
        study, "flux", lambda f: f[~in_departement(f, "971", "ORIGINE") & ~in_departement(f, "971", "DESTINATION")]
    )
    assert "971" not in said(projected, study) + checked(study)
    with pytest.raises(omphale_dag.InputError, match="empty in the census"):
        projected(study, {"component": "internal_migration", "method": "affine", "shift": 1e-4, "destination": "971"})


@pytest.mark.slow
def test_swapped_flows_are_noticed_by_check_and_by_a_projection(shared, tmp_path):
    study, where = tmp_path / "study", {"zoning": "departements", "cycle": 2007}
    shutil.copytree(shared / "reference", study, ignore=lambda *_: ["expected"], copy_function=shutil.copyfile)
    assert omphale_dag.check(study, scenario="central", **where).empty
    edit_counts(study, "flux", lambda frame: frame.rename(columns={"ORIGINE": "DESTINATION", "DESTINATION": "ORIGINE"}))
    assert "ORIGINE and DESTINATION swapped?" in omphale_dag.check(study, scenario="central", **where)["message"].item()
    assert not (study / ".omphale").exists()
    assert "ORIGINE and DESTINATION swapped?" in said(
        lambda: omphale_dag.project(study, "central", **where).table("population")
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "place", "year", "factor", "words"),
    [
        ("deces", "COMMUNE", "2014", 0.2, "deaths are far from the median year's: 34 in 2014 ("),
        ("naissances", "COMMUNE", "2012", 2, "births are far from the median year's: 34 in 2012 ("),
        ("deces", "COMMUNE", "", 10, "deaths do not suit the population: 34 ("),
        ("naissances", "COMMUNE", "", 0, "births do not suit the population: 34 ("),
        ("flux", "DESTINATION", "", 0.5, "differ from its census: 34 ("),
    ],
)
def test_counts_that_disagree_are_named(computed_study, table, place, year, factor, words):
    def change(frame):
        rows, column = in_departement(frame, "34", place) & frame["ANNEE"].str.startswith(year), table.upper()
        return frame.assign(**{column: frame[column].astype(float) * np.where(rows, factor, 1)})

    edit_counts(computed_study, table, change)
    assert words in checked(computed_study)


@pytest.mark.parametrize("deaths_seen", [0, 1])
def test_shrinkage_makes_no_village_immortal(deaths_seen):
    rates = np.broadcast_to(2e-5 * np.exp(0.1 * np.arange(101)), (4, 2, 101))
    exposed = np.ones((4, 2, 101)) * np.array([1e4, 2e4, 1, 1])[:, None, None]
    exposed[3, :, 81:] = 0  # a village with nobody of 80 or more
    deaths = rates * exposed
    deaths[2] = 0
    deaths[2, 0, 90] = deaths_seen
    found = shrinkage.shrink_mortality(deaths, exposed, np.zeros(4, dtype=int), 4)
    usual, halved = (mortality.life_expectancy(share * rates[0, 0]) for share in (1, 0.5))
    women = mortality.life_expectancy(found.over(deaths / np.maximum(exposed, 1)))[:, 1]
    assert women == pytest.approx([usual, usual, halved, usual], abs=0.05)


@pytest.fixture
def exodus(computed_study):
    write_hypothesis(computed_study, "exodus", lambda *_: 9000, range(20, 30), range(2013, 2016))
    rule = {"component": "emigrants", "method": "override", "hypothesis": "exodus", "zone": "01", "ages": [20, 29]}
    write_scenario(computed_study, "exodus", rule, extends="trend", horizon=2020)
    return computed_study


WHERE = ("--zoning", "departements", "--cycle", 2013, "--scenario", "exodus")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["export", "compare", "explain"])
def test_results_that_are_up_to_date_come_with_their_warnings(exodus, tmp_path, command):
    compute(exodus, "departements", 2013, "exodus")
    options = {
        "export": ("--out", tmp_path / "out", "--table", "indicators"),
        "compare": ("--json",),
        "explain": ("mortality", "--zone", "01", "--sex", 1, "--age", 50, "--year", 2015, "--json"),
    }
    outcome = cli(command, exodus, *options[command], *WHERE)
    assert outcome.code == 0, outcome.err
    for words in ("emigrants_exceed_population (in 01)", "has for 2015 in every later year", "implausible growth: 01"):
        assert outcome.err.count(words) == 1
        assert words not in outcome.out


@pytest.mark.slow
def test_a_run_warns_and_dagster_shows_a_failed_check_that_blocks_nothing(exodus):
    import dagster as dg

    from omphale_dag.resources.history import open_history
    from omphale_dag.store.disk import Disk

    outcome = cli("run", exodus, "--json", *WHERE)
    assert (outcome.code, len(outcome.json)) == (0, 1)
    assert outcome.err.count("implausible growth: 01") == outcome.err.count("anomalies: ") == 1
    with open_history(Disk(exodus / ".omphale", writable=True)) as instance:
        (run,) = instance.get_runs()
        events = instance.all_logs(run.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    checks = [event.dagster_event.event_specific_data for event in events]
    failed = {check.check_name: check.severity for check in checks if not check.passed}
    assert run.is_success
    assert failed == dict.fromkeys(["growth_is_plausible", "events_are_not_negative"], dg.AssetCheckSeverity.WARN)


def test_what_holds_for_several_scenarios_is_said_once(computed_study):
    jobs = [Job("departements", 2013, name) for name in ("a", "b")]
    for job in jobs:
        write_scenario(computed_study, job.scenario, horizon=2014)
    text = said(pass_on, MemorySession(GRAPH, Study(computed_study), computed_study / ".omphale"), jobs)
    assert text.startswith("departements__2013__a, departements__2013__b: no rule changes headship")
    assert text.count("no rule changes headship") == 1


def test_only_the_anomalies_that_a_scenario_causes_are_warned_of():
    rows = [
        ("small_zone", "village", None),
        ("negative_population", "village", 2020),
        ("mortality_above_one", "town", None),
        ("negative_population", "town", 2020),
    ]
    found = pd.DataFrame(rows, columns=["kind", "zone", "year"])
    assert anomaly_summary(found[:3]) == []
    assert anomaly_summary(found) == ["anomalies: 1 negative_population (in town). The table `anomalies` has them all."]
