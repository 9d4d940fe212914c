"""Write a made-up study's cycle as INSEE publishes the census of 2023, whose last year of events is not out."""

import zipfile

import numpy as np
import pandas as pd

from tests.importer import public
from tests.importer.files import workbook

CYCLE = 2023
YEARS = range(2019, 2025)  # of the totals by commune
DETAILED = {"deaths": range(2021, 2024), "births": range(2021, 2025)}


def melodi(folder, name, rows):
    """A zip of the data and its dictionary, with text in quotes."""
    path = folder / f"{name}_CSV_FR.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        rows = rows.assign(GEO_OBJECT="COM", FREQ="A", OBS_STATUS="A")
        archive.writestr(f"{name}_data.csv", rows.to_csv(sep=";", index=False, quoting=2))
        archive.writestr(f"{name}_metadata.csv", '"COD_VAR";"LIB_VAR";"COD_MOD";"LIB_MOD"\n"SEX";"Sexe";"M";"Homme"\n')
    return path


def population(folder, people):
    ages = np.where(people["AGE"] >= 100, "Y_GE100", "Y" + people["AGE"].astype(str))
    rows = {"GEO": people["COMMUNE"], "SEX": people["SEXE"].map({1: "M", 2: "F"}), "AGE": ages, "RP_MEASURE": "POP"}
    rows = pd.DataFrame({**rows, "TIME_PERIOD": CYCLE, "OBS_VALUE": people["POPULATION"]})
    return melodi(folder, f"DS_RP_TD_POPULATION_AGESEX_PRINC_{CYCLE}", rows)


def vital(folder, deaths, births, departement):
    """Totals by commune, and detail files with no commune. The rows are by ANNEE, COMMUNE, SEXE and AGE."""
    files = []
    for rows, count, name, measure in ((deaths, "DECES", "DECES", "DTH"), (births, "NAISSANCES", "NAIS", "LVB")):
        totals = rows.groupby(["COMMUNE", "ANNEE"], as_index=False)[count].sum()
        totals = totals.set_axis(["GEO", "TIME_PERIOD", "OBS_VALUE"], axis=1).assign(EC_MEASURE=measure)
        files.append(melodi(folder, f"DS_ETAT_CIVIL_{name}_COMMUNES", totals))

    def events(rows, count, year):
        rows = rows[rows["ANNEE"] == year]
        rows = rows.loc[rows.index.repeat(rows[count].astype(int))]
        return rows.assign(month=np.arange(len(rows)) % 12 + 1, place=rows["COMMUNE"].map(departement))

    for year in DETAILED["deaths"]:
        rows = events(deaths, "DECES", year)
        columns = {"ADEC": year, "MDEC": rows["month"], "DEPDEC": rows["place"], "SEXE": rows["SEXE"]}
        path = public.write(folder / f"FD_DEC_{year}.csv", pd.DataFrame({**columns, "ANAIS": year - rows["AGE"] - 1}))
        files.append(public.zipped(path, f"etatcivil{year}_dec{year}_csv.zip"))
    for year in DETAILED["births"]:
        rows = events(births, "NAISSANCES", year)
        columns = {
            "ANAIS": year,
            "MNAIS": rows["month"],
            "SEXE": rows["SEXE"],
            "AGEMERE": (rows["AGE"] + 1).clip(17, 46),
        }
        files.append(folder / f"FD_NAIS_{year}.parquet")
        frame = pd.DataFrame({**columns, "DEPDOMM" if year >= 2023 else "DEPDOM": rows["place"]})
        frame.astype(str).to_parquet(files[-1], index=False)
    return files


def epci(folder, communes, zones):
    """`zones` gives some communes the name of their EPCI."""
    numbers = {name: str(200_000_001 + number) for number, name in enumerate(zones.unique())}
    rows = [
        [code, f"Commune {code}", numbers.get(zones.get(code), "ZZZZZZZZZ"), zones.get(code, "Sans objet"), dep, region]
        for code, dep, region in communes[["ID_COMMUNE", "ID_DEPT", "ID_REGION"]].to_numpy()
    ]
    title = [["Intercommunalité et Métropole"], ["France"], ["Géographie au 01/01/2025"], ["@Insee"], ["Code"]]
    return workbook(
        folder / "EPCI_au_01-01-2025.xlsx",
        EPCI=[*title, ["EPCI", "LIBEPCI"], *([code, name] for name, code in numbers.items())],
        Composition_communale=[*title, ["CODGEO", "LIBGEO", "EPCI", "LIBEPCI", "DEP", "REG"], *rows],
    )


def national(
    path, pyramid, *, migration="centrale", balance=0.001, end=2070, title="PROJECTION DE POPULATION 2026, France"
):
    """The edition of 2026, for a nation that keeps this (sex, age). `balance` is a share of it, from 2023 on."""
    years, ages = list(range(2010, end + 1)), np.arange(106)
    people = np.pad(np.asarray(pyramid, dtype=float), ((0, 0), (0, len(ages) - len(pyramid[0]))))
    stars = ["*" * (level == migration) for level in ("centrale", "basse", "haute")]
    marks = [["Fécondité", "*"], ["Espérance de vie", "*"], ["Solde migratoire", *stars]]
    sheets = {"lisezmoi": [[title], ["", "centrale", "basse", "haute"], *marks]}

    def sheet(title, ages, values, first=years[0], subtitle=()):
        rows = (
            [age, *(value if year >= first else "" for year in years)]
            for age, value in zip(ages.tolist(), values.tolist(), strict=True)
        )
        return [[title], ["Âge", *years], *subtitle, *rows, ["Total"]]

    for sex, letter in enumerate("HF"):
        dying = np.minimum(20 + (3 - sex) * np.exp(0.098 * ages), 50_000)
        sheets[f"population{letter}"] = sheet("Population au 1er janvier", ages, people[sex])
        sheets[f"hyp_mortalite{letter}"] = sheet("Mortalité", ages, dying, subtitle=[["Quotients pour 100 000"]])
        sheets[f"hyp_soldemig{letter}"] = sheet("Solde", ages, people[sex] * balance * (ages > 0) * (ages < 60), 2023)
    mothers = np.arange(15, 51)
    sheets["hyp_fecondite"] = sheet("Fécondité pour 10 000", mothers, 1 + 1200 * np.exp(-(((mothers - 31) / 7.5) ** 2)))
    return workbook(path, **sheets)


def cycle_2023(study, folder, year=2013, zoning="valley"):
    """Every file of the cycle, from the one-year cycle `year` of a made-up study. Import them with `latest_years`."""
    communes, people = public.read(study, "data/commune"), public.read(study, f"data/pop_legale_{year}")
    people = people.query("TYPE_POP == 1")
    events = []
    for name in ("deces", "naissances"):
        rows = public.read(study, f"data/{name}")
        taken = [rows[rows["ANNEE"] == year - 2 + new % 5].assign(ANNEE=new) for new in YEARS]
        events.append(pd.concat(taken, ignore_index=True))
    pyramid = people.pivot_table("POPULATION", "SEXE", "AGE", "sum", fill_value=0).to_numpy()
    return [
        public.geography(study, folder)[0],
        epci(folder, communes, public.read(study, f"zonings/{zoning}").set_index("COMMUNE")["ZONE"]),
        population(folder, people),
        public.migcom(study, folder, year, 1, CYCLE),
        *vital(folder, *events, communes.set_index("ID_COMMUNE")["ID_DEPT"]),
        national(folder / "00_central.xlsx", pyramid),
    ]
