"""Replaces a NumPy function that is slow on integers."""

import numpy as np

from bps_core.base.compiled import Array


def distinct(numbers: Array) -> Array:
    """Return the sorted distinct numbers. `np.unique` hashes integers, and takes several times as long."""
    ordered = np.sort(numbers)
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]
