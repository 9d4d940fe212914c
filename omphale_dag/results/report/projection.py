"""A scenario's stored results, read for one zone, for a territory or for the zoning as a whole."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from omphale_dag.model.arrays import AGES, MOTHERS, WOMEN, Floats, ratio
from omphale_dag.model.quotients.mortality import life_expectancy
from omphale_dag.model.results.balance import APPARENT, as_told
from omphale_dag.model.results.indicators import age_structure
from omphale_dag.pipeline.session import Session
from omphale_dag.results.intervals import Fan, read_fan
from omphale_dag.results.partners import across_border, moves_by_step
from omphale_dag.results.tables import read_pieces, result_grid
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.keys import positions
from omphale_dag.study.study import remembered

Place = str | None  # a zone, a territory, or WHOLE: every zone but the filler ones
WHOLE = None
COUNTS = ("households", "labour_force")  # the tables that only some censuses give
CAUSES = {
    "births": ("births",),
    "deaths": ("all_deaths",),
    "apparent": (APPARENT,),
    "children": ("child_remainder",),
    "internal": ("internal_arrivals", "internal_departures"),
    "foreign": ("immigrants", "emigrants"),
    "net_migration": ("net_migration",),
    "adjustment": ("calibration",),
    "corrections": ("corrections",),
}
MAIN_PARTNERS = 4
NOBODY = 1e-3  # people: less than this is what rounding leaves of sums that cancel


@dataclass(frozen=True)
class Rates:
    mortality: Floats  # (..., sex, age from -1)
    fertility: Floats  # (..., mother's age)


@dataclass(frozen=True)
class Growth:
    """What each cause adds in each step. `edges` are the years at which steps start and end.

    The first `observed` steps have only births, deaths and the `apparent` net migration, which no later one has.
    """

    edges: list[int]
    opening: float
    causes: dict[str, Floats]
    observed: int

    def years(self, cause: str) -> list[int]:
        """The edges of the steps that have this cause."""
        if cause in ("births", "deaths"):
            return self.edges
        return self.edges[: self.observed + 1] if cause == "apparent" else self.edges[self.observed :]

    def yearly(self, cause: str) -> float:
        """The mean over the steps that have it."""
        years = self.years(cause)
        return float(self.causes[cause].sum()) / (years[-1] - years[0]) if cause in self.causes else 0.0

    def periods(self) -> list["Growth"]:
        """The observed steps, then the projected ones. Only those that there are."""
        found, opening = [], self.opening
        for first, last, observed in ((0, self.observed, self.observed), (self.observed, len(self.edges) - 1, 0)):
            causes = {cause: people[first:last] for cause, people in self.causes.items() if people[first:last].any()}
            found += [Growth(self.edges[first : last + 1], opening, causes, observed)] * (first < last)
            opening += sum(people.sum() for people in causes.values())
        return found


@dataclass(frozen=True)
class Exchanges:
    """The moves of the first projected step across a place's border."""

    partners: pd.DataFrame  # arrivals and departures by zone, the largest first
    by_age: dict[str, Floats]  # arrivals, departures, immigrants, emigrants, and moves within; by age at the end


def weighted(values: Floats, weights: Floats) -> Floats:
    """The mean over zones of (year, zone, ...). Where no zone has anybody, all count alike."""
    total = weights.sum(axis=1)
    return np.where(total > 0, ratio(np.einsum("yz...,yz...->y...", values, weights), total), values.mean(axis=1))


def pooled(people: Floats, rates: Rates) -> Rates:
    """The rates of zones taken together: each zone weighs as its people exposed. All are by (year, zone, ...)."""
    women = people[:, :, WOMEN, MOTHERS]
    born = np.broadcast_to((women * rates.fertility).sum(axis=-1)[..., None, None], (*people.shape[:-1], 1))
    mortality = [weighted(rates.mortality[..., :1], born), weighted(rates.mortality[..., 1:], people)]
    return Rates(np.concatenate(mortality, axis=-1), weighted(rates.fertility, women))


def vital_indicators(rates: Rates) -> dict[str, Floats]:
    expectancy = life_expectancy(rates.mortality)
    return {
        "total_fertility": rates.fertility.sum(axis=-1),
        "life_expectancy_men": expectancy[..., 0],
        "life_expectancy_women": expectancy[..., 1],
    }


class Projection:
    """Only small summaries are kept, so that many scenarios of many zones fit in memory."""

    def __init__(self, session: Session, job: Job) -> None:
        self.session, self.job, self.name = session, job, str(job.scenario)
        self.context = session.context(job)
        self.start, self.step, self.horizon = job.cycle, self.context.timeline.step, self.context.timeline.horizon
        self.base_year = self.context.calendar.base_year
        self.last_counted = self.context.calendar.last_counted
        self.years = list(range(self.start, self.horizon + 1))
        listing = session.table(job, "zones")
        self.zones, self.all_zones = study_zones(listing), all_zones(listing)
        self.territories = session.study.territories(job.zoning)

    def grid(self, table: str) -> Grid:
        grid = result_grid(self.session, self.job, table)
        if grid is None:
            raise LookupError(f"{self.job} has no table {table}")
        return grid

    def has(self, table: str) -> bool:
        return self.session.writer(self.job, table) is not None

    @property
    def is_shrunk(self) -> bool:
        return self.has("fertility_prior")

    def columns(self, place: Place) -> slice | list[int]:
        """The place on an axis of zones."""
        return self.territories.positions(place)

    def is_nation(self, place: Place) -> bool:
        return len(self.territories.members(place)) == len(self.all_zones)

    @cached_property
    def by_zone(self) -> Grid:
        """The table `indicators`, with the totals of households and labour force."""
        grid = self.grid("indicators")
        counts = {name: self.grid(name).array.sum(axis=(2, 3)) for name in COUNTS if self.has(name)}
        return Grid(grid.axes, grid.arrays | counts)

    @remembered
    def indicators(self, place: Place) -> dict[str, Floats]:
        """Each indicator by year."""
        summed = {name: values[:, self.columns(place)].sum(axis=1) for name, values in self.by_zone.arrays.items()}
        if place in self.zones:
            return summed
        if "households" in summed:
            summed["household_size"] = ratio(summed["population"], summed["households"])
        return summed | age_structure(self.pyramids(place)) | vital_indicators(self.rates(place))

    @remembered
    def needs(self, place: Place) -> dict[str, Floats]:
        """Each of the scenario's needs by age, by year."""
        if not self.has("needs"):
            return {}
        grid = self.grid("needs")
        return dict(zip(grid.axes["need"], grid.array[:, self.columns(place)].sum(axis=(1, 3, 4)).T, strict=True))

    @remembered
    def _yearly(self, table: str) -> Grid:
        return self.grid(table)

    def during(self, table: str, column: str, place: Place, first: int, end: int) -> float:
        """A yearly figure's sum between two 1 January. NaN unless the scenario has it for all those years."""
        if not (self.has(table) and self.start <= first < end <= self.horizon):
            return np.nan
        return float(self._yearly(table)[column][first - self.start : end - self.start, self.columns(place)].sum())

    def is_imposed(self, place: Place, first: int, end: int) -> bool:
        """Whether a target or a programme changes the place's moves between two 1 January. A bound may never bite."""
        own = {self.zones.index(zone) for zone in self.territories.members(place)}
        for one in self.context.plan.steering.constraints:
            years = [year for year in one.steps if first <= year < end]
            if years and own.intersection(one.zones):
                rows = self.session.table(self.job, "targets" if one.measure.is_size else "yearly_targets")
                rows = rows[rows["target"] == one.number]
                if not one.measure.is_size:
                    rows = rows[(rows["place"] == one.place) & rows["year"].isin(years)]
                if not one.bound or rows.empty or not np.allclose(rows["factor"], 1):
                    return True
        return False

    def gained(self, zones: list[int], year: int) -> float:
        """The people that targets and programmes have added to some zones by 1 January."""
        if not self.has("newcomers"):
            return 0.0
        people = self.session.table(self.job, "newcomers")["population"][:, zones].sum(axis=1)
        return float(np.interp(year, self.start + self.step * np.arange(len(people) + 1), [0, *people]))

    @remembered
    def pyramids(self, place: Place) -> Floats:
        """(year, sex, age)"""
        return self.grid("population").array[:, self.columns(place)].sum(axis=1)

    @remembered
    def fan(self, place: Place) -> Fan | None:
        return read_fan(self.session, self.job, place)

    @remembered
    def rates(self, place: Place) -> Rates:
        """By year."""
        tables = ("population", "projected_mortality", "projected_fertility")
        people, mortality, fertility = (self.grid(name).array[:, self.columns(place)] for name in tables)
        return pooled(people, Rates(mortality, fertility))

    @cached_property
    def national_rates(self) -> Rates:
        """Those of the first year, over all the study's communes. Reservoirs have no later population here."""
        tables = ("projected_mortality", "projected_fertility")
        rates = Rates(*(self.session.table(self.job, name).array[:1] for name in tables))
        nation = pooled(self.session.table(self.job, "census_population").array[None], rates)
        return Rates(nation.mortality[0], nation.fertility[0])

    @remembered
    def growth(self, place: Place, until: int | None = None, since: int | None = None) -> Growth:
        """From the step that holds `since` to the last that ends by `until`, or else over one step.

        Moves within the place cancel out.
        """
        steps = max(((until or self.horizon) - self.start) // self.step, 1)
        first = min(((since or self.start) - self.start) // self.step, steps - 1)
        terms = {n: v[first:steps, self.columns(place)].sum(axis=1) for n, v in self.grid("balance").arrays.items()}
        observed = max(min(self.context.calendar.observed_steps, steps) - first, 0)
        told = as_told(terms, observed)
        causes = {cause: np.sum([told[name] for name in names], axis=0) for cause, names in CAUSES.items()}
        kept = {c: v for c, v in causes.items() if c in ("births", "deaths") or np.abs(v).max() > NOBODY}
        edges = [self.start + self.step * done for done in range(first, steps + 1)]
        return Growth(edges, float(terms["opening_population"][0]), kept, observed)

    @cached_property
    def first_projected(self) -> int:
        """The position of the first step that ends after the observed years, or else of the last."""
        observed = (self.last_counted - self.start) // self.step
        return min(observed, len(self.context.timeline.step_starts) - 1)

    @cached_property
    def _moves(self) -> list[csr_array]:
        return moves_by_step(self.session, self.job)[self.first_projected :]

    @remembered
    def partners(self, place: Place) -> dict[str, pd.DataFrame]:
        """Arrivals and departures, by projected step's start and by zone. Empty if nobody crosses the border."""
        if not self.context.uses_flows or self.is_nation(place):
            return {}
        years = self.context.timeline.step_starts[self.first_projected :]
        sides = across_border(self._moves, self.columns(place))
        found = {side: pd.DataFrame(people, years, self.all_zones) for side, people in sides.items()}
        return found if any(people.any() for people in sides.values()) else {}

    def main_partners(self, place: Place) -> list[str]:
        """Over all the steps and both directions."""
        moves = self.partners(place)
        people = (moves["arrivals"] + moves["departures"]).sum()
        return people[people > 0].nlargest(MAIN_PARTNERS).index.tolist()

    @cached_property
    def _first_flows(self) -> pd.DataFrame:
        """Both sexes, with zones as positions."""
        flows = next(islice(read_pieces(self.session, self.job, "flows") or (), self.first_projected, None))
        ends = {end: positions(flows[end], self.all_zones) for end in ("origin", "destination")}
        return pd.DataFrame({**ends, "age": np.minimum(flows["age"], AGES[-1]), "flow": flows["flow"]})

    def exchanges(self, place: Place) -> Exchanges:
        flows, inside = self._first_flows, np.zeros(len(self.all_zones), dtype=bool)
        inside[self.columns(place)] = True
        leaves, enters = inside[flows["origin"]], inside[flows["destination"]]
        moves = {"arrivals": flows[enters & ~leaves], "departures": flows[leaves & ~enters]}
        far_ends = {
            name: np.bincount(moves[name][end], moves[name]["flow"], len(inside))
            for name, end in (("arrivals", "origin"), ("departures", "destination"))
        }
        partners = pd.DataFrame(far_ends, index=self.all_zones)
        sizes = partners.sum(axis=1).sort_values(ascending=False, kind="stable")
        moves["within"] = flows[leaves & enters]
        by_age = {name: np.bincount(rows["age"], rows["flow"], len(AGES)).astype(float) for name, rows in moves.items()}
        abroad = self.grid("foreign_exchanges").arrays
        by_age |= {
            name: values[self.first_projected, self.columns(place)].sum(axis=(0, 1)) for name, values in abroad.items()
        }
        return Exchanges(partners.loc[sizes.index[sizes > 0]], by_age)

    def largest_pairs(self, count: int) -> list[tuple[str, str, float]]:
        """The largest flows of the first projected step: origin, destination and people."""
        flows = self._first_flows.groupby(["origin", "destination"])["flow"].sum().nlargest(count)
        return [(self.all_zones[origin], self.all_zones[to], people) for (origin, to), people in flows.items()]
