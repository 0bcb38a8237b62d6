"""The event loop."""

import math

from bps_core.base.compiled import inlined, kernel
from bps_core.engine.agenda import next_time, schedule, take_next
from bps_core.engine.allocation import offer, seek_work
from bps_core.engine.chance import derive
from bps_core.engine.records import (
    MOST_TOKENS,
    NONE,
    RESOURCE_WAKES,
    SOUND,
    TASK_IS_READY,
    TIMER_ENDS,
    WORK_STOPS,
    Tables,
    World,
)
from bps_core.engine.routing import route
from bps_core.engine.tokens import new_token, set_moving, set_ready
from bps_core.engine.work import stop_work


@kernel
def open_shop(world: World, now: float) -> None:
    """Every resource with nothing in hand looks for work."""
    for who in range(len(world.workers)):
        if world.workers[who].jobs == 0:
            schedule(world, now, RESOURCE_WAKES, who)


@kernel
def advance(tables: Tables, world: World, pause: float) -> bool:
    """Handles what happens before `pause`, in time order, until the awaited cases have ended.

    All state is in `world`, so the caller can look at it, enlarge it or change the tables, and call
    again. False means that the kernel stopped early for want of room.
    """
    run = world.run[0]
    while run.awaited > 0 and run.fault == SOUND:
        arrival = world.cases[run.arrived].arrival if run.arrived < len(world.cases) else math.inf
        appointment = next_time(world)
        now = min(arrival, appointment)
        if now >= pause:
            break
        if run.rows == len(world.rows) or run.tokens_live + MOST_TOKENS > len(world.tokens):
            return False
        run.now = now
        if arrival < appointment:
            _admit(tables, world)
        else:
            _keep_appointment(tables, world, now)
        if run.moving != NONE:
            route(tables, world, now)
        while run.ready != NONE:
            index = run.ready
            run.ready = world.tokens[index].next
            offer(tables, world, index, now)
    return True


@inlined
def _admit(tables: Tables, world: World) -> None:
    run = world.run[0]
    key = derive(run.key, world.cases[run.arrived].key)
    set_moving(world, new_token(world, run.arrived, len(tables.flows) - 1, key), True)
    run.arrived += 1
    run.open += 1


@inlined
def _keep_appointment(tables: Tables, world: World, now: float) -> None:
    kind, subject = take_next(world)
    free = NONE
    if kind == WORK_STOPS:
        free = stop_work(tables, world, subject, now)
    elif kind == RESOURCE_WAKES:
        free = subject
    elif kind == TASK_IS_READY:
        set_ready(world, subject)
    else:
        set_moving(world, subject, kind == TIMER_ENDS)
    if free != NONE:
        seek_work(tables, world, free, now)
