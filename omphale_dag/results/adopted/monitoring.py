"""What was observed beside what was adopted, as three tables."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import FAILED, UP_TO_DATE, job_status
from omphale_dag.results.adopted.adoption import COMMUNE_NEEDS, Adoption
from omphale_dag.results.adopted.observations import COMMUNE, PLACE, TERRITORY, ZONE, Counts, Observations
from omphale_dag.results.adopted.projection import AdoptedProjection
from omphale_dag.results.report.projection import Projection
from omphale_dag.results.tables import read_result
from omphale_dag.store.records import Job
from omphale_dag.study.layouts import BIRTHS, CENSUS, DEATHS, HISTORY, HOUSING, LAND_TAKE, STARTS
from omphale_dag.study.study import Study
from omphale_dag.study.territories import ALL

PEOPLE, STARTED, HECTARES, BUDGET = "population", "dwellings_started", "hectares", "land_budget"
STOCKS = (PEOPLE, "households", "household_size", "vacancy")  # on 1 January; the others happen during years
TABLES = (BIRTHS, CENSUS, DEATHS, HISTORY, HOUSING, LAND_TAKE, STARTS)  # where observations come from
Key = tuple[str, str]  # a level and a place
OUTLOOK = ("since", "until", "end", "observed", "adopted", "today", "pace_so_far", "pace_needed", "excess", "estimated")


def todays_job(study: Study, adoption: Adoption, scenario: str | None = None) -> Job | None:
    """The adopted scenario, or another, on the adopted zoning and from the latest cycle that it applies to."""
    zoning, name = adoption.job.zoning, scenario or str(adoption.job.scenario)
    if zoning not in study.zonings() or name not in study.scenarios():
        return None
    cycles = [cycle for cycle in study.cycles() if study.scenario_applies(name, zoning, cycle)]
    return Job(zoning, max(cycles), name) if cycles else None


class Monitoring:
    """`planned` is by measure, then by place and year, as the `observed` values are."""

    def __init__(self, session: Session, adoption: Adoption, job: Job | None, lang: str = "en") -> None:
        self.session, self.adoption, self.lang = session, adoption, lang
        self.plan = AdoptedProjection(session.study.folder.root, adoption.name)
        self.seen = Observations(session, adoption)
        self.places = self.seen.places
        self.whole: Key = self.places[0]
        status = job and job_status(session, job)
        self.today = Projection(session, status.job) if status and status.state == UP_TO_DATE else None
        self.failures = status.reasons if status and status.state == FAILED else ()  # of today's projection
        self.building = range(self.plan.base_year, adoption.horizon)  # the years of the objective on dwellings
        if adoption.has("housing_needs_by_period") and len(periods := adoption.table("housing_needs_by_period")):
            self.building = range(periods["first_year"].min(), periods["last_year"].max() + 1)
        self.observed = self._observed()
        self.planned = self._planned()

    def _observed(self) -> dict[str, Counts]:
        counts, cycle, later = self.seen.counts, self.plan.start, self.adoption.last_counted + 1
        people = counts(cycle, [(HISTORY, "population", None), (CENSUS, "count", "population")])
        households = counts(later, [(HOUSING, "main", None), (CENSUS, "count", "heads")])
        main, second, vacant = (counts(later, [(HOUSING, kind, None)]) for kind in ("main", "second_homes", "vacant"))
        return {
            PEOPLE: people,
            "births": counts(cycle, [(BIRTHS, "count", None)]),
            "deaths": counts(cycle, [(DEATHS, "count", None)]),
            "households": households,
            "household_size": people.over(households),
            "vacancy": vacant.over(Counts(main.values + second.values + vacant.values, main.estimated)),
            STARTED: self.seen.total(self.building[0], (STARTS, "started", None)),
            HECTARES: self.seen.total(self.plan.base_year, (LAND_TAKE, HECTARES, None)),
        }

    def _from(self, table: str, column: str, key: str = "zone") -> pd.DataFrame:
        """One of the plan's figures, by place and year. NaN where it has none."""
        if not self.adoption.has(table):
            return pd.DataFrame(np.nan, self.places, self.plan.years)
        sums = self.adoption.table(table).groupby([key, "year"])[column].sum(min_count=1)
        return self.seen.summed(sums.unstack().reindex(columns=self.plan.years), key)

    def _planned(self) -> dict[str, pd.DataFrame]:
        people = self._from("indicators", PEOPLE).fillna(self._from("commune_population", PEOPLE, "commune"))
        households, step = self._from("households", "households"), self.plan.step
        steps = [year - (year - self.plan.start) % step for year in self.plan.years]
        needs = self._from("housing_needs", "total").fillna(self._from(COMMUNE_NEEDS, "total", "commune"))
        return {
            PEOPLE: people,
            "births": self._from("balance", "births")[steps].set_axis(self.plan.years, axis=1) / step,
            "deaths": self._from("balance", "all_deaths")[steps].set_axis(self.plan.years, axis=1) / step,
            "households": households,
            "household_size": people / households.replace(0, np.nan),
            "vacancy": self._from("dwellings", "vacant") / self._from("dwellings", "dwellings").replace(0, np.nan),
            STARTED: needs[list(self.building)].cumsum(axis=1, skipna=False),
            HECTARES: self._from("land", HECTARES).loc[:, self.plan.base_year :].cumsum(axis=1, skipna=False),
        }

    def named(self, key: Key) -> str | None:
        """The place as a projection knows it."""
        return self.adoption.places[0] if key == self.whole else key[1]

    def band(self, measure: str, key: Key) -> pd.DataFrame:
        """The adopted 80 % interval by year. A size that rules impose takes the relative spread that it had without.

        Its households and births get none: every trajectory has that size, so theirs would be far too narrow.
        """
        band = pd.DataFrame(np.nan, self.plan.years, ["low", "high"])
        fan = None if key[0] == COMMUNE else self.plan.fan(self.named(key))
        if fan and measure == PEOPLE:
            band[:] = np.column_stack(fan.band(80)) * np.nan_to_num(fan.imposed[:, :1] / fan.median[:, None], nan=1)
        elif fan and (measure == "households" or (measure == "births" and self.plan.step == 1)):
            column, table = (TERRITORY, "territory_intervals") if key[0] == TERRITORY else ("zone", "intervals")
            rows = self.adoption.table(table)
            rows = rows[(rows[column] == (self.named(key) or ALL)) & (rows["measure"] == measure)]
            quantiles = rows.pivot(index="year", columns="quantile", values="value")
            band[:] = quantiles.reindex(index=self.plan.years, columns=[0.1, 0.9]).to_numpy()
            band.loc[~np.isnan(fan.imposed[:, 0])] = np.nan
        return band.where(band["high"] > band["low"] * (1 + 1e-9))

    def _commune_bands(self) -> pd.DataFrame:
        """By place and year. The margins were measured given each zone's count, so they are scaled to it."""
        planned = self.planned[PEOPLE]
        margins = self._from("commune_margins", "margin", "commune").loc[[COMMUNE]]
        zones = self.adoption.communes["zone"][margins.index.get_level_values("place")]
        scale = (self.observed[PEOPLE].values / planned).loc[ZONE].reindex(zones).set_axis(margins.index)
        margins = margins.where(margins > 0)
        ends = {"low": planned.loc[[COMMUNE]] - margins, "high": planned.loc[[COMMUNE]] + margins}
        return pd.DataFrame({name: (end * scale).rename_axis(columns="year").stack() for name, end in ends.items()})

    def is_imposed(self, key: Key, year: int) -> bool:
        """Whether a rule set the place's population, so that its band is not that of the adopted tables."""
        fan = None if key[0] == COMMUNE else self.plan.fan(self.named(key))
        return fan is not None and not np.isnan(fan.imposed[year - self.plan.start, 0])

    def name(self, key: Key) -> str:
        if key[0] == COMMUNE:
            return self.adoption.communes.at[key[1], "name"] or key[1]
        if key[0] == "budget" and key[1] not in self.adoption.territories.places:
            return " + ".join(self.adoption.label(zone, self.lang) for zone in key[1].split(" + "))
        return self.adoption.label(self.named(key), self.lang)

    def _with_names(self, rows: pd.DataFrame) -> pd.DataFrame:
        """In the order of the places."""
        names = pd.Series([self.name(key) for key in self.places], self.places, name="name")
        return names.reset_index().merge(rows, on=PLACE)

    @cached_property
    def indicators(self) -> pd.DataFrame:
        """A row for each figure observed since the plan's last count. An estimate gets no verdict."""
        found = []
        for measure, counts in self.observed.items():
            sides = {"adopted": self.planned[measure], "observed": counts.values}
            rows = pd.DataFrame({name: one.rename_axis(columns="year").stack() for name, one in sides.items()})
            rows = rows.dropna(subset="observed").reset_index().sort_values("year", kind="stable")
            if measure not in (STARTED, HECTARES):
                rows = rows[rows["year"] >= self.adoption.last_counted + (measure in STOCKS)]
            if measure in (PEOPLE, "households", "births"):
                bands = {key: self.band(measure, key) for key in self.places if key[0] != COMMUNE}
                ends = pd.concat(bands, names=[*PLACE, "year"])
                if measure == PEOPLE and self.adoption.has("commune_margins"):
                    ends = pd.concat([ends, self._commune_bands()])
                rows = rows.join(ends, on=[*PLACE, "year"])
            found.append(rows.assign(measure=measure, estimated=rows["year"].map(counts.estimated).astype(bool)))
        rows = pd.concat(found, ignore_index=True)
        rows["gap"] = rows["observed"] - rows["adopted"]
        inside = rows["observed"].between(rows["low"], rows["high"]).astype("boolean")
        rows["inside"] = inside.mask(rows["low"].isna() | rows["estimated"])
        columns = [*PLACE, "measure", "year", "adopted", "observed", "gap", "low", "high", "inside", "estimated"]
        return self._with_names(rows[columns])

    @cached_property
    def since(self) -> int:
        """The last year that the plan took from a count by commune."""
        known = self.observed[PEOPLE].values.loc[:, : self.adoption.last_counted].dropna(axis=1, how="all")
        return int(max(known.columns, default=self.adoption.last_counted))

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """The gap on each 1 January, split among what happened in the years before it. Moves are what is left."""
        people, since = self.observed[PEOPLE], self.since
        gap = people.values - self.planned[PEOPLE]
        terms = {"gap": gap, "at_start": gap.where(gap.isna(), gap[since], axis=0)}
        estimated = people.estimated | people.estimated[since]
        for event, sign in (("births", 1), ("deaths", -1)):
            own = self.observed[event]
            total = Counts(own.values - self.planned[event], own.estimated).since(since)
            terms[event] = sign * total.values.shift(axis=1)
            estimated |= total.estimated.shift(fill_value=False).reindex(estimated.index, fill_value=False)
        rows = pd.DataFrame({name: one.rename_axis(columns="year").stack() for name, one in terms.items()})
        rows["moves"] = rows["gap"] - rows["at_start"] - rows["births"] - rows["deaths"]
        rows = rows.dropna().reset_index().sort_values("year", kind="stable")
        rows.insert(2, "since", since)
        rows = rows[rows["year"] > self.adoption.last_counted]
        return self._with_names(rows.assign(estimated=rows["year"].map(estimated).astype(bool)))

    def is_same_place(self, key: Key) -> bool:
        """Whether today's projection has the place, with the same perimeter."""
        return key[0] != COMMUNE and self.adoption.is_same_place(self.session, self.plan.job.zoning, self.named(key))

    @cached_property
    def _todays_communes(self) -> dict[str, float]:
        """Their people at the plan's horizon, but for those that a merger has changed."""
        rows = read_result(self.session, self.today.job, "commune_population") if self.today else None
        if rows is None:
            return {}
        rows = rows[rows["year"] == self.adoption.horizon]
        people = zip(rows["commune"], rows[PEOPLE], strict=True)
        return {code: count for code, count in people if self.seen.comparable.get((COMMUNE, code))}

    def _todays(self, measure: str, key: Key, course: dict[str, Any]) -> float:
        """A total over years is what was observed so far, and what today's projection gives for the years left."""
        today, place, end = self.today, self.named(key), course["end"]
        if key[0] == COMMUNE and measure == PEOPLE:
            return self._todays_communes.get(key[1], np.nan)
        if not (today and self.is_same_place(key)):
            return np.nan
        if measure == PEOPLE:
            return today.indicators(place)[PEOPLE][end - today.start] if end in today.years else np.nan
        table, column = ("housing_needs", "total") if measure == STARTED else ("land", HECTARES)
        until = course.get("until", course["since"])
        return course.get("observed", 0) + (today.during(table, column, place, until, end) if until < end else 0)

    @staticmethod
    def _course(counts: Counts, key: Key, since: int, end: int, aim: float, *, is_stock: bool) -> dict[str, float]:
        """Every date is a 1 January, so a total over years is dated by the year after its last."""
        values = counts.values.loc[key].loc[since : end - (not is_stock)].dropna()
        row = {"since": since, "end": end, "adopted": aim, "estimated": False}
        if values.empty:
            return row
        until, reached = values.index[-1] + (not is_stock), values.iloc[-1]
        start = values.get(since, np.nan) if is_stock else 0
        # What was built or taken cannot be undone, and a surplus of dwellings is no aim to demolish.
        excess = np.nan if is_stock else max(reached - max(aim, 0), 0)
        left = aim - reached if is_stock else max(aim - reached, 0)
        return row | {
            "until": until,
            "observed": reached,
            "pace_so_far": (reached - start) / (until - since) if until > since else np.nan,
            "pace_needed": left / (end - until) if end > until else np.nan,
            "excess": excess,
            "estimated": counts.estimated[values.index[-1]],
        }

    @cached_property
    def outlook(self) -> pd.DataFrame:
        """What the plan aims at, where each place stands, and the yearly pace that would now get it there."""
        horizon, rows = self.adoption.horizon, []
        spans = {
            PEOPLE: (self.since, horizon),
            STARTED: (self.building.start, self.building.stop),
            HECTARES: (self.plan.base_year, horizon),
        }
        for measure, (since, end) in spans.items():
            for key, aim in self.planned[measure][end - (measure != PEOPLE)].dropna().items():
                row = self._course(self.observed[measure], key, since, end, aim, is_stock=measure == PEOPLE)
                today = self._todays(measure, key, row)
                rows.append({"level": key[0], "place": key[1], "measure": measure, "today": today, **row})
        for budget in self.adoption.record["budgets"]:
            if self.adoption.places[0] and not set(budget["zones"]) <= set(self.adoption.zones):
                continue
            since, end, key = budget["first_year"], budget["last_year"] + 1, ("budget", budget["place"])
            taken = self.seen.total(since, (LAND_TAKE, HECTARES, None))
            total = taken.values.loc["zone"].reindex(budget["zones"]).sum(skipna=False)
            own = Counts(pd.DataFrame([total], pd.MultiIndex.from_tuples([key])), taken.estimated)
            row = self._course(own, key, since, end, budget["hectares"], is_stock=False)
            left = sum(self._todays(HECTARES, (ZONE, zone), row | {"observed": 0}) for zone in budget["zones"])
            rows.append(
                {"level": key[0], "place": key[1], "measure": BUDGET, "today": row.get("observed", 0) + left, **row}
            )
        table = pd.DataFrame(rows, columns=[*PLACE, "measure", *OUTLOOK]).astype({"until": "Int64"})
        table.insert(2, "name", [self.name(key) for key in zip(table["level"], table["place"], strict=True)])
        return table

    def of_whole(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[(rows["level"] == self.whole[0]) & (rows["place"] == self.whole[1])]

    def latest(self, measure: str) -> pd.DataFrame:
        """Each place's last row, by preference one that the plan has a figure for, and then that of a count."""
        rows = self.indicators[self.indicators["measure"] == measure]
        rank = 2 * rows["adopted"].notna() + ~rows["estimated"]
        return rows.loc[rank.sort_values(kind="stable").index].drop_duplicates(PLACE, keep="last").sort_index()

    def interval_in_words(self, row: dict[Any, Any]) -> str:
        """That of a row on people. Only one that the adopted tables hold is called adopted."""
        ends = {end: row[end] for end in ("low", "high")}
        if self.is_imposed((row["level"], row["place"]), row["year"]):
            return Message("the usual margin around the imposed figure, of {low:,.0f} to {high:,.0f}", **ends)
        return Message("the adopted interval of {low:,.0f} to {high:,.0f}", **ends)

    def departures(self) -> list[str]:
        """The plan's places and territories, if their last counted population is outside the adopted interval."""
        rows = self.latest(PEOPLE)
        rows = rows[(rows["level"] == TERRITORY) | ((rows["level"] == ZONE) & rows["place"].isin(self.adoption.places))]
        return [
            Message(
                "{plan}, {place}: {observed:,.0f} people in {year}, outside {interval}.",
                interval=self.interval_in_words(row),
                plan=self.adoption.name,
                place=row["name"],
                observed=row["observed"],
                year=row["year"],
            )
            for row in rows[~rows["inside"].fillna(True)].to_dict("records")
        ]
