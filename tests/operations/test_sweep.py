import os
import shutil
import uuid

import dagster as dg
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.assets.factory import BEHIND_TAG
from omphale_dag.assets.stages import GRAPH
from omphale_dag.assets.sweep import PARTITION_TAG, REASON_TAG, TRIES, sweep
from omphale_dag.definitions import build_definitions
from omphale_dag.errors import RunError
from omphale_dag.pipeline import survey
from omphale_dag.pipeline.session import Session
from omphale_dag.resources import liveness
from omphale_dag.resources.scope import PLAIN
from omphale_dag.resources.study import StudyResource
from omphale_dag.store.leases import Leases
from tests.operations.cycles import add_table
from tests.support import compute, write_scenario

pytestmark = pytest.mark.slow

STATUS = dg.DagsterRunStatus
ONE = "2008|valley"


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as made:
        yield made


@pytest.fixture
def tick(instance, small):
    return lambda settle=0: sweep(instance, StudyResource(folder=str(small)), GRAPH, settle)


def keys(found):
    return sorted(str(request.partition_key) for request in found.requests if BEHIND_TAG not in request.tags)


def add_scenario(study, **keys):
    write_scenario(study, "more", **{"horizon": 2018, "zonings": ["valley"], "cycles": [2008], **keys})


def add_run(instance, request, status):
    tags = {**request.tags, **PLAIN.tags, PARTITION_TAG: str(request.partition_key)}
    return instance.add_run(dg.DagsterRun("project", str(uuid.uuid4()), tags=tags, status=status))


def test_a_study_that_is_up_to_date_is_registered_and_left_alone(tick, instance):
    found = tick()
    assert (keys(found), found.notes) == ([], ["Every partition is up to date."])
    assert instance.get_dynamic_partitions("omphale_zoning") == ["departements", "valley"]
    assert instance.get_dynamic_partitions("omphale_cycle") == ["2008", "2013"]


def test_results_show_as_materialised_once_whoever_made_them(tick, small, instance):
    def events(asset):
        own = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[ONE])
        return [
            r.asset_materialization.metadata["outcome"].value for r in instance.fetch_materializations(own, 9).records
        ]

    tick()
    tick()
    assert events("calibration") == events("published") == ["found in the store"]
    add_scenario(small)
    compute(small, "valley", 2008)
    tick()
    assert events("calibration") == ["found in the store"] * 2
    assert events("reference") == ["nothing to do: it does not apply to this partition"]


def test_a_new_scenario_requests_only_where_it_applies(tick, small):
    tick()
    add_scenario(small)
    found = tick()
    assert keys(found) == [ONE]
    selected = {key.to_user_string() for key in found.requests[0].asset_selection}
    assert {"calibration", "published"} <= selected and "reference" not in selected
    compute(small, "valley", 2008)
    assert keys(tick()) == []


def test_a_changed_file_requests_the_cycles_that_read_it_and_says_so(tick, small):
    path = small / "data" / "flux_2013.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    found = tick()
    assert keys(found) == ["2013|departements", "2013|valley"]
    assert "data/flux_2013.csv changed" in found.requests[0].tags[REASON_TAG]


def test_zonings_are_registered_and_withdrawn_with_their_files(tick, small, instance):
    copy = shutil.copy(small / "zonings" / "valley.csv", small / "zonings" / "other.csv")
    shutil.copy(copy, small / "zonings" / "a|b.csv")
    found = tick()
    assert keys(found) == ["2008|other", "2013|other"]
    assert "zonings/a|b.csv" in found.message
    assert sorted(instance.get_dynamic_partitions("omphale_zoning")) == ["departements", "other", "valley"]
    copy.unlink()
    tick()
    assert sorted(instance.get_dynamic_partitions("omphale_zoning")) == ["departements", "valley"]


def test_an_incomplete_cycle_waits_and_says_what_is_missing(tick, small):
    def waits():
        found = tick()
        assert keys(found) == []
        return found.message

    add_table(small, "pop_legale")
    assert "add data/cycles_2018.csv" in waits()
    add_table(small, "cycles")
    message = waits()
    assert "flux, which has no rows for 2018" in message
    assert "deces has no rows for 2016, 2017, 2018, 2019, 2020" in message
    add_table(small, "flux")
    add_table(small, "deces")
    message = waits()
    assert "naissances has no rows for 2016" in message
    assert "deces" not in message
    add_table(small, "naissances")
    assert keys(tick()) == ["2018|departements", "2018|valley"]


def test_it_waits_for_a_file_that_was_just_written(tick, small, instance):
    add_scenario(small)
    (small / "data" / ".flux_2018.csv.part").write_text("AGE,")
    for path in small.glob("[!.]*/[!.]*"):
        os.utime(path, (0, 0))
    found = tick(settle=3600)
    assert keys(found) == []
    assert "Waiting for data/.flux_2018.csv.part, which" in found.message
    os.utime(small / "data" / ".flux_2018.csv.part", (0, 0))
    assert keys(tick(settle=3600)) == [ONE]


def test_a_faulty_scenario_is_reported_and_holds_up_no_other(tick, small):
    write_scenario(small, "typo", horizon=2020, modle="flows")
    assert keys(tick()) == []
    add_scenario(small)
    found = tick()
    assert keys(found) == [ONE]
    assert "scenarios/typo.toml" in found.message


@pytest.mark.parametrize("stage", ["scenario_rules", "projection_steps"])
def test_a_failed_partition_waits_for_its_inputs_to_change(tick, small, monkeypatch, stage):
    add_scenario(small)
    real = Session._compute

    def failing(session, own, *others):
        if own.name == stage:
            raise RunError("out of luck")
        return real(session, own, *others)

    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(Session, "_compute", failing)
        compute(small, "valley", 2008)
    found = tick()
    assert keys(found) == []
    assert "valley 2008: failed, and waits for its inputs to change: out of luck" in found.message
    add_scenario(small, horizon=2023)
    assert keys(tick()) == [ONE]


@pytest.mark.parametrize("status", [STATUS.NOT_STARTED, STATUS.STARTED])
def test_a_partition_in_flight_is_not_requested(tick, small, instance, status):
    add_scenario(small)
    add_run(instance, tick().requests[0], status)
    found = tick()
    assert (keys(found), found.notes) == ([], ["valley 2008: a run is in progress."])


@pytest.mark.parametrize("status", [STATUS.FAILURE, STATUS.SUCCESS])
def test_runs_that_leave_no_result_are_repeated_a_few_times(tick, small, instance, status):
    add_scenario(small)
    for _ in range(TRIES):
        (request,) = tick().requests
        add_run(instance, request, status)
    found = tick()
    assert keys(found) == []
    assert "3 runs in a row" in found.message
    add_scenario(small, horizon=2023)
    assert keys(tick()) == [ONE]


def test_a_cancelled_run_is_not_repeated(tick, small, instance):
    add_scenario(small)
    add_run(instance, tick().requests[0], STATUS.CANCELED)
    found = tick()
    assert keys(found) == []
    assert "cancelled" in found.message


def test_a_cancelled_partition_turns_green_after_a_run_in_another_instance(tick, small, instance):
    tick()
    add_scenario(small)
    add_run(instance, tick().requests[0], STATUS.CANCELED)
    (behind,) = tick().requests
    tags = {**behind.tags, **PLAIN.tags, PARTITION_TAG: ONE}
    failed = dg.DagsterRun("project", str(uuid.uuid4()), tags=tags, status=STATUS.FAILURE)
    instance.add_run(failed._replace(step_keys_to_execute=["published"]))
    compute(small, "valley", 2008)
    found = tick()
    assert keys(found) == [ONE]
    add_run(instance, found.requests[0], STATUS.CANCELED)
    assert keys(tick()) == []


def test_the_partition_of_a_killed_run_is_requested_again(tick, small, instance, monkeypatch):
    add_scenario(small)
    run = add_run(instance, tick().requests[0], STATUS.STARTED)
    monkeypatch.setattr(liveness, "SILENT_SECONDS", -1)
    lease = Leases(open_session(small, None, writable=True).disk).take_store(run.run_id)
    assert keys(tick()) == []  # however long it is silent
    monkeypatch.undo()
    lease.abandon()
    assert keys(tick()) == [ONE]
    assert instance.get_run_by_id(run.run_id).is_failure


def test_a_run_that_never_started_is_given_up_in_the_end(tick, small, instance, monkeypatch):
    add_scenario(small)
    run = add_run(instance, tick().requests[0], STATUS.STARTING)
    monkeypatch.setattr(liveness, "SILENT_SECONDS", -1)
    assert keys(tick()) == [ONE]
    assert instance.get_run_by_id(run.run_id).is_failure


def test_an_idle_study_is_not_read_and_a_damaged_store_is_still_noticed(tick, small, monkeypatch):
    (small / "scenarios" / "broken.toml").write_text("horizon =")
    monkeypatch.setattr(survey, "SETTLED_NS", 0)
    first = tick()
    with monkeypatch.context() as patch:
        patch.setattr("omphale_dag.study.folder.Folder.source", lambda *_: pytest.fail("a file was read"))
        patch.setattr("omphale_dag.store.artefacts.Artefacts.is_whole", lambda *_: pytest.fail("the store was read"))
        assert tick() == first
    for path in (small / ".omphale" / "artefacts").iterdir():
        path.write_bytes(b"damaged")
    assert len(tick().requests) == 4


def test_without_a_study_it_says_so_and_creates_nothing(instance, tmp_path):
    found = sweep(instance, StudyResource(folder=str(tmp_path / "none")), GRAPH, 0)
    assert "this is not a study" in found.message
    assert not (tmp_path / "none").exists()


@pytest.mark.filterwarnings("ignore:Non-compliant tag keys")  # Dagster's own
def test_the_sensor_and_the_schedule_request_the_same(small, tmp_path, monkeypatch):
    monkeypatch.setenv("OMPHALE_SETTLE_SECONDS", "0")
    monkeypatch.setenv("OMPHALE_CRON", "30 5 * * 1")
    add_scenario(small, cycles=[2008, 2013])
    definitions = build_definitions(small, name="")
    repository = definitions.get_repository_def()
    sensor, schedule = repository.get_sensor_def("study_changes"), repository.get_schedule_def("scheduled_sweep")
    assert sensor.default_status == dg.DefaultSensorStatus.RUNNING
    assert (schedule.cron_schedule, schedule.default_status) == ("30 5 * * 1", dg.DefaultScheduleStatus.RUNNING)
    resources = {"study": StudyResource(folder=str(small))}
    with dg.instance_for_test(temp_dir=str(tmp_path)) as instance:
        for instigator, context, where in (
            (schedule, dg.build_schedule_context, {"instance": instance}),
            (sensor, dg.build_sensor_context, {"instance_ref": instance.get_ref()}),
        ):
            with context(repository_def=repository, resources=resources, **where) as opened:
                found = instigator.evaluate_tick(opened)
            assert [request.tags[PARTITION_TAG] for request in found.run_requests] == [ONE, "2013|valley"]
