"""Tests what the values in a list of cases prove about its columns of times, whatever their headers say."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, MINUTE
from bps_core.base.compiled import Array
from bps_core.logs.formats.vocabulary import names_an_event
from bps_core.logs.moment import last_before_strays, longest_lull

SELDOM = 0.05
FEWEST_CASES = 10  # that can prove anything

_LEAST_DEVIATIONS, _MOST_CHANCE = 2.5, 0.005
_LEAST_LEAD = 0.15  # in mean rank, as a share of all cases
_LEAST_MISSED = 5  # times that an export must have cut off, to show its moment
_LIKE_THE_OTHERS = 0.6  # of the share of the other rows that have a time


@dataclass(frozen=True, eq=False)
class CaseTimes:
    """Holds one column of a list as an instant for each case, with NaN where a case has none."""

    name: str
    header: str  # the one that says what happened, if a date is joined to a time of day
    times: Array
    is_date: Array  # the cell has no time of day

    @property
    def filled(self) -> Array:
        return ~np.isnan(self.times)

    @property
    def has_days_only(self) -> bool:
        return bool(self.is_date[self.filled].all())

    def before(self, other: "CaseTimes") -> Array:
        """Mark the cases in which this time is surely the earlier. A date alone stands for its whole day."""
        return self.times + (DAY - 1) * self.is_date < other.times

    def leads(self, other: "CaseTimes") -> bool:
        return bool(self.before(other).sum() > other.before(self).sum())

    def excludes(self, other: "CaseTimes") -> bool:
        """Tell whether a case has one time or the other, as with `Issued` and `Denied`."""
        return bool((self.filled & other.filled).sum() <= SELDOM * min(self.filled.sum(), other.filled.sum()))

    def is_filled_on(self, rows: Array) -> bool:
        """Tell whether some rows have a time about as often as the others do."""
        return share(self.filled, rows) > _LIKE_THE_OTHERS * share(self.filled, ~rows)


def share(marks: Array, among: Array) -> float:
    """Return the share of some rows that are marked, or 0 if there are none."""
    return float((marks & among).sum() / max(among.sum(), 1))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Holds a list's times from each case's opening on, and marks the cases that the user or a status calls open."""

    opening: CaseTimes
    later: list[CaseTimes]
    said_open: Array

    @cached_property
    def arrival(self) -> Array:
        """Return each case's opening or, failing that, its first time."""
        first = np.fmin.reduce([column.times for column in [self.opening, *self.later]])
        return np.where(self.opening.filled, self.opening.times, first)

    @cached_property
    def last_arrival(self) -> float:
        return last_before_strays(self.arrival)

    @cached_property
    def limit(self) -> float:
        """Return the latest time that can have happened, or infinity if the list does not show when it was exported.

        It shows that if a column stops short: going by its lags, several cases would have had later times in it.
        """
        stops = []
        for column in self.later:
            stop = max(self.last_arrival, last_before_strays(np.append(column.times, self.arrival)))
            lags = np.sort((column.times - self.arrival)[column.times <= stop])
            ages = (stop + DAY * column.has_days_only - self.arrival)[self.arrival <= stop]
            if np.sum(len(lags) - np.searchsorted(lags, ages, "right")) >= _LEAST_MISSED * len(ages):
                stops.append(stop)
        return max(stops, default=np.inf) + DAY + longest_lull(self.arrival)

    def lacking(self, column: CaseTimes) -> Array:
        """Mark the cases with neither this time nor one that excludes it."""
        return ~np.any([column.filled, *(other.filled for other in self.later if other.excludes(column))], axis=0)

    def outlasts(self, column: CaseTimes, closing: CaseTimes) -> bool:
        """Tell whether a column is filled on the rows that lack a closing time."""
        return column.is_filled_on(self.lacking(closing))

    def is_filled_while_open(self, column: CaseTimes) -> bool:
        return column.is_filled_on(self.said_open)

    def shows_open_cases(self, column: CaseTimes) -> bool:
        """Tell whether the cases that lack a time are the open ones, as with a closing time."""
        lacking = self.lacking(column)
        are_open = are_newest(lacking, self.arrival) or share(self.said_open, lacking) >= 0.5
        return are_open and not self.is_filled_while_open(column)

    def has_fixed_lag(self, column: CaseTimes) -> bool:
        """Tell whether a column lies a round span after the opening: some half hours or, with dates, the same days."""
        both = column.filled & self.opening.filled
        opened, lag = self.opening.times[both], (column.times - self.opening.times)[both]
        if len(lag) < FEWEST_CASES:
            return False
        if column.has_days_only or self.opening.has_days_only:
            days = pd.Series(np.ceil(lag / DAY))
            return bool(((days == days.mode()[0]) & (days > 1)).mean() > 0.9)
        minutes = np.round(lag / MINUTE)
        return len(np.unique(opened // MINUTE % 30)) > 3 and bool(((minutes > 0) & (minutes % 30 == 0)).mean() > 0.7)

    def runs_ahead(self, column: CaseTimes) -> bool:
        """Tell whether a column runs past the export's moment in more cases than typing errors explain.

        Open cases may have a plan where the others have a fact, so they do not count.
        """
        limit = self.limit
        if self.is_filled_while_open(column) and not names_an_event(column.header):
            limit = min(limit, self.last_arrival + DAY + longest_lull(self.arrival))
        times = column.times[~self.said_open]
        return bool(np.sum((limit < times) & (times <= last_before_strays(times))) >= max(3, 0.02 * len(times)))


def are_newest(rows: Array, arrival: Array) -> bool:
    """Tell whether some cases arrived later than chance explains, as open ones do.

    Many cases show it by their mean rank, as in the Mann-Whitney test, and a few by the rank of their oldest.
    """
    if rows.all() or not rows.any():
        return False
    rank, count = pd.Series(arrival).rank(pct=True).to_numpy(), rows.sum()
    lead, error = rank[rows].mean() - rank[~rows].mean(), np.sqrt((1 / count + 1 / (len(rows) - count)) / 12)
    chance = (1 + 1 / len(rows) - rank[rows].min()) ** count
    return bool(lead > _LEAST_LEAD and (lead > _LEAST_DEVIATIONS * error or chance < _MOST_CHANCE))
