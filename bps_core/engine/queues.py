"""Work that waits for a resource, and resources that wait for work."""

import math

from bps_core.base.compiled import inlined
from bps_core.engine.indexing import nth
from bps_core.engine.records import NONE, Tables, World


@inlined
def own_queue(tables: Tables, who: int) -> int:
    return len(tables.nodes) + who


@inlined
def enqueue(world: World, line: int, index: int) -> None:
    """By the time that the work became ready, so work that is handed back goes to the front."""
    queue, tokens, token = world.queues[line], world.tokens, world.tokens[index]
    before, after = queue.tail, NONE
    if before != NONE and token.ready < tokens[before].ready + (token.started < math.inf) * 1e-6:
        before, after = NONE, queue.head
        while after != NONE and tokens[after].ready < token.ready:
            before, after = after, tokens[after].next
    token.next = after
    if before == NONE:
        queue.head = index
    else:
        tokens[before].next = index
    if after == NONE:
        queue.tail = index
    queue.length += 1
    world.run[0].queued += 1


@inlined
def dequeue(world: World, line: int) -> int:
    queue = world.queues[line]
    index = queue.head
    queue.head = world.tokens[index].next
    if queue.head == NONE:
        queue.tail = NONE
    queue.length -= 1
    world.run[0].queued -= 1
    return index


@inlined
def longest_waiting(tables: Tables, world: World, who: int) -> int:
    """Of the queues that a resource serves, the one with the oldest work."""
    if world.run[0].queued == 0:
        return NONE
    resource = tables.resources[who]
    best = own_queue(tables, who)
    oldest = _waiting_since(world, best)
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        line = nth(tables.skills, skill).task
        since = _waiting_since(world, line)
        best, oldest = line if since < oldest else best, min(since, oldest)
    return best if oldest < math.inf else NONE


@inlined
def _waiting_since(world: World, line: int) -> float:
    """Without a branch, since the processor cannot foresee which queues are empty."""
    head = nth(world.queues, line).head
    return (nth(world.tokens, max(head, 0)).ready, math.inf)[int(head == NONE)]


@inlined
def longest_idle(tables: Tables, world: World, task: int) -> int:
    """A skill for the task. Rings keep idle resources in order, so choosing one scans none."""
    first = world.links[len(tables.skills) + task].after
    return first if first < len(tables.skills) else NONE


@inlined
def mark_idle(tables: Tables, world: World, who: int) -> None:
    resource, links = tables.resources[who], world.links
    world.workers[who].idle = True
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        ring = len(tables.skills) + nth(tables.skills, skill).task
        last = nth(links, ring).before
        nth(links, skill).before, nth(links, skill).after = last, ring
        nth(links, last).after = nth(links, ring).before = skill


@inlined
def unmark_idle(tables: Tables, world: World, who: int) -> None:
    resource, links = tables.resources[who], world.links
    world.workers[who].idle = False
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        before, after = nth(links, skill).before, nth(links, skill).after
        nth(links, before).after, nth(links, after).before = after, before
