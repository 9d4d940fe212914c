"""Both models on France, against INSEE's censuses and estimates: python -m benchmarks.backtests [--help]."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import omphale_dag
from benchmarks import anchored, local
from omphale_dag.model.results.backtest import percent_errors, summarise

OBSERVED = "sources/derived_pop_dep_sex_age5_1999_2022.csv.gz"
PUBLISHED = "sources/omphale2017/projections_scenario_central.xls"
SCENARIOS = {
    "flows": 'extends = "central_2013"\nhorizon = 2022\n',
    "flows_2007": 'extends = "central_2007"\nhorizon = 2022\n',
    "net_migration": 'horizon = 2022\ncycles = [2013]\nmodel = "net_migration"\n[net_migration]\nstart = 2007\n'
    + "".join(
        f'[[rule]]\ncomponent = "{name}"\nmethod = "parallel"\nhypothesis = "{name}_2013"\n'
        for name in ("mortality", "fertility")
    ),
    "net_migration_calibrated": 'extends = "net_migration"\n[[rule]]\ncomponent = "population"\n'
    'method = "calibrate_national"\nhypothesis = "population_2013"\n',
}


def copy_study(folder: Path, study: Path) -> None:
    for part in ("data", "hypotheses", "scenarios"):
        (study / part).mkdir(parents=True)
        for path in (folder / "france" / part).iterdir():
            shutil.copyfile(path, study / part / path.name)
    for name, text in SCENARIOS.items():
        (study / f"scenarios/{name}.toml").write_text(text)


def tested(folder: Path, study: Path, scenario: str, year: int) -> pd.DataFrame:
    keys = {"zoning": "departements", "scenario": scenario, "home": study / ".omphale"}
    return omphale_dag.backtest(study, year, observed=folder / OBSERVED, summary=True, **keys)


def published_errors(folder: Path, year: int) -> dict[str, float]:
    """INSEE's totals are in thousands. Mayotte is left out, as it is of the study."""
    sheet = pd.read_excel(folder / PUBLISHED, "Population_DEP", header=6, index_col=0, engine="calamine", dtype=str)
    rows = pd.read_csv(folder / OBSERVED, dtype={"dep": str})
    observed = rows[(rows["year"] == year) & (rows["dep"] != "976")].groupby("dep")["population"].sum()
    projected = 1000 * sheet.loc[observed.index, f"pop_{year}"].to_numpy(dtype=np.float64)
    return summarise(percent_errors(projected, observed.to_numpy()))


def show_anchored(folder: Path, communes: Path | None) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        france, epci = Path(temporary) / "france", Path(temporary) / "communes"
        copy_study(folder, france)
        if not communes:
            communes = Path(temporary) / "made"
            maker = folder.resolve().parent / "tools/make_commune_study.py"
            subprocess.run([sys.executable, maker, communes, "--local"], check=True)
        shutil.copytree(communes, epci, ignore=shutil.ignore_patterns(".omphale", "historique*", "estimations*"))
        tables = anchored.epci_tables(folder, epci) | local.tables(folder, epci)
        for title, table in (tables | anchored.departement_tables(folder, france)).items():
            print(f"\n{title}\n{table.round(2).to_string()}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    beside = Path(__file__).resolve().parents[2] / "shared/real"
    parser.add_argument(
        "folder", type=Path, nargs="?", default=beside, help="holds the study `france` and its `sources`"
    )
    by_default = "by default, ../tools/make_commune_study.py --local, beside the folder, writes it"
    parser.add_argument("communes", type=Path, nargs="?", help=f"the study of France by commune; {by_default}")
    given = parser.parse_args()
    if not ((folder := given.folder) / "france").is_dir():
        parser.error(f"{folder} has no study `france`: give the folder that does")
    warnings.simplefilter("ignore", omphale_dag.StudyWarning)
    show_anchored(folder, given.communes)
    with tempfile.TemporaryDirectory() as temporary:
        study = Path(temporary)
        copy_study(folder, study)
        for scenario in SCENARIOS:
            for year in (2013 if scenario.endswith("2007") else 2019, 2022):
                summary = tested(folder, study, scenario, year)
                shown = summary[(summary["method"] == "projection") | (summary["by"] == "all")]
                print(f"\n{scenario} against {year}\n{shown.round(2).to_string(index=False)}", flush=True)
    for year in (2019, 2022):
        print(f"\nOmphale 2017 against {year}: {pd.Series(published_errors(folder, year)).round(2).to_dict()}")


if __name__ == "__main__":
    main()
