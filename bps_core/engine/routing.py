"""The token game: moving a case's tokens through gateways until each has to wait."""

import math

import numpy as np

from bps_core.base.compiled import Record, inlined
from bps_core.engine.agenda import schedule
from bps_core.engine.chance import ROUTE, TURN, derive, uniform
from bps_core.engine.context import choose_exit, leaf, ready_time, timer_end
from bps_core.engine.joins import release_join
from bps_core.engine.records import (
    DEADLOCK,
    ENDLESS_LOOP,
    MOST_HOPS,
    MOST_TOKENS,
    NONE,
    TASK_IS_READY,
    TIMER_ENDS,
    TOKENS_MULTIPLY,
    Tables,
    World,
)
from bps_core.engine.tokens import close_case, new_token, retire, set_moving, set_ready
from bps_core.model.process import Kind


@inlined
def route(tables: Tables, world: World, now: float) -> None:
    """The moving tokens all belong to one case."""
    run = world.run[0]
    owner = world.tokens[run.moving].case
    case = world.cases[owner]
    while run.moving != NONE or (case.parked > 0 and release_join(tables, world, case)):
        index = run.moving
        token = world.tokens[index]
        run.moving = token.next
        node = tables.flows[token.flow].target
        case.hops += 1
        if case.hops > MOST_HOPS or case.tokens + tables.nodes[node].exits > MOST_TOKENS:
            run.fault, run.culprit = ENDLESS_LOOP if case.hops > MOST_HOPS else TOKENS_MULTIPLY, node
            return
        if token.leaving or _passes(tables, world, index, node, now):
            _leave(tables, world, index, tables.nodes[node], now)
    if case.tokens == case.parked:
        _come_to_rest(tables, world, owner, now)
    elif tables.one_at_a_time and case.active == 0:
        _take_turn(tables, world, case, now)


@inlined
def _passes(tables: Tables, world: World, index: int, at: int, now: float) -> bool:
    """Brings a token to a node. Does it go straight on?"""
    token, node = world.tokens[index], tables.nodes[at]
    if node.kind == Kind.TASK:
        token.task, token.held = at, tables.one_at_a_time
        if not token.held:
            _enable(tables, world, index, now)
    elif node.kind == Kind.TIMER:
        schedule(world, timer_end(tables, node, token.key, now), TIMER_ENDS, index)
    elif node.entries > 1 and node.kind >= Kind.PARALLEL:
        token.parked = True
        world.cases[token.case].parked += 1
    else:
        return True
    return False


@inlined
def _enable(tables: Tables, world: World, index: int, now: float) -> None:
    token = world.tokens[index]
    world.cases[token.case].active += 1
    token.held, token.enabled, token.started, token.left = False, now, math.inf, math.nan
    token.ready = ready_time(tables, world, tables.nodes[token.task], token.case, token.key, now)
    if token.ready > now:
        schedule(world, token.ready, TASK_IS_READY, index)
    else:
        set_ready(world, index)


@inlined
def _take_turn(tables: Tables, world: World, case: Record, now: float) -> None:
    """Enables one of the case's held tasks, by lot."""
    chosen, lowest, index = NONE, math.inf, case.first_token
    while index != NONE:
        token = world.tokens[index]
        lot = uniform(derive(token.key, TURN), case.steps)
        if token.held and lot < lowest:
            chosen, lowest = index, lot
        index = token.sibling
    if chosen != NONE:
        _enable(tables, world, chosen, now)


@inlined
def _leave(tables: Tables, world: World, index: int, node: Record, now: float) -> None:
    token = world.tokens[index]
    key = token.key
    first_chance = NONE
    if node.exits > 1 and node.kind >= Kind.EXCLUSIVE and node.kind != Kind.PARALLEL:
        first_chance = leaf(tables, world, node.rule, token.case, now)
    if node.exits == 1:
        _move(world, index, node.first_exit, key)
        return
    forks = 0
    for branch in range(0 if node.kind == Kind.EXCLUSIVE else node.exits):
        if first_chance == NONE or uniform(derive(key, ROUTE), branch) < tables.chances[first_chance + branch]:
            _move(world, new_token(world, token.case, token.flow, key), node.first_exit + branch, key)
            forks += 1
    if forks > 0 or node.exits == 0:
        retire(world, index)
    else:  # an exclusive gateway, or an inclusive one whose coins all failed
        _move(world, index, choose_exit(tables, node, first_chance, key), key)


@inlined
def _move(world: World, index: int, flow: int, key: np.uint64) -> None:
    token = world.tokens[index]
    token.flow, token.key = flow, derive(key, flow)
    set_moving(world, index, False)


@inlined
def _come_to_rest(tables: Tables, world: World, owner: int, now: float) -> None:
    """A resumed case may stand where the model would never have put it; it ends there."""
    run, case = world.run[0], world.cases[owner]
    if case.parked > 0 and not case.resumed:
        run.fault, run.culprit = DEADLOCK, tables.flows[world.tokens[case.first_token].flow].target
        return
    while case.first_token != NONE:
        retire(world, case.first_token)
    close_case(world, owner, now)
