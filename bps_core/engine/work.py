"""A resource's work on one task, from its first spell to its last."""

import math

from bps_core.base.compiled import Record, inlined
from bps_core.engine.agenda import schedule
from bps_core.engine.chance import WORK, derive, draw
from bps_core.engine.duty import is_employed, next_opening, plan_spell
from bps_core.engine.records import NONE, WORK_STOPS, Tables, World
from bps_core.engine.tokens import set_moving, set_ready


@inlined
def begin_work(tables: Tables, world: World, index: int, skill: int, now: float) -> None:
    token = world.tokens[index]
    token.resource = tables.skills[skill].resource
    world.workers[token.resource].jobs += 1
    if math.isnan(token.left):  # work that was handed back keeps what is left of it
        distribution = tables.distributions[tables.skills[skill].distribution]
        token.left = draw(distribution, tables.quantiles, derive(token.key, WORK))
    begin_spell(tables, world, index, now)


@inlined
def begin_spell(tables: Tables, world: World, index: int, now: float) -> None:
    token = world.tokens[index]
    start, stop, left = plan_spell(tables, world, token.resource, now, token.left)
    token.started = min(token.started, start)
    token.spell_start, token.spell_work, token.left = start, token.left - left, left
    schedule(world, stop, WORK_STOPS, index)


@inlined
def stop_work(tables: Tables, world: World, index: int, now: float) -> int:
    """Ends a spell. Gives the resource that has come free, if one has."""
    token = world.tokens[index]
    who, resource = token.resource, tables.resources[token.resource]
    complete = token.left <= 0 and token.started < math.inf
    if complete or token.spell_start < math.inf:
        _record_spell(tables, world, token, complete, now)
    if complete:
        _remember(tables, world, token)
        set_moving(world, index, True)
    elif is_employed(resource, now) and (resource.periods > 0 or next_opening(tables, world, who, now) <= now):
        begin_spell(tables, world, index, now)
        return NONE
    else:
        set_ready(world, index)
    borrowed, token.borrows, token.resource = token.borrows, False, NONE
    if borrowed:
        return NONE
    world.workers[who].jobs -= 1
    return who if world.workers[who].jobs == 0 else NONE


@inlined
def _record_spell(tables: Tables, world: World, token: Record, complete: bool, now: float) -> None:
    run = world.run[0]
    row = world.rows[run.rows]
    run.rows += 1
    run.interrupted += not complete
    row.case, row.activity, row.resource = token.case, tables.nodes[token.task].activity, token.resource
    row.enabled, row.started, row.ended = token.enabled, token.started, now
    row.spell_start, row.work, row.complete = token.spell_start, token.spell_work, complete


@inlined
def _remember(tables: Tables, world: World, token: Record) -> None:
    case, activity = world.cases[token.case], tables.nodes[token.task].activity
    case.steps += 1
    case.active -= 1
    case.last_activity, case.last_resource = activity, token.resource
    case.last_wait = token.started - token.enabled
    if len(world.done) > 0:
        world.done[token.case, activity] += 1
