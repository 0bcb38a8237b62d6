"""Exponential smoothing of the level of demand, and its errors at every earlier day."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bps_core.base.clock import DAY, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.evidence.daily import DailyArrivals
from bps_core.model.demand import ArrivalProfile, Trend

WEEKS_AHEAD = 4  # over which a form is judged
FEWEST_DAYS = 28  # to tell a level that moves from one that does not

_HALF_LIVES, _HALF_LIVES_OF_A_TREND = (64, 28, 12, 5, 2), (56, 28, 14)  # days, each about twice the next
_SIGNIFICANCE = 0.01
_MEMORY = 26  # weeks after which an error counts half
_MEMORY_OF_SWINGS = 42  # days, likewise
_LAST_WEEKS_SHARE, _FADED = 0.3, 3 * WEEK  # of the last week's departure from the level, and when that is gone
_REACH = 0.25  # a trend goes on for this share of the time over which it was seen, and then levels off
_HELD, _SETTLED = 8 * WEEK, 26 * WEEK  # the present level holds for so long, and by then has become the usual one
_USUAL_SHARE = 0.125  # of the log: the half-life of the usual level
_LOWEST_LEVEL = 0.02  # of the mean rate, so that cases never stop coming


class Form(NamedTuple):
    """Simple exponential smoothing, or Holt's linear trend. Without a half-life, the mean of all days."""

    half_life: int = 0  # days
    trend: bool = False


@dataclass(frozen=True, eq=False)
class Smoothing:
    """Whatever is said of the first so many days rests on those days alone."""

    daily: DailyArrivals
    profile: ArrivalProfile  # whose week, seasons and holidays are taken out first

    def best_form(self, days: int, *, trend: bool = False) -> Form:
        """Return the form with the least recent errors. The level is steady if Poisson noise explains the weeks."""
        lives = _HALF_LIVES_OF_A_TREND if trend else _HALF_LIVES
        forms = [Form(each, trend) for each in lives if days >= FEWEST_DAYS + each * (1 + 2 * trend)]
        if not forms or self._is_steady(days):
            return Form()
        forms = forms if trend else [Form(), *forms]
        losses = np.array([self.losses(each, 0, days) for each in forms])
        return forms[np.argmin(losses @ 0.5 ** (np.arange(losses.shape[1])[::-1] / _MEMORY))]

    def losses(self, form: Form, first: int, stop: int) -> list[float]:
        """Return, for each week between two days, the error in the root of its count as it was forecast before."""
        real, predicted = self._weeks(form)
        misses = np.abs(np.sqrt(real + 0.375) - np.sqrt(predicted + 0.375))  # Anscombe's transform
        ends = np.arange(stop, max(first, 20), -7)
        return np.nanmean(misses[:, ends[::-1, None] - np.arange(1, 8)], axis=(0, 2)).tolist()

    def profile_after(self, form: Form, days: int) -> ArrivalProfile:
        """Return the profile with the level that so many days show, and with the errors of that form until then."""
        return replace(self.profile, trend=self._path(form, days), swing=self._swing(form, days))

    def _is_steady(self, days: int) -> bool:
        """By Pearson's test on weeks, and on months, in which a small lasting change shows sooner."""
        for length in (7, 28):
            real, expected = (np.diff(each[np.arange(days, -1, -length)[::-1]]) for each in self._totals)
            expected = expected * real.sum() / (expected.sum() + 1e-9) + 1e-9
            if len(real) > 1 and chdtrc(len(real) - 1, np.sum((real - expected) ** 2 / expected)) < _SIGNIFICANCE:
                return False
        return True

    def _path(self, form: Form, days: int) -> Trend:
        now, (levels, slopes) = float(self.daily.edges[days]), self._states(form)
        if not form.half_life:
            return () if abs(levels[days - 1] - 1) < 1e-3 else ((round(now), round(float(levels[days - 1]), 4)),)
        level, slope = levels[days - 1], slopes[days - 1]
        if form.trend:
            future = [(now + _REACH * days * DAY, level + slope * _REACH * days)]
        else:
            weights = 0.5 ** (np.arange(days)[::-1] / max(_USUAL_SHARE * days, form.half_life))
            usual = weights @ self.daily.counts[:days] / (weights @ self._expected[:days] + 1e-9)
            future = [(now + _FADED, level), (now + _HELD, level), (now + _SETTLED, usual)]
            level += _LAST_WEEKS_SHARE * (self._states(Form(_HALF_LIVES[-1]))[0][days - 1] - level)
        # The past is the mean of each period, of at least a week and at most a hundredth of the log.
        edges = np.arange(days, -1, -7 * math.ceil(max(form.half_life / 7, days / 700)))[::-1]
        real, expected = (np.diff(each[edges]) for each in self._totals)
        past = zip(np.convolve(self.daily.edges[edges], [0.5, 0.5], "valid"), real / np.maximum(expected, 1e-9))  # noqa: B905
        return tuple(
            (round(at), round(max(float(each), _LOWEST_LEVEL), 4)) for at, each in (*past, (now, level), *future)
        )

    def _swing(self, form: Form, days: int) -> tuple[float, float]:
        """What Poisson noise leaves unexplained of the recent errors."""
        real, predicted = (each[..., :days] for each in self._weeks(form))
        weights = 0.5 ** (np.arange(days)[::-1] / _MEMORY_OF_SWINGS)
        with np.errstate(invalid="ignore"):
            excess = np.nansum(weights * ((real - predicted) ** 2 - predicted), 1) / np.nansum(
                weights * predicted**2, 1
            )
        first, last = np.clip(np.nan_to_num(excess[[0, -1]]), 0, 1)
        return round(math.sqrt(first), 3), round(math.sqrt(max(last - first, 0) / (WEEKS_AHEAD - 1)), 3)

    def _weeks(self, form: Form) -> tuple[Array, Array]:
        """Return the count of the week that ends with each day, and its forecast from each number of weeks before."""
        levels, slopes = self._states(form)
        real, expected = self._last_seven_days
        predicted = np.full((WEEKS_AHEAD, len(real)), np.nan)
        for week, row in enumerate(predicted):
            origins = np.arange(6, len(real) - 7 * (week + 1))
            level = np.maximum(levels[origins] + slopes[origins] * (7 * week + 4), _LOWEST_LEVEL)
            row[origins + 7 * (week + 1)] = level * expected[origins + 7 * (week + 1)]
        return real, predicted

    def _states(self, form: Form) -> tuple[Array, Array]:
        """Return the level and its slope at the end of each day."""
        if form not in self._known:
            self._known[form] = self._smoothed(form)
        return self._known[form]

    def _smoothed(self, form: Form) -> tuple[Array, Array]:
        real, expected = (each[1:] for each in self._totals)
        if not form.half_life:
            return real / np.maximum(expected, 1e-9), np.zeros(len(real))
        # The ratio of seven days, since one day alone may be closed. It lags by three days, which a trend makes up.
        counts, usual = self._last_seven_days
        rates = (counts + 0.1) / (usual + 0.1)
        begin, weight = min(2 * form.half_life, FEWEST_DAYS, len(real) - 1), 1 - 0.5 ** (1 / form.half_life)
        once = _smoothed_by(weight, np.append(real[begin] / max(expected[begin], 1e-9), rates))
        if not form.trend:
            return once[1:], np.zeros(len(real))
        lag = (once - _smoothed_by(weight, once))[1:]  # Brown's double smoothing, which is Holt's with one weight
        slopes = lag * weight / (1 - weight)
        return once[1:] + lag + 3 * slopes, slopes

    @cached_property
    def _known(self) -> dict[Form, tuple[Array, Array]]:
        return {}

    @cached_property
    def _expected(self) -> Array:
        return self.daily.expected(self.profile)

    @cached_property
    def _totals(self) -> list[Array]:
        return [np.append(0, np.cumsum(each)) for each in (self.daily.counts, self._expected)]

    @cached_property
    def _last_seven_days(self) -> list[Array]:
        return [each[1:] - each[np.maximum(np.arange(len(each) - 1) - 6, 0)] for each in self._totals]


def _smoothed_by(weight: float, series: Array) -> Array:
    return pd.Series(series).ewm(alpha=weight, adjust=False).mean().to_numpy()
