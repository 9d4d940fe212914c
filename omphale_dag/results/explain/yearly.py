"""A cohort's balance over one year of the net migration model."""

from omphale_dag.messages import Message
from omphale_dag.model.arrays import MOTHER_AGES, TOP_AGE, Floats
from omphale_dag.model.net_migration.projection import Years, project_years
from omphale_dag.model.projection.yearly import with_newborns
from omphale_dag.results.explain.cohort import sex_share, stored_mortality, summed
from omphale_dag.results.explain.period import period_people
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, balance, confirmed, derived, largest_first, leaf

TABLES = {"qd": "projected_mortality", "fertility": "projected_fertility", "qm": "net_migration_quotients"}


def _births(trace: Trace, cell: Cell, births: Floats) -> Node:
    def line(age: int, count: float) -> Node:
        mothers = cell.but(sex=2, age=age)
        terms = {name: mothers.of(trace.table(t)) for name, t in {"women": "population_uncalibrated", **TABLES}.items()}
        template = "{women} × {fertility} × (1 + {qm} / 2) × (1 − {qd} / 2)"
        return derived(Message("To mothers aged {age}", age=age), count, template, **terms).citing("fertility", mothers)

    parts = dict(zip(MOTHER_AGES.tolist(), births.ravel().tolist(), strict=True))
    return largest_first(Message("Births of {year}", year=cell.year), parts, line, Message("ages"), trace.top)


def _terms(trace: Trace, start: Cell, year: Years) -> tuple[Node, Node, Node]:
    """A cohort at the year's start, its deaths and its net migrants."""
    own, label = (0, start.sex - 1, start.age + 1), start.dated
    people = with_newborns(year.population[0], year.births[0].sum(axis=-1))[own]
    opening = leaf(label, people).citing("population", start)
    if start.age < 0:
        births = _births(trace, start, year.births[0])
        opening = derived(label, people, "{share} × {births}", share=sex_share(start), births=births)
    dying = stored_mortality(trace, start)
    label = Message("Net migration quotient of {people} in {year}", people=start.people, year=start.year)
    moving = leaf(label, start.of(trace.table(TABLES["qm"])))
    moving = moving.citing("net_migration", start)
    label, template = Message("Deaths of {people}", people=start.people), "{people} × {qd} × (1 + {qm} / 2)"
    deaths = derived(label, year.deaths[0][own], template, people=people, qd=dying, qm=moving.value)
    label, template = Message("Net migrants among {people}", people=start.people), "{people} × {qm} × (1 − {qd} / 2)"
    migrants = derived(label, year.net_migrants[0][own], template, people=people, qm=moving, qd=dying.value)
    return opening, deaths, migrants


def yearly_population(trace: Trace, cell: Cell, label: str) -> Node:
    stored = cell.of(trace.table("population_uncalibrated"))
    if cell.year == trace.job.cycle:
        return confirmed(period_people(trace, cell), stored).over(None, None)
    years = [cell.year - 1, cell.year]
    start = trace.zone_array("population_uncalibrated", cell.zone, year=years)[0]
    year = project_years(start, *(trace.zone_array(table, cell.zone, year=years) for table in TABLES.values()))
    ages = [cell.age - 1, *([TOP_AGE] if cell.age == TOP_AGE else [])]
    cohorts = [_terms(trace, cell.but(age=age, year=years[0]), year) for age in ages]
    opening, deaths, migrants = (list(terms) for terms in zip(*cohorts, strict=True))
    node = balance(
        label,
        opening=(1, summed(Message("The cohorts in {year}", year=years[0]), opening)),
        deaths=(-1, summed(Message("Deaths"), deaths)),
        net_migrants=(1, summed(Message("Net migrants"), migrants)),
    )
    return confirmed(node, stored, sum(abs(term.value) for term in node.children))
