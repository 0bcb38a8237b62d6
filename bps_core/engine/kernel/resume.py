"""Put ongoing cases into the world at the start of a run.

A waiting item is handed to the router at the moment when it began to wait. No resource looks for work before
the run's start, so timers use up their elapsed time and queues fill in their old order by themselves.
To condition on the elapsed time, we search for a key under which the item is still waiting.
"""

import math

import numpy as np

from bps_core.base.compiled import Record, Records, called, inlined, kernel
from bps_core.engine.kernel.agenda import schedule
from bps_core.engine.kernel.allocation import draw_skill
from bps_core.engine.kernel.duty import duty_between, is_employed, walk
from bps_core.engine.kernel.formulas import assign
from bps_core.engine.kernel.items import close_case, new_item, retire
from bps_core.engine.kernel.randomness import OPTIONAL, RESUMED, WORK, along, derive, uniform
from bps_core.engine.kernel.rules import one_exit, timer_end, wait_end
from bps_core.engine.kernel.sampling import draw
from bps_core.engine.kernel.tables import NONE, Decision, Tables, record
from bps_core.engine.kernel.work import begin_spell, duration_factor, take_in_hand
from bps_core.engine.kernel.world import Event, State, World
from bps_core.model.process import Kind

RESUMED_ITEM = record(
    ("since", "f8"),  # when it came onto its flow
    ("started", "f8"),  # infinite unless its task is in progress
    ("chance", "f8"),  # that it is there at all: under 1 on a branch of an inclusive gateway
    ("case", "i4"),
    ("flow", "i4"),
    ("resource", "i4"),  # who has it in hand, or is to do it
    ("skill", "i4"),  # whose duration it has, if it is in progress
    ("passenger", "?"),  # it follows its resource's calendar without keeping that resource busy
)

# The search for a key gets shorter as the items get more, so that a large backlog loads as quickly as a small one.
_MOST_KEYS_OF_AN_ITEM, _FEWEST_KEYS_OF_AN_ITEM, _KEYS_OF_A_RUN = 400, 25, 1_000_000
_MOST_NODES_FORESEEN = 100


@kernel
def resume(
    tables: Tables, world: World, resumed: Records, condition: bool, may_be_over: bool, overdue_stretch: float
) -> None:
    """Resume work in progress, and then waiting items, since who is busy tells which of those may be queued."""
    run, start = world.run, tables.nodes[tables.flows[len(tables.flows) - 1].target]
    own_key = derive(run.key, RESUMED)
    for case in range(run.arrived):
        key = derive(own_key, -1 - case)
        assign(tables, world, start.first_assignment, start.assignments, case, key, True, world.cases[case].arrival)
    for number in range(len(resumed)):
        given, key = resumed[number], derive(own_key, number)
        if uniform(key, OPTIONAL) < given.chance:
            index = new_item(world, given.case, given.flow, tables.flows[given.flow].target, key)
            item = world.items[index]
            item.state, item.resource, item.passenger = State.TIMING, given.resource, given.passenger
            item.enabled = item.ready = given.since
            item.started, item.batch_factor = given.started, 1.0
            if given.started < math.inf:
                _continue_work(tables, world, index, tables.skills[given.skill].duration, condition)
    keys = min(max(_KEYS_OF_A_RUN // max(len(resumed), 1), _FEWEST_KEYS_OF_AN_ITEM), _MOST_KEYS_OF_AN_ITEM)
    for index in range(run.items_made):
        item = world.items[index]
        if item.state == State.TIMING:
            goes_on = not may_be_over and world.cases[item.case].items == 1
            release = item.enabled
            if _is_overdue(tables, world, item, keys, condition, goes_on):
                # It has waited longer than the model thinks possible. If its case may be over, it is.
                if may_be_over:
                    retire(world, index)
                    continue
                # Otherwise its wait starts afresh, or later still.
                level = uniform(item.key, RESUMED)
                release = run.start + (run.start - item.enabled) * min(level / (1 - level), overdue_stretch)
            item.ticket = schedule(world, release, Event.ITEM_RESUMES, index)
    for case in range(run.arrived):
        if world.cases[case].items == 0:
            close_case(world, case, run.start)


@called
def _continue_work(tables: Tables, world: World, index: int, duration: int, condition: bool) -> None:
    item, cut = world.items[index], world.run.start
    resource, key = tables.resources[item.resource], derive(item.key, WORK)
    world.cases[item.case].enabled += 1
    take_in_hand(tables, world, index, item.resource, cut)
    factor = duration_factor(tables, world, item, cut)
    spent = duty_between(tables, world, item.resource, item.started, cut)
    if resource.chunks_per_horizon > 0:
        spent *= resource.chunks_per_horizon * resource.chunk / resource.horizon
    item.left = factor * draw(tables, duration, key) - spent
    for attempt in range(_MOST_KEYS_OF_AN_ITEM if condition else 0):
        if item.left > 0:
            break
        item.left = factor * draw(tables, duration, derive(key, -attempt - 1)) - spent
    if condition and item.left <= 0:  # longer than the model thinks possible: its age tells nothing
        item.left = factor * draw(tables, duration, key)
    if item.left > 0:
        begin_spell(tables, world, index, cut)
    else:
        item.left = item.spell_work = item.leg_work = 0.0
        item.spell_start = item.leg_start = cut
        item.ticket = schedule(world, cut, Event.WORK_STOPS, index)


@inlined
def _is_overdue(tables: Tables, world: World, item: Record, keys: int, condition: bool, goes_on: bool) -> bool:
    """Search for a key under which an item is still waiting, and tell whether it has outlasted every wait drawn.

    With `goes_on`, which is for the last item of a case that is known to be open, a key that ends the case is passed
    over.
    """
    first_key, cut, found, delays = item.key, world.run.start, False, False
    for attempt in range(keys):
        key = derive(first_key, attempt)
        at, ready, key_there = _foresee(tables, world, item, key)
        node = tables.nodes[at]
        if goes_on and node.kind != Kind.TASK and node.exits == 0 and ready <= cut:
            continue
        is_possible = not condition or ready > cut or node.kind != Kind.TASK
        if is_possible or _may_queue(tables, world, item, at, key_there, ready):
            item.key = key
            return False
        if not found or (ready > item.enabled and not delays):
            item.key, found, delays = key, True, ready > item.enabled
    return delays


@inlined
def _foresee(tables: Tables, world: World, item: Record, key: np.uint64) -> tuple[int, float, np.uint64]:
    """Return where an item with this key would first be held up, when it would be ready there, and its key then."""
    at, now = item.node, item.enabled
    for _ in range(_MOST_NODES_FORESEEN):
        node = tables.nodes[at]
        if node.kind == Kind.TASK:
            return at, now if node.wait == NONE else wait_end(tables, world, node, item.case, key, now), key
        now = timer_end(tables, node, key, now)
        forks = node.exits > 1 and (node.decision == Decision.ALL or node.decision == Decision.SOME)
        if now > world.run.start or node.exits == 0 or node.kind >= Kind.PARALLEL or forks:
            break
        flow = node.first_exit if node.exits == 1 else one_exit(tables, world, node, item.case, key, now)
        at, key = tables.flows[flow].target, along(key, flow)
    return at, now, key


@inlined
def _may_queue(tables: Tables, world: World, item: Record, at: int, key: np.uint64, ready: float) -> bool:
    """Tell whether work that was ready then could still be queued. If it is for one resource, pin it to that."""
    who, task = item.resource, tables.nodes[at]
    if task.batching != NONE:
        return True
    if who == NONE and task.by_shares:
        skill = draw_skill(tables, world, at, key, False, world.run.start)
        who = NONE if skill == NONE else tables.skills[skill].resource
    if who != NONE:
        unable = _was_unable(tables, world, who, ready)
        item.resource = who if unable else item.resource
        return unable
    for share in range(task.first_share, task.first_share + task.shares):
        if not _was_unable(tables, world, tables.skills[tables.shares[share].skill].resource, ready):
            return False
    return True


@called
def _was_unable(tables: Tables, world: World, who: int, ready: float) -> bool:
    """Tell whether a resource could not have taken work since it was ready. Unlogged work counts as a reason."""
    resource, cut = tables.resources[who], world.run.start
    is_taken = world.workers[who].in_hand >= resource.capacity or resource.loses_time
    if is_taken or resource.chunks_per_horizon > 0 or not is_employed(resource, cut):
        return True
    return walk(tables, world, who, 0, ready, 0.0, cut)[0] >= cut
