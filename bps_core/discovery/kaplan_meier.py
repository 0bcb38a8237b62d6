"""The Kaplan-Meier estimator, in the form of weights. All of discovery allows for censoring by it."""

from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array

_LONGEST_TAIL = 3.0  # times the longest time seen; where next to nothing has ended, the formula has no bound
_BROAD_TAIL = 0.25  # of the weight; a thin tail is a few stuck cases, whose ages say little about the others


class KaplanMeier(NamedTuple):
    """Each censored time hands its weight on to the longer ones, as in Efron's redistribution to the right.

    A censored time that outlasts every complete one keeps its weight. Beyond it, survival is taken to fall
    exponentially, at the rate -log S(t) / t of Brown, Hollander and Korwar. A thin tail gets only part of that.
    """

    weight: Array  # 0 for a censored time, unless it is in the tail
    in_tail: Array
    tail_mean: float  # what a time in the tail has still to go

    @classmethod
    def fit(cls, times: Array, censored: Array, weights: Array | None = None) -> "KaplanMeier":
        weights = np.ones(len(times)) if weights is None else weights
        if not censored.any():
            return cls(weights, censored, 0.0)
        order = np.lexsort((censored, times))
        mass, is_censored = weights[order], censored[order]
        longer = np.append(np.cumsum(mass[::-1])[::-1][1:], 0)
        in_tail = np.cumsum((mass * ~is_censored)[::-1])[::-1] == 0
        handed_on = is_censored & ~in_tail
        mass = mass * np.cumprod(1 + handed_on * mass / np.where(longer > 0, longer, 1)) * ~handed_on
        in_tail &= mass > 0
        mean = 0.0
        if in_tail.any():
            left = mass[in_tail].sum() / mass.sum()
            mean = np.average(times[order][in_tail], weights=mass[in_tail]) / max(-np.log(left), 1 / _LONGEST_TAIL)
            mean = float(mean * min(left / _BROAD_TAIL, 1) ** 2)
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        return cls(mass[place], in_tail[place], mean)

    def completed(self, times: Array) -> Array:
        """Return the times, with those in the tail lengthened by evenly spread quantiles of what they have to go."""
        count, times = int(self.in_tail.sum()), times.astype(float)
        levels = np.random.default_rng(0).permutation(count) / max(count, 1) + 0.5 / max(count, 1)
        times[self.in_tail] -= self.tail_mean * np.log1p(-levels)
        return times
