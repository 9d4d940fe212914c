"""Write a study with full detail as INSEE would publish it."""

import zipfile

import numpy as np
import pandas as pd

from omphale_dag.model.quotients.aggregation import window_years

CELL = ["COMMUNE", "SEXE", "AGE"]


def read(study, name):
    codes = dict.fromkeys(("COMMUNE", "ORIGINE", "DESTINATION", "ID_COMMUNE", "ID_DEPT", "ID_REGION"), str)
    return pd.read_csv(study / f"{name}.csv", dtype=codes)


def write(path, frame):
    frame.to_csv(path, sep=";", index=False)
    return path


def zipped(path, name):
    with zipfile.ZipFile(path.with_name(name), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, path.name)
        archive.writestr("varmod.csv", "COD_VAR;LIB_VAR;COD_MOD;LIB_MOD\nSEXE;Sexe;1;Hommes\n")
    path.unlink()
    return path.with_name(name)


def geography(study, folder):
    names = {"ID_COMMUNE": "COM", "ID_DEPT": "DEP", "ID_REGION": "REG"}
    communes = read(study, "data/commune").rename(columns=names)
    zones = read(study, "zonings/valley").set_index("COMMUNE")["ZONE"]
    members = communes.rename(columns={"COM": "CODGEO"}).assign(EPCI=communes["COM"].map(zones).fillna("ZZZZZZZZZ"))
    return [write(folder / "v_commune.csv", communes.assign(TYPECOM="COM")), write(folder / "members.csv", members)]


def pop1b(study, folder, year):
    rows = read(study, f"data/pop_legale_{year}").query("TYPE_POP == 1")
    ages = rows["AGE"].map("{:03}".format)
    frame = {
        "NIVGEO": "COM",
        "CODGEO": rows["COMMUNE"],
        "SEXE": rows["SEXE"],
        "AGED100": ages,
        "NB": rows["POPULATION"],
    }
    return write(folder / f"BTT_TD_POP1B_{year}.csv", pd.DataFrame(frame))


def _people(study, year, step):
    """Everyone by commune, sex, age, DCRAN and IRAN."""
    census = read(study, f"data/pop_legale_{year}").rename(columns={"POPULATION": "IPONDI"})
    flows = read(study, f"data/flux_{year}")
    flows = flows.rename(columns={"DESTINATION": "COMMUNE", "ORIGINE": "DCRAN", "FLUX": "IPONDI"})
    born = census[(census["TYPE_POP"] == 1) & (census["AGE"] < step)]
    parts = (
        flows.assign(IRAN=np.where(flows["DCRAN"] == flows["COMMUNE"], "1", "5")),
        census[census["TYPE_POP"] == 5].assign(DCRAN="99999", IRAN="9"),
        born.assign(DCRAN=born["COMMUNE"], IRAN="Z"),
    )
    return pd.concat(parts, ignore_index=True)[[*CELL, "DCRAN", "IRAN", "IPONDI"]]


def migcom(study, folder, year, step, dated=None):
    people = _people(study, year, step)
    census = read(study, f"data/pop_legale_{year}").pivot(index=CELL, columns="TYPE_POP", values="POPULATION")
    residents = people.groupby(CELL)["IPONDI"].sum()
    for column, kind, yes, no in (("LPRM", 3, "1", "2"), ("TACT", 2, "11", "25")):
        rate = people.join((census[kind] / residents).rename("rate"), CELL)["rate"].fillna(0).clip(0, 1)
        shares = ((yes, rate), (no, 1 - rate))
        parts = [people.assign(**{column: code}, IPONDI=people["IPONDI"] * share) for code, share in shares]
        people = pd.concat(parts, ignore_index=True)
    people["AGEREVQ"] = (people.pop("AGE") // 5 * 5).map("{:03}".format)
    rows = people.groupby([name for name in people if name != "IPONDI"], as_index=False).sum().query("IPONDI > 0")
    return zipped(write(folder / f"FD_MIGCOM_{dated or year}.csv", rows), f"RP{dated or year}_MIGCOM_csv.zip")


def flow_base(study, folder, year, step):
    pairs = (
        _people(study, year, step).query("IRAN != 'Z'").groupby(["COMMUNE", "DCRAN"], as_index=False)["IPONDI"].sum()
    )
    names = {"COMMUNE": "CODGEO", "IPONDI": f"NBFLUX_C{year % 100:02}_POP0{step}P"}
    return write(folder / "base-flux.csv", pairs.rename(columns=names))


def vital(study, folder, cycle):
    departement = read(study, "data/commune").set_index("ID_COMMUNE")["ID_DEPT"]
    deaths, births, files = read(study, "data/deces"), read(study, "data/naissances"), []
    for year in window_years(cycle):
        rows = deaths[deaths["ANNEE"] == year]
        rows = rows.assign(ADEC=year, ANAIS=year - rows["AGE"] - 1, COMDOM=rows["COMMUNE"])
        rows = rows.assign(DEPDOM=rows["COMMUNE"].map(departement)).loc[rows.index.repeat(rows["DECES"].astype(int))]
        files.append(write(folder / f"FD_DEC_{year}.csv", rows[["ADEC", "ANAIS", "SEXE", "DEPDOM", "COMDOM"]]))
        rows = births[births["ANNEE"] == year]
        rows = rows.assign(ANAIS=year, AGEMERE=(rows["AGE"] + 1).clip(17, 46), DEPDOM=rows["COMMUNE"].map(departement))
        rows = rows.loc[rows.index.repeat(rows["NAISSANCES"].astype(int))]
        files.append(write(folder / f"FD_NAIS_{year}.csv", rows[["ANAIS", "SEXE", "AGEMERE", "DEPDOM"]]))
    return files
