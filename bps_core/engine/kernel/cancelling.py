"""End work before it is done, because it is given up, timed out or terminated."""

import math

from bps_core.base.compiled import rare
from bps_core.engine.kernel.agenda import schedule
from bps_core.engine.kernel.batches import review, stop_gathering
from bps_core.engine.kernel.items import detach, recycle, set_moving, set_ready, unpark
from bps_core.engine.kernel.queues import dequeue
from bps_core.engine.kernel.randomness import PATIENCE, derive
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.work import halt, let_go, record_spell
from bps_core.engine.kernel.world import Ending, Event, State, Status, World

EVERYWHERE = -2  # as a region


@rare
def cancel_others(tables: Tables, world: World, spared: int, region: int, now: float) -> None:
    """Cancel the items of a case that are at the nodes of a region, except the one that is spared."""
    index = world.cases[world.items[spared].case].first_item
    while index != NONE:
        item = world.items[index]
        following = item.sibling
        if index != spared and (region == EVERYWHERE or tables.regions[region + item.node] > 0):
            is_listed = item.state == State.MOVING or item.state == State.READY
            _withdraw(tables, world, index, now)
            detach(world, index)
            item.state = State.CANCELLED
            if not is_listed:
                recycle(world, index)
        index = following


@rare
def give_up(tables: Tables, world: World, index: int, now: float) -> None:
    """Send a queued item to its task's way out, or end its case if there is none."""
    item = world.items[index]
    task = tables.nodes[item.node]
    world.cases[item.case].gave_up = True
    _withdraw(tables, world, index, now)
    item.resource, item.repeats, item.group = NONE, 0, 0
    if task.way_out == NONE or task.region != NONE:
        cancel_others(tables, world, index, EVERYWHERE if task.way_out == NONE else task.region, now)
    set_moving(world, index, False)
    if task.way_out == NONE:
        detach(world, index)
        item.state = State.CANCELLED
    else:
        item.node, item.flow, item.key = task.way_out, task.way_out_flow, derive(item.key, PATIENCE)


@rare
def _withdraw(tables: Tables, world: World, index: int, now: float) -> None:
    """Take an item out of whatever it waits in, or out of its resource's hands."""
    item = world.items[index]
    state, item.ticket = item.state, NONE
    world.cases[item.case].enabled -= State.DELAYED <= state <= State.IN_HAND
    world.run.items_stalled -= state == State.HELD
    if state == State.PARKED:
        unpark(world, item)
    elif state == State.QUEUED:
        dequeue(world, index)
    elif state == State.GATHERING:
        stop_gathering(world, index)
        review(tables, world, item.node, now)
    elif state == State.IN_HAND:
        halt(tables, world, item, now)
        if item.spell_start < now:
            record_spell(tables, world, item, Ending.CANCELLED, now)
        who = let_go(world, index, now)
        if who != NONE and world.workers[who].status == Status.BUSY:
            worker = world.workers[who]
            worker.status, worker.free_from = Status.AWAY, max(worker.free_from, now)
            schedule(world, now, Event.RESOURCE_RETURNS, who)
    if item.batch_before != NONE:
        world.items[item.batch_before].batch_after = item.batch_after
    if item.batch_after != NONE:
        world.items[item.batch_after].batch_before = item.batch_before
        if item.batch_before == NONE:  # the second of the batch now queues for the rest
            set_ready(world, item.batch_after)
    item.batch_before = item.batch_after = NONE
    item.started = math.inf
