"""A place's main partners, by period."""

from omphale_dag.results.report.document import Table
from omphale_dag.results.report.projection import Place
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.tables import by_year


def partners_by_period(subject: Subject, place: Place) -> list[Table]:
    """Each decade's mean step. Moves over five years are not divided by five, since they are not five years' moves."""
    say, main = subject.say, subject.main
    if not (moves := main.partners(place)):
        return []
    starts = moves["arrivals"].index
    periods = [years for _, years in starts.to_series().groupby(starts // 10)]
    rows = {}
    for zone in [*main.main_partners(place), None]:
        name = say("partners.all") if zone is None else subject.label(zone)
        for side, people in moves.items():
            series = people.sum(axis=1) if zone is None else people[zone]
            rows[say(f"partners.{side}_row", name=name)] = [say.number(series[years].mean()) for years in periods]
    headers = [f"{years.min()}–{years.max() + main.step}" for years in periods]
    return by_year(say("partners.table"), headers, rows, say(f"partners.mean_{main.step}"))
