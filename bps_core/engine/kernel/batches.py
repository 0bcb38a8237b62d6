"""Gather ready work until a batch is released. The batch's first item then queues for all of them."""

import math

from bps_core.base.clock import DAY
from bps_core.base.compiled import Record, inlined, rare
from bps_core.engine.kernel.agenda import schedule
from bps_core.engine.kernel.formulas import choose
from bps_core.engine.kernel.items import set_ready
from bps_core.engine.kernel.queues import gathering_line, insert, remove
from bps_core.engine.kernel.randomness import BATCH, derive, uniform
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import Event, State, World

_SLACK = 1e-4  # seconds, for the rounding of an appointment that was made for a time of day


@rare
def gather(tables: Tables, world: World, index: int, now: float) -> bool:
    """Add an item to its task's gathering batch. Return False if it is to be served alone."""
    item = world.items[index]
    at = tables.nodes[item.node].batching
    if uniform(item.key, BATCH) < tables.batchings[at].alone:
        item.batch_factor = 1.0
        return False
    insert(world, gathering_line(tables, at), index, item.ready)
    item.state = State.GATHERING
    world.run.items_gathering += 1
    world.run.items_stalled += 1
    review(tables, world, item.node, now)
    return True


@inlined
def stop_gathering(world: World, index: int) -> None:
    remove(world, index)
    world.run.items_gathering -= 1
    world.run.items_stalled -= 1


@rare
def review(tables: Tables, world: World, task: int, now: float) -> None:
    """Release a task's batches that are due, and schedule the next release."""
    batching = tables.batchings[tables.nodes[task].batching]
    line = world.lines[gathering_line(tables, tables.nodes[task].batching)]
    line.ticket = NONE
    while line.length > 0:
        due, most = math.inf, line.length
        if batching.sizes != NONE:
            most = int(choose(tables, batching.sizes, uniform(derive(derive(world.run.key, BATCH), task), line.turn)))
            due = max(now, world.run.start) if line.length >= most else due
        for index in range(batching.first_firing, batching.first_firing + batching.firings):
            time = _first_moment(world, tables.firings[index], line, now)
            if time < due:
                due, most = time, tables.firings[index].most
        if batching.sizes == NONE and batching.firings == 0:  # a phase in which the task has no batches
            due, most = now, 1
        if due > now:
            line.ticket = schedule(world, due, Event.BATCH_IS_DUE, task) if due < math.inf else NONE
            return
        _release(tables, world, batching, line, min(most, line.length))


@rare
def release_leftovers(tables: Tables, world: World) -> None:
    """Release the first batch that waits for work which can no longer come, at the end of a run."""
    for at in range(len(tables.batchings)):
        line = world.lines[gathering_line(tables, at)]
        if line.ticket != NONE:
            return
    for at in range(len(tables.batchings)):
        line = world.lines[gathering_line(tables, at)]
        if line.length > 0:
            _release(tables, world, tables.batchings[at], line, line.length)
            return


@inlined
def _first_moment(world: World, firing: Record, line: Record, now: float) -> float:
    """Return the first moment at which a firing rule would hold if no more items came."""
    if line.length < firing.size:
        return math.inf
    waited = max(world.items[line.head].ready + firing.oldest, world.items[line.tail].ready + firing.newest)
    time, offset = max(max(now, waited), world.run.start), world.run.offset
    today = math.floor((time + offset) / DAY)
    for day in range(today, today + 8):
        if firing.weekdays >> day % 7 & 1 and time <= day * DAY - offset + firing.closes + _SLACK:
            return max(time, day * DAY - offset + firing.opens)
    return math.inf


@rare
def _release(tables: Tables, world: World, batching: Record, line: Record, size: int) -> None:
    factor = tables.numbers[batching.first_factor + min(size, batching.factors) - 1]
    previous = NONE
    line.turn += 1
    for _ in range(size):
        index = line.head
        stop_gathering(world, index)
        item = world.items[index]
        item.batch_factor = max(factor * size if batching.parallel and not batching.shared else factor, 1e-300)
        if previous == NONE or batching.shared:
            set_ready(world, index)
        else:
            item.state, item.batch_before, world.items[previous].batch_after = State.BATCHED, previous, index
        previous = index
