"""Play BPMN's token game: move a case's items through gateways until each has to wait."""

from bps_core.base.compiled import Record, called, inlined
from bps_core.engine.kernel.agenda import schedule
from bps_core.engine.kernel.cancelling import cancel_others
from bps_core.engine.kernel.items import close_case, new_item, recycle, retire, set_moving, unpark
from bps_core.engine.kernel.joins import come_to_join, release_inclusive_join
from bps_core.engine.kernel.randomness import ROUTE, along, derive, uniform
from bps_core.engine.kernel.rules import holds, leaf, one_exit, timer_end
from bps_core.engine.kernel.tables import NONE, Decision, Tables
from bps_core.engine.kernel.tasks import begin_instances, come_to_task, end_instance, take_turn
from bps_core.engine.kernel.world import MOST_EFFORT_OF_A_CASE, MOST_ITEMS_OF_A_CASE, Event, Fault, State, World
from bps_core.model.process import Kind


@inlined
def route(tables: Tables, world: World, now: float) -> None:
    """Move each moving item as far as it can go, one after another. They all belong to one case."""
    run = world.run
    owner = world.items[run.moving].case
    case = world.cases[owner]
    effort_before = case.effort
    while run.moving != NONE or (
        tables.settings.has_inclusive_joins and case.parked > 0 and release_inclusive_join(tables, world, case)
    ):
        index = run.moving
        item = world.items[index]
        run.moving = item.next
        if item.state == State.CANCELLED:
            recycle(world, index)
            continue
        goes_on = item.leaving or _passes(tables, world, index, now)
        while goes_on and case.effort <= MOST_EFFORT_OF_A_CASE:
            case.effort += 1
            goes_on = _leaves(tables, world, index, now) and _passes(tables, world, index, now)
        if case.effort > MOST_EFFORT_OF_A_CASE:
            run.fault, run.culprit = Fault.ENDLESS_LOOP, item.node
        if run.fault != Fault.NONE:
            return
    run.effort += case.effort - effort_before
    if case.items == case.parked:
        _come_to_rest(world, owner, now)
    elif tables.settings.one_at_a_time and case.enabled == 0:
        take_turn(tables, world, case, now)


@inlined
def _passes(tables: Tables, world: World, index: int, now: float) -> bool:
    """Bring an item to its node, and tell whether it goes straight on."""
    item = world.items[index]
    node = tables.nodes[item.node]
    if node.kind == Kind.TASK:
        if node.instances == NONE:
            come_to_task(tables, world, index, now)
        else:
            begin_instances(tables, world, index, now)
        return False
    if node.kind == Kind.TIMER and node.delay != NONE:
        item.state = State.TIMING
        item.ticket = schedule(world, timer_end(tables, node, item.key, now), Event.TIMER_ENDS, index)
        return False
    return node.kind < Kind.PARALLEL or node.entries == 1 or come_to_join(tables, world, index)


@inlined
def _leaves(tables: Tables, world: World, index: int, now: float) -> bool:
    """Take an item from its node, and tell whether it comes to the next one and does not end or fork."""
    item = world.items[index]
    node = tables.nodes[item.node]
    if item.group != 0 and not end_instance(tables, world, index, now):
        return False
    if node.region != NONE:
        cancel_others(tables, world, index, node.region, now)
    flow = node.first_exit
    if node.exits != 1:
        if (node.decision == Decision.ALL or node.decision == Decision.SOME) and _fork(tables, world, item, now):
            retire(world, index)
            return False
        flow = one_exit(tables, world, node, item.case, item.key, now)
    item.flow, item.node, item.key = flow, tables.flows[flow].target, along(item.key, flow)
    return True


@called
def _fork(tables: Tables, world: World, item: Record, now: float) -> bool:
    """Make an item for each exit that is taken. Return False if an inclusive gateway takes none."""
    run, node, case = world.run, tables.nodes[item.node], world.cases[item.case]
    if case.items + node.exits > MOST_ITEMS_OF_A_CASE or run.items_live + node.exits > len(world.items):
        run.fault, run.culprit = Fault.ITEMS_MULTIPLY, item.node
        return True
    takes_all, forked = node.decision == Decision.ALL, False
    first_chance = NONE if takes_all else leaf(tables, world, node.routing, item.case, now)
    by_conditions = not takes_all and _conditions_decide(tables, world, node, item.case, now)
    for branch in range(node.exits - 1, -1, -1):  # onto a stack, so the first exit moves first
        flow = node.first_exit + branch
        if by_conditions:
            taken = holds(tables, world, flow, item.case, now)
        else:
            taken = takes_all or uniform(derive(item.key, ROUTE), branch) < tables.numbers[first_chance + branch]
        if taken:
            set_moving(world, new_item(world, item.case, flow, tables.flows[flow].target, along(item.key, flow)), False)
            forked = True
    return forked or takes_all


@inlined
def _conditions_decide(tables: Tables, world: World, gateway: Record, case: int, now: float) -> bool:
    """Tell whether conditions decide at a gateway, which they do if one holds or there is a default flow."""
    flow, stop = gateway.first_exit, gateway.first_exit + gateway.exits
    if not tables.flows[flow].among_conditions:
        return False
    while flow < stop and not (tables.flows[flow].is_default or holds(tables, world, flow, case, now)):
        flow += 1
    return flow < stop


@called
def _come_to_rest(world: World, owner: int, now: float) -> None:
    """Close a case that can move no more. A parked item is a deadlock, unless the case was resumed or gave up."""
    run, case = world.run, world.cases[owner]
    if case.parked > 0 and not (case.resumed or case.gave_up):
        run.fault, run.culprit = Fault.DEADLOCK, world.items[case.first_item].node
        return
    while case.first_item != NONE:
        unpark(world, world.items[case.first_item])
        retire(world, case.first_item)
    close_case(world, owner, now)
