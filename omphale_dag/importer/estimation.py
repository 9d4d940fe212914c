"""Estimate detail from coarser counts. Every function keeps the totals that it is given."""

from collections.abc import Sequence

import numpy as np

from omphale_dag.importer.schedules import survivors
from omphale_dag.model.arrays import AGES, TOP_AGE, Floats, ratio

WIDTH = 5
GROUP_STARTS = AGES[::WIDTH]  # the last group is open
ROUNDS = 12
GOLDEN = (5**0.5 - 1) / 2


def grouped(by_age: Floats) -> Floats:
    """(..., age) as (..., five-year group, age within it)."""
    return by_age.reshape(*by_age.shape[:-1], len(GROUP_STARTS), WIDTH)


def shares(weights: Floats, *fallbacks: Floats, axis: int = -1) -> Floats:
    """Weights scaled to sum to 1. Where they are all 0 the next ones serve, and in the end equal shares."""
    total = weights.sum(axis=axis, keepdims=True)
    if total.all():
        return weights / total
    spare = shares(np.broadcast_to(fallbacks[0] if fallbacks else 1.0, weights.shape), *fallbacks[1:], axis=axis)
    return np.where(total > 0, ratio(weights, total), spare)


def smooth_ages(counts: Floats, starts: Sequence[int], shape: Floats | None = None) -> Floats:
    """(..., age group) as (..., age), along a cubic spline through the cumulated counts.

    Where the spline would give a negative count, a monotone cubic serves, which is less exact. The last group is
    open, and follows a standard life table. `shape` is a finer pyramid, whose departures from its own smooth
    curve are copied.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator  # slow to import, and most commands need neither

    cumulated = np.cumsum(counts, axis=-1) - counts
    spline, monotone = (
        np.diff(curve(starts, cumulated, axis=-1)(AGES[: starts[-1] + 1]), axis=-1)
        for curve in (CubicSpline, PchipInterpolator)
    )
    closed = np.where((spline >= 0).all(axis=-1, keepdims=True), spline, np.maximum(monotone, 0))
    oldest = survivors()[starts[-1] :]
    weights = np.concatenate([closed, np.broadcast_to(oldest, (*closed.shape[:-1], len(oldest)))], axis=-1)
    if shape is not None:
        weights = weights * ratio(shape, smooth_ages(np.add.reduceat(shape, starts, axis=-1), starts))
    ends = [*starts[1:], TOP_AGE + 1]
    parts = [shares(weights[..., start:end]) for start, end in zip(starts, ends, strict=True)]
    return np.concatenate([part * counts[..., group, None] for group, part in enumerate(parts)], axis=-1)


def age_shares(totals: Floats, odds: Floats, pyramid: Floats) -> Floats:
    """How each class of people spreads over ages, by iterative proportional fitting.

    `totals` is (..., class), `odds` is (..., class, age) and `pyramid` is (..., age). The result is (..., class,
    age) and sums to 1 over ages. The classes keep the ratios of `odds`, and together follow the pyramid.
    """
    target = shares(pyramid) * totals.sum(axis=-1, keepdims=True)
    factor = shares(pyramid)
    for _ in range(ROUNDS):
        by_class = ratio(totals, np.einsum("...ca,...a->...c", odds, factor))
        factor = shares(ratio(target, np.einsum("...ca,...c->...a", odds, by_class)))
    return shares(odds * factor[..., None, :], odds)


def smooth_odds(members: Floats, people: Floats) -> Floats:
    """The odds of being a member by (..., age), from counts by (..., five-year group)."""
    from scipy.interpolate import PchipInterpolator

    rates = np.clip(ratio(members, people), 1e-4, 1 - 1e-4)
    middles = GROUP_STARTS + (WIDTH - 1) / 2
    curve = PchipInterpolator(middles, np.log(rates / (1 - rates)), axis=-1)
    return np.asarray(np.exp(curve(np.clip(AGES, middles[0], middles[-1]))))


def in_lumps(profile: Floats, lumps: Floats, first: int) -> Floats:
    """Round each row of shares to multiples of 1 / `lumps`, so that a small flow takes few cells.

    Each row's rounding starts from another point, so that over many rows the errors cancel.
    """
    offset = (first + np.arange(len(profile)))[:, None] * GOLDEN % 1
    cumulated = np.cumsum(profile, axis=-1)
    steps = np.floor(cumulated / cumulated[:, -1:] * lumps[:, None] + offset)
    return np.diff(steps, axis=-1, prepend=0) / lumps[:, None]


def fit_margins(seed: Floats, totals: Floats, pattern: Floats) -> Floats:
    """Scale (place, sex, age) to each place's total, and so that together they follow `pattern`, of (sex, age).

    A place whose seed is empty takes the pattern itself.
    """
    cells = shares(seed.reshape(len(seed), -1), pattern.reshape(-1))
    target, factor = shares(pattern.reshape(-1)) * totals.sum(), np.ones(cells.shape[-1])
    for _ in range(ROUNDS):
        factor = ratio(target, ratio(totals, cells @ factor) @ cells)
    return (shares(cells * factor, cells) * totals[:, None]).reshape(seed.shape)
