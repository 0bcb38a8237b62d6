"""Predicts new cases without a simulator, as a yardstick for the models."""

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

USUAL_WINDOW, _FEWEST_RECENT = 0.25, 20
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


class Replay:
    """Moves recent training cases onto new arrivals.

    A drawn case that is still open is swapped for a recent one that lasted longer than its age, until a finished one
    comes up. That is the Kaplan-Meier estimate: finished cases alone would be too quick.
    """

    def __init__(self, train: Events, window: float = USUAL_WINDOW) -> None:
        """Prepare the training cases. `window` is the share of them, the latest, that count as recent."""
        self._log = log = replace(train, attributes={}).ordered()
        self._window, self._is_open = window, log.is_open
        if self._is_open.all():
            raise InputError(NO_WHOLE_CASE)
        self._age = np.where(self._is_open, np.nanmax(np.fmax(log.start, log.end)), log.finish) - log.arrival
        self._wall = to_wall(log.arrival, log.timezone)
        self._hours = np.flatnonzero(hours_of_the_week(timestamps(log), log.timezone))

    def run(self, arrivals: Array, seed: int) -> Events:
        random, log = np.random.default_rng(seed), self._log
        wall = to_wall(arrivals, log.timezone)
        drawn = self._finished_cases(len(arrivals), random)
        drawn = drawn[_matched(self._wall[drawn], wall)]
        cases = copies(log, drawn)
        # Time passes only in the hours of the week in which anything happens, so no event moves into a closed one.
        clock = _OpenHours(np.union1d(self._hours, wall // HOUR % 168))
        shift = (clock.passed(wall) - clock.passed(self._wall[drawn]))[cases.case]
        start, end = (
            clock.wall(clock.passed(to_wall(times, log.timezone)) + shift) for times in (cases.start, cases.end)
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

    def _finished_cases(self, count: int, random: np.random.Generator) -> Array:
        drawn = self._draw(np.ones(self._log.cases, bool), count, random)
        longest = np.argmax(np.where(self._is_open, -1, self._age))
        ages = np.sort(self._age[self._is_open])
        # A swap leads to an older case, so one pass from the youngest to the oldest leaves none open.
        for age in np.unique(ages[::-1][:: max(len(ages) // _AGE_CLASSES, 1)]):
            if len(places := np.flatnonzero(self._is_open[drawn] & (self._age[drawn] <= age))):
                longer = self._age > age
                drawn[places] = self._draw(longer, len(places), random) if longer.any() else longest
        return drawn

    def _draw(self, among: Array, count: int, random: np.random.Generator) -> Array:
        """Draw from the latest of the marked cases. None repeats before all have been drawn, which lessens noise."""
        latest = np.flatnonzero(among)[-max(round(self._window * among.sum()), _FEWEST_RECENT) :]
        return np.resize(random.permutation(latest), count)


def _matched(drawn: Array, arrivals: Array) -> Array:
    """Return, for each arrival, which drawn case it gets. Both are wall times, and every case goes to one arrival.

    The cases are dealt to the weekdays in their order in the week, and within a weekday by their time of day.
    """
    weekday = np.empty(len(drawn))
    weekday[np.argsort(drawn % WEEK, kind="stable")] = np.sort(arrivals % WEEK // DAY)
    partner = np.empty(len(drawn), np.int64)
    partner[np.argsort(arrivals % WEEK, kind="stable")] = np.lexsort((drawn % DAY, weekday))
    return partner


class _OpenHours:
    """Measures time by a clock that runs only in some hours of the week, which are given in order."""

    def __init__(self, hours: Array) -> None:
        self._hours = hours

    def passed(self, wall: Array) -> Array:
        weeks, within = np.divmod(wall, WEEK)
        return (weeks * len(self._hours) + np.searchsorted(self._hours, within // HOUR)) * HOUR + within % HOUR

    def wall(self, passed: Array) -> Array:
        weeks, hour = np.divmod(passed // HOUR, len(self._hours))
        return weeks * WEEK + self._hours[hour.astype(int)] * HOUR + passed % HOUR


def copies(log: Events, cases: Array) -> Events:
    """Return a log with a copy of each given case of an ordered log. A case that is given twice becomes two."""
    lengths = np.diff(log.bounds)[cases]
    case = np.repeat(np.arange(len(cases), dtype=np.int32), lengths)
    rows = np.arange(len(case)) + (log.bounds[cases] - np.cumsum(lengths) + lengths)[case]
    return replace(log.take(rows), case=case, case_ids=pd.RangeIndex(len(cases)))
