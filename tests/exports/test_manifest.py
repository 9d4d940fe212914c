"""An output folder's manifest, and what it protects."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import pytest

from omphale_dag.errors import InputError
from omphale_dag.results import manifest
from omphale_dag.results.manifest import MANIFEST, Origin, altered, output_folder, read_manifest
from tests.exports.support import JOB, export
from tests.support import cli, compute, write_scenario

ORIGIN = Origin([], {}, {})


def write(path, **texts):
    with output_folder(path) as folder:
        folder.drafts.mkdir()
        for name, text in texts.items():
            (folder.drafts / name).write_text(text)
            folder.add([folder.drafts / name], ORIGIN)
        folder.publish(lambda origin: True)


def contents(path):
    return {file.name: file.read_text() for file in path.iterdir() if file.name != MANIFEST}


def test_it_says_what_was_written_and_from_what(computed_template, tmp_path):
    assert export(computed_template, tmp_path, "--table", "balance").code == 0
    (part,) = json.loads((tmp_path / MANIFEST).read_text())["parts"]
    table, scenario = tmp_path / JOB / "balance.csv", computed_template / "scenarios/central.toml"
    assert part["files"] == {f"{JOB}/balance.csv": hashlib.sha256(table.read_bytes()).hexdigest()}
    assert part["inputs"]["scenarios/central.toml"] == hashlib.sha256(scenario.read_bytes()).hexdigest()
    assert [(one["zoning"], one["cycle"], one["scenario"]) for one in part["results"]] == [("valley", 2008, "central")]
    assert part["versions"]["numpy"] == version("numpy")
    assert altered(tmp_path, read_manifest(tmp_path)) == []
    table.write_bytes(table.read_bytes()[:-1])
    assert altered(tmp_path, read_manifest(tmp_path)) == [f"{JOB}/balance.csv"]


def test_it_says_what_is_estimated_and_keeps_it(computed_study, tmp_path):
    mark = {"sha256": "", "sources": {}, "estimated": ["Ages were spread."]}
    (computed_study / "hypotheses/population.csv.source.json").write_text(json.dumps(mark))
    write_scenario(computed_study, "own", extends="central", horizon=2013, communes=True)
    compute(computed_study, "valley", 2008, "own")
    for table, scenario in (("commune_population", "own"), ("balance", "trend")):
        assert export(computed_study, tmp_path / "out", "--table", table, scenario=scenario).code == 0
    own, trend = (part["estimated"] for part in json.loads((tmp_path / "out" / MANIFEST).read_text())["parts"])
    assert list(own) == ["hypotheses/population.csv", "commune_population"] and not trend
    assert own["hypotheses/population.csv"] == mark["estimated"]


def test_only_what_is_as_listed_is_replaced(tmp_path):
    write(tmp_path, a="1", b="1")
    (tmp_path / "b").write_text("edited")
    (tmp_path / "c").write_text("mine")
    with pytest.raises(InputError, match=r"manifest: b, c\."):
        write(tmp_path, a="2", b="2", c="2")
    assert contents(tmp_path) == {"a": "1", "b": "edited", "c": "mine"}
    write(tmp_path, a="2", c="mine")
    assert contents(tmp_path) == {"a": "2", "b": "edited", "c": "mine"}


def test_compare_leaves_a_user_s_own_table(computed_template, tmp_path):
    (tmp_path / "comparison.csv").write_text("mine")
    chosen = ["--zoning", "valley", "--cycle", 2008, "--scenario", "trend"]
    outcome = cli("compare", computed_template, *chosen, "--out", tmp_path)
    assert outcome.code == 2 and "comparison.csv" in outcome.err
    assert contents(tmp_path) == {"comparison.csv": "mine"}


def test_an_export_goes_on_in_a_folder_with_no_manifest_and_loses_nothing(computed_template, tmp_path):
    (tmp_path / JOB).mkdir()
    for name in ("balance.csv", "deaths.csv", "notes.txt"):
        (tmp_path / JOB / name).write_text("earlier")
    outcome = export(computed_template, tmp_path, "--table", "balance")
    assert outcome.code == 0 and f"unlisted: {JOB}/balance.csv." in outcome.err
    assert f"may no longer match the study: {JOB}/deaths.csv." in outcome.err
    assert export(computed_template, tmp_path, "--table", "deaths").code == 0
    assert contents(tmp_path / manifest.UNLISTED / JOB) == {"balance.csv": "earlier", "deaths.csv": "earlier"}
    assert set(read_manifest(tmp_path)) == {f"{JOB}/balance.csv", f"{JOB}/deaths.csv"}
    assert altered(tmp_path, read_manifest(tmp_path)) == []
    assert (tmp_path / JOB / "notes.txt").read_text() == "earlier"


@pytest.mark.parametrize("names", [["comparison.csv", "comparison__valley.png"], ["valley__2013.fr.pdf"]])
def test_what_was_set_aside_is_never_replaced(tmp_path, names):
    for name in names:
        (tmp_path / name).write_text("1")
    write(tmp_path, **dict.fromkeys(names, "2"))
    (tmp_path / MANIFEST).unlink()
    with pytest.raises(InputError, match="nothing was written"):
        write(tmp_path, **dict.fromkeys(names, "3"))
    assert contents(tmp_path / manifest.UNLISTED) == dict.fromkeys(names, "1")
    assert {(tmp_path / name).read_text() for name in names} == {"2"}


@pytest.mark.parametrize("moves", [0, 1, 2])
def test_the_next_command_tidies_after_one_that_was_killed(tmp_path, monkeypatch, moves):
    move, done = manifest._move, []

    def dying(source, target):
        if len(done) == moves:
            raise SystemExit
        done.append(move(source, target))

    write(tmp_path, a="1", b="1")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(manifest, "_move", dying)
        patch.setattr(manifest.OutputFolder, "tidy", lambda _: None)
        write(tmp_path, a="2", b="2")
    assert (tmp_path / manifest.DRAFTS).exists()
    write(tmp_path, a="3", b="3")
    assert contents(tmp_path) == {"a": "3", "b": "3"}


def test_commands_that_share_a_folder_take_turns(tmp_path):
    names = [f"file{number}" for number in range(12)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: write(tmp_path, **{name: name}), names))
    assert set(read_manifest(tmp_path)) == set(contents(tmp_path)) == set(names)


@pytest.mark.parametrize(
    ("old", "new"), [('"a"', '"../a"'), ('"a"', '"/a"'), ('"format": 1', '"format": 2'), ("{", "")]
)
def test_a_damaged_or_later_manifest_is_refused(tmp_path, old, new):
    write(tmp_path, a="1")
    (tmp_path / MANIFEST).write_text((tmp_path / MANIFEST).read_text().replace(old, new))
    with pytest.raises(InputError, match="damaged"):
        write(tmp_path, a="2")
    assert contents(tmp_path) == {"a": "1"}
