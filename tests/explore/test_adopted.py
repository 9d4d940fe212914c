"""An adopted result among the scenarios."""

import shutil

import pytest

from tests.adopted.support import FORMAT_1, contents, frozen
from tests.explore.conftest import serving
from tests.explore.test_pages import sheet

PLAN = {"scenario": "adopted/plan"}


@pytest.fixture(scope="module")
def own(computed_template, tmp_path_factory):
    """Its zoning has no filler and no territory, unlike the one that was adopted."""
    study = shutil.copytree(computed_template, tmp_path_factory.mktemp("adopted") / "study")
    shutil.copytree(FORMAT_1, study / "adopted/plan")
    with serving(study) as running:
        yield running


def people(*zones):
    return frozen(FORMAT_1, "indicators").query("zone in @zones").groupby("year")["population"].sum().to_dict()


def test_it_is_drawn_beside_a_scenario_where_the_place_is_the_same(own):
    drawn = sheet(own, "population", scenario="central", zone="city")["adopted/plan"]
    assert drawn.dropna().to_dict() == pytest.approx(people("city"))
    assert "adopted/plan" not in sheet(own, "population", scenario="central")


def test_it_is_browsed_from_its_own_folder_and_changes_nothing(own):
    before = contents(own.site.root / "adopted")
    (own.site.root / "zonings/valley.csv").rename(away := own.site.root.parent / "valley.csv")
    page = own.send(own.get("/go", **PLAN, zoning="departements", find="34003", lang="fr").headers["Location"])
    assert "<h1>suburbs</h1>" in page.text and "figés le" in page.text and "/trace" not in page.text
    drawn = sheet(own, "population", zone="Urban area", **PLAN)["population"]
    assert drawn.to_dict() == pytest.approx(people("city", "suburbs"))
    refused = [own.get(path, **PLAN) for path in ("/try", "/trace", "/moves", "/audit")]
    refused += [own.post(path, **PLAN, name="new", fertility=0.1) for path in ("/save", "/update")]
    assert all("can only be browsed" in answer.text for answer in refused)
    assert own.get(scenario="adopted/other").status == 400 and contents(own.site.root / "adopted") == before
    away.rename(own.site.root / "zonings/valley.csv")


def test_one_that_is_damaged_is_named_and_not_drawn(own):
    copy = shutil.copytree(FORMAT_1, own.site.root / "adopted/broken")
    assert own.get(scenario="adopted/broken").status == 200
    (copy / "tables/indicators.csv").write_text("changed")
    assert own.get(scenario="adopted/broken").status == 400
    page = own.get(scenario="central", zone="city", lang="fr").text
    drawn = sheet(own, "population", scenario="central", zone="city")
    shutil.rmtree(copy)
    assert "adopted/broken" in page.partition('class="fault"')[2] and "tables/indicators.csv" in page
    assert "adopted/plan" in drawn and "adopted/broken" not in drawn
