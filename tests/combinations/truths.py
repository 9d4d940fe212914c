"""What must be true of one projection. Each figure is worked out again from the tables and the study's files."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.combinations.cases import is_constraint, yearly
from tests.combinations.comparing import OF_CONSTRAINTS, OF_INTERVALS, TOLERANCE, assert_close
from tests.combinations.study import (
    DEPARTEMENTS,
    LAST_CENSUS,
    METROPOLITAN,
    PUBLISHED_AGES,
    TERRITORIES,
    ZONINGS,
    zones_of,
)

GAINS = ["births", "child_remainder", "internal_arrivals", "immigrants", "net_migration"]
ADJUSTMENTS = ["corrections", "calibration", "rebasing"]
COUNTS = {
    "population": ["population"],
    "population_uncalibrated": ["population"],
    "households": ["households"],
    "labour_force": ["labour_force"],
    "births": ["births"],
    "deaths": ["deaths"],
    "immigrants": ["immigrants"],
    "emigrants": ["emigrants"],
    "flows": ["flow"],
    "projected_mortality": ["quotient"],
    "projected_fertility": ["quotient"],
    "commune_population": ["population"],
    "dwellings": ["households", "vacant", "second_homes", "dwellings"],
}
# Their documented empty cells: reservoirs, years with no start of building, records that need more censuses,
# and what is wanted where the last factor goes on.
MAY_HAVE_GAPS = {"newcomers", "past_housing_needs", "anchor", "backtest", "yearly_targets"}
CELL = ["year", "sex", "age"]
IN_ENGLISH = {"ANNEE": "year", "SEXE": "sex", "AGE": "age", "DEPARTEMENT": "zone", "COMMUNE": "commune"}


def sound(case, study):
    """No figure is missing, and no count is negative."""
    tables = case.project(study)
    zones = DEPARTEMENTS if case.zoning == "departements" else ZONINGS[case.zoning]
    assert len(tables["population"]) == len(zones) * 2 * 100 * (case.horizon - case.cycle + 1), "population lacks rows"
    for name, frame in tables.items():
        for column in frame.select_dtypes("float") if name not in MAY_HAVE_GAPS else ():
            assert np.isfinite(frame[column]).all(), f"{name}.{column} has a missing figure"
        for column in COUNTS.get(name, ()):
            assert (frame[column] >= 0).all(), f"{name}.{column} goes down to {frame[column].min()}"
    asked = {"rebase": "rebase", "anchor": "anchor", "communes": "commune_population", "intervals": "intervals"}
    for key, name in asked.items():
        assert (key in case.keys) == (name in tables), f"the key {key} and the table {name} do not go together"


def accounts(case, study):
    """The balance leads from one population to the next, with the totals of the other tables."""
    tables = case.project(study)
    balance = tables["balance"].set_index(["zone", "year"])
    people = tables["population"].groupby(["zone", "year"]).population.sum()
    deaths = balance["all_deaths" if "all_deaths" in balance else "deaths"]
    losses = deaths + balance.internal_departures + balance.emigrants
    closing = balance.opening_population + balance[GAINS + ADJUSTMENTS].sum(axis=1) - losses
    assert_close(closing, balance.closing_population, "the sum of the balance")
    assert_close(balance.opening_population, people.reindex(balance.index), "opening_population")
    ends = balance.closing_population.rename(lambda year: year + case.step, level="year")
    ends = ends[ends.index.get_level_values("year") <= case.horizon]
    assert_close(ends, people.reindex(ends.index), "closing_population")
    for name in ("immigrants", "emigrants"):
        assert_close(balance[name], tables[name].groupby(["zone", "year"])[name].sum(), name, people.max())
    for column, end in (("internal_arrivals", "destination"), ("internal_departures", "origin")):
        moves = tables["flows"].groupby([end, "year"]).flow.sum().rename_axis(["zone", "year"])
        assert_close(balance[column], moves.reindex(balance.index), column)
    if not case.calibration:
        assert_close(balance.calibration, 0 * balance.calibration, "calibration without its rule", people.max())
    if "rebase" not in case.keys:
        assert_close(balance.rebasing, 0 * balance.rebasing, "rebasing without its key", people.max())
    if "newcomers" in tables:
        net = tables["newcomers"].groupby("year").net_moves.sum()
        assert_close(net, 0 * net, "the sum of newcomers.net_moves", people.max())
    if "dwellings" in tables:
        stock, needs = (tables[name].set_index(["zone", "year"]) for name in ("dwellings", "housing_needs"))
        gained = -stock.dwellings.groupby("zone").diff(-1).dropna()
        assert_close(gained, needs.total - needs.renewal, "what the stock gains", people.max())
        assert_close(stock.households, tables["households"].groupby(["zone", "year"]).households.sum(), "main homes")
    if "communes" in case.keys:
        assert_close(tables["commune_population"].groupby(["zone", "year"]).population.sum(), people, "communes")
        keys = ["zone", "first_year"]
        found, wanted = (
            tables[name].groupby(keys).total.sum() for name in ("commune_housing", "housing_needs_by_period")
        )
        assert_close(found, wanted.round(), "the communes' dwellings", 1)
    if "land" in case.keys:
        needs, land = (tables[name].set_index(["zone", "year"]) for name in ("housing_needs", "land"))
        (place,) = case.keys["land"]["zones"]
        dense = needs.index.get_level_values("zone").isin(zones_of(place, case.zoning))
        others = land.hectares - needs.total.clip(lower=0) * 0.6 / np.where(dense, 30, 20)
        business = others.groupby("year").sum()
        assert_close(business, 0 * business + 2, "the hectares for business")
        assert_close(others[~dense], 0 * others[~dense], "the hectares for dwellings", 1)


def constraints(case, study):
    """Targets and programmes are met, and bounds respected."""
    tables = case.project(study)
    for rule in case.constraints:
        zones = zones_of(rule["zone"], case.zoning)
        found, wanted, scale = _measured(rule, tables, zones)
        what = f"the {rule['method']} on {rule['zone']}"
        allowed = found.clip(
            lower=None if rule.get("at_most") else wanted, upper=None if rule.get("at_least") else wanted
        )
        assert_close(found, allowed, what, scale)
        if rule.get("at_most") or rule.get("at_least"):
            if len(case.constraints) == 1:
                _bound_acts_only_if_needed(case, study, rule, found, wanted, scale)
        elif "population" in rule and "intervals" in case.keys:
            _no_spread(rule, tables)
        elif rule["method"] == "programme" and rule.get("after", "stay") == "stay" and len(case.constraints) == 1:
            _homes_stay(case, study, rule, tables, zones)
    assert bool(case.constraints) == bool(OF_CONSTRAINTS & set(tables)), "constraints and their tables do not match"


def _homes_stay(case, study, rule, tables, zones):
    """After a programme, by default, households grow at the pace that they would have without any constraint."""
    free = case.keeping(lambda other: not is_constraint(other)).project(study)
    end = min(rule["years"][1] + 1 + rule.get("delay", 0), case.horizon)
    found, usual = (yearly(own, "households", "households", zones).loc[end:] for own in (tables, free))
    assert_close(found / found.iloc[:1].sum(), usual / usual.iloc[:1].sum(), f"{rule['zone']} after its programme")


def _measured(rule, tables, zones):
    """What the rule measures in its years, what it asks for, and the size against which a gap is judged."""
    people = yearly(tables, "population", "population", zones)
    if "growth_rate" in rule:
        first, last = rule["years"]
        return (100 * (people.shift(-1) / people - 1)).loc[first:last], rule["growth_rate"], 100
    if "dwellings_per_year" in rule:
        first, last = rule["years"]
        needs = yearly(tables, "housing_needs", "total", zones)
        return needs.loc[first:last], rule["dwellings_per_year"], people.max()
    if "hectares" in rule:
        first, last = rule["years"]
        taken = yearly(tables, "land", "hectares", zones).loc[first:last].sum()
        return pd.Series({first: taken}), rule["hectares"], people.max()
    measure = "population" if "population" in rule else "households"
    return yearly(tables, measure, measure, zones).loc[[rule["target_year"]]], rule[measure], rule[measure]


def _bound_acts_only_if_needed(case, study, rule, found, wanted, scale):
    """In its first year, a lone bound gives the nearest figure to the trend that it allows."""
    free = case.keeping(lambda other: not is_constraint(other)).project(study)
    trend = _measured(rule, free, zones_of(rule["zone"], case.zoning))[0].iloc[:1]
    if "hectares" in rule and (trend.item() > wanted) == bool(rule.get("at_most")):
        return  # a year that needs less than its part may leave a little of the budget
    nearest = trend.clip(upper=wanted) if rule.get("at_most") else trend.clip(lower=wanted)
    assert_close(found.iloc[:1], nearest, f"the bound on {rule['zone']}, beside the trend", scale)


def _no_spread(rule, tables):
    for name, column in (("intervals", "zone"), ("territory_intervals", "territory")):
        frame = tables[name]
        rows = frame[(frame[column] == str(rule["zone"])) & (frame.year == rule["target_year"])]
        values = rows[rows.measure == "population"].set_index("quantile").value
        if len(values):
            assert_close(values, 0 * values + rule["population"], f"the quantiles of the target on {rule['zone']}")


def intervals(case, study):
    """Quantiles are in order, and the observed years have no spread."""
    tables = case.project(study)
    for name in OF_INTERVALS & set(tables):
        frame = tables[name]
        wide = frame.pivot(index=[key for key in frame if key not in ("quantile", "value")], columns="quantile").value
        assert (np.diff(wide) >= -TOLERANCE).all(), f"the quantiles of {name} are out of order"
        people = wide.xs("population", level="measure")
        assert (people > 0).all(axis=None), f"{name} has a population under 0"
        observed = people[people.index.get_level_values("year") <= case.last_observed]
        assert_close(observed.iloc[:, 0], observed.iloc[:, -1], f"{name} in the observed years")


def observed(case, study):
    """With `rebase`, zones and communes have what was counted, and départements what was estimated."""
    if "rebase" not in case.keys:
        return
    tables = case.project(study)
    counts = study.read("data/historique").query(f"ANNEE == {LAST_CENSUS}").set_index("COMMUNE").POPULATION
    homes = {commune: commune[: 3 if commune.startswith("97") else 2] for commune in counts.index}
    if case.zoning != "departements":
        homes = {commune: zone for zone, communes in ZONINGS[case.zoning].items() for commune in communes}
    people = tables["population"].groupby(["year", "zone"]).population.sum()
    assert_close(people[LAST_CENSUS], counts.groupby(homes).sum(), "the last census")
    if "communes" in case.keys:
        communes = tables["commune_population"].set_index(["year", "commune"]).population[LAST_CENSUS]
        assert_close(communes, counts[list(homes)], "the communes' last census")
    estimates = study.read("data/estimations")
    estimates = estimates[estimates.DEPARTEMENT.isin(_covered(case))].groupby("ANNEE").POPULATION.sum()
    estimates = estimates.loc[LAST_CENSUS + 1 : case.last_observed]
    if len(estimates):
        assert_close(people.groupby("year").sum()[estimates.index], estimates, "the estimates")


def _covered(case):
    return {"valley": ["34"], "astride": ["01", "34"]}.get(case.zoning, DEPARTEMENTS)


def _on_departements(case):
    """The benchmark: the case without the rules that name a study zone."""

    def names_no_zone(rule):
        places = [rule[key] for key in ("zone", "destination") if key in rule]
        names = {name for place in places for name in (place if isinstance(place, list) else [place])}
        return not names & {*ZONINGS["whole"], *TERRITORIES}

    keys = {key: value for key, value in case.keys.items() if key not in ("intervals", "communes", "needs")}
    for table in keys.keys() & {"dwellings", "land"}:
        keys[table] = {key: value for key, value in keys[table].items() if key not in ("zones", "share_by")}
    return case if case.zoning == "departements" else replace(case.keeping(names_no_zone), keys=keys)


def _sums(tables, name, zones, by):
    frame = tables[name]
    return frame[frame.zone.isin(zones)].groupby(by).population.sum()


def pyramid(case, study):
    """The départements meet the pyramid or the edition. A variant's moves as its uncalibrated population does."""
    rule = case.calibration
    if not rule or "rebase" in case.keys:
        return
    case = replace(_on_departements(case), zoning="departements")
    tables = case.project(study)
    if "edition" in rule:
        area = DEPARTEMENTS
        by = ["year", "zone"]
        given = study.read("data/projection_publiee").query("EDITION == 'totals'").rename(columns=IN_ENGLISH)
        wanted = given.set_index(by).POPULATION
    else:
        area = METROPOLITAN if rule["method"] == "calibrate_metropolitan" else DEPARTEMENTS
        by = CELL
        wanted = study.read(f"hypotheses/{rule['hypothesis']}").rename(columns=IN_ENGLISH).set_index(by).VALEUR
    wanted = wanted.sort_index().loc[case.cycle + 1 : case.horizon]
    if case.variant:
        central = replace(case, variant=[]).project(study)
        ratio = _sums(tables, "population_uncalibrated", area, by) / _sums(central, "population_uncalibrated", area, by)
        if "edition" in rule:
            return  # its ratio is by sex and age too, which the edition's totals do not show
        wanted = wanted * ratio.reindex(wanted.index)
    assert_close(_sums(tables, "population", area, by).reindex(wanted.index), wanted, "the calibrated population")
    if rule.get("edition") == "with_ages" and case.horizon >= PUBLISHED_AGES:
        ages = study.read("data/ages_publies").rename(columns=IN_ENGLISH).set_index(["zone", "age"]).POPULATION
        found = tables["population"].query(f"year == {PUBLISHED_AGES}")
        assert_close(found.groupby(["zone", found.age // 5 * 5]).population.sum(), ages, "the edition's ages")


def frame(case, study):
    """A calibrated zoning adds up to its départements, unless a rule takes its newcomers from beyond them."""
    if not case.calibration or case.zoning == "departements":
        return
    beyond = any(rule.get("newcomers_from") in ("anywhere", "rest_of_france") for rule in case.constraints)
    if beyond and case.zoning != "whole":
        return
    benchmark = replace(_on_departements(case), zoning="departements").project(study)
    found = _sums(case.project(study), "population", ZONINGS[case.zoning], CELL)
    wanted = _sums(benchmark, "population", _covered(case), CELL)
    after = pd.IndexSlice[case.last_observed + 1 :]  # the observed years are not calibrated
    assert_close(found.loc[after], wanted.loc[after], "the zones' sum beside their départements")
