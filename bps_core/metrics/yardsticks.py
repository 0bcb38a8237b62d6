"""What a user knows without a simulator, and how near to the test cases any method can come."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, HOUR, WEEK, from_wall, to_wall
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.logs.edges import NO_WHOLE_CASE
from bps_core.logs.events import Events
from bps_core.logs.split import split_cases
from bps_core.metrics.hours import hours_of_the_week, timestamps

_RECENT_SHARE, _FEWEST_RECENT = 0.25, 20
_ALIKE_SHARE, _FEWEST_ALIKE = 0.02, 3  # of the recent cases, on each side of a time of the week
_AGE_CLASSES = 100  # open cases of nearly one age share a search for longer ones


def history(train: Events) -> Events:
    """Return the finished training cases."""
    if train.is_open.all():
        raise InputError(NO_WHOLE_CASE)
    return train.of_cases(~train.is_open)


def recent(train: Events) -> Events:
    """Return the later half of the finished training cases."""
    finished = history(train)
    return split_cases(finished, 0.5)[1] if finished.cases > 1 else finished


def resampled(test: Events, seed: int) -> Events:
    """Return a bootstrap sample of the cases. Two of them differ as two samples of the process would."""
    return _copies(test, np.sort(np.random.default_rng(seed).integers(test.cases, size=test.cases)))


class Replay:
    """Moves recent training cases onto new arrivals, at a like time of the week.

    A drawn case that is still open is swapped for a recent one that lasted longer than its age, until a finished one
    comes up. That is the Kaplan-Meier estimate: finished cases alone would be too quick.
    """

    def __init__(self, train: Events) -> None:
        self._log = log = replace(train.ordered(), attributes={})
        self._is_open = log.is_open
        if self._is_open.all():
            raise InputError(NO_WHOLE_CASE)
        self._age = np.where(self._is_open, np.nanmax(np.fmax(log.start, log.end)), log.finish) - log.arrival
        self._wall = to_wall(log.arrival, log.timezone)
        self._time_of_week = self._wall % WEEK
        self._by_week = np.argsort(self._time_of_week, kind="stable")
        self._hours = np.flatnonzero(hours_of_the_week(timestamps(log), log.timezone))

    def run(self, arrivals: Array, seed: int) -> Events:
        random, log = np.random.default_rng(seed), self._log
        wall = to_wall(arrivals, log.timezone)
        drawn = self._draw(np.ones(log.cases, bool), wall, random)
        longest = np.argmax(np.where(self._is_open, -1, self._age))
        ages = np.sort(self._age[self._is_open])
        # A swap leads to an older case, so one pass from the youngest to the oldest leaves none open.
        for age in np.unique(ages[::-1][:: max(len(ages) // _AGE_CLASSES, 1)]):
            if len(places := np.flatnonzero(self._is_open[drawn] & (self._age[drawn] <= age))):
                longer = self._age > age
                drawn[places] = self._draw(longer, wall[places], random) if longer.any() else longest
        cases = _copies(log, drawn)
        # Time passes only in the hours of the week in which anything happens, so no event moves into a closed one.
        clock = _OpenHours(np.union1d(self._hours, wall // HOUR % 168))
        shift = (clock.passed(wall) - clock.passed(self._wall[drawn]))[cases.case]
        start, end = (
            clock.wall(clock.passed(to_wall(each, log.timezone)) + shift) for each in (cases.start, cases.end)
        )
        start, end = from_wall(start, log.timezone), from_wall(end, log.timezone)
        return replace(cases, enable=np.full(len(cases), np.nan), start=start, end=np.maximum(start, end))

    def arrivals(self, start: float, count: int) -> Array:
        """Repeat, from `start` on, the arrivals of the fewest latest weeks that hold `count` cases."""
        begin, wall = float(to_wall(np.array([start]), self._log.timezone)[0]), self._wall
        end = min(begin, (wall[-1] // DAY + 1) * DAY) if begin > wall[-1] else wall[-1] + 1
        unit = WEEK if end - wall[0] >= WEEK else DAY
        wanted = math.ceil((end - wall[-min(max(count, _FEWEST_RECENT), len(wall))]) / unit)
        span = unit * max(min(wanted, (end - wall[0]) // unit), 1)
        latest = wall[wall >= min(end - span, wall[-1])]
        laps, place = np.divmod(np.arange(count), len(latest))
        return from_wall(begin + np.sort((latest - begin) % span)[place] + laps * span, self._log.timezone)

    def _draw(self, among: Array, wall: Array, random: np.random.Generator) -> Array:
        """Draw, for each wall time, one of the latest marked cases that arrived at about that time of the week."""
        first_recent = np.flatnonzero(among)[-max(round(_RECENT_SHARE * among.sum()), _FEWEST_RECENT) :][0]
        cases = self._by_week[among[self._by_week] & (self._by_week >= first_recent)]
        times = self._time_of_week[cases]
        first, stop = (np.searchsorted(times, wall % WEEK, side) for side in ("left", "right"))
        reach = np.maximum(max(round(_ALIKE_SHARE * len(cases)), _FEWEST_ALIKE) - (stop - first) // 2, 0)
        return cases[random.integers(first - reach, stop + reach) % len(cases)]


class _OpenHours:
    """A clock that runs only in some hours of the week, which are given in order."""

    def __init__(self, hours: Array) -> None:
        self._hours = hours

    def passed(self, wall: Array) -> Array:
        weeks, within = np.divmod(wall, WEEK)
        return (weeks * len(self._hours) + np.searchsorted(self._hours, within // HOUR)) * HOUR + within % HOUR

    def wall(self, passed: Array) -> Array:
        weeks, hour = np.divmod(passed // HOUR, len(self._hours))
        return weeks * WEEK + self._hours[hour.astype(int)] * HOUR + passed % HOUR


def _copies(log: Events, cases: Array) -> Events:
    """Return a log with a case of its own for each of the given cases of an ordered log."""
    lengths = np.diff(log.bounds)[cases]
    case = np.repeat(np.arange(len(cases), dtype=np.int32), lengths)
    rows = np.arange(len(case)) + (log.bounds[cases] - np.cumsum(lengths) + lengths)[case]
    return replace(log.take(rows), case=case, case_ids=pd.RangeIndex(len(cases)))
