"""`omphale explain`, from the UI's launchpad."""

import re
import textwrap

import dagster as dg
from pydantic import Field

from omphale_dag.errors import InputError, RunError
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.resources.scope import Scope
from omphale_dag.results.explain.explanation import Explanation, explain
from omphale_dag.results.explain.families import FAMILIES
from omphale_dag.results.explain.question import TOP, Question, resolve

EXAMPLE = {"quotient": "mortality", "zoning": "departements", "cycle": 2013, "zone": "34", "sex": 2, "age": 85}


class QuestionConfig(dg.Config):
    quotient: str = Field(description=f"One of: {', '.join(family.name for family in FAMILIES)}.")
    zoning: str
    cycle: int
    zone: str = Field(description="For emigration, the origin. Put a code in quotes: '01'.")
    age: int | None = Field(default=None, description="As in the exported table.")
    sex: int | None = Field(default=None, description="1 men, 2 women.")
    destination: str | None = Field(default=None, description="For emigration; left out means all.")
    scenario: str | None = Field(default=None, description="Left out: the cycle's reference value.")
    year: int | None = Field(default=None, description="Goes with the scenario.")
    top: int = Field(default=TOP, description="How many communes or zones a sum lists.")


def _answer(session: Session, question: Question) -> Explanation:
    """An error in the question is put in the launchpad's terms."""
    try:
        resolve(session, question)
        if (state := job_status(session, question.job).state) != UP_TO_DATE:
            raise RunError(f"The state of {question.job} is {state!r}. Materialise that partition first.")
        return explain(session, question)
    except (InputError, RunError) as error:
        raise RunError(re.sub(rf"--({'|'.join(QuestionConfig.model_fields)})\b", r"`\1`", str(error))) from None


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    @dg.op(name=scope.named("explanation"), out=dg.Out(dg.Nothing), required_resource_keys={scope.resource})
    def explanation(context: dg.OpExecutionContext, config: QuestionConfig) -> dg.Output[None]:
        """Trace one value. The tree is in the step's log and in its output."""
        study = scope.study(context)
        with study.refusing():
            found = _answer(study.session(graph), Question(**config.model_dump()))
        context.log.info(str(found))
        metadata: dict[str, dg.MetadataValue] = {
            "value": dg.MetadataValue.float(found.tree.value),
            "tree": dg.MetadataValue.md(textwrap.indent(str(found), "    ")),
            "json": dg.MetadataValue.json(found.to_json()),
            "made by": dg.MetadataValue.dagster_run(found.runs[-1].run_id),
        }
        return dg.Output(None, metadata=metadata)

    @dg.job(
        name=scope.named("explain"),
        tags=scope.tags,
        executor_def=dg.in_process_executor,
        description="Where one quotient, or one cell of a pyramid, comes from. Name it in the launchpad.",
        config={"ops": {explanation.name: {"config": EXAMPLE}}},
    )
    def job() -> None:
        explanation()

    return dg.Definitions(jobs=[job])
