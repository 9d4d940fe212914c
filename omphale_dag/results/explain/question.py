"""Check what is asked against the study, before anything is computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from omphale_dag.errors import Fault, Faults, InputError, listed, suggest
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.session import Session
from omphale_dag.results.explain.families import Family, find_family
from omphale_dag.results.explain.trace import Cell
from omphale_dag.store.records import Job

TOP = 5
WOMEN = 2


@dataclass(frozen=True)
class Question:
    """One value, as a user names it."""

    quotient: str
    zoning: str
    cycle: int
    zone: str
    age: int | None
    sex: int | None = None
    destination: str | None = None
    scenario: str | None = None
    year: int | None = None
    top: int = TOP

    @property
    def job(self) -> Job:
        return Job(self.zoning, self.cycle, self.scenario)


def _refuse(problem: str, advice: str, value: object = None) -> InputError:
    return InputError(Fault(problem, advice, value=None if value is None else str(value)))


def _one_of(family: Family, what: str, value: int | None, allowed: Sequence[int], meaning: str) -> int:
    """It may be left out where there is no choice."""
    if value in allowed or (value is None and len(allowed) == 1):
        return int(allowed[0] if value is None else value)
    pace = max((later - earlier for earlier, later in pairwise(allowed)), default=1)
    span = f"from {allowed[0]} to {allowed[-1]}" if pace == 1 and len(allowed) > 1 else f"one of {listed(allowed)}"
    advice = f"Give {meaning}: {span}."
    if value is None:
        raise _refuse(f"{family.name} needs --{what}", advice)
    if isinstance(value, int | float):
        advice += f" The nearest is {min(allowed, key=lambda other: abs(other - value))}."
    raise _refuse(f"{family.name} has no {what} {value!r}", advice, value)


def _age(family: Family, context: Context, age: int | None) -> int:
    if family.ages is not None:
        return _one_of(family, "age", age, family.ages(context), family.age_meaning)
    if age is not None:
        raise _refuse(f"{family.name} is for all ages together", "Leave --age out.", age)
    return 0


def _sex(family: Family, sex: int | None) -> int:
    if sex is None and not family.by_sex:
        return WOMEN
    if sex in family.sexes:
        return int(sex)
    advice = "Give 1 for men or 2 for women." if family.by_sex else "It is not by sex: leave --sex out."
    raise _refuse(f"{family.name} needs --sex" if sex is None else f"{family.name} has no sex {sex!r}", advice, sex)


def _year(family: Family, context: Context, year: int | None) -> int:
    job = context.job
    if job.scenario is None:
        if family.needs_scenario or year not in (None, job.cycle):
            subject = family.name if family.needs_scenario else f"the year {year}"
            names = listed(context.study.scenarios_for(job.zoning, job.cycle)) or "there is none yet"
            raise _refuse(f"{subject} depends on the scenario", f"Give --year and --scenario ({names}).", year)
        return job.cycle
    years = family.years(context)
    return _one_of(family, "year", year, years, "the year in which a step starts" if family.by_step else "a year")


def _zone(context: Context, typed: str) -> str:
    """The zone or reservoir that a name stands for, or else the name as it was typed."""
    territories = context.study.territories(context.job.zoning)
    found = territories.find(typed, (*territories.places, *territories.reservoirs))
    if found in territories.groups:
        advice = f"Name one of its zones: {listed(territories.groups[found])}."
        raise _refuse(f"{found!r} is a territory, which has no quotients of its own", advice, typed)
    return found or typed


def _zone_of_commune(context: Context, code: str) -> str:
    geography = context.geography
    if code not in geography.communes:
        raise _refuse(f"the study has no commune {code!r}", "Give a commune's code as --zone.", code)
    return geography.zones[geography.zone_of[geography.communes.index(code)]]


def _check_zones(family: Family, context: Context, zone: str, destination: str | None) -> None:
    zoning, geography = context.job.zoning, context.geography
    own = geography.zones[: geography.study_zones]
    if destination is not None and family.name != "emigration":
        raise _refuse(
            f"{family.name} has no destination", "Leave --destination out, or ask for emigration.", destination
        )
    for name in (zone, destination):
        if name is not None and name not in geography.zones:
            advice = suggest(name, own if destination is None else geography.zones)
            if name in geography.communes:
                holder = geography.zones[geography.zone_of[geography.communes.index(name)]]
                advice = f"It is a commune of the zone {holder!r}."
            raise _refuse(f"the zoning {zoning} has no zone {name!r}", advice, name)
    if zone == destination:
        raise _refuse(f"the origin and the destination are both {zone!r}", "Name two different zones.", zone)
    if zone not in own and destination not in own:
        problem = f"{zone!r} is a reservoir of the zoning {zoning}, which has only its flows with study zones"
        raise _refuse(problem, f"Use --zoning departements, or one of: {listed(own)}.", zone)


def resolve(session: Session, question: Question) -> tuple[Family, Cell]:
    """Raises InputError with everything that is wrong in the question."""
    faults, job = Faults(), question.job
    scenario = Faults().attempt(session.study.scenario, job.scenario) if job.scenario else None
    family = faults.attempt(find_family, question.quotient, list(scenario.keys.needs) if scenario else [])
    faults.attempt(Selection.of(job.zoning, job.cycle, job.scenario).partitions, session.study)
    if question.top < 1:
        faults.add(Fault(f"--top is {question.top}", "Give 1 or more.", value=str(question.top)))
    faults.raise_any()
    assert family is not None
    context = session.context(job)
    if job.scenario and family.flows_only and not context.uses_flows:
        problem = f"{job.scenario} uses the net migration model, which has no {family.name}"
        raise _refuse(problem, "Ask for net_migration, or name a scenario of the flow model.", job.scenario)
    commune = question.zone if family.of_commune else None
    zone = _zone(context, question.zone) if commune is None else _zone_of_commune(context, commune)
    destination = None if question.destination is None else _zone(context, question.destination)
    faults.attempt(_check_zones, family, context, zone, destination)
    sex = faults.attempt(_sex, family, question.sex)
    age = faults.attempt(_age, family, context, question.age)
    year = faults.attempt(_year, family, context, question.year)
    faults.raise_any()
    assert sex is not None and age is not None and year is not None
    return family, Cell(zone, sex, age, year, destination, commune)
