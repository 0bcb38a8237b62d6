"""Arrivals that follow the weekday, the hour and the trend."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from bps_core.base.clock import HOUR, WEEK, format_instant, to_wall
from bps_core.base.compiled import Array
from bps_core.discovery.prepared import Prepared
from bps_core.model.model import ArrivalProfile, Model

_LEAST_POISSON_SPREAD = 0.7  # gaps that vary less than this, against their mean, are not those of a Poisson process
_FEWEST_WEEKS = 8  # for a trend
_MOST_CHANCE = 0.002  # that steady demand would show so clear a slope
_VALIDATING_SHARE = 0.3
_REACH = 0.25  # a trend goes on for this share of the time over which it was seen, and then levels off

Trend = tuple[tuple[float, float], ...]


def with_profile(model: Model, log: Prepared) -> Model:
    """Unchanged if cases arrive like clockwork, or for under a week."""
    times = log.fair_arrivals
    wall = to_wall(times, model.timezone)
    gaps = np.diff(model.arrivals.calendar.open_seconds(wall))
    if np.ptp(wall) < WEEK or gaps.std() < _LEAST_POISSON_SPREAD * gaps.mean():
        return model
    hours = (wall // HOUR).astype(int)
    rates = np.bincount(hours % 168, minlength=168) / np.bincount(np.arange(hours[0], hours[-1] + 1) % 168)
    profile = ArrivalProfile(tuple(np.round(rates, 5).tolist()), trend_of(times))
    caveats = {"trend": _stated(profile.trend, model.timezone)} if profile.trend else {}
    return replace(model, arrivals=replace(model.arrivals, profile=profile), caveats=model.caveats | caveats)


def trend_of(times: Array) -> Trend:
    """A line through the weekly counts, if its slope is beyond chance and it foretells the later weeks."""
    begin, weeks = times.min(), int(np.ptp(times) // WEEK)
    if weeks < _FEWEST_WEEKS:
        return ()
    counts, week = np.bincount(((times - begin) // WEEK).astype(int))[:weeks], np.arange(weeks) + 0.5
    if _chance_of_slope(week, counts) > _MOST_CHANCE or not _foretells(week, counts):
        return ()
    knots = np.array([0, weeks * (1 + _REACH)])
    factors = np.maximum(np.polyval(np.polyfit(week, counts, 1), knots) / counts.mean(), 0.1)
    return tuple(zip(np.round(begin + knots * WEEK).tolist(), np.round(factors, 4).tolist(), strict=True))


def _chance_of_slope(week: Array, counts: Array) -> float:
    """Student's test. Weeks vary at least as Poisson counts do, and those that swing together count as fewer."""
    line = np.polyfit(week, counts, 1)
    residuals = counts - np.polyval(line, week)
    variance = max(residuals @ residuals / (len(week) - 2), counts.mean())
    alike = np.clip(residuals[1:] @ residuals[:-1] / (variance * (len(week) - 2)), 0, 0.95)
    independent = (1 - alike) / (1 + alike)
    score = abs(line[0]) * np.sqrt(independent * len(week) * week.var() / variance)
    return float(2 * stdtr(max(independent * len(week) - 2, 2), -score))


def _foretells(week: Array, counts: Array) -> bool:
    fitting = round(len(week) * (1 - _VALIDATING_SHARE))
    line = np.polyfit(week[:fitting], counts[:fitting], 1)
    foretold = np.polyval(line, np.minimum(week[fitting:], fitting * (1 + _REACH)))
    return bool(np.abs(counts[fitting:] - foretold).sum() < np.abs(counts[fitting:] - counts[:fitting].mean()).sum())


def _stated(trend: Trend, timezone: str) -> str:
    (_, first), (until, last) = trend
    return (
        f"Arrivals {'rise' if last > first else 'fall'} over the log. Unless arrivals are given, the model carries "
        f"that trend on until {format_instant(until, timezone)[:10]}, where it levels off at {last:.2f} times the "
        "log's mean rate."
    )
