"""How wrong the projection has been, where the study has a later census."""

import re
from math import isfinite

from omphale_dag.results.backtest import DAMPED_TREND, NO_CHANGE, PROJECTION, RIVALS, STRAIGHT_LINE, Backtest
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Block, Bullets, Chart, Heading, Paragraph, Table, in_rows
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.style import GREEN, GREY, NAVY, ORANGE
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import NONE

METHODS = {PROJECTION: NAVY, NO_CHANGE: GREY, STRAIGHT_LINE: ORANGE, DAMPED_TREND: GREEN}


def _error(say: Language, per_cent: float, *, signed: bool = False) -> str:
    return say.percent(per_cent / 100, signed=signed) if isfinite(per_cent) else NONE


def _latest(subject: Subject) -> Backtest | None:
    """The main scenario's test against the last census that it reaches."""
    return next((test for test in reversed(subject.backtests) if test.job == subject.main.job), None)


def finding(subject: Subject) -> list[str]:
    """For the summary."""
    say, test = subject.say, _latest(subject)
    if test is None or not isfinite(test.overall()["median_ape"]):
        return []
    errors = {method: _error(say, test.overall(method)["median_ape"]) for method in (PROJECTION, NO_CHANGE)}
    return [say("backtest.finding", year=test.year, **errors)]


def zone_record(subject: Subject, zone: str) -> list[str]:
    say, test = subject.say, _latest(subject)
    rows = [] if test is None else test.places.itertuples()
    return [
        say(
            "backtest.zone",
            year=row.year,
            projected=say.number(row.projection),
            observed=say.number(row.observed),
            error=_error(say, row.projection_error, signed=True),
        )
        for row in rows
        if row.zone == zone and row.observed > 0
    ]


def _table(subject: Subject) -> Table:
    say, rows = subject.say, []
    shown = [rival for rival in RIVALS if any(rival in test.rivals for test in subject.backtests)]
    for test in subject.backtests:
        own = [_error(say, value, signed=name == "mean_error") for name, value in test.overall().items()]
        rivals = [_error(say, test.overall(method)["median_ape"]) for method in shown]
        rows.append([subject.scenario_labels[str(test.job.scenario)], str(test.year), *own, *rivals])
    names = ("census", "median_ape", "mean_ape", "mean_error", *(f"{rival}_median" for rival in shown))
    return Table(
        "", "t" + "n" * len(names), [say("column.scenario"), *(say(f"backtest.{name}") for name in names)], rows
    )


def _group(say: Language, name: str) -> str:
    """A range of sizes or of ages, from its English name."""
    limits = [say.number(int(digits.replace(",", ""))) for digits in re.findall(r"\d[\d,]*", name)]
    shape = "between" if len(limits) == 2 else "under" if name.startswith("under") else "over"
    return say(f"range.{shape}", low=limits[0], high=limits[-1])


def _scenario(subject: Subject, test: Backtest) -> str:
    return subject.say.quoted(subject.scenario_labels[str(test.job.scenario)])


def _chart(subject: Subject, test: Backtest, by: str) -> Chart:
    say, rows = subject.say, test.summary[test.summary["by"] == by]
    series = [
        plots.Series(say(f"backtest.{method}"), (), rows[rows["method"] == method]["median_ape"].fillna(0), colour)
        for method, colour in METHODS.items()
        if method == PROJECTION or rows[rows["method"] == method]["zones"].any()
    ]
    names = [_group(say, group) for group in rows["group"].unique()]
    note = say("backtest.note", scenario=_scenario(subject, test), year=test.year)
    title = say(f"backtest.by_{by}")
    return plots.bar_chart(say, title, note, names, series, lambda v: say("format.percent", value=say.exact(v)))


def track_record(subject: Subject) -> list[Block]:
    say, title = subject.say, Heading(subject.say("backtest.title"))
    if not subject.backtests:
        return [title, Paragraph(say("backtest.none"))]
    shown = _latest(subject) or subject.backtests[-1]
    rivals = say("backtest.rivals", trend=say.render(shown.trend)) if len(shown.rivals) > 1 else say("backtest.rival")
    intro = Paragraph(f"{say('backtest.intro')} {rivals}", leads=True)
    charts = [_chart(subject, shown, by) for by in ("size", "age") if (shown.summary["by"] == by).any()]
    limits = [Paragraph(say("backtest.limits"))] if hindsight(subject) else []
    return [title, intro, _table(subject), *in_rows(charts), *limits]


def hindsight(subject: Subject) -> list[Block]:
    """The tests' warnings name files, so they go with the inputs."""
    say = subject.say
    lasts = {test.job: test for test in subject.backtests}.values()
    scenarios: dict[str, list[str]] = {}
    for test in lasts:
        for warning in test.warnings:
            scenarios.setdefault(say.render(warning), []).append(_scenario(subject, test))
    warnings = [
        text if len(names) == len(lasts) else f"{text} ({say.listing(names, 3)})" for text, names in scenarios.items()
    ]
    return [Paragraph(say("backtest.hindsight"), leads=True), Bullets(warnings)] if warnings else []
