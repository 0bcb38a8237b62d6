"""Probabilistic calendars: Algorithms 2 to 4 of the calendars paper.

The paper visits every candidate for every granule of every event. We count the demand for each
activity per hour once, and take from each candidate's total the hours in which it was busy.
"""

from typing import NamedTuple

import numpy as np

from bps_core.clock import HOUR
from bps_core.compiled import Array, compiled
from bps_core.discovery.durations import working_time
from bps_core.discovery.prepared import Prepared
from bps_core.model.availability import Calendar
from bps_core.model.model import Model


class _Hours(NamedTuple):
    """Hours count from the Monday before the log."""

    enable: Array
    start: Array
    end: Array
    able: Array  # by performer and activity
    busy_performer: Array  # each hour in which a performer had an event, once
    busy_hour: Array


def probabilistic_model(log: Prepared, beta: float) -> Model:
    absolute, relative = availability_probabilities(log, beta)
    seconds = working_time(np.maximum(absolute, relative), log.performer, log.wall_start, log.wall_end)
    return log.model(log.with_calendars(Calendar.from_grids(absolute, relative)), log.performer, seconds)


def availability_probabilities(log: Prepared, beta: float) -> tuple[Array, Array]:
    """The absolute and the relative probability, for each performer and hour of the week."""
    worked, required = _tally(*log.once(_hours), log.events.activity, log.performer, beta)
    absolute = worked / np.maximum(required, 1)
    relative = worked / np.maximum(worked.max(axis=0), 1e-12)
    return np.round(absolute, 6), np.round(relative, 6)


def _hours(log: Prepared) -> _Hours:
    monday = log.wall_enable.min() // HOUR // 168 * 168
    times = np.maximum.accumulate([log.wall_enable, log.wall_start, log.wall_end])  # clocks can go back
    enable, start, end = (times // HOUR - monday).astype(np.int64)
    able = np.zeros((len(log.performers), len(log.events.activities)), bool)
    able[log.performer, log.events.activity] = True
    return _Hours(enable, start, end, able, *_busy_hours(np.lexsort((start, log.performer)), log.performer, start, end))


@compiled
def _busy_hours(order: Array, performer: Array, start: Array, end: Array) -> tuple[Array, Array]:
    performers, hours = [0][:0], [0][:0]
    for event in order:
        continues = len(hours) > 0 and performers[-1] == performer[event]
        for hour in range(max(start[event], hours[-1] + 1) if continues else start[event], end[event] + 1):
            performers.append(performer[event])
            hours.append(hour)
    return np.array(performers), np.array(hours)


@compiled
def _tally(
    enable: Array,
    start: Array,
    end: Array,
    able: Array,
    busy_performer: Array,
    busy_hour: Array,
    activity: Array,
    performer: Array,
    beta: float,
) -> tuple[Array, Array]:
    """The paper's two matrices: how much each performer worked, and how often it was required."""
    worked, required = np.zeros((len(able), 168)), np.zeros((len(able), 168))
    demand = np.zeros((end.max() + 2, able.shape[1]))  # first its changes from hour to hour
    for event in range(len(activity)):
        for first, last in ((enable[event], start[event]), (start[event], end[event])):
            steps, _ = _trapezoid(last - first + 1, beta)
            for edge, change in ((first, 1), (first + steps, -1), (last + 1 - steps, 1), (last + 1, -1)):
                demand[edge, activity[event]] += change
        steps, fall = _trapezoid(end[event] - start[event] + 1, beta)
        for step in range(steps):
            for hour in (start[event] + step, end[event] - step):
                worked[performer[event], hour % 168] += 1 - step * fall
                required[performer[event], hour % 168] += 1
    weekly = np.zeros((168, able.shape[1]))
    for hour in range(len(demand) - 1):
        demand[hour + 1] += demand[hour]
        weekly[hour % 168] += demand[hour]
    for who, code in zip(*np.nonzero(able)):  # noqa: B905 (Numba's zip has no `strict`)
        required[who] += weekly[:, code]
    for busy in range(len(busy_hour)):
        for code in range(able.shape[1]):
            if able[busy_performer[busy], code]:
                required[busy_performer[busy], busy_hour[busy] % 168] -= demand[busy_hour[busy], code]
    return worked, required


@compiled
def _trapezoid(granules: int, beta: float) -> tuple[int, float]:
    """How many granules from each end have any weight, and by how much it falls with each.

    A lone granule is both ends, and so counts twice.
    """
    slope = granules // 2 * beta
    return (int(np.ceil(slope - 1e-9)), 1 / slope) if slope > 1 else (1, 1.0)
