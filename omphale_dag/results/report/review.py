"""The annex for the State's review: sources, choices, margins, and how projections have fared in the place."""

from pathlib import Path

from omphale_dag.errors import InputError, RunError
from omphale_dag.model.observed.record import COMPARABLE
from omphale_dag.results.report import planning, published
from omphale_dag.results.report.document import Block, Bullets, Heading, Paragraph, Table
from omphale_dag.results.report.labels import edition_name, series_label
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import change, recent_paces, scenario_range
from omphale_dag.study import layouts
from omphale_dag.study.provenance import provenance

VITAL = (layouts.BIRTHS, layouts.DEATHS)
SOURCES = (layouts.CENSUS, layouts.FLOWS, *VITAL, *layouts.OBSERVATIONS[:-1])
Trial = tuple[str, int, int, float, float]  # what was tried, from which year, for which, its figure, and the count


def _sources(subject: Subject) -> Table:
    """A publisher is named only for what `import` read from its files."""
    say, main, folder = subject.say, subject.main, subject.session.study.folder
    used = {source.name: source for source in subject.inputs}
    kinds = [(say(f"source.{one.name}"), say(f"publisher.{one.name}"), folder.table_files(one.name)) for one in SOURCES]
    for rule in (rule for rule in main.context.plan.rules if rule.hypothesis):
        name = say("source.series", name=say.quoted(series_label(say, Path(rule.given.name).stem)))
        kinds.append((name, say("publisher.series"), [rule.given.name]))
    rows = {}
    for name, publisher, files in kinds:
        if marks := [provenance(used[file]) for file in files if file in used]:
            origin = publisher if all(mark and mark.sources for mark in marks) else say("source.given")
            rows[name] = [name, origin, say("source.partly" if set(files) & set(subject.estimated) else "source.as_is")]
    window = subject.session.study.cycle(main.start).window
    note = say("source.note", cycle=main.start, counted=main.last_counted)
    note += f" {say('source.window', first=window[0], last=window[-1])}" * main.context.uses_flows
    return Table("", "ttt", [say(f"source.{name}") for name in ("what", "origin", "state")], [*rows.values()], note)


def _fits_census(subject: Subject) -> bool:
    """Calibration spares only the years that `rebase` settles."""
    plan = subject.main.context.plan
    return plan.frame.calibrated and not plan.calendar.is_rebased


def _choices(subject: Subject) -> list[str]:
    """Each choice of method, with its reason."""
    say, main = subject.say, subject.main
    keys = main.context.scenario.keys
    made = {
        keys.model: True,
        "rebase": main.last_counted > main.start,
        "anchor": keys.anchor,
        "shrink": main.is_shrunk,
        "calibrated" if main.context.plan.frame.calibrated else "uncalibrated": True,
        "fitted_census": _fits_census(subject),
    }
    found = [say(f"choice.{name}", year=main.last_counted) for name, is_made in made.items() if is_made]
    imposed = planning.imposed(subject, main)
    return [*found, " ".join([*imposed, say("choice.imposed" if imposed else "differs.free")])]


def _against_the_past(subject: Subject) -> list[Table]:
    say, main, rows = subject.say, subject.main, []
    if paces := recent_paces(subject, subject.lead):
        cells = [(f"{first}–{last}", say.percent(pace, 2, signed=True)) for (first, last), pace in paces.items()]
        rows.append([say("review.pace"), *cells[0], *cells[1]])
    first, end = planning.first_period(subject)
    period, past = planning.past_needs(subject, subject.lead)
    if needs := planning.needs(main, subject.lead, first, end):
        for name, observed in past.items():
            kept = say.number(needs[name])
            rows.append([say(f"review.{name}"), period, say.number(observed), f"{first}–{end - 1}", kept])
    headers = ["", *(say(key) for key in ("column.period", "review.observed", "column.period", "review.kept"))]
    return [Table(say("review.past"), "tnnnn", headers, rows)] if rows else []


def _margins(subject: Subject) -> list[str]:
    say, main, fan = subject.say, subject.main, subject.main.fan(subject.lead)
    found = []
    if fan:
        low, high = fan.band(80)
        years = sorted({planning.first_period(subject)[1], subject.year, main.horizon})
        for year in (year for year in years if year > main.last_counted):
            bounds = [say.about(bound[year - main.start], 4) for bound in (low, high)]
            key = "review.margin" if fan.imposed_in(year) is None else "review.margin_unimposed"
            found.append(say(key, year=year, low=bounds[0], high=bounds[1]))
    return [*found, say("fan.note" if found else "review.no_margin"), *scenario_range(subject, subject.lead)]


def _own_trial(subject: Subject, counts: dict[int, float]) -> list[Trial]:
    if subject.trial is None:
        return []
    (session, job), year = subject.trial, max(counts)
    try:
        grid = session.table(job, "population")
    except (InputError, RunError):  # an earlier cycle's fault must not stop this one's report
        return []
    people = grid.select(year=[year], zone=subject.territories.members(subject.lead)).array.sum()
    return [(subject.say("review.own"), job.cycle, year, people, counts[year])]


def _other_trials(subject: Subject, counts: dict[int, float]) -> list[Trial]:
    """The published projection, and a straight line drawn as long ago as the report looks ahead."""
    say, found = subject.say, []
    if theirs := subject.outside.published(subject.lead):
        seen, first = subject.outside.observed_in(theirs.codes), min(theirs.people)
        place = subject.departement(theirs.departement) if theirs.departement else subject.place_name
        for year in sorted(year for year in seen if year > first and year in theirs.people)[-1:]:
            name = f"{edition_name(say, theirs.edition)}, {place}"
            found.append((name, first, year, theirs.people[year], seen[year]))
    year, ahead = max(counts, default=0), subject.year - subject.main.last_counted
    starts = [start for start in counts if min(counts) + COMPARABLE <= start <= year - COMPARABLE]
    for start in sorted(starts, key=lambda start: abs(year - start - ahead))[:1]:
        before = max(earlier for earlier in counts if earlier <= start - COMPARABLE)
        people = max(counts[start] + (counts[start] - counts[before]) * (year - start) / (start - before), 0)
        found.append((say("review.line", first=before, last=start), start, year, people, counts[year]))
    return found


def _record(subject: Subject) -> list[Block]:
    say, counts = subject.say, subject.outside.observed(subject.lead)
    own = _own_trial(subject, counts)
    rows = [
        [name, str(start), str(year), say.number(people), say.number(count), change(say, count, people)]
        for name, start, year, people, count in [*own, *_other_trials(subject, counts)]
    ]
    headers = ["", *(say(f"review.{name}") for name in ("from", "for", "projected", "observed", "error"))]
    intro = Paragraph(say("review.tested" if own else "review.untested"), leads=bool(rows))
    note, start = say("review.note"), subject.main.start
    census = say.number(subject.main.indicators(subject.lead)["population"][0])
    if start in counts and any(row[2] == str(start) for row in rows) and say.number(counts[start]) != census:
        note += " " + say(
            "review.fitted_count" if _fits_census(subject) else "review.two_counts", year=start, people=census
        )
    return [intro, Table("", "tnnnnn", headers, rows, note)] if rows else [intro]


def review(subject: Subject) -> list[Block]:
    say = subject.say
    return [
        Paragraph(say("review.intro", place=subject.place_name, scenario=subject.quoted(subject.main))),
        Heading(say("review.sources")),
        _sources(subject),
        Heading(say("review.choices")),
        Bullets(_choices(subject)),
        *_against_the_past(subject),
        *published.table(subject),
        Heading(say("review.margins")),
        Bullets(_margins(subject)),
        Heading(say("review.record")),
        *_record(subject),
    ]
