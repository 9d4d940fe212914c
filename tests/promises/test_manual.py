"""The examples of today's manual run, and so do those of each release's.

If a release's example fails, mend the product. Where the break is meant, add its step to CHANGELOG.md and to UPGRADES.
"""

import json
import re
import shlex
import shutil
import tomllib

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.synthetic.writing import write_study
from tests.promises.conftest import RELEASES
from tests.promises.manual import examples
from tests.support import ROOT, cli, compute

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")

# Text of a released example, and what replaces it.
UPGRADES = {
    "--scenario observed_2026 --zone": "--scenario observed_2026 --year 2030 --zone",  # its own release refused it
}
# What the examples call a study, and the things of a real one, with the made-up study's own.
STAND_INS = {
    "omphale-demo": "study",
    "STUDY": "study",
    "demo --": "study --",
    "explain demo": "explain study",
    "herault": "study",
    "epci_34": "valley",
    "--zoning scot": "--zoning valley",
    "--zone SCoT": "--zone 'Urban area'",
    'zone = "SCoT"': 'zone = "Urban area"',
    "montpellier": "valley",
    "epci": "valley",
    "Montpellier Méditerranée Métropole": "city",
    "Hérault (EPCI)": "city",
    "34172": "34001",
    "observed_2026": "plh",
    "central_2013": "central --cycle 2013",
    "central_2021": "central",
    "omphale2022": "made_up",
    "estimates.csv": "study/data/estimations.csv",
    "--cycle 2015": "--cycle 2013",
    "--cycle 2023": "--cycle 2013",
    "[1999, 2007]": "[2008, 2013]",
    "2007": "2008",
}
# Other tests run these, which serve until stopped, need servers or INSEE's files, write a study, or take long.
NOT_RUN = re.compile(
    r"omphale (ui|explore|worker|cluster|download|init|import|zoning|demo) |omphale (run|report) (?!.*--scenario)"
    r"|.*adopt"
)
NET_MIGRATION = {"horizon": 2030, "model": "net_migration", "net_migration": {"start": 2008}}


def collected(kind):
    """Each example once, whichever manuals have it."""
    found = examples(ROOT)[kind]
    for path in (release / "examples.json" for release in RELEASES):
        for page, text in json.loads(path.read_text(encoding="utf-8"))[kind] if path.exists() else ():
            found.append([page, replaced(text, UPGRADES)])
    pages = {replaced(text, STAND_INS): page for page, text in found}
    return [(page, text) for text, page in pages.items()]


def replaced(text, replacements):
    for old, new in replacements.items():
        text = re.sub(rf"(?<![\w-]){re.escape(old)}", new, text)
    return text


def each(kind, wanted=bool):
    found = [pytest.param(text, id=page) for page, text in collected(kind) if wanted(text)]
    assert found, f"no {kind} was found in the manual"
    return pytest.mark.parametrize("text", found)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds a small demo, with the scenarios that the manual has its reader save."""
    study = tmp_path_factory.mktemp("manual") / "study"
    write_study(study, seed=1, departements=("01", "34"), observed=True)
    for name in ("more_students", "observed"):
        (study / f"scenarios/{name}.toml").unlink()
    blocks = dict(examples(ROOT)["toml"])
    (study / "scenarios/seaside.toml").write_text(blocks["start"], encoding="utf-8")
    plh, _, *others = (replaced(text, STAND_INS) for page, text in examples(ROOT)["toml"] if page == "plh-guide")
    plh = "communes = true\nintervals = { trajectories = 20 }\n" + plh  # for `explain` and `chance`
    (study / "scenarios/plh.toml").write_text(plh, encoding="utf-8")
    for name, text in zip(("growth", "budget"), others, strict=True):
        (study / f"scenarios/{name}.toml").write_text(f"communes = false\nintervals = false\n{text}", encoding="utf-8")
    barracks = pd.DataFrame({"ANNEE": 2020, "SEXE": 1, "AGE": range(18, 26), "VALEUR": -0.01})
    barracks.to_csv(study / "hypotheses/closed_barracks.csv", index=False)
    return study.parent


@pytest.fixture(scope="module")
def computed(folder):
    compute(folder / "study")
    return folder


@each("command")
def test_a_command_is_understood(text):
    arguments = shlex.split(text)[1:]
    assert cli(*arguments, "--help").code == 0
    assert cli(*arguments, "--unknown", "--help").code == 2  # so --help hides no unknown option


@pytest.mark.slow
@each("command", lambda text: not NOT_RUN.match(text))
def test_a_command_runs(text, computed, tmp_path, monkeypatch):
    shutil.copytree(computed / "study", tmp_path / "study")
    monkeypatch.chdir(tmp_path)
    outcome = cli(*shlex.split(text)[1:])
    assert outcome.code == 0, outcome.err


@pytest.mark.slow
@each("python")
def test_a_program_runs(text, computed, monkeypatch):
    monkeypatch.chdir(computed)
    exec(text, {})


@pytest.mark.slow
@each("toml", lambda text: "[territories]" not in text)
def test_a_scenario_is_projected(text, folder):
    keys = tomllib.loads(text)
    if "bounds" in keys:
        keys = NET_MIGRATION | {"net_migration": {"start": 2008, **keys}}
    elif 'component = "net_migration"' in text:
        keys = NET_MIGRATION | keys
    elif "horizon" not in keys and "extends" not in keys:  # a part of a scenario
        keys = {"extends": "trend", "dwellings": {"vacancy": 0.07, "second_homes": 0.05}} | keys
    people = omphale_dag.project(folder / "study", keys, zoning="valley", cycle=2013).table("indicators")
    assert (people["population"] > 0).all()


@each("toml", lambda text: "[territories]" in text)
def test_territories_are_read(text, study):
    (study / "territories").mkdir()
    (study / "territories/valley.toml").write_text(text, encoding="utf-8")
    assert omphale_dag.check(study, zoning="valley", cycle=2013, scenario="trend").query("level == 'error'").empty
