"""Bringing ready work and free resources together.

Algorithm 1 of the calendars paper books a resource the moment that a task is enabled. Here work
waits in real queues and a resource takes the oldest when it comes free. The outcome is the same,
and queues can be read, resumed and handed back to.
"""

import numpy as np

from bps_core.base.compiled import inlined
from bps_core.engine.agenda import schedule
from bps_core.engine.chance import CONTINUITY, PERFORMER, derive, uniform
from bps_core.engine.duty import is_employed, next_opening
from bps_core.engine.queues import dequeue, enqueue, longest_idle, longest_waiting, mark_idle, own_queue, unmark_idle
from bps_core.engine.records import NONE, RESOURCE_WAKES, Tables, World
from bps_core.engine.tokens import set_ready
from bps_core.engine.work import begin_work
from bps_core.model.model import Allocation

_GOLDEN_RATIO = 0.6180339887498949  # its multiples spread over the unit interval most evenly
_MOST_LOTS = 32


@inlined
def offer(tables: Tables, world: World, index: int, now: float) -> None:
    """Starts a ready task, or queues it."""
    token = world.tokens[index]
    assigned = _assigned_skill(tables, world, index, now)
    while True:
        skill = longest_idle(tables, world, token.task) if assigned == NONE else assigned
        if skill == NONE or not world.workers[tables.skills[skill].resource].idle:
            break
        who = tables.skills[skill].resource
        unmark_idle(tables, world, who)
        opening = now if _books_ahead(tables, who, now) else next_opening(tables, world, who, now)
        if opening <= now:
            begin_work(tables, world, index, skill, now)
            return
        schedule(world, opening, RESOURCE_WAKES, who)
    enqueue(world, token.task if assigned == NONE else own_queue(tables, tables.skills[assigned].resource), index)


@inlined
def seek_work(tables: Tables, world: World, who: int, now: float) -> None:
    """A resource with nothing in hand takes the oldest work, idles, or rests until it is on duty."""
    opening = next_opening(tables, world, who, now)
    if opening > now:
        schedule(world, opening, RESOURCE_WAKES, who)
        while not is_employed(tables.resources[who], now) and world.queues[own_queue(tables, who)].length > 0:
            set_ready(world, dequeue(world, own_queue(tables, who)))
        return
    line = longest_waiting(tables, world, who)
    if line == NONE:
        mark_idle(tables, world, who)
    else:
        index = dequeue(world, line)
        begin_work(tables, world, index, skill_of(tables, who, world.tokens[index].task, now), now)


@inlined
def _books_ahead(tables: Tables, who: int, now: float) -> bool:
    """Line 4 of Algorithm 1: the work waits for the chosen resource's next shift."""
    resource = tables.resources[who]
    return tables.allocation == Allocation.LONGEST_IDLE and resource.periods > 0 and is_employed(resource, now)


@inlined
def _assigned_skill(tables: Tables, world: World, index: int, now: float) -> int:
    """The skill of the one resource that is to do a task, or NONE if any will do."""
    token = world.tokens[index]
    task = tables.nodes[token.task]
    preferred = token.resource
    if preferred == NONE and task.continuity > 0 and uniform(token.key, CONTINUITY) < task.continuity:
        preferred = world.cases[token.case].last_resource
    skill = NONE if preferred == NONE else skill_of(tables, preferred, token.task, now)
    if skill == NONE and tables.allocation >= Allocation.SHARES:
        return draw_skill(tables, world, token.task, token.key, tables.allocation == Allocation.ROTATION, now)
    return skill


@inlined
def draw_skill(tables: Tables, world: World, at: int, key: np.uint64, in_turn: bool, now: float) -> int:
    """By the task's shares, among the resources that are employed now."""
    task, queue = tables.nodes[at], world.queues[at]
    for attempt in range(_MOST_LOTS if task.lots > 0 else 0):
        lot = uniform(derive(key, PERFORMER), attempt)
        if in_turn:
            queue.turn += 1
            lot = (uniform(derive(world.run[0].key, PERFORMER), at) + queue.turn * _GOLDEN_RATIO) % 1.0
        low, high = task.first_lot, task.first_lot + task.lots - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (low, middle) if tables.lots[middle].up_to > lot else (middle + 1, high)
        skill = tables.lots[low].skill
        if is_employed(tables.resources[tables.skills[skill].resource], now):
            return skill
    return NONE


@inlined
def skill_of(tables: Tables, who: int, task: int, now: float) -> int:
    resource = tables.resources[who]
    for skill in range(resource.first_skill, resource.first_skill + resource.skills):
        if tables.skills[skill].task == task and is_employed(resource, now):
            return skill
    return NONE
