"""Empirical Bayes for small zones: age profiles drawn towards their département's, with totals kept.

A cell's events are taken as Poisson, around the département's profile times a gamma-distributed
factor of mean 1. The factor's variance is estimated from all the zones, so a cell keeps the share
`expected · variance / (1 + expected · variance)` of its own deviation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from omphale_dag.model.arrays import Bools, Floats, Ints, blocks, ratio
from omphale_dag.model.quotients.flows import Flows, cell_keys
from omphale_dag.model.quotients.mortality import OLD, log_linear_fit

BANDS = (15, 5, 1)  # neighbouring ages deviate together, so wide bands are shrunk first
VARIANCE_ROUNDS = 4
LEAST_VARIANCE = 1e-4
POOLED_CELLS = 2
BLOCK = 200  # rows at a time: all flows together would not fit in the processor's cache, nor leave room for copies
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
    variance, others = np.full(observed.shape[-1], 0.1), tuple(range(observed.ndim - 1))
    for _ in range(VARIANCE_ROUNDS):
        seen, precision = np.zeros((2, len(variance)))
        for rows in blocks(len(observed), BLOCK):
            events, usual = observed[rows], expected[rows]
            weights = 1 / (1 + variance * usual) ** 2  # so that large zones do not decide alone
            seen += (weights * ((events - usual) ** 2 - events)).sum(axis=others)
            precision += (weights * usual**2).sum(axis=others)
        pooled = max(float(ratio(seen.sum(), precision.sum())), LEAST_VARIANCE)
        trust = POOLED_CELLS / variance**2
        variance = np.maximum((seen + trust * pooled) / (precision + trust), LEAST_VARIANCE)
    return variance


def _banded(values: Floats, factors: Floats | None, sexes: tuple[int, ...], width: int) -> Floats:
    """`values`, times any `factors`, summed over bands of ages and over the axes `sexes`."""
    if factors is None and width == 1 and not sexes:
        return values
    starts = np.arange(0, values.shape[-1], width)
    found = np.empty((*(1 if axis in sexes else size for axis, size in enumerate(values.shape[:-1])), len(starts)))
    for rows in blocks(len(values), BLOCK):
        part = (values[rows] if factors is None else values[rows] * factors[rows]).sum(axis=sexes, keepdims=True)
        found[rows] = np.add.reduceat(part, starts, axis=-1) if width > 1 else part
    return found


def deviations(observed: Floats, expected: Floats) -> Floats:
    """The factor on each (row, [sex,] age) cell of `expected` that the evidence supports.

    Each band starts from the result of the wider one, with both sexes together, then apart.
    Errors that run the same way over many ages add up along a cohort, so a large zone is also held to its own figures.
    """
    factors, ages, parts = np.ones(observed.shape), np.arange(observed.shape[-1]), blocks(len(observed), BLOCK)
    for width in BANDS:
        for sexes in ((1,), ()) if observed.ndim == 3 else ((),):
            events, usual = _banded(observed, None, sexes, width), _banded(expected, factors, sexes, width)
            variance = prior_variance(events, usual)
            for rows in parts:
                factors[rows] *= ((1 + variance * events[rows]) / (1 + variance * usual[rows])).take(ages // width, -1)
    events = observed.sum(axis=tuple(range(1, observed.ndim)), keepdims=True)
    for rows in parts:
        own = events[rows] / (events[rows] + CREDIBLE_EVENTS) * (expected[rows] > 0)
        factors[rows] = (1 - own) * factors[rows] + own * ratio(observed[rows], expected[rows])
    return factors


def sampling_weight(observed: Floats, expected: Floats) -> float:
    """The people that one census answer stands for, read in the cells that seldom hold two answers."""
    excess = seen = 0.0
    for rows in blocks(len(observed), BLOCK):
        rare = expected[rows] < 1
        excess += (observed[rows] ** 2 - expected[rows] ** 2).sum(where=rare)
        seen += observed[rows].sum(where=rare)
    return max(float(ratio(excess, seen)), 1)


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


def _spread(observed: Floats, profile: Floats, ends: tuple[Ints, Ints]) -> Floats:
    """Each flow's people by (flow, sex, age), from its origin's `profile`. `observed` is overwritten.

    The age profiles of each zone's departures and of its arrivals are shrunk, then those of single flows.
    The flows are then raked to the first two, so a large zone keeps its students even if they come
    in many small flows.
    """
    zones, moving, totals = len(profile), np.ones(observed.shape), observed.sum(axis=(1, 2), keepdims=True)

    def scale(factors: Floats, end: Ints, to: Floats | None = None) -> None:
        for rows in blocks(len(moving), BLOCK):
            moving[rows] *= factors[end[rows]]
            if to is not None:
                moving[rows] = _to_total(moving[rows], 1, to[rows])

    scale(profile, ends[0], totals)
    weight, answers, margins = sampling_weight(observed, moving), observed, []
    for people in (answers, moving, totals):
        people /= weight
    for end in ends:
        expected = sum_rows(moving, end, zones)
        factors = deviations(sum_rows(answers, end, zones), expected)
        margins.append((end, _to_total(expected * factors, 1, expected)))
        scale(factors, end, totals)
    moving *= deviations(answers, moving)
    for _ in range(RAKING_ROUNDS):
        for (end, wanted), to in zip(margins, (None, totals), strict=True):
            scale(ratio(wanted, sum_rows(moving, end, zones)), end, to)
    moving *= weight
    return moving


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
    spread = _spread(observed, profile, (origin, destination))
    del observed

    keys, values = np.empty(size := np.count_nonzero(spread) + len(rest.keys), np.int64), np.empty(size)
    firsts, others, done = np.searchsorted(origin, range(zones + 1)), np.searchsorted(rest.origin, range(zones + 1)), 0
    for zone in range(zones):
        own, kept = slice(*firsts[zone : zone + 2]), rest.select(slice(*others[zone : zone + 2]))
        by_cell = np.moveaxis(spread[own] / present[zone], 0, -1)
        sex, age, pair = np.nonzero(by_cell)
        found = np.concatenate([cell_keys(origin[own][pair], destination[own][pair], sex + 1, age, zones), kept.keys])
        order, rows = np.argsort(found, kind="stable"), slice(done, done + len(found))
        keys[rows], values[rows] = found[order], np.concatenate([by_cell[sex, age, pair], kept.values])[order]
        done = rows.stop
    left = ratio(np.bincount(rest.origin, people[~chosen], zones), np.bincount(quotients.origin, people, zones))
    return Flows(zones, keys[:done], values[:done]), left
