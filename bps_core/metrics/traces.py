"""Measures edit distances between the traces of two logs, and from those CFLD, the control-flow distance."""

from types import ModuleType

import numpy as np
import pandas as pd
from rapidfuzz.distance import DamerauLevenshtein
from rapidfuzz.process import cdist
from scipy.optimize import linear_sum_assignment

from bps_core.base.compiled import Array
from bps_core.base.memory import require_memory
from bps_core.base.names import activity_key
from bps_core.logs.events import Events

_BYTES_PER_PAIR = 16  # the costs, and SciPy's copy of them


def control_flow_distance(real: Events, simulated: Events) -> float:
    """Return the mean normalised Damerau-Levenshtein distance under the best pairing of the traces."""
    require_memory(real.cases * simulated.cases * _BYTES_PER_PAIR, "CFLD", "Leave it out, or score fewer cases.")
    return best_pairing(trace_distances([real.ordered(), simulated.ordered()], DamerauLevenshtein))


def best_pairing(distances: Array) -> float:
    """Return the lowest mean distance that a pairing of the rows with the columns can reach."""
    return float(distances[linear_sum_assignment(distances)].mean())


def trace_distances(logs: list[Events], metric: ModuleType) -> Array:
    """Return a normalised edit distance of RapidFuzz between each case of one ordered log and each of another."""
    (rows, first), (columns, second) = map(_distinct_traces, logs, shared_codes(logs)[0])
    return cdist(first, second, scorer=metric.normalized_distance, dtype=np.float64)[np.ix_(rows, columns)]


def shared_codes(logs: list[Events]) -> tuple[list[Array], int]:
    """Number the activities alike in all logs. Return the numbers of each log's events, and how many there are."""
    names = pd.Index(sorted({activity_key(name) for log in logs for name in log.activities}))
    return [names.get_indexer(list(map(activity_key, log.activities)))[log.activity] for log in logs], len(names)


def _distinct_traces(log: Events, codes: Array) -> tuple[Array, pd.Index]:
    return pd.factorize(pd.Series([tuple(trace.tolist()) for trace in np.split(codes, log.bounds[1:-1])]))
