"""Empirical Bayes for small zones: age profiles drawn towards their département's, with totals kept.

A cell's events are taken as Poisson, around the département's profile times a gamma-distributed
factor of mean 1. The factor's variance is estimated from all the zones, so a cell keeps the share
`expected · variance / (1 + expected · variance)` of its own deviation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from omphale_dag.model.arrays import Floats, Ints, ratio
from omphale_dag.model.flows import CELLS_PER_ZONE, Flows, cell_keys
from omphale_dag.model.mortality import OLD, log_linear_fit

BAND = 5  # ages are shrunk by bands first, since neighbouring ages deviate together
VARIANCE_ROUNDS = 8
RAKING_ROUNDS = 10
MOST_CELLS = 40_000_000


class TooLargeError(ValueError):
    """Spreading every flow over all ages would not fit in memory."""


@dataclass(frozen=True)
class Shrunk:
    """All (zone, ..., age). `prior` is the département's profile at the zone's level."""

    prior: Floats
    rates: Floats


def sum_rows(values: Floats, group: Ints, groups: int) -> Floats:
    """Sum the first axis by group."""
    summing = csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape=(groups, len(group)))
    return (summing @ values.reshape(len(group), -1)).reshape(groups, *values.shape[1:])


def prior_variance(observed: Floats, expected: Floats) -> float:
    """How much true rates vary around the profile: what is left of the deviations once chance is taken out."""
    excess, squares = (observed - expected) ** 2 - observed, expected**2
    variance = 0.1
    for _ in range(VARIANCE_ROUNDS):
        weights = 1 / (1 + variance * expected) ** 2  # so that large zones do not decide alone
        variance = max(float(ratio((weights * excess).sum(), (weights * squares).sum())), 1e-4)
    return variance


def _posterior(observed: Floats, expected: Floats) -> Floats:
    variance = prior_variance(observed, expected)
    return (1 + variance * observed) / (1 + variance * expected)


def deviations(observed: Floats, expected: Floats) -> Floats:
    """The factor on each (..., age) cell of `expected` that the evidence supports."""
    ages = observed.shape[-1]
    starts = np.arange(0, ages, BAND)
    broad = _posterior(*(np.add.reduceat(x, starts, axis=-1) for x in (observed, expected)))[
        ..., np.arange(ages) // BAND
    ]
    return broad * _posterior(observed, expected * broad)


def _to_total(rates: Floats, exposed: Floats | float, events: Floats) -> Floats:
    """Scale each row of rates to give its events."""
    others = tuple(range(1, rates.ndim))
    return rates * ratio(events.sum(axis=others, keepdims=True), (rates * exposed).sum(axis=others, keepdims=True))


def departement_profile(events: Floats, exposed: Floats, departement: Ints) -> Floats:
    """For each zone, the rates of all the zones of its département together."""
    count = int(departement.max()) + 1
    return ratio(sum_rows(events, departement, count), sum_rows(exposed, departement, count))[departement]


def shrink(events: Floats, exposed: Floats, departement: Ints, study_zones: int) -> Shrunk:
    """Rates by (zone, ..., age). Reservoirs, from position `study_zones` on, keep theirs."""
    prior = _to_total(departement_profile(events, exposed, departement), exposed, events)
    # A zone that is alone in its département is its own profile, and says nothing of how zones vary.
    shared = (np.bincount(departement)[departement] > 1) & (np.arange(len(events)) < study_zones)
    rates = prior.copy()
    if shared.any():
        rates[shared] *= deviations(events[shared], (prior * exposed)[shared])
    return Shrunk(prior, _to_total(rates, exposed, events))


def shrink_mortality(deaths: Floats, exposed: Floats, departement: Ints, study_zones: int) -> Shrunk:
    """Like `shrink`, with the method's straight line from age 80, scaled to keep the deaths of those ages."""
    found = shrink(deaths, exposed, departement, study_zones)
    rates, old = found.rates.copy(), exposed[..., OLD]
    rates[..., OLD] = _to_total(log_linear_fit(rates[..., OLD]), old, rates[..., OLD] * old)
    return Shrunk(found.prior, rates)


def shrink_emigration(flows: Flows, quotients: Flows, step: int, departement: Ints) -> Flows:
    """Spread each flow over all ages, keeping its total.

    The age profiles of each zone's departures and of its arrivals are shrunk, then those of single flows.
    The flows are then raked to the first two, so a large zone keeps its students even if they come
    in many small flows.
    """
    zones = flows.zone_count
    present, leaving = (
        np.roll(part.origin_totals(), -step, axis=-1)
        for part in (flows, flows.select(flows.origin != flows.destination))
    )
    present[..., -step:] = leaving[..., -step:] = 0
    pairs, pair = np.unique(quotients.origin * zones + quotients.destination, return_inverse=True)
    if len(pairs) * CELLS_PER_ZONE > MOST_CELLS:
        raise TooLargeError(
            f"{len(pairs):,} pairs of zones exchange people, and the limit is {MOST_CELLS // CELLS_PER_ZONE:,}"
        )
    if not len(pairs):
        return quotients
    origin, destination = np.divmod(pairs, zones)
    observed = np.zeros((len(pairs), *present.shape[1:]))
    observed[pair, quotients.sex - 1, quotients.age] = quotients.values * present.ravel()[quotients.origin_cell]

    moving = _to_total((departement_profile(leaving, present, departement) * present)[origin], 1, observed)
    margins = []
    for end in (origin, destination):
        expected = sum_rows(moving, end, zones)
        factors = deviations(sum_rows(observed, end, zones), expected)
        margins.append((end, _to_total(expected * factors, 1, expected)))
        moving = _to_total(moving * factors[end], 1, observed)
    moving *= deviations(observed, moving)
    for _ in range(RAKING_ROUNDS):
        for end, wanted in margins:
            moving *= ratio(wanted, sum_rows(moving, end, zones))[end]
        moving = _to_total(moving, 1, observed)

    pair, sex, age = np.nonzero(moving)
    keys = cell_keys(origin[pair], destination[pair], sex + 1, age, zones)
    order = np.argsort(keys, kind="stable")
    return Flows(zones, keys[order], (moving[pair, sex, age] / present[origin[pair], sex, age])[order])
