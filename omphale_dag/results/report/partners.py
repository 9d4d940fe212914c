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
    starts = moves["arrivals"].index.to_numpy()
    periods = [starts // 10 == decade for decade in sorted(set(starts // 10))]
    rows = {}
    for zone in [*main.main_partners(place), None]:
        name = say("partners.all") if zone is None else subject.label(zone)
        for side, people in moves.items():
            steps = (people.sum(axis=1) if zone is None else people[zone]).to_numpy()
            rows[say(f"partners.{side}_row", name=name)] = [say.number(steps[own].mean()) for own in periods]
    headers = [f"{starts[own].min()}–{starts[own].max() + main.step}" for own in periods]
    return by_year(say("partners.table"), headers, rows, say(f"partners.mean_{main.step}"))
