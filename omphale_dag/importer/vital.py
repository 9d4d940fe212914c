"""Deaths and births, from the civil registration files: one row per event."""

import numpy as np
import pandas as pd

from omphale_dag.importer.estimation import shares
from omphale_dag.importer.holdings import Part, Population
from omphale_dag.importer.intake import Intake, by_commune
from omphale_dag.importer.places import Places
from omphale_dag.importer.schedules import fertility_ends
from omphale_dag.importer.sources import Source
from omphale_dag.model.aggregation import sum_by_zone
from omphale_dag.model.arrays import AGES_FROM_BIRTH, MOTHER_AGES, MOTHERS, WOMEN, Floats, Ints, ratio
from omphale_dag.study.layouts import BIRTHS, DEATHS, OLDEST
from omphale_dag.study.reader.codes import commune_code, departement_code

YEARS = (1800, 2500)
STRAY = 0.02  # a year with under this share of the main year's events is not a whole year
POOLED = (17, 46)  # AGEMERE stands for "17 or under" and "46 or over"
YOUNG = slice(0, 2)  # the children who tell a commune's fertility
PRIOR_CHILDREN = 50  # a commune with this many is halfway between its own level and its département's


def _whole_years(intake: Intake, source: Source, events: pd.DataFrame, what: str) -> list[tuple[int, pd.DataFrame]]:
    counts = events["year"].value_counts()
    for year, count in counts[counts < STRAY * counts.max()].items():
        intake.warn(source, f"left out {count:,} {what} dated {year}: they are too few to be that whole year's.")
    return [(int(year), rows) for year, rows in events.groupby("year") if len(rows) >= STRAY * counts.max()]


def _by_code(rows: pd.DataFrame, column: str, ages: Ints) -> tuple[list[str], Floats]:
    """The codes, and their events by (code, sex, age)."""
    code, codes = pd.factorize(rows[column])
    sex, age = rows["sex"].to_numpy() + 1, rows["age"].to_numpy()
    return codes.tolist(), sum_by_zone(code, sex, age, np.ones(len(rows)), len(codes), ages)


def _by_departement(places: Places, rows: pd.DataFrame, ages: Ints, what: str) -> list[tuple[Ints, Floats]]:
    """Each département's communes, and its events by (sex, age)."""
    events = dict(zip(*_by_code(rows, "departement", ages), strict=True))
    kept = places.keep_departements({code: counts.sum() for code, counts in events.items()}, what)
    return [(places.in_departement(code), events[code]) for code in kept]


def _census(intake: Intake, source: Source, places: Places, year: int, what: str) -> Population:
    """The population by which a département's events are shared among its communes."""
    if census := intake.study.population(f"~{year}"):
        return census
    if all(len(members) == 1 for members in places.members.values()):
        return Population(year, np.ones((len(places), 2, len(AGES_FROM_BIRTH) - 1)))
    problem = f"{what} are known by département, and the study has no population to share them among communes by"
    raise source.error(problem, "First import the population (POP1B), or give it in the same command.")


def _read_deaths(source: Source) -> pd.DataFrame:
    residence = [name for name in ("DEPDOM", "COMDOM") if source.has(name)]
    if not residence:
        problem = "this year's file does not say where the dead lived (DEPDOM or COMDOM)"
        raise source.error(problem, "The place of death is no stand-in. Choose a cycle that does not need this year.")
    parts = []
    for batch in source.batches(["ADEC", "ANAIS", "SEXE", *residence]):
        year = batch.integers("ADEC", *YEARS)
        age = year - batch.integers("ANAIS", *YEARS) - 1
        batch.refuse((age < -1) | (age > OLDEST), "ANAIS", "not a possible year of birth", "Correct it.")
        departement = batch.text("DEPDOM", departement_code) if "DEPDOM" in residence else ""
        commune = batch.text("COMDOM", commune_code) if "COMDOM" in residence else ""
        columns = {"year": year, "sex": batch.sexes(), "age": age, "departement": departement, "commune": commune}
        parts.append(pd.DataFrame(columns))
    deaths = pd.concat(parts, ignore_index=True)
    # Some years give the commune's number without its département, and some a commune only for those in France.
    short = deaths["commune"].str.fullmatch(r"\d{1,3}") & (deaths["departement"] != "")
    deaths.loc[short, "commune"] = deaths["departement"].str[:2] + deaths["commune"].str.zfill(3)
    deaths.loc[deaths["departement"] == "99", "commune"] = "99999"
    if ((deaths["commune"] == "") & (deaths["departement"] == "")).all():
        raise source.error("the residence of the dead is empty in every row", "Choose a cycle without this year.")
    return deaths


def import_deaths(intake: Intake, source: Source) -> None:
    places = Places(intake, source)
    for year, rows in _whole_years(intake, source, _read_deaths(source), "deaths"):
        vague = (rows["commune"] == "") & (rows["departement"] != "")
        codes, counts = _by_code(rows[~vague], "commune", AGES_FROM_BIRTH)
        deaths = places.gather(places.place(codes, counts.sum(axis=(1, 2)), "deaths"), counts, "deaths")
        estimated, basis = [], None
        groups = _by_departement(places, rows[vague], AGES_FROM_BIRTH, "deaths")
        if shared := sum(events.sum() for inside, events in groups if len(inside) > 1):
            census, basis = _census(intake, source, places, year, "some deaths"), intake.study.basis(f"~{year}")
            text = f"{shared:,.0f} deaths known by département are shared among communes"
            estimated = [f"{text} by their population of that sex and age in {census.year}."]
        for inside, events in groups:
            people = census.people[inside] if shared else np.ones((1, 1, len(AGES_FROM_BIRTH) - 1))
            exposed = np.concatenate([people[..., :1], people], axis=-1)
            deaths[inside] += events * shares(exposed, people.sum(axis=(1, 2), keepdims=True), axis=0)
        intake.write(Part(DEATHS, year), by_commune(deaths, AGES_FROM_BIRTH), source, estimated, basis)
        intake.note(source, f"{deaths.sum():,.0f} deaths in {year}.")


def _read_births(source: Source) -> pd.DataFrame:
    if not (residence := source.first_of("DEPDOM", "DEPDOMM")):
        problem = "the file does not say where the mothers live (DEPDOM or DEPDOMM)"
        raise source.error(problem, "The place of birth is no stand-in. Choose a cycle that does not need this year.")
    return pd.concat(
        pd.DataFrame(
            {
                "year": batch.integers("ANAIS", *YEARS),
                "sex": batch.sexes(),
                "age": batch.integers("AGEMERE", 10, 70) - 1,
                "departement": batch.text(residence, departement_code),
            }
        )
        for batch in source.batches(["ANAIS", "SEXE", "AGEMERE", residence])
    )


def unpool(births: Floats, ends: list[int]) -> Floats:
    """Spread the births of (..., mother's age) at each pooled age over the ages that it stands for."""
    births, schedule = births.copy(), fertility_ends()
    for end in ends:
        ages = end >= MOTHER_AGES if end < MOTHER_AGES.mean() else end <= MOTHER_AGES
        births[..., ages] = births[..., ages].sum(axis=-1, keepdims=True) * shares(schedule[ages])
    return births


def commune_shares(births: Floats, people: Floats) -> Floats:
    """(commune, 1, mother's age): by its women of that age, and by how many young children it has for them."""
    women = people[:, WOMEN, MOTHERS]
    children = people[..., YOUNG].sum(axis=(1, 2))
    expected = shares(women @ ratio(births.sum(axis=0), women.sum(axis=0))) * children.sum()
    level = ((children + PRIOR_CHILDREN) / (expected + PRIOR_CHILDREN))[:, None]
    return shares(women * level, women.sum(axis=-1, keepdims=True), axis=0)[:, None]


def import_births(intake: Intake, source: Source) -> None:
    places = Places(intake, source)
    for year, rows in _whole_years(intake, source, _read_births(source), "births"):
        census, births = _census(intake, source, places, year, "births"), np.zeros((len(places), 2, len(MOTHER_AGES)))
        found = rows["age"].min() + 1, rows["age"].max() + 1
        ends = [pooled - 1 for pooled, extreme in zip(POOLED, found, strict=True) if pooled == extreme]
        groups = _by_departement(places, rows, MOTHER_AGES, "births")
        for inside, events in groups:
            events = unpool(events, ends)
            births[inside] += events * commune_shares(events, census.people[inside])
        estimated = ["Mothers pooled at 17 and at 46 are spread over those ages by a standard schedule."] * bool(ends)
        basis = None
        if any(len(inside) > 1 for inside, _ in groups):
            text = "Births are known by département, and shared among communes"
            estimated.append(f"{text} by their women of each age and their young children in {census.year}.")
            basis = intake.study.basis(f"~{year}")
        intake.write(Part(BIRTHS, year), by_commune(births, MOTHER_AGES), source, estimated, basis)
        intake.note(source, f"{births.sum():,.0f} births in {year}.")
