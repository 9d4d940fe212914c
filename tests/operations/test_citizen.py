"""Studies in a team's own Dagster, on a stock instance, beside another team's code location."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import uuid
from contextlib import closing
from pathlib import Path

import dagster as dg
import pytest
import yaml

import omphale_dag
from omphale_dag.api.processes import ProcessGroup
from omphale_dag.assets.extras.health import send_alerts
from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.assets.stages import GRAPH
from omphale_dag.assets.sweep import sweep
from omphale_dag.resources import liveness
from omphale_dag.resources.run_logs import superseded
from omphale_dag.resources.study import StudyResource
from tests.operations import neighbour
from tests.operations.browser import browser_page, free_port, graphql, wait_for
from tests.operations.cycles import add_table
from tests.operations.faults import unknown_zone
from tests.support import ROOT, cli, compute, write_scenario

STATUS = dg.DagsterRunStatus
STUDIES = ("north", "south")
SETTINGS = {"telemetry": {"enabled": False}, "nux": {"enabled": False}}
# One study comes from the function, and the other from the component.
LOCATION = """
from pathlib import Path
import dagster as dg
import omphale_dag

here = Path(__file__).parent
defs = dg.Definitions.merge(
    omphale_dag.build_definitions(here / "../north"), dg.load_from_defs_folder(project_root=here)
)
"""


def write_project(folder):
    (folder / "team/defs/south").mkdir(parents=True)
    for package in ("team", "team/defs"):
        (folder / package / "__init__.py").touch()
    component = {"type": "omphale_dag.components.Study", "attributes": {"study": "../south", "owners": ["team:south"]}}
    (folder / "team/defs/south/defs.yaml").write_text(yaml.safe_dump(component))
    project = '[tool.dg]\ndirectory_type = "project"\n[tool.dg.project]\nroot_module = "team"\n'
    project += 'code_location_name = "studies"\n'
    (folder / "pyproject.toml").write_text(project)
    (folder / "studies.py").write_text(LOCATION)
    files = {"studies": str(folder / "studies.py"), "neighbour": neighbour.__file__}
    entries = [
        {"python_file": {"relative_path": path, "location_name": name, "working_directory": str(folder)}}
        for name, path in files.items()
    ]
    (folder / "workspace.yaml").write_text(yaml.safe_dump({"load_from": entries}))


@pytest.fixture
def team(small_template, tmp_path):
    """The address of `dagster dev`, and its instance."""
    for name in STUDIES:
        study = shutil.copytree(small_template, tmp_path / name)
        (study / "zonings/valley.csv").unlink()
        write_scenario(study, "short", horizon=2016, cycles=[2013])  # it reaches no later census: no backtest is due
        write_scenario(study, "later", horizon=2020, cycles=[2018])
        compute(study)
    write_project(tmp_path / "project")
    (home := tmp_path / "home").mkdir()
    (home / "dagster.yaml").write_text(yaml.safe_dump(SETTINGS))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OMPHALE_")}
    environment |= {
        "DAGSTER_HOME": str(home),
        "OMPHALE_SENSOR_SECONDS": "8",
        "OMPHALE_SETTLE_SECONDS": "2",
        "OMPHALE_ALERT_SECONDS": "0",
        "OMPHALE_ALERT_COMMAND": shlex.join(["tee", "-a", str(tmp_path / "alerts.txt")]),
    }
    port = free_port()
    with (
        dg.DagsterInstance.from_config(str(home)) as instance,
        (tmp_path / "dagster.log").open("wb") as log,
        closing(ProcessGroup(tmp_path / "project", environment, log)) as processes,
    ):
        command = ["dev", "-w", "workspace.yaml", "--host", "127.0.0.1", "--port", str(port)]
        processes.start("dagster", [sys.executable, "-m", "dagster", *command])
        wait_for(lambda: "Serving dagster-webserver" in Path(log.name).read_text() or processes.ended())
        assert not processes.ended() and "Error loading" not in Path(log.name).read_text(), Path(log.name).read_text()
        yield f"http://127.0.0.1:{port}", instance


def launch_neighbours(url, job, tags=""):
    selector = f'repositoryLocationName: "neighbour", repositoryName: "__repository__", jobName: "{job}"'
    parameters = f"{{selector: {{{selector}}}, executionMetadata: {{tags: [{tags}]}}}}"
    found = graphql(
        url, f"mutation {{launchRun(executionParams: {parameters}) {{... on LaunchRunSuccess {{run {{id}}}}}}}}"
    )
    return found["launchRun"]["run"]["id"]


def counts_in_status(study):
    """A partition is as good as its worst scenario."""
    partitions = omphale_dag.status(study).groupby(["zoning", "cycle"])["state"].agg(set).tolist()
    sound, new = partitions.count({"up to date"}), partitions.count({"never run"})
    return {"Materialized": sound, "Missing": new, "Failed": len(partitions) - sound - new}


def counts_in_browser(page, name):
    page.goto(f"/assets/{name}/published?view=partitions")
    page.get_by_text(re.compile(r"Materialized \([1-9]")).wait_for()
    return {
        state: int(n) for state, n in re.findall(r"(Materialized|Missing|Failed) \((\d+)\)", page.inner_text("body"))
    }


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs tee")
def test_two_studies_beside_a_neighbour(team, tmp_path):
    url, instance = team
    north, south, alerts = tmp_path / "north", tmp_path / "south", tmp_path / "alerts.txt"

    def statuses(job):
        return [run.status for run in instance.get_runs(dg.RunsFilter(job_name=job))]

    def published(name):
        return instance.get_materialized_partitions(dg.AssetKey([name, "published"]))

    def agrees(page, **expected):
        for name, (sound, failed) in expected.items():
            counts = {"Materialized": sound, "Missing": 0, "Failed": failed}
            assert counts_in_browser(page, name) == counts_in_status(tmp_path / name) == counts

    instance.add_dynamic_partitions("cycle", ["march"])
    instance.add_dynamic_partitions("zoning", ["theirs"])
    wait_for(lambda: all(statuses(f"{name}_check_study") for name in STUDIES))  # so the sensors have started
    quiet = launch_neighbours(url, "quiet")
    failing = launch_neighbours(url, "project", '{key: "dagster/partition", value: "march"}')
    with browser_page(url) as page:
        wait_for(lambda: len(published("north")) == len(published("south")) == 2)
        agrees(page, north=(2, 0), south=(2, 0))
        assert statuses("north_project") == statuses("south_project") == []
        wait_for(lambda: instance.get_run_by_id(failing).is_failure)

        with unknown_zone(north):
            wait_for(lambda: statuses("north_project") == [STATUS.FAILURE] and alerts.exists())
            agrees(page, north=(1, 1), south=(2, 0))
            assert [cli("status", study, "--check").code for study in (north, south)] == [2, 0]
            assert statuses("north_check_study")[0] == STATUS.FAILURE
            page.goto("/assets/north/study?view=checks")
            page.get_by_role("row", name="scenarios/typo.toml").wait_for()

        for study in (north, south):
            for table in ("pop_legale", "flux", "deces", "naissances", "cycles"):
                add_table(study, table)
        wait_for(lambda: statuses("north_project").count(STATUS.SUCCESS) == 2)
        wait_for(lambda: statuses("south_project") == [STATUS.SUCCESS])
        agrees(page, north=(3, 0), south=(3, 0))
        for node in GRAPH.nodes:
            assert len(instance.get_materialized_partitions(dg.AssetKey(["south", node.name]))) == 3, node.name
        wait_for(lambda: statuses("north_check_study")[0] == STATUS.SUCCESS)

    assert cli("status", south, "--check", "--json").json["heartbeat"]
    assert STATUS.FAILURE not in statuses("south_check_study")
    assert "scenarios/typo.toml" in alerts.read_text()
    assert not re.search(f"{neighbour.PRIVATE}|south|runs? failed", alerts.read_text())
    assert [instance.get_dynamic_partitions(name) for name in ("cycle", "zoning")] == [["march"], ["theirs"]]
    assert instance.get_run_by_id(quiet).status == STATUS.STARTED
    (tmp_path / "home/enough").touch()
    wait_for(lambda: instance.get_run_by_id(quiet).is_success)


def test_with_plain_names_too_it_leaves_other_runs_and_partitions_alone(small, monkeypatch):
    """As loaded through workspace.yaml. The others are a neighbour's, and a named study's."""
    monkeypatch.setattr(liveness, "SILENT_SECONDS", -1)
    monkeypatch.setattr("omphale_dag.assets.shown.Shown.show_stored", lambda *_: None)
    ours = {"dagster/partition": "2008|valley", "dagster/partition/zoning": "valley", "dagster/partition/cycle": "2008"}
    others = [
        {"tags": {"dagster/partition": "2008|valley"}},
        {"tags": ours | {"omphale/study": "north"}},
        {"tags": ours, "asset_selection": {dg.AssetKey(["north", "census"])}},
    ]

    class Channel:
        name, send = "channel", pytest.fail

    with dg.DagsterInstance.ephemeral() as instance:
        instance.add_dynamic_partitions("cycle", ["march"])
        runs = [dg.DagsterRun("project", str(uuid.uuid4()), status=STATUS.STARTED, **other) for other in others]
        for run in runs:
            instance.add_run(run)
        sweep(instance, StudyResource(folder=str(small)), GRAPH, 0)
        assert {run.status for run in instance.get_runs()} == {STATUS.STARTED}
        assert instance.get_dynamic_partitions("cycle") == ["march"]
        for run in runs:
            instance.report_run_failed(run)
        assert send_alerts(instance, "a study", [Channel()], read_timing({}), {"channel": {"after": 10}}) == (0, [])
        instance.add_run(dg.DagsterRun("project", str(uuid.uuid4()), status=STATUS.SUCCESS, tags=ours))
        assert superseded(instance, 0, ()) == []


@pytest.mark.slow
def test_named_studies_share_no_name_and_set_nothing_for_the_others(tmp_path, monkeypatch):
    monkeypatch.setenv("OMPHALE_HOME", str(tmp_path / "another study's"))
    first = omphale_dag.build_definitions(tmp_path / "Île-de-France", owners="team:planning")
    second = omphale_dag.build_definitions(tmp_path / "b", name="south", home=tmp_path / "store")
    merged = dg.Definitions.merge(first, second, neighbour.defs)
    dg.Definitions.validate_loadable(merged)
    homes = {key: Path(resource.home) for key, resource in merged.resources.items()}
    assert homes == {"Ile_de_France_study": tmp_path / "Île-de-France/.omphale", "south_study": tmp_path / "store"}
    assert all(each.name.startswith("south_") for each in (*second.jobs, *second.sensors, *second.schedules))
    specs = {spec.key.path[-1]: spec for spec in first.resolve_all_asset_specs()}
    assert all(spec.kinds and list(spec.owners) == ["team:planning"] for spec in specs.values())
    lineage = specs["mortality_quotients"].metadata["dagster/column_lineage"].deps_by_column
    read = dg.TableColumnDep(dg.AssetKey(["Ile_de_France", "mean_deaths"]), "mean_deaths.deaths")
    assert read in lineage["mortality_quotients.quotient"]
    assert read not in lineage["mortality_quotients.age"]
    assert list(omphale_dag.build_definitions(tmp_path / "2026").resources) == ["study_2026_study"]
    for name in ("a study", "2026", "_north"):
        with pytest.raises(omphale_dag.InputError, match="letters with no accent"):
            omphale_dag.build_definitions(tmp_path, name=name)


@pytest.mark.slow
def test_dg_checks_the_clone_and_lists_the_component():
    def run(*words):
        command = [Path(sys.executable).with_name("dg"), *words]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout

    assert "All definitions loaded successfully" in run("check", "defs")
    assert "omphale_dag.components.Study" in json.dumps(json.loads(run("list", "components", "--json")))
