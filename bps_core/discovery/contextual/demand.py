"""Arrivals that follow the weekday, the hour and the trend."""

from dataclasses import replace

import numpy as np

from bps_core.base.clock import HOUR, WEEK, to_wall
from bps_core.base.compiled import Array
from bps_core.model.model import ArrivalProfile, Arrivals

_REGULAR = 0.7  # gaps that vary less than this, against their mean, are not those of a Poisson process
_FEWEST_WEEKS = 6  # for a trend
_VALIDATING_SHARE = 0.3
_REACH = 0.25  # a trend goes on for this share of the time over which it was seen, and then levels off


def with_profile(arrivals: Arrivals, times: Array, timezone: str) -> Arrivals:
    """Unchanged if cases arrive like clockwork, or for under a week."""
    wall = to_wall(np.sort(times), timezone)
    gaps = np.diff(arrivals.calendar.open_seconds(wall))
    if np.ptp(wall) < WEEK or gaps.std() < _REGULAR * gaps.mean():
        return arrivals
    hours = (wall // HOUR).astype(int)
    rates = np.bincount(hours % 168, minlength=168) / np.bincount(np.arange(hours[0], hours[-1] + 1) % 168)
    return replace(arrivals, profile=ArrivalProfile(tuple(np.round(rates, 5).tolist()), _trend(times)))


def _trend(times: Array) -> tuple[tuple[float, float], ...]:
    """A line through the weekly counts, if one through the earlier weeks beats their mean on the later ones."""
    begin, weeks = times.min(), int(np.ptp(times) // WEEK)
    if weeks < _FEWEST_WEEKS:
        return ()
    counts, week = np.bincount(((times - begin) // WEEK).astype(int))[:weeks], np.arange(weeks) + 0.5
    fitting = round(weeks * (1 - _VALIDATING_SHARE))
    line = np.polyval(
        np.polyfit(week[:fitting], counts[:fitting], 1), np.minimum(week[fitting:], fitting * (1 + _REACH))
    )
    if np.abs(counts[fitting:] - line).sum() >= np.abs(counts[fitting:] - counts[:fitting].mean()).sum():
        return ()
    knots = np.array([0, weeks * (1 + _REACH)])
    factors = np.maximum(np.polyval(np.polyfit(week, counts, 1), knots) / counts.mean(), 0.1)
    return tuple(zip(np.round(begin + knots * WEEK).tolist(), np.round(factors, 4).tolist(), strict=True))
