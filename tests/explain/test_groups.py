"""Several cells as one, and two cycles, against sums made from the input files."""

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.api.explain import asked, cycles_of
from omphale_dag.results.explain.explanation import explain
from tests.audit.support import communes, read
from tests.explain.support import assert_sound, find
from tests.support import cli, compute, result, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")


@pytest.fixture
def urban(computed_study):
    (computed_study / "territories").mkdir()
    (computed_study / "territories/valley.toml").write_text('[territories]\nurban = ["city", "suburbs"]\n')
    return computed_study


def ask(study, quotient, cycle, zone, age=None, sex=None, destination=None, scenario=None, year=None):
    cycles = cycles_of(study, None, cycle, scenario)
    question = asked(quotient, "valley", cycles, zone, age, sex, destination, scenario, year, 5)
    found = explain(open_session(study, None), question)
    assert_sound(found.tree)
    return found


def test_a_territory_pools_its_counts_and_leaves_out_its_inner_moves(urban):
    own, flows = communes(urban, "city", "suburbs"), read(urban, "data/flux_2008.csv")
    flows = flows[flows["ORIGINE"].isin(own) & flows["AGE"].between(25, 29)]
    tree = ask(urban, "emigration", 2008, "urban", "20-24", "both").tree
    assert tree.numerator == pytest.approx(flows["FLUX"][~flows["DESTINATION"].isin(own)].sum())
    assert tree.denominator == pytest.approx(flows["FLUX"].sum())
    assert tree.label.endswith("men and women aged 20 to 24, to the rest of France, from 2003 to 2008")
    to_coast = flows["FLUX"][flows["DESTINATION"].isin(communes(urban, "coast")) & (flows["SEXE"] == 1)].sum()
    assert ask(urban, "emigration", 2008, "urban", "20-24", 1, "coast").tree.numerator == pytest.approx(to_coast)
    assert ask(urban, "emigration", 2013, "hills", 20, 1).tree.label.endswith("from 2012 to 2013")


def test_france_and_a_projected_population(urban):
    deaths = read(urban, "data/deces.csv").query("2011 <= ANNEE <= 2015 and SEXE == 2 and AGE >= 90")
    assert ask(urban, "mortality", 2013, "france", "90-99", 2).tree.numerator == pytest.approx(
        deaths["DECES"].sum() / 5
    )
    people = result(urban, "population", "valley", 2013, "trend").query("zone in ['city', 'suburbs'] and year == 2030")
    found = ask(urban, "population", 2013, "urban", "all", "both", scenario="trend", year=2030)
    assert found.tree.value == pytest.approx(people["population"].sum())


def test_one_cell_is_the_same_alone_and_between_cycles(computed_template):
    before, after = (ask(computed_template, "fertility", cycle, "hills", 30).tree for cycle in (2008, 2013))
    options = "--zoning", "valley", "--zone", "hills", "--age", 30, "--cycle", 2013, "--cycle", 2008, "--json"
    found = cli("explain", computed_template, "fertility", *options).json
    assert found["value"] == pytest.approx(after.value - before.value)
    assert (found["since"], found["cycle"], found["beyond_noise"]) == (2008, 2013, False)
    assert {"data/pop_legale_2008.csv", "data/pop_legale_2013.csv"} <= {source["file"] for source in found["sources"]}


@pytest.mark.slow
def test_a_change_is_put_down_to_the_destination_that_made_it(study):
    """The census of 2013 is that of 2008, but five times as many go from the hills to the coast."""
    flows = read(study, "data/flux_2008.csv").assign(ANNEE=2013)
    from_hills = flows["ORIGINE"].isin(communes(study, "hills"))
    moved = from_hills & flows["DESTINATION"].isin(communes(study, "coast"))
    young = flows["AGE"].between(25, 34)
    present, added = flows["FLUX"][from_hills & young].sum(), 4 * flows["FLUX"][moved & young].sum()
    flows.assign(FLUX=flows["FLUX"] * (1 + 4 * moved)).to_csv(study / "data/flux_2013.csv", index=False)
    pd.DataFrame({"ANNEE": [2008, 2013], "PAS": 5}).to_csv(study / "data/cycles.csv", index=False)
    for path in study.glob("scenarios/*"):
        path.unlink()
    compute(study, "valley")
    found = ask(study, "emigration", [2008, 2013], "hills", "20-29", "both")
    assert found.subject["beyond_noise"] and added > 0
    assert find(found.tree, "From the numerator").value == pytest.approx(
        added * (1 / present + 1 / (present + added)) / 2
    )
    first = find(found.tree, "The same change").children[0]
    assert (first.label, first.value) == (
        "coast",
        pytest.approx(1.25 * added / (present + added) - added / 4 / present),
    )
    assert find(found.tree, "The same change").value == pytest.approx(found.tree.value)
    assert not ask(study, "emigration", [2008, 2013], "city", "20-29", "both").subject["beyond_noise"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quotient", "given", "said"),
    [
        ("emigration", {"cycle": [2008, 2013]}, "their spans are 5 and 1 years"),
        ("population", {"cycle": [2008, 2013]}, "own quotients only"),
        ("mortality", {"cycle": [2008, 2013, 2018]}, "two to compare"),
        ("mortality", {"cycle": [2003, 2013]}, "2003 is unknown"),
        ("mortality", {"age": "20-120"}, "no age 120"),
        ("mortality", {"age": "young"}, "no age 'young'"),
        ("mortality", {"zone": "hils"}, "Did you mean 'hills'"),
        ("emigration", {"zone": "urban", "destination": "cost"}, "Did you mean 'coast'"),
        ("mortality", {"scenario": "trend", "year": 2030}, "Leave --scenario out"),
        ("population", {"zone": "France", "scenario": "trend", "year": 2030}, "--zoning departements"),
        ("survival", {}, "one zone, sex and age at a time"),
    ],
)
def test_what_cannot_be_pooled_or_compared_is_refused(urban, quotient, given, said):
    question = {"zoning": "valley", "cycle": 2013, "zone": "hills", "age": "20-24", "sex": "both"} | given
    with pytest.raises(omphale_dag.InputError, match=said):
        omphale_dag.explain(urban, quotient, **question)


@pytest.mark.slow
def test_a_rule_on_a_territory_is_explained_under_its_name(urban):
    people = result(urban, "indicators", "valley", 2013, "trend").query("zone in ['city', 'suburbs'] and year == 2017")
    rule = {"component": "internal_migration", "method": "target", "zone": "urban"}
    aims = {
        "growth_rate": {"growth_rate": 0.008, "years": [2014, 2017]},
        "target": {"population": round(1.01 * people["population"].sum()), "target_year": 2017},
    }
    for name, keys in aims.items():
        write_scenario(urban, name, rule | keys, horizon=2018)
        compute(urban, "valley", 2013, name)
        whole, part = (ask(urban, name, 2013, zone, scenario=name, year=2017) for zone in ("Urban", "city"))
        assert (whole.subject["zone"], whole.tree) == ("urban", part.tree)
        assert whole.tree.value != 1
