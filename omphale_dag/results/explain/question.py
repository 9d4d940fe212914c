"""Check what is asked against the study, before anything is computed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from omphale_dag.errors import Fault, Faults, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.names import plain
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.session import Session
from omphale_dag.results.audit.counts import QUOTIENTS
from omphale_dag.results.explain.families import Family, find_family
from omphale_dag.results.explain.groups import Group
from omphale_dag.results.explain.trace import Cell
from omphale_dag.store.records import Job

TOP = 5
WOMEN = 2
BOTH, FRANCE = "both", "France"
POOLED = (*QUOTIENTS, "population")  # the families whose cells can be taken together
STEERED = ("target", "programme")  # those of the place that a rule names


@dataclass(frozen=True)
class Question:
    """One value, as a user names it. With `since`, it is the change from that earlier cycle."""

    quotient: str
    zoning: str
    cycle: int
    zone: str
    age: int | str | None
    sex: int | str | None = None
    destination: str | None = None
    scenario: str | None = None
    year: int | None = None
    top: int = TOP
    since: int | None = None

    @property
    def job(self) -> Job:
        return Job(self.zoning, self.cycle, self.scenario)

    @property
    def jobs(self) -> list[Job]:
        return [self.job] if self.since is None else [replace(self.job, cycle=self.since), self.job]


def _refuse(problem: str, advice: str, value: object = None) -> InputError:
    return InputError(Fault(problem, advice, value=None if value is None else str(value)))


def _one_of(family: Family, option: str, value: int | str | None, allowed: Sequence[int], meaning: str) -> int:
    """It may be left out where there is no choice."""
    if value in allowed or (value is None and len(allowed) == 1):
        return int(allowed[0] if value is None else value)
    pace = max((later - earlier for earlier, later in pairwise(allowed)), default=1)
    span = Message("one of {names}", names=listed(allowed))
    if pace == 1 and len(allowed) > 1:
        span = Message("from {first} to {last}", first=allowed[0], last=allowed[-1])
    advice = Message("Give {meaning}: {span}.", meaning=meaning, span=span)
    if value is None:
        raise _refuse(Message("{name} needs --{option}", name=family.name, option=option), advice)
    if isinstance(value, int | float):
        nearest = min(allowed, key=lambda other: abs(other - value))
        advice = Message("{advice} The nearest is {nearest}.", advice=advice, nearest=nearest)
    if option == "age":
        raise _refuse(Message("{name} has no age {value!r}", name=family.name, value=value), advice, value)
    raise _refuse(Message("{name} has no year {value!r}", name=family.name, value=value), advice, value)


def _age(family: Family, context: Context, age: int | str | None) -> int:
    if family.ages is not None:
        return _one_of(family, "age", age, family.ages(context), family.age_meaning)
    if age is not None:
        raise _refuse(Message("{name} is for all ages together", name=family.name), Message("Leave --age out."), age)
    return 0


def _sex(family: Family, sex: int | str | None) -> int:
    if sex is None and not family.by_sex:
        return WOMEN
    if sex is not None and sex in family.sexes:
        return int(sex)
    advice = (
        Message("Give 1 for men or 2 for women.") if family.by_sex else Message("It is not by sex: leave --sex out.")
    )
    if family.by_sex and family.name in POOLED:
        advice = Message("{advice} For the two together, give both.", advice=advice)
    if sex is None:
        raise _refuse(Message("{name} needs --{option}", name=family.name, option="sex"), advice)
    raise _refuse(Message("{name} has no sex {sex!r}", name=family.name, sex=sex), advice, sex)


def _year(family: Family, context: Context, year: int | None) -> int:
    job = context.job
    if job.scenario is None:
        if family.needs_scenario or year not in (None, job.cycle):
            subject = family.name if family.needs_scenario else Message("the year {year}", year=year)
            names = listed(context.study.scenarios_for(job.zoning, job.cycle)) or Message("there is none yet")
            problem = Message("{subject} depends on the scenario", subject=subject)
            raise _refuse(problem, Message("Give --year and --scenario ({names}).", names=names), year)
        return job.cycle
    years = family.years(context)
    return _one_of(
        family, "year", year, years, Message("the year in which a step starts") if family.by_step else Message("a year")
    )


def _place(context: Context, typed: str) -> tuple[str, tuple[str, ...]]:
    """The zone, reservoir, territory or France that a name stands for, and its zones. An unknown name is kept."""
    territories = context.study.territories(context.job.zoning)
    found = territories.find(typed, (*territories.places, *territories.reservoirs))
    if found is None and plain(typed) == plain(FRANCE):
        return FRANCE, context.geography.zones
    return found or typed, territories.members(found or typed)


def _zone_of_commune(context: Context, code: str) -> str:
    geography = context.geography
    if code not in geography.communes:
        problem = Message("the study has no commune {code!r}", code=code)
        raise _refuse(problem, Message("Give a commune's code as --zone."), code)
    return geography.zones[geography.zone_of[geography.communes.index(code)]]


def _check_zones(family: Family, context: Context, zone: str, destination: str | None) -> None:
    zoning, geography = context.job.zoning, context.geography
    own = geography.zones[: geography.study_zones]
    if destination is not None and family.name != "emigration":
        problem = Message("{name} has no destination", name=family.name)
        raise _refuse(problem, Message("Leave --destination out, or ask for emigration."), destination)
    for name in (zone, destination):
        if name is not None and name not in geography.zones:
            advice = suggest(name, own if destination is None else geography.zones)
            if name in geography.communes:
                holder = geography.zones[geography.zone_of[geography.communes.index(name)]]
                advice = Message("It is a commune of the zone {holder!r}.", holder=holder)
            raise _refuse(Message("the zoning {zoning} has no zone {name!r}", zoning=zoning, name=name), advice, name)
    if zone == destination:
        problem = Message("the origin and the destination are both {zone!r}", zone=zone)
        raise _refuse(problem, Message("Name two different zones."), zone)
    if zone not in own and destination not in own:
        problem = Message(
            "{zone!r} is a reservoir of the zoning {zoning}, which has only its flows with study zones",
            zone=zone,
            zoning=zoning,
        )
        raise _refuse(problem, Message("Use --zoning departements, or one of: {names}.", names=listed(own)), zone)


def _age_range(family: Family, context: Context, age: int | str | None) -> range:
    assert family.ages is not None
    ages = family.ages(context)
    ends: tuple[int | str | None, ...] = (ages[0], ages[-1]) if age == "all" else (age, age)
    if found := re.fullmatch(r"(-?[0-9]{1,3}) *[-–] *([0-9]{1,3})", str(age)):
        ends = tuple(sorted(map(int, found.groups())))
    first, last = (_age(family, context, end) for end in ends)
    return range(first, last + 1)


def _refuse_unpooled(family: Family, question: Question, zones: Sequence[str], own: Sequence[str]) -> None:
    if question.since is not None and (family.name not in QUOTIENTS or question.scenario):
        problem = Message("two cycles are compared on their own quotients only")
        raise _refuse(problem, Message("Ask for one of {names}, with no --scenario.", names=listed(QUOTIENTS)))
    if family.name not in POOLED:
        problem = Message("{name} is explained for one zone, sex and age at a time", name=family.name)
        raise _refuse(problem, Message("Give a single one of each. The zones are: {zones}.", zones=listed(zones)))
    if question.scenario and family.name in QUOTIENTS:
        problem = Message("a scenario's quotients are explained for one zone, sex and age at a time")
        raise _refuse(problem, Message("Leave --scenario out for the cycle's own, or give a single cell."))
    if question.scenario and not set(zones) <= set(own):
        problem = Message(
            "the zoning {zoning} does not project all of {place}", zoning=question.zoning, place=question.zone
        )
        raise _refuse(problem, Message("Use --zoning departements."), question.zone)


def _refuse_other_span(context: Context, since: int) -> None:
    if (before := context.other(replace(context.job, cycle=since)).step) != context.step:
        problem = Message(
            "the moves of {first} and of {last} cannot be compared: their spans are {before} and {after} years",
            first=since,
            last=context.job.cycle,
            before=before,
            after=context.step,
        )
        advice = Message(
            "Five-year moves are not five times one year's, since people move again or come back. "
            "Explain each cycle on its own, or compare two of the same step."
        )
        raise _refuse(problem, advice, since)


def _group(family: Family, context: Context, question: Question) -> Group:
    faults, geography = Faults(), context.geography
    place, zones = _place(context, question.zone)
    _refuse_unpooled(family, question, zones, geography.zones[: geography.study_zones])
    destination, towards = None, tuple(zone for zone in geography.zones if zone not in zones) or zones
    if question.destination is not None:
        destination, towards = _place(context, question.destination)
    ends = [*zones, *towards] if destination else list(zones)
    if not set(ends) <= set(geography.zones) or (destination and family.name != "emigration") or len(set(ends)) == 1:
        faults.attempt(_check_zones, family, context, zones[0], destination and towards[0])
    if family.name == "emigration" and question.since is not None:
        faults.attempt(_refuse_other_span, context, question.since)
    sexes = (
        family.sexes if question.sex == BOTH and family.by_sex else (faults.attempt(_sex, family, question.sex) or 0,)
    )
    ages = faults.attempt(_age_range, family, context, question.age)
    year = faults.attempt(_year, family, context, question.year)
    faults.raise_any()
    assert ages is not None and year is not None
    return Group(place, zones, sexes, ages, year, destination, towards)


def _is_group(family: Family, context: Context, question: Question) -> bool:
    named = [] if family.of_commune or family.name in STEERED else [question.zone, question.destination]
    places = (_place(context, name) for name in named if name is not None)
    several = isinstance(question.age, str) or question.sex == BOTH or any(zones != (name,) for name, zones in places)
    return several or question.since is not None


def resolve(session: Session, question: Question) -> tuple[Family, Cell | Group]:
    """Raises InputError with everything that is wrong in the question."""
    faults, job = Faults(), question.job
    scenario = Faults().attempt(session.study.scenario, job.scenario) if job.scenario else None
    family = faults.attempt(find_family, question.quotient, list(scenario.keys.needs) if scenario else [])
    faults.attempt(
        Selection.of(job.zoning, [one.cycle for one in question.jobs], job.scenario).partitions, session.study
    )
    if question.top < 1:
        problem = Message("--top is {top}", top=question.top)
        faults.add(Fault(problem, Message("Give 1 or more."), value=str(question.top)))
    faults.raise_any()
    assert family is not None
    context = session.context(job)
    if job.scenario and family.flows_only and not context.uses_flows:
        problem = Message(
            "{scenario} uses the net migration model, which has no {name}", scenario=job.scenario, name=family.name
        )
        raise _refuse(problem, Message("Ask for net_migration, or name a scenario of the flow model."), job.scenario)
    if _is_group(family, context, question):
        return family, _group(family, context, question)
    commune = question.zone if family.of_commune else None
    zone = _place(context, question.zone)[0] if commune is None else _zone_of_commune(context, commune)
    destination = None if question.destination is None else _place(context, question.destination)[0]
    faults.attempt(_check_zones, family, context, context.study.territories(job.zoning).members(zone)[0], destination)
    sex = faults.attempt(_sex, family, question.sex)
    age = faults.attempt(_age, family, context, question.age)
    year = faults.attempt(_year, family, context, question.year)
    faults.raise_any()
    assert sex is not None and age is not None and year is not None
    return family, Cell(zone, sex, age, year, destination, commune)
