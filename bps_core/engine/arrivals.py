"""Draw the times at which cases arrive."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK, next_clock_change, to_wall, wall_offset
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted
from bps_core.engine.building.build import sampling_tables
from bps_core.engine.kernel.arrivals import arrive_by_gaps, draw_many
from bps_core.engine.kernel.bundle import empty_bundle
from bps_core.engine.kernel.world import World
from bps_core.model.demand import ArrivalProfile, Volume
from bps_core.model.model import Arrivals
from bps_core.model.timeline import Demand

LONGEST_RUN = 200 * 52 * WEEK
_MOST_BY_TIME = 20_000_000
_MOST_STREAMS = 20  # of arrivals, drawn side by side for more demand
_MOST_POINTS = 20_000  # at which the rate is read, within a period whose number of cases is stated


class Cases(NamedTuple):
    """Holds arrival instants in order. A case's random numbers follow its key, which a change in demand keeps."""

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
    """Draw `count` arrivals from `start` on, or those before `until`. A longer request extends a shorter one.

    The first comes at once, or one gap after the `previous` arrival.
    """
    end, most = min(until, start + LONGEST_RUN), _MOST_BY_TIME if count is None else count
    if arrivals.volumes:
        times = _with_volumes(arrivals, timezone, seed, start, end, count, previous)
    elif arrivals.profile:
        times = _by_profile(arrivals.profile, timezone, seed, start, end, most)
    else:
        times = _by_gaps(arrivals, timezone, seed, previous, start, end, most)
    if count is None and len(times) == most:
        raise InputError(
            f"Over {most:,} cases would arrive. Choose a shorter horizon, or longer gaps between arrivals."
        )
    if count is not None and len(times) < count:
        few = counted(len(times), "case", "arrives/arrive")
        raise InputError(f"Only {few} in 200 years. Ask for fewer, or shorten the arrival gaps.")
    return times


def _with_volumes(
    arrivals: Arrivals, timezone: str, seed: int, start: float, end: float, count: int | None, previous: float | None
) -> Array:
    """Draw the stated number of cases in each stated period. At all other times cases arrive as the model says."""
    usual, last = replace(arrivals, volumes=()), max(arrivals.volumes[-1].end, start)
    between = draw_arrivals(usual, timezone, seed, start, until=last, previous=previous)
    edges = np.ravel([(period.start, period.end) for period in arrivals.volumes])
    between = between[np.searchsorted(edges, between, "right") % 2 == 0]
    stated = [_stated(usual, timezone, period, [seed, number]) for number, period in enumerate(arrivals.volumes)]
    times = np.sort(np.concatenate([between, *stated]))
    times = times[(start <= times) & (times < end)][:count]
    if end <= last or len(times) == count:
        return times
    more = count and count - len(times)
    return np.append(times, draw_arrivals(usual, timezone, seed ^ 1, last, count=more, until=end))


def _stated(arrivals: Arrivals, timezone: str, period: Volume, seed: list[int]) -> Array:
    """Spread a period's cases over it in the model's pattern, or evenly if the model expects none then."""
    grid = np.linspace(period.start, period.end, min(int(4 * (period.end - period.start) / HOUR), _MOST_POINTS) + 2)
    if arrivals.profile:
        expected = arrivals.profile.expected(grid, timezone)
    else:
        expected = np.maximum.accumulate(arrivals.calendar.open_seconds(to_wall(grid, timezone)))
    expected = expected if np.ptp(expected) > 0 else grid
    levels = np.random.default_rng(seed).uniform(expected[0], expected[-1], period.cases)
    return np.interp(np.sort(levels), expected, grid)


def _by_gaps(
    arrivals: Arrivals, timezone: str, seed: int, previous: float | None, start: float, end: float, most: int
) -> Array:
    """Draw arrivals gap by gap. Gaps pass in real time, and the calendar follows the local clock."""
    tables, world = sampling_tables(arrivals.gap, arrivals.calendar), empty_bundle(World)
    world.run["key"], times, count, now = seed, np.empty(most), 0, float(start)
    if previous is not None:
        draw_many(tables, 0, np.uint64(seed), first_gap := np.empty(1))
        now = max(now, float(previous + first_gap[0]))
    while count < most and now < end:
        world.run["until"], world.run["offset"] = min(next_clock_change(now, timezone), end), wall_offset(now, timezone)
        count, now = arrive_by_gaps(tables, world, now, times, count)
    return times if count == most else times[:count].copy()


def _by_profile(profile: ArrivalProfile, timezone: str, seed: int, begin: float, end: float, most: int) -> Array:
    """Draw a Poisson process, by inverting the expected number of cases."""
    first_edge = begin - (begin + wall_offset(begin, timezone)) % HOUR
    weeks = 2 * (most + 100) / sum(profile.per_hour) + 1
    while True:
        stop = min(end, begin + weeks * WEEK)
        edges = np.clip(first_edge + HOUR * np.arange((stop - first_edge) // HOUR + 2), begin, end)
        hours = (to_wall(edges + 1e-3, timezone) // HOUR).astype(int)  # the clocks may skip one, or repeat it
        rates = np.array(profile.per_hour)[hours % 168] * profile.level(edges)
        rates *= profile.factors(np.arange(hours[0] // 24, hours.max() // 24 + 1))[hours // 24 - hours[0] // 24]
        expected = np.concatenate([[0], np.cumsum(rates[:-1] * np.diff(edges) / HOUR)])
        if stop == end or expected[-1] > most + 8 * math.sqrt(most) + 20:
            break
        weeks *= 3
    enough = min(most, int(expected[-1] + 8 * math.sqrt(expected[-1]) + 20))
    counts = np.cumsum(np.random.default_rng(seed).exponential(size=enough))
    return np.interp(counts[counts < expected[-1]], expected, edges)


def drawn_with_demand(times: Array, arrivals: Arrivals, timezone: str, demand: Sequence[Demand], seed: int) -> Cases:
    """Change the demand on drawn arrivals, by adding independent streams of cases and thinning them at random.

    This keeps Poisson arrivals Poisson. Copies of the cases would come in bursts, and make a busy queue far too long.
    They are used only for fixed gaps, whose streams would coincide, and for very large factors.
    """
    streams = math.ceil(math.prod(max(change.factor, 1) for change in demand))
    if not 1 < streams <= _MOST_STREAMS or len(times) == 0 or (arrivals.gap.name == "fix" and not arrivals.profile):
        return with_demand(Cases.at(times), demand, seed)
    first, last, kept = float(times[0]), float(times[-1]), []
    for stream in range(streams):
        lots, keys, seeds = (np.random.default_rng([seed, stream, use]) for use in range(3))
        cases = Cases.at(times)
        if stream:
            more = draw_arrivals(arrivals, timezone, int(seeds.integers(2**32)), first, until=last, previous=first)
            cases = Cases(more, keys.integers(-(2**31), -100, len(more)))
        factors = [np.where((begin <= cases.times) & (cases.times < end), factor, 1) for begin, end, factor in demand]
        comes = lots.random(len(cases.times)) < np.prod(factors, axis=0) - stream
        kept.append((cases.times[comes], cases.keys[comes]))
    all_times, all_keys = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(all_times, kind="stable")
    return Cases(all_times[order], all_keys[order])


def with_demand(cases: Cases, demand: Iterable[Demand], seed: int) -> Cases:
    """Change the demand on given arrivals, by dropping cases or adding copies that keep the weekly rhythm."""
    for number, (begin, end, factor) in enumerate(demand, start=1):
        times, keys = cases
        lots, shifts = (np.random.default_rng([seed, number, use]) for use in range(2))
        copies = np.where((begin <= times) & (times < end), np.floor(factor + lots.random(len(times))), 1).astype(int)
        source = np.repeat(np.arange(len(times)), copies)
        copy = np.arange(len(source)) - np.repeat(np.cumsum(copies) - copies, copies)
        gaps = np.diff(times, append=times[-1:])
        reach = np.minimum(gaps, 5 * gaps.mean() if len(gaps) else 0)  # not into the night or the weekend
        moved = times[source] + (copy > 0) * reach[source] * shifts.random(len(source))
        moved = np.minimum(moved, np.maximum(end, times[source]))
        moved[copy > 0] = _on_another_day(moved[copy > 0], times[(begin <= times) & (times < end)], shifts)
        new_keys = np.where(copy > 0, shifts.integers(-(2**31), -100, len(source)), keys[source])
        order = np.argsort(moved, kind="stable")
        cases = Cases(moved[order], new_keys[order])
    return cases


def _on_another_day(copies: Array, times: Array, random: np.random.Generator) -> Array:
    """Move copies by a week, or else a day, to when other cases arrive. Left in place, they would double bursts."""
    if len(copies) == 0:
        return copies
    direction, moved = random.choice([-1, 1], len(copies)), copies.copy()
    for shift in (-DAY, DAY, -WEEK, WEEK):  # the last that fits counts
        then = copies + direction * shift
        nearby = np.searchsorted(times, then + DAY / 4) - np.searchsorted(times, then - DAY / 4)
        fits = (nearby > 0) & (times[0] <= then) & (then <= times[-1])
        moved[fits] = then[fits]
    return moved
