"""Enable a task for an item that comes to it, after making its instances and waiting for its turn."""

import math

from bps_core.base.compiled import Record, inlined, rare
from bps_core.engine.kernel.agenda import schedule
from bps_core.engine.kernel.items import new_item, retire, set_ready
from bps_core.engine.kernel.randomness import INSTANCES, TURN, derive, uniform
from bps_core.engine.kernel.rules import number, wait_end
from bps_core.engine.kernel.sampling import draw
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import MOST_ITEMS_OF_A_CASE, Event, Fault, State, World


@inlined
def come_to_task(tables: Tables, world: World, index: int, now: float) -> None:
    if tables.settings.one_at_a_time:
        world.items[index].state = State.HELD
        world.run.items_stalled += 1
    else:
        _enable(tables, world, index, now)


@inlined
def _enable(tables: Tables, world: World, index: int, now: float) -> None:
    item = world.items[index]
    task = tables.nodes[item.node]
    world.cases[item.case].enabled += 1
    item.enabled, item.started, item.left, item.batch_factor = now, math.inf, math.nan, 0.0
    item.ready = now if task.wait == NONE else wait_end(tables, world, task, item.case, item.key, now)
    if item.ready > now:
        item.state, item.ticket = State.DELAYED, schedule(world, item.ready, Event.WAIT_ENDS, index)
    else:
        set_ready(world, index)


@rare
def take_turn(tables: Tables, world: World, case: Record, now: float) -> None:
    """Enable one of the case's held items, with a chance in proportion to its task's odds."""
    chosen, lowest, index = NONE, math.inf, case.first_item
    while index != NONE:
        item = world.items[index]
        if item.state == State.HELD:
            rule = tables.nodes[item.node].turn
            odds = 1.0 if rule == NONE else max(number(tables, world, rule, item.case, now), 1e-9)
            level = -math.log1p(-uniform(derive(item.key, TURN), case.steps)) / odds  # a race of exponential times
            if level < lowest or chosen == NONE:
                chosen, lowest = index, level
        index = item.sibling
    if chosen != NONE:
        world.run.items_stalled -= 1
        _enable(tables, world, chosen, now)


@rare
def begin_instances(tables: Tables, world: World, index: int, now: float) -> None:
    """Turn an item into the instances of a multi-instance task, of which there is at least one."""
    item = world.items[index]
    task, item.group = tables.nodes[item.node], item.key
    count = max(int(min(draw(tables, task.instances, derive(item.key, INSTANCES)), 1e9) + 0.5), 1)
    if task.sequential:
        item.repeats, count = count - 1, 1
    if world.cases[item.case].items + count > MOST_ITEMS_OF_A_CASE:
        world.run.fault, world.run.culprit = Fault.ITEMS_MULTIPLY, item.node
        return
    come_to_task(tables, world, index, now)
    for instance in range(1, count):
        other = new_item(world, item.case, item.flow, item.node, derive(derive(item.key, INSTANCES), -instance))
        world.items[other].group = item.group
        come_to_task(tables, world, other, now)


@rare
def end_instance(tables: Tables, world: World, index: int, now: float) -> bool:
    """End one instance, and tell whether it was the last, so that the item leaves the task."""
    item = world.items[index]
    if item.repeats > 0:
        item.repeats, item.key = item.repeats - 1, derive(derive(item.key, INSTANCES), -1)
        come_to_task(tables, world, index, now)
        return False
    other = world.cases[item.case].first_item
    while other != NONE:
        if other != index and world.items[other].group == item.group:
            retire(world, index)
            return False
        other = world.items[other].sibling
    item.key, item.group = item.group, 0
    return True
