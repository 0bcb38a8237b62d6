"""When cases arrive."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, WEEK, from_wall, wall_offset
from bps_core.base.compiled import Array, Records, compiled
from bps_core.base.errors import InputError
from bps_core.engine.chance import ARRIVALS, derive, draw
from bps_core.engine.duty import walk_calendar
from bps_core.engine.records import DISTRIBUTION, WORKER
from bps_core.engine.tables import distribution_fields, resource_tables
from bps_core.model.model import ArrivalProfile, Arrivals, Resource
from bps_core.model.timeline import Demand

LONGEST_RUN = 200 * 52 * WEEK
_MOST_BY_TIME = 20_000_000


class Cases(NamedTuple):
    """Arrival instants in order. A case's luck follows its key, which no change in demand alters."""

    times: Array
    keys: Array

    @classmethod
    def at(cls, times: Array) -> "Cases":
        return cls(np.sort(times), np.arange(len(times), dtype=np.int32))

    def first(self, count: int) -> "Cases":
        return Cases(self.times[:count], self.keys[:count])


def draw_arrivals(
    arrivals: Arrivals,
    timezone: str,
    seed: int,
    start: float,
    *,
    count: int | None = None,
    until: float = math.inf,
    previous: float | None = None,
) -> Array:
    """`count` arrivals from `start` on, or those before `until`. A longer request extends a shorter one.

    The first comes at once, or one gap after the `previous` arrival.
    """
    offset = wall_offset(start, timezone)
    begin, end = start + offset, min(until, start + LONGEST_RUN) + offset
    most = _MOST_BY_TIME if count is None else count
    if arrivals.profile:
        wall = _by_profile(arrivals.profile, seed, offset, begin, end, most)
    else:
        resource, periods = resource_tables([Resource("", "", arrivals.calendar)])
        gap = np.array([(*distribution_fields(arrivals.gap), 0)], DISTRIBUTION)
        last = math.nan if previous is None else previous + offset
        calendar = (periods, resource, np.zeros(1, WORKER))
        wall = _by_gaps(
            gap, np.array(arrivals.gap.parameters, float), *calendar, np.uint64(seed), last, begin, end, most
        )
    if count is None and len(wall) == most:
        raise InputError(
            f"Over {most:,} cases would arrive. Choose a shorter horizon, or longer gaps between arrivals."
        )
    if count is not None and len(wall) < count:
        raise InputError(f"Only {len(wall):,} cases arrive in 200 years. Ask for fewer, or shorten the arrival gaps.")
    return np.maximum.accumulate(np.maximum(from_wall(wall, timezone), start))


@compiled
def _by_gaps(
    gap: Records,
    quantiles: Array,
    periods: Records,
    calendar: Records,
    scratch: Records,
    seed: np.uint64,
    previous: float,
    begin: float,
    end: float,
    most: int,
) -> Array:
    key = derive(seed, ARRIVALS)
    times = np.empty(most)
    now = begin if math.isnan(previous) else max(begin, previous + draw(gap[0], quantiles, derive(key, -1)))
    for number in range(most):
        now, _, _ = walk_calendar(periods, calendar[0], scratch[0], key, 0.0, now, 0.0, end)
        if now >= end:
            return times[:number].copy()
        times[number] = now
        now += draw(gap[0], quantiles, derive(key, number))
    return times


def _by_profile(profile: ArrivalProfile, seed: int, offset: float, begin: float, end: float, most: int) -> Array:
    """A Poisson process, by inverting the expected count."""
    knots, factors = np.array(profile.trend or [(0.0, 1.0)]).T
    weeks = 2 * (most + 100) / (sum(profile.per_hour) * factors.min()) + 1
    hours = np.arange(begin // HOUR, min(end, begin + weeks * WEEK) // HOUR + 2)
    edges = np.clip(hours * HOUR, begin, end)
    rates = np.array(profile.per_hour)[hours.astype(int) % 168] * np.interp(edges - offset, knots, factors)
    expected = np.concatenate([[0], np.cumsum(rates[:-1] * np.diff(edges) / HOUR)])
    enough = min(most, int(expected[-1] + 8 * math.sqrt(expected[-1]) + 20))
    counts = np.cumsum(np.random.default_rng(seed).exponential(size=enough))
    return np.interp(counts[counts < expected[-1]], expected, edges)


def with_demand(cases: Cases, demand: Iterable[Demand], seed: int) -> Cases:
    """Less demand drops cases by lot. More adds cases near the others, so the rhythm of the week holds."""
    for number, (begin, end, factor) in enumerate(demand, start=1):
        times, keys = cases
        lots, shifts = (np.random.default_rng([seed, number, use]) for use in range(2))
        copies = np.where((begin <= times) & (times < end), np.floor(factor + lots.random(len(times))), 1).astype(int)
        source = np.repeat(np.arange(len(times)), copies)
        copy = np.arange(len(source)) - np.repeat(np.cumsum(copies) - copies, copies)
        gaps = np.diff(times, append=times[-1:])
        reach = np.minimum(gaps, 5 * gaps.mean() if len(gaps) else 0)  # not into the night or the weekend
        moved = np.minimum(
            times[source] + (copy > 0) * reach[source] * shifts.random(len(source)), np.maximum(end, times[source])
        )
        new_keys = np.where(copy > 0, shifts.integers(-(2**31), -100, len(source)), keys[source])
        order = np.argsort(moved, kind="stable")
        cases = Cases(moved[order], new_keys[order])
    return cases
