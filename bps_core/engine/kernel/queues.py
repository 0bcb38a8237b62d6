"""Keep the queues of work that waits for a resource, and of resources that wait for work.

The world's `lines` are, in this order: each node's queue, each resource's queue of work that is meant for it alone,
each resource's tasks that share its time, each batching's gathering items, and a queue for each kind of case at a task
whose resources have skills by attribute.
"""

import math

from bps_core.base.compiled import Record, inlined, rare
from bps_core.engine.kernel.lost_time import next_key
from bps_core.engine.kernel.randomness import ANY_ORDER, uniform
from bps_core.engine.kernel.rules import number
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import State, Status, World
from bps_core.model.service import Discipline

# An item's order is a time, plus this for each priority class that goes before it. No run has times so far apart.
CLASS_SPAN = 2.0**35
BEFORE_ALL = -CLASS_SPAN  # the order of work that goes before all classes


@inlined
def own_queue(tables: Tables, who: int) -> int:
    return len(tables.nodes) + who


@inlined
def sharing_line(tables: Tables, who: int) -> int:
    return len(tables.nodes) + len(tables.resources) + who


@inlined
def gathering_line(tables: Tables, batching: int) -> int:
    return len(tables.nodes) + 2 * len(tables.resources) + batching


@inlined
def queue_of(tables: Tables, task: int, kind: int) -> int:
    node = tables.nodes[task]
    return task if node.kinds == 0 else gathering_line(tables, len(tables.batchings)) + node.first_kind + kind


@inlined
def takes(tables: Tables, skill: int, kind: int) -> bool:
    return tables.skills[skill].kinds >> kind & 1 == 1


@inlined
def order_of(tables: Tables, world: World, item: Record, now: float) -> float:
    task, order = tables.nodes[item.node], item.ready
    if task.discipline == Discipline.EARLIEST_DEADLINE:
        order = world.cases[item.case].arrival + number(tables, world, tables.settings.deadline, item.case, now)
    if task.priority != NONE:
        order += CLASS_SPAN * number(tables, world, task.priority, item.case, now)
    return order


@inlined
def insert(world: World, at: int, index: int, order: float) -> None:
    """Insert an item into a line, behind all items of no higher order."""
    line, item = world.lines[at], world.items[index]
    before, after = line.tail, NONE
    if order < line.first_order:
        before, after, line.first_order = NONE, line.head, order
    while before != NONE and world.items[before].order > order:
        before, after = world.items[before].before, before
    item.line, item.order, item.before, item.after = at, order, before, after
    if before == NONE:
        line.head = index
    else:
        world.items[before].after = index
    if after == NONE:
        line.tail = index
    else:
        world.items[after].before = index
    line.length += 1


@inlined
def remove(world: World, index: int) -> None:
    """Remove an item from whichever line it is in."""
    item = world.items[index]
    line = world.lines[item.line]
    if item.before == NONE:
        line.head = item.after
        line.first_order = math.inf if item.after == NONE else world.items[item.after].order
    else:
        world.items[item.before].after = item.after
    if item.after == NONE:
        line.tail = item.before
    else:
        world.items[item.after].before = item.before
    item.line = NONE
    line.length -= 1


@inlined
def enqueue(world: World, at: int, index: int, order: float) -> None:
    insert(world, at, index, order)
    world.items[index].state = State.QUEUED
    world.run.items_queued += 1


@inlined
def dequeue(world: World, index: int) -> None:
    remove(world, index)
    world.run.items_queued -= 1


@inlined
def next_item(tables: Tables, world: World, who: int) -> tuple[int, int]:
    """Return the item that a resource would take next, and its skill for it if that was found on the way.

    That is the one of lowest order in all its queues. If its task is served newest first or in any order, it only
    names the priority class.
    """
    if world.run.items_queued == 0:
        return NONE, NONE
    resource = tables.resources[who]
    lowest, best = world.lines[own_queue(tables, who)].first_order, NONE
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        order = world.lines[tables.skills[skill].task].first_order
        best, lowest = skill if order < lowest else best, order if order < lowest else lowest
    line = own_queue(tables, who) if best == NONE else tables.skills[best].task
    if tables.settings.kinds > 0:
        line, best = _first_by_kind(tables, world, who, line, best)
    index = world.lines[line].head
    if index == NONE:
        return NONE, NONE
    if tables.settings.has_disciplines and tables.nodes[world.items[index].node].discipline >= Discipline.NEWEST_FIRST:
        return _among_equals(tables, world, who, index), NONE
    return index, best


@rare
def _first_by_kind(tables: Tables, world: World, who: int, line: int, best: int) -> tuple[int, int]:
    """Return the queue and skill of a kind of case that goes before the best so far, or else those given."""
    resource = tables.resources[who]
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        for kind in range(tables.nodes[tables.skills[skill].task].kinds):
            other = queue_of(tables, tables.skills[skill].task, kind)
            if takes(tables, skill, kind) and world.lines[other].first_order < world.lines[line].first_order:
                line, best = other, skill
    return line, best


@rare
def _among_equals(tables: Tables, world: World, who: int, first: int) -> int:
    """Choose the newest or a random item among those that have the priority class and discipline of `first`."""
    resource, discipline = tables.resources[who], tables.nodes[world.items[first].node].discipline
    limit = world.items[first].order + CLASS_SPAN / 2
    key, chosen, seen = next_key(world, who), first, 0
    for skill in range(resource.first_skill - 1, resource.first_skill + resource.skills):
        is_own = skill < resource.first_skill
        for kind in range(1 if is_own else max(tables.nodes[tables.skills[skill].task].kinds, 1)):
            line = own_queue(tables, who) if is_own else queue_of(tables, tables.skills[skill].task, kind)
            index = world.lines[line].tail if is_own or takes(tables, skill, kind) else NONE
            while index != NONE:
                item = world.items[index]
                if item.order < limit and tables.nodes[item.node].discipline == discipline:
                    if discipline == Discipline.NEWEST_FIRST:
                        chosen = index if seen == 0 or item.order > world.items[chosen].order else chosen
                        seen += 1
                        break
                    seen += 1
                    chosen = index if uniform(key, ANY_ORDER - seen) * seen < 1 else chosen
                index = item.before
    return chosen


@inlined
def longest_idle(tables: Tables, world: World, task: int, kind: int) -> int:
    """Return the skill of the longest idle resource that does the task for that kind of case, or NONE."""
    first = world.links[len(tables.skills) + task].after
    while first < len(tables.skills) and not takes(tables, first, kind):
        first = world.links[first].after
    return first if first < len(tables.skills) else NONE


@inlined
def mark_idle(tables: Tables, world: World, who: int) -> None:
    resource, links = tables.resources[who], world.links
    world.workers[who].status = Status.IDLE
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        ring = len(tables.skills) + tables.skills[skill].task
        last = links[ring].before
        links[skill].before, links[skill].after = last, ring
        links[last].after = links[ring].before = skill


@inlined
def unmark_idle(tables: Tables, world: World, who: int) -> None:
    resource, links = tables.resources[who], world.links
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        before, after = links[skill].before, links[skill].after
        links[before].after, links[after].before = after, before
