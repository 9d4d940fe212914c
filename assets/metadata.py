"""What the Dagster UI shows of each materialisation, and of a check that fails."""

import base64
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.pipeline.graph import Node
from omphale_dag.pipeline.run import Outcome, Run
from omphale_dag.resources.addresses import explorer_url
from omphale_dag.results.summary import Figure, Summary, summary
from omphale_dag.store.records import Job

NOTHING_TO_DO = "nothing to do"
MOST_ROWS = 20  # of those that fail a check
MOST_SCENARIOS = 4  # with a plot and figures of their own; `key totals` has them all


def as_text(text: object) -> str:
    """Markdown that shows users' text as it is. Only a code span also keeps an address from becoming a link."""
    line = " ".join(str(text).split())
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}" if line else ""


def _markdown_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> dg.MarkdownMetadataValue:
    # A bar ends a cell even inside a code span, unless an odd number of backslashes comes before it.
    texts = (
        " | ".join(re.sub(r"(\\*)\|", r"\1\1\\|", cell) for cell in row)
        for row in (headers, ["---"] * len(headers), *rows)
    )
    return dg.MetadataValue.md("\n".join(f"| {line} |" for line in texts))


def fault_rows(faults: Mapping[str, str]) -> dict[str, Any]:
    """Each fault, with the partitions that it stops."""
    if not faults:
        return {"faults found": 0}
    rows = enumerate(list(faults.items())[:MOST_ROWS], 1)
    shown = {f"fault {number}": f"{fault} Stops: {where}." for number, (fault, where) in rows}
    return {"faults found": len(faults), **shown}


def lines(texts: Iterable[object]) -> dg.TextMetadataValue:
    return dg.MetadataValue.text("\n".join(dict.fromkeys(map(str, texts))))


def failing_rows(rows: pd.DataFrame) -> dict[str, Any]:
    shown = rows.head(MOST_ROWS).astype(object).to_dict("records")
    records = [dg.TableRecord({str(name): str(value) for name, value in row.items()}) for row in shown]
    schema = dg.TableSchema([dg.TableColumn(str(name)) for name in rows])
    return {"failing rows": dg.MetadataValue.table(records, schema), "rows found": len(rows)}


def _dropped_scenarios(run: Run) -> dict[str, Any]:
    faults = [f"{job.scenario}: {fault}" for job, found in run.faults.items() if job.scenario for fault in found]
    return {"scenarios that dropped out": lines(faults)} if faults else {}


def outcome_metadata(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    return {
        "outcome": _outcome(outcomes),
        "reused": all(outcome.reused for outcome in outcomes),
        "dagster/row_count": sum(rows for outcome in outcomes for rows in outcome.manifest.rows.values()),
    }


def materialisation_metadata(run: Run, node: Node, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    dropped = _dropped_scenarios(run) if node.per_scenario else {}
    if not outcomes:
        why = "no scenario that is still in the run needs it" if dropped else "it does not apply to this partition"
        return {"outcome": f"{NOTHING_TO_DO}: {why}", "dagster/row_count": 0, **dropped}
    warnings = [_of_scenario(o, warning) for o in outcomes for warning in o.manifest.warnings]
    return {
        **outcome_metadata(outcomes),
        "explore": dg.MetadataValue.url(explorer_url(run.partition)),
        **dropped,
        **({"warnings": lines(warnings)} if warnings else {}),
        **_summaries(run, node, outcomes),
    }


def publication_metadata(run: Run, jobs: Sequence[Job]) -> dict[str, Any]:
    record = run.record
    done = {
        "computed": record.computed,
        "computed by another run": run.borrowed,
        "reused": [entry for entry in record.reused if entry not in run.borrowed],
    }
    return {
        "scenarios": ", ".join(job.scenario for job in jobs if job.scenario),
        "explore": dg.MetadataValue.url(explorer_url(run.partition)),
        "results computed": len(record.computed),
        "results reused": len(record.reused),
        **{label: _stages(entries) for label, entries in done.items() if entries},
        **({"warnings": lines(record.warnings)} if record.warnings else {}),
        "sources": _markdown_table(["file", "SHA-256"], [[as_text(f), sha] for f, sha in record.sources.items()]),
    }


def _stages(entries: Iterable[str]) -> str:
    """As in `census, calibration (central, trend)`."""
    scenarios: dict[str, list[str]] = defaultdict(list)
    for name, _, scenario in (entry.partition(":") for entry in entries):
        scenarios[name] += [scenario] if scenario else []
    return ", ".join(f"{name} ({listed(own)})" if own else name for name, own in scenarios.items())


def _of_scenario(outcome: Outcome, text: str) -> str:
    return f"{outcome.job.scenario}: {text}" if outcome.job.scenario else text


def _outcome(outcomes: Sequence[Outcome]) -> str:
    names: dict[str, list[str | None]] = defaultdict(list)
    newest: dict[Job, Outcome] = {}
    for outcome in sorted(outcomes, key=lambda outcome: (outcome.reused, not outcome.borrowed)):
        newest.setdefault(outcome.job, outcome)
    for outcome in newest.values():
        elsewhere = f"computed by the run {outcome.manifest.run_id[:8]}"
        names[elsewhere if outcome.borrowed else "reused" if outcome.reused else "computed"].append(
            outcome.job.scenario
        )
    return "; ".join(f"{words} for {listed(own)}" if any(own) else words for words, own in names.items())


def summarise(run: Run, node: Node, outcome: Outcome) -> None:
    """Keep a summary now, so that describing several scenarios derives no table twice."""
    if outcome.manifest.derived:
        _summaries(run, node, [outcome])


def _summaries(run: Run, node: Node, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    if node.stage is None:
        return {"stages": ", ".join(dict.fromkeys(outcome.manifest.stage for outcome in outcomes))}
    try:
        found = [(outcome, summary(run.session, node.stage, outcome.job, outcome.manifest)) for outcome in outcomes]
    except Exception as error:  # the result is stored and checked: failing to describe it must not fail the run
        return {"no summary": f"{type(error).__name__}: {error}"}
    shown: dict[str, Any] = {}
    for outcome, own in found[:MOST_SCENARIOS]:
        shown |= {_of_scenario(outcome, name): total for name, total in _headline(own).items()}
    rows = [[as_text(o.job.scenario or ""), *_cells(figure)] for o, own in found for figure in own.figures]
    if rows:
        first = 0 if node.stage.per_scenario else 1
        headers = ["scenario", "table", "column", "year", "total", "range"]
        shown["key totals"] = _markdown_table(headers[first:], [row[first:] for row in rows])
    if plots := [_image(own.plot, outcome.job.scenario) for outcome, own in found[:MOST_SCENARIOS] if own.plot]:
        shown["plot"] = dg.MetadataValue.md("\n\n".join(plots))
    return shown


def _headline(found: Summary) -> dict[str, float]:
    """The first column's total in its last year, as a number, which the UI charts from run to run."""
    figures = found.figures
    own = [f for f in figures if (f.table, f.column) == (figures[0].table, figures[0].column)]
    return {f"{f.column}, {f.when or 'total'}": round(f.total, 1) for f in own[-1:] if f.total is not None}


def _cells(figure: Figure) -> list[str]:
    total = "" if figure.total is None else f"{round(figure.total):,}"
    extent = "" if figure.lowest is None else f"{figure.lowest:.4g} to {figure.highest:.4g}"
    return [figure.table, figure.column, figure.when, total, extent]


def _image(svg: str, scenario: str | None) -> str:
    image = f"![plot](data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()})"
    return f"{as_text(scenario)}\n\n{image}" if scenario else image
