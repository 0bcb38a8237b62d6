"""Measures that pair each real case with a simulated one: TSD, DL-MAE and the cycle-time MAE.

The best pairing takes memory by the square and time by the cube of the cases, so large logs are sampled.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from bps_core.base.compiled import Array
from bps_core.base.names import activity_key
from bps_core.logs.events import Events
from bps_core.metrics.edit_distance import Traces, edit_distances
from bps_core.metrics.hours import cycle_times

MOST_CASES, MOST_EVENTS = 2000, 40_000  # of each log


def tsd(real: Events, simulated: Events) -> float:
    """The timed string similarity: 1 for logs with the same traces and the same processing and waiting times."""
    logs = _samples(real, simulated)
    codes, activities = _shared_codes(logs)
    processing = _scaled([np.nan_to_num(log.end - log.start) for log in logs], codes, activities)
    waiting = _scaled([_waits(log) for log in logs], codes, activities)
    first, second = map(Traces, (log.bounds for log in logs), codes, processing, waiting)
    return _similarity(edit_distances(first, second, _in_either_order(logs[0].case, codes[0], activities)))


def dl_mae(real: Events, simulated: Events) -> float:
    """1 for logs with the same traces and the same cycle times."""
    logs = _samples(real, simulated)
    codes, activities = _shared_codes(logs)
    (first, rows), (second, columns) = map(_variants, (log.bounds for log in logs), codes)
    edits = edit_distances(first, second, np.zeros((activities, activities), bool))[np.ix_(rows, columns)]
    errors = np.abs(np.subtract.outer(*map(cycle_times, logs)))
    return _similarity((edits + errors / (errors.max() or 1)) / 2)


def cycle_time_mae(real: Events, simulated: Events) -> float:
    """In seconds, over all cases. Pairing them by rank is the best pairing, so this needs no sample."""
    first, second = (np.sort(cycle_times(log)) for log in (real, simulated))
    times = np.sort(np.concatenate([first, second]))
    finished = [np.searchsorted(side, times[:-1], side="right") / len(side) for side in (first, second)]
    return float(np.abs(finished[0] - finished[1]) @ np.diff(times))


MEASURES: dict[str, Callable[[Events, Events], float]] = {"tsd": tsd, "dl_mae": dl_mae, "mae_seconds": cycle_time_mae}


def paired_cases(*logs: Events) -> int:
    """How many cases of each log are paired. As many of each, or the pairing could leave out the worst."""
    return max(min(min(log.cases, MOST_CASES, MOST_EVENTS * log.cases // len(log)) for log in logs), 1)


def _samples(*logs: Events) -> list[Events]:
    """Ordered, and evenly spread over the arrivals."""
    cases = paired_cases(*logs)
    kept = (np.isin(np.arange(log.cases), np.arange(cases) * log.cases // cases) for log in logs)
    return [log.ordered().of_cases(chosen) for log, chosen in zip(logs, kept, strict=True)]


def _shared_codes(logs: list[Events]) -> tuple[list[Array], int]:
    names = pd.Index(sorted({activity_key(name) for log in logs for name in log.activities}))
    return [names.get_indexer(list(map(activity_key, log.activities)))[log.activity] for log in logs], len(names)


def _waits(log: Events) -> Array:
    """From the end of the event before, in the same case."""
    waits = np.fmax(log.start - np.roll(log.end, 1), 0)
    waits[log.bounds[:-1]] = 0
    return waits


def _scaled(times: list[Array], codes: list[Array], activities: int) -> list[Array]:
    """By the activity's longest in either log."""
    longest = np.zeros(activities)
    np.maximum.at(longest, np.concatenate(codes), np.concatenate(times))
    return [seconds / np.where(longest > 0, longest, 1)[code] for seconds, code in zip(times, codes, strict=True)]


def _in_either_order(case: Array, code: Array, activities: int) -> Array:
    """The alpha algorithm's concurrency: each of two activities directly follows the other somewhere."""
    follows, same_case = np.zeros((activities, activities), bool), case[1:] == case[:-1]
    follows[code[:-1][same_case], code[1:][same_case]] = True
    return follows & follows.T


def _variants(bounds: Array, code: Array) -> tuple[Traces, Array]:
    """The distinct traces without their times, and which of them each case has."""
    numbers: dict[tuple[int, ...], int] = {}
    variant = [numbers.setdefault(tuple(trace.tolist()), len(numbers)) for trace in np.split(code, bounds[1:-1])]
    activity = np.concatenate(list(numbers))
    no_time = np.zeros(len(activity))
    return Traces(np.cumsum([0, *map(len, numbers)]), activity, no_time, no_time), np.array(variant)


def _similarity(distances: Array) -> float:
    return float(1 - distances[linear_sum_assignment(distances)].mean())
