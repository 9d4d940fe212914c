"""Write a made-up country as a study folder."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, SEXES, Floats, Ints
from omphale_dag.model.quotients.aggregation import window_years
from omphale_dag.study.geography import OVERSEAS_PREFIX
from omphale_dag.synthetic import profiles
from omphale_dag.synthetic.country import DETAILED, FRANCE, Country, make_country

CYCLES = {2008: 5, 2013: 1}
YEARS = range(2003, 2054)
CENSUSES, ESTIMATED, PUBLISHED = (2003, 2008, 2013, 2019), (2019, 2020, 2021), range(2013, 2051)
ZONES = ("city", "city", "suburbs", "suburbs", "suburbs", "coast", "coast", "coast", "hills", "hills", "hills", "hills")
TEXTS = Path(__file__).parent / "texts"  # the study's README and scenarios


def write_study(folder: Path, seed: int, departements: Sequence[str] = FRANCE, *, observed: bool = False) -> None:
    """`departements` must hold the one that the zoning cuts up. `observed` adds optional tables, and their scenario."""
    country = make_country(departements, YEARS, seed)
    tables = {**_data(country), **_hypotheses(country), "zonings/valley": _zoning(country)}
    for name, frame in (tables | (_observations(country) if observed else {})).items():
        path = folder / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        frame.to_csv(path, index=False, float_format="%.7g", lineterminator="\n")
    for text in (*TEXTS.glob("*.md"), *TEXTS.glob("*/*.toml")):
        if text.stem == "observed" and not observed:
            continue
        path = folder / text.relative_to(TEXTS)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.read_bytes())


def long_table(values: Floats, column: str, ages: Ints, **places: Sequence[object]) -> pd.DataFrame:
    """The cells of (row, sex, age) that are not 0. `places` labels the rows."""
    row, sex, age = np.nonzero(values)
    labels = {name: np.asarray(names)[row] for name, names in places.items()}
    return pd.DataFrame({**labels, "SEXE": SEXES[sex], "AGE": ages[age], column: values[row, sex, age]})


def _data(country: Country) -> dict[str, pd.DataFrame]:
    codes = country.communes
    names = [f"Made-up commune {code}" for code in codes]
    tables = {
        "commune": pd.DataFrame(
            {"ID_COMMUNE": codes, "ID_DEPT": country.departements, "ID_REGION": "00", "LIBELLE": names}
        ),
        "cycles": pd.DataFrame({"ANNEE": list(CYCLES), "PAS": list(CYCLES.values())}),
    }
    for year, step in CYCLES.items():
        tables[f"pop_legale_{year}"] = _census(country, year, step)
        tables[f"flux_{year}"] = _flows(country, year, step)
    vital = {year: country.years[year] for cycle in CYCLES for year in window_years(cycle)}
    tables["deces"] = pd.concat(
        long_table(played.deaths, "DECES", AGES_FROM_BIRTH, COMMUNE=codes).assign(ANNEE=year)
        for year, played in vital.items()
    )
    tables["naissances"] = pd.concat(
        long_table(played.births, "NAISSANCES", MOTHER_AGES, COMMUNE=codes).assign(ANNEE=year)
        for year, played in vital.items()
    )
    return {f"data/{name}": frame for name, frame in tables.items()}


def _observations(country: Country) -> dict[str, pd.DataFrame]:
    """Later and earlier counts of the made-up country. Its own future stands for a published projection."""

    def by_departement(years: Sequence[int], *keys: str) -> pd.DataFrame:
        rows = pd.concat(
            long_table(
                country.years[year].population, "POPULATION", AGES // 5 * 5, DEPARTEMENT=country.departements
            ).assign(ANNEE=year)
            for year in years
        )
        return rows.groupby(["ANNEE", "DEPARTEMENT", *keys], as_index=False)[["POPULATION"]].sum()

    totals = {year: country.years[year].population.sum(axis=(1, 2)) for year in CENSUSES}
    history = pd.DataFrame(totals, pd.Index(country.communes, name="COMMUNE")).reset_index()
    tables = {
        "historique": history.melt("COMMUNE", var_name="ANNEE", value_name="POPULATION"),
        "estimations": by_departement(ESTIMATED, "SEXE", "AGE"),
        "projection_publiee": by_departement(PUBLISHED).assign(EDITION="made_up"),
        "ages_publies": by_departement(PUBLISHED[-1:], "AGE").assign(EDITION="made_up"),
    }
    return {f"data/{name}": frame.round({"POPULATION": 0}) for name, frame in tables.items()}


def _over_step(profile: Floats, step: int) -> Floats:
    """A yearly share by start age, summed along each cohort and dated by its age at the step's end."""
    total = np.zeros(len(AGES))
    for elapsed in range(step):
        total[step:] += profile[elapsed : len(AGES) - step + elapsed]
    return total


def _census(country: Country, year: int, step: int) -> pd.DataFrame:
    people = country.years[year].population
    arrivals = people * country.openness[:, None, None] * _over_step(profiles.FROM_ABROAD, step)
    types = {1: people, 2: people * profiles.activity(year), 3: people * profiles.headship(year), 5: arrivals}
    return pd.concat(
        long_table(values.round(1), "POPULATION", AGES, COMMUNE=country.communes).assign(ANNEE=year, TYPE_POP=kind)
        for kind, values in types.items()
    )


def _flows(country: Country, year: int, step: int) -> pd.DataFrame:
    people, moved = country.years[year].population * (step <= AGES), _over_step(profiles.MOBILITY, step)
    origin, destination = np.nonzero(country.destinations + np.eye(len(people)))
    share = np.where(
        (origin == destination)[:, None], 1 - moved, country.destinations[origin, destination, None] * moved
    )
    codes = np.array(country.communes)
    flows = (people[origin] * share[:, None]).round(1)
    return long_table(
        flows, "FLUX", AGES, ORIGINE=codes[origin].tolist(), DESTINATION=codes[destination].tolist()
    ).assign(ANNEE=year)


def _hypotheses(country: Country) -> dict[str, pd.DataFrame]:
    years = [year for year in YEARS if year >= min(CYCLES)]
    mainland = np.array([not code.startswith(OVERSEAS_PREFIX) for code in country.departements])

    def balance(year: int) -> Floats:
        exchanging = np.tensordot(country.openness * mainland, country.years[year].population, 1)
        return exchanging * (profiles.FROM_ABROAD - profiles.GOING_ABROAD)

    series: dict[str, tuple[Callable[[int], Floats], Ints]] = {
        "mortality": (profiles.mortality, AGES_FROM_BIRTH),
        "fertility": (lambda year: np.outer([0, 1], profiles.fertility(year)), MOTHER_AGES),
        "headship": (profiles.headship, AGES),
        "activity": (profiles.activity, AGES),
        "balance": (balance, AGES),
        "population": (lambda year: country.years[year].population[mainland].sum(axis=0), AGES),
    }
    return {
        f"hypotheses/{name}": long_table(np.stack([values(year) for year in years]), "VALEUR", ages, ANNEE=years)
        for name, (values, ages) in series.items()
    }


def _zoning(country: Country) -> pd.DataFrame:
    inside = [code for code, home in zip(country.communes, country.departements, strict=True) if home == DETAILED]
    return pd.DataFrame({"COMMUNE": inside, "ZONE": ZONES})
