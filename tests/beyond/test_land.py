"""The land that building takes, and budgets of it, judged on the final tables."""

import shutil

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.model.housing.land import Budget, Land, allowances
from tests.beyond.test_housing import CITY, SHARES, run, wide
from tests.support import cli, compute, write_scenario

URBAN = ["city", "suburbs"]
LAND = {"infill": 0.4, "density": 20}
KEYS = {"extends": "central", "horizon": 2022, "dwellings": SHARES, "land": LAND}
UNSIZED = {"component": "internal_migration", "method": "programme", "zone": "city", "years": [2016, 2020]}
BUDGET = UNSIZED | {"hectares": 90, "at_most": True}
HALF = UNSIZED | {"share": 0.5, "reference_years": [2009, 2012], "at_most": True}


def hectares(found):
    return wide(found, "land", "hectares")


def built(found):
    return wide(found, "housing_needs", "total")


def write_land_take(study, last=2014):
    """Each commune took 10 hectares in 2009, 11 in 2010, and so on."""
    communes = pd.read_csv(study / "data/commune.csv", dtype=str)["ID_COMMUNE"]
    rows = [(year, code, year - 1999) for year in range(2009, last + 1) for code in communes]
    frame = pd.DataFrame(rows, columns=["ANNEE", "COMMUNE", "HECTARES"])
    frame.to_csv(study / "data/consommation_espaces.csv", index=False)


@pytest.fixture(scope="module")
def urban(computed_template, tmp_path_factory):
    study = shutil.copytree(computed_template, tmp_path_factory.mktemp("land") / "study")
    (study / "territories").mkdir()
    (study / "territories/valley.toml").write_text('[territories]\n"Urban area" = ["city", "suburbs"]\n')
    return study


@pytest.fixture(scope="module")
def usual(urban):
    return run(urban, **KEYS)


def test_hectares_worked_by_hand():
    """500 dwellings, 40 % of them infill, at 20 a hectare take 15. A need of -100 takes none. The last is observed."""
    given = {"infill": 0.4, "density": 20, "business": 3, "facilities": 0.5, "observed": [np.nan, np.nan, 7]}
    land = Land(2021, **{name: np.broadcast_to(value, 3)[:, None] for name, value in given.items()})
    assert land.hectares(np.array([[500.0], [-100], [500]])).ravel().tolist() == pytest.approx([18.5, 3.5, 7])
    budget = Budget(30, (2020, 2021, 2022, 2023), {2020: 9}, land)
    assert budget.year_spent(np.array([18.5, 3.5, 7])) == 2022  # 9, 27.5, 31
    assert budget.year_spent(np.array([1, 2, 3])) is None


@pytest.mark.parametrize(
    ("total", "parts"), [(36, [9, 9, 9, 9]), (60, [19, 10, 19, 12]), (80, [32, 12, 22, 14]), (0, [0, 0, 0, 0])]
)
def test_a_budget_spread_by_hand(total, parts):
    assert allowances(np.array([30.0, 10, 20, 12]), total).tolist() == pytest.approx(parts)


def test_the_smallest_place_gives_the_rates_and_a_territorys_hectares_are_shared(urban):
    zones = {
        "Urban area": {"density": 30, "business": 6, "facilities": {2015: 2, 2018: 1}},
        "city": {"density": {2013: 40, 2021: 60}, "business": 4},
        "hills": {"infill": 0},
    }
    found = run(urban, **KEYS | {"land": LAND | {"zones": zones}})
    people, needs = wide(found, "population").loc[2013, URBAN], built(found).loc[2017]
    assert needs.min() > 0
    assert hectares(found).loc[2017].to_dict() == pytest.approx(
        {
            "city": needs["city"] * 0.6 / 50 + 4 + 2 * people["city"] / people.sum(),
            "suburbs": needs["suburbs"] * 0.6 / 30 + 2 + 2 * people["suburbs"] / people.sum(),
            "hills": needs["hills"] / 20,
            "coast": needs["coast"] * 0.6 / 20,
        }
    )


def test_a_tight_budget_is_spread_equally_and_costs_people(urban, usual):
    """90 hectares in five years are 18 a year, of which 3 go to business: 15 × 20 / 0.6 = 500 dwellings."""
    found = run(urban, BUDGET, **KEYS | {"land": LAND | {"zones": {"city": {"business": 3}}}})
    assert built(usual).loc[2016:2020, "city"].min() > 500
    assert built(found).loc[2016:2020, "city"].tolist() == pytest.approx([500] * 5, abs=1e-2)
    assert wide(found, "population").loc[2021, "city"] < wide(usual, "population").loc[2021, "city"] - 1000
    rows = found.table("yearly_targets").query("measure == 'hectares'")
    assert rows["wanted"].tolist() == pytest.approx([18] * 5)


def test_a_budget_counts_the_whole_period(urban, usual):
    needed = hectares(usual).loc[2016:2020, "city"]
    assert needed.max() > needed.mean() + 0.1
    enough = run(urban, BUDGET | {"hectares": needed.sum() + 0.01}, **KEYS)
    pd.testing.assert_frame_equal(wide(enough, "population"), wide(usual, "population"))
    short = run(urban, BUDGET | {"hectares": needed.sum() - 0.1}, **KEYS)
    taken = hectares(short).loc[2016:2020, "city"]
    assert taken.sum() == pytest.approx(needed.sum() - 0.1, abs=0.05)
    assert (taken <= needed + 1e-4).all()


def test_a_budget_that_covers_a_programme_changes_nothing(urban, usual):
    """The programme takes far more than the trend in its two years, and all the budget's surplus."""
    plh = UNSIZED | {"years": [2019, 2020], "dwellings_per_year": round(1.5 * built(usual).loc[2019, "city"])}
    alone = run(urban, plh, **KEYS)
    both = run(urban, plh, BUDGET | {"hectares": hectares(alone).loc[2016:2020, "city"].sum() + 1}, **KEYS)
    pd.testing.assert_frame_equal(wide(both, "population"), wide(alone, "population"))


def test_a_departement_gives_its_zones_their_rates(urban):
    found = run(urban, **KEYS | {"land": LAND | {"zones": {"34": {"density": 40}, "city": {"density": 60}}}})
    per_dwelling = (hectares(found) / built(found)).loc[2017]
    assert per_dwelling[["city", "coast"]].tolist() == pytest.approx([0.6 / 60, 0.6 / 40])


@pytest.mark.parametrize("bound", [{}, {"at_least": True}])
def test_a_budget_can_be_built_in_full(urban, bound):
    found = run(urban, UNSIZED | {"zone": "Urban area", "hectares": 900} | bound, **KEYS)
    assert hectares(found).loc[2016:2020, URBAN].sum().sum() == pytest.approx(900, abs=1e-3)


def test_with_no_land_a_place_builds_nothing_and_loses_no_more_than_that(urban):
    found = run(urban, BUDGET | {"hectares": 0}, **KEYS)
    assert built(found).loc[2016:2020, "city"].tolist() == pytest.approx([0] * 5, abs=1e-2)


def test_observed_years_count_against_a_share_of_the_past(computed_study):
    """The city's two communes took 2 × (10 + 11 + 12 + 13) = 92. Of 138, 2012 to 2014 took 84, which leaves 3 × 18."""
    write_land_take(computed_study)
    found = run(computed_study, HALF | {"share": 1.5, "years": [2012, 2017]}, **KEYS)
    assert len(CITY) == 2
    assert hectares(found).loc[2013:2017, "city"].tolist() == pytest.approx([28, 30, 18, 18, 18], abs=1e-3)


def test_an_unknown_year_before_the_cycle_takes_its_part_and_says_so(computed_study):
    write_scenario(computed_study, "zan", BUDGET | {"years": [2011, 2015]}, **KEYS | {"cycles": [2013]})
    compute(computed_study, "valley", 2013, "zan")
    asked = ["--zoning", "valley", "--cycle", 2013, "--scenario", "zan"]
    said = cli("run", computed_study, *asked)
    assert "does not give 2011, 2012" in said.out + said.err
    tree = cli("explain", computed_study, "land", *asked, "--zone", "city", "--year", 2014, "--json")
    assert tree.json["value"] == pytest.approx(18, abs=1e-3)
    assert cli("explain", computed_study, "programme", *asked, "--zone", "city", "--year", 2014).code == 0


@pytest.mark.parametrize(
    ("rules", "land", "message"),
    [
        ([BUDGET], None, "nothing says how much land"),
        ([], {"infill": 0.4}, "has no `density`"),
        ([], LAND | {"infill": 40}, "from 0 to 1"),
        ([], LAND | {"business": 3}, "names no zone"),
        ([], LAND | {"zones": {"town": {"density": 9}}}, "'town' is unknown"),
        ([], LAND | {"zones": {"Urban area": {"business": 3}, "city": {"business": 4}}}, "does not add up"),
        ([BUDGET], LAND | {"zones": {"city": {"business": 20}}}, "take 100.0 hectares, and its budget is 90.0"),
        ([BUDGET | {"years": None}], LAND, "needs `years`"),
        ([BUDGET | {"years": [2016, 2022]}], LAND, "Set `horizon` to 2023"),
        ([BUDGET | {"dwellings_per_year": 5}], LAND, "one of them"),
        ([BUDGET | {"reference_years": [2009, 2012]}], LAND, "go together"),
        ([HALF], LAND, "lacks some or all of its communes in 2009"),
    ],
)
def test_faults(urban, rules, land, message):
    with pytest.raises(omphale_dag.InputError, match=message):
        run(urban, *rules, **KEYS | {"land": land})
