"""Making, stacking and retiring tokens."""

import math

import numpy as np

from bps_core.base.compiled import inlined
from bps_core.engine.records import NONE, World


@inlined
def new_token(world: World, case: int, flow: int, key: np.uint64) -> int:
    run, owner = world.run[0], world.cases[case]
    index = run.free
    if index == NONE:
        index = run.tokens_made
        run.tokens_made += 1
    else:
        run.free = world.tokens[index].next
    token = world.tokens[index]
    token.case, token.flow, token.key = case, flow, key
    token.resource, token.started = NONE, math.inf
    token.parked = token.held = token.borrows = False
    token.sibling, owner.first_token = owner.first_token, index
    owner.tokens += 1
    run.tokens_live += 1
    return index


@inlined
def retire(world: World, index: int) -> None:
    run, token = world.run[0], world.tokens[index]
    owner = world.cases[token.case]
    if owner.first_token == index:
        owner.first_token = token.sibling
    else:
        elder = world.tokens[owner.first_token]
        while elder.sibling != index:
            elder = world.tokens[elder.sibling]
        elder.sibling = token.sibling
    owner.tokens -= 1
    owner.parked -= token.parked
    run.tokens_live -= 1
    token.next, run.free = run.free, index


@inlined
def set_moving(world: World, index: int, leaving: bool) -> None:
    """The token is to leave the node at the end of its flow, or else to come to it."""
    run, token = world.run[0], world.tokens[index]
    token.leaving = leaving
    token.next, run.moving = run.moving, index


@inlined
def set_ready(world: World, index: int) -> None:
    """The token's task is to be offered to its resources."""
    run = world.run[0]
    world.tokens[index].next, run.ready = run.ready, index


@inlined
def close_case(world: World, case: int, now: float) -> None:
    run = world.run[0]
    world.cases[case].finish = now
    run.open -= 1
    run.awaited -= run.first_awaited <= case < run.last_awaited
