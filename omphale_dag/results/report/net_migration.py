"""What only the net migration model has: its four methods side by side, and its settings in words."""

from functools import partial

from matplotlib.axes import Axes

from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.model.net_migration.settings import bounds, first_age
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Block, Chart, Heading, Legend, Paragraph, in_rows
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.results.report.style import GREY, MUTED, NAVY, ORANGE
from omphale_dag.results.report.subject import Subject
from omphale_dag.study.net_migration import reference

SPARE = 0.1  # of the vertical range, on each side


def _marked_ages(one: Projection, method: str) -> dict[str, int]:
    """The ages that a method hinges on. One that the scenario did not choose has its defaults."""
    how = reference(one.context.scenario, one.start)
    years = how.period[1] - how.period[0]
    if method == "composite":
        return bounds(years, how.choice.bounds)
    return {"I1": first_age(years, how.choice.first_age)} if method == "raw" else {}


def estimation_in_words(say: Language, one: Projection) -> str:
    how = reference(one.context.scenario, one.start)
    ages = ", ".join(f"{name} = {age}" for name, age in _marked_ages(one, how.choice.method).items())
    method = say.quoted(say(f"net.name_{how.choice.method}")) + (f" ({ages})" if ages else "")
    return say("net.estimation", first=how.period[0], last=how.period[1], method=method)


def _panel(axes: Axes, say: Language, quotients: Floats, span: tuple[float, float], marks: dict[str, int]) -> Legend:
    low, high = min(span[0], quotients.min()), max(span[1], quotients.max())
    room = SPARE * max(high - low, 0.01)
    axes.set_ylim(low - room, high + room)
    for name, age in marks.items():
        axes.axvline(age, color=GREY, linewidth=0.6, linestyle="--", zorder=0)
        axes.text(age + 0.7, high + room, name, color=MUTED, va="top")
    series = [
        plots.Series(say(f"label.{sex}"), AGES, values, colour, width=1)
        for sex, values, colour in zip(("men", "women"), quotients, (NAVY, ORANGE), strict=True)
    ]
    return plots.lines(axes, say, series, unit="%", x_label=say("label.age"), scale="zero")


def four_methods(subject: Subject, zone: Place) -> list[Block]:
    """For the first scenario that uses the model, if any does."""
    say, one = subject.say, next((one for one in subject.projections if not one.context.uses_flows), None)
    if one is None or zone is None or zone not in one.zones:
        return []
    grid, how = one.grid("net_migration_methods").select(zone=[zone]), reference(one.context.scenario, one.start)
    quotients = dict(zip(grid.axes["method"], grid.array[:, 0, :, 1:], strict=True))
    smooth = [values for method, values in quotients.items() if method != "raw"]  # raw may swing far wider
    span = min(0, *(values.min() for values in smooth)), max(0, *(values.max() for values in smooth))
    names = {method: say(f"net.name_{method}") for method in quotients}
    charts = [
        Chart(
            say("net.chosen", method=names[method]) if method == how.choice.method else names[method],
            say(f"net.{method}"),
            partial(_panel, say=say, quotients=values, span=span, marks=_marked_ages(one, method)),
            150,
            plots.peaks(say, [plots.Series("", AGES, values.mean(axis=0))], say.percent),
        )
        for method, values in quotients.items()
    ]
    intro = say("net.intro", scenario=subject.quoted(one), first=how.period[0], last=how.period[1])
    return [Heading(say("net.title")), Paragraph(intro, leads=True), *in_rows(charts)]
