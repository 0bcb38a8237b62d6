"""Estimates the level of demand: each week's arrivals over those that weekdays, seasons and holidays explain."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from bps_core.base.clock import DAY, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.evidence.daily import DailyArrivals
from bps_core.discovery.evidence.drift import Counts
from bps_core.discovery.significance import FALSE_ALARMS, is_clear
from bps_core.model.demand import ArrivalProfile, Trend

FEWEST_DAYS = 28  # to tell a level that moves from one that does not

_WEEKS_AHEAD, _MOST_WEEKS = 4, 104
_WEIGHTS = np.array([0.7, 0.4, 0.2, 0.1, 0.05])  # of the latest week, in each of the medians
_MEMORY = 8  # weeks after which one counts half, in a trend and in the errors
_REACH = 0.25  # a trend goes on for this share of the time over which it was seen, and then levels off
_HELD, _SETTLED = 8 * WEEK, 26 * WEEK  # the present level holds for so long, and by then has become the usual one
_LOWEST_LEVEL = 0.02  # of the mean rate, so that cases never stop coming


@dataclass(frozen=True, eq=False)
class Smoothing:
    """Forecasts the level of demand from the first so many days of a log, and from nothing later."""

    daily: DailyArrivals
    profile: ArrivalProfile

    def profile_after(self, days: int, *, trend: bool = False) -> ArrivalProfile:
        """Return the profile with the level that so many days show, and with its errors until then."""
        now = float(self.daily.edges[days])
        if self._is_steady(days):
            level = round(float(self._totals[0][days] / max(self._totals[1][days], 1e-9)), 4)
            return replace(
                self.profile, trend=() if abs(level - 1) < 1e-3 else ((round(now), level),), swing=(0.0, 0.0)
            )
        real, expected = self._periods(days, 7)
        levels, slopes = _lines(real, expected) if trend else _medians(real, expected)
        level, weights = levels[-1] + slopes[-1] / 2, 0.5 ** (np.arange(len(real))[::-1] / _MEMORY)
        usual = weights @ real / (weights @ expected)
        rising = [(now + _REACH * days * DAY, level + slopes[-1] * _REACH * days / 7)]
        future = rising if trend else [(now + _HELD, level), (now + _SETTLED, usual)]
        middles = now - WEEK * (np.arange(len(real))[::-1] + 0.5)
        points = (*zip(middles, real / expected, strict=True), (now, level), *future)
        path: Trend = tuple((round(at), round(max(float(factor), _LOWEST_LEVEL), 4)) for at, factor in points)
        # The swing is what Poisson noise leaves unexplained of the recent errors.
        predicted = _predicted(expected, levels, slopes)
        excess = np.nansum(weights * ((real - predicted) ** 2 - predicted), 1) / (
            np.nansum(weights * predicted**2, 1) + 1e-9
        )
        first, last = np.clip(excess[[0, -1]], 0, 1)
        swing = round(math.sqrt(first), 3), round(math.sqrt(max(last - first, 0) / (_WEEKS_AHEAD - 1)), 3)
        return replace(self.profile, trend=path, swing=swing)

    def has_trend(self, days: int) -> bool:
        return is_clear(self.losses(days, trend=False) - self.losses(days, trend=True))

    def losses(self, days: int, *, trend: bool) -> Array:
        """Return the error in the root of each later week's count, as it was forecast one to four weeks before."""
        if self._is_steady(days):
            return np.zeros(0)
        real, expected = self._periods(days, 7)
        predicted = _predicted(expected, *(_lines if trend else _medians)(real, expected))
        return np.abs(np.sqrt(real + 0.375) - np.sqrt(predicted + 0.375))[:, 2 * _WEEKS_AHEAD :].mean(axis=0)

    def _is_steady(self, days: int) -> bool:
        """Apply Pearson's test to weeks, and to months, in which a small lasting change shows sooner."""
        for real, expected in (self._periods(days, length) for length in (7, 28) if days >= FEWEST_DAYS):
            expected = expected * real.sum() / expected.sum() + 1e-9
            if len(real) > 1 and chdtrc(len(real) - 1, np.sum((real - expected) ** 2 / expected)) < FALSE_ALARMS / 2:
                return False
        return True

    def _periods(self, days: int, length: int) -> list[Array]:
        """Return the real and the expected arrivals of the periods that end with a day."""
        edges = np.arange(days, -1, -length)[: _MOST_WEEKS + 1][::-1]
        return [np.diff(total[edges]) + 1e-6 for total in self._totals]

    @cached_property
    def _totals(self) -> list[Array]:
        return [np.append(0, np.cumsum(counts)) for counts in (self.daily.counts, self.daily.expected(self.profile))]


def _medians(real: Array, expected: Array) -> tuple[Array, Array]:
    """Return the level after each week, as a mean of exponentially weighted medians, and slopes of 0."""
    order, changed = np.argsort(real / expected), Counts(real[:, None], expected[:, None], np.ones(1)).last_change()
    age = np.arange(len(real))[:, None] - order
    # From its fourth week on, the weeks before a step are forgotten, which the slow medians would take months to do.
    age[changed + 2 :, order < changed] = -1
    below = np.cumsum((age >= 0) * (1 - _WEIGHTS[:, None, None]) ** np.abs(age) * expected[order], axis=2)
    return (real / expected)[order][np.argmax(below >= below[..., -1:] / 2, axis=2)].mean(axis=0), np.zeros(len(real))


def _lines(real: Array, expected: Array) -> tuple[Array, Array]:
    """Return the level and its slope after each week, by exponentially weighted least squares."""
    age = np.arange(len(real))[:, None] - np.arange(len(real))
    weights = (age >= 0) * 0.5 ** (np.abs(age) / _MEMORY) * expected
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * age).sum(axis=1)
    offset = centre[:, None] - age
    slopes = (weights * offset) @ (real / expected) / np.maximum((weights * offset**2).sum(axis=1), 1e-9)
    return weights @ (real / expected) + slopes * centre, slopes


def _predicted(expected: Array, levels: Array, slopes: Array) -> Array:
    """Return each week's count as it was forecast from each number of weeks before, or NaN."""
    predicted = np.full((_WEEKS_AHEAD, len(expected)), np.nan)
    for ahead, row in enumerate(predicted, start=1):
        row[ahead:] = np.maximum(levels + ahead * slopes, _LOWEST_LEVEL)[:-ahead] * expected[ahead:]
    return predicted
