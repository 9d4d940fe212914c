import html
import io
import re
import unicodedata

import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.assets.metadata import publication_metadata
from omphale_dag.pipeline.run import Run
from omphale_dag.store.records import Job
from tests.explore.conftest import JOB, serving
from tests.support import compute, result

TERRITORY = "<i>Côte</i> & co"


def sheet(served, name, **values):
    return pd.read_csv(io.StringIO(served.get("/table", sheet=name, **values).text), index_col=0)


def stored(served, table, where, scenario="homes"):
    return result(served.site.root, table, "valley", 2013, scenario).query(where)


def root(answer):
    assert answer.status == 200, answer.text[-1500:]
    shown = unicodedata.normalize("NFKC", re.search(r'(?:<b>|id="value">)([^<]+)<', answer.text)[1])  # no superscripts
    return float(shown.replace(",", "").replace("×10", "e").replace("−", "-"))


@pytest.mark.parametrize(("zone", "zones"), [("city", ["city"]), (TERRITORY, ["coast", "hills"])])
def test_downloads_hold_the_stored_figures(served, zone, zones):
    people, own = stored(served, "population", f"zone in {zones}"), sheet(served, "population", zone=zone)
    assert own["population"].dropna().to_dict() == pytest.approx(people.groupby("year")["population"].sum().to_dict())
    assert own["observed"][2013] == pytest.approx(own["population"][2013], rel=0.02)
    women = people.query("year == 2020 and sex == 2").groupby("age")["population"].sum()
    assert list(sheet(served, "pyramid", zone=zone, year=2020)["women_2020"]) == pytest.approx(list(women))
    needs = stored(served, "housing_needs", f"zone in {zones}").groupby("year")["total"].sum()
    assert sheet(served, "housing", zone=zone)["total"].to_dict() == pytest.approx(needs.to_dict())


def test_the_band_is_the_stored_interval(served):
    high = stored(served, "intervals", "zone == 'hills' and measure == 'population' and quantile == 0.9")
    assert list(sheet(served, "population", zone="hills")["high_80"].dropna()) == pytest.approx(list(high["value"]))


@pytest.mark.parametrize("asked", [{"zone": "city"}, {"zone": TERRITORY}, {"cycle": 2008, "scenario": "five"}])
@pytest.mark.slow
def test_a_cell_leads_to_a_tree_of_its_value(served, asked):
    cells = re.findall(r'<td[^>]*><a href="([^"]*)">([^<]*)</a>', served.get(**asked).text)
    kinds = {re.sub(r"(?<=age=|ear=)-?\d+", "", url): (url, text) for url, text in cells[::-1][::5] + cells[-1:]}
    assert len(kinds) >= 10
    for url, text in kinds.values():
        per = 1000 if re.search("quotient=(mortality|fertility)", url) else 1
        shown, last_digit = float(text.replace(",", "").replace("−", "-")), 10 ** -len(text.partition(".")[2])
        assert per * root(served.send(html.unescape(url))) == pytest.approx(shown, abs=0.51 * last_digit), url


@pytest.mark.parametrize(
    "job", [{"year": 2020}, *({"cycle": 2008, "scenario": "five", "year": y} for y in (2013, 2015))]
)
@pytest.mark.parametrize("age", [0, 30, 99])
@pytest.mark.slow
def test_the_quotients_of_a_tree_lead_to_their_own(served, job, age):
    links = served.get("/trace", zone="city", quotient="population", sex=2, age=age, **job).links('"cite"')
    assert links
    for url in {re.search(r"quotient=(\w+)", url)[1]: url for url in links}.values():
        tree = served.send(url)
        assert tree.status == 200 and "data/pop_legale" in tree.text and "/runs/" in tree.text, url


@pytest.mark.parametrize(
    ("zone", "zones", "table", "key"),
    [("city", ["city"], "intervals", "zone"), (TERRITORY, ["coast", "hills"], "territory_intervals", "territory")],
)
def test_the_oldest_have_their_stored_interval_and_their_trace(served, zone, zones, table, key):
    people = stored(served, "population", f"zone in {zones} and year == 2030 and age >= 85")
    ends = stored(served, table, f"{key} == {zone!r} and year == 2030 and measure == 'aged_85_and_over'")
    expected = [people["population"].sum(), *ends.set_index("quantile")["value"][[0.1, 0.9]]]
    shown = sheet(served, "ages", zone=zone).loc[2030, ["aged_85+", "aged_85+_low", "aged_85+_high"]]
    assert list(shown) == pytest.approx(expected)
    men = served.get("/trace", quotient="population", zone=zone, age="85-99", sex=1)
    assert root(men) == pytest.approx(people.query("sex == 1")["population"].sum(), rel=1e-5)
    assert len(men.links("<li><a")) == (15 if zone == "city" else 2)


def test_a_place_is_found_by_its_communes_and_lists_them(served):
    zoning = pd.read_csv(served.site.root / "zonings/valley.csv", dtype=str).query("ZONE == 'hills'")["COMMUNE"]
    names = pd.read_csv(served.site.root / "data/commune.csv", dtype=str, index_col=0)["LIBELLE"]
    code = zoning.iloc[-1]
    for typed in (code, names[code].upper(), f"{names[code]} ({code})"):
        page = served.send(served.get("/go", find=typed).headers["Location"]).text
        assert "<h1>hills</h1>" in page and f"({code}) is in hills" in page
    listed = page.partition('id="communes"')[2].partition("</details>")[0]
    assert sorted(re.findall(r"\((\d{5})\)", listed)) == sorted(zoning)
    assert "département 75, which this zoning does not project" in served.get("/go", find="75001").text


def test_every_page_can_be_reached_from_the_trace_of_an_outside_departement(served):
    asked = {"quotient": "emigration", "zone": "75", "destination": "city", "sex": 1, "age": 30, "year": 2020}
    menu = served.get("/trace", **asked).links("\n<a")[:4]
    assert all("zone=city" in url for url in menu) and served.send(menu[0]).status == 200


def test_the_moves_have_a_page_of_their_own(served):
    flows = stored(served, "flows", "destination == 'hills' and origin == '75' and year == 2020")
    assert sheet(served, "arrivals", zone="hills")["arrivals_75"][2020] == pytest.approx(flows["flow"].sum())
    assert 'id="departures"' in served.get("/moves", zone="hills").text


def test_places_are_found_by_name_and_names_stay_text(served):
    answer = served.send(served.get("/go", find="cote").headers["Location"])
    assert f"<h1>{html.escape(TERRITORY)}</h1>" in answer.text and "<i>" not in answer.text
    assert "<b>x" not in served.get("/go", find="<b>x").text + served.get(zone="<b>x").text
    assert "zone=" not in served.get("/go", zoning="departements", zone="city").headers["Location"]


@pytest.mark.parametrize(
    "wrong", [{"zone": "nowhere"}, {"year": 1900}, {"cycle": "x"}, {"scenario": "../x"}, {"age": 500}]
)
def test_a_wrong_address_says_why(served, wrong):
    answer = served.get("/trace", **{"quotient": "population", "sex": 1, "age": 3} | wrong)
    assert answer.status == 400 and 'class="fault"' in answer.text


@pytest.mark.parametrize(
    ("form", "field", "words"),
    [
        ({"fertility": "many"}, "fertility", "Give a number"),
        ({"fertility": "0,2"}, "fertility", "Give a number"),
        ({"dwellings": "1.400"}, "dwellings", "Write 1400"),
        ({"dwellings": "1,400", "lang": "fr"}, "dwellings", "Écrivez 1400"),
        ({"household_size": "0,5", "lang": "fr"}, "household_size", "entre 1,01 et 10"),
        ({"fertility": "10 %"}, "fertility", "Give a number"),
        ({"dwellings": 900, "cycle": 2008, "scenario": "five"}, "dwellings", "Empty this field. It needs yearly steps"),
        ({"fertility": 0.1, "by": 2090}, "by", "2013 to 2030"),
        ({"fertility": 0.1, "target": "90,000,000"}, "target", "Out of reach"),
        ({"dwellings": "900 000", "lang": "fr"}, "dwellings", "Hors d’atteinte"),
        ({"life_expectancy": 1, "fertility": -3}, "fertility", "fertility negative"),
    ],
)
@pytest.mark.slow
def test_a_refused_value_says_why_beside_its_field(served, form, field, words):
    answer = served.get("/try", zone="hills", **form)
    assert answer.status == 400 and words in re.search(f'id="{field}-help" class="fault">(.*)', answer.text)[1]


@pytest.mark.slow
def test_a_trial_does_what_its_fields_say(served):
    asked = {"zone": "hills", "by": 2030, "fertility": 0.2, "life_expectancy": -1, "household_size": 2.1}
    size = round(1.03 * sheet(served, "population", zone="hills")["population"][2030])
    found = sheet(served, "indicators", target=size, **asked).loc[2030]
    assert [found["population_trial"], found["household_size_trial"]] == pytest.approx([size, 2.1], rel=1e-5)
    assert found["total_fertility_trial"] - found["total_fertility"] == pytest.approx(0.2)
    assert found["life_expectancy_men_trial"] - found["life_expectancy_men"] == pytest.approx(-1, abs=1e-3)
    built = sheet(served, "housing", zone="hills", dwellings=900, by=2025, **{"from": 2020})["total_trial"]
    assert list(built.loc[2020:2024]) == pytest.approx([900] * 5, abs=0.5)
    land = sheet(served, "land", zone="hills", hectares=20, by=2025, **{"from": 2020}).loc[2020:2024].sum()
    assert land["land"] > land["land_trial"] == pytest.approx(20, abs=0.01)
    assert "leaves out the scenario" in served.get("/try", **asked).text


@pytest.mark.slow
def test_a_saved_trial_replaces_nothing_unasked(served):
    form, path = {"zone": "city", "arrivals": "10 %"}, served.site.root / "scenarios/kept.toml"
    path.write_text("# mine")
    assert "tick the box" in served.post("/save", name="kept", **form).text and path.read_text() == "# mine"
    assert served.post("/save", name="kept", replace="kept", **form).status == 303
    assert "not been run yet" in served.get(scenario="kept").text


@pytest.mark.slow
def test_stale_results_and_faults_are_shown(computed_study):
    trend, asked = computed_study / "scenarios/trend.toml", JOB | {"scenario": "trend"}
    with serving(computed_study) as own:
        assert "Key figures" in own.get(**asked).text
        trend.write_text(trend.read_text().replace("2050", "2040"))
        page = own.get(**asked).text
        assert all(t in page for t in ("Population (out of date)", "scenarios/trend.toml changed", 'action="/update"'))
        assert own.get("/table", sheet="population", **asked).status == own.get("/report", **asked).status == 409
        trend.write_text(trend.read_text().replace('"parallel"', '"paralel"'))
        assert "no method &#39;paralel&#39;" in own.get(**asked).text
        (computed_study / "data/commune.csv").write_text("nothing")
        assert "data/commune.csv" in own.send("/").text


def test_an_asset_links_to_its_partition(served, monkeypatch):
    monkeypatch.setenv("OMPHALE_EXPLORER_URL", served.url)
    run = Run(open_session(served.site.root, None), Job("valley", 2008), "unstarted", ())
    link = publication_metadata(run, [])["explore"].url
    page = served.send(link.removeprefix(served.url)).text
    assert '<option value="valley" selected>' in page and "census of 2008" in page


@pytest.mark.slow
def test_the_net_migration_model_has_pages_too(served):
    text = 'model = "net_migration"\nhorizon = 2020\n[net_migration]\nstart = 2008\n'
    (served.site.root / "scenarios/net.toml").write_text(text)
    compute(served.site.root, "valley", 2013, "net")
    asked = {"scenario": "net", "zone": "city"}
    tried = served.get("/try", fertility=0.1, **asked)
    assert served.get(**asked).status == tried.status == 200 and "has no arrivals or" in tried.text
    links = served.get("/trace", quotient="population", sex=1, age=30, fertility=0.1, **asked).links('"cite"')
    assert [served.send(url).status for url in links] == [200] * (6 + 3)  # 2014 to 2019, then the last year's terms


@pytest.mark.slow
def test_the_report_comes_as_a_pdf(served):
    links = served.get("/report", zone=TERRITORY, year=2025, lang="fr").links("<li><a")
    assert served.send(links[0]).text.startswith("%PDF") and html.escape(TERRITORY) in served.send(links[-1]).text
