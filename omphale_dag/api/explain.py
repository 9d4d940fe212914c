"""The lineage of one value."""

import pandas as pd

from omphale_dag.api.cautions import pass_on
from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.run import bring_up_to_date
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.explain import explanation
from omphale_dag.results.explain.question import TOP, Question, resolve


def answer(study: PathLike, home: PathLike | None, question: Question) -> explanation.Explanation:
    """Refuse a bad question at once, and run the partition only if what is asked about is out of date."""
    session, job = open_session(study, home, parse=False), question.job
    resolve(session, question)
    if job_status(session, job).state != UP_TO_DATE:
        fresh = bring_up_to_date(study, home, Selection.of(job.zoning, job.cycle, job.scenario))
        if job not in fresh.jobs:
            fresh.raise_failures()
        session = fresh.session
    else:
        pass_on(session, [job])
    return explanation.explain(session, question)


def explain(
    study: PathLike,
    quotient: str,
    *,
    zoning: str,
    cycle: int,
    zone: str,
    age: int | None = None,
    sex: int | None = None,
    destination: str | None = None,
    scenario: str | None = None,
    year: int | None = None,
    top: int = TOP,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Where one quotient, or one cell of a pyramid, comes from. Returns a row per node of its tree, the value first.

    `attrs` holds the `value`, `numerator`, `denominator`, `sources` and `run_id`, and the tree as `text`.
    """
    end = None if destination is None else str(destination)
    question = Question(quotient, zoning, int(cycle), str(zone), age, sex, end, scenario, year, top)
    return answer(study, home, question).to_frame()
