"""Counts a log's arrivals day by day."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bps_core.base.clock import DAY, from_wall, to_wall
from bps_core.base.compiled import Array
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.logs.moment import arrivals_known_until
from bps_core.model.demand import ArrivalProfile


@dataclass(frozen=True, eq=False)
class DailyArrivals:
    days: Array  # of wall time
    edges: Array  # the instants between them; the first and the last day may be cut short
    counts: Array
    timezone: str

    @classmethod
    def of(cls, times: Array, until: float, timezone: str) -> Self:
        """Count from the first of some rising instants up to `until`."""
        first, last = (to_wall(np.array([times[0], max(until - 1e-3, times[0])]), timezone) // DAY).astype(int)
        days = np.arange(first, last + 1)
        edges = np.concatenate([times[:1], from_wall(days[1:] * DAY, timezone), [until]])
        return cls(days, edges, np.histogram(times, edges)[0].astype(float), timezone)

    def expected(self, profile: ArrivalProfile) -> Array:
        """Return each day's count by the profile's week, seasons and holidays, at a level of 1."""
        return np.diff(replace(profile, trend=()).expected(self.edges, self.timezone))

    def before(self, instant: float) -> int:
        """Return how many days are over by then."""
        return int(np.searchsorted(self.edges[1:], instant, "right"))


@remembered
def daily_arrivals(log: Evidence) -> DailyArrivals:
    """Count the arrivals of each day. An export with open cases also shows that none came after the last one."""
    times = log.fair_arrivals
    until = arrivals_known_until(times, log.events.arrival, log.close) if log.edges.still_open.any() else times[-1]
    return DailyArrivals.of(times, until, log.events.timezone)
