"""Opening hours. Time is hours since a Monday's midnight, and duty time is the part of it on duty."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable

Day = tuple[tuple[float, float], ...]  # the spans of a working day

_DAYS_AT_ONCE = 200


class Duty:
    """One person's spans on duty, laid out as far as they are asked about."""

    def __init__(self, day: Day, weekdays: int, is_off: Callable[[], bool] = lambda: False) -> None:
        self._day, self._weekdays, self._is_off = day, weekdays, is_off
        self._days = 0
        self._begins: list[float] = []
        self._ends: list[float] = []
        self._before = [0.0]  # the duty time before each span
        self._extend()

    def next_open(self, time: float) -> float:
        begin = self._begins[self._span_after(time)]
        return begin if begin > time else time

    def passed(self, time: float) -> float:
        """The duty time up to a time."""
        span = self._span_after(time)
        return self._before[span] + max(time - self._begins[span], 0.0)

    def when(self, duty: float) -> float:
        """The first time by which so much duty time has passed."""
        while duty > self._before[-1]:
            self._extend()
        span = max(bisect_left(self._before, duty) - 1, 0)
        return self._begins[span] + duty - self._before[span]

    def after(self, time: float, duty: float) -> float:
        return max(self.when(self.passed(time) + duty), time)

    def _span_after(self, time: float) -> int:
        while time >= self._ends[-1]:
            self._extend()
        return bisect_right(self._ends, time)

    def _extend(self) -> None:
        for day in range(self._days, self._days + _DAYS_AT_ONCE):
            if day % 7 < self._weekdays and not self._is_off():
                for begin, end in self._day:
                    self._begins.append(24 * day + begin)
                    self._ends.append(24 * day + end)
                    self._before.append(self._before[-1] + end - begin)
        self._days += _DAYS_AT_ONCE
