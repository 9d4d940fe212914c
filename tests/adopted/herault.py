"""The real study as it stood in 2015, and what was published for Hérault afterwards."""

import pandas as pd

from benchmarks.anchored import history, write_history

SCENARIO = """extends = "central"
zonings = ["herault"]
horizon = 2022
rebase = true
intervals = { trajectories = 20 }
communes = true

[dwellings]
vacancy = 0.07
second_homes = 0.15
"""


def cut_at_2015(real, study):
    """Of a study that `benchmarks.herault` wrote. Only the plan is left to project."""
    write_history(history(real)[0].loc[:, :2015], study)
    for unread in (study / "zonings/epci.csv", *study.glob("data/pop_legale_2008.*")):
        unread.unlink()
    central = study / "scenarios/central.toml"
    central.write_text("cycles = [1999]\n" + central.read_text())
    (study / "scenarios/plan.toml").write_text("cycles = [2015]\n" + SCENARIO)
    (study / "territories").mkdir(exist_ok=True)
    (study / "territories/herault.toml").write_text('filler = ["Reste 30", "Reste 81"]\n')


def zoning(study):
    zones = pd.read_csv(study / "zonings/herault.csv", dtype=str, index_col="COMMUNE")["ZONE"]
    return zones[~zones.str.startswith("Reste")]


def later_files(real, study):
    """By name. Starts are published by EPCI, so each EPCI's are put in its first commune."""
    counts = history(real)[0].loc[:, 2016:2019].rename_axis(index="COMMUNE", columns="ANNEE").stack()
    zones = zoning(study)
    starts = pd.read_csv(real / "local/epci_housing_starts.csv.gz", dtype={"epci": str}).query("2015 <= year <= 2019")
    rows = zones.reset_index().assign(first=lambda rows: ~rows["ZONE"].duplicated())
    rows = rows.merge(starts, left_on="ZONE", right_on="epci")
    rows = rows.assign(ANNEE=rows["year"], COMMENCES=rows["dwellings_started"] * rows["first"])
    return {
        "mises_en_chantier.csv": rows[["ANNEE", "COMMUNE", "COMMENCES"]],
        "historique_2019.csv": counts.rename("POPULATION").reset_index(),
    }
