"""Computes the edit distance between every trace of one log and every trace of another, allowing for their times."""

from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array, compiled, inlined


class Traces(NamedTuple):
    """Holds traces in flat arrays. Trace `t` runs from `bounds[t]` up to `bounds[t + 1]`, and times lie in [0, 1]."""

    bounds: Array
    activity: Array
    processing: Array
    waiting: Array


@compiled
def edit_distances(first: Traces, second: Traces, concurrent: Array) -> Array:
    """Return each pair's edit distance over the length of the longer trace. `concurrent` pairs swap cheaply."""
    distances = np.empty((len(first.bounds) - 1, len(second.bounds) - 1))
    rows = np.empty((4, np.diff(second.bounds).max() + 1))  # the table's last rows, in a ring
    for trace in range(distances.shape[0]):
        for other in range(distances.shape[1]):
            distances[trace, other] = _distance(first, trace, second, other, concurrent, rows)
    return distances


@inlined
def _distance(first: Traces, trace: int, second: Traces, other: int, concurrent: Array, rows: Array) -> float:
    top, left = first.bounds[trace], second.bounds[other]
    height, width = first.bounds[trace + 1] - top, second.bounds[other + 1] - left
    for column in range(width + 1):
        rows[0, column] = column
    for row in range(1, height + 1):
        current, above, mine = rows[row & 3], rows[(row - 1) & 3], top + row - 1
        cost = current[0] = float(row)
        for column in range(1, width + 1):
            theirs = left + column - 1
            cost = min(cost, min(above[column], above[column - 1])) + 1
            if first.activity[mine] == second.activity[theirs]:
                cost = min(cost, above[column - 1] + _time_cost(first, mine, second, theirs))
            elif row > 1 and column > 1 and _is_swap(first, mine, second, theirs):
                swap = 1.0
                if concurrent[first.activity[mine], second.activity[theirs]]:
                    times = _time_cost(first, mine, second, theirs - 1) + _time_cost(first, mine - 1, second, theirs)
                    swap = min(swap, times)
                cost = min(cost, rows[(row - 2) & 3, column - 2] + swap)
            current[column] = cost
    return rows[height & 3, width] / max(height, width)


@inlined
def _is_swap(first: Traces, mine: int, second: Traces, theirs: int) -> bool:
    return first.activity[mine] == second.activity[theirs - 1] and first.activity[mine - 1] == second.activity[theirs]


@inlined
def _time_cost(first: Traces, mine: int, second: Traces, theirs: int) -> float:
    """Return how two events differ in time. Both set the weights of processing and waiting, so it is symmetric."""
    processing = first.processing[mine] + second.processing[theirs]
    waiting = first.waiting[mine] + second.waiting[theirs]
    weighted = processing * abs(first.processing[mine] - second.processing[theirs])
    weighted += waiting * abs(first.waiting[mine] - second.waiting[theirs])
    return weighted / (processing + waiting) if weighted > 0 else 0.0
