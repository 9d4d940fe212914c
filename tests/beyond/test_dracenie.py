"""From an empty folder to an EPCI's report and a SCoT's scenarios, with commands and TOML alone, on the Var."""

import csv
import gzip
import re
import shutil

import pandas as pd
import pytest
import shapely

from benchmarks.mirror.files import write_mirror
from benchmarks.mirror.france import CYCLE, France
from omphale_dag.results.report.shapes import zone_shapes
from omphale_dag.study.study import Study
from tests.explore.conftest import chromium, serving
from tests.explore.french import go_through
from tests.support import cli, compute, write_scenario

DRACENIE = "248300493"
LEVELS = {
    "Ville centre": "Draguignan",
    "Pôles": "Les Arcs, Le Muy, Lorgues, Salernes, Trans-en-Provence, Vidauban",
    "Villages": "Ampus, Bargème, Bargemon, La Bastide, Callas, Châteaudouble, Claviers, Comps-sur-Artuby, Figanières, "
    "Flayosc, Montferrat, La Motte, La Roque-Esclapon, Saint-Antonin-du-Var, Sillans-la-Cascade, Taradeau",
}
SCENARIOS = {
    "trend": """
label = {en = "trend", fr = "fil de l'eau"}
extends = "observed_2026"
zonings = ["niveaux"]
horizon = 2041

[dwellings]
renewal = 0.001
periods = [[2023, 2030], [2031, 2040]]

[land]
infill = 0.3
density = 10

[land.zones.SCoT]
business = 5

[land.zones."Ville centre"]
infill = 0.5
density = 20
""",
    "growth": """
label = {en = "+0.8 % a year", fr = "+0,8 % par an"}
extends = "trend"

[[rule]]
component = "internal_migration"
method = "target"
zone = "SCoT"
growth_rate = 0.8
newcomers_from = "rest_of_france"
""",
    "budget": """
label = {en = "land budget", fr = "sobriété foncière"}
extends = "trend"

[[rule]]
component = "internal_migration"
method = "programme"
zone = "SCoT"
share = 0.5
reference_years = [2010, 2019]
years = [2021, 2030]
at_most = true
newcomers_from = "rest_of_france"

[[rule]]
component = "internal_migration"
method = "programme"
zone = "SCoT"
share = 0.25
reference_years = [2010, 2019]
years = [2031, 2040]
at_most = true
newcomers_from = "rest_of_france"
""",
}
ALL_THREE = ["--zoning", "niveaux", *(word for name in SCENARIOS for word in ("--scenario", name))]


def in_ceremas_layout(source, path):
    """Returns the hectares by commune and year."""
    taken = {}
    with gzip.open(source, "rt") as file:
        for row in csv.DictReader(file):
            if row["commune"].startswith("83"):
                taken.setdefault(row["commune"], {})[int(row["year"])] = float(row["total_ha"])
    years = range(2009, 2020)
    lines = [["idcom", *(f"naf{year % 100:02}art{year % 100 + 1:02}" for year in years)]]
    lines += [[code, *(f"{10_000 * own[year]:.0f}" for year in years)] for code, own in taken.items()]
    path.write_text("\n".join(map(";".join, lines)))
    return taken


def said(*arguments):
    outcome = cli(*arguments)
    assert outcome.code == 0, outcome.err
    return outcome


def write_plan(study, real):
    """Returns the hectares that the SCoT took from 2010 to 2019."""
    sheet, cerema = study.parent / "niveaux.csv", study.parent / "conso.csv"
    rows = [f"{commune};{level}" for level, communes in LEVELS.items() for commune in communes.split(", ")]
    sheet.write_text("\n".join(["Commune;Secteur", *rows]), encoding="utf-8")
    taken = in_ceremas_layout(real / "local/land_take_paca.csv.gz", cerema)
    said("zoning", study, "niveaux", "--from", sheet, "--territory", "SCoT", "--overwrite")
    said("import", study, cerema)
    for name, text in SCENARIOS.items():
        (study / f"scenarios/{name}.toml").write_text(text, encoding="utf-8")
    with (study / "zonings/niveaux.csv").open(encoding="utf-8-sig") as file:
        own = [row["COMMUNE"] for row in csv.DictReader(file) if row["ZONE"] in LEVELS]
    assert len(own) == 23
    return sum(taken[code][year] for code in own for year in range(2010, 2020))


@pytest.fixture(scope="module")
def downloaded(shared, tmp_path_factory):
    """From a mirror in INSEE's shapes, where only the Var has all its communes."""
    folder, france = tmp_path_factory.mktemp("dracenie"), France(shared / "real", only=["83"])
    write_mirror(france, folder / "mirror")
    return (
        folder / "study",
        france,
        said("download", folder / "study", "--epci", "Dracénie", "--mirror", folder / "mirror"),
    )


@pytest.fixture(scope="module")
def planned(shared, downloaded, tmp_path_factory):
    """A copy, with whatever its store has by now, and the hectares of its past."""
    study = shutil.copytree(downloaded[0], tmp_path_factory.mktemp("planned") / "study")
    return study, write_plan(study, shared / "real")


@pytest.mark.slow
def test_two_commands_give_the_report_of_an_epci_with_its_map(downloaded):
    study, france, done = downloaded
    assert "A projection runs without it" not in " ".join(done.err.split())
    assert "lacks no table" in done.out
    assert "no row for" not in " ".join(done.err.split())

    deaths = pd.read_parquet(study / "data/deces_2025.parquet")
    assert deaths["DECES"].sum() == pytest.approx(france.national_deaths(2025).sum(), rel=0.01)
    assert Study(study).zonings() == ["departements", "dracenie"]

    report = cli("report", study, "--zoning", "dracenie", "--scenario", "observed_2026")
    assert report.code == 0 and "check" not in report.err, report.err
    assert "warning" not in done.err and "warning" not in report.err, done.err + report.err
    page = (study / "report/dracenie__2023__observed_2026.en.html").read_text(encoding="utf-8")
    assert "Change in population, 2023–2070" in page and "no outline" not in page

    own = (france.members["EPCI"] == DRACENIE).to_numpy()
    name = france.members["LIBEPCI"][own].iloc[0]
    zoning = pd.read_csv(study / "zonings/dracenie.csv", dtype=str)
    census = pd.read_parquet(study / "data/pop_legale_2023.parquet").merge(zoning)
    counted = census["POPULATION"][census["ZONE"] == name].sum()
    assert counted == pytest.approx(france.totals[CYCLE][own].sum(), abs=1)
    pieces = [rings for zone, rings in zone_shapes(Study(study), "dracenie").polygons if zone == name]
    assert any(shapely.contains_xy(shapely.Polygon(rings[0]), 6.465, 43.539) for rings in pieces)  # Draguignan


@pytest.mark.slow
def test_one_table_has_the_people_dwellings_and_hectares_of_three_scenarios(planned):
    study, past = planned
    asked = ["--zone", "SCoT", "--zone", "all", "--year", 2031, "--year", 2041, "--json"]
    rows = {
        (row["scenario"], row["zone"], row["since"]): row for row in said("compare", study, *ALL_THREE, *asked).json
    }
    assert len(rows) == 3 * 4 * 2
    for scenario, _, since in rows:
        for column in ("population", "dwellings_to_build", "hectares"):
            levels = sum(rows[scenario, level, since][column] for level in LEVELS)
            assert rows[scenario, "SCoT", since][column] == pytest.approx(levels)
    assert [rows["growth", "SCoT", since]["growth_rate"] for since in (2023, 2031)] == pytest.approx([0.8, 0.8])
    trend, budget = (rows[name, "SCoT", 2031] for name in ("trend", "budget"))
    assert trend["hectares"] > budget["hectares"] == pytest.approx(past / 4, abs=0.01)
    assert budget["population"] < trend["population"] and budget["dwellings_to_build"] < trend["dwellings_to_build"]
    trend, budget = (rows[name, "SCoT", 2023] for name in ("trend", "budget"))
    left = 0.8 * past / 2  # the first budget, less the equal parts of 2021 and 2022
    assert trend["hectares"] > budget["hectares"] == pytest.approx(left, abs=0.01)
    assert budget["population"] < trend["population"]


@pytest.mark.slow
def test_the_french_explorer_and_report_have_no_english_and_no_decimal_point(planned):
    study, job = planned[0], {"zoning": "niveaux", "cycle": 2023, "scenario": "plan"}
    write_scenario(study, "plan", extends="trend", communes=True, intervals={"trajectories": 20})
    compute(study, **job)
    with serving(study) as served, chromium() as browser:
        page = served.entrance.page(browser, locale="fr-FR")
        page.set_default_timeout(300_000)
        found = go_through(page, study, job, "Draguignan")
    traced = {name for url in found for name in re.findall(r"quotient=(\w+)", url)}
    assert traced >= {"population", "mortality", "fertility", "emigration", "total", "land", "commune_population"}
    assert {name: texts for name, texts in found.items() if texts} == {}
