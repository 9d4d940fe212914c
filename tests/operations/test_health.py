"""What Dagster shows agrees with the store once the sensors have ticked, and the operator is told of faults."""

import json
import shlex
import shutil
import sys
import threading
import time
import uuid
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

import omphale_dag
from omphale_dag.assets.alerts import COMMAND_VARIABLE, URL_VARIABLE, Alert, read_channels
from omphale_dag.assets.extras import health
from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.assets.factory import BEHIND_TAG
from omphale_dag.assets.partitions import partition_key, register
from omphale_dag.assets.stages import GRAPH
from omphale_dag.assets.sweep import MENDED, REASON_TAG, study_faults, sweep
from omphale_dag.definitions import build_definitions
from omphale_dag.errors import InputError, RunError
from omphale_dag.resources.history import open_history
from omphale_dag.resources.liveness import CODE_SERVER_TAG, note_stop
from omphale_dag.resources.scope import PLAIN
from omphale_dag.resources.study import StudyResource
from omphale_dag.store.disk import Disk
from omphale_dag.store.records import Job
from tests.operations.cycles import add_table
from tests.operations.faults import add_death, break_three_things, unknown_commune
from tests.support import compute, write_scenario

VALLEY = Job("valley", 2013)


class Operator:
    """Ticks the sensors and carries out their requests, as the daemon would."""

    def __init__(self, study, instance):
        self.study, self.instance = StudyResource(folder=str(study)), instance
        self.jobs = build_definitions(study, name="")
        register(instance, [VALLEY])

    def launch(self, job="project", key=None, **others):
        found = self.jobs.resolve_job_def(job)
        quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
        return found.execute_in_process(quiet, self.instance, key, raise_on_error=False, **others)

    def requests(self):
        return [found for found in sweep(self.instance, self.study, GRAPH, 0).requests if BEHIND_TAG not in found.tags]

    def mend(self):
        (request,) = self.requests()
        assert (request.partition_key, request.tags[REASON_TAG]) == ("2013|valley", MENDED)
        run = self.launch(key=request.partition_key, tags=request.tags)
        assert self.requests() == []
        return run

    def check(self):
        found = health.next_check(self.instance, self.study, GRAPH, 0)
        return self.launch(health.HEALTH_JOB, tags=found.tags) if isinstance(found, dg.RunRequest) else None

    def red(self):
        """As the UI works it out."""
        key = partition_key(VALLEY)
        names = [node.name for node in GRAPH.nodes] + ["published"]
        found = {n: self.instance.get_status_by_partition(dg.AssetKey(n), [key], PLAIN.partitions)[key] for n in names}
        return [name for name, status in found.items() if status and status.value == "FAILED"]


@pytest.fixture
def operator(small):
    with open_history(Disk(small / ".omphale", writable=True)) as instance:
        yield Operator(small, instance)


@pytest.fixture
def listener():
    """A web server on this machine, which keeps what it is sent and answers with `status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        server.received, server.status, server.url = [], 200, f"http://127.0.0.1:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def faults_of(study):
    with dg.DagsterInstance.ephemeral() as instance:
        return study_faults(instance, StudyResource(folder=str(study)), GRAPH, 0)


@pytest.mark.slow
def test_a_partition_turns_green_once_its_faults_are_undone(operator, small):
    with unknown_commune(small):
        assert not operator.launch(key=partition_key(VALLEY)).success
        assert "zones" in operator.red()
        assert operator.requests() == []
        typo = write_scenario(small, "typo", horizon=2020, modle="flows")
    operator.mend()  # although a scenario is now faulty
    assert operator.red() == ["published"]

    add_death(small)
    compute(small, scenario="short")
    typo.unlink()
    run = operator.mend()
    assert operator.red() == []
    (published,) = run.asset_materializations_for_node("published")
    deaths = operator.study.session(GRAPH).study.folder.source("data/deces.csv")
    assert deaths.sha256 in published.metadata["sources"].value
    assert "calibration (short)" in published.metadata["reused"].value

    omphale_dag.clean(small, logs_older_than=0)
    assert len(operator.instance.get_run_ids()) < 3
    assert (operator.red(), operator.requests()) == ([], [])
    assert "2013|valley" in operator.instance.get_materialized_partitions(dg.AssetKey("zones"))


@pytest.mark.slow
def test_a_cancelled_run_leaves_the_partition_and_the_study_red(operator, small):
    assert operator.requests() == []
    write_scenario(small, "more", horizon=2020, zonings=["valley"], cycles=[2013])
    (request,) = operator.requests()
    tags = {**request.tags, **PLAIN.tags, "dagster/partition": str(request.partition_key)}
    operator.instance.add_run(
        dg.DagsterRun("project", str(uuid.uuid4()), tags=tags, status=dg.DagsterRunStatus.CANCELED)
    )

    (request,) = sweep(operator.instance, operator.study, GRAPH, 0).requests
    run = operator.launch(key=request.partition_key, tags=request.tags, asset_selection=request.asset_selection)
    error = run.failure_data_for_node("published").error
    assert "its last run was cancelled" in error.message and error.stack == []
    assert operator.red() == ["published"]
    assert sweep(operator.instance, operator.study, GRAPH, 0).requests == []
    assert not operator.check().success

    run = operator.launch(key=partition_key(VALLEY))
    assert (operator.red(), operator.requests()) == ([], [])
    checked = {check.asset_key.to_user_string() for check in run.get_asset_check_evaluations()}
    assert "calibration" in checked and "target_search" not in checked
    (check,) = operator.check().get_asset_check_evaluations()
    assert check.passed and check.metadata["faults found"].value == 0


def test_a_run_that_a_clean_stop_interrupts_is_no_news():
    tags = {**PLAIN.tags, CODE_SERVER_TAG: "{}", "dagster/partition": "2013|valley"}
    with dg.DagsterInstance.ephemeral() as instance:
        for stopped, alerts in ((True, 0), (False, 1)):
            run = instance.add_run(
                dg.DagsterRun("project", str(uuid.uuid4()), tags=tags, status=dg.DagsterRunStatus.STARTED)
            )
            if stopped:
                note_stop(instance)
            instance.report_run_failed(run)
            assert len(list(health._failures(instance, PLAIN, "a study", {"after": 10}))) == alerts


@pytest.mark.slow
def test_the_daemons_runs_count_although_they_do_not_name_their_steps(operator):
    run = operator.launch(key=partition_key(VALLEY), asset_selection=[dg.AssetKey("communes")]).dagster_run
    for status, requests in ((dg.DagsterRunStatus.FAILURE, 1), (dg.DagsterRunStatus.SUCCESS, 0)):
        unnamed = {"step_keys_to_execute": None, "asset_selection": None}
        operator.instance.add_run(run._replace(run_id=str(uuid.uuid4()), status=status, **unnamed))
        assert len(operator.requests()) == requests


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["horizon =", 'extends = "nothing"', None])
def test_a_variant_is_freed_when_the_scenario_that_it_names_is_mended(study, fault):
    central = study / "scenarios" / "central.toml"
    sound = central.read_text()
    (study / "scenarios" / "apart.toml").write_text(f'variant_of = "central"\n{sound}')
    central.write_text(fault) if fault else central.unlink()
    chosen = {"zoning": "departements", "cycle": 2008, "scenario": "apart"}
    with pytest.raises(InputError):
        compute(study, **chosen)
    assert omphale_dag.status(study, **chosen)["state"].iloc[-1] == "failed"
    central.write_text(sound)
    assert omphale_dag.status(study, **chosen)[["state", "reasons"]].iloc[-1].tolist() == ["never run", []]


@pytest.mark.slow
def test_a_broken_study_is_red_with_each_fault_once(operator, small, monkeypatch):
    assert operator.check().success
    assert operator.check() is None
    with break_three_things(small) as files:
        run = operator.check()
        (check,) = run.get_asset_check_evaluations()
        assert not run.success and not check.passed
        lines = [value.value for name, value in check.metadata.items() if name.startswith("fault ")]
        assert sorted(line.split(",")[0] for line in lines) == sorted(files)
        assert operator.check() is None
        with monkeypatch.context() as patch:
            patch.setattr(health, "REMIND_SECONDS", 0)
            assert not operator.check().success
    assert operator.check().success


def test_a_table_that_several_scenarios_miss_is_one_fault(small):
    shutil.copy(small / "scenarios" / "short.toml", small / "scenarios" / "twin.toml")
    for table in ("cycles", "pop_legale", "deces", "naissances"):
        add_table(small, table)
    ((fault, where),) = faults_of(small).items()
    assert fault.startswith("scenarios/short.toml, scenarios/twin.toml: the flow model needs the table flux")
    assert where == "departements 2018, valley 2018"


@pytest.mark.slow
def test_the_operator_is_told_once_of_a_failure_and_of_a_fault_that_lasts(operator, small, listener, tmp_path):
    log = tmp_path / "alerts; $(x).txt"
    command = shlex.join([sys.executable, "-c", "import sys; open(sys.argv[1], 'a').write(sys.stdin.read())", str(log)])
    channels, states = read_channels({COMMAND_VARIABLE: command, URL_VARIABLE: listener.url}), {}

    def tick(seconds=600):
        timing = replace(read_timing({}), alert_seconds=seconds)
        return health.send_alerts(operator.instance, "a study", channels, timing, states)

    assert tick() == (0, [])
    with unknown_commune(small):
        operator.launch(key=partition_key(VALLEY), asset_selection=[dg.AssetKey("communes"), dg.AssetKey("zones")])
        operator.check()
    listener.status = 500
    assert tick() == (1, [f"{URL_VARIABLE} did not take the alert: Internal Server Error."])
    listener.status = 200
    assert [tick(), tick(), tick(0), tick(0)] == [(1, []), (0, []), (2, []), (0, [])]
    _, failure, fault = listener.received
    assert (failure["event"], fault["event"], fault["headline"]) == ("failure", "fault", "1 fault stops reruns")
    assert all("zonings/valley.csv" in alert["lines"][0] for alert in (failure, fault))
    assert log.read_text() == failure["text"] + fault["text"]


def test_an_alert_that_keeps_failing_is_not_repeated_at_every_tick(listener, monkeypatch):
    monkeypatch.setattr(health, "_failures", lambda *_: [(Alert("failure", "a study", "1 run failed", []), {})])
    monkeypatch.setattr(health, "_lasting_faults", lambda *_: [])
    monkeypatch.setattr(health, "interval_alerts", lambda *_: [])
    listener.status, states, start = 500, {}, time.time()
    channels = read_channels({URL_VARIABLE: listener.url})
    for elapsed, calls in ((0, 1), (10, 2), (20, 2), (69, 2), (71, 3), (300, 3)):
        monkeypatch.setattr(time, "time", lambda now=start + elapsed: now)
        _, errors = health.send_alerts(None, "a study", channels, read_timing({}), states)
        assert (len(listener.received), len(errors)) == (calls, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
def test_a_command_may_leave_its_delivery_running(tmp_path):
    told, held = tmp_path / "told", tmp_path / "held"
    held.touch()
    script = 'cat > "$0"; while [ -e "$1" ]; do sleep 0.1; done &'
    (channel,) = read_channels({COMMAND_VARIABLE: shlex.join(["sh", "-c", script, str(told), str(held)])})
    try:
        channel.send(Alert("fault", "a study", "2 faults", ["~one", "a\n~two"]))
    finally:
        held.unlink()
    assert told.read_text() == "Omphale, a study: 2 faults\n- ~one\n- a\n- ~two\n"


def test_an_alert_that_is_not_taken_is_an_error(listener):
    listener.status = 302
    command = shlex.join([sys.executable, "-c", "raise SystemExit('no mail server')"])
    channels = read_channels({COMMAND_VARIABLE: command, URL_VARIABLE: listener.url})
    for channel, message in zip(channels, ["status 1. no mail server", "did not take the alert: Found"], strict=True):
        with pytest.raises(RunError, match=message):
            channel.send(Alert("fault", "a study", "1 fault stops reruns", []))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        (COMMAND_VARIABLE, "no-such-program"),
        (COMMAND_VARIABLE, "mail 'ops"),
        (URL_VARIABLE, "127.0.0.1/secret"),
        (URL_VARIABLE, "http://127.0.0.1:port/secret"),
    ],
)
def test_a_bad_alert_setting_is_refused(name, value):
    with pytest.raises(InputError, match=name) as refusal:
        read_channels({name: value})
    assert "secret" not in str(refusal.value)


def test_a_request_gives_its_cause_first(small):
    def reasons():
        with dg.DagsterInstance.ephemeral() as instance:
            found = sweep(instance, StudyResource(folder=str(small)), GRAPH, 0).requests
        return {request.tags[REASON_TAG] for request in found if request.partition_key.startswith("2008")}

    add_death(small)  # in a year that the cycle 2008 does not read
    write_scenario(small, "more", horizon=2020)
    assert reasons() == {"the scenario more is new"}
    write_scenario(small, "short", horizon=2025)
    assert all("is new; scenarios/short.toml changed" in reason for reason in reasons())


@pytest.mark.slow
def test_clean_frees_the_logs_of_runs_that_were_replaced(operator, small):
    def run(*assets):
        return operator.launch(key=partition_key(VALLEY), asset_selection=list(map(dg.AssetKey, assets))).run_id

    def freed(**options):
        return omphale_dag.clean(small, **options).set_index("kind")["bytes"].get("run logs")

    wide, old, last = run("communes", "census"), run("communes"), run("communes")
    status, changes = omphale_dag.status(small), len(list((small / ".omphale" / "history").rglob("*")))
    assert (freed(), freed(logs_older_than=1)) == (None, 0)
    assert freed(logs_older_than=0, dry_run=True) > 0
    assert operator.instance.get_run_ids() == [last, old, wide]
    assert freed(logs_older_than=0) > 0
    assert operator.instance.get_run_ids() == [last, wide]
    assert not list((small / ".omphale" / "dagster").rglob(f"{old}*"))
    assert omphale_dag.status(small).equals(status)
    assert len(list((small / ".omphale" / "history").rglob("*"))) == changes
    with pytest.raises(InputError, match="Give a number of days"):
        freed(logs_older_than=-1)


@pytest.mark.slow
def test_the_explain_launchpad_has_an_example_and_refuses_in_its_own_terms(operator):
    job = operator.jobs.resolve_job_def("explain")
    assert job.execute_in_process().success
    asked = {"quotient": "mortality", "zoning": "valley", "cycle": 2008, "zone": "city", "age": 40}
    run = job.execute_in_process({"ops": {"explanation": {"config": asked}}}, raise_on_error=False)
    error = run.failure_data_for_node("explanation").error
    assert "mortality needs `sex`" in error.message
    assert (error.stack, getattr(sys, "tracebacklimit", None)) == ([], None)


@pytest.mark.slow
def test_a_check_that_was_cut_short_is_made_again(operator, monkeypatch):
    tags = operator.check().dagster_run.tags
    assert operator.check() is None
    cut_short = dg.DagsterRun(health.HEALTH_JOB, str(uuid.uuid4()), tags=tags, status=dg.DagsterRunStatus.FAILURE)
    operator.instance.add_run(cut_short)
    monkeypatch.setattr(health, "RECHECK_SECONDS", 0)
    assert operator.check().success
    assert operator.check() is None
