"""Telling a worse score from a noisy one."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from bps_core.metrics.scores import Estimate

# A night makes hundreds of comparisons, so each allows about four standard errors: two 95% half-widths.
_HALF_WIDTHS = 2
_MEDIAN_DEVIATIONS = 6  # as much, in a measure that one odd night does not move
_SMALLEST_RISE = 0.01  # a share of a score at zero would allow nothing


class Expectation(NamedTuple):
    usual: float
    limit: float


def expect(tonight: Estimate, earlier: Sequence[Estimate], tolerance: float) -> Expectation:
    """The limit allows for the noise between replications, or between nights, or the tolerance: whichever is most.

    Nights with the same code repeat one another, so more of them do not narrow the usual score's interval.
    """
    means = [night.mean for night in earlier]
    usual = median(means)
    replications = _HALF_WIDTHS * math.hypot(tonight.half_width, median(night.half_width for night in earlier))
    nights = _MEDIAN_DEVIATIONS * median(abs(mean - usual) for mean in means)
    return Expectation(usual, usual + max(replications, nights, tolerance * usual, _SMALLEST_RISE))
