"""Adopting on the made-up study, and all that may happen to the study afterwards."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.assets.extras import monitoring
from omphale_dag.assets.extras.health import send_alerts
from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.explore.figures import AdoptedReading, Reading
from omphale_dag.pipeline.survey import survey
from omphale_dag.resources.scope import PLAIN
from omphale_dag.results.adopted.adoption import Adoption
from omphale_dag.results.adopted.bilan import Bilan
from omphale_dag.results.adopted.lacks import lacks
from omphale_dag.results.adopted.monitoring import Monitoring
from omphale_dag.results.report import files, writers
from omphale_dag.results.report.language import language
from omphale_dag.store.records import Job
from omphale_dag.study.adopted import adopted_names
from tests.adopted.support import JOB, PLAN, add_plan, contents, few_pages, frozen, rewrite, undrawn
from tests.adopted.test_monitor import give
from tests.exports.support import sheets
from tests.report.support import subject
from tests.support import cli, compute, result, write_scenario

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")]
OPTIONS = [word for key, value in JOB.items() for word in (f"--{key}", str(value))]
NAME = "SCoT & PLH révisé"
KILLED = """
import os, sys, omphale_dag
from omphale_dag.results.adopted import freezing
freezing.describe = freezing.write_document = lambda *_: None  # drawing is slow, and writes only in the draft
step = getattr(freezing, sys.argv[2])
def stop(path, *arguments):
    step(path, *arguments)
    if path.name == sys.argv[3]:
        os.kill(os.getpid(), 9)
setattr(freezing, sys.argv[2], stop)
omphale_dag.adopt(sys.argv[1], zoning="valley", cycle=2013, scenario="plan", name="second")
"""


@pytest.fixture(scope="module")
def adopted_template(template, tmp_path_factory):
    study = shutil.copytree(template, tmp_path_factory.mktemp("adopted") / "study")
    add_plan(study)
    compute(study)
    with few_pages():
        outcome = cli("adopt", study, *OPTIONS, "--name", NAME, "--lang", "fr")
    assert outcome.code == 0, outcome.err
    return study


@pytest.fixture
def adopted(adopted_template, tmp_path):
    return shutil.copytree(adopted_template, tmp_path / "study")


def findings(folder, **options):
    return omphale_dag.verify(folder, **options).groupby("finding")["subject"].agg(list).to_dict()


def test_it_holds_the_result_and_leaves_the_study_up_to_date(adopted):
    folder = adopted / "adopted" / NAME
    people = result(adopted, "population", "valley", 2013, "plan")
    assert pd.read_parquet(folder / "tables/population.parquet").to_dict("list") == people.to_dict("list")
    assert (folder / "inputs/scenarios/plan.toml").read_text() == PLAN
    assert (folder / "report.fr.pdf").read_bytes().startswith(b"%PDF")
    assert not any(finding.due for finding in survey(open_session(adopted, None, writable=True)).findings)
    assert findings(folder).keys() == {"whole", "same inputs", "same figures"}
    whole = [Adoption(adopted, NAME).label(None, lang) for lang in ("en", "fr")]
    assert "zones around" in whole[0] and "zones autour" in whole[1]


def test_it_outlives_its_scenario_and_its_store(adopted):
    folder, before = adopted / "adopted" / NAME, contents(adopted / "adopted")
    (adopted / "scenarios/plan.toml").write_text(PLAN.replace("0.07", "0.09"))
    compute(adopted, "valley", 2013)
    omphale_dag.clean(adopted, keep=0)
    assert cli("adopt", adopted, *OPTIONS, "--name", NAME).code == 2
    assert "is an adopted result" in cli("run", adopted, "--scenario", f"adopted/{NAME}").err
    for command in ("export", "report", "compare"):
        assert "among adopted results" in cli(command, adopted, *OPTIONS, "--out", folder).err
    assert findings(folder)["input changed"] == ["scenarios/plan.toml"]
    shutil.rmtree(adopted / ".omphale")
    (adopted / "scenarios/plan.toml").unlink()
    assert findings(folder).keys() == {"whole", "input changed"}
    assert contents(adopted / "adopted") == before


def test_it_stands_beside_scenarios_unless_the_perimeter_differs(adopted, tmp_path):
    both = {"scenario": [f"adopted/{NAME}", "plan"], "zone": ["coast", "Urban area"]}
    table = omphale_dag.compare(adopted, tmp_path / "out", **both)
    assert table["scenario"].tolist() == both["scenario"] * 2
    figures = table.select_dtypes("number").astype(float)
    assert figures[::2].to_numpy() == pytest.approx(figures[1::2].to_numpy())

    with pytest.raises(omphale_dag.InputError, match="needs one of today's scenarios"):
        omphale_dag.report(adopted, scenario=f"adopted/{NAME}")

    zoning = adopted / "zonings/valley.csv"
    zoning.write_text(zoning.read_text().replace("34008,coast", "34008,hills"))
    compute(adopted, "valley", 2013)
    with pytest.raises(omphale_dag.InputError, match="coast does not have the same communes"):
        omphale_dag.compare(adopted, **both)
    with pytest.raises(omphale_dag.InputError, match="the whole territory does not have the same communes"):
        omphale_dag.report(adopted, scenario=both["scenario"])
    path = omphale_dag.report(adopted, scenario=both["scenario"], zone="Urban area")["path"][0]
    lines = re.findall(r"<tr.*?</tr>", Path(path).read_text(encoding="utf-8"), re.DOTALL)
    cells = [re.findall(r">([^<>]+)</t[dh]>", line) for line in lines]
    own = [line[1:] for line in cells if line[:1] == ["SCoT &amp; PLH révisé (adopted)"]]
    dwellings, land = (
        frozen(adopted / "adopted" / NAME, name).query("zone in ['city', 'suburbs'] and 2014 <= year <= 2018")
        for name in ("housing_needs", "land")
    )
    assert ["2014–2018", "Urban area", "as adopted", f"{dwellings['total'].sum():,.0f}"] in [line[:4] for line in own]
    assert [f"{land['hectares'].sum() / 5:.1f}"] in own and "2020" in [line[0] for line in own]
    found = Monitoring(open_session(adopted, None), Adoption(adopted, NAME), Job(**JOB))
    today = found.outlook.dropna(subset="today").query("level != 'commune'")
    assert set(today["place"]) == {"Urban area", "city", "suburbs"}
    assert any(text.endswith("zones around Made-up commune 34001, coast.") for text in lacks(found))


@pytest.mark.parametrize(
    ("old", "new", "kept"), [("34002,city", "34002,suburbs", ["coast"]), (",coast", ",shore", ["city", "suburbs"])]
)
def test_the_workbook_has_only_the_adopted_zones_that_are_the_same(adopted, tmp_path, monkeypatch, old, new, kept):
    zoning = adopted / "zonings/valley.csv"
    zoning.write_text(zoning.read_text().replace(old, new))
    monkeypatch.setattr(writers, "write_document", lambda *_: [])
    book = sheets(files._draw(subject(adopted, "plan", adopted=(NAME,)), tmp_path / "report")[0])
    assert [row[1] for row in book["Population"] if row[0] == f"{NAME} (adopted)"] == ["All zones", *kept]
    assert any("from the census of 2013" in str(row) for row in book["About"])


def test_a_population_that_a_target_imposes_gets_the_trends_relative_interval(adopted):
    keys = {"horizon": 2016, "intervals": {"trajectories": 20}}
    rule = {"component": "internal_migration", "method": "target", "zone": "coast", "growth_rate": 3}
    write_scenario(adopted, "free", **keys)
    write_scenario(adopted, "fast", rule, **keys)
    (adopted / "zonings/valley.csv").rename(adopted / "zonings/land.csv")  # as is named a table that `fast` lacks
    (adopted / "territories/valley.toml").unlink()
    (adopted / "scenarios/plan.toml").unlink()
    compute(adopted, "land", 2013)
    with undrawn():
        omphale_dag.adopt(adopted, zoning="land", scenario="fast", name="fast")
    assert Adoption(adopted, "fast").job.cycle == 2013  # the last of two
    assert "same figures" in findings(adopted / "adopted/fast")
    found = Monitoring(open_session(adopted, None), Adoption(adopted, "fast"), None)
    band = found.band("population", ("zone", "coast"))
    assert found.band("households", ("zone", "coast")).dropna().empty
    trend = result(adopted, "intervals", "land", 2013, "free").query("zone == 'coast' and measure == 'population'")
    start, trend = trend["value"].iloc[0], trend.query("year == 2016").set_index("quantile")["value"]
    assert band.loc[2016].tolist() == pytest.approx((start * 1.03**3 * trend[[0.1, 0.9]] / trend[0.5]).tolist())


@pytest.mark.parametrize(
    ("zones", "places", "communes", "budgets"),
    [(["City"], ["city"], 2, 0), (["urban area", "hills"], ["Urban area", "city", "suburbs", "hills"], 9, 1)],
)
def test_the_bilan_is_of_the_places_that_the_plan_is_for(adopted, zones, places, communes, budgets):
    options = [*OPTIONS, "--name", "own", *(word for zone in zones for word in ("--zone", zone))]
    assert "'town' is unknown" in cli("adopt", adopted, *options, "--zone", "town").err
    with undrawn():
        assert cli("adopt", adopted, *options).code == 0
    give(adopted, "historique", [2016], POPULATION=1000)
    compute(adopted)
    found = Monitoring(open_session(adopted, None), Adoption(adopted, "own"), None)
    rows, whole = found.indicators, Monitoring(open_session(adopted, None), Adoption(adopted, NAME), None).indicators
    assert rows.query("level != 'commune' and measure == 'population'")["place"].tolist() == places
    assert rows.query("level == 'commune'")["place"].nunique() == communes
    assert found.of_whole(rows).to_csv(index=False) == whole[whole["place"] == places[0]].to_csv(index=False)
    assert len(found.outlook.query("level == 'budget'")) == budgets
    today = Reading(open_session(adopted, None), Job(**JOB), language("en"))
    plan = AdoptedReading(adopted, "own", today.say)
    assert {place for place in today.places.values() if today.has_place_of(plan, place)} == set(places)
    assert [text.split(":")[0].lower() for text in found.departures()] == [f"own, {zone.lower()}" for zone in zones]
    assert Bilan(found).document().subtitle.startswith(places[0])


def test_a_whole_that_is_one_zone_is_not_shown_twice_and_the_summary_has_labels_and_land(adopted):
    (adopted / "territories/valley.toml").write_text('filler = ["hills", "coast", "suburbs"]')
    (adopted / "scenarios/plan.toml").write_text('label = "steady"\n' + PLAN.partition("[[rule]]")[0])
    with undrawn():
        omphale_dag.adopt(adopted, **JOB, name="own")
    give(adopted, "historique", [2016], POPULATION=1000)
    give(adopted, "consommation_espaces", [2013, 2014], HECTARES=3)
    bilan = Bilan(Monitoring(open_session(adopted, None), Adoption(adopted, "own"), None))
    assert all(len(table.rows) == 1 for table in bilan.details(communes=False))
    assert "the scenario 'steady'" in str(bilan.method())
    assert any(text.startswith("From 2013 to 2014, 12.0 hectares were taken") for text in bilan.findings())


def test_a_commune_is_judged_on_its_share_of_its_zones_count(adopted):
    """Every zone has 20 % more than planned. Of two towns, one has 10 % more again: their margin is 6 % until 2019."""
    planned = frozen(adopted / "adopted" / NAME, "commune_population").query("year == 2016")["population"].to_numpy()
    counts = 1.2 * planned
    counts[2:4] += np.array([0.1, -0.1]) * counts[2]
    give(adopted, "historique", [2016], POPULATION=counts)
    found = Monitoring(open_session(adopted, None), Adoption(adopted, NAME), None)
    rows = found.indicators.query("level == 'commune' and measure == 'population'").set_index("place")
    assert rows.loc["34003", ["low", "high"]].tolist() == pytest.approx(1.2 * planned[2] * np.array([0.94, 1.06]))
    assert rows.index[~rows["inside"]].tolist() == ["34003", "34004"]
    assert "A commune has no adopted interval" in Bilan(found).details(communes=True)[0].note


def test_verify_sets_an_export_against_its_study_and_sees_other_figures(adopted, tmp_path, monkeypatch):
    omphale_dag.export(adopted, tmp_path / "out", table=["indicators", "land"], **JOB)
    (tmp_path / "out/notes.txt").touch()
    assert findings(tmp_path / "out").keys() == {"whole", "no study"}
    assert findings(tmp_path / "out", study=adopted)["same figures"] == ["valley__2013__plan"]
    with monkeypatch.context() as patch:  # as if this version computed otherwise
        land = result(adopted, "land", "valley", 2013, "plan").assign(hectares=lambda rows: rows["hectares"] + 1e-4)
        patch.setattr("omphale_dag.results.adopted.verifying.read_result", lambda *_: land)
        assert "valley__2013__plan/land.csv" in findings(tmp_path / "out", study=adopted)["other figures"]
    (adopted / "data/consommation_espaces.csv").write_text("ANNEE,COMMUNE,HECTARES\n2013,34001,1\n")
    assert findings(tmp_path / "out", study=adopted)["input changed"] == ["data/consommation_espaces.csv"]
    (tmp_path / "out/valley__2013__plan/land.csv").write_text("")
    assert cli("verify", tmp_path / "out").code == 1


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")
def test_a_kill_leaves_a_whole_result_or_none(adopted):
    def killed(step, at):
        assert subprocess.run([sys.executable, "-c", KILLED, adopted, step, at], capture_output=True).returncode == -9

    killed("write_manifest", ".unfinished")  # every file is written
    assert adopted_names(adopted) == [NAME]
    assert cli("verify", adopted / "adopted/.unfinished").code == 2
    assert cli("monitor", adopted, "--adopted", ".unfinished").code == 2
    killed("_sync", "adopted")  # just after the renaming
    assert not (adopted / "adopted/.unfinished").exists()
    assert cli("verify", adopted / "adopted/second").code == 0


class Channel(list):
    name = "channel"
    send = list.append


def test_verify_sees_a_new_file_that_a_backtest_reads_or_that_the_study_refuses(adopted, tmp_path):
    (adopted / "scenarios/earlier.toml").write_text("cycles = [2008]\nhorizon = 2018\n")
    for table in ("backtest", "indicators"):
        omphale_dag.export(adopted, tmp_path / table, table=table, zoning="valley", cycle=2008, scenario="earlier")
    give(adopted, "historique", [2016], POPULATION=1000)
    assert findings(tmp_path / "backtest", study=adopted)["input changed"] == ["data/historique.csv"]
    assert "input changed" not in findings(tmp_path / "indicators", study=adopted)
    shutil.copy(adopted / "data/deces.csv", adopted / "data/deces_copie.csv")
    assert "deces" in findings(tmp_path / "indicators", study=adopted)["input changed"][0]


def test_the_sensor_asks_once_for_each_change_and_a_departure_is_told_once(adopted):
    channel, states = Channel(), {}
    job = omphale_dag.build_definitions(adopted, name="").resolve_job_def(monitoring.MONITOR_JOB)

    def tick():
        return monitoring.next_bilan(instance, open_session(adopted, None, writable=True), 0, PLAIN)

    with dg.DagsterInstance.ephemeral() as instance:
        first = tick()
        counts = frozen(adopted / "adopted" / NAME, "communes").assign(ANNEE=2016, COMMUNE=lambda rows: rows["commune"])
        counts["POPULATION"] = counts["population"].where(counts["zone"] != "city", 1000)
        counts[["ANNEE", "COMMUNE", "POPULATION"]].to_csv(adopted / "data/historique.csv", index=False)
        compute(adopted)
        request = tick()
        assert request.tags != first.tags
        run = job.execute_in_process(instance=instance, tags=request.tags)
        (check,) = run.get_asset_check_evaluations()
        assert run.success and not check.passed and check.severity == dg.AssetCheckSeverity.WARN
        assert "Nothing has changed" in tick().skip_message
        for _ in range(2):
            send_alerts(instance, "study", [channel], read_timing({}), states)
        rewrite(adopted / "adopted" / NAME / "tables/land.csv", b"")
        failed = job.execute_in_process(instance=instance, tags=tick().tags, raise_on_error=False)
        assert not failed.success and not failed.get_asset_check_evaluations()
        send_alerts(instance, "study", [channel], read_timing({}), states)
    alert, failure = channel
    assert failure.event == "failure" and "tables/land.csv" in failure.text
    assert alert.event == "interval" and len(alert.lines) == 2 and f"{NAME}, Urban area" in alert.text
    outlook = pd.read_csv(adopted / "monitoring" / NAME / "outlook.csv").dropna(subset="today")
    assert len(outlook) == 3 * 5 + 8 and outlook["today"].tolist() == pytest.approx(outlook["adopted"].tolist())
    assert (adopted / "monitoring" / NAME / "bilan.fr.pdf").is_file()


def test_a_lost_bilan_comes_back_and_a_failed_one_waits_for_its_mending(adopted, monkeypatch):
    def one_page(_, stem):
        stem.parent.mkdir(exist_ok=True)
        (stem.parent / "bilan.docx").write_text("made")
        return [stem.parent / "bilan.docx"]

    def tick():
        return monitoring.next_bilan(instance, open_session(adopted, None, writable=True), 0, PLAIN)

    def succeeds():
        return job.execute_in_process(instance=instance, tags=tick().tags, raise_on_error=False).success

    monkeypatch.setattr("omphale_dag.results.adopted.bilan.write_document", one_page)
    job = omphale_dag.build_definitions(adopted, name="").resolve_job_def(monitoring.MONITOR_JOB)
    folder = adopted / "monitoring" / NAME
    with dg.DagsterInstance.ephemeral() as instance:
        for _ in range(3):  # runs whose process died
            instance.create_run_for_job(job, tags=job.tags | tick().tags, status=dg.DagsterRunStatus.FAILURE)
        assert "3 runs in a row" in tick().skip_message
        give(adopted, "mises_en_chantier", [2014], COMMENCES=300)
        compute(adopted)
        assert succeeds()
        (folder / "bilan.docx").write_text("edited")
        assert "Nothing has changed" in tick().skip_message
        (folder / "gaps.csv").unlink()
        assert not succeeds() and "The last run failed" in tick().skip_message
        (folder / "bilan.docx").rename(adopted / "mine.docx")
        assert succeeds() and (folder / "gaps.csv").exists()
        shutil.copytree(folder, adopted / "backup")
        give(adopted, "mises_en_chantier", [2014], COMMENCES=4000)
        compute(adopted)
        assert succeeds()
        shutil.rmtree(folder)
        assert tick().tags
        (adopted / "backup").rename(folder)
        assert succeeds() and "Nothing has changed" in tick().skip_message
        (folder / "omphale-manifest.json").write_text("damaged")
        assert not succeeds() and "The last run failed" in tick().skip_message
        shutil.rmtree(folder)
        assert succeeds()


def test_todays_total_of_dwellings_adds_the_years_left_to_those_started(adopted):
    give(adopted, "mises_en_chantier", range(2014, 2017), COMMENCES=300)
    compute(adopted)
    found = Monitoring(open_session(adopted, None), Adoption(adopted, NAME), Job("valley", 2013, "plan"))
    left = result(adopted, "housing_needs", "valley", 2013, "plan").query("zone == 'city' and 2017 <= year <= 2018")
    (today,) = found.outlook.query("place == 'city' and measure == 'dwellings_started'")["today"]
    assert today == pytest.approx(2 * 3 * 300 + left["total"].sum())


def test_a_communes_objective_follows_the_years_of_its_programme(adopted):
    (adopted / "programmes").mkdir(exist_ok=True)
    built = {("34006", 2014): 900, ("34007", 2014): 0, ("34006", 2015): 0, ("34007", 2015): 600}
    rows = "".join(f"{commune},{year},{count}\n" for (commune, year), count in built.items())
    (adopted / "programmes/homes.csv").write_text(f"COMMUNE,ANNEE,LOGEMENTS\n{rows}")
    rule = {"component": "internal_migration", "method": "programme", "zone": "coast", "dwellings_per_year": "homes"}
    dwellings = {"vacancy": 0.07, "second_homes": 0.05, "periods": [[2014, 2015]]}
    write_scenario(adopted, "plh", rule, horizon=2017, communes=True, dwellings=dwellings)
    write_scenario(adopted, "short", horizon=2015)
    compute(adopted, "valley", 2013)
    with undrawn():
        omphale_dag.adopt(adopted, zoning="valley", scenario="plh", name="plh")
    give(adopted, "historique", [2016], POPULATION=90_000)
    found = Monitoring(open_session(adopted, None), Adoption(adopted, "plh"), Job("valley", 2013, "short"))
    objectives = found.planned["dwellings_started"].loc["commune"].loc[["34006", "34007", "34008"]]
    assert objectives.to_numpy() == pytest.approx(np.array([[900, 900], [0, 600], [0, 0]]), abs=0.5)
    said = " ".join(lacks(found))
    assert "ends in 2015, before the plan does" in said and "ignores the count of 2016" in said
