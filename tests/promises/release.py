"""Record what a release promises, in a new folder that the tests then find.

    PYTHONPATH=CHECKOUT python tests/promises/release.py tests/promises/releases/NAME

CHECKOUT holds the released code. The folder of an earlier release is never written again.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
import surface

import omphale_dag
from omphale_dag.model.methods import METHODS
from omphale_dag.synthetic.writing import write_study

SCENARIOS = {
    "trend": None,  # the demo's, with an earlier horizon
    "central": None,
    "aim": """extends = "trend"
cycles = [2008]
zonings = ["valley"]
shrink = true
dwellings = { vacancy = 0.08, second_homes = 0.1 }
rule = [{ component = "internal_migration", method = "target", zone = "city", population = 450000, target_year = 2018 }]
""",
    "residual": """horizon = 2015
cycles = [2013]
model = "net_migration"
net_migration = { start = 2008 }
""",
}
VALUES = {
    "zone": "city",
    "destination": "country",
    "years": [2008, 2017],
    "ages": [20, 40],
    "sexes": [2],
    "target_year": 2018,
    "gain": 0.1,
    "scale": 1.1,
    "shift": 0.0001,
    "total": 1000.0,
    "on_trend": True,
    "relative_to": "trend",
    "from_zone": "country",
    "from_period": [2008, 2013],
    "population": 450000.0,
    "households": 200000.0,
}


def rules():
    """Rules that together use every key of every method."""
    for component, methods in METHODS.items():
        for name, method in methods.items():
            for choice in method.one_of or [None]:
                keys = [key for key in method.keys[2:] if key == choice or key not in method.one_of]
                hypothesis = component if component in ("mortality", "fertility", "population") else "headship"
                values = {**VALUES, "hypothesis": hypothesis}
                yield {"component": component, "method": name, **{key: values[key] for key in keys}}


def write_small_study(study):
    write_study(study, seed=1, departements=("01", "34"))
    for path in (study / "scenarios").iterdir():
        if path.stem in SCENARIOS:
            path.write_text(path.read_text(encoding="utf-8").replace("2050", "2018"), encoding="utf-8")
        else:
            path.unlink()
    for name, text in SCENARIOS.items():
        if text:
            (study / "scenarios" / f"{name}.toml").write_text(text, encoding="utf-8")
    zoning = pd.read_csv(study / "zonings/valley.csv", dtype=str)
    zoning["ZONE"] = zoning["ZONE"].where(zoning["ZONE"] == "city", "country")
    zoning.to_csv(study / "zonings/valley.csv", index=False)
    for path in (study / "hypotheses").iterdir():
        pd.read_csv(path).query("ANNEE <= 2019").to_csv(path, index=False)


def write_history(study):
    """Two runs, with a change to the activity rates between them."""
    omphale_dag.run(study, **surface.CENTRAL)
    activity = pd.read_csv(study / "hypotheses/activity.csv")
    activity.loc[activity["ANNEE"] > 2012, "VALEUR"] *= 0.5
    activity.to_csv(study / "hypotheses/activity.csv", index=False)
    omphale_dag.run(study, **surface.CENTRAL)


def write_figures(study, figures):
    """Each exported table, or 200 of its rows at even intervals, and each column's total."""
    exported, totals = study.parent / "exported", {}
    omphale_dag.export(study, exported, table="all", zoning="valley")
    for path in sorted(exported.rglob("*.csv")):
        frame, name = pd.read_csv(path), path.relative_to(exported)
        (figures / name).parent.mkdir(parents=True, exist_ok=True)
        frame.iloc[:: len(frame) // 200 + 1].to_csv(figures / name, index_label="row")
        totals[name.as_posix()] = {"rows": len(frame), "sums": frame.select_dtypes("number").abs().sum().to_dict()}
    (figures / "totals.json").write_text(json.dumps(totals), encoding="utf-8")


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        study, kept = scratch / "study", scratch / "kept"
        write_small_study(study)
        write_history(study)
        shutil.copytree(study, kept / "study")
        omphale_dag.diff(study).to_csv(kept / "diff.csv", index=False)
        write_figures(study, kept / "figures")
        (kept / "rules.json").write_text(json.dumps(list(rules())), encoding="utf-8")
        with tarfile.open(folder / "study.tar.xz", "w:xz") as archive:
            archive.add(kept, ".", filter=_anonymous)
        fresh = shutil.copytree(kept / "study", scratch / "fresh")
        for name, lines in {"declared": surface.declared(), "produced": surface.produced(fresh, scratch)}.items():
            (folder / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
