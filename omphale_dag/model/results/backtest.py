"""Errors of a projection, and the naive rivals that it should beat."""

import numpy as np

from omphale_dag.model.arrays import Floats, grow_older, ratio, ratio_or_one

DAMPING = 0.95  # the part of a year's growth that is left in the next
PARENTS = slice(20, 45)


def straight_line(earlier: Floats, start: Floats, years_before: int, years_after: int) -> Floats:
    """Carry the change from `earlier` to `start` on at the same pace. It may go under 0."""
    return start + (start - earlier) * years_after / years_before


def damped_trend(earlier: Floats, start: Floats, years_before: int, years_after: int) -> Floats:
    """Carry the rate of growth from `earlier` to `start` on, a little less of it each year."""
    years = (DAMPING ** np.arange(1, years_after + 1)).sum()
    return start * ratio_or_one(start, earlier) ** (years / years_before)


def scaled(rival: Floats, projected: Floats) -> Floats:
    """The (zone, ...) figures of a rival, brought to the projection's sum over the zones."""
    return rival * ratio(projected.sum(axis=0), rival.sum(axis=0))


def cohort_ratios(earlier: Floats, start: Floats, years_before: int, years_after: int) -> Floats:
    """Hamilton and Perry's method, on (zone, age) people: each cohort changes as the one before it did.

    Children keep their ratio to the people of their parents' ages. Years inside a period go in a straight line.
    """
    change = ratio_or_one(start, grow_older(earlier, years_before))
    children = ratio(start[:, :years_before], start[:, PARENTS].sum(axis=1, keepdims=True))
    before = after = start
    for _ in range(0, years_after, years_before):
        before, after = after, grow_older(after, years_before) * change
        after[:, :years_before] = children * after[:, PARENTS].sum(axis=1, keepdims=True)
    return after - (after - before) * (-years_after % years_before) / years_before


def percent_errors(projected: Floats, observed: Floats) -> Floats:
    """Positive where the projection is too high, and NaN where nobody is observed."""
    return 100 * np.divide(projected - observed, observed, out=np.full(observed.shape, np.nan), where=observed > 0)


def summarise(errors: Floats) -> dict[str, float]:
    """The median and mean of absolute errors, and the signed mean. Each zone counts once."""
    known = errors[~np.isnan(errors)]
    if not len(known):
        return {"zones": 0, "median_ape": np.nan, "mean_ape": np.nan, "mean_error": np.nan}
    size = np.abs(known)
    return {
        "zones": len(known),
        "median_ape": float(np.median(size)),
        "mean_ape": size.mean(),
        "mean_error": known.mean(),
    }
