"""Computes the measures that pair each real case with a simulated one: TSD, DL-MAE and the cycle-time MAE.

The best pairing takes memory by the square and time by the cube of the cases, so large logs are sampled.
"""

from collections.abc import Callable

import numpy as np
from rapidfuzz.distance import OSA
from scipy.stats import wasserstein_distance

from bps_core.base.compiled import Array
from bps_core.logs.events import Events
from bps_core.metrics.edit_distance import Traces, edit_distances
from bps_core.metrics.hours import cycle_times
from bps_core.metrics.traces import best_pairing, shared_codes, trace_distances

MOST_CASES, MOST_EVENTS = 2000, 40_000  # of each log


def tsd(real: Events, simulated: Events) -> float:
    """Return the timed string similarity, which is 1 for logs with the same traces, processing times and waits."""
    logs = _samples(real, simulated)
    codes, activities = shared_codes(logs)
    processing = _scaled([np.nan_to_num(log.end - log.start) for log in logs], codes, activities)
    waiting = _scaled([_waits(log) for log in logs], codes, activities)
    first, second = map(Traces, (log.bounds for log in logs), codes, processing, waiting)
    return 1 - best_pairing(edit_distances(first, second, _in_either_order(logs[0].case, codes[0], activities)))


def dl_mae(real: Events, simulated: Events) -> float:
    """Return DL-MAE, a similarity that is 1 for logs with the same traces and the same cycle times."""
    logs = _samples(real, simulated)
    errors = np.abs(np.subtract.outer(*map(cycle_times, logs)))
    return 1 - best_pairing((trace_distances(logs, OSA) + errors / (errors.max() or 1)) / 2)


def cycle_time_mae(real: Events, simulated: Events) -> float:
    """Return the mean absolute error of the cycle times, in seconds. Pairing all cases by rank is optimal."""
    return float(wasserstein_distance(cycle_times(real), cycle_times(simulated)))


MEASURES: dict[str, Callable[[Events, Events], float]] = {"tsd": tsd, "dl_mae": dl_mae, "mae_seconds": cycle_time_mae}


def paired_cases(*logs: Events) -> int:
    """Return how many cases of each log are paired. With unequal numbers, the pairing could omit the worst."""
    return max(min(min(log.cases, MOST_CASES, MOST_EVENTS * log.cases // len(log)) for log in logs), 1)


def _samples(*logs: Events) -> list[Events]:
    """Sample the same number of cases from each log, evenly spread over its arrivals."""
    cases = paired_cases(*logs)
    kept = (np.isin(np.arange(log.cases), np.arange(cases) * log.cases // cases) for log in logs)
    return [log.ordered().of_cases(chosen) for log, chosen in zip(logs, kept, strict=True)]


def _waits(log: Events) -> Array:
    """Return each event's wait since the end of the previous event of its case."""
    waits = np.fmax(log.start - np.roll(log.end, 1), 0)
    waits[log.bounds[:-1]] = 0
    return waits


def _scaled(times: list[Array], codes: list[Array], activities: int) -> list[Array]:
    """Divide each time by the longest that its activity has in either log."""
    longest = np.zeros(activities)
    np.maximum.at(longest, np.concatenate(codes), np.concatenate(times))
    return [seconds / np.where(longest > 0, longest, 1)[code] for seconds, code in zip(times, codes, strict=True)]


def _in_either_order(case: Array, code: Array, activities: int) -> Array:
    """Mark the pairs of activities that directly follow each other in both orders, and so are concurrent."""
    follows, same_case = np.zeros((activities, activities), bool), case[1:] == case[:-1]
    follows[code[:-1][same_case], code[1:][same_case]] = True
    return follows & follows.T
