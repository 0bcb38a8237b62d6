"""Parallel and inclusive joins."""

from bps_core.base.compiled import Record, inlined
from bps_core.engine.records import NONE, Tables, World
from bps_core.engine.tokens import retire, set_moving
from bps_core.model.process import Kind


@inlined
def release_join(tables: Tables, world: World, case: Record) -> bool:
    """Fires one join of the case that has all it waits for, if there is any.

    In a loop, inclusive joins can wait for each other. When nothing else moves, one of them gives way.
    """
    firing, awaited, index = NONE, NONE, case.first_token
    while index != NONE and firing == NONE:
        token = world.tokens[index]
        node = tables.flows[token.flow].target
        if token.parked and tables.nodes[node].kind == Kind.PARALLEL:
            firing = node if _all_entries_filled(tables, world, case, node) else NONE
        elif token.parked:
            holdup = _awaited_node(tables, world, case, node)
            firing = node if holdup == NONE else NONE
            awaited = holdup if holdup != NONE and tables.nodes[holdup].kind == Kind.INCLUSIVE else awaited
        index = token.sibling
    if firing == NONE and case.parked == case.tokens:
        firing = awaited
    if firing != NONE:
        _merge(tables, world, case, firing)
    return firing != NONE


@inlined
def _all_entries_filled(tables: Tables, world: World, case: Record, node: int) -> bool:
    entries = tables.nodes[node].entries
    entry = 0
    while case.parked >= entries > entry and _parked_on(tables, world, case, node, entry) != NONE:
        entry += 1
    return entry == entries


@inlined
def _awaited_node(tables: Tables, world: World, case: Record, node: int) -> int:
    """Where a token stands that can reach an empty entry and no filled one: BPMN's reason to wait."""
    filled = 0
    for entry in range(tables.nodes[node].entries):
        filled |= int(_parked_on(tables, world, case, node, entry) != NONE) << entry
    index = case.first_token
    while index != NONE:
        reach = tables.reach[tables.nodes[node].reach, world.tokens[index].flow]
        if reach != 0 and reach & filled == 0:
            return tables.flows[world.tokens[index].flow].target
        index = world.tokens[index].sibling
    return NONE


@inlined
def _merge(tables: Tables, world: World, case: Record, node: int) -> None:
    """The keys are summed, so that the case's later luck does not depend on which branch came last."""
    survivor = NONE
    for entry in range(tables.nodes[node].entries):
        index = _parked_on(tables, world, case, node, entry)
        if survivor == NONE:
            survivor = index
        elif index != NONE:
            world.tokens[survivor].key += world.tokens[index].key
            retire(world, index)
    world.tokens[survivor].parked = False
    case.parked -= 1
    set_moving(world, survivor, True)


@inlined
def _parked_on(tables: Tables, world: World, case: Record, node: int, entry: int) -> int:
    index = case.first_token
    while index != NONE:
        token = world.tokens[index]
        if token.parked and tables.flows[token.flow].target == node and tables.flows[token.flow].entry == entry:
            break
        index = token.sibling
    return index
