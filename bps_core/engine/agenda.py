"""The appointments still to come, in a binary heap by time."""

import math

from bps_core.base.compiled import inlined
from bps_core.engine.indexing import nth
from bps_core.engine.records import World


@inlined
def schedule(world: World, time: float, kind: int, subject: int) -> None:
    run = world.run[0]
    run.scheduled += 1
    _rise(world, run.scheduled - 1, time, kind, subject)


@inlined
def next_time(world: World) -> float:
    return world.agenda[0].time if world.run[0].scheduled > 0 else math.inf


@inlined
def take_next(world: World) -> tuple[int, int]:
    """The kind and the subject of the earliest appointment."""
    run, agenda = world.run[0], world.agenda
    kind, subject = agenda[0].kind, agenda[0].subject
    run.scheduled -= 1
    size = run.scheduled
    # The hole sinks all the way and the last entry rises into it, which needs no guess at each level.
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += nth(agenda, child + 1).time < nth(agenda, child).time
        agenda[hole] = nth(agenda, child)
        hole = child
    _rise(world, hole, agenda[size].time, agenda[size].kind, agenda[size].subject)
    return kind, subject


@inlined
def _rise(world: World, slot: int, time: float, kind: int, subject: int) -> None:
    agenda = world.agenda
    while slot > 0 and nth(agenda, (slot - 1) >> 1).time > time:
        agenda[slot] = nth(agenda, (slot - 1) >> 1)
        slot = (slot - 1) >> 1
    entry = agenda[slot]
    entry.time, entry.kind, entry.subject = time, kind, subject
