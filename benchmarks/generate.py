"""A made-up study of France's size: 35,000 communes and about 19 million rows, at a scale of 1."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, MOTHERS, WOMEN, Floats, Ints
from omphale_dag.model.quotients.aggregation import window_years
from omphale_dag.synthetic import profiles
from omphale_dag.synthetic.country import FRANCE
from omphale_dag.synthetic.writing import write_study

CYCLE, COMMUNES, PEOPLE, MOVES = 2013, 35_000, 65e6, 1_700_000
ZONINGS = {"epci": 1266, "zones_100": 100, "zones_500": 500, "zones_5000": 5000}


def write_national_study(folder: Path, scale: float = 1.0) -> None:
    """The hypotheses and scenarios are the demo's, at this scale, and the data is replaced."""
    write_study(folder, seed=1)
    for name in ("data", "zonings", "territories"):
        for path in (folder / name).iterdir():
            path.unlink()
    for name in ("more_births", "more_students", "programme"):
        (folder / "scenarios" / f"{name}.toml").unlink()
    trend = folder / "scenarios/trend.toml"
    rules = trend.read_text().split("[[rule]]")
    trend.write_text("[[rule]]".join(rule for rule in rules if "logistic" not in rule))  # it has no households
    for path in (folder / "hypotheses/population.csv", folder / "hypotheses/balance.csv"):
        pd.read_csv(path).eval(f"VALEUR = VALEUR * {scale}").to_csv(path, index=False)

    rng, count = np.random.default_rng(1), int(COMMUNES * scale)
    departement = np.array(FRANCE[:96])[np.arange(count) * 96 // count]
    number = np.arange(count) - np.searchsorted(np.arange(count) * 96 // count, np.arange(count) * 96 // count) + 1
    codes = pa.array([f"{code}{n:03}" for code, n in zip(departement, number, strict=True)])
    sizes = rng.lognormal(0, 1.4, count)
    shape = np.cumprod(1 - 1.5 * profiles.mortality(CYCLE)[:, :-1], axis=-1)
    people = sizes[:, None, None] * shape * rng.lognormal(0, 0.1, (count, 2, len(AGES)))
    people = (people * PEOPLE * scale / people.sum()).round(3)

    data = folder / "data"
    pd.DataFrame({"ID_COMMUNE": codes, "ID_DEPT": departement}).to_csv(data / "commune.csv", index=False)
    (data / "cycles.csv").write_text(f"ANNEE,PAS\n{CYCLE},1\n")
    census = {1: people, 5: rng.poisson(people * profiles.FROM_ABROAD)}
    _write(
        data / "pop_legale.csv",
        [_rows(v, "POPULATION", AGES, codes, ANNEE=CYCLE, TYPE_POP=t) for t, v in census.items()],
    )
    dying = np.concatenate([people[..., :1], people], axis=-1) * profiles.mortality(CYCLE)
    bearing = np.repeat(people[:, None, WOMEN, MOTHERS] * profiles.fertility(CYCLE) / 2, 2, axis=1)
    for table, column, means, ages in (
        ("deces", "DECES", dying, AGES_FROM_BIRTH),
        ("naissances", "NAISSANCES", bearing, MOTHER_AGES),
    ):
        _write(
            data / f"{table}.csv",
            [_rows(rng.poisson(means), column, ages, codes, ANNEE=y) for y in window_years(CYCLE)],
        )
    _write(data / "flux.csv", _flows(people, codes, int(MOVES * scale), rng))
    for name, zones in ZONINGS.items():
        zone = [f"z{position:04}" for position in np.arange(count) * min(zones, count) // count]
        pd.DataFrame({"COMMUNE": codes, "ZONE": zone}).to_csv(folder / "zonings" / f"{name}.csv", index=False)


def _rows(values: Floats | Ints, column: str, ages: Ints, codes: pa.Array, **fixed: int) -> pa.Table:
    commune, sex, age = np.nonzero(values)
    columns = {
        "COMMUNE": codes.take(commune),
        "SEXE": sex + 1,
        "AGE": ages[age],
        column: values[commune, sex, age].astype(float),
    }
    return pa.table(columns | {name: np.full(len(sex), value) for name, value in fixed.items()})


def _flows(people: Floats, codes: pa.Array, moves: int, rng: np.random.Generator) -> list[pa.Table]:
    """Two movers in three come from a commune nearby in the list, and the others from anywhere, large ones first."""
    count, sizes, weights = len(people), people.sum(axis=(1, 2)), (people * profiles.MOBILITY * (AGES > 0)).ravel()
    cell = rng.choice(len(weights), moves, p=weights / weights.sum())
    destination = cell // people[0].size
    near = (destination + rng.integers(1, 60, moves) * rng.choice([-1, 1], moves)) % count
    origin = np.where(rng.random(moves) < 2 / 3, near, rng.choice(count, moves, p=sizes / sizes.sum()))
    keys, times = np.unique((cell * count + origin)[destination != origin], return_counts=True)
    destination, sex, age = np.unravel_index(keys // count, people.shape)
    ends = {"ORIGINE": codes.take(keys % count), "DESTINATION": codes.take(destination)}
    movers = pa.table({**ends, "SEXE": sex + 1, "AGE": age, "FLUX": 1.5 * times, "ANNEE": np.full(len(keys), CYCLE)})
    stayers = _rows((people * (1 - profiles.MOBILITY) * (AGES > 0)).round(3), "FLUX", AGES, codes, ANNEE=CYCLE)
    stayers = stayers.append_column("DESTINATION", stayers["COMMUNE"]).rename_columns({"COMMUNE": "ORIGINE"})
    return [stayers.select(movers.column_names), movers]


def _write(path: Path, tables: list[pa.Table]) -> None:
    pyarrow.csv.write_csv(pa.concat_tables(tables), path, pyarrow.csv.WriteOptions(quoting_style="none"))
