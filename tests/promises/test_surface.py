"""Each release's names may only grow. If a test here fails, mend the product: never edit `releases`."""

import json
import shutil

import pytest

import omphale_dag
from tests.promises import surface
from tests.support import write_scenario


def promised(release, name):
    return set((release / f"{name}.txt").read_text(encoding="utf-8").splitlines())


def test_assets_commands_functions_and_scenario_keys_only_grow(release):
    before, now = promised(release, "declared"), surface.declared()
    assert sorted(line for line in before - now if surface.REQUIRES not in line) == []
    demands = (line for line in now - before if surface.REQUIRES in line)
    assert sorted(line for line in demands if line.partition(surface.REQUIRES)[0] in before) == []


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
    assert sorted(promised(release, "produced") - surface.produced(kept / "study", tmp_path)) == []
