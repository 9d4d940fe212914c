"""Empirical Bayes for small zones: age profiles drawn towards their département's, with totals kept.

A cell's events are taken as Poisson, around the département's profile times a gamma-distributed
factor of mean 1. The factor's variance is estimated from all the zones, so a cell keeps the share
`expected · variance / (1 + expected · variance)` of its own deviation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from omphale_dag.model.arrays import Bools, Floats, Ints, ratio
from omphale_dag.model.quotients.flows import Flows, cell_keys
from omphale_dag.model.quotients.mortality import OLD, log_linear_fit

BANDS = (15, 5, 1)  # neighbouring ages deviate together, so wide bands are shrunk first
VARIANCE_ROUNDS = 4
LEAST_VARIANCE = 1e-4
POOLED_CELLS = 2
CREDIBLE_EVENTS = 1_000  # with this many, half of a profile is as observed, whatever other zones show
RAKING_ROUNDS = 10
MOST_FLOWS = 120_000  # each takes 200 cells once it is spread over both sexes and all ages
LOWEST_MORTALITY = 0.5  # of the département's, at the same ages: about six more years of life
TRACE = 1e-12  # people in an empty cohort, so that it has quotients when the projection fills it


@dataclass(frozen=True)
class Shrunk:
    """`prior` is the département's profile at the zone's level. It and `rates` are (zone, [sex,] age)."""

    prior: Floats
    rates: Floats
    zones: Bools  # not reservoirs, zones alone in their département, or zones with no event
    raised: Floats | None = None  # (zone,): the observed level where it was too low, and NaN elsewhere

    def over(self, standard: Floats) -> Floats:
        """The shrunk zones' rates, and the standard ones elsewhere."""
        return np.where(self.zones.reshape(-1, *[1] * (standard.ndim - 1)), self.rates, standard)


def sum_rows(values: Floats, group: Ints, groups: int) -> Floats:
    """Sum the first axis by group."""
    summing = csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape=(groups, len(group)))
    return (summing @ values.reshape(len(group), -1)).reshape(groups, *values.shape[1:])


def prior_variance(observed: Floats, expected: Floats) -> Floats:
    """How much true rates vary around the profile at each age: the deviations, less what chance explains.

    Each age's estimate is drawn towards that of all ages, which counts as `POOLED_CELLS` large cells.
    """
    excess, squares = (observed - expected) ** 2 - observed, expected**2
    variance, others = np.full(observed.shape[-1], 0.1), tuple(range(observed.ndim - 1))
    for _ in range(VARIANCE_ROUNDS):
        weights = 1 / (1 + variance * expected) ** 2  # so that large zones do not decide alone
        seen, precision = (weights * excess).sum(axis=others), (weights * squares).sum(axis=others)
        pooled = max(float(ratio(seen.sum(), precision.sum())), LEAST_VARIANCE)
        trust = POOLED_CELLS / variance**2
        variance = np.maximum((seen + trust * pooled) / (precision + trust), LEAST_VARIANCE)
    return variance


def _posterior(observed: Floats, expected: Floats) -> Floats:
    variance = prior_variance(observed, expected)
    return (1 + variance * observed) / (1 + variance * expected)


def deviations(observed: Floats, expected: Floats) -> Floats:
    """The factor on each (row, [sex,] age) cell of `expected` that the evidence supports.

    Each band starts from the result of the wider one, with both sexes together, then apart.
    Errors that run the same way over many ages add up along a cohort, so a large zone is also held to its own figures.
    """
    factors, ages = np.ones(observed.shape), np.arange(observed.shape[-1])
    for width in BANDS:
        for sexes in ((1,), ()) if observed.ndim == 3 else ((),):
            sums = (
                np.add.reduceat(x.sum(axis=sexes, keepdims=True), ages[::width], axis=-1)
                for x in (observed, expected * factors)
            )
            factors *= _posterior(*sums)[..., ages // width]
    events = observed.sum(axis=tuple(range(1, observed.ndim)), keepdims=True)
    own = events / (events + CREDIBLE_EVENTS) * (expected > 0)
    return (1 - own) * factors + own * ratio(observed, expected)


def sampling_weight(observed: Floats, expected: Floats) -> float:
    """The people that one census answer stands for, read in the cells that seldom hold two answers."""
    rare = expected < 1
    return max(float(ratio((observed[rare] ** 2 - expected[rare] ** 2).sum(), observed[rare].sum())), 1)


def _to_total(rates: Floats, exposed: Floats | float, events: Floats) -> Floats:
    """Scale each row of rates to give its events."""
    others = tuple(range(1, rates.ndim))
    return rates * ratio(events.sum(axis=others, keepdims=True), (rates * exposed).sum(axis=others, keepdims=True))


def departement_profile(events: Floats, exposed: Floats, departement: Ints) -> Floats:
    """For each zone, the rates of all the zones of its département together."""
    count = int(departement.max()) + 1
    return ratio(sum_rows(events, departement, count), sum_rows(exposed, departement, count))[departement]


def _sharing(departement: Ints, study_zones: int) -> Bools:
    """A zone that is alone in its département is its own profile, and says nothing of how zones vary."""
    return (np.bincount(departement)[departement] > 1) & (np.arange(len(departement)) < study_zones)


def shrink(events: Floats, exposed: Floats, departement: Ints, study_zones: int) -> Shrunk:
    """Rates by (zone, [sex,] age)."""
    prior = _to_total(departement_profile(events, exposed, departement), exposed, events)
    shrunk = _sharing(departement, study_zones) & prior.reshape(len(prior), -1).any(axis=1)
    rates = prior.copy()
    rates[shrunk] *= deviations(events[shrunk], (prior * exposed)[shrunk])
    return Shrunk(prior, _to_total(rates, exposed, events), shrunk)


def shrink_ratios(children: Floats, births: Floats, departement: Ints, study_zones: int) -> Shrunk:
    """Birth-child ratios, from (zone, age) children and (zone, 1) births a year. Their level is shrunk too."""
    prior = departement_profile(children, births, departement)
    shrunk = _sharing(departement, study_zones) & (births[:, 0] > 0)
    rates = prior.copy()
    rates[shrunk] *= deviations(children[shrunk], (prior * births)[shrunk])
    return Shrunk(prior, rates, shrunk)


def shrink_mortality(deaths: Floats, exposed: Floats, departement: Ints, study_zones: int) -> Shrunk:
    """Like `shrink`, with the method's straight line from age 80, scaled to keep the deaths of those ages.

    A village may see one death in five years, or none: a level under `LOWEST_MORTALITY` is raised to it.
    """
    found = shrink(deaths, exposed, departement, study_zones)
    profile = departement_profile(deaths, exposed, departement)
    observed, expected = deaths.sum(axis=(1, 2)), (profile * exposed).sum(axis=(1, 2))
    low = _sharing(departement, study_zones) & (observed < LOWEST_MORTALITY * expected)
    prior, rates = (np.where(low[:, None, None], LOWEST_MORTALITY * profile, x) for x in (found.prior, found.rates))
    line, old = log_linear_fit(rates[..., OLD]), exposed[..., OLD]
    scaled = _to_total(line, old, rates[..., OLD] * old)
    rates[..., OLD] = np.where(scaled.any(axis=(1, 2), keepdims=True), scaled, line)  # a zone may have no old people
    return Shrunk(prior, rates, found.zones | low, raised=np.where(low, ratio(observed, expected), np.nan))


def _spread(observed: Floats, moving: Floats, ends: tuple[Ints, Ints], zones: int) -> Floats:
    """Each flow's people by (flow, sex, age), from its origin's profile `moving`.

    The age profiles of each zone's departures and of its arrivals are shrunk, then those of single flows.
    The flows are then raked to the first two, so a large zone keeps its students even if they come
    in many small flows.
    """
    moving = _to_total(moving, 1, observed)
    weight = sampling_weight(observed, moving)
    answers, moving, margins = observed / weight, moving / weight, []
    for end in ends:
        expected = sum_rows(moving, end, zones)
        factors = deviations(sum_rows(answers, end, zones), expected)
        margins.append((end, _to_total(expected * factors, 1, expected)))
        moving = _to_total(moving * factors[end], 1, answers)
    moving *= deviations(answers, moving)
    for _ in range(RAKING_ROUNDS):
        for end, wanted in margins:
            moving *= ratio(wanted, sum_rows(moving, end, zones))[end]
        moving = _to_total(moving, 1, answers)
    return moving * weight


def _main_flows(quotients: Flows, people: Floats) -> Bools:
    """The cells of the `MOST_FLOWS` flows that weigh most in the departures or arrivals of a zone."""
    pairs, pair = np.unique(quotients.origin * quotients.zone_count + quotients.destination, return_inverse=True)
    sizes = np.bincount(pair, people)
    shares = [ratio(sizes, np.bincount(end, sizes)[end]) for end in np.divmod(pairs, quotients.zone_count)]
    return np.isin(pair, np.argsort(-np.maximum(*shares), kind="stable")[:MOST_FLOWS])


def shrink_emigration(flows: Flows, quotients: Flows, step: int, departement: Ints) -> tuple[Flows, Floats]:
    """Spread each flow over all ages, keeping its total. Also each origin's share of leavers left as observed."""
    zones = flows.zone_count
    if not len(quotients.keys):
        return quotients, np.zeros(zones)
    present, leaving = (
        np.roll(part.origin_totals(), -step, axis=-1)
        for part in (flows, flows.select(flows.origin != flows.destination))
    )
    present[..., -step:] = leaving[..., -step:] = 0
    people = quotients.values * present.ravel()[quotients.origin_cell]
    chosen, present = _main_flows(quotients, people), np.maximum(present, TRACE)
    main, rest = quotients.select(chosen), quotients.select(~chosen)
    pairs, pair = np.unique(main.origin * zones + main.destination, return_inverse=True)
    origin, destination = np.divmod(pairs, zones)
    observed = np.zeros((len(pairs), *present.shape[1:]))
    observed[pair, main.sex - 1, main.age] = people[chosen]
    profile = departement_profile(leaving, present, departement) * present
    spread = _spread(observed, profile[origin], (origin, destination), zones) / present[origin]

    pair, sex, age = np.nonzero(spread)
    keys = np.concatenate([cell_keys(origin[pair], destination[pair], sex + 1, age, zones), rest.keys])
    values, order = np.concatenate([spread[pair, sex, age], rest.values]), np.argsort(keys, kind="stable")
    left = ratio(np.bincount(rest.origin, people[~chosen], zones), np.bincount(quotients.origin, people, zones))
    return Flows(zones, keys[order], values[order]), left
