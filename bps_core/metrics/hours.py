"""Measures the distances between histograms of whole hours: RED, CTD, R-CTD, AED, CED and CAR."""

import math
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, WEEK, to_wall
from bps_core.base.compiled import Array, kernel
from bps_core.base.memory import in_parts
from bps_core.logs.events import Events

_WORST_DAY = 23.0  # the distance for a weekday on which only one of the logs has events


def wasserstein(first: Array, second: Array) -> float:
    """Return the 1-Wasserstein distance between two histograms whose bins count from the same hour."""
    difference = np.zeros(max(len(first), len(second)))
    difference[: len(first)] += first / first.sum()
    difference[: len(second)] -= second / second.sum()
    return float(np.abs(np.cumsum(difference)).sum())


def relative_hours(events: Events) -> Array:
    """Return the histogram that RED compares: every start and end, in hours since its case's first start."""
    columns = events.case, events.start, events.end, events.arrival
    counts = np.zeros(int(_oldest_age(*columns) / HOUR) + 1, np.int64)
    _count_ages(*columns, counts)
    return counts


def cycle_times(events: Events) -> Array:
    seconds = events.finish - events.arrival
    return np.maximum(seconds, 0, out=seconds)


def cycle_time_distance(real: Array, simulated: Array) -> float:
    return _distance_from(min(real.min(), simulated.min()), real, simulated)


def remaining_time_distance(real: Array, simulated: Array) -> float:
    """Return R-CTD, given each case's seconds to go. A case that one side lacks has none to go there."""
    cases = max(len(real), len(simulated), 1)
    return _distance_from(0, *(np.pad(np.maximum(side, 0), (0, cases - len(side))) for side in (real, simulated)))


def timestamps(events: Events) -> list[Array]:
    """Return the starts and the known ends in parts, so that a large log is not copied."""
    parts = (times[part] for times in (events.start, events.end) for part in in_parts(len(events)))
    known = (times[~np.isnan(times)] if np.isnan(times).any() else times for times in parts)
    return [times for times in known if len(times)]


class Timeline(NamedTuple):
    """Holds an amount for each hour from `origin` on."""

    origin: float
    amounts: Array

    def since(self, origin: float) -> Array:
        """Return the amounts from an earlier origin on, with zeros for the hours in between."""
        return np.concatenate([np.zeros(round((self.origin - origin) / HOUR)), self.amounts])


def timeline(stamps: list[Array]) -> Timeline:
    origin = float(min(part.min() for part in stamps) // HOUR * HOUR)
    return Timeline(origin, _hours_since(origin, *stamps))


def absolute_distance(real: Timeline, simulated: Timeline) -> float:
    """Return AED for the hours of all timestamps, and CAR for those of the arrivals."""
    origin = min(real.origin, simulated.origin)
    return wasserstein(real.since(origin), simulated.since(origin))


def hours_of_the_week(stamps: list[Array], timezone: str) -> Array:
    """Return a histogram of hours for each weekday."""
    return np.sum([_by_weekday(to_wall(times, timezone)) for times in stamps], axis=0)


def distance_by_weekday(*weeks: Array) -> float:
    """Return the mean distance between the rows of two tables that have a histogram of hours for each weekday."""
    days = [
        wasserstein(first, second) if first.any() and second.any() else _WORST_DAY * (first.any() or second.any())
        for first, second in zip(*weeks, strict=True)
    ]
    return float(np.mean(days))


def _distance_from(origin: float, real: Array, simulated: Array) -> float:
    return wasserstein(*(_hours_since(float(origin), np.asarray(side, float)) for side in (real, simulated)))


def _by_weekday(wall: Array) -> Array:
    counts = _hours_since(wall.min() // WEEK * WEEK, wall)
    return np.pad(counts, (0, -len(counts) % 168)).reshape(-1, 7, 24).sum(axis=0)


def _hours_since(origin: float, *parts: Array) -> Array:
    """Return a histogram, without the large temporary arrays that NumPy would need."""
    if not np.isfinite(last := np.max([part.max() for part in parts])) or any(part.min() < origin for part in parts):
        raise ValueError("A time is unknown, or lies before the origin.")
    counts = np.zeros(int((last - origin) / HOUR) + 1, np.int64)
    for seconds in parts:
        _count_hours(origin, seconds, counts)
    return counts


@kernel
def _count_hours(origin: float, seconds: Array, counts: Array) -> None:
    for event in range(len(seconds)):
        counts[int((seconds[event] - origin) / HOUR)] += 1


@kernel
def _oldest_age(case: Array, start: Array, end: Array, arrival: Array) -> float:
    oldest = 0.0
    for event in range(len(case)):
        age = (start[event] if math.isnan(end[event]) else end[event]) - arrival[case[event]]
        oldest = age if age > oldest else oldest
    return oldest


@kernel
def _count_ages(case: Array, start: Array, end: Array, arrival: Array, counts: Array) -> None:
    for event in range(len(case)):
        counts[int((start[event] - arrival[case[event]]) / HOUR)] += 1
        if not math.isnan(end[event]):
            counts[int((end[event] - arrival[case[event]]) / HOUR)] += 1
