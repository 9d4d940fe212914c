"""Smoothers over the last axis. Each reads the series it is given, and keeps both ends as they are."""

import numpy as np

from omphale_dag.model.arrays import Floats


def moving_median(series: Floats) -> Floats:
    """The median of each value and its two neighbours."""
    left, middle, right = series[..., :-2], series[..., 1:-1], series[..., 2:]
    smoothed = series.copy()
    smoothed[..., 1:-1] = np.maximum(np.minimum(left, middle), np.minimum(np.maximum(left, middle), right))
    return smoothed


def moving_geometric_mean(factors: Floats) -> Floats:
    """The geometric mean of each factor, counted twice, and its two neighbours."""
    smoothed = factors.copy()
    smoothed[..., 1:-1] = (factors[..., :-2] * factors[..., 1:-1] ** 2 * factors[..., 2:]) ** 0.25
    return smoothed
