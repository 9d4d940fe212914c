"""Does `shrink = true` help? Zones whose true rates are known are observed with noise, then projected 20 years.

python -m benchmarks.small_zones [--seeds 5] [--weight 4]
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import omphale_dag
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, MOTHERS, WOMEN, Floats, Ints, Timeline
from omphale_dag.model.projection.births import by_sex
from omphale_dag.model.projection.drivers import Drivers
from omphale_dag.model.projection.steps import children_added, run_steps
from omphale_dag.model.quotients.aggregation import window_years
from omphale_dag.model.quotients.flows import sum_flows
from omphale_dag.synthetic import profiles
from omphale_dag.synthetic.writing import long_table

CYCLE, YEARS = 2013, 20
SIZES = (*(2_000, 5_000, 10_000, 20_000, 50_000) * 3, 200_000, 500_000)  # the zones of each département
ELSEWHERE = 5_000_000  # one more département, which is one zone and is not scored
SCENARIOS = {"standard": "false", "shrunk": "true"}
Reader = Callable[[Path, str], pd.DataFrame]


@dataclass(frozen=True)
class Truth:
    step: int
    sizes: Floats
    departement: Ints
    mortality: Floats  # (zone, sex, age from -1)
    fertility: Floats  # (zone, mother's age)
    ratios: Floats  # (zone, age under the step)
    emigration: Floats  # (origin, destination, sex, start age)

    @property
    def codes(self) -> list[str]:
        return [f"{home + 1:02}{zone:03}" for zone, home in enumerate(self.departement)]

    def after(self, start: Floats, years: int) -> Floats:
        """Where the true rates lead."""
        steps, (origin, destination, sex, age) = years // self.step, np.nonzero(self.emigration)
        moves = sum_flows(origin, destination, sex + 1, age, self.emigration[self.emigration > 0], len(start))
        dying, bearing = (np.broadcast_to(x, (years + 1, *x.shape)) for x in (self.mortality, self.fertility))
        nobody = np.zeros((steps, *start.shape))
        drivers = Drivers(dying, bearing, self.ratios, [moves] * steps, nobody, nobody, nobody[:, :0])
        return run_steps(start, drivers, Timeline(CYCLE, self.step, CYCLE + years)).population[-1]


def _character(rng: np.random.Generator, zones: int) -> Floats:
    """(zone, sex, age) factors on moves: each zone has its own students, young adults, families and pensioners."""
    families = profiles.bump(AGES, 3, 8) + profiles.bump(AGES, 34, 7)
    shapes = [profiles.bump(AGES, 18, 2), profiles.bump(AGES, 24, 4), families, profiles.bump(AGES, 62, 6)]
    weights = rng.normal(0, [0.4, 0.25, 0.2, 0.35], (zones, 1, 4)) + rng.normal(0, 0.08, (zones, 2, 4))
    return np.exp(weights @ np.array(shapes) + rng.normal(0, 0.08, (zones, 1, 1)))


def _emigration(rng: np.random.Generator, sizes: Floats, departement: Ints, step: int) -> Floats:
    zones = len(sizes)
    links = rng.lognormal(0, 0.6, (zones, zones))
    links = (links + links.T) * np.where(departement[:, None] == departement, 15, 1) * (1 - np.eye(zones))
    pull, movers = sizes.copy(), sizes * (sizes / 10_000) ** -0.2  # small zones exchange more of their people
    for _ in range(50):
        pull = np.sqrt(pull * movers / (links @ pull))
    shares = (links * pull * (pull / sizes)[:, None])[..., None, None]
    yearly = 1.5 * shares * profiles.MOBILITY * _character(rng, zones)[:, None] * _character(rng, zones)
    summed = np.zeros_like(yearly)
    for elapsed in range(step):
        summed[..., :-step] += yearly[..., elapsed : len(AGES) - step + elapsed]
    leaving = np.maximum(summed.sum(axis=1, keepdims=True), 1e-12)
    return summed * -np.expm1(-leaving) / leaving


def make_truth(rng: np.random.Generator, step: int, departements: int) -> Truth:
    """Every zone differs from its département in the level and the shape of each of its rates."""
    sizes = np.array([*SIZES * departements, ELSEWHERE], dtype=float)
    departement, zones = np.arange(len(sizes)) // len(SIZES), len(sizes)
    early = rng.normal(0, 0.2, (zones, 1, 1)) * profiles.bump(AGES_FROM_BIRTH, 45, 25)
    frailty = np.exp(rng.normal(0, 0.1, (zones, 1, 1)) + rng.normal(0, 0.05, (zones, 2, 1)) + early)
    timing = profiles.bump(MOTHER_AGES, rng.normal(29.5, 1.2, (zones, 1)), rng.normal(7.5, 0.5, (zones, 1)))
    fertility = rng.lognormal(np.log(1.95), 0.1, (zones, 1)) * timing / timing.sum(axis=1, keepdims=True)
    ratios = np.exp(rng.normal(0, 0.03, (zones, 1)) + rng.normal(0, 0.02, (zones, 1)) * np.arange(step))
    emigration = _emigration(rng, sizes, departement, step)
    return Truth(step, sizes, departement, frailty * profiles.mortality(CYCLE), fertility, ratios, emigration)


def take_census(rng: np.random.Generator, truth: Truth) -> Floats:
    """Whole people, drawn around the pyramid that 20 years of each zone's own rates have shaped."""
    alive = np.cumprod(1 - 1.5 * truth.mortality[..., :-1], axis=-1)
    shaped = truth.after(alive * (truth.sizes / alive.sum(axis=(1, 2)))[:, None, None], YEARS)
    people = rng.poisson(shaped * (truth.sizes / shaped.sum(axis=(1, 2)))[:, None, None]).astype(float)
    people[..., : truth.step] = rng.poisson(children_added(people[:, WOMEN, MOTHERS] * truth.fertility, truth.ratios))
    return people


def _sampled_flows(rng: np.random.Generator, truth: Truth, people: Floats, weight: int) -> pd.DataFrame:
    """One person in `weight` says where they lived before."""
    zones, step = len(people), truth.step
    shares = np.moveaxis(truth.emigration, 1, -1).copy()
    shares[np.arange(zones), ..., np.arange(zones)] = 1 - shares.sum(axis=-1)
    asked = rng.binomial(people[..., :-step].astype(int), 1 / weight)
    answers = np.moveaxis(rng.multinomial(asked, shares[:, :, :-step]), -1, 1).reshape(zones**2, 2, -1)
    ends = {"ORIGINE": np.repeat(truth.codes, zones), "DESTINATION": np.tile(truth.codes, zones)}
    return long_table(weight * answers, "FLUX", AGES[step:], **ends).assign(ANNEE=CYCLE)


def write_study(folder: Path, rng: np.random.Generator, truth: Truth, people: Floats, weight: int) -> None:
    codes, deaths, births = truth.codes, [], []
    expected = by_sex(np.ones(1))[..., None] * (people[:, WOMEN, MOTHERS] * truth.fertility)[:, None]
    for year in window_years(CYCLE):
        born = rng.poisson(expected)
        exposed = np.concatenate([born.sum(axis=-1, keepdims=True), people.astype(int)], axis=-1)
        died = rng.binomial(exposed, truth.mortality)
        births.append(long_table(born, "NAISSANCES", MOTHER_AGES, COMMUNE=codes).assign(ANNEE=year))
        deaths.append(long_table(died, "DECES", AGES_FROM_BIRTH, COMMUNE=codes).assign(ANNEE=year))
    tables = {
        "data/commune": pd.DataFrame({"ID_COMMUNE": codes, "ID_DEPT": [code[:2] for code in codes]}),
        "data/cycles": pd.DataFrame({"ANNEE": [CYCLE], "PAS": [truth.step]}),
        "data/pop_legale": long_table(people, "POPULATION", AGES, COMMUNE=codes).assign(ANNEE=CYCLE, TYPE_POP=1),
        "data/flux": _sampled_flows(rng, truth, people, weight),
        "data/deces": pd.concat(deaths),
        "data/naissances": pd.concat(births),
        "zonings/zones": pd.DataFrame({"COMMUNE": codes, "ZONE": codes}),
    }
    for name in ("data", "zonings", "scenarios"):
        (folder / name).mkdir(parents=True)
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    for name, shrink in SCENARIOS.items():
        (folder / f"scenarios/{name}.toml").write_text(f"horizon = {CYCLE + YEARS}\nshrink = {shrink}\n")


def read_population(study: Path, scenario: str) -> pd.DataFrame:
    home = study / ".omphale"
    return omphale_dag.table(study, "population", zoning="zones", cycle=CYCLE, scenario=scenario, home=home)


def _gap(found: Floats, wanted: Floats, width: int) -> Floats:
    """The people in the wrong sex or group of ages, in per cent of each zone's."""
    gaps = np.add.reduceat(found - wanted, np.arange(0, found.shape[-1], width), axis=-1)
    return 100 * np.abs(gaps).sum(axis=(1, 2)) / wanted.sum(axis=(1, 2))


def trial(seed: int, step: int, weight: int, departements: int = 3, read: Reader = read_population) -> pd.DataFrame:
    """A row for each zone, with its errors in per cent."""
    rng = np.random.default_rng([seed, step])
    truth = make_truth(rng, step, departements)
    people = take_census(rng, truth)
    true, found = truth.after(people, YEARS), {}
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder), rng, truth, people, weight)
        for name in SCENARIOS:
            rows = read(Path(folder), name).astype({"zone": str}).query(f"year == {CYCLE + YEARS}")
            found[name] = rows.sort_values(["zone", "sex", "age"])["population"].to_numpy().reshape(true.shape)
    measures = {
        "single ages": lambda pyramid: _gap(pyramid, true, 1),
        "five-year groups": lambda pyramid: _gap(pyramid, true, 5),
        "under 20": lambda pyramid: _gap(pyramid[..., :20], true[..., :20], 5),
        "total": lambda pyramid: 100 * np.abs(pyramid.sum(axis=(1, 2)) / true.sum(axis=(1, 2)) - 1),
    }
    errors = {(measure, name): error(found[name]) for measure, error in measures.items() for name in SCENARIOS}
    errors["five-year groups", "% better"] = 100.0 * np.less(*(_gap(found[n], true, 5) for n in ("shrunk", "standard")))
    errors["five-year groups", "moved"] = _gap(found["shrunk"], found["standard"], 5)
    return pd.DataFrame(errors, index=pd.Index(truth.sizes.astype(int), name="people")).drop(ELSEWHERE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--weight", type=int, default=4, help="one person in this many is asked about moves")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", omphale_dag.StudyWarning)  # that the zones are small
    for step in (1, 5):
        zones = pd.concat(trial(seed, step, arguments.weight) for seed in range(arguments.seeds))
        print(f"\nMean error after {YEARS} years, in per cent. Step: {step}.")
        print(zones.groupby("people").mean().round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
