"""Whether one score is better than another by more than the noise of the logs behind them."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array
from bps_core.logs.events import Events
from bps_core.metrics import hours
from bps_core.metrics.scores import Estimate, estimate

_PAIRS_OF_BLOCKS = 10
_HALF_SAMPLES = 200
_HOUR_EDGES = np.unique(np.geomspace(1, 1e7, 1500).round())  # whole hours, which thin out to 1% apart


class Margin(NamedTuple):
    """How much lower a model's error is than a yardstick's, and half the width of a 95% interval for that."""

    gain: float
    half_width: float

    @property
    def verdict(self) -> Literal["beats", "level", "behind"]:
        return "beats" if self.gain > self.half_width else "behind" if self.gain < -self.half_width else "level"


def paired_margin(ours: Sequence[float], theirs: Sequence[float]) -> Margin:
    """From both sides' errors on the same few parts of a log. One part tells nothing of the noise."""
    gain = estimate(np.subtract(theirs, ours).tolist())
    return Margin(gain.mean, gain.half_width if len(ours) > 1 else abs(gain.mean))


def distance_margin(metric: str, real: Events, yardstick: Events, run: Events, ours: Estimate, theirs: float) -> Margin:
    """For `red` or `ctd`. `ours` is the model's score over its runs, of which `run` is one.

    The logs' noise is found by half-sampling. Each is cut into blocks of consecutive cases, since cases that meet
    are alike, and one of every two neighbouring blocks is drawn, so that a steady drift is not taken for noise.
    """
    random = np.random.default_rng(0)
    test, other = (_half_samples(_block_counts(metric, log), random) for log in (real, yardstick))
    model = _shares_below(_block_counts(metric, run).sum(axis=0))
    gains = (np.abs(test - other) - np.abs(test - model)) @ np.diff(_HOUR_EDGES, prepend=0)
    pairs = _pairs(min(real.cases, yardstick.cases))
    if pairs == 0:
        return Margin(theirs - ours.mean, abs(theirs - ours.mean))
    return Margin(theirs - ours.mean, math.hypot(stdtrit(pairs, 0.975) * gains.std(), ours.half_width))


def _pairs(cases: int) -> int:
    return min(_PAIRS_OF_BLOCKS, cases // 2)


def _block_counts(metric: str, events: Events) -> Array:
    """The histogram that the metric compares, with a row for each block of cases."""
    blocks, bins = max(2 * _pairs(events.cases), 1), len(_HOUR_EDGES)
    block = np.argsort(np.argsort(events.arrival, kind="stable")) * blocks // events.cases
    if metric == "ctd":
        seconds = hours.cycle_times(events)
    else:
        block = np.tile(block[events.case], 2)
        seconds = np.concatenate([events.start, events.end]) - np.tile(events.arrival[events.case], 2)
    hour = np.minimum(np.searchsorted(_HOUR_EDGES, seconds / HOUR, "right"), bins - 1)
    return np.bincount((block * bins + hour)[~np.isnan(seconds)], minlength=blocks * bins).reshape(blocks, bins)


def _half_samples(counts: Array, random: np.random.Generator) -> Array:
    firsts = np.arange(0, len(counts), 2)
    chosen = firsts + random.integers(min(2, len(counts)), size=(_HALF_SAMPLES, len(firsts)))
    return _shares_below(counts[chosen].sum(axis=1))


def _shares_below(counts: Array) -> Array:
    return np.cumsum(counts, axis=-1) / counts.sum(axis=-1, keepdims=True)
