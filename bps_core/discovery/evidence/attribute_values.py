"""Tells what is known of an attribute at each moment of a log.

A row's value is known once its event has ended, and holds until a later row gives another. The first row's is known
from the case's arrival.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.logs.events import Column, Events, trace_order
from bps_core.model.conditions import Value


@dataclass(frozen=True)
class Values:
    """Holds an attribute's values as numbers, or as places in a list of texts. NaN is no value."""

    numbers: Array
    texts: list[str] | None = None

    @classmethod
    def of(cls, column: Column) -> Self:
        if isinstance(column, pd.Categorical):
            return cls(np.where(column.codes < 0, np.nan, column.codes), list(map(str, column.categories.tolist())))
        return cls(np.where(np.isfinite(column), column, np.nan))

    def __getitem__(self, rows: Array | slice) -> "Values":
        return Values(self.numbers[rows], self.texts)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def given(self) -> Array:
        return ~np.isnan(self.numbers)

    def codes(self) -> Array:
        """Number the distinct values from 0, with one number for no value."""
        return pd.factorize(self.numbers, use_na_sentinel=False)[0]

    def spelt(self, number: float) -> Value:
        """Return a value as a model stores it."""
        return "" if np.isnan(number) else float(number) if self.texts is None else self.texts[int(number)]


def at_arrival(events: Events, name: str) -> Values:
    """Return the value with which each case of some ordered events arrives."""
    return Values.of(events.attributes[name][events.bounds[:-1]])


def at_moments(events: Events, name: str) -> tuple[Values, Values]:
    """Return an attribute's value just before each ordered event's end, and its value at each moment.

    The moments are numbered as in a replay: the events' ends, then the cases' arrivals.
    """
    rows, firsts = Values.of(events.attributes[name]), events.bounds[:-1]
    order = trace_order(events.case, events.bounds, events.end, events.start)
    written = np.where(np.isnan(events.end), np.nan, rows.numbers)[order]
    written[firsts] = np.where(np.isnan(written[firsts]), rows.numbers[firsts], written[firsts])
    holds = ~np.isnan(written)
    holds[firsts] = True
    after = written[np.maximum.accumulate(np.where(holds, np.arange(len(order)), 0))]
    before = np.roll(after, 1)
    before[firsts] = rows.numbers[firsts]
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return Values(before[place], rows.texts), Values(np.append(after[place], rows.numbers[firsts]), rows.texts)


def differ(first: Values, second: Values) -> Array:
    return (first.numbers != second.numbers) & (first.given | second.given)
