"""Work out when a resource is on duty, from its calendar or chunks, its days off and the holidays."""

import math

from bps_core.base.clock import DAY
from bps_core.base.compiled import Record, called, inlined
from bps_core.engine.kernel.randomness import DAYS_OFF, GRANULES, derive, uniform
from bps_core.engine.kernel.tables import Tables
from bps_core.engine.kernel.world import World

# Seconds. Instants are rounded, and without it a sliver of work could wait a horizon for one more chunk.
_SLACK = 1e-4
_ENDLESS_WORK = 1e10  # more seconds than any task has


@inlined
def is_employed(resource: Record, now: float) -> bool:
    return (resource.joins <= now) & (now < resource.leaves)


@inlined
def next_opening(tables: Tables, world: World, who: int, now: float) -> float:
    """Return the first moment from now at which a resource can work, or at which its phase or employment ends."""
    worker = world.workers[who]
    return now if (worker.open_from <= now) & (now < worker.open_until) else _look_up_opening(tables, world, who, now)


@called
def _look_up_opening(tables: Tables, world: World, who: int, now: float) -> float:
    resource, worker, run = tables.resources[who], world.workers[who], world.run
    if not is_employed(resource, now):
        return min(resource.joins, run.until) if now < resource.joins else run.until
    limit = min(resource.leaves, run.until)
    if resource.chunks_per_horizon > 0:
        day = math.floor((now + run.offset + _SLACK) / DAY)
        if resource.skips_days and _is_day_off(tables, world, who, day):
            return min((day + 1) * DAY - run.offset, limit)
        if now < worker.chunk_end - _SLACK or worker.chunks < resource.chunks_per_horizon:
            return now
        is_renewed = _horizon_end(resource, now + run.offset) != worker.horizon_end
        return now if is_renewed else min(worker.horizon_end - run.offset, limit)
    if tables.settings.tosses_per_request and resource.periods > 0:
        return now  # it takes the work, and the requests for that decide when it starts
    start, _, _, worker.open_from, worker.open_until = walk(tables, world, who, 0, now, 0.0, limit)
    return min(start, limit)


@inlined
def plan_spell(tables: Tables, world: World, who: int, now: float, work: float) -> tuple[float, float, float]:
    """Return when a resource would start and stop on some work, and how much of it would be left.

    A spell is cut short by the end of the chunks, of the resource's employment, or of the phase. If that comes before
    any opening, the start is infinite.
    """
    worker = world.workers[who]
    if (worker.open_from <= now) & (now + work < worker.open_until):
        return now, now + work, 0.0
    spell = _look_up_spell(tables, world, who, now, work)
    if not is_employed(tables.resources[who], now):  # it finishes resumed work, but is not on duty for more
        worker.open_until = -math.inf
    return spell


@called
def _look_up_spell(tables: Tables, world: World, who: int, now: float, work: float) -> tuple[float, float, float]:
    resource, worker, run = tables.resources[who], world.workers[who], world.run
    limit = max(min(resource.leaves, run.until), now)
    if resource.chunks_per_horizon > 0:
        _take_chunks(resource, worker, run.offset, now, min(now + work, limit))
        worker.open_from, worker.open_until = now, min(worker.chunk_end - _SLACK, limit)
        if now + work <= min(worker.chunk_end + _SLACK, limit):
            return now, now + work, 0.0
        stop = min(worker.chunk_end, limit)
        return now, stop, work - (stop - now)
    if tables.settings.tosses_per_request:
        return _spell_by_requests(tables, world, who, now, work, limit)
    on_duty = 0.0 if resource.overtime else work
    start, stop, left, worker.open_from, worker.open_until = walk(tables, world, who, 0, now, on_duty, limit)
    if resource.overtime:
        return (start, start + work, 0.0) if start < math.inf else (start, stop, work)
    return start, stop, left


@inlined
def _spell_by_requests(
    tables: Tables, world: World, who: int, now: float, work: float, limit: float
) -> tuple[float, float, float]:
    """Plan a spell as Prosimos does, with the three requests of the calendars paper. Each tosses its own coins.

    Is the resource available now? If not, when next? And from then, in which granules does the work get done?
    """
    worker, granule, offset = world.workers[who], tables.resources[who].granule, world.run.offset
    worker.draws += 3
    start = walk(tables, world, who, worker.draws, now, 0.0, min(now + _SLACK, limit))[0]
    if start > now:
        start = walk(tables, world, who, worker.draws - 1, now, 0.0, limit)[0]
    if start == math.inf or work == 0:
        return start, min(start, limit), work
    goes_on, stop, left, _, _ = walk(tables, world, who, worker.draws - 2, start, work, limit)
    rest = (math.floor((start + offset) / granule) + 1) * granule - offset - start
    is_spared = goes_on > start and left == 0  # a failed first granule costs no more than the work itself
    return start, stop - max(rest - work, 0.0) * is_spared, left


@called
def duty_between(tables: Tables, world: World, who: int, begin: float, end: float) -> float:
    """Return the seconds that a spell from `begin` has worked by `end`."""
    resource = tables.resources[who]
    if resource.chunks_per_horizon > 0 or resource.overtime:
        return max(end - begin, 0.0)
    return _ENDLESS_WORK - walk(tables, world, who, 0, begin, _ENDLESS_WORK, end)[2]


@called
def after_duty(tables: Tables, world: World, who: int, begin: float, seconds: float) -> float:
    """Return when a resource will have been on duty for so many seconds, or the end of the phase if sooner."""
    resource, limit = tables.resources[who], max(world.run.until, begin)
    if resource.chunks_per_horizon > 0:
        return min(begin + seconds * resource.horizon / (resource.chunks_per_horizon * resource.chunk), limit)
    return walk(tables, world, who, 0, begin, seconds, limit)[1]


@inlined
def _take_chunks(resource: Record, worker: Record, offset: float, now: float, until: float) -> None:
    """Use up as many chunks in a row as the work needs and one horizon allows. A chunk counts where it begins."""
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
    """Return the end of the present horizon, in wall time, so that a change of the clocks renews no chunks."""
    return (math.floor((wall + _SLACK) / resource.horizon) + 1) * resource.horizon


@called
def walk(
    tables: Tables, world: World, who: int, request: int, now: float, work: float, limit: float
) -> tuple[float, float, float, float, float]:
    """Walk through a calendar doing some work: the paper's NextAvailableTime and AdjustProcessingTime in one pass.

    Return the start (infinite if there is none before the limit), the stop, the work left, and the ends of the stretch
    on duty in which it stopped. A granule's coin is a hash of the resource, the request and the granule, so the same
    request always gets the same answer.
    """
    resource, offset, start = tables.resources[who], world.run.offset, math.inf
    first, last = resource.first_period, resource.first_period + resource.periods
    cycle_start = math.floor((now + offset) / resource.cycle) * resource.cycle - offset
    index = _first_ending_after(tables, first, last, now - cycle_start)
    while first < last:
        if index == last:
            index, cycle_start = first, cycle_start + resource.cycle
        period = tables.periods[index]
        opens, closes = max(now, cycle_start + period.begin), min(cycle_start + period.end, limit)
        if opens >= limit:
            break
        available = True
        if period.chance < 1:
            granule = math.floor((opens + offset) / resource.granule)
            closes = min(closes, (granule + 1) * resource.granule - offset)
            available = uniform(derive(derive(derive(world.run.key, GRANULES), who), request), granule) < period.chance
        if resource.skips_days:
            day = math.floor((opens + offset) / DAY)
            closes = min(closes, (day + 1) * DAY - offset)
            available = available and not _is_day_off(tables, world, who, day)
        if available:
            start = min(start, opens)
            if work <= closes - opens:
                return start, opens + work, 0.0, opens, closes
            work -= closes - opens
        now = closes
        index += now >= cycle_start + period.end
    return start, limit, work, limit, limit


@inlined
def _first_ending_after(tables: Tables, low: int, high: int, moment: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        is_after = tables.periods[middle].end > moment
        low, high = low if is_after else middle + 1, middle if is_after else high
    return low


@called
def _is_day_off(tables: Tables, world: World, who: int, day: int) -> bool:
    resource = tables.resources[who]
    low, high = 0, len(tables.holidays) if resource.keeps_holidays else 0
    while low < high:
        middle = (low + high) >> 1
        if tables.holidays[middle] == day:
            return True
        low, high = (middle + 1, high) if tables.holidays[middle] < day else (low, middle)
    return resource.days_off > 0 and uniform(derive(derive(world.run.key, DAYS_OFF), who), day) < resource.days_off
