"""Learns probabilistic calendars, by Algorithms 2 to 4 of the calendars paper.

The paper visits every candidate for every granule of every event. We count the demand for each
activity per granule once, and take from each candidate's total the granules in which it was busy.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import WEEK
from bps_core.base.compiled import Array, inlined, kernel
from bps_core.discovery.estimators.estimator import Draft, setting
from bps_core.discovery.estimators.granules import GranuleCalendars
from bps_core.discovery.evidence.log import Evidence, remembered


class _Granules(NamedTuple):
    """Holds the events' times as granules, counted from the Monday before the log."""

    slots: int  # in a week
    enable: Array
    start: Array
    end: Array
    able: Array  # by performer and activity
    first_busy: Array  # where each performer's part of `busy` begins
    busy: Array  # the granules in which a performer had an event, in order


@dataclass(frozen=True)
class ProbabilisticCalendars(GranuleCalendars):
    """Sets each resource's two probabilities of being available in each granule of the week."""

    beta: float = setting(0.5, "How far into an event its weight reaches from both ends.", within=(0, 1), is_tuned=True)
    performer_test: bool = setting(False, "Read Algorithms 4 and 5 as the authors' code does.", is_tuned=True)

    def fit(self, draft: Draft) -> Draft:
        chances = availability_probabilities(draft.log, self.beta, self.performer_test, self.slots)
        return self.staffed(draft, draft.log.performers, draft.log.performer, chances, keeps_short=self.performer_test)


def availability_probabilities(
    log: Evidence, beta: float, performer_test: bool = False, slots: int = 168
) -> tuple[Array, Array]:
    """Return the absolute and the relative probability, for each performer and each of the week's `slots`.

    In the paper, an event requires each candidate that is not busy. With `performer_test` it requires
    them all unless its own performer is busy, which is how the published figures were made.
    """
    granules, activity = _granules_of(log, slots), log.events.activity
    worked, required = np.zeros((2, len(granules.able), granules.slots))
    _count_work(granules, log.performer, float(beta), worked, required)
    if performer_test:
        weekly = np.zeros((granules.able.shape[1], granules.slots))
        _count_idle_waits(granules, activity, log.performer, float(beta), weekly)
        required += granules.able @ weekly
    else:
        required += _demand_on_idle_candidates(granules, activity, float(beta))
    absolute = worked / np.maximum(required, 1)
    relative = worked / np.maximum(worked.max(axis=0), 1e-12)
    return np.round(absolute, 6), np.round(relative, 6)


@remembered
def _granules_of(log: Evidence, slots: int) -> _Granules:
    monday = log.wall_enable.min() // WEEK * slots
    times = np.maximum.accumulate([log.wall_enable, log.wall_start, log.wall_end])  # clocks can go back
    enable, start, end = (times // (WEEK / slots) - monday).astype(np.int64)
    able = np.zeros((len(log.performers), len(log.events.activities)), bool)
    able[log.performer, log.events.activity] = True
    return _Granules(slots, enable, start, end, able, *_busy_granules(log.performer, start, end))


def _busy_granules(performer: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """Return where each performer's busy granules begin in one list, and that list.

    The performers' granules are laid end to end on one line, where an event adds those beyond all earlier ends.
    """
    span = end.max() + 2
    order = np.argsort(performer * span + start)
    first, last = ((performer * span + edge)[order] for edge in (start, end))
    first[1:] = np.maximum(first[1:], np.maximum.accumulate(last)[:-1] + 1)
    counts = np.maximum(last - first + 1, 0)
    busy = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    return np.searchsorted(busy, span * np.arange(performer.max() + 2)), busy % span


def _demand_on_idle_candidates(granules: _Granules, activity: Array, beta: float) -> Array:
    changes = np.zeros((granules.end.max() + 2, granules.able.shape[1]))
    _mark_demand(granules, activity, beta, changes)
    demand, weekly = np.cumsum(changes, axis=0, out=changes), np.zeros((granules.slots, changes.shape[1]))
    for first in range(0, len(demand), granules.slots):
        weekly[: len(demand) - first] += demand[first : first + granules.slots]
    required = granules.able @ weekly.T
    _spare_the_busy(granules, demand, required)
    return required


@kernel
def _count_work(granules: _Granules, performer: Array, beta: float, worked: Array, required: Array) -> None:
    """Add up how much each performer worked, and how often its own events required it."""
    for event in range(len(performer)):
        first, last = granules.start[event], granules.end[event]
        steps, fall = _trapezoid(last - first + 1, beta)
        for step in range(steps):
            for granule in (first + step, last - step):
                worked[performer[event], granule % granules.slots] += 1 - step * fall
                required[performer[event], granule % granules.slots] += 1


@kernel
def _mark_demand(granules: _Granules, activity: Array, beta: float, changes: Array) -> None:
    """Note how the demand for each activity changes from granule to granule."""
    for event in range(len(activity)):
        for first, last in (
            (granules.enable[event], granules.start[event]),
            (granules.start[event], granules.end[event]),
        ):
            steps, _ = _trapezoid(last - first + 1, beta)
            for edge, change in ((first, 1), (first + steps, -1), (last + 1 - steps, 1), (last + 1, -1)):
                changes[edge, activity[event]] += change


@kernel
def _spare_the_busy(granules: _Granules, demand: Array, required: Array) -> None:
    for who in range(len(required)):
        for skill in range(demand.shape[1]):
            if granules.able[who, skill]:
                for busy in range(granules.first_busy[who], granules.first_busy[who + 1]):
                    required[who, granules.busy[busy] % granules.slots] -= demand[granules.busy[busy], skill]


@kernel
def _count_idle_waits(granules: _Granules, activity: Array, performer: Array, beta: float, weekly: Array) -> None:
    """Add up the demand on idle performers by activity. Only an event's wait counts, since its work keeps them busy."""
    for event in range(len(activity)):
        first, last, stop = granules.enable[event], granules.start[event], granules.first_busy[performer[event] + 1]
        steps, _ = _trapezoid(last - first + 1, beta)
        for begin in (first, last + 1 - steps):
            upcoming = _first_from(granules.busy, granules.first_busy[performer[event]], stop, begin)
            for granule in range(begin, begin + steps):
                if upcoming < stop and granules.busy[upcoming] == granule:
                    upcoming += 1
                else:
                    weekly[activity[event], granule % granules.slots] += 1


@inlined
def _first_from(busy: Array, low: int, high: int, granule: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if busy[middle] < granule else (low, middle)
    return low


@inlined
def _trapezoid(length: int, beta: float) -> tuple[int, float]:
    """Return how many granules from each end of an event have weight, and by how much it falls with each.

    A lone granule is both ends, and so counts twice.
    """
    slope = length // 2 * beta
    return (math.ceil(slope - 1e-9), 1 / slope) if slope > 1 else (1, 1.0)
