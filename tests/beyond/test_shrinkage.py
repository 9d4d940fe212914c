from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks import small_zones
from omphale_dag.api.common import open_session
from omphale_dag.model.quotients import shrinkage
from omphale_dag.model.quotients.emigration import emigration_quotients
from omphale_dag.model.quotients.flows import sum_flows
from omphale_dag.store.records import Job
from tests.support import compute, result, write_scenario

QUOTIENTS = ("mortality_quotients", "fertility_quotients", "birth_child_ratios")
PAIR = ["origin", "destination"]


def tables(study, cycle, zoning="valley"):
    """Readers of the standard tables and of the shrunk ones."""
    write_scenario(study, "x", shrink=True, horizon=2024)
    compute(study, zoning, cycle, "x")
    session = open_session(study, None)
    return (partial(session.table, Job(zoning, cycle, scenario)) for scenario in (None, "x"))


def movers(quotients, flows, step):
    """The people that quotients move, by pair of zones."""
    present = flows.assign(age=flows["age"] - step).groupby(["origin", "sex", "age"], as_index=False)["flow"].sum()
    rows = quotients.merge(present)
    return (rows["quotient"] * rows["flow"]).groupby([rows[end].astype(str) for end in PAIR]).sum()


@pytest.mark.parametrize("step", [1, 5])
def test_every_zone_keeps_its_deaths_its_births_and_each_of_its_flows(tmp_path, step):
    rng = np.random.default_rng(7)
    truth = small_zones.make_truth(rng, step, departements=1)
    people = small_zones.take_census(rng, truth)
    small_zones.write_study(tmp_path, rng, truth, people, weight=4)
    standard, shrunk = tables(tmp_path, 2013, "zones")
    deaths, births = (pd.read_csv(tmp_path / f"data/{name}.csv") for name in ("deces", "naissances"))
    born = births.groupby(["COMMUNE", "SEXE"])["NAISSANCES"].sum().to_numpy().reshape(-1, 2, 1) / 5
    dying = (shrunk("mortality_quotients").array * np.concatenate([born, people], axis=-1)).sum(axis=(1, 2))
    assert dying[:-1] == pytest.approx(deaths.groupby("COMMUNE")["DECES"].sum().to_numpy()[:-1] / 5)
    bearing = (shrunk("fertility_quotients").array * people[:, 1, 14:50]).sum(axis=1)
    assert bearing[:-1] == pytest.approx(born.sum(axis=(1, 2))[:-1])
    flux = pd.read_csv(tmp_path / "data/flux.csv", dtype={"ORIGINE": str, "DESTINATION": str})
    observed = flux.query("ORIGINE != DESTINATION").groupby(["ORIGINE", "DESTINATION"])["FLUX"].sum()
    moving = movers(shrunk("emigration_quotients"), standard("zone_flows"), step)
    assert moving.to_dict() == pytest.approx(observed.to_dict())
    for name in QUOTIENTS:  # the last zone is alone in its département
        assert np.array_equal(shrunk(name).array[-1], standard(name).array[-1])
        assert not np.allclose(shrunk(name).array[0], standard(name).array[0])


@pytest.mark.parametrize("step", [1, 5])
def test_small_zones_come_closer_to_the_truth_and_large_ones_barely_move(step):
    def read(study, scenario):
        return result(study, "population", "zones", 2013, scenario)

    errors = small_zones.trial(0, step, weight=4, departements=1, read=read)["five-year groups"]
    assert errors.loc[[2_000, 5_000], "shrunk"].mean() < 0.7 * errors.loc[[2_000, 5_000], "standard"].mean()
    assert (
        errors.loc[[10_000, 20_000, 50_000], "shrunk"].mean() < errors.loc[[10_000, 20_000, 50_000], "standard"].mean()
    )
    assert errors.loc[500_000, "moved"] < 1


@pytest.mark.parametrize("cycle", [2008, 2013])
def test_other_scenarios_reservoirs_and_departements_are_as_without_it(computed_study, cycle):
    study = computed_study
    before = result(study, "population", "valley", cycle, "central")
    write_scenario(study, "shrunk", extends="central", shrink=True)
    write_scenario(study, "unshrunk", extends="shrunk", shrink=False)
    after = result(study, "population", "valley", cycle, "shrunk")
    totals = [frame.query("year == 2033").groupby("zone")["population"].sum() for frame in (before, after)]
    assert 0 < (totals[1] / totals[0] - 1).abs().max() < 0.005  # these zones are large
    assert result(study, "population", "valley", cycle, "unshrunk").equals(before)
    assert result(study, "population", "valley", cycle, "central").equals(before)
    wanted, found = (result(study, "population", "departements", cycle, name) for name in ("central", "shrunk"))
    assert found.equals(wanted)
    standard, shrunk = tables(study, cycle)
    for name in QUOTIENTS:
        assert np.array_equal(shrunk(name).array[4:], standard(name).array[4:])
    moving, observed = (
        movers(t("emigration_quotients"), standard("zone_flows"), 5 if cycle == 2008 else 1) for t in (shrunk, standard)
    )
    assert moving.to_dict() == pytest.approx(observed.to_dict())


@pytest.mark.parametrize("cycle", [2008, 2013])
def test_an_empty_zone_and_one_with_no_birth_keep_their_standard_quotients(study, cycle):
    zoning = pd.read_csv(study / "zonings/valley.csv", dtype=str)
    zoning.loc[zoning["COMMUNE"] == "34012", "ZONE"] = "quiet"
    zoning.loc[len(zoning)] = "34099", "empty"
    zoning.to_csv(study / "zonings/valley.csv", index=False)
    with (study / "data/commune.csv").open("a") as file:
        file.write("34099,34,00,Nobody\n")
    for path in (study / "data/deces.csv", study / "data/naissances.csv"):
        pd.read_csv(path, dtype=str).query("COMMUNE != '34012'").to_csv(path, index=False)
    standard, shrunk = tables(study, cycle)
    for name in QUOTIENTS:
        kept = ["empty"] if name == "mortality_quotients" else ["empty", "quiet"]
        assert np.array_equal(*(t(name).select(zone=kept).array for t in (shrunk, standard)))
    assert shrunk("anomalies").query("kind == 'mortality_level_raised'")["zone"].tolist() == ["quiet"]
    assert not shrunk("population").select(zone=["empty"]).array.any()


def test_the_variance_and_the_sampling_weight_are_recovered():
    rng = np.random.default_rng(3)
    expected = rng.uniform(5, 300, (3000, 2))
    observed = rng.poisson(expected * rng.gamma([100, 4], [0.01, 0.25], expected.shape))
    assert shrinkage.prior_variance(observed, expected) == pytest.approx([0.01, 0.25], rel=0.15)
    rare = np.full(50_000, 0.3)
    assert [shrinkage.sampling_weight(w * rng.poisson(rare / w), rare) for w in (1, 5)] == pytest.approx(
        [1, 5], rel=0.05
    )


def test_beyond_the_limit_the_least_flows_stay_as_observed(monkeypatch):
    rows = [(zone, zone, age, 900) for zone in range(3) for age in (20, 30)]
    rows += [(0, 1, 20, 30), (0, 2, 30, 10), (1, 0, 30, 60), (1, 2, 20, 50), (2, 0, 20, 40)]
    origin, destination, age, count = np.array(rows).T
    flows = sum_flows(origin, destination, np.ones_like(age), age, count, 3)
    raw = emigration_quotients(flows, 1, 3)
    monkeypatch.setattr(shrinkage, "MOST_FLOWS", 4)
    shrunk, left = shrinkage.shrink_emigration(flows, raw, 1, np.zeros(3, dtype=int))
    assert left.tolist() == pytest.approx([0.25, 0, 0])
    assert shrunk.values[(shrunk.origin == 0) & (shrunk.destination == 2)].tolist() == [10 / 910]
    assert shrunk.age[(shrunk.origin == 0) & (shrunk.destination == 1)].tolist() == [19, 29]
