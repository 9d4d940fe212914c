"""The assets each run a phase of the engine, and together they are the engine."""

import pytest
from numpy.testing import assert_array_equal

from omphale_dag.api.common import open_session
from omphale_dag.assets.stages import GRAPH, calibration, engine, projection
from omphale_dag.model.engine import project
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.run import Run
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.session import CheckFailedError, Session
from omphale_dag.pipeline.stage import call_by_name, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from tests.support import write_scenario


def test_every_stored_population_is_the_engines(computed_template):
    session = open_session(computed_template, None)
    jobs = [job for job in Selection().jobs(session.study) if job.scenario and session.context(job).uses_flows]
    assert {session.context(job).step for job in jobs} == {1, 5}
    for job in jobs:
        read = session.arguments(projection.projection_steps, job) | session.arguments(calibration.calibration, job)
        found = project(call_by_name(engine.inputs.function, read))
        assert_array_equal(found.population, session.table(job, "population").array)


def test_a_stage_that_moves_the_population_away_from_a_target_fails_a_check(computed_study):
    @stage("projection", writes=[calibration.POPULATION], per_scenario=True)
    def afterthought(population):
        return {"population": Grid(population.axes, {"population": population.array * 1.01})}

    afterthought.__dict__["code_version"] = "1"
    after = GRAPH.stages.index(calibration.calibration) + 1
    graph = Graph([*GRAPH.stages[:after], afterthought, *GRAPH.stages[after:]])
    session = open_session(computed_study, None)
    size = session.table(Job("departements", 2013, "trend"), "population").select(zone=["34"], year=[2030]).array.sum()
    rule = {"component": "internal_migration", "method": "target", "zone": "34", "target_year": 2030}
    write_scenario(computed_study, "aim", rule | {"population": round(size * 1.02)}, extends="trend")

    session = Session(graph, computed_study, computed_study / ".omphale", writable=True)
    run = Run(session, Job("departements", 2013), "run", ["aim"])
    with pytest.raises(CheckFailedError, match="targets_hold"):
        try:
            for node in graph.nodes:
                run.materialise(node)
        finally:
            run.finish()
