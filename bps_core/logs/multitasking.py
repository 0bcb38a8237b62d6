"""Measures, removes and adds multitasking, which is a resource's having several events open at once.

Only an event with a resource, an end and a positive length takes or gives a share.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array, compiled, kernel
from bps_core.base.errors import InputError
from bps_core.logs.events import NOBODY, Events

_MOST_PIECES = 20_000_000


def adjusted(events: Events) -> Events:
    """Remove multitasking: each event keeps its start, and ends once its share of the resource's time is spent."""
    return replace(events, end=np.maximum(events.end - _time_given_away(events), events.start))


def adjusted_durations(events: Events) -> Array:
    """Return each event's share of its resource's time in seconds, or NaN if it is in progress."""
    return np.maximum(events.end - events.start - _time_given_away(events), 0)


def auxiliary(events: Events) -> Events:
    """Cut each event into pieces, wherever its resource starts or ends another.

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
    """Count the events that neither take nor give a share, each under its first reason."""
    named = events.resource != NOBODY
    return {
        "without_resource": int((~named).sum()),
        "of_zero_length": int((named & (events.end == events.start)).sum()),
        "in_progress": int((named & np.isnan(events.end)).sum()),
    }


def _working_rows(events: Events) -> Array:
    """Return the rows that occupy a resource, sorted by resource, start and end."""
    rows = np.flatnonzero((events.resource != NOBODY) & (events.end > events.start))
    return rows[np.lexsort((events.end[rows], events.start[rows], events.resource[rows]))]


def _points(events: Events) -> tuple[Array, Array, Array]:
    """Return the row, time and step (+1 or -1) of every start and end, sorted by resource and time."""
    rows = _working_rows(events)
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
    """Add up the time that each event gives away. So an event alone keeps its end to the last bit."""
    open_events, so_far = 0, 0.0
    for point in range(len(row)):
        if open_events:
            so_far += (time[point] - time[point - 1]) * (1 - 1 / open_events)
        else:
            so_far = 0.0
        given[row[point]] -= step[point] * so_far
        open_events += step[point]


def adjacent_pairs(events: Events) -> Array:
    """Pair the rows of which a resource starts the second as it ends the first. No event is in two pairs."""
    rows = _working_rows(events).tolist()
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
    """Add multitasking: move the second of each adjacent pair earlier by `share` of the longer duration.

    The pair's overlap is then `share`, unless one event is too short for that.
    """
    if not 0 <= share <= 1:
        raise InputError(f"A shift of {share:g} is out of range. Give a share from 0 to 1, such as 0.2 for 20%.")
    pairs = adjacent_pairs(events)
    earlier = np.zeros(len(events))
    earlier[pairs[:, 1]] = share * (events.end - events.start)[pairs].max(axis=1)
    start = events.start - earlier
    return replace(events, enable=np.minimum(events.enable, start), start=start, end=events.end - earlier)


@dataclass(frozen=True)
class Indexes:
    """Holds the indexes MTLI and MTWII, and the counts behind them. A pair is two events of one resource."""

    mtli: float
    mtwii: float
    pairs: int
    overlapping_pairs: int
    events: int
    overlapping_events: int
    activities: int
    overlapping_activities: int
    resources: int
    overlapping_resources: int


class Overlaps:
    """Measures how events overlap. A pair's *overlap* is the time that they share, over the length of the longer."""

    def __init__(self, events: Events) -> None:
        self._events = events
        rows = _working_rows(events)
        self._partners, self._overlap = np.zeros(len(events)), np.zeros(len(events))
        work = events.resource[rows], events.start[rows], events.end[rows]
        self._partners[rows], self._overlap[rows] = _overlaps(*work)

    def by_resource(self) -> pd.DataFrame:
        """Tabulate each resource that has an event, beginning with those that lose most hours to the adjustment."""
        events = self._events
        sums = {
            "events": 1,
            "overlapping_events": (self._partners > 0).astype(int),
            "overlapping_pairs": self._partners / 2,
            "overlap": self._overlap / 2,
            "recorded_hours": (events.end - events.start) / HOUR,
            "adjusted_hours": adjusted_durations(events) / HOUR,
        }
        table = pd.DataFrame(sums).groupby(events.resource).sum().drop(NOBODY, errors="ignore")
        table = table.astype({"overlapping_pairs": int})
        table.insert(0, "resource", [events.resources[code] for code in table.index])
        table["pairs"] = table["events"] * (table["events"] - 1) // 2
        overlap = table.pop("overlap")
        table["mtri"] = overlap / table["pairs"].clip(lower=1)
        table["mtwii"] = overlap / table["overlapping_pairs"].clip(lower=1)
        return table.iloc[np.argsort(table["adjusted_hours"] - table["recorded_hours"], kind="stable")]

    def indexes(self) -> Indexes:
        everyone = self.by_resource()
        multitaskers = everyone[everyone["overlapping_pairs"] > 0]
        return Indexes(
            mtli=float(everyone["mtri"].sum() / max(len(everyone), 1)),
            mtwii=float(multitaskers["mtwii"].sum() / max(len(multitaskers), 1)),
            pairs=int(everyone["pairs"].sum()),
            overlapping_pairs=int(everyone["overlapping_pairs"].sum()),
            events=len(self._events),
            overlapping_events=int(everyone["overlapping_events"].sum()),
            activities=len(np.unique(self._events.activity)),
            overlapping_activities=len(np.unique(self._events.activity[self._partners > 0])),
            resources=len(everyone),
            overlapping_resources=len(multitaskers),
        )


@compiled
def _overlaps(resource: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """Return how many others each event overlaps, and the sum of those overlaps."""
    partners, overlap = np.zeros(len(start)), np.zeros(len(start))
    for first in range(len(start)):
        for second in range(first + 1, len(start)):
            if resource[second] != resource[first] or start[second] >= end[first]:
                break
            longer = max(end[first] - start[first], end[second] - start[second])
            shared = (min(end[first], end[second]) - start[second]) / longer
            for event in (first, second):
                partners[event] += 1
                overlap[event] += shared
    return partners, overlap
