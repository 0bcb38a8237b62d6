"""Measures NGD, which tells how differently two logs order their activities."""

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.memory import in_parts
from bps_core.base.names import activity_key
from bps_core.logs.events import Events, trace_order

_PADDING = 2  # zeros around each trace, so no n-gram is longer than three
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class NGrams:
    """Counts how often each sequence of two or three activities occurs in a log."""

    def __init__(self, events: Events) -> None:
        keys = [activity_key(name) for name in events.activities]
        symbols = {name: code for code, name in enumerate(dict.fromkeys(keys), start=1)}
        self._hashes = pd.util.hash_array(np.array(["", *symbols], object), categorize=False)
        self._text, self._counts = _text(events, symbols, _PADDING), dict[int, tuple[Array, Array]]()

    def distance(self, other: "NGrams", length: int) -> float:
        """Return the sum of the differences between two logs' counts, over the sum of the counts."""
        (grams, counts), (other_grams, other_counts) = self._of_length(length), other._of_length(length)
        difference = np.bincount(pd.factorize(np.append(grams, other_grams))[0], np.append(counts, -other_counts))
        return float(np.abs(difference).sum() / (counts.sum() + other_counts.sum()))

    def _of_length(self, length: int) -> tuple[Array, Array]:
        """Return the n-grams and their counts. An n-gram is a hash of its names, and so the same in every log."""
        if length not in self._counts:
            base = len(self._hashes)
            grams, counts = _counts(self._text, length, base)
            hashes = np.zeros(len(grams), np.uint64)
            for place in range(length):
                hashes = hashes * _MIXER + self._hashes[grams // base**place % base]
            self._counts[length] = hashes, counts
        return self._counts[length]


def ngram_distances(real: Events, simulated: Events, lengths: tuple[int, ...]) -> list[float]:
    first, second = NGrams(real), NGrams(simulated)
    return [first.distance(second, length) for length in lengths]


def _text(events: Events, symbols: dict[str, int], padding: int) -> Array:
    """Join all traces into one array of symbols, with zeros around each trace."""
    order = trace_order(events.case, events.bounds, events.start, events.end)
    symbol = np.array([symbols[activity_key(name)] for name in events.activities])
    text = np.zeros(len(events) + (events.cases + 1) * padding, np.int32)
    for part in in_parts(len(events)):
        rows = order[part]
        text[np.arange(part.start, part.stop) + (events.case[rows] + 1) * padding] = symbol[events.activity[rows]]
    return text


def _counts(text: Array, length: int, base: int) -> Array:
    """Return a row of n-grams and a row of their counts. An n-gram recurs for each part of a long text."""
    found = []
    for part in in_parts(len(text) - length + 1):
        grams = text[part].astype(np.int64)
        for step in range(1, length):
            grams = grams * base + text[part.start + step : part.stop + step]
        codes, distinct = pd.factorize(grams[grams > 0])
        found.append([distinct, np.bincount(codes)])
    return np.hstack(found)
