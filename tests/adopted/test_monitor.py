"""The bilan of the committed plan, against figures worked by hand from its CSV tables."""

import json

import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.importer.registers import BIRTHS
from omphale_dag.importer.spreading import _how_spread
from omphale_dag.results.adopted.adoption import Adoption
from omphale_dag.results.adopted.bilan import Bilan
from omphale_dag.results.adopted.lacks import lacks
from omphale_dag.results.adopted.monitoring import Monitoring
from omphale_dag.results.report.document import Table
from omphale_dag.study.provenance import Provenance
from tests.adopted.support import FORMAT_1, frozen
from tests.support import cli

CODES = [f"340{number:02}" for number in range(1, 13)]
CENSUS = frozen(FORMAT_1, "communes").set_index("commune")["population"]
CITY, URBAN = CODES[:2], CODES[:5]


def give(study, file, years, **columns):
    """Each column is one figure for all communes, or one for each."""
    rows = pd.concat(pd.DataFrame({"ANNEE": year, "COMMUNE": CODES, **columns}) for year in years)
    rows.to_csv(study / f"data/{file}.csv", index=False)


def monitored(study, lang="en"):
    return Monitoring(open_session(study, None), Adoption(study, "plan"), None, lang)


def planned(table, column, zones, years):
    return frozen(FORMAT_1, table).query("zone in @zones and year in @years")[column].sum()


def row(table, place, **keys):
    found = table[(table["place"] == place) & (table[list(keys)] == pd.Series(keys)).all(axis=1)]
    assert len(found) == 1
    return found.iloc[0]


def observe(study):
    give(study, "historique_2016", [2016], POPULATION=CENSUS.to_numpy() + 1000)
    give(study, "naissances", range(2012, 2017), SEXE=1, AGE=30, NAISSANCES=1200)
    give(study, "deces", range(2012, 2017), SEXE=1, AGE=80, DECES=900)
    give(study, "logements", [2016], PRINCIPALES=40_000, SECONDAIRES=4000, VACANTS=6000)
    give(study, "mises_en_chantier", range(2013, 2017), COMMENCES=300)
    give(study, "consommation_espaces", range(2011, 2016), HECTARES=10)


def test_every_figure_is_that_worked_by_hand(bare):
    observe(bare)
    found, zones = monitored(bare), ["city", "suburbs"]
    people, aim = CENSUS[URBAN].sum() + 5000, planned("indicators", "population", zones, [2016])
    households = planned("dwellings", "households", zones, [2016])
    for measure, year, adopted, observed in (
        ("population", 2016, aim, people),
        ("births", 2013, planned("balance", "births", zones, [2013]), 6000),
        ("deaths", 2016, planned("balance", "all_deaths", zones, [2016]), 4500),
        ("households", 2016, households, 200_000),
        ("household_size", 2016, aim / households, people / 200_000),
        ("vacancy", 2016, 0.07, 0.12),
        ("dwellings_started", 2016, planned("housing_needs", "total", zones, [2014, 2015, 2016]), 3 * 1500),
        ("hectares", 2015, planned("land", "hectares", zones, [2013, 2014, 2015]), 3 * 50),
    ):
        own = row(found.indicators, "Urban area", measure=measure, year=year)
        assert [own["adopted"], own["observed"], own["gap"]] == pytest.approx([adopted, observed, observed - adopted])
    assert found.indicators["year"].min() == 2013
    assert set(found.indicators.query("measure == 'population'")["year"]) == {2016}
    assert row(found.indicators, "all", measure="population")["observed"] == pytest.approx(CENSUS[:8].sum() + 8000)
    assert "hills" not in set(found.indicators["place"])
    objectives = [row(found.indicators, own, measure="dwellings_started", year=2015)["adopted"] for own in CITY]
    assert objectives == pytest.approx(
        list(planned("housing_needs", "total", ["city"], [2014, 2015]) * CENSUS[CITY] / CENSUS[CITY].sum())
    )

    gap, years = row(found.gaps, "Urban area", year=2016), [2013, 2014, 2015]  # not the births of 2016
    moves = planned("balance", "internal_arrivals", zones, years) + planned("balance", "child_remainder", zones, years)
    moves -= planned("balance", "internal_departures", zones, years)
    assert gap["births"] == pytest.approx(3 * 6000 - planned("balance", "births", zones, years))
    assert gap["deaths"] == pytest.approx(planned("balance", "all_deaths", zones, years) - 3 * 4500)
    assert gap["moves"] == pytest.approx(5000 - 3 * 1500 - moves)
    assert gap[["at_start", "births", "deaths", "moves"]].sum() == pytest.approx(people - aim)

    horizon = planned("indicators", "population", zones, [2020])
    objective = planned("housing_needs", "total", zones, range(2014, 2019))
    for measure, dates, so_far, needed in (
        ("population", [2013, 2016, 2020], 5000 / 3, (horizon - people) / 4),
        ("dwellings_started", [2014, 2017, 2019], 1500, (objective - 4500) / 2),
        ("land_budget", [2012, 2016, 2018], 50, (9000 - 200) / 2),
    ):
        own = row(found.outlook, "Urban area", measure=measure)
        assert own[["since", "until", "end"]].tolist() == dates
        assert [own["pace_so_far"], own["pace_needed"]] == pytest.approx([so_far, needed])
    assert [text.split(":")[0] for text in lacks(found)] == ["Today's projection is left out"]


@pytest.mark.slow
def test_a_territory_outside_its_interval_is_named_but_not_for_an_estimate(bare):
    quantiles = pd.read_parquet(FORMAT_1 / "tables/territory_intervals.parquet")
    low, high = quantiles.query(
        "territory == 'all' and measure == 'population' and year == 2016 and quantile in [0.1, 0.9]"
    )["value"]
    give(bare, "historique_2016", [2016], POPULATION=CENSUS.to_numpy() * 0.9)
    found = monitored(bare)
    whole = row(found.indicators, "all", year=2016)
    assert [whole["low"], whole["high"]] == pytest.approx([low, high]) and not whole["inside"]
    assert len(found.departures()) == 2 and "Urban area" in found.departures()[1]
    assert "Of 3 zones, these are outside their interval: city, coast and suburbs." in Bilan(found).findings()

    mark = {"sha256": "", "sources": {}, "estimated": ["Each département is shared among its communes."]}
    (bare / "data/historique_2016.csv.source.json").write_text(json.dumps(mark))
    found = monitored(bare)
    assert found.indicators["estimated"].all() and found.indicators["inside"].isna().all() and not found.departures()
    text = str(Bilan(found).document())
    assert "the census counts" not in text and "An estimate, not a count" in text and mark["estimated"][0] in text
    text = str(Bilan(monitored(bare, "fr")).method())
    assert "La note de son auteur" in text and mark["estimated"][0] not in text


def test_births_whose_ages_alone_are_estimated_are_counts(bare):
    give(bare, "naissances", [2013], SEXE=1, AGE=30, NAISSANCES=1200)
    notes = [_how_spread(BIRTHS, 2012, 2013, national=True)]
    notes += ["The study has no detail file for 2013, so its age pattern is borrowed from 2012."]
    (bare / "data/naissances.csv.source.json").write_text(Provenance("", {}, notes).as_json())
    assert not row(monitored(bare).indicators, "all", measure="births")["estimated"]


def test_starts_after_the_plans_period_leave_its_final_account_in_the_bilan(bare):
    give(bare, "mises_en_chantier", range(2014, 2020), COMMENCES=300)
    objective = planned("housing_needs", "total", ["city", "suburbs", "coast"], range(2014, 2019))
    bilan = Bilan(monitored(bare))
    (finding,) = bilan.findings()
    assert finding.startswith("From 2014 to 2018, 12,000 dwellings") and finding.endswith(f"is {objective:,.0f}.")
    table = next(block for block in bilan.summary() if isinstance(block, Table))
    assert table.rows[0][:4] == ["Dwellings started", "2014–2018", f"{objective:,.0f}", "12,000"]
    assert "the plan has none, so nothing says whether the gap is unusual" in table.note


def test_the_summary_says_where_the_budget_of_land_stands(bare):
    for hectares, said in ((10, "had 8,800.0 left on 1 January 2016"), (500, "is passed by 1,000.0")):
        give(bare, "consommation_espaces", range(2011, 2016), HECTARES=hectares)
        assert f"The budget of Urban area, of 9,000.0 hectares, {said}." in Bilan(monitored(bare)).findings()


def test_a_surplus_is_no_objective_and_a_total_that_is_passed_needs_no_more(bare, monkeypatch):
    """The coast needs -100 a year, and the suburbs -50 in 2014 and then 200."""
    needs = frozen(FORMAT_1, "housing_needs")
    needs["total"] = needs["zone"].map({"city": 1000, "coast": -100, "suburbs": 200})
    needs.loc[(needs["zone"] == "suburbs") & (needs["year"] == 2014), "total"] = -50
    read = pd.read_parquet
    monkeypatch.setattr(pd, "read_parquet", lambda path: needs if path.stem == "housing_needs" else read(path))
    give(bare, "mises_en_chantier", [2014, 2015], COMMENCES=150)
    found = monitored(bare)
    rows = found.outlook.query("measure == 'dwellings_started'").set_index("place")
    assert rows.loc[["all", "city", "coast", "suburbs"], ["adopted", "pace_needed", "excess"]].to_numpy().tolist() == [
        [5250, (5250 - 2400) / 3, 0],
        [5000, (5000 - 600) / 3, 0],
        [-500, 0, 900],
        [750, 0, 150],
    ]
    assert "passed by 900" in str(Bilan(found).details(communes=False))


@pytest.mark.slow
def test_what_the_study_lacks_is_said_and_never_counted_as_zero(bare):
    observe(bare)
    for file, absent in (("historique_2016", "2016,34002"), ("mises_en_chantier", "2015,"), ("deces", "2014,")):
        path = bare / f"data/{file}.csv"
        path.write_text("".join(line for line in path.read_text().splitlines(True) if not line.startswith(absent)))
    found = monitored(bare)
    people = found.indicators.query("measure == 'population' and level != 'commune'")
    assert people["place"].tolist() == ["coast", "suburbs"]
    assert set(found.indicators.query("measure == 'dwellings_started'")["year"]) == {2014}
    assert found.gaps.empty
    said = "In 2016, the table historique lacks some communes, so their places have no figure: "
    assert f"{said}34002 Made-up commune 34002." in lacks(found)
    assert "The table mises_en_chantier lacks 2015, so totals over years stop before it." in lacks(found)
    assert Bilan(monitored(bare, "fr")).document().sections


@pytest.mark.parametrize(
    ("village", "departement", "births"), [(40_000, "34", [1200]), (40_000, "30", []), (38_000, "34", [])]
)
def test_only_a_village_of_a_covered_departement_may_have_no_births(bare, monkeypatch, village, departement, births):
    """The commune that has no row has 38,353 people."""
    monkeypatch.setattr("omphale_dag.results.adopted.observations.VILLAGE", village)
    give(bare, "naissances", [2013], SEXE=1, AGE=30, NAISSANCES=1200)
    for file, row_of_its_own in (("naissances", "2013,34002,1,30,1200\n"), ("commune", "34002,34\n")):
        path = bare / f"data/{file}.csv"
        path.write_text(path.read_text().replace(row_of_its_own, f"34002,{departement}\n" * (file == "commune")))
    found = monitored(bare)
    assert found.observed["births"].values.loc[("zone", "city")].dropna().tolist() == births
    assert any("naissances lacks some communes" in text for text in lacks(found)) == (not births)


@pytest.mark.parametrize(
    ("gone", "into", "left"),
    [("34002", "34001", {"all", "Urban area", "city", "coast", "suburbs"}), ("34005", "34006", {"all", "city"})],
)
def test_after_a_merger_only_places_that_kept_their_outline_are_compared(bare, gone, into, left):
    people = CENSUS.rename({gone: into}).groupby(level=0).sum()
    pd.DataFrame({"ID_COMMUNE": people.index, "ID_DEPT": "34"}).to_csv(bare / "data/commune.csv", index=False)
    counts = [pd.DataFrame({"ANNEE": year, "POPULATION": people + year - 2013}) for year in (2013, 2016)]
    pd.concat(counts).to_csv(bare / "data/historique.csv", index_label="COMMUNE")
    found = monitored(bare)
    assert set(found.indicators["place"]) == left | set(CODES[:8]) - {gone, into}
    assert row(found.indicators, "all", year=2016)["observed"] == pytest.approx(CENSUS[:8].sum() + 7 * 3)
    assert any("cannot be compared" in text and into in text for text in lacks(found))


@pytest.mark.slow
@pytest.mark.parametrize("observed", [False, True])
def test_the_command_writes_a_bilan_that_verifies(bare, observed):
    if observed:
        observe(bare)
    outcome = cli("monitor", bare, "--adopted", "plan", "--lang", "fr")
    assert outcome.code == 0, outcome.err
    assert ("rien à comparer" in outcome.err) != observed
    page = (bare / "monitoring/plan/bilan.fr.html").read_text(encoding="utf-8")
    assert "Bilan démographique" in page and ("Enveloppe foncière" in page) and "Ces chiffres sont fictifs" in page
    assert len(pd.read_csv(bare / "monitoring/plan/gaps.csv")) == 5 * observed
    assert cli("verify", bare / "monitoring/plan").code == 0
    give(bare, "historique_2018", [2018], POPULATION=CENSUS.to_numpy())
    assert cli("verify", bare / "monitoring/plan", "--json").json[1:] == [
        {"finding": "input changed", "subject": "data/historique_2018.csv"}
    ]
