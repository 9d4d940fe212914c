import numpy as np
import pytest

import omphale_dag
from omphale_dag.errors import InputError
from omphale_dag.model.projection.published import Published, fit_published
from tests.support import cli, compute, result, write_scenario

FIT = {"component": "population", "method": "calibrate_published", "edition": "own"}
KEYS = {"extends": "trend", "horizon": 2030, "cycles": [2013]}
TOTALS = "EDITION,ANNEE,DEPARTEMENT,POPULATION\n"


def test_factors_go_in_straight_lines_between_the_published_years_and_then_stay():
    people, years = np.ones((7, 2, 100)), np.arange(2000, 2007)
    published = Published({2002: 220, 2004: 260}, {2004: (np.array([0, 50]), np.array([3.0, 1.0]))})
    fitted = fit_published(people, years, published)
    assert fitted.sum(axis=(1, 2)) == pytest.approx([200, 210, 220, 240, 260, 260, 260])
    young = fitted[..., :50].sum(axis=(1, 2)) / fitted.sum(axis=(1, 2))
    assert young == pytest.approx([0.5, 0.5625, 0.625, 0.6875, 0.75, 0.75, 0.75])
    rebased = fit_published(people, years, published, settled=2002)
    assert rebased.sum(axis=(1, 2))[:5] == pytest.approx([200, 200, 200, 200 * 240 / 220, 200 * 260 / 220])
    assert rebased[2:5, :, :50].sum(axis=(1, 2)) / rebased[2:5].sum(axis=(1, 2)) == pytest.approx([0.5, 0.625, 0.75])


@pytest.fixture
def fitted(computed_study):
    """The edition has Hérault alone, a tenth above the projection in 2030, when half its people are under 60."""
    total = totals(computed_study, "departements", "trend").loc[2030, "34"] * 1.1
    (computed_study / "data/projection_publiee.csv").write_text(f"{TOTALS}own,2030,34,{total}\nother,2030,01,5\n")
    ages = "EDITION,ANNEE,DEPARTEMENT,AGE,POPULATION\nown,2030,34,0,7\nown,2030,34,60,7\n"
    (computed_study / "data/ages_publies.csv").write_text(ages)
    write_scenario(computed_study, "fit", FIT, **KEYS)
    return computed_study


def totals(study, zoning, scenario):
    return result(study, "population", zoning, 2013, scenario).groupby(["year", "zone"])["population"].sum().unstack()


def test_local_zones_add_up_to_the_edition_and_the_departements_that_it_lacks_are_left(fitted):
    plain = totals(fitted, "departements", "trend")
    people = result(fitted, "population", "valley", 2013, "fit").query("year == 2030")
    assert people.groupby(people["age"] < 60)["population"].sum().tolist() == pytest.approx(
        [0.55 * plain.loc[2030, "34"]] * 2
    )
    assert totals(fitted, "departements", "fit")["01"].tolist() == pytest.approx(plain.loc[:2030, "01"].tolist())
    with pytest.warns(omphale_dag.StudyWarning) as warned:
        omphale_dag.project(fitted, "fit", zoning="valley").table("population")
    assert any("own lacks the département 01, 75, 971" in str(warning.message) for warning in warned)
    cell = "--zoning", "departements", "--cycle", 2013, "--scenario", "fit", "--zone", "34", "--sex", 1, "--age", 70
    assert "The total of own" in cli("explain", fitted, "population", *cell, "--year", 2030).out


def test_a_variant_keeps_its_difference(fitted):
    more = {"component": "fertility", "method": "tfr_gain", "gain": 0.3, "target_year": 2015}
    write_scenario(fitted, "more", more, extends="fit", variant_of="fit")
    tables = {
        (name, table): omphale_dag.project(fitted, name, zoning="departements").table(table).query("zone == '34'")
        for name in ("fit", "more")
        for table in ("population", "population_uncalibrated")
    }
    final, own = (
        (tables["more", table]["population"] / tables["fit", table]["population"]).to_numpy()
        for table in ("population", "population_uncalibrated")
    )
    assert final == pytest.approx(own) and own.max() > 1.1


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([FIT | {"edition": "onw"}], "the edition 'onw' is unknown"),
        ([FIT | {"edition": "other"}], "not thousands"),
        (
            [FIT, {"component": "internal_migration", "method": "target", "zone": "01", "population": 6e5}],
            "aims at a département",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(fitted, rules, words):
    write_scenario(fitted, "fit", rules[0], *(rule | {"target_year": 2025} for rule in rules[1:]), **KEYS)
    with pytest.raises(InputError, match=words):
        compute(fitted, "departements", 2013, "fit")


@pytest.mark.parametrize("zone", ["34", "01"])
def test_a_target_that_the_fit_would_undo_is_refused_on_any_zoning(fitted, zone):
    target = {"component": "internal_migration", "method": "target", "population": 1.2e6, "target_year": 2025}
    with pytest.raises(InputError, match="aims at a département"):
        omphale_dag.project(fitted, KEYS | {"rule": [FIT, target | {"zone": zone}]}, zoning="valley")


def test_departements_that_a_zone_straddles_are_said_to_be_fitted_together(fitted):
    with (fitted / "zonings/valley.csv").open("a") as zoning:
        zoning.write("01001,hills\n01002,ain\n")
    with pytest.warns(omphale_dag.StudyWarning) as warned:
        omphale_dag.project(fitted, "fit", zoning="valley")
    assert any("straddle the départements 01, 34, which add up" in str(warning.message) for warning in warned)
