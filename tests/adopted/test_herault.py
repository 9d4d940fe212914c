"""A plan for Hérault's EPCI, adopted in 2015 and followed to 2019 with the real daemon."""

import sys

import pandas as pd
import pytest

from benchmarks.anchored import history
from benchmarks.herault import write_study
from tests.adopted import herault
from tests.adopted.support import contents, frozen, rewrite, undrawn
from tests.operations.browser import wait_for
from tests.operations.test_ui import started
from tests.support import cli, compute

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="starts the UI")]


def test_the_bilan_appears_unaided_and_equals_a_calculation_by_hand(shared, tmp_path):
    real, study = shared / "real", tmp_path / "study"
    write_study(real, study)
    herault.cut_at_2015(real, study)
    compute(study)
    with undrawn():
        outcome = cli("adopt", study, "--zoning", "herault", "--scenario", "plan", "--name", "scot")
    assert outcome.code == 0, outcome.err
    plan, bilan, before = study / "adopted/scot", study / "monitoring/scot", contents(study / "adopted")

    with started(study) as ui:
        assert ui.entrance
        for name, rows in herault.later_files(real, study).items():
            rows.to_csv(study / "data" / name, index=False)
        manifest = bilan / "omphale-manifest.json"
        wait_for(lambda: manifest.exists() and all(name in manifest.read_text() for name in ("_2019.csv", '"plan"')))
        wait_for(lambda: set(ui.runs(["monitor_adopted"]).values()) == {"SUCCESS"})
    assert contents(study / "adopted") == before
    assert (bilan / "bilan.en.pdf").is_file()

    zones = herault.zoning(study)

    def by_place(figures):
        return pd.concat([pd.Series({"all": figures[zones.unique()].sum()}), figures[sorted(zones.unique())]])

    def planned(table, column, first, last):
        return by_place(frozen(plan, table).query("@first <= year <= @last").groupby("zone")[column].sum())

    def registered(table):
        rows = pd.concat(pd.read_parquet(study / f"data/{table}_{year}.parquet") for year in (2015, 2016, 2017))
        return by_place(rows.groupby(rows["COMMUNE"].astype(str).map(zones))[table.upper()].sum())

    def written(table, condition):
        return pd.read_csv(bilan / f"{table}.csv", dtype={"place": str}).query(condition).set_index("place")

    def same(found, expected):
        assert found.to_dict() == pytest.approx(expected.to_dict())

    counts = history(real)[0].loc[zones.index]
    people = {year: by_place(counts[year].groupby(zones).sum()) for year in (2015, 2018, 2019)}
    gaps = {year: people[year] - planned("indicators", "population", year, year) for year in people}
    found = written("indicators", "measure == 'population' and year == 2019 and level != 'commune'")
    assert len(found) == 18
    same(found["observed"], people[2019])
    same(found["gap"], gaps[2019])
    bands = frozen(plan, "intervals").query("measure == 'population' and year == 2019")
    bands = bands.pivot(index="zone", columns="quantile", values="value").loc[found.index[1:]]
    assert found["inside"][1:].tolist() == people[2019][1:].between(bands[0.1], bands[0.9]).tolist()
    shares = frozen(plan, "commune_population").query("year == 2019").set_index("commune")["population"]
    communes = written("indicators", "measure == 'population' and year == 2019 and level == 'commune'")
    same(communes["gap"], counts[2019] - shares[zones.index])
    assert 0.85 < communes["inside"].mean() < 0.95  # their margins are those of 9 communes in 10

    births = registered("naissances") - planned("balance", "births", 2015, 2017)
    deaths = planned("balance", "all_deaths", 2015, 2017) - registered("deces")
    split = written("gaps", "year >= 2018")  # the study's births and deaths end with 2017
    same(split["births"], births)
    same(split["deaths"], deaths)
    same(split["moves"], gaps[2018] - gaps[2015] - births - deaths)

    starts = pd.read_csv(real / "local/epci_housing_starts.csv.gz", dtype={"epci": str}).query("2015 <= year <= 2019")
    starts = by_place(starts.groupby("epci")["dwellings_started"].sum())
    found = written("indicators", "measure == 'dwellings_started' and year == 2019 and level != 'commune'")
    same(found["gap"], starts - planned("housing_needs", "total", 2015, 2019))

    outlook = written("outlook", "measure == 'population' and level != 'commune'")
    aim = planned("indicators", "population", 2022, 2022)
    same(outlook["pace_needed"], (aim - people[2019]) / 3)
    today = cli("compare", study, "--zoning", "herault", "--scenario", "plan", "--json").json[0]["population"]
    assert outlook["today"]["all"] == pytest.approx(today) != aim["all"]

    outcome = cli("verify", plan)
    assert outcome.code == 0 and "data/historique_2019.csv" in outcome.out
    content = (plan / "tables/indicators.csv").read_bytes()
    rewrite(plan / "tables/indicators.csv", content[:500] + bytes([content[500] ^ 1]) + content[501:])
    assert cli("verify", plan).code == 1
