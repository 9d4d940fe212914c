"""Peak memory of `omphale import` on a made-up POP1B and FD_MIGCOM of the real ones' size. Linux only.

python benchmarks/import_memory.py [--rows 17000000] [--parquet]

It needs 2 GB of temporary disk space.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

COMMUNES, BLOCK, LIMIT = 35_000, 500_000, 2e9
UNREAD = (
    "ARM", "ACHLR", "AGEMEN8", "ANEMC", "CATPC", "CS1", "CSM", "DIPL_15", "DNAI", "EMPL", "INAI", "INATC", "IRANUU",
    "METRODOM", "MOCO", "NA17", "NA5", "NPERR", "RECH", "STOCD", "TACTM", "TRANS", "TYPC", "TYPL", "TYPMR",
)  # fmt: skip
AS_INSEE = pyarrow.csv.WriteOptions(delimiter=";", quoting_style="none")


def migcom_block(codes: pa.Array, sizes: np.ndarray, rows: int, rng: np.random.Generator) -> pa.Table:
    """One row in ten is a move, and nearly every move is unlike the others."""

    def pick(values: list[str], odds: list[float] | None = None) -> pa.Array:
        return pa.array(values).take(rng.choice(len(values), rows, p=odds))

    home, before = rng.choice(COMMUNES, (2, rows), p=sizes)
    kind = rng.choice(4, rows, p=[0.885, 0.1, 0.005, 0.01])
    origins = pa.concat_arrays([codes, pa.array(["99999"])])
    groups = pa.array([f"{age:03}" for age in range(0, 105, 5)])
    return pa.table(
        {
            "COMMUNE": codes.take(home),
            "DCRAN": origins.take(np.choose(kind, [home, before, COMMUNES, home])),
            "AGEREVQ": groups.take(rng.integers(0, len(groups), rows) * (kind != 3)),
            "IPONDI": rng.uniform(0.8, 7, rows),
            "IRAN": pa.array(["1", "5", "9", "Z"]).take(kind),
            "LPRM": pick(["1", "2", "3", "Z"]),
            "SEXE": pick(["1", "2"]),
            "TACT": pick(["11", "12", "21", "22", "25"]),
            **dict.fromkeys(UNREAD, pick(["1", "ZZ", "23"])),
        }
    )


def write_downloads(folder: Path, migcom: str, rows: int) -> None:
    rng = np.random.default_rng(1)
    departements = [f"{21 + number // 500}" for number in range(COMMUNES)]
    codes = pa.array([f"{code}{number % 500 + 400:03}" for number, code in enumerate(departements)])
    communes = {"TYPECOM": ["COM"] * COMMUNES, "COM": codes, "DEP": departements, "REG": departements}
    pyarrow.csv.write_csv(pa.table(communes), folder / "v_commune.csv")
    commune, sex, age = np.indices((COMMUNES, 2, 101)).reshape(3, -1)
    people = {"CODGEO": codes.take(commune), "SEXE": sex + 1, "AGED100": age, "NB": rng.uniform(1, 18, len(age))}
    pyarrow.csv.write_csv(pa.table(people), folder / "POP1B_2018.csv", AS_INSEE)
    sizes = rng.lognormal(0, 1, COMMUNES)
    blocks = (migcom_block(codes, sizes / sizes.sum(), min(BLOCK, rows - done), rng) for done in range(0, rows, BLOCK))
    first = next(blocks)
    if migcom.endswith(".parquet"):
        writer = pyarrow.parquet.ParquetWriter(folder / migcom, first.schema)
    else:
        writer = pyarrow.csv.CSVWriter(folder / migcom, first.schema, write_options=AS_INSEE)
    with writer:
        writer.write_table(first)
        for block in blocks:
            writer.write_table(block)


def peak_bytes(*arguments: str | Path) -> int:
    process = subprocess.Popen([sys.executable, "-m", "omphale_dag", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"omphale {arguments[0]} failed")
    return usage.ru_maxrss * 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=17_000_000)
    parser.add_argument("--parquet", action="store_true")
    options = parser.parse_args()
    migcom = "FD_MIGCOM_2018." + ("parquet" if options.parquet else "csv")
    with tempfile.TemporaryDirectory() as scratch:
        folder, study = Path(scratch), Path(scratch) / "study"
        # In a process of its own, since a child's peak starts from its parent's.
        writing = multiprocessing.get_context("spawn").Process(
            target=write_downloads, args=(folder, migcom, options.rows)
        )
        writing.start()
        writing.join()
        peak_bytes("init", study)
        for name in ("v_commune.csv", "POP1B_2018.csv", migcom):
            peak, size = peak_bytes("import", study, folder / name), (folder / name).stat().st_size
            print(f"{name}: {size / 1e6:,.0f} MB on disk, {peak / 1e6:,.0f} MB of memory at most", flush=True)
        print(f"flux: {pyarrow.parquet.read_metadata(study / 'data/flux_2018.parquet').num_rows:,} rows")
    sys.exit(peak > LIMIT)


if __name__ == "__main__":
    main()
