"""Adding multitasking to a log, by sliding back-to-back events into one another."""

from dataclasses import replace

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.logs.events import Events
from bps_core.logs.multitasking import working_rows


def adjacent_pairs(events: Events) -> Array:
    """Rows (first, second): a resource starts the second as it ends the first. No event is in two pairs."""
    rows = working_rows(events).tolist()
    resource, start, end = events.resource.tolist(), events.start.tolist(), events.end.tolist()
    starting: dict[tuple[int, float], list[int]] = {}
    for row in reversed(rows):
        starting.setdefault((resource[row], start[row]), []).append(row)
    pairs: dict[int, int] = {}
    for row in rows:
        if row not in pairs and (followers := starting.get((resource[row], end[row]))):
            pairs[followers.pop()] = row
    return np.array([list(pairs.values()), list(pairs)], int).T


def shifted(events: Events, share: float) -> Events:
    """The second of each adjacent pair moves earlier by `share` of the longer duration, and keeps its own.

    The pair's overlap is then `share`, unless one event is too short for that.
    """
    if not 0 <= share <= 1:
        raise InputError(f"A shift of {share:g} is out of range. Give a share from 0 to 1, such as 0.2 for 20%.")
    pairs = adjacent_pairs(events)
    earlier = np.zeros(len(events))
    earlier[pairs[:, 1]] = share * (events.end - events.start)[pairs].max(axis=1)
    start = events.start - earlier
    return replace(events, enable=np.minimum(events.enable, start), start=start, end=events.end - earlier)
