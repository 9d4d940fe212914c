"""The annex for the State's review, and the gap to a published projection."""

import pytest

from omphale_dag.results.report.content import describe
from omphale_dag.results.report.published import split_gap
from tests.report.support import section, subject, words
from tests.support import result, write_scenario

GROW = {"component": "internal_migration", "method": "target", "zone": "city", "growth_rate": 2.0}


def test_the_gap_is_split_into_the_start_the_nation_the_targets_and_the_rest(computed_study):
    """The edition starts 1 % under ours in Hérault, then grows by 5 % there and not at all in the nation."""
    keys = {"extends": "central", "horizon": 2020, "cycles": [2013]}
    write_scenario(computed_study, "free", **keys)
    write_scenario(computed_study, "aim", GROW | {"newcomers_from": "rest_of_france"}, **keys)
    ours = result(computed_study, "indicators", "departements", 2013, "free").pivot(
        index="zone", columns="year", values="population"
    )
    first, nation = ours.loc["34", 2013], ours[2020].sum() / ours[2013].sum()
    start = ours[2013].where(ours.index != "34", 0.99 * first)
    end = start * (start.sum() - 1.05 * start["34"]) / (start.sum() - start["34"])
    end["34"] = 1.05 * start["34"]
    rows = [f"omphale2022,{y},{code},{n}\n" for y, own in ((2013, start), (2020, end)) for code, n in own.items()]
    (computed_study / "data/projection_publiee.csv").write_text(
        "EDITION,ANNEE,DEPARTEMENT,POPULATION\n" + "".join(rows)
    )

    own = subject(computed_study, "aim", zones=["city"])
    gap = split_gap(own, own.outside.published("city"), 2020)
    reached = result(computed_study, "indicators", "valley", 2013, "aim").query("year == 2020")["population"].sum()
    free = ours.loc["34", 2020]
    assert gap.ours == pytest.approx(reached)
    assert gap.causes == pytest.approx(
        {
            "start": 0.01 * first * 1.05,
            "nation": first * 1.05 * (nation - 1),
            "imposed": reached - free,
            "local": free - first * 1.05 * nation,
        },
        abs=1,
    )
    text = words(section(describe(own), "review"))
    assert f"The scenario's targets and programmes {reached - free:+,.0f}" in text
    rate = "growth of +2% a year from 1 January 2013 to 1 January 2020"
    assert f"Imposed hypothesis: {rate} (city). This is the choice of" in text


@pytest.mark.parametrize("first", [2010, 2014])
def test_the_gap_starts_from_an_observed_year_whatever_years_were_published(computed_study, first):
    """A straight line from 2010 to 2020 has 1,030,000 in 2013."""
    write_scenario(computed_study, "free", extends="central", horizon=2020, cycles=[2013])
    rows = f"omphale2022,{first},34,1000000\nomphale2022,2020,34,1100000\n"
    (computed_study / "data/projection_publiee.csv").write_text(f"EDITION,ANNEE,DEPARTEMENT,POPULATION\n{rows}")
    own = subject(computed_study, "free", zones=["city"])
    census = result(computed_study, "indicators", "valley", 2013, "free").query("year == 2013")["population"].sum()
    causes = split_gap(own, own.outside.published("city"), 2020).causes
    if first < 2013:
        assert causes["start"] == pytest.approx((census - 1_030_000) * 110 / 103)
    else:
        assert causes == {}


def test_the_annex_says_what_the_study_cannot_tell(computed_study):
    write_scenario(computed_study, "own", horizon=2016, cycles=[2013])
    text = words(section(describe(subject(computed_study, "own")), "review"))
    assert "The study cannot tell how this scenario would have fared here" in text
    assert "No interval was computed" in text and "The result is not fitted to a wider projection" in text
    assert "Births Supplied with the study no estimate declared" in text and "INSEE, " not in text
