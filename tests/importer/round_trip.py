"""Project a made-up study from its full detail and from its public files, and compare.

python -m tests.importer.round_trip
"""

import shutil
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import omphale_dag
from omphale_dag.synthetic.writing import CYCLES, write_study
from tests.importer import public
from tests.support import result, write_scenario

YEARS, SMALLEST = 20, 50_000
GROUPS = {"0-14": 0, "15-17": 15, "18-19": 18, "20-24": 20, "25-39": 25, "40-64": 40, "65-79": 65, "80+": 80}


def imported(full, folder, cycle, flows):
    """A study built from the public files, with the same hypotheses and scenarios."""
    downloads, study = folder / "downloads", folder / "study"
    downloads.mkdir(parents=True)
    files = [*public.geography(full, downloads), public.pop1b(full, downloads, cycle)]
    files += [flows(full, downloads, cycle, CYCLES[cycle]), *public.vital(full, downloads, cycle)]
    omphale_dag.init(study)
    omphale_dag.import_files(study, files[::-1], around="34")
    shutil.copytree(full / "hypotheses", study / "hypotheses", dirs_exist_ok=True)
    return study


def projected(study, zoning, cycle, table="population"):
    """After 20 years, by zone and age group. Nothing is calibrated, so no error is hidden."""
    rules = [{"component": name, "method": "parallel", "hypothesis": name} for name in ("mortality", "fertility")]
    rules.append({"component": "foreign_balance", "method": "split_metropolitan", "hypothesis": "balance"})
    write_scenario(study, f"trip{cycle}", *rules, horizon=cycle + YEARS)
    rows = result(study, table, zoning, cycle, f"trip{cycle}").query(f"year == {cycle + YEARS}")
    group = pd.cut(rows["age"], [*GROUPS.values(), 200], right=False, labels=list(GROUPS)).astype(str)
    people = rows.groupby([rows["zone"].str.removeprefix("EPCI "), group])[table].sum().unstack()
    return people.assign(all=people.sum(axis=1))


def errors(full, study, cycle, table="population"):
    """In per cent, for each département and each zone inside one that has over 50,000 people."""
    truth = pd.concat(projected(full, zoning, cycle, table) for zoning in ("departements", "valley"))
    found = pd.concat(projected(study, zoning, cycle, table) for zoning in ("departements", "epci_34"))
    return (100 * (found / truth - 1))[truth["all"] > SMALLEST]


if __name__ == "__main__":
    warnings.simplefilter("ignore", omphale_dag.StudyWarning)
    with tempfile.TemporaryDirectory() as scratch:
        full = Path(scratch) / "full"
        write_study(full, seed=1)
        for flows in (public.migcom, public.flow_base):
            for cycle in CYCLES:
                study = imported(full, Path(scratch) / f"{flows.__name__}{cycle}", cycle, flows)
                gaps = errors(full, study, cycle).abs()
                print(f"\n{flows.__name__}, cycle {cycle}, {len(gaps)} zones, absolute error in per cent")
                print(gaps.agg(["median", "max"]).round(2).to_string())
