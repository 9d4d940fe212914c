"""A cohort's balance over one year of the net migration model."""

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
        return derived(f"To mothers aged {age}", count, template, **terms).citing("fertility", cell.but(sex=2, age=age))

    parts = dict(zip(MOTHER_AGES.tolist(), births.ravel().tolist(), strict=True))
    return largest_first(f"Births of {cell.year}", parts, line, "ages", trace.top)


def _terms(trace: Trace, start: Cell, year: Years) -> tuple[Node, Node, Node]:
    """A cohort at the year's start, its deaths and its net migrants."""
    own, label = (0, start.sex - 1, start.age + 1), f"{start.people.capitalize()} in {start.year}"
    people = with_newborns(year.population[0], year.births[0].sum(axis=-1))[own]
    opening = leaf(label, people).citing("population", start)
    if start.age < 0:
        births = _births(trace, start, year.births[0])
        opening = derived(label, people, "{share} × {births}", share=sex_share(start), births=births)
    dying = stored_mortality(trace, start)
    moving = leaf(f"Net migration quotient of {start.people} in {start.year}", start.of(trace.table(TABLES["qm"])))
    moving = moving.citing("net_migration", start)
    deaths = derived(
        f"Deaths of {start.people}", year.deaths[0][own], "{people} × {qd} × (1 + {qm} / 2)",
        people=people, qd=dying, qm=moving.value,
    )  # fmt: skip
    migrants = derived(
        f"Net migrants among {start.people}", year.net_migrants[0][own], "{people} × {qm} × (1 − {qd} / 2)",
        people=people, qm=moving, qd=dying.value,
    )  # fmt: skip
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
        opening=(1, summed(f"The cohorts in {years[0]}", opening)),
        deaths=(-1, summed("Deaths", deaths)),
        net_migrants=(1, summed("Net migrants", migrants)),
    )
    return confirmed(node, stored, sum(abs(term.value) for term in node.children))
