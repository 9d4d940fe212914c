"""Reference mortality quotients, and what follows from a life table."""

from dataclasses import dataclass

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, cap_at_one, flag
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, SEXES, TOP_AGE, Floats, ratio

FIRST_SMOOTHED_AGE = 80
OLD = slice(FIRST_SMOOTHED_AGE + 1, None)  # on an axis of AGES_FROM_BIRTH
YEARS_PAST_TOP_AGE = 15


@dataclass(frozen=True)
class Mortality:
    """The quotients at each stage of their making, all (zone, sex, age from -1)."""

    exposed: Floats
    raw: Floats
    filled: Floats  # with the whole territory's quotient in place of a 0 at old ages
    smoothed: Floats
    quotients: Floats
    anomalies: list[Anomaly]


def mortality_quotients(deaths: Floats, population: Floats, births: Floats) -> Mortality:
    """Deaths over the people exposed, smoothed from age 80. The zones must cover the whole territory."""
    exposed = np.concatenate([births.sum(axis=-1, keepdims=True), population], axis=-1)
    raw = ratio(deaths, exposed)
    territory = ratio(deaths.sum(axis=0), exposed.sum(axis=0))
    filled = raw.copy()
    filled[..., OLD] = np.where(raw[..., OLD] == 0, territory[..., OLD], raw[..., OLD])
    smoothed = filled.copy()
    smoothed[..., OLD] = log_linear_fit(filled[..., OLD])

    axes = {"zone": None, "sex": SEXES, "age": AGES_FROM_BIRTH}
    quotients, anomalies = cap_at_one(smoothed, "mortality", **axes)
    old = AGES_FROM_BIRTH >= FIRST_SMOOTHED_AGE
    message = Message("The whole territory has no deaths at this age, which was left out of the regression.")
    anomalies += flag("age_left_out_of_fit", message, old & (filled == 0), 0, quotients, **axes)
    message = Message("Deaths were registered where the census has nobody, so the quotient is 0.")
    anomalies += flag("deaths_without_population", message, ~old & (exposed == 0) & (deaths > 0), deaths, 0, **axes)
    return Mortality(exposed, raw, filled, smoothed, quotients, anomalies)


def log_linear_fit(quotients: Floats) -> Floats:
    """Regress ln q on the last axis by least squares, leaving out zeros. A series of zeros stays so."""
    used = quotients > 0
    count = used.sum(axis=-1, keepdims=True)
    logs = np.log(np.where(used, quotients, 1))
    age = np.arange(quotients.shape[-1])
    centred = age - ratio((used * age).sum(axis=-1, keepdims=True), count)
    slope = ratio((centred * logs).sum(axis=-1, keepdims=True), (used * centred**2).sum(axis=-1, keepdims=True))
    return np.where(count > 0, np.exp(ratio(logs.sum(axis=-1, keepdims=True), count) + slope * centred), 0)


def survival(quotients: Floats) -> Floats:
    """The share of each cohort that lives through the years of (year, ..., age from -1), as (..., age)."""
    alive = 1 - quotients[0][..., 1:]
    for elapsed in range(1, len(quotients)):
        alive *= 1 - quotients[elapsed][..., np.minimum(AGES + elapsed, TOP_AGE) + 1]
    return alive


def life_expectancy(quotients: Floats) -> Floats:
    """Life expectancy at birth from (..., age from -1)."""
    alive = np.cumprod(1 - quotients[..., :-1], axis=-1)  # at ages 0 to 99
    past_top = ((1 - quotients[..., -1:]) ** np.arange(1, YEARS_PAST_TOP_AGE + 1)).sum(axis=-1)
    return 0.25 + 0.75 * alive[..., 0] + alive[..., 1:].sum(axis=-1) + alive[..., -1] * past_top
