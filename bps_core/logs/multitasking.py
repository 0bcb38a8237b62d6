"""Sharing a resource's time among the work that it has open at once.

Only an event with a resource, an end and a positive length takes or gives a share.
"""

from dataclasses import replace

import numpy as np

from bps_core.compiled import Array, compiled
from bps_core.logs.events import NOBODY, Events


def adjusted(events: Events) -> Events:
    """The same rows in the same order, each ending once its share of the resource's time is spent."""
    return replace(events, end=np.maximum(events.end - _time_given_away(events), events.start))


def adjusted_durations(events: Events) -> Array:
    """Each event's share of its resource's time, in seconds; NaN for an activity in progress."""
    return np.maximum(events.end - events.start - _time_given_away(events), 0)


def working_rows(events: Events) -> Array:
    """The rows that occupy a resource, by resource, start and end."""
    rows = np.flatnonzero((events.resource != NOBODY) & (events.end > events.start))
    return rows[np.lexsort((events.end[rows], events.start[rows], events.resource[rows]))]


def _time_given_away(events: Events) -> Array:
    rows = working_rows(events)
    row, step = np.tile(rows, 2), np.repeat([1, -1], len(rows))
    time = np.concatenate([events.start[rows], events.end[rows]])
    order = np.lexsort((step, time, events.resource[row]))
    return _sweep(row[order], time[order], step[order], len(events))


@compiled
def _sweep(row: Array, time: Array, step: Array, events: int) -> Array:
    """Counts what is given away rather than kept, so that an event alone keeps its end to the last bit."""
    given = np.zeros(events)
    open_events, so_far = 0, 0.0
    for point in range(len(row)):
        if open_events:
            so_far += (time[point] - time[point - 1]) * (1 - 1 / open_events)
        else:
            so_far = 0.0
        given[row[point]] -= step[point] * so_far
        open_events += step[point]
    return given
