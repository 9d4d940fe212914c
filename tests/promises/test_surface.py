"""Each release's names may only grow. If a test here fails, mend the product: never edit `releases`."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import pytest

import omphale_dag
from tests.promises import surface
from tests.support import write_scenario

# A spread that is left out may come from the study's national edition, so its default is tested by its effect.
SPREAD = re.compile(
    r"(?:command scenarios: --|function standard_scenarios: )"
    r"(fertility|life.expectancy|life.expectancy.year|migration|within) is ([\d.]+) by default"
)


def promised(release, name):
    return set((release / f"{name}.txt").read_text(encoding="utf-8").splitlines())


def test_assets_commands_functions_and_scenario_keys_only_grow(release):
    before, now = promised(release, "declared"), surface.declared()
    assert sorted(line for line in before - now if surface.REQUIRES not in line and not SPREAD.fullmatch(line)) == []
    demands = (line for line in now - before if surface.REQUIRES in line)
    assert sorted(line for line in demands if line.partition(surface.REQUIRES)[0] in before) == []


def test_spreads_that_are_left_out_are_the_releases_in_a_study_with_no_edition(release, kept):
    found = filter(None, map(SPREAD.fullmatch, promised(release, "declared")))
    defaults = {match[1].replace("-", "_"): json.loads(match[2]) for match in found}
    assert len(defaults) == 5

    def variants(**spreads):
        written = omphale_dag.standard_scenarios(kept / "study", "trend", overwrite=True, **spreads)
        return [tomllib.loads(Path(path).read_text(encoding="utf-8")) for path in written["path"]]

    assert variants() == variants(**defaults) != variants(fertility=0.2)


def test_every_rule_method_still_takes_its_keys(kept):
    study = kept / "study"
    for path in (study / "scenarios").iterdir():
        if path.stem not in ("trend", "residual"):
            path.unlink()
    shutil.rmtree(study / ".omphale")
    for number, rule in enumerate(json.loads((kept / "rules.json").read_text(encoding="utf-8"))):
        parent = {"extends": "residual"} if rule["component"] == "net_migration" else {"horizon": 2018}
        write_scenario(study, f"{rule['component']}-{rule['method']}-{number}", rule, **parent)
    write_scenario(study, "control", {"component": "mortality", "method": "hold", "gain": 1.0}, horizon=2018)
    errors = omphale_dag.check(study, zoning="valley").query("level == 'error'")
    assert set(errors["file"]) == {"scenarios/control.toml"}, errors["message"].tolist()


@pytest.mark.slow
def test_json_keys_files_and_columns_only_grow(release, kept, tmp_path):
    gone = promised(release, "produced") - surface.produced(kept / "study", tmp_path)
    assert sorted(line for line in gone if "balance" not in line and "Components" not in line) == []
