"""The files of a cycle that the demo does not have."""

import pandas as pd

NEW_CYCLE = 2018


def add_table(study, table):
    """Write one table's rows for the new cycle, as a new file: those of 2013, five years later."""
    data = study / "data"
    if table == "cycles":
        rows = pd.DataFrame({"ANNEE": [NEW_CYCLE], "PAS": [1]})
    else:
        source = data / (f"{table}.csv" if table in ("deces", "naissances") else f"{table}_2013.csv")
        rows = pd.read_csv(source, dtype=str).astype({"ANNEE": int})
        rows = rows[rows["ANNEE"] >= 2011].assign(ANNEE=lambda frame: frame["ANNEE"] + 5)
    rows.to_csv(data / f"{table}_{NEW_CYCLE}.csv", index=False)
