"""Holds the one test of evidence, which every part of a model beyond its simplest form has to pass."""

import numpy as np
from scipy.special import stdtrit

from bps_core.base.compiled import Array

FALSE_ALARMS = 0.025  # the chance that a log without some effect is taken to have it
FEWEST = 20  # observations from which anything is estimated


def critical(tries: float = 1, freedom: float = 1e6) -> float:
    """Return how many standard errors the best of several tries has to reach, by Bonferroni's rule."""
    return float(-stdtrit(freedom, FALSE_ALARMS / max(tries, 1)))


def is_clear(gains: Array, tries: float = 1) -> bool:
    """Tell by Student's test whether some independent gains have a mean above 0."""
    count = len(gains)
    return count > 1 and bool(gains.mean() > critical(tries, count - 1) * gains.std(ddof=1) / np.sqrt(count) + 1e-12)


def telling_silence(tries: float = 1) -> float:
    """Return the expected count of events from which seeing none is significant."""
    return float(np.log(max(tries, 1) / FALSE_ALARMS))


def simplest_adequate(losses: Array) -> int:
    """Return the number of the first candidate that the best one does not clearly beat.

    `losses` has a row for each candidate, the simplest first, and a column for each block of held-out cases.
    """
    best = losses[np.argmin(losses.sum(axis=1))]
    return next(number for number, loss in enumerate(losses) if not is_clear(loss - best))


def beyond_chance(gap: Array, error: Array) -> Array:
    """Shrink a gap to gap³ / (gap² + error²): by half if it equals its error, and hardly at all if it is far larger."""
    return gap**3 / np.maximum(gap**2 + error**2, 1e-18)
