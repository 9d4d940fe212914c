"""The assets each run a phase of the engine, and together they are the engine."""

import pytest
from numpy.testing import assert_array_equal

from omphale_dag.api.common import open_session
from omphale_dag.assets.stages import GRAPH, engine
from omphale_dag.assets.stages.projection import calibration
from omphale_dag.assets.stages.projection import steps as projection
from omphale_dag.model.engine import Inputs, project
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.session import CheckFailedError
from omphale_dag.pipeline.stage import stage
from omphale_dag.store.records import Job
from tests.support import compute, write_scenario


def test_every_stored_population_is_the_engines(computed_template):
    session = open_session(computed_template, None)
    jobs = [job for job in Selection().jobs(session.study) if job.scenario and session.context(job).uses_flows]
    assert {session.context(job).step for job in jobs} == {1, 5}
    for job in jobs:
        read = session.arguments(projection.projection_steps, job) | session.arguments(calibration.calibration, job)
        census = read["census_population"].select(zone=read["population_uncalibrated"].zones).array
        found = project(Inputs(census, engine.drivers.value(read), read["timeline"], engine.pyramids.value(read)))
        assert_array_equal(found.population, session.table(job, "population").array)


def test_a_table_cannot_have_two_writers():
    @stage("projection", writes=[calibration.POPULATION], per_scenario=True)
    def afterthought(population_uncalibrated):
        return {"population": population_uncalibrated}

    with pytest.raises(ValueError, match="calibration and afterthought both write population"):
        Graph([*GRAPH.stages, afterthought])


def test_a_population_that_misses_its_target_fails_a_check(computed_study, monkeypatch):
    session = open_session(computed_study, None)
    size = session.table(Job("departements", 2013, "trend"), "population").select(zone=["34"], year=[2030]).array.sum()
    rule = {"component": "internal_migration", "method": "target", "zone": "34", "target_year": 2030}
    write_scenario(computed_study, "aim", rule | {"population": round(size * 1.02)}, extends="trend")
    monkeypatch.setattr(calibration, "calibrate", lambda people, *_: (people * 1.01, []))
    with pytest.raises(CheckFailedError, match="targets_hold"):
        compute(computed_study, "departements", 2013, "aim")
