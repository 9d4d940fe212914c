"""What the UI is given to show."""

import base64
import dataclasses
import graphlib
import itertools
import re
import uuid
from xml.etree import ElementTree

import dagster as dg
import pandas as pd
import pytest
import yaml

from omphale_dag import definitions
from omphale_dag.api.common import open_session
from omphale_dag.assets import metadata
from omphale_dag.assets.partitions import partition_key, register
from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline.graph import Graph, Node
from omphale_dag.pipeline.run import Run
from omphale_dag.store.records import Job
from tests.support import ROOT, result, write_scenario

PARTITION = Job("valley", 2008)
GROUPS = {
    "inputs": ["communes", "census", "census_flows", "registered_deaths", "registered_births", "zones"],
    "1_aggregation": ["census_aggregation", "flow_aggregation"],
    "2_averaging": ["mean_deaths", "mean_births"],
    "3_quotients": ["mortality_quotients", "birth_child_ratios", "emigration_quotients", "projected_fertility"],
    "4_emigrant_split": ["foreign_exchanges"],
    "5_five_year_steps": ["projection_steps"],
    "net_model": ["yearly_projection"],
    "6_annualisation": ["annualisation"],
    "other_projections": ["benchmark", "reference"],
    "results": ["calibration", "households", "housing_needs", "balance", "indicators", "anomalies", "published"],
}
PATHS = [
    "communes zones census_aggregation mortality_quotients projected_mortality projection_steps annualisation",
    "annualisation calibration households published",
    "census census_aggregation fertility_quotients projected_fertility projection_steps",
    "census_flows flow_aggregation emigration_quotients projection_steps",
    "registered_deaths mean_deaths mortality_quotients",
    "registered_births mean_births birth_child_ratios projection_steps",
    "census benchmark projection_steps",
    "benchmark reference calibration balance",
]


@pytest.fixture(scope="module")
def assets(tmp_path_factory):
    """As `dagster dev -w workspace.yaml` loads them, where there is no study."""
    (entry,) = yaml.safe_load((ROOT / "workspace.yaml").read_text())["load_from"]
    assert entry["python_module"]["module_name"] == definitions.__name__
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMPHALE_STUDY", str(tmp_path_factory.mktemp("no") / "study"))
        loaded = definitions.defs()
    dg.Definitions.validate_loadable(loaded)
    return {spec.key.to_user_string(): spec for spec in loaded.resolve_all_asset_specs()}


def upstream(assets, name):
    found, waiting = set(), [name]
    while waiting:
        new = {dep.asset_key.to_user_string() for dep in assets[waiting.pop()].deps} - found
        found |= new
        waiting += new
    return found


def test_the_graph_follows_the_method(assets):
    for group, names in GROUPS.items():
        assert {name: assets[name].group_name for name in names} == dict.fromkeys(names, group)
    for path in map(str.split, PATHS):
        for before, after in itertools.pairwise(path):
            assert before in upstream(assets, after)


def test_the_groups_form_no_loop(assets):
    order = graphlib.TopologicalSorter()
    for spec in assets.values():
        read = {assets[dep.asset_key.to_user_string()].group_name for dep in spec.deps}
        order.add(spec.group_name, *read - {spec.group_name})
    groups = list(order.static_order())
    assert groups.index("3_quotients") < groups.index("5_five_year_steps") < groups.index("results")


def test_every_stage_says_what_it_is_and_where_it_comes_from(assets):
    assert len(assets) <= 65
    for node in (node for node in GRAPH.nodes if node.stage):
        spec = assets[node.name]
        assert node.stage.description and spec.owners
        assert node.stage.description in spec.description and node.stage.formula in spec.description
        read = {dep.asset_key.to_user_string() for dep in spec.deps} - ({"reference"} if node.stage.in_past else set())
        assert all(f"`{name}`" in spec.description for name in read)
        assert all(column.description for column in spec.metadata["dagster/column_schema"].columns)
    assert "the table `mean_deaths`, from `mean_deaths`" in assets["mortality_quotients"].description


def shown(study, partition=PARTITION):
    """Each asset's metadata, as plain values."""
    run = Run(open_session(study, None, writable=True), partition, str(uuid.uuid4()))
    try:
        found = {n.name: metadata.materialisation_metadata(run, n, run.materialise(n)) for n in GRAPH.nodes}
    finally:
        run.finish()
    return {name: {key: getattr(value, "value", value) for key, value in own.items()} for name, own in found.items()}


@pytest.mark.slow
def test_totals_are_those_of_the_exported_tables(small):
    found = shown(small)
    assert [name for name, own in found.items() if "no summary" in own] == []
    people = result(small, "population", "valley", 2008, "short").groupby("year")["population"].sum()
    assert found["calibration"]["short: population, 2020"] == pytest.approx(people[2020], abs=0.06)
    rows = re.findall(r"population \| (\d+) \| ([\d,]+)", found["calibration"]["key totals"])
    assert rows == [(str(year), f"{people[year]:,.0f}") for year in (2008, 2020)]  # the steps go on to 2023
    # The stored census also holds the reservoirs.
    assert found["census_aggregation"]["population, total"] == pytest.approx(people[2008], abs=0.06)
    deaths = result(small, "deaths", "valley", 2008, "short").groupby("year")["deaths"].sum()
    assert f"| deaths | step from 2018 | {deaths[2018]:,.0f} |" in found["projection_steps"]["key totals"]
    quotients = result(small, "fertility_quotients", "valley", 2008)["quotient"]
    assert f"|  | {quotients.min():.4g} to {quotients.max():.4g} |" in found["fertility_quotients"]["key totals"]
    assert found["fertility_quotients"]["dagster/row_count"] >= len(quotients)
    for name, lines in {"calibration": 4, "mortality_quotients": 2, "fertility_quotients": 1}.items():
        svg = ElementTree.fromstring(base64.b64decode(re.search(r"base64,(.*)\)", found[name]["plot"])[1]))
        assert len(svg.findall("{*}polyline")) == lines


@pytest.mark.slow
def test_the_net_migration_model_is_summarised_too(small):
    write_scenario(small, "net", model="net_migration", horizon=2020, cycles=[2013], net_migration={"start": 2008})
    found = shown(small, Job("valley", 2013))
    assert [name for name, own in found.items() if "no summary" in own] == []
    census = pd.read_csv(small / "data" / "pop_legale_2013.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    own = census["POPULATION"][census["COMMUNE"].str.startswith("34")].sum()
    mainland = census["POPULATION"][~census["COMMUNE"].str.startswith("97")].sum()
    totals = found["period_aggregation"]["key totals"]
    assert f"| period_population | population | 2013 | {own:,.0f} |" in totals
    assert f"| national_population | population | 2013 | {mainland:,.0f} |" in totals


@pytest.mark.slow
def test_a_run_that_reuses_everything_loads_no_table(small, monkeypatch):
    first = shown(small)
    monkeypatch.setattr("omphale_dag.store.artefacts.Artefacts.get", lambda *_: pytest.fail("a table was loaded"))
    assert shown(small) == first
    assert first["calibration"]["reused"] is True


@pytest.mark.slow
def test_it_says_what_was_computed_what_dropped_out_and_what_does_not_apply(small):
    write_scenario(small, "a|*b*", horizon=2020)
    write_scenario(small, "<b>", horizon=2025)
    found = shown(small, Job("departements", 2008))
    assert found["calibration"]["outcome"] == "computed for <b>; reused for short"
    assert found["calibration"]["reused"] is False
    assert "| ` <b> ` | population |" in found["calibration"]["key totals"]
    assert "a|*b*: scenarios/a|*b*.toml" in found["calibration"]["scenarios that dropped out"]
    assert found["benchmark"]["outcome"].startswith("nothing to do")
    assert "reused" not in found["benchmark"]


def test_a_result_that_another_run_has_just_computed_is_not_called_reused(small):
    write_scenario(small, "short", horizon=2025)
    session, node = open_session(small, None, writable=True), Node.of(GRAPH["projected_mortality"])
    runs = [Run(session, PARTITION, name) for name in ("first", "second")]
    try:
        assert [metadata.outcome_metadata(run.materialise(node))["outcome"] for run in runs] == [
            "computed for short",
            "computed by the run first for short",
        ]
        named = [metadata.publication_metadata(run, []) for run in runs]
        assert named[0]["computed"] == named[1]["computed by another run"] == "projected_mortality (short)"
    finally:
        for run in runs:
            run.finish()


@pytest.mark.slow
def test_warnings_are_shown(small):
    path = small / "zonings" / "valley.csv"
    zoning = pd.read_csv(path, dtype=str)
    zoning.assign(ZONE=zoning["COMMUNE"] + "*").to_csv(path, index=False)
    assert "noisy quotients" in shown(small)["census_aggregation"]["warnings"]


@pytest.mark.parametrize(
    ("text", "markdown"),
    [("![x](y)", "` ![x](y) `"), ("a`b``c", "``` a`b``c ```"), ("a\n\n# b", "` a # b `"), ("", "")],
)
def test_users_text_stays_text(text, markdown):
    assert metadata.as_text(text) == markdown


def nothing_is_a_reservoir(zones):
    """A check that the demo fails."""
    return zones[zones["reservoir"]]


@pytest.mark.slow
def test_a_failed_check_shows_its_rows(study):
    graph = Graph([GRAPH["communes"], dataclasses.replace(GRAPH["zones"], checks=[nothing_is_a_reservoir])])
    job = definitions.projection_definitions(str(study), graph=graph).resolve_job_def(definitions.PROJECT_JOB)
    with dg.DagsterInstance.ephemeral() as instance:
        register(instance, [PARTITION])
        run = job.execute_in_process(instance=instance, partition_key=partition_key(PARTITION), raise_on_error=False)
    (failed,) = [check for check in run.get_asset_check_evaluations() if not check.passed]
    assert failed.check_name == "nothing_is_a_reservoir"
    assert [record.data["zone"] for record in failed.metadata["failing rows"].records] == ["01", "75", "971"]
    made = {event.asset_key.to_user_string() for event in run.get_asset_materialization_events()}
    assert made == {"communes", "benchmark", "reference"}  # the last two have nothing to do
