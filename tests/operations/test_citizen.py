"""Studies in a team's own Dagster, on a stock instance, beside another team's code location."""

import json
import subprocess
import sys
import uuid
from pathlib import Path

import dagster as dg
import pytest

import omphale_dag
from omphale_dag.assets.extras.health import send_alerts
from omphale_dag.assets.extras.reruns import read_timing
from omphale_dag.assets.stages import GRAPH
from omphale_dag.assets.sweep import sweep
from omphale_dag.resources import liveness
from omphale_dag.resources.run_logs import superseded
from omphale_dag.resources.study import StudyResource
from tests.operations import neighbour
from tests.support import ROOT

STATUS = dg.DagsterRunStatus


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
    first = omphale_dag.build_definitions(tmp_path / "Côte d-Or", owners="team:planning")
    second = omphale_dag.build_definitions(tmp_path / "b", name="south", home=tmp_path / "store")
    merged = dg.Definitions.merge(first, second, neighbour.defs)
    dg.Definitions.validate_loadable(merged)
    homes = {key: resource.home for key, resource in merged.resources.items()}
    assert homes == {"C_te_d_Or_study": str(tmp_path / "Côte d-Or/.omphale"), "south_study": str(tmp_path / "store")}
    assert all(each.name.startswith("south_") for each in (*second.jobs, *second.sensors, *second.schedules))
    specs = {spec.key.path[-1]: spec for spec in first.resolve_all_asset_specs()}
    assert all(spec.kinds and list(spec.owners) == ["team:planning"] for spec in specs.values())
    lineage = specs["mortality_quotients"].metadata["dagster/column_lineage"].deps_by_column
    read = dg.TableColumnDep(dg.AssetKey(["C_te_d_Or", "mean_deaths"]), "mean_deaths.deaths")
    assert read in lineage["mortality_quotients.quotient"]
    assert read not in lineage["mortality_quotients.age"]
    with pytest.raises(omphale_dag.InputError, match="letters with no accent"):
        omphale_dag.build_definitions(tmp_path, name="a study")


@pytest.mark.slow
def test_dg_checks_the_clone_and_lists_the_component():
    def run(*words):
        command = [Path(sys.executable).with_name("dg"), *words]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout

    assert "All definitions loaded successfully" in run("check", "defs")
    assert "omphale_dag.components.Study" in json.dumps(json.loads(run("list", "components", "--json")))
