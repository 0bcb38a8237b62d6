"""Parallel and inclusive joins."""

from bps_core.compiled import Record, inlined
from bps_core.engine.records import NONE, Tables, World
from bps_core.engine.tokens import retire, set_moving
from bps_core.model.process import Kind


@inlined
def release_join(tables: Tables, world: World, case: Record) -> bool:
    """Fires one join of the case that has all it waits for, if there is any."""
    index = case.first_token
    while index != NONE:
        token = world.tokens[index]
        if token.parked:
            node = tables.flows[token.flow].target
            if tables.nodes[node].kind == Kind.PARALLEL:
                complete = _all_entries_filled(tables, world, case, node)
            else:
                complete = _nothing_more_can_come(tables, world, case, node)
            if complete:
                _merge(tables, world, case, node)
                return True
        index = token.sibling
    return False


@inlined
def _all_entries_filled(tables: Tables, world: World, case: Record, node: int) -> bool:
    entries = tables.nodes[node].entries
    entry = 0
    while case.parked >= entries > entry and _parked_on(tables, world, case, node, entry) != NONE:
        entry += 1
    return entry == entries


@inlined
def _nothing_more_can_come(tables: Tables, world: World, case: Record, node: int) -> bool:
    """BPMN's rule: wait for each token that can reach an empty entry and no filled one."""
    filled = 0
    for entry in range(tables.nodes[node].entries):
        filled |= int(_parked_on(tables, world, case, node, entry) != NONE) << entry
    index = case.first_token
    while index != NONE:
        reach = tables.reach[tables.nodes[node].reach, world.tokens[index].flow]
        if reach != 0 and reach & filled == 0:
            return False
        index = world.tokens[index].sibling
    return True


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
