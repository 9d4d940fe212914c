"""Territories, filler zones, and zones by name."""

from pathlib import Path

import numpy as np
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.errors import InputError, StudyWarning
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.backtest import backtest
from omphale_dag.results.report.content import describe
from omphale_dag.store.records import Job
from omphale_dag.study.study import Study
from omphale_dag.study.territories import Territories, check_places
from tests.exports.support import figures, sheets
from tests.report.support import section, subject, words
from tests.support import cli, result, write_scenario

DECLARED = 'filler = ["coast"]\n[territories]\n"SCoT de l’Étang" = ["suburbs", "city"]\n'
SCOT, JOB = "SCoT de l’Étang", {"zoning": "valley", "cycle": 2013, "scenario": "central"}


def declare(study, text=DECLARED, zoning="valley"):
    (study / "territories").mkdir(exist_ok=True)
    (study / "territories" / f"{zoning}.toml").write_text(text, encoding="utf-8")


def people(study, zones, year=2030):
    rows = result(study, "population", **JOB)
    return rows[rows["zone"].isin(zones) & (rows["year"] == year)]


def test_the_whole_leaves_out_filler_zones_and_a_territory_sums_its_own(computed_study):
    everyone = omphale_dag.compare(computed_study, year=2030, **JOB)["population"].item()
    assert everyone == pytest.approx(people(computed_study, ["city", "coast", "hills", "suburbs"])["population"].sum())
    declare(computed_study)
    for asked, zones in ((None, ["city", "hills", "suburbs"]), ("scot de l'etang", ["city", "suburbs"])):
        (row,) = omphale_dag.compare(computed_study, zone=asked, year=2030, **JOB).itertuples()
        rows = people(computed_study, zones)
        assert row.population == pytest.approx(rows["population"].sum())
        assert row.share_under_20 == pytest.approx(np.average(rows["age"] < 20, weights=rows["population"]))
    assert row.zone == SCOT
    assert list(omphale_dag.compare(computed_study, zone="all", **JOB)["zone"]) == ["city", "hills", "suburbs"]


def test_a_declaration_recomputes_nothing(computed_study):
    declare(computed_study)
    session = open_session(computed_study, None, parse=False)
    assert {job_status(session, job).state for job in Selection.of(**JOB).jobs(session.study)} == {UP_TO_DATE}


def test_a_report_ranks_no_filler_zone_and_gives_a_territory_its_pages(computed_study):
    declare(computed_study)
    document = describe(subject(computed_study, "central", zones=[SCOT]))
    assert "coast" not in words(section(document, "zones"))
    assert "coast" not in "".join(map(words, document.sections[:2]))
    assert "counts in no total" in words(section(describe(subject(computed_study, "central")), "outlook"))
    assert f"{people(computed_study, ['city', 'suburbs'], 2013)['population'].sum():,.0f}" in words(
        section(document, "outlook")
    )


@pytest.mark.parametrize("zones", [[], ["city"]])
def test_a_lone_zone_names_its_report_and_comes_once(computed_study, zones):
    declare(computed_study, 'filler = ["coast", "hills", "suburbs"]')
    document = describe(subject(computed_study, "central", zones=zones))
    assert document.title.startswith("city")
    assert [part.title for part in document.sections if "city" in part.title] == [document.sections[2].title]


@pytest.mark.parametrize(("typed", "zone"), [("1", "01"), ("Hérault", "34"), ("HERAULT", "34"), ("Gard", None)])
def test_a_departement_is_found_by_its_name_or_short_code(template, typed, zone):
    assert Study(template).territories("departements").find(typed) == zone


def test_a_commune_given_for_a_zone_is_answered_with_its_zone(template):
    study = Study(template)
    for typed in ("34008", study.communes().set_index("commune")["name"]["34008"].upper()):
        with pytest.raises(InputError, match=r"It is a commune\. Give its zone: coast"):
            check_places([study.territories("valley")], [typed])


def test_a_loose_name_must_fit_one_place():
    found = Territories(("Nord", "nord", "Sud (1)", "Sud (2)", "Est (3)", "1", "01"), ("75",), {"75": "Paris"})
    assert found.chosen(["nord", "est", "1", "sud 2"]) == ["nord", "Est (3)", "1", "Sud (2)"]
    for typed, message in (("NORD", "could be"), ("Sud", "could be"), ("Paris", "leaves alone"), ("?", "unknown")):
        with pytest.raises(InputError, match=message):
            check_places([found], [typed])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[territories]\nA = ["citty"]', "row 2: the zone 'citty' is unknown. Did you mean 'city'?"),
        ('[territories]\nA = "city"', "row 2: 'A' is not a list"),
        ("[territories]\nA = []", "row 2: the territory 'A' has no zone"),
        ('[territories]\ncity = ["coast"]', "row 2: a territory cannot be named 'city'"),
        ('[territories]\nfiller = ["coast"]', "row 2: `filler` is under"),
        ('filler = ["city"]\n[territories]\nA = ["city"]', "row 3: the territory 'A' holds the filler zone"),
        ('filler = ["city", "coast", "hills", "suburbs"]', "row 1: every zone is filler"),
        ('A = ["city"]', "row 1: the key 'A' is unknown"),
    ],
)
def test_a_faulty_declaration_is_refused_with_its_row(study, text, message):
    declare(study, text)
    with pytest.raises(InputError) as error:
        Study(study).territories("valley")
    assert f"territories/valley.toml, {message}" in str(error.value)


def test_check_reads_the_declarations(computed_study):
    declare(computed_study, 'filler = ["nowhere"]')
    checked = cli("check", computed_study)
    assert checked.code and "'nowhere' is unknown" in checked.out + checked.err


def test_a_workbook_is_about_the_whole_a_territory_or_a_zone(computed_study, tmp_path):
    declare(computed_study)
    for asked, rows in (
        (None, ["All zones", "city", "hills", "suburbs"]),
        (SCOT, [SCOT, "city", "suburbs"]),
        ("Coast", ["coast"]),
    ):
        (path,) = omphale_dag.export(computed_study, tmp_path / "out", format="xlsx", zone=asked, **JOB)["path"]
        book = sheets(path)
        shown = figures(book["Population"]).set_index("Zone")[2030]
        assert list(shown.index) == rows
        assert shown.iloc[0] == round(people(computed_study, rows)["population"].sum())
        assert (["Filler zones, left out", "coast"] in book["About"]) == (asked is None)
    exact = result(computed_study, "balance", **JOB).query("zone == 'coast'")
    found = figures(book["Natural change"])["Natural change"].to_numpy()
    assert found == pytest.approx(exact.eval("births - all_deaths").to_numpy(), abs=1)


def test_explain_takes_a_name_or_a_territory(computed_study):
    declare(computed_study)
    asked = {"quotient": "fertility", "cycle": 2013, "age": 30}
    by_name, by_code = (
        omphale_dag.explain(computed_study, zoning="departements", zone=zone, **asked) for zone in ("Hérault", "34")
    )
    assert by_name.attrs["text"] == by_code.attrs["text"]
    whole = omphale_dag.explain(computed_study, zoning="valley", zone=SCOT, **asked)
    members = open_session(computed_study, None).study.territories("valley").members(SCOT)
    parts = [omphale_dag.explain(computed_study, zoning="valley", zone=zone, **asked) for zone in members]
    assert whole.attrs["numerator"] == pytest.approx(sum(part.attrs["numerator"] for part in parts))


@pytest.mark.slow
def test_a_target_on_a_territory_is_one_on_its_zones_and_follows_the_declaration(computed_study):
    declare(computed_study)
    rule = {"component": "internal_migration", "method": "target", "zone": SCOT, "target_year": 2018}
    wanted = round(1.01 * people(computed_study, ["city", "suburbs"], 2018)["population"].sum())
    write_scenario(computed_study, "aim", rule | {"population": wanted}, horizon=2018, cycles=[2013])
    job = JOB | {"scenario": "aim"}
    rows = result(computed_study, "indicators", **job).query("year == 2018 and zone in ('city', 'suburbs')")
    assert rows["population"].sum() == pytest.approx(wanted, abs=0.1)
    assert result(computed_study, "targets", **job)["zone"].item() == SCOT
    declare(computed_study, DECLARED.replace("suburbs", "hills"))
    assert job_status(open_session(computed_study, None, parse=False), Job(**job)).state != UP_TO_DATE
    declare(computed_study, f'[territories]\n"{SCOT}" = ["34"]', "departements")
    assert Study(computed_study).scenario_zonings("aim") == ["departements", "valley"]


def test_a_backtests_summary_leaves_out_filler_zones(computed_study):
    declare(computed_study)
    found = backtest(open_session(computed_study, None), Job("valley", 2008, "central"), 2013)
    errors = found.zones.set_index("zone")["projection_error"]
    assert found.overall()["mean_error"] == pytest.approx(errors.drop("coast").mean())
    assert found.summary["zones"].max() == 3


def test_a_workbook_from_before_a_territory_was_edited_is_set_aside(computed_study, tmp_path):
    declare(computed_study)
    (book,) = omphale_dag.export(computed_study, tmp_path / "out", format="xlsx", zone=SCOT, **JOB)["path"]
    with (computed_study / "territories/valley.toml").open("a") as file:
        file.write("\n# edited\n")
    with pytest.warns(StudyWarning, match="moved to"):
        omphale_dag.export(computed_study, tmp_path / "out", table="balance", **JOB)
    assert [path.parts[-3] for path in (tmp_path / "out").rglob(Path(book).name)] == ["outdated"]
