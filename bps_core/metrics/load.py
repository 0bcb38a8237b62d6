"""Measures the distances in load: the workforce by hour of the week (CWD), and the open cases (WIP)."""

import numpy as np

from bps_core.base.arrays import distinct
from bps_core.base.clock import DAY, HOUR, to_wall, whole
from bps_core.base.compiled import Array
from bps_core.base.memory import in_parts
from bps_core.logs.events import Events
from bps_core.metrics.hours import Timeline, wasserstein


def work_in_progress_distance(real: Timeline, simulated: Timeline) -> float:
    """Return WIP: the distance between the hourly counts of open cases, over the hours that both logs span."""
    counts = [side.since(min(real.origin, simulated.origin)) for side in (real, simulated)]
    weights = list(map(_in_hundredths, counts))
    if not all(side.any() for side in weights):  # cases that take no time are never open
        return float(any(side.any() for side in weights))
    return wasserstein(*weights) / max(*(np.flatnonzero(side)[-1] for side in counts), 1)


def workforce(log: Events, timezone: str) -> Array:
    """Return what CWD compares: by weekday and hour, the mean number of resources with a timestamp, in hundredths."""
    people, found = len(log.resources) + 1, []
    for part in in_parts(len(log)):
        times, resource = np.append(log.start[part], log.end[part]), np.tile(log.resource[part] + 1, 2)
        known = ~np.isnan(times)
        found.append(distinct(whole(to_wall(times[known], timezone), HOUR) * people + resource[known]))
    pairs = distinct(np.concatenate(found))
    hours = np.arange(pairs[0] // people, pairs[-1] // people + 1)
    present = np.diff(np.searchsorted(pairs, hours * people), append=len(pairs))
    dates = np.bincount(distinct(hours[present > 0] // 24) % 7, minlength=7)
    return _in_hundredths(np.bincount(hours % 168, present, 168).reshape(7, 24) / np.maximum(dates, 1)[:, None])


def open_cases(log: Events, timezone: str) -> Timeline:
    """Return the mean number of open cases in each hour since the midnight before the first arrival."""
    first = log.arrival.min()
    origin = float(first - to_wall(np.array([first]), timezone)[0] % DAY)
    hours = int((max(log.finish.max(), log.arrival.max()) - origin) / HOUR) + 1
    changes, missed = np.zeros((2, hours))
    for part in in_parts(log.cases):
        arrival = log.arrival[part]
        times = (np.concatenate([arrival, np.maximum(log.finish[part], arrival)]) - origin) / HOUR
        hour, change = times.astype(np.int64), np.repeat([1.0, -1.0], len(arrival))
        changes += np.bincount(hour, change, hours)
        missed += np.bincount(hour, change * (times - hour), hours)
    return Timeline(origin, np.round(np.cumsum(changes) - missed, 9))


def _in_hundredths(amounts: Array) -> Array:
    """Round down as `log-distance-measures` does, so that the figures are those of the literature."""
    return np.floor(amounts * 100)
