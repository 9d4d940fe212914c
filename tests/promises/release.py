"""Record a release in a new folder, which the tests then find: a study that it ran, and its manual's examples.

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
from manual import examples

import omphale_dag
from omphale_dag.synthetic.writing import write_study

SAMPLED_ROWS = 20
SCENARIOS = {
    "observed": """extends = "central"
rebase = true
anchor = true
intervals = { trajectories = 20 }
""",
    "aim": """extends = "trend"
dwellings = { vacancy = 0.08, second_homes = 0.1 }
rule = [{ component = "internal_migration", method = "target", zone = "city", population = 440000, target_year = 2016 }]
""",
    "high": """extends = "central"
variant_of = "central"
rule = [{ component = "fertility", method = "tfr_gain", gain = 0.2, target_year = 2016 }]
""",
}


def keep_rows(path, query):
    pd.read_csv(path, dtype=dict.fromkeys(("COMMUNE", "ORIGINE", "DESTINATION"), str)).query(query).to_csv(
        path, index=False
    )


def write_small_study(study):
    """One département in two zones, from 2013 to 2016, with a count by commune in 2014."""
    write_study(study, seed=1, departements=("34",), observed=True)
    shutil.rmtree(study / "territories")
    for name in ("flux_2008", "pop_legale_2008", "estimations", "projection_publiee", "ages_publies"):
        (study / f"data/{name}.csv").unlink()
    keep_rows(study / "data/cycles.csv", "ANNEE == 2013")
    keep_rows(study / "data/flux_2013.csv", "ORIGINE == DESTINATION or FLUX >= 2")
    for name in ("deces", "naissances"):
        keep_rows(study / f"data/{name}.csv", "2011 <= ANNEE <= 2015")
    for path in (study / "hypotheses").iterdir():
        keep_rows(path, "2013 <= ANNEE <= 2017")
    counts = pd.read_csv(study / "data/historique.csv", dtype={"COMMUNE": str})
    counts.replace({"ANNEE": {2019: 2014}}).to_csv(study / "data/historique.csv", index=False)
    zoning = pd.read_csv(study / "zonings/valley.csv", dtype=str)
    zoning["ZONE"] = zoning["ZONE"].where(zoning["ZONE"] == "city", "country")
    zoning.to_csv(study / "zonings/valley.csv", index=False)
    for path in (study / "scenarios").iterdir():
        if path.stem in ("trend", "central"):
            path.write_text(path.read_text(encoding="utf-8").replace("2050", "2016"), encoding="utf-8")
        else:
            path.unlink()
    for name, text in SCENARIOS.items():
        (study / f"scenarios/{name}.toml").write_text(text, encoding="utf-8")


def write_history(study):
    """Two runs, with a change to the activity rates between them."""
    omphale_dag.run(study, zoning="valley", scenario="central")
    activity = pd.read_csv(study / "hypotheses/activity.csv")
    activity.loc[activity["ANNEE"] > 2014, "VALEUR"] *= 0.5
    activity.to_csv(study / "hypotheses/activity.csv", index=False)
    omphale_dag.run(study, zoning="valley", scenario=["central", *SCENARIOS])


def write_figures(study, figures):
    """Some rows of each exported table, at even intervals, and each column's total."""
    exported = study.parent / "exported"
    omphale_dag.export(study, exported, table="all", zoning="valley")
    totals = {}
    for path in sorted(exported.rglob("*.csv")):
        frame = pd.read_csv(path)
        name = path.relative_to(exported)
        (figures / name).parent.mkdir(parents=True, exist_ok=True)
        frame.iloc[:: len(frame) // SAMPLED_ROWS + 1].to_csv(figures / name, index_label="row")
        totals[name.as_posix()] = {"rows": len(frame), "sums": frame.select_dtypes("number").abs().sum().to_dict()}
    (figures / "totals.json").write_text(json.dumps(totals), encoding="utf-8")


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main(folder):
    folder.mkdir(parents=True)
    found = examples(Path(omphale_dag.__file__).parents[1])
    (folder / "examples.json").write_text(json.dumps(found, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch, "study")
        kept = Path(scratch, "kept")
        write_small_study(study)
        write_history(study)
        shutil.copytree(study, kept / "study")
        omphale_dag.diff(study).to_csv(kept / "diff.csv", index=False)
        write_figures(study, kept / "figures")
        with tarfile.open(folder / "study.tar.xz", "w:xz", preset=9) as archive:
            archive.add(kept, ".", filter=_anonymous)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
