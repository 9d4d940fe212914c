"""What a five-year step makes of a rule's years.

A step reads migration in its first year, and takes all its births from the fertility of the year in which it ends.
Mortality, headship, activity and calibration are read in every year, so any window fits them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Ints, Timeline
from omphale_dag.model.rules.components import MODEL_OF, SERIES_OF
from omphale_dag.model.rules.rule import Rule, RuleError, select_years

Span = tuple[int, int]
Piece = tuple[str, Span]  # the series that a rule changes, and its years


@dataclass(frozen=True)
class Fit:
    """A rule's years against the steps. Spans hold their first and last year."""

    years: Span
    steps: Ints  # the first years of the steps that read the rule
    nearest: Span  # the smallest window that fits, and holds `years`
    reason: str


def last_year_read(rule: Rule, timeline: Timeline) -> int:
    """The last year whose value the results depend on."""
    if MODEL_OF.get(rule.component) == "flows":
        return int(timeline.step_starts[-1])
    return timeline.last if rule.component == "fertility" else timeline.horizon


def _fit(rule: Rule, timeline: Timeline) -> Fit | None:
    """None if any window would do."""
    start, step, starts = timeline.start, timeline.step, timeline.step_starts
    if step == 1 or not (rule.component == "fertility" or MODEL_OF.get(rule.component) == "flows"):
        return None
    years = select_years(rule, timeline.years)
    first, last = int(years[0]), int(years[-1])
    if first == last and rule.how.keeps_first_year:  # its words, too, say that nothing changes
        return None
    before = first - (first - start) % step
    if rule.component != "fertility":
        nearest = before, last - (last - start) % step + step - 1
        reached = first - (step - 1) * rule.how.prorated
        reason = Message("a five-year step reads migration in its first year only")
        return Fit((first, last), starts[(starts >= reached) & (starts <= last)], nearest, reason)
    changed = first + rule.how.keeps_first_year
    if not rule.how.keeps_first_year and first > start:
        before = first - (first - 1 - start) % step
    nearest = before, max(last + (start - last) % step, before + step - (before - start) % step)
    reason = Message("a five-year step takes all its births from the fertility of the year in which it ends")
    return Fit((first, last), starts[(starts + step >= changed) & (starts + step <= last)], nearest, reason)


def nearest_years(rule: Rule, years: Span) -> str:
    cover = Message(", which {file} must cover", file=rule.hypothesis.name) if rule.hypothesis else ""
    return Message(
        "The nearest years that work are [{first}, {last}]{cover}.", first=years[0], last=years[1], cover=cover
    )


def _unread(rule: Rule, fit: Fit) -> RuleError:
    problem = Message(
        "no step reads its years, {first} to {last}, since {reason}",
        first=fit.years[0],
        last=fit.years[1],
        reason=fit.reason,
    )
    return RuleError(rule, problem, nearest_years(rule, fit.nearest))


def refuse_between_steps(rule: Rule, timeline: Timeline) -> None:
    """Internal migration has no value between two steps, so not even another rule could read one."""
    if rule.component == "internal_migration":
        fit = _fit(rule, timeline)
        if fit and not len(fit.steps) and fit.years[0] < timeline.last:
            raise _unread(rule, fit)


def _joins(piece: Piece, position: int, read: dict[Piece, int]) -> bool:
    family, (first, last) = piece
    return any(
        begins == last + 1 or ends == first - 1 or (at > position and first <= begins <= last)
        for (other, (begins, ends)), at in read.items()
        if other == family
    )


def refuse_unread(rules: Sequence[Rule], timeline: Timeline) -> None:
    """Raise for a rule that no step reads, unless it is a piece of a longer path that one does.

    It is such a piece if it ends or starts next to another rule, or if a later rule starts from one of its years.
    A `hold` that comes first keeps what is constant anyway, so its words are true in any years.
    """
    read: dict[Piece, int] = {}  # the position of the last rule with each
    unread: dict[Piece, tuple[int, Fit]] = {}
    changed: set[str] = set()
    for position, rule in enumerate(rules):
        if fit := _fit(rule, timeline):
            key = SERIES_OF.get(rule.component, rule.component)
            if len(fit.steps):
                read[key, fit.years] = position
            elif fit.years[0] < timeline.horizon and (not rule.how.only_keeps or key in changed):
                unread[key, fit.years] = position, fit
            changed.add(key)
    while unread:
        joined = [piece for piece, (position, _) in unread.items() if _joins(piece, position, read)]
        if not joined:
            position, fit = next(iter(unread.values()))
            raise _unread(rules[position], fit)
        read |= {piece: unread.pop(piece)[0] for piece in joined}


def misfit(rule: Rule, timeline: Timeline) -> str | None:
    """How the years in which a rule acts differ from its own, as the end of a sentence that names it."""
    fit = _fit(rule, timeline)
    if fit is None or (not len(fit.steps) and fit.years[0] >= timeline.horizon):
        return None
    first, last = fit.years
    if rule.component != "fertility":  # what follows the horizon does not show, and a step's own year stands for it
        given_by_step = rule.years is None or rule.years[1] > last
        unseen = last >= timeline.horizon - 1 and (rule.stays or not rule.how.prorated)
        last = fit.nearest[1] if given_by_step or unseen else last
    if (first, last) == fit.nearest:
        return None
    if rule.stays and len(fit.steps):
        begins = Message(
            "starts in {first}, but five-year steps make it act from {year}. Start it in {nearest}, or a step later.",
            first=first,
            year=int(fit.steps[0]),
            nearest=fit.nearest[0],
        )
        return begins if first != fit.nearest[0] else None
    advice = nearest_years(rule, fit.nearest)
    covers = Message("covers {first} to {last}", first=fit.years[0], last=fit.years[1])
    if not len(fit.steps):
        return Message(
            "{covers}, and acts only through a rule that starts from it, since {reason}. {advice}",
            covers=covers,
            reason=fit.reason,
            advice=advice,
        )
    acts = Message("{first} to {last}", first=fit.steps[0], last=fit.steps[-1] + timeline.step - 1)
    if rule.how.prorated:
        return Message(
            "{covers}, and five-year steps spread the people of those years over {acts}. {advice}",
            covers=covers,
            acts=acts,
            advice=advice,
        )
    what = Message("births") if rule.component == "fertility" else Message("moves")
    return Message(
        "{covers}, but changes the {what} of {acts}, since {reason}. {advice}",
        covers=covers,
        what=what,
        acts=acts,
        reason=fit.reason,
        advice=advice,
    )
