"""Learns seasonal indices of demand for the days of a month and of a year, by the ratio to a moving average."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import xlogy

from bps_core.base.compiled import Array
from bps_core.discovery.estimators.arrivals import with_profile
from bps_core.discovery.estimators.estimator import Draft, Estimator, setting
from bps_core.discovery.evidence.daily import DailyArrivals, daily_arrivals
from bps_core.model.demand import MONTH_DAYS, YEAR_DAYS, ArrivalProfile, day_of_month, day_of_year

_FEWEST_MONTHS = 4
_YEARLY_WIDTH, _MONTHLY_WIDTH = 4.0, 0.7  # days over which an index is smoothed; weekdays shift from year to year
_PRIOR_CYCLES, _PRIOR_CASES = 0.5, 2.0  # with an index of 1, since what happened once need not happen again
_WINDOW = 28  # days that give the level from which the next as many are predicted


@dataclass(frozen=True)
class Seasons(Estimator):
    """Sets the monthly and the yearly factors of the profile of the arrivals."""

    monthly_season: bool = setting(False, "Demand follows the day of the month.", is_part=True)
    yearly_season: bool = setting(False, "Demand follows the time of the year.", is_part=True)

    def fit(self, draft: Draft) -> Draft:
        if not (profile := draft.model.arrivals.profile) or self == Seasons():
            return draft
        daily = daily_arrivals(draft.log)
        return with_profile(draft, self._seasonal(profile, daily, len(daily.days)))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        days = len(daily_arrivals(draft.log).days) if draft.model.arrivals.profile else 0
        by_year, by_month = days > YEAR_DAYS + _WINDOW, days > _FEWEST_MONTHS * MONTH_DAYS
        choices = product(sorted({False, by_year}), sorted({False, by_month}))
        return [replace(self, monthly_season=monthly, yearly_season=yearly) for yearly, monthly in choices]

    def losses(self, draft: Draft) -> Array:
        """Return the root of each later week's Poisson deviance, at the level of the window before its own."""
        daily, profile = daily_arrivals(draft.log), draft.model.arrivals.profile
        assert profile is not None
        losses, stop = [], len(daily.days)
        for day in range(max(stop // 2, stop - 2 * YEAR_DAYS), stop, _WINDOW):
            expected = daily.expected(self._seasonal(profile, daily, day)) + 1e-9
            before, after = slice(day - _WINDOW, day), slice(day, min(day + _WINDOW, stop))
            level = (daily.counts[before].sum() + 0.5) / expected[before].sum()
            weeks = np.arange(0, after.stop - day, 7)
            real, predicted = (
                np.add.reduceat(daily_counts[after], weeks) for daily_counts in (daily.counts, level * expected)
            )
            deviance = 2 * (xlogy(real, real / predicted) - real + predicted)
            losses.append(np.sqrt(np.maximum(deviance, 0)))  # the root, so that no one burst decides
        return np.concatenate(losses)

    def _seasonal(self, profile: ArrivalProfile, daily: DailyArrivals, days: int) -> ArrivalProfile:
        """Add the seasons that the first so many days show to a profile."""
        for name, wanted, place, length, width in (
            ("yearly", self.yearly_season and days > YEAR_DAYS - _WINDOW, day_of_year, YEAR_DAYS, _YEARLY_WIDTH),
            ("monthly", self.monthly_season, day_of_month, MONTH_DAYS, _MONTHLY_WIDTH),
        ):
            if wanted:
                seen = daily.counts[:days], daily.expected(profile)[:days], place(daily.days[:days])
                profile = replace(profile, **{name: _indices(*seen, length, width)})  # type: ignore[arg-type]
        return profile


def _moving_average(counts: Array, expected: Array, length: int) -> Array:
    """Return the counts that the level over one whole cycle would bring, which has none of the season."""
    first = np.clip(np.arange(len(counts)) - length // 2, 0, max(len(counts) - length, 0))
    stop = np.minimum(first + length, len(counts))
    real, usual = (np.diff(np.append(0, np.cumsum(values))[[first, stop]], axis=0)[0] for values in (counts, expected))
    return expected * real / np.maximum(usual, 1e-9)


def _indices(counts: Array, expected: Array, place: Array, length: int, width: float) -> tuple[float, ...]:
    level = _moving_average(counts, expected, length)
    real, usual = (
        gaussian_filter1d(np.bincount(place, values, length), width, mode="wrap") for values in (counts, level)
    )
    prior = _PRIOR_CYCLES * level.mean() + _PRIOR_CASES / (2.5 * width)
    return tuple(np.round((real + prior) / (usual + prior), 3).tolist())
