"""Splits the time from an activity's enablement to its start into queueing, time off duty and the rest.

While its performer sat idle on duty, or preferred much younger work, an activity was evidently not
ready. So the wait up to the last such moment has some other cause, and what follows is queueing or
time off duty.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import read_calendars, rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.turnbull import imputed
from bps_core.model.availability import Calendar

NOTABLE_SHARE = 0.05  # of the cycle time; what explains less is lost in the noise of a run

_SLACK = 0.15  # of a wait: breaks and a calendar's rough edges, in a queue that never empties
_EXPLAINED = 0.25  # the share of an activity's waiting that may have other causes
_MOMENT = 1.0


class Waiting(NamedTuple):
    """Holds each event's seconds of each kind of waiting."""

    queueing: Array
    off_duty: Array
    other: Array


def outside_waits(log: Evidence, has_queues: bool = True) -> Array:
    """Return each event's seconds from its enablement until it was ready. Without queues, that is all its waiting."""
    return _likely_outside_waits(log) if has_queues else np.maximum(log.wall_start - log.wall_enable, 0)


def is_wait_seen(log: Evidence) -> Array:
    """Mark the events whose outside wait the log shows, since no queue hides the moment at which they were ready."""
    return _waiting(log).queueing <= _MOMENT


def outside_share(log: Evidence) -> float:
    return float(_waiting(log).other.sum() / max((log.events.finish - log.events.arrival).sum(), 1))


@remembered
def _waiting(log: Evidence) -> Waiting:
    return split_waiting(log, read_calendars(log))


@remembered
def _likely_outside_waits(log: Evidence) -> Array:
    """Estimate each outside wait. Behind a busy performer, work may have become ready at any time up to its start."""
    waiting, whole = _waiting(log), np.maximum(log.wall_start - log.wall_enable, 0)
    least, seconds = np.minimum(waiting.other, whole), waiting.other.copy()
    most = np.where(is_wait_seen(log), least, whole)
    for rows in rows_by(log.events.activity):
        if least[rows].sum() > NOTABLE_SHARE * most[rows].sum() and (most[rows] > least[rows]).any():
            seconds[rows] = imputed(least[rows], most[rows])
    return seconds


def split_waiting(log: Evidence, calendars: Sequence[Calendar]) -> Waiting:
    enable, start = log.wall_enable, log.wall_start
    is_first = log.replay.enabled_by >= len(enable)  # in its case, so that the log hides since when it waited
    ready, queueing = np.empty((2, len(enable)))
    work = [rows[np.argsort(start[rows], kind="stable")] for rows in rows_by(log.performer)]
    for rows, calendar, who in zip(work, calendars, log.performers, strict=True):
        end = start[rows] if who.anonymous else log.wall_end[rows]  # such events tell nothing of who was busy
        ready[rows] = _ready(calendar, enable[rows], start[rows], end, is_first[rows])
    ready = np.where(_behind_unseen_cases(log, ready), enable, ready)
    for rows, calendar in zip(work, calendars, strict=True):
        queueing[rows] = calendar.open_seconds(start[rows]) - calendar.open_seconds(ready[rows])
    return Waiting(*np.maximum([queueing, start - ready - queueing, ready - enable], 0))


def _behind_unseen_cases(log: Evidence, ready: Array) -> Array:
    """Mark the events after the log's last arrival whose activity's waits were explained until then.

    By then resources also work on cases that the log lacks, and only seem idle.
    """
    events = log.events
    late = events.start > events.arrival.max()
    other, whole = (np.bincount(events.activity, (end - log.wall_enable) * ~late) for end in (ready, log.wall_start))
    return late & (other < _EXPLAINED * whole)[events.activity]


def _ready(calendar: Calendar, enable: Array, start: Array, end: Array, is_first: Array) -> Array:
    """Return when each of one resource's events was ready at the earliest. They are in order of their starts."""
    # Work beside which the resource began other work evidently did not keep it busy.
    end = np.where(end > np.append(start[1:], np.inf) + _MOMENT, start, end)
    enabled, started, ended = (calendar.open_seconds(times) for times in (enable, start, end))
    free_from = np.concatenate([[enabled.min()], np.maximum.accumulate(ended)[:-1]])
    idle = np.maximum(started - free_from, 0)
    idle_so_far = np.cumsum(idle)
    next_start = np.searchsorted(started, enabled)
    idle_in_wait = idle_so_far - idle_so_far[next_start] + np.minimum(idle[next_start], started[next_start] - enabled)
    unexplained = idle_in_wait > _SLACK * (started - enabled) + _MOMENT
    last_idle = np.maximum.accumulate(np.where(idle > _MOMENT, start, -np.inf))
    # In a queue that keeps its order, work is ready no earlier than the work that goes before it.
    youngest = np.maximum.accumulate(np.where(is_first, -np.inf, enable))
    unexplained |= youngest - enable > _SLACK * (start - enable) + _MOMENT
    return np.where(unexplained, np.clip(np.maximum(last_idle, youngest), enable, start), enable)
