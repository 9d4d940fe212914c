"""Made-up communes, and their population played forward year by year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import AGES, MOTHERS, WOMEN, Floats
from omphale_dag.model.projection.births import by_sex
from omphale_dag.model.projection.yearly import advance_year, with_newborns
from omphale_dag.synthetic import profiles

FRANCE = (
    *(f"{number:02}" for number in range(1, 20)),
    "2A",
    "2B",
    *(str(number) for number in (*range(21, 96), 971, 972, 973, 974, 976)),
)
DETAILED = "34"  # the département that has enough communes for a zoning
PARTNERS = 6  # the communes to which each one sends people


@dataclass(frozen=True)
class Year:
    """All arrays start with the commune."""

    population: Floats  # (commune, sex, age)
    deaths: Floats  # (commune, sex, age from -1)
    births: Floats  # (commune, child's sex, mother's age)


@dataclass(frozen=True)
class Country:
    communes: list[str]
    departements: list[str]  # by commune
    destinations: Floats  # (origin, destination): how each commune's leavers spread
    openness: Floats  # (commune,): how much it exchanges with abroad
    years: dict[int, Year]


def make_country(departements: Sequence[str], years: range, seed: int) -> Country:
    rng = np.random.default_rng(seed)
    pairs = [(code, number) for code in departements for number in range(1, 13 if code == DETAILED else 3)]
    communes = [f"{code}{number:0{5 - len(code)}}" for code, number in pairs]
    town = np.array([number == 1 for _, number in pairs])
    sizes = rng.lognormal(12.45, 0.45, len(pairs)) * np.array(
        [0.25 if c == DETAILED and n > 1 else 1 for c, n in pairs]
    )

    leaning = np.where(town, 1.25, 0.9)[:, None, None] ** (2 * profiles.bump(AGES, 25, 10) - 0.5)
    shape = np.cumprod(1 - 1.5 * profiles.mortality(years[0])[:, :-1], axis=-1) * (1 - 0.3 * profiles.rise(60, 3))
    population = shape * leaning * rng.lognormal(0, 0.02, (len(pairs), 2, len(AGES)))
    population *= (sizes / population.sum(axis=(1, 2)))[:, None, None]

    destinations = _destinations(sizes, np.array([departements.index(code) for code, _ in pairs]), rng)
    frailty, fecundity = rng.lognormal(0, 0.07, (2, len(pairs)))
    openness = np.where(town, 1.4, 0.6)
    played = {}
    for year in years:
        dying = frailty[:, None, None] * profiles.mortality(year)
        by_mother = population[:, WOMEN, MOTHERS] * fecundity[:, None] * profiles.fertility(year)
        cohorts = with_newborns(population, by_mother.sum(axis=-1))
        births = by_sex(np.ones(1))[..., None] * by_mother[:, None]
        played[year] = Year(population, rng.poisson(cohorts * dying).astype(float), rng.poisson(births).astype(float))
        leaving = population * profiles.MOBILITY
        abroad = population * openness[:, None, None] * (profiles.FROM_ABROAD - profiles.GOING_ABROAD)
        cohorts[..., 1:] += np.tensordot(destinations.T, leaving, 1) - leaving + abroad
        population = advance_year(cohorts, dying, np.zeros(1))
    return Country(communes, [code for code, _ in pairs], destinations, openness, played)


def _destinations(sizes: Floats, departement: np.ndarray, rng: np.random.Generator) -> Floats:
    """Each commune sends people to its neighbours in the list and to one far off, nearly as many as it receives."""
    count = len(sizes)
    links = np.zeros((count, count))
    for offset in (1, 2, *range(count // 3, count // 3 + PARTNERS // 2 - 2)):
        links[np.arange(count), (np.arange(count) + offset) % count] = rng.uniform(0.5, 1.5, count)
    links = (links + links.T) * np.where(departement[:, None] == departement, 2, 1)
    np.fill_diagonal(links, 0)
    pull = sizes.copy()
    for _ in range(50):
        pull = np.sqrt(pull * sizes / (links @ pull))
    shares = links * pull * rng.lognormal(0, 0.04, count)
    return shares / shares.sum(axis=1, keepdims=True)
