"""Distances between the loads of two logs: the workforce by hour of the week (CWD), and the open cases (WIP)."""

import numpy as np

from bps_core.base.arrays import distinct
from bps_core.base.clock import DAY, HOUR, to_wall, whole
from bps_core.base.compiled import Array
from bps_core.base.memory import in_parts
from bps_core.logs.events import Events
from bps_core.metrics.hours import distance_by_weekday, wasserstein


def workforce_distance(real: Events, simulated: Events) -> float:
    """Return CWD: how differently the people at work are spread over the hours of each weekday."""
    return distance_by_weekday(*(_in_hundredths(_workforce(log, real.timezone)) for log in (real, simulated)))


def work_in_progress_distance(real: Events, simulated: Events) -> float:
    """Return WIP: the distance between the hourly counts of open cases, over the hours that both logs span."""
    first = min(real.arrival.min(), simulated.arrival.min())
    midnight = first - to_wall(np.array([first]), real.timezone)[0] % DAY
    counts = [_open_cases(log, midnight) for log in (real, simulated)]
    weights = [_in_hundredths(each) for each in counts]
    if not all(each.any() for each in weights):  # cases that take no time are never open
        return float(any(each.any() for each in weights))
    return wasserstein(*weights) / max(*(np.flatnonzero(each)[-1] for each in counts), 1)


def _workforce(log: Events, timezone: str) -> Array:
    """Return, by weekday and hour, the mean number of resources with a timestamp."""
    people, found = len(log.resources) + 1, []
    for part in in_parts(len(log)):
        times, resource = np.append(log.start[part], log.end[part]), np.tile(log.resource[part] + 1, 2)
        known = ~np.isnan(times)
        found.append(distinct(whole(to_wall(times[known], timezone), HOUR) * people + resource[known]))
    pairs = distinct(np.concatenate(found))
    hours = np.arange(pairs[0] // people, pairs[-1] // people + 1)
    present = np.diff(np.searchsorted(pairs, hours * people), append=len(pairs))
    dates = np.bincount(distinct(hours[present > 0] // 24) % 7, minlength=7)
    return np.bincount(hours % 168, present, 168).reshape(7, 24) / np.maximum(dates, 1)[:, None]


def _open_cases(log: Events, origin: float) -> Array:
    """Return the mean number of open cases in each hour since `origin`."""
    hours = int((max(log.finish.max(), log.arrival.max()) - origin) / HOUR) + 1
    changes, missed = np.zeros((2, hours))
    for part in in_parts(log.cases):
        arrival = log.arrival[part]
        times = (np.concatenate([arrival, np.maximum(log.finish[part], arrival)]) - origin) / HOUR
        hour, change = times.astype(np.int64), np.repeat([1.0, -1.0], len(arrival))
        changes += np.bincount(hour, change, hours)
        missed += np.bincount(hour, change * (times - hour), hours)
    return np.round(np.cumsum(changes) - missed, 9)


def _in_hundredths(amounts: Array) -> Array:
    """Round down as `log-distance-measures` does, so that the figures are those of the literature."""
    return np.floor(amounts * 100)
