"""A place gets the same answer however it is named, and a scenario serves every zoning that has its names."""

import pytest

import omphale_dag
from tests.combinations.study import Study
from tests.support import write_scenario

ALL_OF_34 = ["city", "suburbs", "coast", "hills"]
MOVES = {"component": "internal_migration"}
CALIBRATED = {"component": "population", "method": "calibrate_national", "hypothesis": "nation"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = Study(tmp_path_factory.mktemp("places")).folder
    with (folder / "territories/valley.toml").open("a", encoding="utf-8") as file:
        file.write(f"\nHerault = {ALL_OF_34}\n")
    return folder


def people(study, *rules, zoning="valley", **keys):
    found = omphale_dag.project(study, {"horizon": 2020, "rule": list(rules), **keys}, zoning=zoning, cycle=2013)
    return found.table("indicators").query("year == 2020").set_index("zone")["population"]


@pytest.mark.parametrize(
    ("rule", "key"),
    [
        (MOVES | {"method": "affine", "scale": 1.2}, "destination"),
        (MOVES | {"method": "target", "growth_rate": 1.5}, "zone"),
        ({"component": "fertility", "method": "tfr_gain", "gain": 0.5, "target_year": 2015}, "zone"),
    ],
)
def test_zones_that_cover_a_departement_count_as_its_code(study, rule, key):
    by_code = people(study, CALIBRATED, rule | {key: "34"})
    assert by_code.sum() > people(study, CALIBRATED).sum() + 5000
    for name in ("Herault", ALL_OF_34):
        assert people(study, CALIBRATED, rule | {key: name}).tolist() == pytest.approx(by_code.tolist(), rel=1e-9)


def test_a_name_may_be_a_zone_in_one_zoning_and_a_territory_in_another(study):
    communes = (study / "zonings/valley.csv").read_text().replace("city", "urban").replace("suburbs", "urban")
    (study / "zonings/coarse.csv").write_text(communes)
    size = round(1.03 * people(study, zoning="coarse")["urban"])
    write_scenario(
        study,
        "both",
        MOVES | {"method": "target", "zone": "urban", "population": size, "target_year": 2020},
        horizon=2020,
    )
    for zoning, zones in (("coarse", ["urban"]), ("valley", ["city", "suburbs"])):
        assert people(study, extends="both", zoning=zoning)[zones].sum() == pytest.approx(size, abs=0.1)


def test_more_births_make_no_households_until_the_children_grow_up(study):
    def households(*rules):
        found = omphale_dag.project(study, {"horizon": 2026, "rule": list(rules)}, zoning="valley", cycle=2013)
        return found.table("households").groupby("year")["households"].sum()

    births = {"component": "fertility", "method": "tfr_gain", "gain": 0.5, "target_year": 2015}
    for place in ({}, {"zone": "city"}):
        size = {"component": "headship", "method": "household_size", "yearly_change": -0.3, **place}
        assert households(size, births).tolist() == pytest.approx(households(size).tolist(), rel=1e-9)
