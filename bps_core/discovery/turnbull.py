"""Turnbull's estimator, for values that are known only to lie within an interval each."""

import numpy as np

from bps_core.base.compiled import Array

_POINTS, _ROUNDS = 128, 200
_GOLDEN_RATIO = 0.6180339887498949  # its multiples spread over the unit interval most evenly


def imputed(low: Array, high: Array) -> Array:
    """Return a value within each interval, so that together they follow the most likely distribution."""
    grid = np.unique(np.quantile(np.append(low, high), np.linspace(0, 1, _POINTS), method="nearest"))
    first = np.searchsorted(grid, low)
    stop = np.maximum(np.searchsorted(grid, high, "right"), first + 1)
    intervals, counts = np.unique(first * (len(grid) + 2) + stop, return_counts=True)
    begins, ends = np.divmod(intervals, len(grid) + 2)
    below = np.linspace(0, 1, len(grid) + 1)
    for _ in range(_ROUNDS):  # each interval shares its weight among its points, by their present masses
        weight = counts / np.maximum(below[ends] - below[begins], 1e-12)
        cover = np.cumsum(np.bincount(begins, weight, len(below)) - np.bincount(ends, weight, len(below)))[:-1]
        below = np.append(0, np.cumsum(np.diff(below) * np.maximum(cover, 0) / len(low)))
    level = below[first] + (below[stop] - below[first]) * ((np.arange(len(low)) + 0.5) * _GOLDEN_RATIO % 1)
    return np.clip(grid[np.clip(np.searchsorted(below, level) - 1, 0, len(grid) - 1)], low, high)
