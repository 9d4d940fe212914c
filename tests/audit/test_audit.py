"""The audit, against sums made from the input files, published bounds, and projections of edited files."""

import shutil

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.model.quotients.sampling import Counts
from omphale_dag.results.audit.findings import Audit, Band
from tests.audit.support import communes, read
from tests.support import cli, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
JOB = {"zoning": "valley", "cycle": 2013}


@pytest.mark.parametrize(
    ("events", "exposure", "sampled", "bounds"),
    [
        (10, 1, False, (4.7954, 18.3904)),  # Garwood's table
        (0, 100, False, (0, 0.036889)),
        (20, 80, True, (0.0866, 0.4910)),  # Clopper and Pearson's, for 5 answers of 20
        (0, 40, True, (0, 0.3085)),
        (44, 40, True, (0.6915, 1)),
        (3, 0, False, (np.nan, np.nan)),
    ],
)
def test_intervals_are_the_published_ones(events, exposure, sampled, bounds):
    counts = Counts(np.array(float(events)), np.array(float(exposure)), np.array([1]), np.array([0]), sampled)
    assert counts.interval() == pytest.approx(bounds, abs=1e-4, nan_ok=True)


def by_cell(rows, column, first=-1, last=99):
    return rows.groupby(["SEXE", rows["AGE"].clip(first, last)])[column].sum()


def by_hand(study, cycle, step, own):
    """Each family's events and exposure in some communes."""
    years = cycle - 2, cycle + 2
    deaths, births = (read(study, f"data/{name}.csv") for name in ("deces", "naissances"))
    deaths, births = (rows[rows["ANNEE"].between(*years) & rows["COMMUNE"].isin(own)] for rows in (deaths, births))
    census = read(study, f"data/pop_legale_{cycle}.csv").query("COMMUNE in @own")
    people, labour, heads = (by_cell(census[census["TYPE_POP"] == kind], "POPULATION") for kind in (1, 2, 3))
    flows = read(study, f"data/flux_{cycle}.csv").query("ORIGINE in @own and AGE >= @step")
    flows["AGE"] = flows["AGE"].clip(upper=99) - step
    return {
        "mortality": (by_cell(deaths, "DECES"), (5 * people).add(by_cell(births, "NAISSANCES", -1, -1), fill_value=0)),
        "fertility": (by_cell(births.assign(SEXE=2), "NAISSANCES", 14, 49), 5 * people),
        "emigration": (by_cell(flows[~flows["DESTINATION"].isin(own)], "FLUX"), by_cell(flows, "FLUX")),
        "headship": (heads, people),
        "activity": (labour, people),
    }


@pytest.mark.slow
@pytest.mark.parametrize(("cycle", "step"), [(2008, 5), (2013, 1)])
def test_events_and_exposures_are_sums_of_the_input_files(study, cycle, step):
    table = omphale_dag.project(study, "trend", zoning="valley", cycle=cycle).table("quotient_audit")
    everywhere = set(read(study, f"data/pop_legale_{cycle}.csv")["COMMUNE"])
    wider = {"france": everywhere, "departement": {code for code in everywhere if code.startswith("34")}}
    wider = {name: by_hand(study, cycle, step, own) for name, own in wider.items()}
    for family, sums in by_hand(study, cycle, step, communes(study, "hills")).items():
        cells = table.query("zone == 'hills' and family == @family").set_index(["sex", "age"])
        events, exposure = (part.reindex(cells.index, fill_value=0).to_numpy() for part in sums)
        assert cells["events"].sum() == pytest.approx(sums[0].sum()) != 0
        assert cells["events"].to_numpy() == pytest.approx(events)
        assert cells["exposure"].to_numpy() == pytest.approx(exposure)
        assert cells["tiny"].tolist() == list(events.round(5) < (5 if family in ("mortality", "fertility") else 20))
        young = cells.query("age < 80 and raw <= 1")
        assert young["used"].to_numpy() == pytest.approx(young["raw"].to_numpy())
        for name, found in wider.items() if family != "emigration" else ():
            pooled = (found[family][0] / found[family][1]).reindex(cells.index).fillna(0)
            assert cells[name].to_numpy() == pytest.approx(pooled.to_numpy())


def edit(study, file, change):
    rows = read(study, f"data/{file}.csv")
    count = next(name for name in ("DECES", "NAISSANCES", "FLUX") if name in rows)
    rows[count] = rows[count] * change(rows)
    rows.to_csv(study / f"data/{file}.csv", index=False)


@pytest.fixture(scope="module")
def planted(template, tmp_path_factory):
    """The hills send ten times too many people aged 25 to 29 away, and have lesser faults too."""
    study = shutil.copytree(template, tmp_path_factory.mktemp("planted") / "study")
    hills = communes(study, "hills")

    def leaving(rows):
        return rows["ORIGINE"].isin(hills) & ~rows["DESTINATION"].isin(hills) & rows["AGE"].between(26, 30)

    edit(study, "flux_2013", lambda rows: 1 + 9 * leaving(rows))
    edit(study, "deces", lambda rows: 1 + (rows["COMMUNE"].isin(hills) & rows["AGE"].between(50, 64)))
    edit(study, "naissances", lambda rows: 1 + (rows["COMMUNE"].isin(hills) & rows["AGE"].between(35, 39)))
    return study


def hills_in_2050(study, scenario):
    found = omphale_dag.project(study, scenario, **JOB).table("indicators")
    return found.query("zone == 'hills' and year == 2050")["population"].item()


@pytest.mark.slow
def test_a_planted_fault_comes_first(planted):
    found = cli("audit", planted, "--zoning", "valley", "--zone", "Hills", "--json").json
    assert (found["cycle"], found["scenario"], len(found["cells"])) == (2013, "central", 836)
    assert found["population"] == pytest.approx(hills_in_2050(planted, "central"))
    first, *others = found["bands"]
    assert (first["family"], first["first_age"], first["last_age"]) == ("emigration", 25, 29)
    assert {("mortality", 50), ("fertility", 35)} <= {(band["family"], band["first_age"]) for band in others}
    assert sum(first["partners"]["departures"].values()) == pytest.approx(first["events"])
    came = read(planted, "data/flux_2013.csv").query("26 <= AGE <= 30")
    came = came[came["ORIGINE"].str.startswith("75") & came["DESTINATION"].isin(communes(planted, "hills"))]
    assert first["partners"]["arrivals"]["75"] == pytest.approx(came["FLUX"].sum())
    text = cli("audit", planted, "--zoning", "valley", "--zone", "hills").out
    assert "1. Emigration over one year, ages 25 to 29" in text


@pytest.mark.parametrize(
    ("family", "last", "ages"),
    [("mortality", 99, "ages 80 and over"), ("emigration", 94, "ages 80 and over"), ("mortality", 94, "ages 80 to 94")],
)
def test_the_top_band_is_open(family, last, ages):
    band = Band(family, 80, last, 1, 10, 0.1, 0.1, 0.1, 0, {})
    assert f", {ages}: " in Audit(None, "hills", 5, 2050, 10, [band], {}, None, None, []).finding(band)


def with_france(study, band, cells):
    """Give the hills France's quotients in the study's files, and return the scenario to project."""
    hills, ages = communes(study, "hills"), [band["first_age"], band["last_age"]]
    cells = cells[(cells["family"] == band["family"]) & cells["age"].between(*ages)]
    if band["family"] == "fertility":  # by a rule, since other births would change the birth-child ratios too
        rows = [(year, 2, cell.age, cell.france) for year in range(2013, 2051) for cell in cells.itertuples()]
        hypothesis = pd.DataFrame(rows, columns=["ANNEE", "SEXE", "AGE", "VALEUR"])
        rule = {"component": "fertility", "zone": "hills"}
        as_trend = {"method": "parallel", "hypothesis": "fertility", "proportional": True}
        rules = [{"method": "override", "hypothesis": hypothesis, "ages": ages}, as_trend]
        return {"extends": "trend", "rule": [rule | keys for keys in rules]}

    def deaths(rows):
        own = cells.set_index(["sex", "age"]).reindex(zip(rows["SEXE"], rows["AGE"].clip(upper=99), strict=True))
        return np.where(rows["COMMUNE"].isin(hills), (own["france"] / own["raw"]).fillna(1), 1)

    def moves(rows):
        staying, leaving = (1 - band["france"]) / (1 - band["raw"]), band["france"] / band["raw"]
        inside = rows["ORIGINE"].isin(hills) & (rows["AGE"] - 1).between(*ages)
        return np.where(inside, np.where(rows["DESTINATION"].isin(hills), staying, leaving), 1)

    edit(study, *(("deces", deaths) if band["family"] == "mortality" else ("flux_2013", moves)))
    return "trend"


@pytest.mark.slow
def test_each_effect_is_that_of_a_projection_of_files_so_changed(planted, tmp_path):
    cells = omphale_dag.audit(planted, zone="hills", scenario="trend", **JOB)
    bands = cells.attrs["bands"][:5]
    assert {band["family"] for band in bands} == {"mortality", "fertility", "emigration"}
    for number, band in enumerate(bands):
        study = shutil.copytree(planted, tmp_path / str(number))
        changed = hills_in_2050(study, with_france(study, band, cells))
        assert band["effect"] == pytest.approx(changed - cells.attrs["population"], rel=0.1), band


def test_a_target_at_the_horizon_leaves_no_effect(planted):
    census = omphale_dag.project(planted, "trend", **JOB).table("indicators").query("zone == 'hills' and year == 2013")
    rule = {"component": "internal_migration", "method": "target", "zone": "hills"}
    rule["population"] = round(census["population"].item() * 1.05)
    write_scenario(planted, "aimed", rule | {"target_year": 2020}, horizon=2020, shrink=True)
    with pytest.warns(omphale_dag.StudyWarning) as said:
        found = omphale_dag.audit(planted, zone="hills", scenario="aimed", **JOB)
    assert any("make up for a change" in str(warning.message) for warning in said)
    assert [band["effect"] for band in found.attrs["bands"]] == pytest.approx([0] * len(found.attrs["bands"]), abs=0.5)
    assert "No band" in found.attrs["text"]
    assert not np.allclose(*found.query("family == 'fertility'")[["raw", "used"]].to_numpy().T)


def test_what_cannot_be_audited_is_refused(study):
    write_scenario(study, "net", model="net_migration", horizon=2020, net_migration={"start": 2008})
    (study / "territories").mkdir()
    (study / "territories/valley.toml").write_text('[territories]\nurban = ["city", "suburbs"]\n')
    for options, said in [
        (["--zone", "hils"], "Did you mean 'hills'"),
        (["--zone", "urban"], "Audit one of: city, suburbs"),
        (["--zone", "city", "--scenario", "net"], "net migration model"),
    ]:
        done = cli("audit", study, "--zoning", "valley", *options)
        assert done.code == 2
        assert said in done.err
