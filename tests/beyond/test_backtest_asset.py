import shutil
import uuid
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest

from omphale_dag.assets.extras import backtests
from omphale_dag.assets.partitions import PROJECT_JOB, partition_key, register
from omphale_dag.assets.sweep import PARTITION_TAG
from omphale_dag.definitions import build_definitions
from omphale_dag.pipeline import survey
from omphale_dag.resources.scope import PLAIN
from omphale_dag.resources.study import StudyResource
from omphale_dag.results import backtest
from omphale_dag.store.records import Job
from tests.support import cli, compute, result, write_scenario

pytestmark = pytest.mark.slow

STATUS = dg.DagsterRunStatus
FIRST = "2008|valley"


@pytest.fixture(scope="module")
def tested_template(template, tmp_path_factory):
    folder = shutil.copytree(template, tmp_path_factory.mktemp("backtests") / "study")
    shutil.rmtree(folder / "scenarios")
    (folder / "scenarios").mkdir()
    write_scenario(folder, "short", horizon=2020, zonings=["valley"], cycles=[2008, 2013])
    compute(folder, "valley")
    return folder


class Daemon:
    """Ticks the sensor and launches runs when asked."""

    def __init__(self, study, instance):
        self.study, self.instance, self.cursor = study, instance, None
        self.repository = build_definitions(study, name="").get_repository_def()
        self.sensor = self.repository.get_sensor_def("new_censuses")

    def tick(self):
        resources = {"study": StudyResource(folder=str(self.study))}
        with dg.build_sensor_context(
            instance_ref=self.instance.get_ref(),
            cursor=self.cursor,
            repository_def=self.repository,
            resources=resources,
        ) as context:
            self.last = self.sensor.evaluate_tick(context)
        self.cursor = self.last.cursor
        return [request.tags[PARTITION_TAG] for request in self.last.run_requests]

    def launch(self, cycle):
        partition = Job("valley", cycle)
        register(self.instance, [partition])
        return self.repository.get_job(backtests.BACKTEST_JOB).execute_in_process(
            instance=self.instance, partition_key=partition_key(partition), raise_on_error=False
        )

    def pretend(self, request, status):
        return self.instance.add_run(
            dg.DagsterRun(backtests.BACKTEST_JOB, str(uuid.uuid4()), tags=request.tags | PLAIN.tags, status=status)
        )


@pytest.fixture(scope="module")
def instance():
    with dg.instance_for_test() as made:
        yield made


@pytest.fixture
def daemon(tested_template, instance, tmp_path, monkeypatch):
    monkeypatch.setenv("OMPHALE_SETTLE_SECONDS", "0")
    instance.wipe()
    return Daemon(shutil.copytree(tested_template, tmp_path / "study"), instance)


def shown(run):
    (event,) = run.asset_materializations_for_node("backtests")
    return {name: value.value for name, value in event.metadata.items()}


def test_earlier_projections_are_tested_once_and_again_when_a_cycle_arrives(daemon, monkeypatch):
    study = daemon.study
    assert daemon.sensor.default_status == dg.DefaultSensorStatus.RUNNING
    assert dg.AssetKey("backtests") not in daemon.repository.get_job(PROJECT_JOB).asset_layer.executable_asset_keys
    assert daemon.tick() == [FIRST]
    run = daemon.launch(2008)
    assert [check.passed for check in run.get_asset_check_evaluations()] == [True]
    errors = result(study, "backtest", "valley", 2008, "short")["projection_error"]
    assert shown(run)["short: median error in 2013, %"] == round(errors.abs().median(), 2)
    assert pd.read_parquet(shown(run)["short: backtest"])["projection_error"].equals(errors)
    monkeypatch.setattr(survey, "SETTLED_NS", 0)
    assert daemon.tick() == []
    with monkeypatch.context() as patch:
        patch.setattr("omphale_dag.study.folder.Folder.source", lambda *_: pytest.fail("a file was read"))
        assert (daemon.tick(), daemon.last.skip_message) == ([], "Every partition is up to date.")

    pd.read_csv(study / "data/pop_legale_2013.csv", dtype=str).assign(ANNEE=2018).to_csv(
        study / "data/pop_legale_2018.csv", index=False
    )
    (study / "data/cycles_2018.csv").write_text("ANNEE,PAS\n2018,1\n")
    assert daemon.tick() == [FIRST, "2013|valley"]
    assert [record.computed for record in compute(study, "valley", [2008, 2013])] == [[], []]
    assert set(pd.read_parquet(shown(daemon.launch(2008))["short: backtest_summary"])["year"]) == {2013, 2018}
    assert daemon.tick() == ["2013|valley"]


def test_stale_results_wait_for_their_projection_and_clean_frees_only_their_old_backtest(daemon):
    old = Path(shown(daemon.launch(2008))["short: backtest"])
    more_moves = {"component": "internal_migration", "method": "affine", "scale": 1.2}
    write_scenario(daemon.study, "short", more_moves, horizon=2023, zonings=["valley"])
    assert daemon.tick() == []
    assert not daemon.launch(2008).success
    compute(daemon.study, "valley", 2008)
    write_scenario(daemon.study, "broken", horizon=2020, modle="flows")
    assert daemon.tick() == [FIRST]
    new = Path(shown(daemon.launch(2008))["short: backtest"])
    assert daemon.tick() == []
    assert cli("clean", daemon.study).code == 0
    assert (old.exists(), new.exists(), daemon.tick()) == (False, True, [])
    new.unlink()
    assert daemon.tick() == [FIRST]


@pytest.mark.parametrize(("status", "runs"), [(STATUS.STARTED, 1), (STATUS.CANCELED, 1), (STATUS.FAILURE, 3)])
def test_runs_are_not_piled_up(daemon, status, runs):
    for _ in range(runs):
        assert daemon.tick() == [FIRST]
        daemon.pretend(daemon.last.run_requests[0], status)
    assert daemon.tick() == []
    assert "valley 2008" in daemon.last.skip_message


def test_a_table_that_fails_its_check_is_not_stored(daemon, monkeypatch):
    monkeypatch.setattr(backtest, "percent_errors", lambda projected, _: projected * 0 - 200)
    run = daemon.launch(2008)
    assert ([check.passed for check in run.get_asset_check_evaluations()], run.success) == ([False], False)
    assert daemon.tick() == [FIRST]


def test_the_last_cycle_has_nothing_to_be_tested_against(daemon):
    assert shown(daemon.launch(2013))["outcome"].startswith("nothing to do")


def test_without_a_study_the_sensor_says_so(tmp_path, instance):
    daemon = Daemon(tmp_path / "none", instance)
    assert daemon.tick() == []
    assert "not a study" in daemon.last.skip_message
    assert not (tmp_path / "none").exists()
