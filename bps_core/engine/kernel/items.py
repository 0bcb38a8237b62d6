"""Create, list and retire work items."""

import math

import numpy as np

from bps_core.base.compiled import Record, inlined
from bps_core.engine.kernel.tables import NONE
from bps_core.engine.kernel.world import State, World


@inlined
def new_item(world: World, case: int, flow: int, node: int, key: np.uint64) -> int:
    run, owner = world.run, world.cases[case]
    index = run.free
    if index == NONE:
        index = run.items_made
        run.items_made += 1
    else:
        run.free = world.items[index].next
    item = world.items[index]
    item.case, item.flow, item.node, item.key = case, flow, node, key
    item.ticket = item.resource = item.line = item.batch_before = item.batch_after = NONE
    item.started, item.repeats, item.group, item.passenger = math.inf, 0, 0, False
    item.sibling, owner.first_item = owner.first_item, index
    owner.items += 1
    run.items_live += 1
    return index


@inlined
def retire(world: World, index: int) -> None:
    detach(world, index)
    recycle(world, index)


@inlined
def detach(world: World, index: int) -> None:
    """Remove an item from its case's list."""
    item = world.items[index]
    owner = world.cases[item.case]
    if owner.first_item == index:
        owner.first_item = item.sibling
    else:
        younger = world.items[owner.first_item]
        while younger.sibling != index:
            younger = world.items[younger.sibling]
        younger.sibling = item.sibling
    owner.items -= 1


@inlined
def recycle(world: World, index: int) -> None:
    run, item = world.run, world.items[index]
    item.state, item.next, run.free = State.DONE, run.free, index
    run.items_live -= 1


@inlined
def set_moving(world: World, index: int, leaving: bool) -> None:
    """List an item to be moved: away from its node if it is `leaving`, and otherwise into it."""
    run, item = world.run, world.items[index]
    item.state, item.leaving = State.MOVING, leaving
    item.next, run.moving = run.moving, index


@inlined
def set_ready(world: World, index: int) -> None:
    """List an item to be offered to its task's resources, after those that are ready already."""
    run, item = world.run, world.items[index]
    item.state, item.next = State.READY, NONE
    if run.first_ready == NONE:
        run.first_ready = index
    else:
        world.items[run.last_ready].next = index
    run.last_ready = index


@inlined
def park(world: World, item: Record) -> None:
    item.state = State.PARKED
    world.cases[item.case].parked += 1
    world.run.items_stalled += 1


@inlined
def unpark(world: World, item: Record) -> None:
    item.state = State.MOVING
    world.cases[item.case].parked -= 1
    world.run.items_stalled -= 1


@inlined
def close_case(world: World, case: int, now: float) -> None:
    run = world.run
    world.cases[case].finish = now
    run.open -= 1
    run.awaited -= run.first_awaited <= case < run.last_awaited
