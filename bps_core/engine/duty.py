"""When a resource is on duty: crisp calendars, probabilistic calendars and chunks."""

import math

import numpy as np

from bps_core.base.compiled import Record, Records, called, inlined
from bps_core.engine.chance import COINS, derive, uniform
from bps_core.engine.records import Tables, World

# Seconds. Instants are rounded, and without it a sliver of work could wait a horizon for one more chunk.
_SLACK = 1e-4


@inlined
def is_employed(resource: Record, now: float) -> bool:
    return resource.joins <= now < resource.leaves


@inlined
def next_opening(tables: Tables, world: World, who: int, now: float) -> float:
    """The first moment from now at which a resource can work, or at which its terms change."""
    resource, worker, run = tables.resources[who], world.workers[who], world.run[0]
    if worker.open_from <= now < worker.open_until:
        return now
    if not is_employed(resource, now):
        return min(resource.joins, run.until) if now < resource.joins else run.until
    limit = min(resource.leaves, run.until)
    if resource.chunks_per_horizon > 0:
        if now < worker.chunk_end - _SLACK or worker.chunks < resource.chunks_per_horizon:
            return now
        is_renewed = _horizon_end(resource, now + run.offset) != worker.horizon_end
        return now if is_renewed else min(worker.horizon_end - run.offset, limit)
    start, _, _ = walk_calendar(tables.periods, resource, worker, coins(run, who), run.offset, now, 0.0, limit)
    return min(start, limit)


@inlined
def plan_spell(tables: Tables, world: World, who: int, now: float, work: float) -> tuple[float, float, float]:
    """When a resource would start and stop on some work, and how much of it would be left.

    A spell is cut short by the end of the chunks, of the resource's employment, or of the phase.
    """
    resource, worker, run = tables.resources[who], world.workers[who], world.run[0]
    if worker.open_from <= now and now + work < worker.open_until:
        return now, now + work, 0.0
    limit = max(min(resource.leaves, run.until), now)
    if resource.chunks_per_horizon == 0:
        return walk_calendar(tables.periods, resource, worker, coins(run, who), run.offset, now, work, limit)
    _take_chunks(resource, worker, run.offset, now, min(now + work, limit))
    worker.open_from, worker.open_until = now, min(worker.chunk_end - _SLACK, limit)
    if now + work <= min(worker.chunk_end + _SLACK, limit):
        return now, now + work, 0.0
    stop = min(worker.chunk_end, limit)
    return now, stop, work - (stop - now)


@called
def _take_chunks(resource: Record, worker: Record, offset: float, now: float, until: float) -> None:
    """Back to back, as many as the work needs and one horizon allows. A chunk counts where it begins."""
    if now >= worker.chunk_end - _SLACK:
        horizon_end = _horizon_end(resource, now + offset)
        worker.chunks = worker.chunks + 1 if horizon_end == worker.horizon_end else 1
        worker.horizon_end, worker.chunk_end = horizon_end, now + resource.chunk
    uncovered = min(until, worker.horizon_end - offset) - worker.chunk_end - _SLACK
    if uncovered > 0:
        more = max(min(math.ceil(uncovered / resource.chunk), resource.chunks_per_horizon - worker.chunks), 0)
        worker.chunks += more
        worker.chunk_end += more * resource.chunk


@inlined
def _horizon_end(resource: Record, wall: float) -> float:
    """In wall time, so that a change of the clocks renews no chunks."""
    return (math.floor((wall + _SLACK) / resource.horizon) + 1) * resource.horizon


@inlined
def coins(run: Record, who: int) -> np.uint64:
    """Hashing this key with a granule's number tosses its coin: once per resource and run, with no state."""
    return derive(derive(run.key, COINS), who)


@called
def walk_calendar(
    periods: Records,
    resource: Record,
    worker: Record,
    coin_key: np.uint64,
    offset: float,
    now: float,
    work: float,
    limit: float,
) -> tuple[float, float, float]:
    """NextAvailableTime and AdjustProcessingTime of the calendars paper, in one pass.

    Gives the start (infinite if there is none before the limit), the stop and the work left.
    The worker remembers the last opening, which answers most later questions.
    """
    start = math.inf
    first, last = resource.first_period, resource.first_period + resource.periods
    cycle_start = math.floor((now + offset) / resource.cycle) * resource.cycle - offset
    index = _first_ending_after(periods, first, last, now - cycle_start)
    while first < last:
        if index == last:
            index, cycle_start = first, cycle_start + resource.cycle
        period = periods[index]
        opens, closes = max(now, cycle_start + period.begin), min(cycle_start + period.end, limit)
        if opens >= limit:
            break
        available = True
        if period.chance < 1:
            granule = math.floor((opens + offset) / resource.granule)
            closes = min(closes, (granule + 1) * resource.granule - offset)
            available = uniform(coin_key, granule) < period.chance
        if available:
            start = min(start, opens)
            if work <= closes - opens:
                worker.open_from, worker.open_until = opens, closes
                return start, opens + work, 0.0
            work -= closes - opens
        now = closes
        index += now >= cycle_start + period.end
    return start, limit, work


@inlined
def _first_ending_after(periods: Records, low: int, high: int, moment: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        if periods[middle].end > moment:
            high = middle
        else:
            low = middle + 1
    return low
