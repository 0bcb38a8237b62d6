"""Estimates the moment at which a log was exported. A time well after it is a plan or a typing error."""

import numpy as np

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array

_FEWEST_TIMES = 10
_MOST_STRAYS = 0.05  # of all times
_LEAST_SILENCE = 14 * DAY
_SILENCE_FACTOR = 3  # on the longest earlier one
_MOST_OF_A_YEAR = 250 * DAY
_RECENT_ARRIVALS, _RECENT_TIME = 100, 28 * DAY  # whichever reaches further back
_LEAST_RATE = 0.5  # of the usual rate of events


def last_before_strays(times: Array) -> float:
    """Return the last instant, ignoring a few strays that follow a silence far longer than any before it."""
    times = np.sort(times[~np.isnan(times)])
    if len(times) < _FEWEST_TIMES:
        return float(times.max(initial=-np.inf))
    gaps, few = np.diff(times), max(2, int(_MOST_STRAYS * len(times)))
    gaps[:few][gaps[:few] > _MOST_OF_A_YEAR / 2] = 0  # so that an early stray hides no late one
    is_silence = gaps[1:] > np.maximum(_LEAST_SILENCE, _SILENCE_FACTOR * np.maximum.accumulate(gaps[:-1]))
    is_silence[:-few] = False
    return float(times[is_silence.argmax() + 1] if is_silence.any() else times[-1])


def usual_span(times: Array) -> tuple[float, float]:
    """Return the first and last instant that is no stray. An early stray must also lie 250 days before the median."""
    times = np.sort(times[~np.isnan(times)])
    return min(-last_before_strays(-times[::-1]), times[len(times) // 2] - _MOST_OF_A_YEAR), last_before_strays(times)


def longest_lull(arrivals: Array) -> float:
    """Return the longest recent time without an arrival. A log may have been exported so long after its last."""
    arrivals = np.sort(arrivals[arrivals <= last_before_strays(arrivals)])
    recent = arrivals[-max(_RECENT_ARRIVALS, np.sum(arrivals > arrivals[-1] - _RECENT_TIME)) :]
    return float(np.diff(recent).max(initial=DAY))


def lacks_new_cases(arrivals: Array, until: float) -> bool:
    """Tell whether the silence from a log's last arrival up to an instant is too long for a lull."""
    return bool(until - arrivals.max() > 2 * longest_lull(arrivals))


def arrivals_known_until(fair: Array, arrivals: Array, close: float) -> float:
    """Return the instant up to which the `fair` ones among a log's arrivals show the whole demand.

    That is the log's `close` if they include its last arrival and the silence since could be a lull. After a longer
    silence the export chose its cases by their arrival, and shows no demand after the last.
    """
    return close if fair[-1] == arrivals.max() and not lacks_new_cases(fair, close) else float(fair[-1])


def export_moment(arrivals: Array, times: Array) -> float:
    """Return a log's last time if its events go on at their usual rate until then, or else its last arrival."""
    last_arrival, last = last_before_strays(arrivals), last_before_strays(times)
    if len(arrivals) < _FEWEST_TIMES or last <= last_arrival + DAY + longest_lull(arrivals):
        return last
    usual_rate = np.sum(times <= last_arrival) / max(last_arrival - arrivals.min(), DAY)
    later_rate = np.sum((last_arrival < times) & (times <= last)) / (last - last_arrival)
    return last if later_rate >= _LEAST_RATE * usual_rate else last_arrival
