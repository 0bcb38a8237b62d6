"""Cuts a log at an instant into what was known then and what came after. Every backtest and forecast does it here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, from_wall, to_wall
from bps_core.base.compiled import Array
from bps_core.logs.events import Events


@dataclass(frozen=True)
class Cut:
    """Holds a log and an instant in it."""

    log: Events
    at: float

    @property
    def before(self) -> Events:
        """Return what an export just before the instant would have held. Cases that arrive at it are still to come."""
        return export_at(self.log, self.at)

    @property
    def export(self) -> Events:
        """Return what an export at the instant would have held, with the events of that very instant."""
        return export_at(self.log, float(np.nextafter(self.at, np.inf)))

    @property
    def under_way(self) -> Array:
        """Mark the cases that have arrived and not ended."""
        return (self.log.arrival <= self.at) & (self.log.is_open | (self.at < self.log.finish))

    def next_cases(self, count: int) -> Array:
        """Mark the first `count` cases of an ordered log that arrive from the instant on."""
        number = np.arange(self.log.cases) - np.searchsorted(self.log.arrival, self.at)
        return (number >= 0) & (number < count)


def cuts_at_midnight(log: Events, shares: Sequence[float]) -> list[Cut]:
    """Cut an ordered log at the distinct midnights before those shares of its arrivals, if any case came earlier."""
    arrivals = log.arrival[(np.array(shares) * log.cases).astype(int)]
    midnights = from_wall(to_wall(arrivals, log.timezone) // DAY * DAY, log.timezone)
    return [Cut(log, at) for at in np.unique(midnights).tolist() if at > log.arrival[0]]


def export_at(events: Events, at: float) -> Events:
    """Return what an export just before that instant would have held, with a mark on the open cases.

    Work in hand has no end, and no attributes unless it is its case's first, since they may record its outcome. No
    name of an activity, a resource or a value is left that only later rows have.
    """
    is_open = events.is_open | (events.finish >= at)
    seen = replace(events, open=is_open[events.case]).take(events.start < at)
    seen = replace(seen, end=np.where(seen.end < at, seen.end, np.nan)).ordered()
    unsettled = np.isnan(seen.end) & (np.diff(seen.case, prepend=-1) == 0)
    attributes = {}
    for name, column in seen.attributes.items():
        column[unsettled] = np.nan
        if not pd.isna(column).all():
            attributes[name] = column.remove_unused_categories() if isinstance(column, pd.Categorical) else column
    return replace(seen.with_used_names(), attributes=attributes)
