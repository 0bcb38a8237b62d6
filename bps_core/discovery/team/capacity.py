"""Learn how many tasks each person has in hand at once, and whether those slow one another."""

from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.team.presence import Presence
from bps_core.discovery.team.work import MOMENT, Work

_LEAST_OVERLAP = 0.1  # the share of someone's tasks that must begin beside another, for it to count
_CAPACITY_LEVEL = 0.98  # the quantile of the number in hand that counts as the most
_LEAST_SLOWING = 0.5  # the elasticity of a task's time to the number in hand, from which time is shared


class Multitasking(NamedTuple):
    capacity: Array  # by person
    shares_time: bool
    seconds: Array  # the work in each item


def find_multitasking(work: Work, presence: Presence, together: Array) -> Multitasking:
    """Learn the capacities from served items. A parallel batch, of the size `together`, counts as one task."""
    seconds, capacity = presence.worked(work), np.ones(len(presence.there), int)
    alone = seconds.copy()
    for rows in rows_by(work.person):
        tasks = work.take(rows)
        times = np.concatenate([np.maximum(tasks.end - MOMENT, tasks.start), tasks.start])
        order = np.argsort(times, kind="stable")
        in_hand = np.cumsum(np.concatenate([-1 / together[rows], 1 / together[rows]])[order]).round(6)
        place = np.argsort(order)
        at_start = np.ceil(in_hand[place[len(rows) :]])
        if np.mean(at_start > 1) > _LEAST_OVERLAP:
            capacity[tasks.person[0]] = np.quantile(at_start, _CAPACITY_LEVEL, method="lower")
            passed = np.diff(presence.on_duty(np.tile(tasks.person, 2), times[order]))
            shared = np.append(0, np.cumsum(passed / np.maximum(in_hand[:-1], 1)))
            alone[rows] = shared[place[: len(rows)]] - shared[place[len(rows) :]]
    telling = (capacity[work.person] > 1) & (alone > 0)
    shares_time = telling.any() and _slowing(seconds[telling], alone[telling], work.activity[telling]) > _LEAST_SLOWING
    return Multitasking(capacity, bool(shares_time), (alone if shares_time else seconds) / together)


def _slowing(seconds: Array, alone: Array, activity: Array) -> float:
    """Return the elasticity of a task's time to the mean number of tasks in hand, within each activity."""
    crowding = np.log(seconds / alone)
    crowding -= (np.bincount(activity, crowding) / np.maximum(np.bincount(activity), 1))[activity]
    return float(crowding @ np.log(seconds) / max(crowding @ crowding, 1e-9))
