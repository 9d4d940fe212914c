"""The lineage of one value."""

import re

import pandas as pd

from omphale_dag.api.cautions import pass_on
from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.run import bring_up_to_date
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Selection, Years, as_tuple
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.explain import explanation
from omphale_dag.results.explain.question import TOP, Question, resolve


def _number_or_word(typed: int | str | None) -> int | str | None:
    if not isinstance(typed, str):
        return typed
    return int(typed) if re.fullmatch(r"\s*-?[0-9]{1,9}\s*", typed) else typed.strip().lower()


def cycles_of(study: PathLike, home: PathLike | None, cycle: Years, scenario: str | None) -> list[int]:
    """One or two. None need be given if the study, or the scenario, has only one."""
    cycles = sorted(as_tuple(cycle))
    if not cycles:
        read = open_session(study, home, parse=False).study
        cycles = sorted(read.scenario_cycles(scenario) if scenario else read.cycles())
        if len(cycles) != 1:
            problem = Message("{name} is missing from the command", name="--cycle")
            raise InputError(Fault(problem, Message("Choose from: {names}.", names=listed(cycles or read.cycles()))))
    if len(cycles) > 2:
        problem = Message("the cycles given are: {cycles}", cycles=listed(cycles))
        raise InputError(Fault(problem, Message("Give one cycle, or two to compare.")))
    return cycles


def asked(
    quotient: str,
    zoning: str,
    cycles: list[int],
    zone: str,
    age: int | str | None,
    sex: int | str | None,
    destination: str | None,
    scenario: str | None,
    year: int | None,
    top: int,
) -> Question:
    since = cycles[0] if len(cycles) == 2 else None
    cell = _number_or_word(age), _number_or_word(sex)
    return Question(quotient, zoning, cycles[-1], zone, *cell, destination, scenario, year, top, since)


def answer(study: PathLike, home: PathLike | None, question: Question) -> explanation.Explanation:
    """Refuse a bad question at once, and run the partition only if what is asked about is out of date."""
    session, jobs = open_session(study, home, parse=False), question.jobs
    resolve(session, question)
    if any(job_status(session, job).state != UP_TO_DATE for job in jobs):
        selection = Selection.of(question.zoning, [job.cycle for job in jobs], question.scenario)
        fresh = bring_up_to_date(study, home, selection)
        if not set(jobs) <= set(fresh.jobs):
            fresh.raise_failures()
        session = fresh.session
    else:
        pass_on(session, jobs)
    return explanation.explain(session, question)


def explain(
    study: PathLike,
    quotient: str,
    *,
    zoning: str,
    zone: str,
    cycle: Years = None,
    age: int | str | None = None,
    sex: int | str | None = None,
    destination: str | None = None,
    scenario: str | None = None,
    year: int | None = None,
    top: int = TOP,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Where one quotient, or one cell of a pyramid, comes from. Returns a row per node of its tree, the value first.

    `age` may be a range such as "20-24", `sex` "both", and `zone` a territory or "France". Two cycles give the change.
    `attrs` holds the `value`, `numerator`, `denominator`, `sources` and `run_id`, and the tree as `text`.
    """
    cycles = cycles_of(study, home, cycle, scenario)
    question = asked(quotient, zoning, cycles, zone, age, sex, destination, scenario, year, top)
    return answer(study, home, question).to_frame()
