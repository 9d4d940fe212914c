"""Reference fertility quotients and birth-child ratios."""

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import MOTHER_AGES, MOTHERS, WOMEN, Floats, ratio


def fertility_quotients(births: Floats, population: Floats) -> tuple[Floats, list[Anomaly]]:
    """Births (zone, child's sex, mother's age) over women, as (zone, mother's age)."""
    born, women = births.sum(axis=1), population[:, WOMEN, MOTHERS]
    message = Message("Births were registered where the census has no woman, so the quotient is 0.")
    anomalies = flag("births_without_women", message, (women == 0) & (born > 0), born, 0, zone=None, age=MOTHER_AGES)
    return ratio(born, women), anomalies


def birth_child_ratios(births: Floats, population: Floats, step: int) -> tuple[Floats, list[Anomaly]]:
    """Children of each age under `step` over one year's births, as (zone, age)."""
    children, born = population[..., :step].sum(axis=1), births.sum(axis=(1, 2))[:, None]
    ratios = ratio(children, born)
    message = Message("The zone has no births, or no children of this age, so no child of this age is ever added.")
    return ratios, flag("no_birth_child_ratio", message, ratios == 0, children, 0, zone=None, age=np.arange(step))
