"""Each check fails on a corrupted table, and keeps it out of the store."""

from dataclasses import replace
from functools import wraps

import numpy as np
import pytest

from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import CheckFailedError, NotComputedError, Session
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from tests.support import cli, compute, write_scenario

JOB = Job("departements", 2008, "central")
NET_MIGRATION = {"model": "net_migration", "net_migration": {"start": 2008}}
CORRUPTIONS = [  # stage, table, column, what is added to one cell, the check that must fail
    ("census_aggregation", "census_population", "population", 1, "nobody_is_lost"),
    ("projection_steps", "moves", "departures", 0.01, "internal_flows_net_to_zero"),
    ("projection_steps", "deaths", "deaths", 0.01, "cohorts_close"),
    ("projection_steps", "step_population", "population", 0.01, "cohorts_close"),
    ("calibration", "population", "population", 0.01, "calibrated_zones_add_up"),
    ("balance", "balance", "immigrants", 0.01, "balance_closes"),
    ("mortality_quotients", "mortality_quotients", "quotient", 1.5, "schema"),
    ("fertility_quotients", "fertility_quotients", "quotient", -1, "schema"),
    ("households", "households", "households", np.nan, "schema"),
    ("annualisation", "population_uncalibrated", "population", np.inf, "schema"),
]


def corrupted(name, table, column, error):
    """The graph, with a fault in one stage. That stage has a new code version, as after a real edit."""
    sound = GRAPH[name]

    @wraps(sound.function)
    def function(**arguments):
        tables = sound.function(**arguments)
        grid, values = tables[table], tables[table][column].copy()
        values[tuple(length // 2 for length in values.shape)] += error
        return {**tables, table: Grid(grid.axes, grid.arrays | {column: values})}

    faulty = replace(sound, function=function)
    faulty.__dict__["code_version"] = "faulty"
    return Graph([faulty if stage is sound else stage for stage in GRAPH.stages])


@pytest.mark.parametrize(("name", "table", "column", "error", "check"), CORRUPTIONS)
def test_a_check_fails_on_a_corrupted_table(computed_study, name, table, column, error, check):
    graph = corrupted(name, table, column, error)
    session = Session(graph, computed_study, computed_study / ".omphale", writable=True)
    with pytest.raises(CheckFailedError) as caught:
        session.materialise(graph[name], JOB if graph[name].per_scenario else JOB.partition, "run")
    assert 1 <= len(caught.value.failures[check]) <= 2  # it points at the cell
    with pytest.raises(NotComputedError):
        session.manifest(graph[name], JOB)


@pytest.mark.parametrize(
    ("keys", "name", "table", "column", "check"),
    [
        ({"shrink": True}, "shrunk_fertility", "shrunk_fertility", "quotient", "births_are_kept"),
        (NET_MIGRATION, "yearly_projection", "deaths", "deaths", "cohorts_close"),
        (NET_MIGRATION, "yearly_projection", "population_uncalibrated", "population", "cohorts_close"),
    ],
)
def test_the_checks_of_optional_stages_fail_too(computed_study, keys, name, table, column, check):
    write_scenario(computed_study, "x", horizon=2016, **keys)
    compute(computed_study, "valley", 2013, "x")
    graph = corrupted(name, table, column, 0.01)
    session = Session(graph, computed_study, computed_study / ".omphale", writable=True)
    with pytest.raises(CheckFailedError) as caught:
        session.materialise(graph[name], Job("valley", 2013, "x"), "run")
    assert 1 <= len(caught.value.failures[check]) <= 2


@pytest.mark.slow
def test_a_failed_check_stops_the_run_with_1_and_publishes_nothing(study, monkeypatch):
    monkeypatch.setattr(
        "omphale_dag.model.results.balance.expected_closing", lambda terms: terms["closing_population"] + 1
    )
    where = ("--zoning", "departements", "--cycle", 2008, "--scenario", "trend")
    outcome = cli("run", study, *where)
    assert outcome.code == 1
    assert "balance_closes" in outcome.err
    assert cli("status", study, "--json", *where).json[-1]["state"] == "failed"
    assert not list(study.glob(".omphale/current/*trend*"))
