"""Compare projections with what was observed later."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.run import bring_up_to_date
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Selection
from omphale_dag.results import backtest as backtests
from omphale_dag.results.observed import years_in_file


def run_backtest(
    study: PathLike,
    against: int | PathLike,
    selection: Selection,
    observed: PathLike | None,
    home: PathLike | None,
) -> backtests.Backtest:
    file = Path(observed) if observed else None
    if not str(against).isdecimal():
        file = Path(str(against))
        if len(years := years_in_file(Path(study).expanduser(), file)) != 1:
            several = Message("the file has the years {years}", years=listed(years))
            problem = several if years else Message("the file has no ANNEE")
            raise InputError(Fault(problem, Message("Use --against YEAR --observed FILE."), file.name))
        against = years[0]
    year = int(str(against))
    jobs = [job for job in selection.jobs(open_session(study, home).study) if job.scenario]
    jobs = [job for job in jobs if job.cycle < year] or jobs
    if len(jobs) != 1:
        names = listed(jobs) or Message("the study has no scenario")
        problem = Message("a backtest is of one projection, and {count} were chosen", count=len(jobs))
        advice = Message("Choose one with --zoning, --cycle and --scenario: {names}.", names=names)
        raise InputError(Fault(problem, advice))
    (job,) = jobs
    fresh = bring_up_to_date(study, home, Selection.of(job.zoning, job.cycle, job.scenario))
    fresh.raise_failures()
    found = backtests.backtest(fresh.session, job, year, file)
    for message in found.warnings:
        warn(message)
    return found


def backtest(
    study: PathLike,
    against: int | PathLike,
    *,
    zoning: str | None = None,
    cycle: int | None = None,
    scenario: str | None = None,
    observed: PathLike | None = None,
    summary: bool = False,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Each zone's error in the year `against`, beside three naive rivals'; or, with `summary`, their medians and means.

    The observed population is the file `observed`, or else that year in pop_legale, historique or estimations.
    """
    found = run_backtest(study, against, Selection.of(zoning, cycle, scenario), observed, home)
    return found.summary if summary else found.zones
