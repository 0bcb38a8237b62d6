"""Keep the future event list, called the agenda: a heap with four children to a parent, by time and ticket.

An appointment is one scheduled event, and its subject keeps its ticket. To cancel it, the subject forgets the ticket:
the appointment stays in the heap, and is skipped when its time comes.
"""

import math
from typing import Any

import numpy as np

from bps_core.base.compiled import Record, called, inlined
from bps_core.engine.kernel.world import Event, Fault, World

_SUBJECT_BITS = 26
_EVENT_SHIFT = 60
_NEVER = 2**63 - 2
MOST_SUBJECTS = 1 << _SUBJECT_BITS


@inlined
def schedule(world: World, time: float, event: Event, subject: int) -> int:
    """Schedule an event for an item, a node or a resource, and return its ticket."""
    run = world.run
    run.sequence += 1
    ticket = event.value << _EVENT_SHIFT | run.sequence << _SUBJECT_BITS | subject
    _insert(world, _in_order(np.float64(time).view(np.int64)), ticket)
    return ticket


@inlined
def next_time(world: World) -> float:
    run, agenda = world.run, world.agenda
    if run.root_is_free:
        run.scheduled -= 1
        size = run.scheduled
        time, ticket = agenda[size].time, agenda[size].ticket
        agenda[size].time = _NEVER
        _insert(world, time, ticket)
    return np.int64(_in_order(agenda[0].time)).view(np.float64) if run.scheduled > 0 else math.inf


@inlined
def take_next(world: World) -> tuple[int, int, int]:
    """Take the appointment that `next_time` has found, and return its event, subject and ticket.

    Most lead to a new one, which then takes its place at the root: one walk through the heap in place of two.
    """
    world.run.root_is_free, ticket = True, world.agenda[0].ticket
    return ticket >> _EVENT_SHIFT, ticket & (MOST_SUBJECTS - 1), ticket


@called
def _insert(world: World, time: int, ticket: int) -> None:
    run, agenda = world.run, world.agenda
    size, slot = run.scheduled, 0
    if run.root_is_free:
        run.root_is_free, child = False, 1
        while child < size:
            left = child + _is_later(agenda[child], agenda[child + 1].time, agenda[child + 1].ticket)
            right = child + 2 + _is_later(agenda[child + 2], agenda[child + 3].time, agenda[child + 3].ticket)
            child = left + (right - left) * _is_later(agenda[left], agenda[right].time, agenda[right].ticket)
            if _is_later(agenda[child], time, ticket):
                break
            agenda[slot].time, agenda[slot].ticket = agenda[child].time, agenda[child].ticket
            slot, child = child, 4 * child + 1
    elif size + 4 < len(agenda):
        run.scheduled, slot = size + 1, size
        agenda[size + 1].time = agenda[size + 2].time = agenda[size + 3].time = _NEVER  # as missing children
        while slot > 0 and _is_later(agenda[(slot - 1) >> 2], time, ticket):
            parent = (slot - 1) >> 2
            agenda[slot].time, agenda[slot].ticket = agenda[parent].time, agenda[parent].ticket
            slot = parent
    else:  # there is room for all that one event brings about, unless a loop spins within one instant
        run.fault = Fault.ENDLESS_LOOP
        return
    agenda[slot].time, agenda[slot].ticket = time, ticket


@inlined
def _is_later(appointment: Record, time: int, ticket: int) -> bool:
    return appointment.time + (appointment.ticket > ticket) > time


@inlined
def _in_order(bits: Any) -> int:
    """Map a float's bits to an integer that sorts as it does, or back. Integers compare several times as fast."""
    return bits ^ (bits >> 63 & (2**63 - 1))
