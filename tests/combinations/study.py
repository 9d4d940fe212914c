"""A small made-up study, and its projections through the public interface."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

import omphale_dag
from omphale_dag.synthetic.writing import write_study
from tests.support import write_scenario

DEPARTEMENTS = ["01", "13", "34", "75", "971"]
METROPOLITAN = DEPARTEMENTS[:-1]
STEPS = {2008: 5, 2013: 1}
LAST_CENSUS = 2019
LAST_ESTIMATE = 2021
PUBLISHED_AGES = 2030  # the one year for which the edition "with_ages" has ages

VALLEY = {
    "city": ["34001", "34002"],
    "suburbs": ["34003", "34004", "34005"],
    "coast": ["34006", "34007", "34008"],
    "hills": ["34009", "34010", "34011", "34012"],
}
ASTRIDE = VALLEY | {"hills": ["34011", "34012"], "border": ["34009", "34010", "01001"], "plain": ["01002"]}
WHOLE = ASTRIDE | {"capital": ["75001", "75002"], "port": ["13001"], "overseas": ["13002", "97101", "97102"]}
ZONINGS = {"valley": VALLEY, "astride": ASTRIDE, "whole": WHOLE}
TERRITORIES = {"urban": ["city", "suburbs"], "seaside": ["coast", "city"]}

# Each zoning has a twin, whose rows come in the opposite order, and whose names sort in the opposite order.
NEW_NAMES = {name: f"Zone {99 - rank}" for rank, name in enumerate(sorted([*WHOLE, *TERRITORIES]))}

# Tables of the cycle and their audit, texts, and the largest one, whose sums are in `commune_population`.
NOT_READ = {
    "quotient_audit",
    *(f"territory_{name}" for name in ("backtest", "housing_needs_by_period", "past_housing_needs", "land")),  # sums
    "mortality_quotients",
    "fertility_quotients",
    "emigration_quotients",
    "birth_child_ratios",
    "anomalies",
    "commune_pyramids",
}


@dataclass(frozen=True)
class File:
    """A scenario file. In a chain it extends the one before, and is a variant of it if `variant` says so."""

    keys: dict = field(default_factory=dict)
    rules: list = field(default_factory=list)
    variant: bool = False


def zones_of(place, zoning):
    """The zones for which a rule's key `zone` stands."""
    if isinstance(place, list):
        return place
    if place == "34" and zoning == "valley":
        return list(VALLEY)
    return TERRITORIES.get(place, [place])


class Study:
    def __init__(self, folder):
        self.folder = Path(folder) / "study"
        self.projected = {}
        self.last_twin = None  # the files with which a scenario was last compared
        write_study(self.folder, seed=1, departements=DEPARTEMENTS, observed=True)
        for zoning, zones in ZONINGS.items():
            self._write_zoning(zoning, zones, TERRITORIES)
            twin = {NEW_NAMES[zone]: zones[zone][::-1] for zone in reversed(zones)}
            groups = {NEW_NAMES[name]: [NEW_NAMES[zone] for zone in held[::-1]] for name, held in TERRITORIES.items()}
            self._write_zoning(f"{zoning}_renamed", twin, groups)
        balance = self.read("hypotheses/balance")
        self._write("hypotheses/higher_balance", balance.assign(VALEUR=3 * balance.VALEUR))
        self._write_pyramids()
        self._write_dwellings()

    def read(self, name):
        return pd.read_csv(self.folder / f"{name}.csv", dtype={"COMMUNE": str, "DEPARTEMENT": str})

    def _write(self, name, frame):
        frame.to_csv(self.folder / f"{name}.csv", index=False)

    def _write_zoning(self, name, zones, territories):
        rows = [(commune, zone) for zone, communes in zones.items() for commune in communes]
        self._write(f"zonings/{name}", pd.DataFrame(rows, columns=["COMMUNE", "ZONE"]))
        lines = [f"{territory!r} = {held!r}\n" for territory, held in territories.items()]
        (self.folder / f"territories/{name}.toml").write_text("[territories]\n" + "".join(lines))

    def _write_pyramids(self):
        """A national pyramid beside the metropolitan one, and an edition with ages beside one without."""
        metropolitan = self.read("hypotheses/population")
        census = self.read("data/historique").query("ANNEE == 2013")
        ratio = census.POPULATION.sum() / census.POPULATION[~census.COMMUNE.str.startswith("97")].sum()
        self._write("hypotheses/nation", metropolitan.assign(VALEUR=metropolitan.VALEUR * ratio))
        totals = self.read("data/projection_publiee")
        editions = [totals.assign(EDITION=name) for name in ("totals", "with_ages")]
        self._write("data/projection_publiee", pd.concat(editions))
        ages = self.read("data/estimations").query(f"ANNEE == {LAST_ESTIMATE}")
        ages = ages.groupby(["DEPARTEMENT", "AGE"]).POPULATION.sum()
        wanted = totals.query(f"ANNEE == {PUBLISHED_AGES}").set_index("DEPARTEMENT").POPULATION
        ages = ages.mul(wanted / ages.groupby("DEPARTEMENT").sum(), level="DEPARTEMENT")
        self._write("data/ages_publies", ages.reset_index().assign(EDITION="with_ages", ANNEE=PUBLISHED_AGES))

    def _write_dwellings(self):
        counts = self.read("data/historique")
        census = self.read("data/pop_legale_2013").groupby(["TYPE_POP", "COMMUNE"]).POPULATION.sum()
        headship = counts.COMMUNE.map(census[3] / census[1]) * 1.02 * 1.004 ** (counts.ANNEE - 2013)
        homes = counts.POPULATION * headship
        stock = counts[["ANNEE", "COMMUNE"]].assign(PRINCIPALES=homes, SECONDAIRES=homes * 0.07, VACANTS=homes * 0.09)
        self._write("data/logements", stock.round())
        (self.folder / "programmes").mkdir(exist_ok=True)
        self._write("programmes/weights", pd.DataFrame({"COMMUNE": ["34001", "34002", "34007"], "POIDS": [1, 4, 2]}))

    def write_chain(self, files):
        """Make these the study's only scenarios. Returns their paths."""
        for path in (self.folder / "scenarios").iterdir():
            path.unlink()
        paths = []
        for file in files:
            links = {"extends": paths[-1].stem} if paths else {}
            if file.variant:
                links["variant_of"] = paths[-1].stem
            paths.append(write_scenario(self.folder, f"file{len(paths) + 1}", *file.rules, **links, **file.keys))
        return paths

    def toml(self, files):
        return "\n".join(f"# scenarios/{path.name}\n{path.read_text()}" for path in self.write_chain(files))

    def project(self, files, zoning, cycle):
        """The last file's tables, by name."""
        key = repr((files, zoning, cycle))
        if key not in self.projected:
            name = self.write_chain(files)[-1].stem
            found = omphale_dag.project(self.folder, name, zoning=zoning, cycle=cycle)
            self.projected[key] = {table: found.table(table) for table in found.tables if table not in NOT_READ}
        return self.projected[key]

    def stored(self, files, zoning, cycle):
        """The same, exported from a store of its own, from which no what-if takes anything."""
        name = self.write_chain(files)[-1].stem
        out = self.folder.parent / "out"
        for path in out.glob("*/*.parquet"):
            path.unlink()
        place = {"zoning": zoning, "cycle": cycle, "scenario": name, "home": self.folder.parent / "store"}
        omphale_dag.export(self.folder, out, format="parquet", table="all", **place)
        paths = (out / f"{zoning}__{cycle}__{name}").glob("*.parquet")
        return {path.stem: pd.read_parquet(path) for path in paths if path.stem not in NOT_READ}
