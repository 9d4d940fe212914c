"""Whatever is asked, the tree arrives at the exported value, and the arithmetic that it prints is right."""

from functools import cache

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from omphale_dag.api.common import open_session
from omphale_dag.results.explain.families import find_family
from omphale_dag.results.tables import read_result
from omphale_dag.store.records import Job
from tests.explain.conftest import PERIODS
from tests.explain.support import ask, assert_sound
from tests.support import as_insee, compute

EXPORTED = {
    "mortality": ("mortality_quotients", "projected_mortality"),
    "fertility": ("fertility_quotients", "projected_fertility"),
    "birth_child_ratio": ("birth_child_ratios", "birth_child_ratios"),
    "immigrants": (None, "immigrants"),
    "emigrants": (None, "emigrants"),
    "population": (None, "population"),
}
JOBS = [Job(zoning, cycle, "mixed") for zoning, cycle in (("valley", 2008), ("valley", 2013), ("departements", 2008))]
JOBS.append(Job("departements", 2008, "variant"))
session_of = cache(open_session)
sampled = settings(max_examples=25, phases=[Phase.generate])  # shrinking would replay the model for minutes


@cache
def table(session, job, name):
    frame = read_result(session, job, name)
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))


def exported(session, job, name, **keys):
    """The sum of the exported rows that have these keys."""
    frame = table(session, job, name)
    for key in keys.keys() & set(frame):
        frame = frame if keys[key] is None else frame[frame[key] == keys[key]]
    return frame.iloc[:, -1].sum()


def draw_cell(data, session, job, quotient):
    family, context = find_family(quotient), session.context(job)
    ages, geography = list(family.ages(context)), context.geography
    return {
        "zone": data.draw(st.sampled_from(geography.zones[: geography.study_zones])),
        "sex": data.draw(st.sampled_from(family.sexes)),
        "age": data.draw(st.sampled_from(ages) | st.sampled_from(ages[:6] + ages[-3:])),
        "year": data.draw(st.sampled_from(list(family.years(context)))) if job.scenario else None,
    }


def explained(session, job, quotient, **cell):
    tree = ask(session, job, quotient, **cell).tree
    assert_sound(tree)
    return tree


@pytest.mark.parametrize("quotient", EXPORTED)
@sampled
@given(st.data())
@pytest.mark.slow
def test_a_tree_arrives_at_the_exported_value(rough, quotient, data):
    session, (reference, projected) = session_of(rough, None), EXPORTED[quotient]
    job = data.draw(st.sampled_from(JOBS + [job.partition for job in JOBS[:2] if reference]))
    cell = draw_cell(data, session, job, quotient)
    expected = exported(session, job, projected if job.scenario else reference, **cell)
    assert explained(session, job, quotient, **cell).value == expected


@pytest.mark.slow
@pytest.mark.parametrize(("quotient", "counted"), [("headship", "households"), ("activity", "labour_force")])
@sampled
@given(st.data())
def test_a_rate_leads_from_the_exported_population_to_its_exported_count(rough, quotient, counted, data):
    session, job = session_of(rough, None), data.draw(st.sampled_from(JOBS))
    cell = draw_cell(data, session, job, quotient)
    people, rate = exported(session, job, "population", **cell), explained(session, job, quotient, **cell).value
    assert people * rate == pytest.approx(exported(session, job, counted, **cell))


@pytest.mark.slow
@sampled
@given(st.data())
def test_survival_leads_to_the_exported_deaths(rough, data):
    session, job = session_of(rough, None), data.draw(st.sampled_from(JOBS))
    cell = draw_cell(data, session, job, "survival")
    tree = explained(session, job, "survival", **cell)
    assert tree.denominator * (1 - tree.value) == pytest.approx(exported(session, job, "deaths", **cell), abs=1e-9)


@sampled
@given(st.data())
@pytest.mark.slow
def test_emigration_arrives_at_the_exported_quotient_and_flow(rough, data):
    session, job = session_of(rough, None), data.draw(st.sampled_from(JOBS))
    cell, context = draw_cell(data, session, job, "emigration"), session.context(job)
    cell["destination"] = data.draw(st.sampled_from([None, *(z for z in context.geography.zones if z != cell["zone"])]))
    reference = explained(session, job.partition, "emigration", **cell | {"year": None})
    quotient = exported(session, job, "emigration_quotients", origin=cell["zone"], **cell)
    assert reference.value == pytest.approx(quotient, rel=1e-12)
    survivors = ask(session, job, "survival", **cell | {"destination": None}).tree.numerator
    flow = exported(session, job, "flows", origin=cell["zone"], **cell | {"age": cell["age"] + context.step})
    assert survivors * explained(session, job, "emigration", **cell).value == pytest.approx(flow, abs=1e-9)


@sampled
@given(st.data())
def test_net_migration_is_the_quotient_that_the_population_is_made_with(rough, data):
    session, job = session_of(rough, None), data.draw(st.sampled_from(JOBS))
    cell = draw_cell(data, session, job, "net_migration")
    tree = explained(session, job, "net_migration", **cell)
    if job.cycle == 2008 and (cell["year"] + 1 - job.cycle) % 5:
        older = cell | {"age": min(cell["age"] + 1, 99), "year": cell["year"] + 1}
        used = {node.label: node.value for _, node in explained(session, job, "population", **older).walk()}
        assert used[f"Net migration quotient at age {cell['age']}"] == tree.value


@pytest.mark.parametrize(
    ("quotient", "name"),
    [
        ("mortality", "projected_mortality"),
        ("fertility", "projected_fertility"),
        ("net_migration", "net_migration_quotients"),
        ("population", "population"),
    ],
)
@sampled
@given(st.data())
@pytest.mark.slow
def test_the_net_migration_model_arrives_at_the_exported_value(rough, quotient, name, data):
    session, job = session_of(rough, None), Job("valley", 2013, data.draw(st.sampled_from(list(PERIODS))))
    cell = draw_cell(data, session, job, quotient)
    assert explained(session, job, quotient, **cell).value == exported(session, job, name, **cell)


@pytest.fixture(scope="module")
def reference(shared, tmp_path_factory):
    return as_insee(shared / "reference", tmp_path_factory.mktemp("explained") / "reference")


@pytest.mark.parametrize(
    ("folder", "name", "quotient"),
    [
        ("agglo__2007", "mortality_quotients", "mortality"),
        ("agglo__2007", "emigration_quotients", "emigration"),
        ("agglo__2007__local", "immigrants", "immigrants"),
        ("agglo__2007__local", "population", "population"),
    ],
)
@pytest.mark.slow
def test_trees_arrive_at_the_results_of_insees_engine(shared, reference, tmp_path_factory, folder, name, quotient):
    home = tmp_path_factory.getbasetemp() / "explained-reference"
    zoning, cycle, *scenario = folder.split("__")
    compute(reference, zoning, int(cycle), "local", home)
    path = next((shared / "reference/expected" / folder).glob(f"{name}.csv*"))
    rows = pd.read_csv(path, dtype=dict.fromkeys(("zone", "origin", "destination"), str))
    for row in rows.rename(columns={"origin": "zone"}).sample(15, random_state=1).to_dict("records"):
        expected = row.pop(rows.columns[-1])
        tree = explained(session_of(reference, home), Job(zoning, int(cycle), *scenario), quotient, **row)
        assert tree.value == pytest.approx(expected, rel=1e-8, abs=1e-9)
