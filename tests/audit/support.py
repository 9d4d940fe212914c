import pandas as pd

CODES = dict.fromkeys(("COMMUNE", "ORIGINE", "DESTINATION", "ZONE"), str)


def read(study, file):
    return pd.read_csv(study / file, dtype=CODES)


def communes(study, *zones):
    zoning = read(study, "zonings/valley.csv")
    return set(zoning["COMMUNE"][zoning["ZONE"].isin(zones)])
