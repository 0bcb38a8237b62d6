"""Estimates when events were enabled from a log alone, by telling which activities are concurrent."""

import numpy as np

from bps_core.base.compiled import Array, kernel
from bps_core.logs.events import Events

OVERLAP_SHARE = 0.5


def concurrent_activities(events: Events, share: float = OVERLAP_SHARE) -> Array:
    """Tell for each two activities whether they overlap at least `share` of the times that they meet in a case.

    The events must be ordered.
    """
    counts = np.zeros((2, len(events.activities), len(events.activities)), np.int64)
    _count_meetings(events.bounds, events.activity, events.start, events.end, *counts)
    met, overlapped = counts + counts.transpose(0, 2, 1)
    concurrent = (overlapped > 0) & (overlapped >= share * met)
    np.fill_diagonal(concurrent, False)
    return concurrent


def enablement_times(events: Events, concurrent: Array | None = None) -> Array:
    """Return the last end of a non-concurrent event of its case before each event starts, or else the arrival.

    The events must be ordered.
    """
    concurrent = concurrent_activities(events) if concurrent is None else concurrent
    enable = np.empty(len(events))
    _find_latest_ends(events.bounds, events.activity, events.start, events.end, concurrent, enable)
    return enable


@kernel
def _count_meetings(bounds: Array, activity: Array, start: Array, end: Array, met: Array, overlapped: Array) -> None:
    for case in range(len(bounds) - 1):
        for first in range(bounds[case], bounds[case + 1]):
            for second in range(first + 1, bounds[case + 1]):
                met[activity[first], activity[second]] += 1
                if not end[first] <= start[second]:  # an activity in progress ends at NaN
                    overlapped[activity[first], activity[second]] += 1


@kernel
def _find_latest_ends(
    bounds: Array, activity: Array, start: Array, end: Array, concurrent: Array, enable: Array
) -> None:
    for case in range(len(bounds) - 1):
        for event in range(bounds[case], bounds[case + 1]):
            latest = start[bounds[case]]
            for other in range(bounds[case], event):
                if latest < end[other] <= start[event] and not concurrent[activity[other], activity[event]]:
                    latest = end[other]
            enable[event] = latest
