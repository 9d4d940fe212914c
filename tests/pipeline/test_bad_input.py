"""Bad input exits with 2, says where it is, and costs no earlier result."""

import pandas as pd
import pytest

from omphale_dag import InputError
from tests.pipeline.editing import edit_table, replace_text, set_cell
from tests.support import cli, compute, write_scenario

DEATHS, CENSUS, ZONING, TREND = (
    "data/deces.csv", "data/pop_legale_2008.csv", "zonings/valley.csv", "scenarios/trend.toml",
)  # fmt: skip


def line_of(study, file, text):
    return (study / file).read_text().splitlines().index(text) + 1


def mistype(old, new, value, hint):
    """An edit of the scenario `trend`, and the words expected in the message."""

    def edit(study):
        row = line_of(study, TREND, old)
        replace_text(study / TREND, old, new)
        return [f"{TREND}, row {row}", value, hint]

    return edit


def cell(file, row, column, value, *words):
    def edit(study):
        set_cell(study, file, row, column, value)
        return [f"{file}, row {row}", value, *words]

    return edit


def missing_year(study):
    edit_table(study, DEATHS, lambda frame: frame.query("ANNEE != '2009'"))
    return [DEATHS, "2009"]


def missing_census(study):
    (study / CENSUS).unlink()
    return ["pop_legale", "2008"]


def missing_column(study):
    edit_table(study, CENSUS, lambda frame: frame.drop(columns="SEXE"))
    return [CENSUS, "SEXE"]


def missing_table(study):
    (study / "data/naissances.csv").unlink()
    return ["naissances", "missing"]


def missing_flows(study):
    (study / "data/flux_2008.csv").unlink()
    return ["flux", "2008"]


def repeated_key(study):
    edit_table(study, DEATHS, lambda frame: pd.concat([frame[:9], frame[3:4], frame[9:]]))
    return [f"{DEATHS}, row 11", "row 5", "01001"]


def key_in_two_files(study):
    header, _, row = (study / DEATHS).read_text().splitlines()[:3]
    (study / "data/deces_more.csv").write_text(f"{header}\n{row}\n")
    return ["data/deces_more.csv, row 2", f"{DEATHS}, row 3", "01001"]


def half_covered_departement(study):
    replace_text(study / ZONING, "34001,city\n", "34001,city\n75001,city\n")
    return [f"{ZONING}, row 3", "département 75", "75002"]


def commune_in_two_zones(study):
    replace_text(study / ZONING, "34002,city\n", "34002,city\n34001,hills\n")
    return [f"{ZONING}, row 4", "row 2", "34001"]


def parted_communes(study):
    (study / "data/couple_com_liee.csv").write_text("COMECH,DEPCOM\n34002,34003\n")
    return [f"{ZONING}, row 3", "couple_com_liee.csv, row 2", "34002", "34003"]


EDITS = {
    "missing year": missing_year,
    "missing census": missing_census,
    "missing column": missing_column,
    "missing table": missing_table,
    "missing flows": missing_flows,
    "unknown commune": cell("data/flux_2008.csv", 12, "DESTINATION", "34999"),
    "unknown commune in a zoning": cell(ZONING, 4, "COMMUNE", "34999"),
    "negative count": cell(CENSUS, 7, "POPULATION", "-12.5", "negative"),
    "empty count": cell(DEATHS, 9, "DECES", "", "DECES", "empty"),
    "text for a count": cell(DEATHS, 9, "DECES", "twelve"),
    "third sex": cell(CENSUS, 3, "SEXE", "3", "SEXE"),
    "impossible step": cell("data/cycles.csv", 2, "PAS", "3", "PAS"),
    "repeated key": repeated_key,
    "key in two files": key_in_two_files,
    "half covered département": half_covered_departement,
    "commune in two zones": commune_in_two_zones,
    "parted communes": parted_communes,
    "mistyped component": mistype('component = "mortality"', 'component = "mortalty"', "mortalty", "'mortality'"),
    "mistyped method": mistype('method = "parallel"', 'method = "paralel"', "paralel", "'parallel'"),
    "mistyped key": mistype('hypothesis = "balance"', 'hypotesis = "balance"', "hypotesis", "'hypothesis'"),
    "mistyped hypothesis": mistype('hypothesis = "balance"', 'hypothesis = "balanse"', "balanse", "'balance'"),
    "mistyped zone": mistype('hypothesis = "balance"', 'zone = "citty"\nhypothesis = "balance"', "citty", "'city'"),
    "unused key": mistype('hypothesis = "balance"', 'scale = 2\nhypothesis = "balance"', "scale", "Remove"),
    "text for a year": mistype("horizon = 2050", 'horizon = "soon"', "soon", "horizon"),
    "horizon in the past": mistype("horizon = 2050", "horizon = 2005", "2005", "2008"),
    "no quotes": mistype('method = "parallel"', "method = parallel", "method = parallel", "quotes"),
}


def results(study):
    return {path: path.read_bytes() for name in ("current", "artefacts") for path in study.glob(f".omphale/{name}/*")}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_check_and_the_stages_name_the_file_the_row_and_the_value(computed_study, edit):
    words = edit(computed_study)
    outcome = cli("check", computed_study)
    with pytest.raises(InputError) as caught:
        compute(computed_study, "valley", 2008, "trend")
    assert outcome.code == 2
    for message in (outcome.err, str(caught.value)):
        assert any(all(word in line for word in words) for line in message.splitlines()), message


@pytest.mark.parametrize("name", ["missing year", "negative count", "half covered département", "mistyped method"])
@pytest.mark.slow
def test_run_exits_with_2_and_leaves_earlier_results_as_they_were(computed_study, name):
    before, words = results(computed_study), EDITS[name](computed_study)
    outcome = cli("run", computed_study, "--zoning", "valley", "--cycle", 2008, "--scenario", "trend")
    assert outcome.code == 2
    assert all(word in outcome.err for word in words), outcome.err
    assert "Traceback" not in outcome.err
    after = results(computed_study)
    kept = [path for path in before if path.name != "valley__2008.json"]  # the quotients may be published again
    assert kept and all(after.get(path) == before[path] for path in kept)


def test_check_reports_every_fault_at_once(study):
    places = [EDITS[name](study)[0] for name in ("unknown commune", "empty count", "negative count", "mistyped key")]
    outcome = cli("check", study)
    assert all(place in outcome.err for place in places), outcome.err


@pytest.mark.slow
def test_a_faulty_scenario_fails_alone(study):
    write_scenario(study, "a_typo", {"component": "mortality", "method": "hodl"}, horizon=2020)
    write_scenario(study, "exodus", {"component": "internal_migration", "method": "affine", "scale": 50}, horizon=2020)
    where = ("--zoning", "valley", "--cycle", 2008)
    outcome = cli("run", study, "--json", *where)
    assert outcome.code == 2
    assert "a_typo.toml, row 5" in outcome.err and "exodus.toml, row 3: rule 1" in outcome.err
    assert "calibration:central" in outcome.json[0]["computed"]
    states = {row["scenario"]: row["state"] for row in cli("status", study, "--json", *where).json}
    assert (states.pop("a_typo"), states.pop("exodus")) == ("failed", "failed")
    assert states == dict.fromkeys([None, "central", "more_births", "more_students", "trend"], "up to date")


@pytest.mark.parametrize("command", ["check", "run", "status"])
@pytest.mark.parametrize(
    ("option", "value", "hint"),
    [("--zoning", "valey", "valley"), ("--scenario", "trnd", "trend"), ("--cycle", 2009, "2008, 2013")],
)
def test_an_unknown_name_on_the_command_line_suggests_a_known_one(study, command, option, value, hint):
    outcome = cli(command, study, option, value)
    assert outcome.code == 2
    assert hint in outcome.err


@pytest.mark.parametrize("command", ["check", "run", "status"])
def test_a_folder_that_is_no_study_is_left_untouched(tmp_path, command):
    outcome = cli(command, tmp_path)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert "not a study" in outcome.err
