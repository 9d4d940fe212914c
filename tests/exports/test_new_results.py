"""A stage and its table are all that a new result needs."""

import shutil

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.stage import stage
from omphale_dag.results.summary import summary
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from omphale_dag.study.schemas import AGE, YEAR, ZONE, Column, Table, amount
from tests.exports.support import figures, sheets
from tests.support import compute, result, write_scenario

JOB = Job("valley", 2008, "short")
WHERE = {"zoning": JOB.zoning, "cycle": JOB.cycle, "scenario": JOB.scenario}
PUPILS = Table(
    "pupils", "Pupils.", (YEAR, ZONE, AGE), (amount("pupils", "People", sheet="Aged 6 to 10."),), exported=True
)
QUANTILE = Column("quantile", "float64", "From 0 to 1")
BOUNDS = Table("bounds", "Bounds.", (YEAR, ZONE, QUANTILE), (amount("people", "People"),), exported=True)
CENSUS_PAGES = Table("pages", "Pages.", (ZONE,), (amount("people", "People"),), exported=True, large=True)


@stage("results", writes=[PUPILS, BOUNDS], per_scenario=True)
def pupils(population: Grid, census_population: Grid):
    """`bounds` has the reservoirs, and years past the horizon."""
    ages = population.select(age=range(6, 11))
    axes = {name: ages.axes[name] for name in ("year", "zone", "age")}
    rows = pd.MultiIndex.from_product([[2008, 2040], census_population.zones, [0.1, 0.9]]).to_frame(index=False)
    bounds = rows.set_axis(["year", "zone", "quantile"], axis=1).assign(people=lambda f: 100 * f["quantile"])
    return {
        "pupils": Grid(axes, {"pupils": ages.array.sum(axis=2)}),
        "bounds": bounds.astype({"year": "int16", "zone": "category"}),
    }


@stage("results", writes=[CENSUS_PAGES], on_demand=True)
def pages(census_population: Grid):
    return {"pages": (pd.DataFrame({"zone": [zone], "people": [1.0]}) for zone in census_population.zones)}


@pytest.fixture(scope="module")
def extended(template, tmp_path_factory):
    """A computed study, under a graph with the two stages."""
    study = shutil.copytree(template, tmp_path_factory.mktemp("new_results") / "study")
    write_scenario(study, "short", horizon=2012)
    with pytest.MonkeyPatch.context() as patch:
        for new in (pupils, pages):
            patch.setitem(new.__dict__, "code_version", "test")
        graph = Graph([*GRAPH.stages, pupils, pages])
        for module in ("common", "export"):
            patch.setattr(f"omphale_dag.api.{module}.GRAPH", graph)
        compute(study, **WHERE)
        yield study


def expected_pupils(study):
    people = result(study, "population", **WHERE)
    return people[people["age"].between(6, 10)].groupby("year")["population"].sum()


def test_it_is_read_and_exported_without_reservoirs_or_years_past_the_horizon(extended, tmp_path):
    found, bounds = (omphale_dag.table(extended, name, **WHERE) for name in ("pupils", "bounds"))
    assert (list(found), list(bounds)) == (["zone", "age", "year", "pupils"], ["zone", "year", "quantile", "people"])
    assert found.groupby("year")["pupils"].sum().to_dict() == pytest.approx(expected_pupils(extended).to_dict())
    assert (found["year"].max(), set(bounds["year"]), set(bounds["zone"])) == (2012, {2008}, set(found["zone"]))
    assert {"pupils", "bounds", "pages"} - set(omphale_dag.export(extended, tmp_path, **WHERE)["table"]) == {"pages"}
    (path,) = omphale_dag.export(extended, tmp_path, table="pages", **WHERE)["path"]
    assert path.endswith("valley__2008/pages.csv")
    assert sorted(pd.read_csv(path, dtype=str)["zone"]) == sorted(set(found["zone"]))


def test_its_summary_sums_only_what_adds_up(extended):
    session = open_session(extended, None)
    found = {(f.table, f.when): f for f in summary(session, pupils, JOB, session.manifest(pupils, JOB)).figures}
    assert found["pupils", "2012"].total == pytest.approx(expected_pupils(extended)[2012])
    quantiles = found["bounds", "2008"]
    assert (quantiles.total, quantiles.lowest, quantiles.highest) == (None, 10, 90)


def test_it_has_a_sheet_in_the_workbook(extended, tmp_path):
    (path,) = omphale_dag.export(extended, tmp_path, format="xlsx", **WHERE)["path"]
    whole = figures(sheets(path)["Pupils"]).set_index("Zone").loc["All zones"]
    assert whole.tolist() == expected_pupils(extended).round().tolist()


def test_a_sheet_that_would_not_add_up_is_refused():
    with pytest.raises(ValueError, match="must add up"):
        Table("bounds", "Bounds.", BOUNDS.keys, PUPILS.values)


def test_no_stage_reads_from_one_that_is_on_demand():
    reader = stage("results", writes=[], per_scenario=True)(lambda backtest: {})
    with pytest.raises(ValueError, match="no stage writes"):
        Graph([*GRAPH.stages, reader])
