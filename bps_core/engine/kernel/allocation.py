"""Match ready work with free resources.

Algorithm 1 of the calendars paper books a resource the moment that a task is enabled. Here work waits in real queues,
and a resource takes the next item when it comes free. The outcome is the same, and a queue can be resumed, reordered
and left.
"""

import math

import numpy as np

from bps_core.base.compiled import Record, called, inlined, rare
from bps_core.engine.kernel.agenda import schedule
from bps_core.engine.kernel.batches import gather
from bps_core.engine.kernel.duty import is_employed, next_opening
from bps_core.engine.kernel.items import set_ready
from bps_core.engine.kernel.lost_time import back_at, next_key
from bps_core.engine.kernel.queues import (
    dequeue,
    enqueue,
    longest_idle,
    mark_idle,
    next_item,
    order_of,
    own_queue,
    queue_of,
    takes,
    unmark_idle,
)
from bps_core.engine.kernel.randomness import CONTINUITY, MULTITASKING, PATIENCE, PERFORMER, derive, uniform
from bps_core.engine.kernel.rules import leaf, number
from bps_core.engine.kernel.sampling import draw
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.work import begin_work
from bps_core.engine.kernel.world import Event, Status, World
from bps_core.model.model import Allocation

_GOLDEN_RATIO = 0.6180339887498949  # its multiples spread over the unit interval most evenly
_MOST_PERFORMER_DRAWS = 32
_MOST_PATIENCE_DRAWS = 100


@inlined
def offer(tables: Tables, world: World, index: int, now: float) -> None:
    """Start a ready item if a resource is free. Otherwise it joins a batch or a queue."""
    item = world.items[index]
    task = tables.nodes[item.node]
    if task.batching != NONE and item.batch_factor == 0 and gather(tables, world, index, now):
        return
    kind, assigned = 0, _assigned_skill(tables, world, item, now)
    if task.kinds > 0:
        kind = int(number(tables, world, task.kind_of_case, item.case, now))
        assigned = assigned if assigned != NONE and takes(tables, assigned, kind) else NONE
    while True:
        skill = longest_idle(tables, world, item.node, kind) if assigned == NONE else assigned
        if skill == NONE or world.workers[tables.skills[skill].resource].status != Status.IDLE:
            break
        who = tables.skills[skill].resource
        unmark_idle(tables, world, who)
        # Work that can be given up is not booked ahead, since it must still be free to leave.
        if _is_present(tables, world, who, task.patience == NONE and _books_ahead(tables, who, now), now):
            begin_work(tables, world, index, skill, now)
            if _takes_another(tables, world, who):
                mark_idle(tables, world, who)
            return
    line = queue_of(tables, item.node, kind)
    if assigned != NONE:
        line = own_queue(tables, tables.skills[assigned].resource)
    enqueue(world, line, index, order_of(tables, world, item, now))
    if task.patience != NONE and item.started == math.inf:
        _await_patience(tables, world, index, now)


@inlined
def seek_work(tables: Tables, world: World, who: int, now: float) -> None:
    """Let a resource take as much queued work as it can. It ends up busy, idle or away."""
    worker = world.workers[who]
    if worker.status == Status.IDLE:
        unmark_idle(tables, world, who)
    if not _is_present(tables, world, who, False, now):
        _hand_back_own_queue(tables, world, who, now)
        return
    while _takes_another(tables, world, who):
        index, skill = next_item(tables, world, who)
        if index == NONE:
            mark_idle(tables, world, who)
            if tables.resources[who].vacation != NONE and worker.in_hand == 0:
                worker.on_vacation, worker.free_from = True, now
            return
        dequeue(world, index)
        skill = skill_of(tables, who, world.items[index].node) if skill == NONE else skill
        begin_work(tables, world, index, skill, now)


@inlined
def _is_present(tables: Tables, world: World, who: int, booked_ahead: bool, now: float) -> bool:
    """Tell whether a resource can work now. If not, mark it as away and schedule its return."""
    opening = now if booked_ahead else next_opening(tables, world, who, now)
    if tables.resources[who].loses_time and opening <= now:
        opening = back_at(tables, world, who, now)
    if opening > now:
        world.workers[who].status = Status.AWAY
        schedule(world, opening, Event.RESOURCE_RETURNS, who)
    return opening <= now


@inlined
def _takes_another(tables: Tables, world: World, who: int) -> bool:
    """Tell whether a resource takes one more task. If not, it is busy until it has finished one."""
    resource, worker = tables.resources[who], world.workers[who]
    worker.status = Status.BUSY
    if 0 < worker.in_hand <= resource.chances:
        return uniform(next_key(world, who), MULTITASKING) < tables.numbers[resource.first_chance + worker.in_hand - 1]
    return worker.in_hand < resource.capacity


@rare
def _hand_back_own_queue(tables: Tables, world: World, who: int, now: float) -> None:
    line = world.lines[own_queue(tables, who)]
    while line.length > 0 and not is_employed(tables.resources[who], now):
        index = line.head
        dequeue(world, index)
        world.items[index].ticket = NONE
        set_ready(world, index)


@rare
def _await_patience(tables: Tables, world: World, index: int, now: float) -> None:
    """Schedule when a queued item gives up. A resumed item is known to have been patient until the run's start."""
    item, start = world.items[index], world.run.start
    distribution = leaf(tables, world, tables.nodes[item.node].patience, item.case, now)
    since, patience = now if item.batch_factor > 0 else item.ready, 0.0
    for attempt in range(_MOST_PATIENCE_DRAWS):
        patience = draw(tables, distribution, derive(derive(item.key, PATIENCE), attempt))
        if since + patience >= start:
            break
    end = since + patience if since + patience >= start else start + patience
    item.ticket = schedule(world, max(end, now), Event.PATIENCE_ENDS, index)


@inlined
def _books_ahead(tables: Tables, who: int, now: float) -> bool:
    """Tell whether work waits for the chosen resource's next shift, as in line 4 of Algorithm 1."""
    resource = tables.resources[who]
    return (tables.settings.allocation == Allocation.LONGEST_IDLE) & (resource.periods > 0) & is_employed(resource, now)


@inlined
def _assigned_skill(tables: Tables, world: World, item: Record, now: float) -> int:
    """Return the skill of the one resource that is to do an item, or NONE if any will do."""
    continuity, allocation = tables.nodes[item.node].continuity, tables.settings.allocation
    preferred = item.resource
    if preferred == NONE and continuity > 0 and uniform(item.key, CONTINUITY) < continuity:
        preferred = world.cases[item.case].last_resource
    skill = NONE
    if preferred != NONE and is_employed(tables.resources[preferred], now):
        skill = skill_of(tables, preferred, item.node)
    if skill == NONE and tables.nodes[item.node].by_shares:
        return draw_skill(tables, world, item.node, item.key, allocation == Allocation.ROTATION, now)
    return skill


@called
def draw_skill(tables: Tables, world: World, at: int, key: np.uint64, in_turn: bool, now: float) -> int:
    """Draw a skill by the task's shares, among the resources that are employed now."""
    task, line = tables.nodes[at], world.lines[at]
    for attempt in range(_MOST_PERFORMER_DRAWS if task.shares > 0 else 0):
        level = uniform(derive(key, PERFORMER), attempt)
        if in_turn:
            line.turn += 1
            level = (uniform(derive(world.run.key, PERFORMER), at) + line.turn * _GOLDEN_RATIO) % 1.0
        low, high = task.first_share, task.first_share + task.shares - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (low, middle) if tables.shares[middle].up_to > level else (middle + 1, high)
        skill = tables.shares[low].skill
        if is_employed(tables.resources[tables.skills[skill].resource], now):
            return skill
    return NONE


@inlined
def skill_of(tables: Tables, who: int, task: int) -> int:
    resource = tables.resources[who]
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        if tables.skills[skill].task == task:
            return skill
    return NONE
