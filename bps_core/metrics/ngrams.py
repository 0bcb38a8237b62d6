"""NGD: how differently two logs order their activities."""

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.names import activity_key
from bps_core.logs.events import Events, trace_order


def ngram_distances(real: Events, simulated: Events, lengths: tuple[int, ...]) -> list[float]:
    names = sorted({activity_key(name) for log in (real, simulated) for name in log.activities})
    symbols = {name: code for code, name in enumerate(names, start=1)}
    padding = max(lengths) - 1
    texts = [_text(log, symbols, padding) for log in (real, simulated)]
    distances = []
    for length in lengths:
        grams = [_grams(text, length, len(symbols) + 1) for text in texts]
        codes, distinct = pd.factorize(np.concatenate(grams))
        first, second = (np.bincount(part, minlength=len(distinct)) for part in np.split(codes, [len(grams[0])]))
        distances.append(float(np.abs(first - second).sum() / len(codes)))
    return distances


def _text(events: Events, symbols: dict[str, int], padding: int) -> Array:
    """All traces in one row, with zeros around each."""
    order = trace_order(events.case, events.bounds, events.start, events.end)
    symbol = np.array([symbols[activity_key(name)] for name in events.activities])
    text = np.zeros(len(events) + (events.cases + 1) * padding, np.int64)
    text[np.arange(len(events)) + (events.case[order] + 1) * padding] = symbol[events.activity[order]]
    return text


def _grams(text: Array, length: int, base: int) -> Array:
    grams = np.lib.stride_tricks.sliding_window_view(text, length) @ base ** np.arange(length)
    return grams[grams > 0]
