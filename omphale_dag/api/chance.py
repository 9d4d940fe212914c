"""How likely a place is to reach a size."""

import math

import pandas as pd

from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.run import bring_up_to_date
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, Selection, Years, as_tuple
from omphale_dag.results.intervals import read_fan
from omphale_dag.study.territories import check_places


def chance(
    study: PathLike,
    population: float,
    year: int,
    *,
    zoning: Names = None,
    cycle: Years = None,
    scenario: Names = None,
    zone: Names = None,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """For each scenario with intervals, the chance that a zone, a territory or the whole comes to this `population`.

    `by_year` is the chance of rising or falling to it by `year` from `start`, the last observed population.
    `at_least_in_year` is that of having at least as many in that year. They are 0 under 1 % and 1 over 99 %.
    `low` and `high` bound that year's 80 % interval. Where a target or a programme acts, all these are of the
    scenario without them, and `imposed` is the population that they give in that year.
    """
    if not 0 < population < math.inf:
        raise InputError(
            Fault(
                Message("the population is {population}", population=population),
                Message("Give a number above 0."),
                value=str(population),
            )
        )
    read, typed = open_session(study, home, parse=False).study, [str(name) for name in as_tuple(zone)]
    jobs = Selection.of(zoning, cycle, scenario).jobs(read)
    if not (jobs := [job for job in jobs if job.scenario and read.scenario(job.scenario).keys.intervals]):
        raise InputError(
            Fault(Message("none of the chosen scenarios has intervals"), Message("Add `intervals = true` to one."))
        )
    check_places([read.territories(job.zoning) for job in jobs], typed)
    jobs = [job for job in jobs if not typed or read.territories(job.zoning).chosen(typed)]
    spans = {job: (job.cycle, read.scenario(str(job.scenario)).horizon) for job in jobs}
    if not (jobs := [job for job, (first, last) in spans.items() if first <= year <= last]):
        covered = dict.fromkeys(Message("{first} to {last}", first=first, last=last) for first, last in spans.values())
        advice = Message("They cover {years}.", years=listed(covered))
        raise InputError(Fault(Message("no scenario with intervals covers {year}", year=year), advice, value=str(year)))
    rows = []
    for job in jobs:
        fresh = bring_up_to_date(study, home, Selection.of(job.zoning, job.cycle, job.scenario))
        fresh.raise_failures()
        places: list[str | None] = [*read.territories(job.zoning).chosen(typed)] or [None]
        for place in places:
            fan = read_fan(fresh.session, job, place)
            assert fan is not None
            low, high = (bound[year - job.cycle] for bound in fan.band(80))
            chances = {"by_year": fan.chance(population, year), "at_least_in_year": fan.above(population, year)}
            asked = {"zone": place, "year": year, "population": population, "start": fan.start(year)}
            rows.append(vars(job) | asked | chances | {"low": low, "high": high, "imposed": fan.imposed_in(year)})
    return pd.DataFrame(rows).astype({"zone": "str", "imposed": float})
