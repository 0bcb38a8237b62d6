"""Define how many cases a model expects, and when."""

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, NamedTuple, Self

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK, from_wall, to_wall, wall_dates, wall_day
from bps_core.base.compiled import Array
from bps_core.model.codec import Amount, Instant, Positive, one_for_each

MONTH_DAYS, YEAR_DAYS = 31, 366
_WALKING_WEEKS = 13  # a random walk that went on for years would reach levels that no process has

Trend = tuple[tuple[Instant, Positive], ...]
Hourly = Annotated[tuple[Amount, ...], one_for_each(168, "hour of the week")]


class Volume(NamedTuple):
    """States how many cases arrive between two instants."""

    start: float
    end: float
    cases: int


@dataclass(frozen=True)
class ArrivalProfile:
    """Cases arrive as a Poisson process, at the rate for the hour of the week times the trend and the date's factors.

    The trend is linear between its (instant, factor) points, and constant outside them.
    """

    per_hour: Hourly
    trend: Trend = ()
    monthly: Annotated[tuple[Amount, ...], one_for_each(MONTH_DAYS, "day of the month")] = ()  # see `day_of_month`
    yearly: Annotated[tuple[Amount, ...], one_for_each(YEAR_DAYS, "day of the year")] = ()
    holidays: tuple[date, ...] = ()
    on_holidays: Amount = 1.0  # the factor on a holiday's rate
    swing: tuple[Amount, Amount] = (0.0, 0.0)  # the relative error of next week's rate, and what each later week adds

    def factors(self, days: Array) -> Array:
        """Return the factor of each day of wall time."""
        factors = np.ones(len(days))
        if self.monthly:
            factors *= np.array(self.monthly)[day_of_month(days)]
        if self.yearly:
            factors *= np.array(self.yearly)[day_of_year(days)]
        if self.holidays:
            factors[np.isin(days, list(map(wall_day, self.holidays)))] *= self.on_holidays
        return factors

    def level(self, instants: Array) -> Array:
        return np.interp(instants, *np.transpose(self.trend)) if self.trend else np.ones(len(instants))

    def expected(self, instants: Array, timezone: str) -> Array:
        """Return the expected number of cases from the first of some rising instants to each of them."""
        first, last = to_wall(instants[[0, -1]], timezone) // DAY
        midnights = from_wall(np.arange(first + 1, last + 1) * DAY, timezone)
        grid = np.union1d(instants, midnights)
        wall = to_wall(grid, timezone)
        weeks, hours = np.divmod(wall / HOUR, 168)
        steady = weeks * sum(self.per_hour) + np.interp(hours, np.arange(169), np.cumsum([0, *self.per_hour]))
        factors = self.level((grid[1:] + grid[:-1]) / 2) * self.factors((wall[:-1] // DAY).astype(int))
        return np.interp(instants, grid, np.append(0, np.cumsum(np.maximum(np.diff(steady), 0) * factors)))

    def drawn(self, since: float, weeks: int, random: np.random.Generator) -> Self:
        """Draw one path that demand may take: a random walk of the level, plus independent noise in each week."""
        if not any(self.swing):
            return self
        first, further = (math.log1p(error**2) for error in self.swing)  # as variances of the logarithm
        steps, noise = random.standard_normal((weeks, 2)).T
        variances = np.append(first / 2, further * (np.arange(1, weeks) < _WALKING_WEEKS))
        logs = np.cumsum(steps * np.sqrt(variances)) + noise * math.sqrt(first / 2)
        edges = since + WEEK * np.arange(weeks + 1)
        knots = np.column_stack([edges[:-1] + 1, edges[1:]]).ravel()
        path = zip(knots.tolist(), (self.level(knots) * np.exp(np.repeat(logs, 2))).tolist(), strict=True)
        after = edges[-1] + 1
        rest = [(after, float(self.level(np.array([after]))[0])), *(knot for knot in self.trend if knot[0] > after)]
        return replace(self, trend=(*path, *rest))


def day_of_month(days: Array) -> Array:
    """Return each day's place in its month, from 0. The last five count back from the end, so the last is 30."""
    dates = wall_dates(days)
    month = dates.astype("datetime64[M]")
    passed, left = (dates - month).astype(int), (month + np.timedelta64(1, "M") - dates).astype(int)
    return np.where(left <= 5, MONTH_DAYS - left, np.minimum(passed, MONTH_DAYS - 6))


def day_of_year(days: Array) -> Array:
    dates = wall_dates(days)
    return (dates - dates.astype("datetime64[Y]")).astype(int)
