"""NGD: how differently two logs order their activities."""

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.memory import in_parts
from bps_core.base.names import activity_key
from bps_core.logs.events import Events, trace_order


def ngram_distances(real: Events, simulated: Events, lengths: tuple[int, ...]) -> list[float]:
    names = sorted({activity_key(name) for log in (real, simulated) for name in log.activities})
    symbols = {name: code for code, name in enumerate(names, start=1)}
    padding = max(lengths) - 1
    texts = [_text(log, symbols, padding) for log in (real, simulated)]
    distances = []
    for length in lengths:
        first, second = (_counts(text, length, len(symbols) + 1) for text in texts)
        grams, counts = np.hstack([first, second * [[1], [-1]]])
        difference = np.bincount(pd.factorize(grams)[0], counts)
        distances.append(float(np.abs(difference).sum() / np.abs(counts).sum()))
    return distances


def _text(events: Events, symbols: dict[str, int], padding: int) -> Array:
    """All traces in one row, with zeros around each."""
    order = trace_order(events.case, events.bounds, events.start, events.end)
    symbol = np.array([symbols[activity_key(name)] for name in events.activities])
    text = np.zeros(len(events) + (events.cases + 1) * padding, np.int32)
    for part in in_parts(len(events)):
        rows = order[part]
        text[np.arange(part.start, part.stop) + (events.case[rows] + 1) * padding] = symbol[events.activity[rows]]
    return text


def _counts(text: Array, length: int, base: int) -> Array:
    """A row of n-grams and a row of their counts. Each part of the text lists its own."""
    found = []
    for part in in_parts(len(text) - length + 1):
        grams = text[part].astype(np.int64)
        for step in range(1, length):
            grams = grams * base + text[part.start + step : part.stop + step]
        codes, distinct = pd.factorize(grams[grams > 0])
        found.append([distinct, np.bincount(codes)])
    return np.hstack(found)
