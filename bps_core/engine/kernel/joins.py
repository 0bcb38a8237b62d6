"""Synchronise branches at parallel and inclusive joins."""

from bps_core.base.compiled import Record, called, inlined
from bps_core.engine.kernel.items import park, retire, set_moving, unpark
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import State, World
from bps_core.model.process import Kind


@called
def come_to_join(tables: Tables, world: World, index: int) -> bool:
    """Park an item at a join. Return True if it goes straight on, as the last that a parallel join awaited."""
    item = world.items[index]
    case, join = world.cases[item.case], tables.nodes[item.node]
    park(world, item)
    if join.kind == Kind.INCLUSIVE or case.parked < join.entries:
        return False
    for entry in range(join.entries):
        if _parked_on(tables, world, case, item.node, entry) == NONE:
            return False
    _merge(tables, world, case, index)
    return True


@called
def release_inclusive_join(tables: Tables, world: World, case: Record) -> bool:
    """Fire one inclusive join of the case that has all it waits for, and tell whether there was one.

    In a loop, such joins can wait for each other. When nothing else moves, one of them gives way.
    """
    firing, awaited, index = NONE, NONE, case.first_item
    while index != NONE and firing == NONE:
        if _is_at_inclusive_join(tables, world.items[index]):
            holdup = _awaited_item(tables, world, case, world.items[index].node)
            if holdup == NONE:
                firing = index
            elif _is_at_inclusive_join(tables, world.items[holdup]):
                awaited = holdup
        index = world.items[index].sibling
    if firing == NONE and case.parked == case.items:
        firing = awaited
    if firing != NONE:
        _merge(tables, world, case, firing)
        set_moving(world, firing, True)
    return firing != NONE


@inlined
def _is_at_inclusive_join(tables: Tables, item: Record) -> bool:
    return item.state == State.PARKED and tables.nodes[item.node].kind == Kind.INCLUSIVE


@inlined
def _awaited_item(tables: Tables, world: World, case: Record, node: int) -> int:
    """Return an item that can reach an empty entry of a join and no filled one, which is BPMN's reason to wait."""
    filled, index = 0, case.first_item
    while index != NONE:
        item = world.items[index]
        if item.state == State.PARKED and item.node == node:
            filled |= 1 << tables.flows[item.flow].entry
        index = item.sibling
    case.effort += case.items
    index = case.first_item
    while index != NONE:
        reach = tables.reach[tables.nodes[node].reach + world.items[index].flow]
        if reach != 0 and reach & filled == 0:
            break
        index = world.items[index].sibling
    return index


@called
def _merge(tables: Tables, world: World, case: Record, index: int) -> None:
    """Merge into an item one from each other entry of its join that has one.

    The keys are summed, so that the case's later draws do not depend on which branch came last.
    """
    survivor = world.items[index]
    unpark(world, survivor)
    for entry in range(tables.nodes[survivor.node].entries):
        other = _parked_on(tables, world, case, survivor.node, entry)
        if other != NONE and entry != tables.flows[survivor.flow].entry:
            survivor.key += world.items[other].key
            unpark(world, world.items[other])
            retire(world, other)


@inlined
def _parked_on(tables: Tables, world: World, case: Record, node: int, entry: int) -> int:
    index = case.first_item
    case.effort += case.items
    while index != NONE:
        item = world.items[index]
        if item.state == State.PARKED and item.node == node and tables.flows[item.flow].entry == entry:
            break
        index = item.sibling
    return index
