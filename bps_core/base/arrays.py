"""What NumPy does slowly."""

import numpy as np

from bps_core.base.compiled import Array


def distinct(numbers: Array) -> Array:
    """Like `np.unique`, which hashes integers and so takes several times as long as sorting them."""
    ordered = np.sort(numbers)
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]
