"""An adopted folder: what may name it, what may not touch it, and how it is verified."""

import json
import shutil

import pytest

import omphale_dag
from omphale_dag.errors import InputError
from omphale_dag.results.adopted.adoption import Adoption
from omphale_dag.results.adopted.freezing import free_name
from omphale_dag.results.manifest import MANIFEST, Origin, output_folder
from omphale_dag.study.adopted import RECORD
from tests.adopted.support import FORMAT_1, contents, frozen
from tests.support import cli


def test_the_first_format_still_opens_whole():
    """Never write this folder again: later releases must read it as it is."""
    assert omphale_dag.verify(FORMAT_1)["finding"].tolist() == ["whole", "no study"]


@pytest.mark.parametrize(
    "name", ["", " ", "..", "../x", "a/b", "a\\b", "/x", "C:x", ".unfinished", "x.", "nul", "a\nb", "é" * 51, "PLAN"]
)
def test_a_name_is_never_a_path_nor_another_but_for_its_case(bare, name):
    before = contents(bare)
    outcome = cli("adopt", bare, "--zoning", "valley", "--cycle", 2013, "--scenario", "plan", "--name", name)
    assert outcome.code == 2 and ("already adopted" if name == "PLAN" else "cannot be named") in outcome.err
    assert cli("monitor", bare, "--adopted", name).code == 2
    assert contents(bare) == before


def test_accents_are_the_same_however_they_are_typed(bare):
    (bare / "adopted/plan").rename(bare / "adopted/SCoT re\u0301vise\u0301")
    assert Adoption(bare, "SCoT révisé").horizon == 2020
    with pytest.raises(InputError, match="already adopted"):
        free_name(bare, "scot RÉVISÉ")


def test_any_changed_byte_of_any_file_fails(bare):
    folder = bare / "adopted/plan"
    for file, content in contents(folder).items():
        for at in (0, len(content) // 2, -3, -1) if content else ():
            changed = bytearray(content)
            changed[at] ^= 1
            (folder / file).write_bytes(changed)
            assert omphale_dag.verify(folder).to_numpy().tolist() == [["changed", file.as_posix()]]
            (folder / file).write_bytes(content)


def test_missing_and_added_files_and_a_manifest_that_was_made_to_fit(bare):
    folder = bare / "adopted/plan"
    (folder / "tables/notes.txt").touch()
    assert Adoption(bare, "plan").has("land")
    (folder / "tables/land.csv").unlink()
    outcome = cli("verify", folder, "--json")
    assert outcome.code == 1
    assert [list(row.values()) for row in outcome.json] == [
        ["missing", "tables/land.csv"],
        ["added", "tables/notes.txt"],
    ]
    assert "not as it was adopted" in cli("monitor", bare, "--adopted", "plan").err

    (folder / "tables/notes.txt").unlink()
    content = json.loads((folder / MANIFEST).read_bytes())
    del content["parts"][0]["files"]["tables/land.csv"]
    for edited in (content, {key: content[key] for key in ("format", "parts")}):
        (folder / MANIFEST).write_text(json.dumps(edited, indent=1) + "\n")
        assert omphale_dag.verify(folder).to_numpy().tolist() == [["changed", MANIFEST]]
    (folder / RECORD).unlink()
    assert cli("verify", folder).code == 1
    (folder / MANIFEST).unlink()
    assert cli("verify", folder).code == 2


def test_a_later_format_is_refused(bare):
    record = bare / "adopted/plan" / RECORD
    record.write_bytes(record.read_bytes().replace(b'"format": 1', b'"format": 2'))
    for outcome in (cli("verify", record.parent), cli("monitor", bare, "--adopted", "plan")):
        assert outcome.code == 2 and "Upgrade Omphale" in outcome.err


@pytest.mark.slow
def test_nothing_writes_among_adopted_results(bare, tmp_path):
    copy = shutil.copytree(FORMAT_1, tmp_path / "archive/plan")
    (tmp_path / "link").symlink_to(bare / "adopted/plan")
    before = contents(bare / "adopted"), contents(copy)
    for place in (bare / "adopted", bare / "data/../adopted/plan/new", tmp_path / "link/tables", copy):
        for arguments in (
            ("monitor", bare, "--adopted", "plan", "--out", place),
            ("compare", bare, "--scenario", "adopted/plan", "--out", place),
            ("clean", bare, "--home", place),
            ("init", place),
            ("demo", place),
            ("download", place, "--overwrite"),
        ):
            outcome = cli(*arguments)
            assert outcome.code == 2 and "among adopted results" in outcome.err, arguments
    assert "among adopted results" in cli("monitor", bare, "--adopted", "plan", "--out", copy.parent).err
    with pytest.raises(InputError, match="among adopted results"), output_folder(copy.parent) as folder:
        (folder.drafts / "plan").mkdir(parents=True)
        (folder.drafts / "plan/new.csv").touch()
        folder.add([folder.drafts / "plan/new.csv"], Origin([], {}, {}))
        folder.publish(bool)
    assert (contents(bare / "adopted"), contents(copy)) == before


@pytest.mark.slow
def test_it_is_compared_and_drawn_with_no_store_scenario_or_zoning(bare, tmp_path):
    table = omphale_dag.compare(bare, tmp_path / "out", scenario="adopted/plan", zone="urban area", age_groups=[0, 20])
    rows = frozen(FORMAT_1, "indicators").query("year == 2020 and zone in ['city', 'suburbs']")
    assert table["population"].item() == pytest.approx(rows["population"].sum())
    assert table["aged_0-19"].item() == pytest.approx(rows["population"] @ rows["share_under_20"])
    assert len(list((tmp_path / "out").glob("*.png"))) == 1
