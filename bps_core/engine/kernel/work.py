"""Carry out a resource's work on an item. A spell is one stretch of that work, and a leg one at a fixed speed."""

import math

from bps_core.base.compiled import Record, inlined, rare
from bps_core.engine.kernel.agenda import schedule
from bps_core.engine.kernel.duty import duty_between, is_employed, next_opening, plan_spell
from bps_core.engine.kernel.features import remember
from bps_core.engine.kernel.formulas import assign
from bps_core.engine.kernel.items import set_moving, set_ready
from bps_core.engine.kernel.lost_time import wrap_up
from bps_core.engine.kernel.queues import BEFORE_ALL, enqueue, insert, own_queue, remove, sharing_line
from bps_core.engine.kernel.randomness import WORK, derive
from bps_core.engine.kernel.rules import number, place_of
from bps_core.engine.kernel.sampling import draw
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import Ending, Event, State, World


@inlined
def begin_work(tables: Tables, world: World, index: int, skill: int, now: float) -> None:
    item = world.items[index]
    if math.isnan(item.left):  # work that was handed back keeps what is left of it
        item.left = draw(tables, tables.skills[skill].duration, derive(item.key, WORK))
        item.left *= duration_factor(tables, world, item, now)
    take_in_hand(tables, world, index, tables.skills[skill].resource, now)
    begin_spell(tables, world, index, now)


@inlined
def duration_factor(tables: Tables, world: World, item: Record, now: float) -> float:
    rule = tables.nodes[item.node].duration_factor
    factor = item.batch_factor if item.batch_factor > 0 else 1.0
    return factor if rule == NONE else factor * number(tables, world, rule, item.case, now)


@inlined
def take_in_hand(tables: Tables, world: World, index: int, who: int, now: float) -> None:
    item = world.items[index]
    item.state, item.resource, item.sharers = State.IN_HAND, who, 1
    world.workers[who].in_hand += not item.passenger
    if tables.resources[who].shares_time and not item.passenger:
        insert(world, sharing_line(tables, who), index, now)
        schedule(world, now, Event.SPEED_CHANGES, who)


@inlined
def let_go(world: World, index: int, now: float) -> int:
    """Take an item out of its resource's hands. Return the resource, or NONE if the item had not kept it busy."""
    item = world.items[index]
    who, passenger = item.resource, item.passenger
    item.resource, item.passenger = NONE, False
    if passenger:
        return NONE
    world.workers[who].in_hand -= 1
    if item.line != NONE:
        remove(world, index)
        schedule(world, now, Event.SPEED_CHANGES, who)
    return who


@inlined
def begin_spell(tables: Tables, world: World, index: int, now: float) -> None:
    item = world.items[index]
    item.spell_start, item.spell_work = math.inf, 0.0
    _begin_leg(tables, world, index, now)


@inlined
def _begin_leg(tables: Tables, world: World, index: int, now: float) -> None:
    item = world.items[index]
    start, stop, left = plan_spell(tables, world, item.resource, now, item.left * item.sharers)
    left = left / item.sharers if left > 0 else 0.0
    item.leg_start, item.leg_work, item.left = start, item.left - left, left
    item.spell_work += item.leg_work
    item.spell_start = start if start < item.spell_start else item.spell_start
    item.started = start if start < item.started else item.started
    item.ticket = schedule(world, stop, Event.WORK_STOPS, index)


@rare
def halt(tables: Tables, world: World, item: Record, now: float) -> None:
    """Cancel the scheduled end of a spell, and give back the work that it has not done by now."""
    done = duty_between(tables, world, item.resource, item.leg_start, now) / item.sharers
    undone = max(item.leg_work - done, 0.0)
    item.left += undone
    item.spell_work -= undone
    item.ticket = NONE


@rare
def change_speed(tables: Tables, world: World, who: int, now: float) -> None:
    """Replan the tasks that share a resource's time, so that each of n goes at 1/n of the speed."""
    line = world.lines[sharing_line(tables, who)]
    index = line.head
    while index != NONE:
        item = world.items[index]
        if item.sharers != line.length:
            halt(tables, world, item, now)
            item.sharers = line.length
            _begin_leg(tables, world, index, now)
        index = item.after


@inlined
def stop_work(tables: Tables, world: World, index: int, now: float) -> int:
    """End a spell. Return the resource that now has one task fewer in hand, or NONE."""
    item = world.items[index]
    who, task = item.resource, tables.nodes[item.node]
    if item.left > 0 or item.started == math.inf:
        return _interrupt(tables, world, index, now)
    case = world.cases[item.case]
    case.enabled -= 1
    case.last_resource = who
    remember(world, tables.settings.activities, item.case, task.activity, item.started - item.enabled)
    if task.assignments > 0:
        assign(tables, world, task.first_assignment, task.assignments, item.case, item.key, False, now)
    record_spell(tables, world, item, Ending.COMPLETED, now)
    if item.batch_after != NONE:
        _go_on_with_batch(tables, world, item, now)
    if tables.resources[who].loses_time and not item.passenger:
        wrap_up(tables, world, who, item.key, now)
    set_moving(world, index, True)
    return let_go(world, index, now)


@rare
def _interrupt(tables: Tables, world: World, index: int, now: float) -> int:
    """Continue unfinished work with its resource if that can. Otherwise hand the work out again."""
    item = world.items[index]
    who, resource = item.resource, tables.resources[item.resource]
    if item.spell_start < math.inf:
        record_spell(tables, world, item, Ending.INTERRUPTED, now)
    stays = is_employed(resource, now) and (resource.periods > 0 or next_opening(tables, world, who, now) <= now)
    if stays and item.started < math.inf:
        begin_spell(tables, world, index, now)
        return NONE
    free = let_go(world, index, now)
    item.left = item.left if item.started < math.inf else math.nan
    if stays:
        enqueue(world, own_queue(tables, who), index, BEFORE_ALL)
    else:
        set_ready(world, index)
    return free


@rare
def _go_on_with_batch(tables: Tables, world: World, item: Record, now: float) -> None:
    """End the rest of a parallel batch with its first item, or queue the next item of a sequential one."""
    is_parallel = tables.batchings[tables.nodes[item.node].batching].parallel
    index, item.batch_after = item.batch_after, NONE
    while index != NONE:
        follower = world.items[index]
        follower.batch_before = NONE
        if not is_parallel:
            enqueue(world, own_queue(tables, item.resource), index, BEFORE_ALL)
            return
        follower.state, follower.resource, follower.passenger = State.IN_HAND, item.resource, True
        follower.started = follower.spell_start = item.started
        follower.left = follower.spell_work = follower.leg_work = 0.0
        follower.leg_start, follower.sharers = now, 1
        follower.ticket = schedule(world, now, Event.WORK_STOPS, index)
        index, follower.batch_after = follower.batch_after, NONE


@inlined
def record_spell(tables: Tables, world: World, item: Record, ending: Ending, now: float) -> None:
    run, attributes = world.run, tables.settings.attributes
    spell = world.spells[run.spells]
    spell.case, spell.activity, spell.resource = item.case, tables.nodes[item.node].activity, item.resource
    spell.enabled, spell.ready, spell.started, spell.ended = item.enabled, item.ready, item.started, now
    spell.spell_start, spell.work, spell.ending = item.spell_start, item.spell_work, ending.value
    for attribute in range(attributes):
        world.spell_values[run.spells * attributes + attribute] = world.values[place_of(tables, attribute, item.case)]
    run.spells += 1
