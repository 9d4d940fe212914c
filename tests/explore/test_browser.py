"""The four uses, as a reader goes through them. Figures are checked against `omphale export`."""

import subprocess
from urllib.request import Request, urlopen

import pandas as pd
import pytest

from omphale_dag.api.ui import free_port
from omphale_dag.explore import figures
from tests.explore.conftest import chromium
from tests.explore.test_pages import sheet
from tests.servers import Entrance
from tests.support import OMPHALE, cli, compute, write_scenario

pytestmark = pytest.mark.slow
START = "/?zoning=valley&cycle=2013&scenario=homes"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, served):
    opened, asked = served.entrance.page(browser, locale="en-GB"), []
    opened.set_default_timeout(300_000)
    opened.on("request", lambda request: asked.append(request.url))
    yield opened
    opened.close()
    assert all(url.startswith(served.url) for url in asked)


def exported(served, folder, table, scenario):
    chosen = ["--zoning", "valley", "--cycle", 2013, "--scenario", scenario, "--table", table]
    assert cli("export", served.site.root, "--out", folder, *chosen).code == 0
    (path,) = folder.rglob(f"*{table}.csv")
    return pd.read_csv(path)


def downloaded(page, link):
    with page.expect_download() as download:
        link.click()
    return download.value.path()


def test_browse_trace_and_take_away(page, served, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "report_files", lambda *asked: {"html": asked[3].encode()})  # drawn in test_pages.py
    people = exported(served, tmp_path, "population", "homes").query("zone == 'hills' and year == 2030 and sex == 2")
    page.goto(START)
    page.get_by_label("Zone, territory or commune").fill("Hil")
    page.keyboard.press("Enter")
    page.locator("#pyramid a[href*='zone=hills'][href$='sex=2&age=40']").first.click()
    value = page.locator(".tree b").first
    assert float(value.inner_text().replace(",", "")) == pytest.approx(
        people.set_index("age")["population"][40], rel=1e-5
    )

    quotient = page.locator("a.cite[href*='quotient=mortality']").first
    assert not quotient.is_visible()
    page.locator("summary", has_text="Survival of").press("Enter")
    quotient.click()
    page.get_by_text("Unfold everything").click()
    page.get_by_text("Made-up commune").first.wait_for()
    file = page.locator("#sources a", has_text="deces").first
    assert downloaded(page, file).read_bytes() == (served.site.root / file.inner_text()).read_bytes()
    assert "/runs/" in page.locator("#runs a").first.get_attribute("href")

    for _ in range(3):
        page.go_back()
    assert page.locator("h1").inner_text() == "hills"
    table = pd.read_csv(downloaded(page, page.locator("#pyramid").get_by_text("Download")))
    assert list(table["women_2030"]) == pytest.approx(list(people["population"]), rel=1e-9)
    page.get_by_text("Make the report").click()
    assert "hills" in downloaded(page, page.get_by_role("link", name="HTML")).read_text("utf-8")


def test_try_save_and_run(page, served, tmp_path):
    write_scenario(served.site.root, "brief", extends="central", horizon=2018)
    compute(served.site.root, "valley", 2013, "brief")
    page.goto(f"{START.replace('homes', 'brief')}&zone=city")
    page.get_by_role("link", name="Try").click()
    page.locator("#arrivals").fill("10 %")
    page.locator("#abroad").fill("2000")
    page.get_by_label("Children per woman (+/−)", exact=True).fill("a lot")
    page.keyboard.press("Enter")
    page.locator("#fertility[aria-invalid]").fill("0.3")
    page.keyboard.press("Enter")
    tried = int(page.locator(".finding").inner_text().split()[0].replace(",", ""))
    form = {"scenario": "brief", "zone": "city", "arrivals": "10 %", "abroad": 2000, "fertility": 0.3}
    drawn = sheet(served, "population", **form)
    page.get_by_label("Name", exact=True).fill("meeting")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Bring up to date").click()
    page.locator("#indicators").wait_for()
    people = exported(served, tmp_path, "indicators", "meeting").query("zone == 'city'")["population"]
    assert list(drawn["population_trial"]) == pytest.approx(list(people), rel=1e-12)
    assert round(people.iloc[-1]) == tried > 1.005 * drawn["population"][2018]


def test_what_is_saved_is_what_the_fields_show(page, served):
    page.goto(f"/try{START[1:]}&zone=hills&dwellings=900&by=2015")
    page.locator("#dwellings").fill("700")
    page.keyboard.press("Enter")
    page.get_by_text("700 dwellings a year").first.wait_for()
    page.locator("#dwellings").fill("400")
    page.get_by_label("Name", exact=True).fill("fewer")
    page.get_by_role("button", name="Save as a scenario").click()
    page.get_by_text("Saved as").wait_for()
    assert "dwellings_per_year = 400\n" in (served.site.root / "scenarios/fewer.toml").read_text()


def test_french_pages_fit_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    for path, more in (("/", ""), ("/try", "&fertility=0,1"), ("/trace", "&quotient=population&sex=1&age=30&all=1")):
        page.goto(f"{path}{START[1:]}&zone=city&lang=fr{more}")
        page.locator(".subject").wait_for()
        assert page.get_by_role("link", name="Essayer").is_visible() and not page.locator(".fault:visible").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_finger_can_hit_the_pyramid_and_years_stay_on_one_line(page):
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto(f"{START}&zone=city&year=2025")
    bar = page.locator("#pyramid a[href$='sex=2&age=40-44']")
    assert bar.bounding_box()["height"] > 16
    years = page.locator("#indicators thead th:visible").all()
    assert [year.inner_text() for year in years] == ["2013", "2020", "2025", "2030"]
    assert len({year.bounding_box()["y"] for year in years}) == 1
    bar.click()
    page.locator("#value").wait_for()
    assert page.locator(".parts a").count() == 5


def test_what_is_typed_outlasts_a_change_of_place_or_language(page):
    page.goto(f"/try{START[1:]}&zone=hills")
    page.locator("#fertility").fill("0.25")
    page.locator("#abroad").fill("1,500")
    page.get_by_role("button", name="Français").click()
    page.get_by_text("+0,25 enfant").first.wait_for()
    page.locator("#arrivals").fill("10 %")
    page.get_by_label("Zone, territoire ou commune").fill("city")
    page.keyboard.press("Enter")
    page.get_by_text("Ici : city").wait_for()
    typed = [page.locator(f"#{name}").input_value() for name in ("fertility", "abroad", "arrivals")]
    assert typed == ["0,25", "1500", "10 %"] and page.locator(".finding").is_visible()


def test_the_command_serves_until_it_is_stopped(served):
    command = [*OMPHALE, "explore", str(served.site.root), "--port", str(free_port())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            entrance = Entrance.printed_by(process)
            with urlopen(Request(entrance.url + START, headers=entrance.header)) as answer:
                assert b"Key figures" in answer.read()
        finally:
            process.terminate()
    assert process.returncode == 0
