"""Completes the calendars of a log that covers less than a week."""

from typing import TypeVar

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.model.availability import Availability, Calendar

Hours = TypeVar("Hours", bound=Availability)


def with_unseen_days(calendar: Hours, begin: float, end: float) -> Hours | Calendar:
    """Give the weekdays outside two wall times the hours of the fullest day between them.

    A weekend that the log does not reach stays closed, unless the calendar has hours on its other day.
    """
    seen = np.isin(np.arange(7), np.arange(begin // DAY, min(end, begin + WEEK) // DAY + 1) % 7)
    if seen.all() or not isinstance(calendar, Calendar) or calendar.cycle != WEEK:
        return calendar
    hours = np.diff(calendar.open_seconds(np.arange(169) * HOUR)).reshape(7, 24) / HOUR
    filled = ~seen & ~hours.any(axis=1) & ((np.arange(7) < 5) | hours[5:].any())
    if not filled.any():
        return calendar
    hours[filled] = hours[np.argmax(hours.sum(axis=1) * seen)]
    return Calendar.from_grids(np.round(hours, 6).reshape(1, 168))[0]
