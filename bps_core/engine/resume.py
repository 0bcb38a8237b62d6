"""Putting ongoing cases into the world.

A waiting token is let go at the moment when it began to wait. No resource looks for work before
the cut, so timers use up their elapsed time and queues fill in their old order by themselves.
To condition on the elapsed time, we search for a key under which the token is still waiting.
"""

import math

import numpy as np

from bps_core.base.compiled import Record, Records, called, kernel
from bps_core.engine.agenda import schedule
from bps_core.engine.allocation import draw_skill
from bps_core.engine.chance import OPTIONAL, RESUMED, WORK, derive, draw, uniform
from bps_core.engine.context import choose_exit, leaf, ready_time, timer_end
from bps_core.engine.duty import coins, is_employed, walk_calendar
from bps_core.engine.records import NONE, TOKEN_RESUMES, WORK_STOPS, Tables, World
from bps_core.engine.tokens import close_case, new_token
from bps_core.engine.work import begin_spell
from bps_core.model.model import Allocation
from bps_core.model.process import Kind

# `started` is infinite for a waiting token, and `chance` is under 1 for an optional one.
# A token that `borrows` follows its resource's calendar without keeping that resource busy.
RESUMED_TOKEN = np.dtype(
    [(name, "f8") for name in ("since", "started", "chance")]
    + [(name, "i4") for name in ("case", "flow", "resource", "distribution")]
    + [("borrows", "?")],
    align=True,
)

_MOST_KEYS = 400
_MOST_HOPS = 100
_AGELESS = 1e10  # more seconds of work than any task has had


@kernel
def resume(tables: Tables, world: World, resumed: Records, condition: bool, may_be_over: bool, cut: float) -> None:
    """Work in progress goes first, since who is busy tells which waiting work may be in a queue."""
    run = world.run[0]
    for number in range(len(resumed)):
        item, key = resumed[number], derive(derive(run.key, RESUMED), number)
        if uniform(key, OPTIONAL) < item.chance:
            index = new_token(world, item.case, item.flow, key)
            token = world.tokens[index]
            token.task, token.resource, token.borrows = (tables.flows[item.flow].target, item.resource, item.borrows)
            token.enabled = token.ready = item.since
            token.started = item.started
            if item.started < math.inf:
                _continue_work(tables, world, index, tables.distributions[item.distribution], condition, cut)
    for index in range(run.tokens_made):
        if world.tokens[index].started == math.inf:
            goes_on = not may_be_over and world.cases[world.tokens[index].case].tokens == 1
            schedule(world, _release_time(tables, world, index, condition, goes_on, cut), TOKEN_RESUMES, index)
    for case in range(run.arrived):
        if world.cases[case].tokens == 0:
            close_case(world, case, cut)


@called
def _continue_work(tables: Tables, world: World, index: int, duration: Record, condition: bool, cut: float) -> None:
    token = world.tokens[index]
    world.workers[token.resource].jobs += not token.borrows
    world.cases[token.case].active += 1
    spent = _duty_between(tables, world, token.resource, token.started, cut)
    key = derive(token.key, WORK)
    token.left = draw(duration, tables.quantiles, key) - spent
    for attempt in range(_MOST_KEYS if condition else 0):
        if token.left > 0:
            break
        token.left = draw(duration, tables.quantiles, derive(key, -attempt - 1)) - spent
    if condition and token.left <= 0:  # longer than the model thinks possible: its age tells nothing
        token.left = draw(duration, tables.quantiles, key)
    if token.left > 0:
        begin_spell(tables, world, index, cut)
    else:
        token.left, token.spell_start, token.spell_work = 0.0, cut, 0.0
        schedule(world, cut, WORK_STOPS, index)


@called
def _duty_between(tables: Tables, world: World, who: int, begin: float, end: float) -> float:
    run, resource, worker = world.run[0], tables.resources[who], world.workers[who]
    if resource.chunks_per_horizon > 0:
        return (end - begin) * resource.chunks_per_horizon * resource.chunk / resource.horizon
    _, _, left = walk_calendar(tables.periods, resource, worker, coins(run, who), run.offset, begin, _AGELESS, end)
    return _AGELESS - left


@called
def _release_time(tables: Tables, world: World, index: int, condition: bool, goes_on: bool, cut: float) -> float:
    """Chooses the token's key. The last token of a case that is known to be ongoing `goes_on` under either policy."""
    token = world.tokens[index]
    first_key, found, delays = token.key, False, False
    for attempt in range(_MOST_KEYS):
        key = derive(first_key, attempt)
        at, ready, key_there = _foresee(tables, world, token, key, cut)
        node = tables.nodes[at]
        if goes_on and node.kind != Kind.TASK and node.exits == 0 and ready <= cut:
            continue
        if (
            not condition
            or ready > cut
            or node.kind != Kind.TASK
            or _may_queue(tables, world, token, at, key_there, ready, cut)
        ):
            token.key = key
            return token.enabled
        if not found or (ready > token.enabled and not delays):
            token.key, found, delays = key, True, ready > token.enabled
    # It has waited longer than the model thinks possible, so a wait starts afresh.
    return cut if delays else token.enabled


@called
def _foresee(tables: Tables, world: World, token: Record, key: np.uint64, cut: float) -> tuple[int, float, np.uint64]:
    """Where a token with this key would first be held up, when it would be ready there, and its key by then."""
    at, now = tables.flows[token.flow].target, token.enabled
    for _ in range(_MOST_HOPS):
        node = tables.nodes[at]
        if node.kind == Kind.TASK:
            return at, ready_time(tables, world, node, token.case, key, now), key
        if node.kind == Kind.TIMER:
            now = timer_end(tables, node, key, now)
        if (
            now > cut
            or node.exits == 0
            or node.kind >= Kind.PARALLEL
            or (node.exits > 1 and node.kind != Kind.EXCLUSIVE)
        ):
            break
        flow = node.first_exit
        if node.exits > 1:
            flow = choose_exit(tables, node, leaf(tables, world, node.rule, token.case, now), key)
        at, key = tables.flows[flow].target, derive(key, flow)
    return at, now, key


@called
def _may_queue(tables: Tables, world: World, token: Record, at: int, key: np.uint64, ready: float, cut: float) -> bool:
    """Could work that was ready by then still be waiting? If it is for one resource, the token is pinned to it."""
    who = token.resource
    if who == NONE and tables.allocation >= Allocation.SHARES:
        skill = draw_skill(tables, world, at, key, False, cut)
        who = NONE if skill == NONE else tables.skills[skill].resource
    if who != NONE:
        unable = _was_unable(tables, world, who, ready, cut)
        token.resource = who if unable else token.resource
        return unable
    task = tables.nodes[at]
    lot = task.first_lot
    while lot < task.first_lot + task.lots and _was_unable(
        tables, world, tables.skills[tables.lots[lot].skill].resource, ready, cut
    ):
        lot += 1
    return lot == task.first_lot + task.lots


@called
def _was_unable(tables: Tables, world: World, who: int, ready: float, cut: float) -> bool:
    run, resource, worker = world.run[0], tables.resources[who], world.workers[who]
    if worker.jobs > 0 or resource.chunks_per_horizon > 0 or not is_employed(resource, cut):
        return True
    start, _, _ = walk_calendar(tables.periods, resource, worker, coins(run, who), run.offset, ready, 0.0, cut)
    return start >= cut
