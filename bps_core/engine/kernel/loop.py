"""Run the event loop."""

import math

from bps_core.base.compiled import inlined, kernel
from bps_core.engine.kernel.agenda import next_time, schedule, take_next
from bps_core.engine.kernel.allocation import offer, seek_work
from bps_core.engine.kernel.batches import release_leftovers, review
from bps_core.engine.kernel.cancelling import give_up
from bps_core.engine.kernel.formulas import assign
from bps_core.engine.kernel.items import new_item, recycle, set_moving, set_ready
from bps_core.engine.kernel.queues import gathering_line
from bps_core.engine.kernel.randomness import derive
from bps_core.engine.kernel.routing import route
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.work import change_speed, stop_work
from bps_core.engine.kernel.world import MOST_ITEMS_OF_A_CASE, Event, Fault, State, Status, World

# An unsound model can keep all its cases busy for ever, each within its own limit.
_MOST_EFFORT_OF_A_RUN = 20_000_000
_FURTHER_EFFORT_PER_CASE = 20_000


@kernel
def assign_globals(tables: Tables, world: World) -> None:
    assign(tables, world, 0, tables.settings.global_attributes, 0, world.run.key, False, world.run.start)


@kernel
def summon_staff(world: World) -> None:
    """Have every resource look for work at the start of the run."""
    for who in range(len(world.workers)):
        schedule(world, world.run.start, Event.RESOURCE_RETURNS, who)


@kernel
def review_batches(tables: Tables, world: World, now: float) -> None:
    """Have every batch reviewed when a phase begins, since the firing rules or the clock have changed."""
    for task in range(len(tables.nodes)):
        if tables.nodes[task].batching != NONE:
            line = world.lines[gathering_line(tables, tables.nodes[task].batching)]
            line.ticket = schedule(world, now, Event.BATCH_IS_DUE, task)


@kernel
def advance(tables: Tables, world: World, pause: float) -> bool:
    """Handle the events before `pause` in time order, until the awaited cases have ended.

    All state is in `world`, so the caller can look at it, enlarge it or change the tables, and call
    again. False means that the kernel stopped early for want of room.
    """
    run = world.run
    while run.awaited > 0 and run.fault == Fault.NONE:
        arrival = world.cases[run.arrived].arrival if run.arrived < len(world.cases) else math.inf
        appointment = next_time(world)
        now = arrival if arrival < appointment else appointment
        if now >= pause:
            break
        if not has_room(world):
            return False
        seeker = NONE
        if arrival < appointment:
            _admit(tables, world, now)
        else:
            seeker = _keep_appointment(tables, world, now)
        if run.moving != NONE:
            route(tables, world, now)
        _serve(tables, world, seeker, now)
        if run.effort > _MOST_EFFORT_OF_A_RUN + _FURTHER_EFFORT_PER_CASE * run.arrived:
            run.fault = Fault.ENDLESS_LOOP
    return True


@inlined
def has_room(world: World) -> bool:
    """Tell whether the arrays have room for all that one event can bring about."""
    run = world.run
    appointments = run.scheduled + 2 * (run.items_live + len(world.workers) + MOST_ITEMS_OF_A_CASE)
    return (
        (run.spells + MOST_ITEMS_OF_A_CASE < len(world.spells))
        & (run.items_live + 2 * MOST_ITEMS_OF_A_CASE < len(world.items))
        & (appointments < len(world.agenda))
    )


@inlined
def _admit(tables: Tables, world: World, now: float) -> None:
    run, flow = world.run, len(tables.flows) - 1
    case, node = run.arrived, tables.flows[flow].target
    start, key = tables.nodes[node], derive(run.key, world.cases[case].key)
    run.arrived += 1
    run.open += 1
    if start.assignments > 0:
        assign(tables, world, start.first_assignment, start.assignments, case, key, True, now)
    set_moving(world, new_item(world, case, flow, node, key), True)


@inlined
def _keep_appointment(tables: Tables, world: World, now: float) -> int:
    """Handle the next scheduled event. Return the resource that is then to look for work, or NONE."""
    event, subject, ticket = take_next(world)
    if event == Event.RESOURCE_RETURNS:
        return subject
    if event == Event.SPEED_CHANGES:
        change_speed(tables, world, subject, now)
    elif event == Event.BATCH_IS_DUE:
        if world.lines[gathering_line(tables, tables.nodes[subject].batching)].ticket == ticket:
            review(tables, world, subject, now)
    elif world.items[subject].ticket == ticket:
        if event == Event.WORK_STOPS:
            who = stop_work(tables, world, subject, now)
            return NONE if who == NONE or world.workers[who].status == Status.AWAY else who
        if event == Event.WAIT_ENDS:
            set_ready(world, subject)
        elif event == Event.PATIENCE_ENDS:
            give_up(tables, world, subject, now)
        else:
            set_moving(world, subject, event == Event.TIMER_ENDS)
    return NONE


@inlined
def _serve(tables: Tables, world: World, seeker: int, now: float) -> None:
    """Offer the ready items, and then let the freed resource choose, so that it can choose the new work too."""
    run = world.run
    while run.fault == Fault.NONE:
        index = run.first_ready
        if index != NONE:
            run.first_ready = world.items[index].next
            if world.items[index].state == State.CANCELLED:
                recycle(world, index)
            else:
                offer(tables, world, index, now)
        elif seeker != NONE:
            seek_work(tables, world, seeker, now)
            seeker = NONE
        else:
            if run.items_gathering > 0 and run.arrived == len(world.cases) and run.items_stalled == run.items_live:
                release_leftovers(tables, world)
            if run.first_ready == NONE:
                return
