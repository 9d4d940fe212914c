"""Each file, under the name that it has on its site. A comment marks each thing that a reader could get wrong."""

import gzip
import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.mirror import flows, forms, outlines
from benchmarks.mirror.france import AGES, CYCLE, France
from omphale_dag.importer.download.addresses import EARLIER, OUTLINES, Catalogue, addresses_for
from omphale_dag.model.arrays import Floats
from omphale_dag.study.reader.codes import ARRONDISSEMENTS

EVENT_YEARS = range(2008, 2026)
HOMES = {"DW_MAIN": "main_residences_2018", "DW_SEC_DW_OCC": "second_homes_2018", "DW_VAC": "vacant_2018"}
BLOCK = 3_000  # communes


def write_mirror(france: France, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    paths = {address.what: folder / address.name for address in addresses_for(CYCLE, Catalogue())}
    paths["housing"] = folder / "DS_RP_SERIE_HISTORIQUE_2022_CSV_FR.zip"  # saved before INSEE renamed it
    catalogue = gzip.decompress((france.real / "sources/melodi_catalog_2026-01.json.gz").read_bytes())
    (folder / "catalogue.json").write_bytes(catalogue)  # older than the files beside it
    shutil.copyfile(france.real / "sources/estim-pop-dep-sexe-aq-1975-2022.xlsx", paths["yearly estimates"])
    _geography(france, paths)
    paths["national projection"].write_bytes(_national(france))
    people = france.people(CYCLE)
    forms.zip_csv(paths["population"], "DS_RP_TD_POPULATION_AGESEX_PRINC_2023", _ages(france, people), melodi=True)
    weight = 6 if len(france.communes) > 30_000 else 1e6  # for about the real file's 17 million rows
    forms.zip_csv(paths["flows"], f"FD_MIGCOM_{CYCLE}", flows.migcom(france, people, weight))
    paths[EARLIER].write_bytes(_pop1b(france, 2018))
    _events(france, paths)
    _history(france, paths)
    with paths["housing starts"].open("wb") as file:
        forms.write_csv(file, _starts(france))


def _geography(france: France, paths: dict[str, Path]) -> None:
    codes = france.communes.index
    listed = france.code["COMPARENT"].fillna(france.code["COM"]).isin(codes)
    france.code[listed].to_csv(paths["communes"], index=False)
    france.changes[france.changes["COM_AP"].isin(codes)].to_csv(paths["commune changes"], index=False)
    title = [["Intercommunalité et Métropole"], ["France"], ["Géographie au 01/01/2026"], ["©Insee"], ["Code"]]
    members = france.communes.join(france.members).reset_index()[["COM", "LIBELLE", "EPCI", "LIBEPCI", "DEP", "REG"]]
    sheets = {
        "EPCI": [*title, ["EPCI", "LIBEPCI"], *france.members.drop_duplicates().to_numpy()],
        "Composition_communale": [*title, ["CODGEO", "LIBGEO", *members.columns[2:]], *members.to_numpy()],
    }
    paths["EPCI"].write_bytes(forms.zip_bytes("EPCI_au_01-01-2026.xlsx", forms.workbook_bytes(sheets)))
    collection = {"type": "FeatureCollection", "features": list(outlines.features(france))}
    paths[OUTLINES].write_bytes(gzip.compress(json.dumps(collection).encode(), 1))


def _national(france: France) -> bytes:
    """The figures of 2021, in the layout of 2026. Its columns go on after the horizon, which the title may not give."""
    sheets = {name: rows[:110] for name, rows in france.workbook.items()}
    sheets["lisezmoi"] = [["", "PROJECTION DE POPULATION 2026, France"], *sheets["lisezmoi"][2:]]
    for name in ("hyp_mortaliteH", "hyp_mortaliteF"):
        sheets[name] = [*france.workbook[name][:2], ["Quotients pour 100 000"], *france.workbook[name][2:123]]
    return forms.workbook_bytes(sheets)


def _levels(france: France, values: Floats, *, unknown: bool = False) -> tuple[pd.DataFrame, Floats]:
    """Melodi mixes communes with the arrondissements of three of them, and with départements.

    With `unknown`, some of a city's events are in no known arrondissement.
    """
    places = [(code, "COM") for code in france.communes.index] + [(code, "DEP") for code in france.departements]
    parts = [values, france.by_departement(values)]
    for city, codes in ARRONDISSEMENTS.items():
        whole = values[france.communes.index.get_loc(city)]
        each = whole // len(codes) if unknown else whole / len(codes)
        places += [(code, "ARM") for code in codes]
        parts.append(np.stack([each] * len(codes)))
        if unknown:
            places.append((codes[0][:3] + "XX", "ARM"))
            parts.append(np.stack([whole - each * len(codes)]))
    return pd.DataFrame(places, columns=["GEO", "GEO_OBJECT"]), np.concatenate(parts)


def _counted(france: France, values: Floats) -> tuple[pd.DataFrame, Floats]:
    """The census leaves Mayotte out."""
    places, values = _levels(france, values)
    kept = ~places["GEO"].str.startswith("976")
    return places[kept], values[kept]


def _ages(france: France, people: Floats) -> Iterator[pd.DataFrame]:
    """With totals over sexes and over ages among the rows."""
    people = np.concatenate([people, people.sum(axis=1, keepdims=True)], axis=1)
    people = np.concatenate([people, people.sum(axis=2, keepdims=True)], axis=2)
    places, people = _counted(france, people)
    ages = [*(f"Y{age}" for age in AGES[:-1]), "Y_GE100", "_T"]
    cells = pd.MultiIndex.from_product([["M", "F", "_T"], ages], names=["SEX", "AGE"]).to_frame(index=False)
    for start in range(0, len(places), BLOCK):
        rows = places.iloc[start : start + BLOCK].merge(cells, how="cross")
        values = people[start : start + BLOCK].ravel().round(5)
        yield rows.assign(RP_MEASURE="POP", FREQ="A", OBS_STATUS="A", TIME_PERIOD=CYCLE, OBS_VALUE=values)


def _pop1b(france: France, year: int) -> bytes:
    """In Windows-1252, in a zip inside a zip, with the communes that have merged since under their own codes."""
    places, people = _counted(france, france.people(year))
    places = places.assign(LIBGEO=places["GEO"].map(france.communes["LIBELLE"]).fillna("Arrondissement"))
    merged = france.changes.query("DATE_EFF > '2021' and TYPECOM_AV == 'COM' and TYPECOM_AP == 'COM'")
    merged = merged[~merged["COM_AV"].isin(france.code.query("TYPECOM == 'COM'")["COM"])].drop_duplicates("COM_AP")
    former = places["GEO"].map(merged.set_index("COM_AP")["COM_AV"])
    people[former.notna()] /= 2
    places = pd.concat([places, places.assign(GEO=former).dropna()])
    people = np.concatenate([people, people[former.notna()]])
    kept = (places["GEO_OBJECT"] != "DEP").to_numpy()
    places = places[kept][["GEO_OBJECT", "GEO", "LIBGEO"]].set_axis(["NIVGEO", "CODGEO", "LIBGEO"], axis=1)
    cells = pd.MultiIndex.from_product([[1, 2], [f"{age:03}" for age in AGES]], names=["SEXE", "AGED100"])
    rows = places.merge(cells.to_frame(index=False), how="cross").assign(NB=people[kept].ravel().round(5))
    text = forms.csv_bytes([rows]).decode().encode("cp1252")
    return forms.zip_bytes(f"BTT_TD_POP1B_{year}.zip", forms.zip_bytes(f"BTT_TD_POP1B_{year}.csv", text))


def _events(france: France, paths: dict[str, Path]) -> None:
    for what, dataset, measure in (("deaths", "DECES", "DTH"), ("births", "NAIS", "LVB")):
        blocks = []
        for year in EVENT_YEARS:
            counts = france.events(what, year)
            places, values = _levels(france, counts, unknown=True)
            missing = places["GEO"].str.startswith("976") & (year < 2014)  # Mayotte has events, and no census
            rows = places.assign(EC_MEASURE=measure, FREQ="A", OBS_STATUS=np.where(missing, "M", "A"), TIME_PERIOD=year)
            blocks.append(rows.assign(OBS_VALUE=pd.Series(values).astype("Int64").mask(missing)))
            if f"{what} of {year}" in paths:
                write = _deaths if what == "deaths" else _births
                write(france, year, counts, paths[f"{what} of {year}"])
        forms.zip_csv(paths[f"{what} by commune"], f"DS_ETAT_CIVIL_{dataset}_COMMUNES_2025", blocks, melodi=True)


def _draw(france: France, pattern: Floats, count: int) -> np.ndarray:
    return france.random.choice(pattern.size, count, p=pattern.ravel() / pattern.sum())


def _deaths(france: France, year: int, counts: np.ndarray, path: Path) -> None:
    """With no residence. In dBase, then as Parquet in a zip."""
    pattern = france.national_deaths(year)
    sex, age = np.unravel_index(_draw(france, pattern, counts.sum()), pattern.shape)
    place = pd.Categorical.from_codes(france.departement.repeat(counts), france.departements)
    month = np.arange(len(age)) % 12 + 1
    rows = pd.DataFrame({"ADEC": year, "MDEC": month, "DEPDEC": place, "SEXE": sex + 1, "ANAIS": year - age})
    if "dbase" in path.name:
        path.write_bytes(forms.zip_bytes(f"dec{year}.dbf", forms.dbase_bytes(rows)))
    else:
        path.write_bytes(forms.zip_bytes(f"FD_DEC_{year}.parquet", rows.astype(str).to_parquet(index=False)))


def _births(france: France, year: int, counts: np.ndarray, path: Path) -> None:
    """Mothers' ages are clipped, a column changes its name, and one year is in Deflate64."""
    age = (15 + _draw(france, france.national_births(year), counts.sum())).clip(17, 46)
    home = pd.Categorical.from_codes(france.departement.repeat(counts), france.departements)
    sex = 1 + (france.random.random(len(age)) < 0.488)
    rows = pd.DataFrame({"ANAIS": year, "MNAIS": np.arange(len(age)) % 12 + 1, "SEXE": sex, "AGEMERE": age})
    rows = rows.assign(**{"DEPDOMM" if year >= 2023 else "DEPDOM": home}, DEPNAIS=home)
    if year == 2022:
        path.write_bytes(forms.deflate64_bytes(f"FD_NAIS_{year}.csv", forms.csv_bytes([rows])))
    else:
        forms.zip_csv(path, f"FD_NAIS_{year}", [rows])


def _history(france: France, paths: dict[str, Path]) -> None:
    """The totals are in Parquet, where years are dates."""
    blocks = []
    for year, totals in france.totals.items():
        places, values = _counted(france, totals)
        measure = "PMUN" if year > 2000 else "PSDC"
        day = pd.Timestamp(year, 1, 1).date()
        blocks.append(places.assign(POPREF_MEASURE=measure, FREQ="A", TIME_PERIOD=day, OBS_VALUE=values.round()))
    table = pd.concat(blocks).to_parquet(index=False)
    paths["census totals"].write_bytes(forms.zip_bytes("DS_POPULATIONS_HISTORIQUES.parquet", table))
    blocks = []
    for year in (2012, 2017, CYCLE):
        series = {("DWELLINGS", code): france.homes(use, year) for code, use in HOMES.items()}
        series["DWELLINGS", "_T"] = sum(series.values())
        series["POP", "_T"] = france.totals[year]
        for (measure, use), counts in series.items():
            places, values = _counted(france, counts)
            rows = places.assign(RP_MEASURE=measure, OCS=use, FREQ="A", OBS_STATUS="A", TIME_PERIOD=year)
            blocks.append(rows.assign(OBS_VALUE=values.round(5)))
    forms.zip_csv(paths["housing"], "DS_RP_SERIE_HISTORIQUE_2023", blocks, melodi=True)


def _starts(france: France) -> Iterator[pd.DataFrame]:
    """Each kind of dwelling beside their total, arrondissements beside their city, and a last year with no starts."""
    for year in range(2013, 2026):
        places, started = _levels(france, france.starts(min(year, 2024)), unknown=True)
        kept = (places["GEO_OBJECT"] != "DEP") & ~places["GEO"].str.endswith("XX")
        started = started[kept].astype(int)
        kinds = {"Individuel pur": started // 3, "Collectif": started - started // 3, "Tous Logements": started}
        for kind, count in kinds.items():
            given = pd.array(count if year < 2025 else [None] * len(count), "Int64")
            columns = {"ANNEE": str(year), "COMM": places["GEO"][kept], "TYPE_LGT": kind}
            yield pd.DataFrame({**columns, "LOG_AUT": count, "LOG_COM": given})
