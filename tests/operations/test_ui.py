"""`omphale ui` as the operations team uses it, with the real daemon and a real browser."""

import http.client
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.api.launch import projection_job, run_config
from omphale_dag.api.orders import Order
from omphale_dag.resources.instance import open_instance
from omphale_dag.store.records import Job
from tests.operations.browser import PATIENCE, browser_page, free_port, graphql, wait_for
from tests.operations.faults import negative_count
from tests.servers import Entrance
from tests.support import OMPHALE, cli

OLD = [Job("departements", 2008), Job("departements", 2013)]
pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="lists processes in /proc")]


def processes_in(session):
    """The living processes of a session, whoever their parent now is."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, _, own = path.read_text().rpartition(")")[2].split()[:4]
        except OSError:
            continue
        found += [int(path.parent.name)] * (int(own) == session and state != "Z")
    return found


@dataclass
class Ui:
    study: Path
    process: subprocess.Popen

    @cached_property
    def entrance(self):
        """It waits until the UI answers."""
        return Entrance.printed_by(self.process)

    def ask(self, query):
        return graphql(self.entrance.url, query, **self.entrance.header)

    def runs(self, jobs=("project", "__ASSET_JOB")):
        """The status of each run of these jobs, by id, newest first."""
        found = self.ask("{runsOrError {... on Runs {results {id status jobName}}}}")["runsOrError"]["results"]
        return {run["id"]: run["status"] for run in found if run["jobName"] in jobs}

    def new_runs(self, before, count):
        """Wait for this many more runs to end, and give their statuses."""

        def ended():
            new = [status for run, status in self.runs().items() if run not in before]
            return len(new) >= count and set(new) <= {"SUCCESS", "FAILURE", "CANCELED"} and new

        return wait_for(ended)

    def history(self, partition):
        return open_session(self.study, None).records.history(partition)


@contextmanager
def started(study):
    port = free_port()
    environment = {**os.environ, "OMPHALE_SENSOR_SECONDS": "2", "OMPHALE_SETTLE_SECONDS": "2"}
    for name in ("OMPHALE_HOME", "OMPHALE_ALERT_URL", "OMPHALE_ALERT_COMMAND"):
        environment.pop(name, None)
    command = [*OMPHALE, "ui", str(study), "--port", str(port)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True, start_new_session=True) as own:
        try:
            yield Ui(study, own)
        finally:
            own.terminate()


@pytest.fixture(scope="module")
def ui(small_template, tmp_path_factory):
    """One server for these tests, which must stop on SIGTERM and leave no process."""
    study = shutil.copytree(small_template, tmp_path_factory.mktemp("ui") / "a study")
    (study / "zonings" / "valley.csv").unlink()
    with started(study) as running:
        assert running.entrance
        yield running
    assert running.process.returncode == 0
    wait_for(lambda: not processes_in(running.process.pid))


@pytest.fixture
def page(ui):
    with browser_page(ui.entrance.url, ui.entrance.link) as opened:
        yield opened


def launch(page, cycles, button):
    """Open the graph, and launch partitions in the dialogue of `Materialize all`."""
    page.goto("/locations/omphale/jobs/project")
    for group in ("inputs", "4_emigrant_split", "results"):
        page.get_by_text(group, exact=True).first.wait_for()
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    for keys in (cycles, ["departements"]):
        dialog.get_by_text("Select a partition or create one").first.click()
        for key in keys:
            dialog.get_by_role("menuitem", name=key).get_by_text(key).first.click()
        dialog.get_by_text("Launch runs to materialize").click()  # closes the menu
        dialog.get_by_role("menuitem").first.wait_for(state="hidden")
    dialog.get_by_role("button", name=button).click()
    dialog.wait_for(state="hidden")


def test_in_a_browser_launch_a_partition_and_read_its_check_and_its_plot(ui, page):
    before = ui.runs()
    launch(page, ["2008"], "Launch 1 run")
    assert ui.new_runs(before, 1) == ["SUCCESS"]

    page.goto("/assets/projection_steps?view=checks&checkDetail=cohorts_close")
    page.get_by_text("Each cohort ends a step").wait_for()
    page.get_by_text("no row fails").wait_for()
    assert re.search(r"Evaluation result\s+Passed", page.locator("body").inner_text())

    page.goto("/assets/calibration?view=partitions&partition=2008|departements")
    page.get_by_text("reused for short").wait_for()
    page.get_by_role("row", name=re.compile("^plot")).get_by_text("Show Markdown").click()
    page.get_by_role("img", name="plot").wait_for()
    page.wait_for_function("document.querySelector('img[alt=plot]').naturalWidth > 0")


def test_in_a_browser_a_backfill_runs_every_partition(ui, page):
    before, counts = ui.runs(), [len(ui.history(partition)) for partition in OLD]
    launch(page, ["2008", "2013"], "Launch backfill")
    assert ui.new_runs(before, 2) == ["SUCCESS", "SUCCESS"]
    assert [len(ui.history(partition)) for partition in OLD] == [count + 1 for count in counts]


def test_in_a_browser_the_job_leads_to_the_method_in_order_and_search_finds_its_stages(page):
    page.goto("/locations/omphale/jobs/project")
    page.goto(page.get_by_role("link", name="six stages").get_attribute("href"))
    page.get_by_text("2_averaging").first.wait_for()
    text = page.locator("body").inner_text()
    assert re.search("1_aggregation.*3_quotients.*4_emigrant_split.*6_annualisation", text, re.S)
    assert "benchmark" not in text

    page.keyboard.press("/")
    for words, job in {"metropolitan emigrant split": "stage_4_", "quinquennial": "stage_5_"}.items():
        page.locator("input:focus").fill(words)
        page.get_by_text(job).first.wait_for()


def test_in_a_browser_a_failed_check_shows_its_rows_and_turns_green_once_mended(ui, page, tmp_path, monkeypatch):
    """No input can fail a check, so this process plays the faulty code, with the server's history and another store."""
    rows = pd.DataFrame({"column": ["commune"], "failure_case": ["a made-up commune"]})
    monkeypatch.setattr("omphale_dag.pipeline.keeping.failing_rows", lambda *_: rows)
    config = run_config(Order(str(ui.study), str(tmp_path), "departements", 2013, []))
    check = "/assets/communes?view=checks&checkDetail=schema"
    with negative_count(ui.study), open_instance(open_session(ui.study, None, writable=True).disk) as instance:
        only = [dg.AssetKey("communes")]
        projection_job().execute_in_process(config, instance, "2013|departements", False, asset_selection=only)
        page.goto(check)
        page.get_by_text("a made-up commune").wait_for()
        assert re.search(r"Evaluation result\s+Failed", page.locator("body").inner_text())
        before = ui.runs()
    wait_for(lambda: "SUCCESS" in [status for run, status in ui.runs().items() if run not in before])
    page.goto(check)
    page.get_by_text("no row fails").wait_for()


def test_the_explorer_is_served_beside_it(ui, page):
    page.goto(Entrance.printed_by(ui.process).url)  # the UI's cookie opens it
    page.get_by_label("Zone, territory or commune").wait_for()


def test_only_its_own_pages_and_the_secret_reach_it(ui):
    def status(address, body=None, **headers):
        with closing(http.client.HTTPConnection(ui.entrance.url.removeprefix("http://"))) as connection:
            connection.request("POST" if body else "GET", address, body, headers)
            return connection.getresponse().status

    secret, own = ui.entrance.header, ui.entrance.url
    query = {"body": '{"query": "{version}"}', "Content-Type": "application/json"}
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
    for request, accepted in ((query, 200), (upgrade, 101)):
        assert status("/graphql", **request, **secret, Origin=own) == accepted
        assert status("/graphql", **request, Origin=own) == 403
        assert status("/graphql", **request, **secret, Origin="http://other.example") == 403
        assert status("/graphql", **request, **secret, Host="other.example") == 403
    assert status("/graphql?query=%7Bversion%7D", **secret) == 405
    assert ui.entrance.secret not in (ui.study / ".omphale/dagster/ui.log").read_text()


def test_a_second_server_on_the_same_store_is_refused(ui):
    outcome = cli("ui", ui.study, "--port", free_port())
    assert outcome.code == 2
    assert "already running" in outcome.err


@pytest.mark.parametrize(("number", "code"), [("SIGINT", 0), ("SIGKILL", -9)])
def test_stopped_while_it_starts_it_leaves_no_process(small, number, code):
    with started(small) as running:
        wait_for(lambda: len(processes_in(running.process.pid)) >= 3)
        running.process.send_signal(getattr(signal, number))
        assert running.process.wait(PATIENCE) == code
    wait_for(lambda: not processes_in(running.process.pid))


def test_a_port_that_is_taken_is_refused(study):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = cli("ui", study, "--port", port)
    assert outcome.code == 2
    assert f"the port {port} cannot be used (address already in use). Choose another with --port." in outcome.err


@pytest.mark.parametrize(
    ("options", "variables", "message"),
    [
        (["--cron", "nightly"], {}, "'nightly' is not a cron expression"),
        ([], {"OMPHALE_CRON": "61 * * * *"}, "is not a cron expression"),
        ([], {"OMPHALE_TIMEZONE": "Paris"}, "Europe/Paris"),
        ([], {"OMPHALE_SENSOR_SECONDS": "0"}, "OMPHALE_SENSOR_SECONDS is '0'"),
        ([], {"OMPHALE_ALERT_COMMAND": "no-such-program"}, "Give its full path"),
        ([], {}, "this is not a study"),
    ],
)
def test_bad_settings_are_refused_before_anything_starts(tmp_path, monkeypatch, options, variables, message):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    outcome = cli("ui", tmp_path, *options)
    assert outcome.code == 2
    assert message in outcome.err
    assert list(tmp_path.iterdir()) == []
