"""Sharing a resource's time among the work that it has open at once.

Only an event with a resource, an end and a positive length takes or gives a share.
"""

from dataclasses import replace

import numpy as np

from bps_core.base.compiled import Array, kernel
from bps_core.base.errors import InputError
from bps_core.logs.events import NOBODY, Events

_MOST_PIECES = 20_000_000


def adjusted(events: Events) -> Events:
    """The same rows in the same order, each ending once its share of the resource's time is spent."""
    return replace(events, end=np.maximum(events.end - _time_given_away(events), events.start))


def adjusted_durations(events: Events) -> Array:
    """Each event's share of its resource's time, in seconds; NaN for an activity in progress."""
    return np.maximum(events.end - events.start - _time_given_away(events), 0)


def auxiliary(events: Events) -> Events:
    """Each event in pieces, cut wherever its resource starts or ends another.

    A piece starts with its interval and lasts for its share of it, so the pieces add up to the adjusted duration.
    """
    row, time, step = _points(events)
    is_interval = np.diff(time, append=time[-1:]) > 0
    before: Array = np.cumsum(is_interval) - is_interval
    first, pieces = np.zeros(len(events), int), np.ones(len(events), int)
    first[row[step > 0]] = before[step > 0]
    pieces[row[step < 0]] = before[step < 0] - first[row[step < 0]]
    if pieces.sum() > _MOST_PIECES:
        raise InputError(f"The auxiliary log would have {pieces.sum():,} rows. Ask for it on a part of the log.")
    source = np.repeat(np.arange(len(events)), pieces)
    cut = np.isin(source, row)
    interval = np.repeat(first + pieces - np.cumsum(pieces), pieces) + np.arange(len(source))
    point = np.flatnonzero(is_interval)[interval[cut]]
    log = events.take(source)
    log.start[cut] = time[point]
    log.end[cut] = time[point] + (time[point + 1] - time[point]) / np.cumsum(step)[point]
    return log


def passed_over(events: Events) -> dict[str, int]:
    """How many events neither take nor give a share, each under its first reason."""
    named = events.resource != NOBODY
    return {
        "without_resource": int((~named).sum()),
        "of_zero_length": int((named & (events.end == events.start)).sum()),
        "in_progress": int((named & np.isnan(events.end)).sum()),
    }


def working_rows(events: Events) -> Array:
    """The rows that occupy a resource, by resource, start and end."""
    rows = np.flatnonzero((events.resource != NOBODY) & (events.end > events.start))
    return rows[np.lexsort((events.end[rows], events.start[rows], events.resource[rows]))]


def _points(events: Events) -> tuple[Array, Array, Array]:
    """The row, time and step (+1 or -1) of every start and end, by resource and time."""
    rows = working_rows(events)
    row, step = np.tile(rows, 2), np.repeat([1, -1], len(rows))
    time = np.concatenate([events.start[rows], events.end[rows]])
    order = np.lexsort((step, time, events.resource[row]))
    return row[order], time[order], step[order]


def _time_given_away(events: Events) -> Array:
    given = np.zeros(len(events))
    _sweep(*_points(events), given)
    return given


@kernel
def _sweep(row: Array, time: Array, step: Array, given: Array) -> None:
    """Counts what is given away rather than kept, so that an event alone keeps its end to the last bit."""
    open_events, so_far = 0, 0.0
    for point in range(len(row)):
        if open_events:
            so_far += (time[point] - time[point - 1]) * (1 - 1 / open_events)
        else:
            so_far = 0.0
        given[row[point]] -= step[point] * so_far
        open_events += step[point]
