"""The real study of a planner's day."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.anchored import history, write_history

DEPARTEMENT = "34"
SCENARIO = """extends = "central"
rebase = true
anchor = true
shrink = true
intervals = true
communes = true

[dwellings]
vacancy = 0.07
second_homes = 0.15
"""


def add_herault(real: Path, study: Path) -> None:
    """Add the counts up to 2019, the scenario `plan`, and a zoning of the EPCI that have a commune in Hérault."""
    communes, departement = history(real)
    (study / "data/historique.csv").unlink()
    write_history(communes, study)
    epci = pd.read_csv(study / "zonings/epci.csv", dtype=str, index_col="COMMUNE")["ZONE"]
    departement = departement[epci.index]
    chosen = epci.isin(epci[departement == DEPARTEMENT])
    zones = epci.where(chosen, "Reste " + departement)[departement.isin(departement[chosen])]
    zones.to_csv(study / "zonings/herault.csv")
    (study / "scenarios/plan.toml").write_text(SCENARIO)


def write_study(real: Path, study: Path) -> None:
    tool = real.resolve().parent / "tools/make_commune_study.py"
    subprocess.run([sys.executable, tool, study, "--local"], check=True)
    add_herault(real, study)
