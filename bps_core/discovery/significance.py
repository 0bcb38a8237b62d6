"""The one test of evidence. Whatever a model has beyond its simplest form has passed it."""

import numpy as np
from scipy.special import ndtri

from bps_core.base.compiled import Array

FALSE_ALARMS = 0.025  # the chance that a log without some effect is taken to have it


def critical(tries: float = 1) -> float:
    """Return the standard errors that the best of so many tries has to reach, by Bonferroni's rule."""
    return float(-ndtri(FALSE_ALARMS / max(tries, 1)))


def is_clear(gains: Array, tries: float = 1) -> bool:
    """Tell whether some independent gains have a mean above 0, beyond chance."""
    return len(gains) > 1 and bool(gains.mean() > critical(tries) * gains.std(ddof=1) / np.sqrt(len(gains)) + 1e-12)


def simplest_adequate(losses: Array) -> int:
    """Return the number of the first candidate that the best one does not clearly beat.

    `losses` has a row for each candidate, the simplest first, and a column for each block of held-out cases.
    """
    best = losses[np.argmin(losses.sum(axis=1))]
    return next(number for number, own in enumerate(losses) if not is_clear(own - best))


def beyond_chance(gap: Array, error: Array) -> Array:
    """Shrink a gap to gap³ / (gap² + error²): by half if it equals its error, and hardly at all if it is far larger."""
    return gap**3 / np.maximum(gap**2 + error**2, 1e-18)
