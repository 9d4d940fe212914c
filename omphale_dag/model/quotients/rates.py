"""Headship and activity rates."""

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import QUOTIENT_NAMES, Anomaly, cap_at_one, flag
from omphale_dag.model.arrays import AGES, SEXES, Floats, ratio


def reference_rates(members: Floats, population: Floats, family: str) -> tuple[Floats, list[Anomaly]]:
    """Household heads, or the labour force, over the population, as (zone, sex, age)."""
    axes = {"zone": None, "sex": SEXES, "age": AGES}
    rates, anomalies = cap_at_one(ratio(members, population), family, **axes)
    message = Message(
        "The census counts people where it has no population, so the {quotient} is 0.", quotient=QUOTIENT_NAMES[family]
    )
    anomalies += flag(f"{family}_without_population", message, (population == 0) & (members > 0), members, 0, **axes)
    return rates, anomalies
