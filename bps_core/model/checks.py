"""Check a model for the faults that show without running it."""

import weakref

from bps_core.base.errors import InputError
from bps_core.model.availability import Calendar
from bps_core.model.model import Branching, Model
from bps_core.model.process import Flow, Kind, Node
from bps_core.model.rules import leaves

MOST_INCLUSIVE_ENTRIES = 63  # the engine keeps them as the bits of one integer


def check_model(model: Model) -> None:
    """Raise an `InputError` if the model cannot run. The last model that passed is not checked again."""
    process = model.process
    if (checked := process.derived.get(check_model)) is None or checked() is not model:
        _check(model)
        process.derived[check_model] = weakref.ref(model)


def _check(model: Model) -> None:
    process = model.process
    taken = {flow.id for flow in process.flows.values()}
    for gateway in process.decisions:
        taken -= _never_taken(model, gateway)
    ways_out = [process.nodes[patience.then] for patience in model.patience.values() if patience.then]
    first = [flow for node in (process.start, *ways_out) for flow in process.exits[node.id]]
    reachable = process.downstream(first, lambda flow: flow.id in taken)
    nodes = list(dict.fromkeys([*(process.nodes[flow.target] for flow in reachable), *ways_out]))
    if not any(node.kind == Kind.TASK for node in nodes):
        raise InputError(f"No task can be reached from the {process.start}. Connect one to it.")
    _check_performers(model, [node for node in nodes if node.kind == Kind.TASK])
    _check_way_out(model, nodes, reachable)
    for node in ways_out:
        if node.kind not in (Kind.TASK, Kind.TIMER, Kind.END):
            raise InputError(f"A case that gives up cannot go on at the {node}. Name a task or an event.")
    for timer in (process.nodes[timer] for _, timers in process.watchers.values() for timer in sorted(timers)):
        _require_time(model, timer, "is a boundary timer")
    for node in process.of_kind(Kind.INCLUSIVE):
        if len(process.entries[node.id]) > MOST_INCLUSIVE_ENTRIES:
            raise InputError(f"The {node} joins over {MOST_INCLUSIVE_ENTRIES} flows. Join them in two steps.")


def _never_taken(model: Model, gateway: Node) -> set[str]:
    """Check a gateway's probabilities, and return the exits that no case can take."""
    exits = {flow.id for flow in model.process.exits[gateway.id]}
    ahead = [model.process.target(flow) for flow in sorted(exits)] if gateway.races else []
    if gateway.id not in model.branching and ahead and all(node.kind == Kind.TIMER for node in ahead):
        for event in ahead:
            _require_time(model, event, "is in a race")
        return set()
    if gateway.id not in model.branching:
        raise InputError(f"The {gateway} has no probabilities. Add it to 'gateway_branching_probabilities'.")
    choices: list[Branching] = list(leaves(model.routing.get(gateway.id, model.branching[gateway.id])))
    for chances in choices:
        if strangers := sorted(chances.keys() - exits):
            raise InputError(f"The {gateway} has no exit '{strangers[0]}'. Give probabilities to its own flows.")
        if not all(0 <= chance <= 1 for chance in chances.values()) or not any(chances.values()):
            raise InputError(f"The {gateway} has the probabilities {chances}. Give them in [0, 1], not all 0.")
    if not exits.isdisjoint(model.conditions):
        exits -= {flow for flow in exits if flow in model.conditions or model.process.flows[flow].is_default}
    return {flow for flow in exits if not any(chances.get(flow) for chances in choices)}


def _require_time(model: Model, event: Node, why: str) -> None:
    if model.timer(event) is None:
        raise InputError(
            f"The {event} {why}, but has no duration. Give it one in the diagram or in 'event_distribution'."
        )


def _check_performers(model: Model, tasks: list[Node]) -> None:
    working = {
        resource.id
        for resource in model.resources
        if resource.amount > 0
        and not (isinstance(resource.availability, Calendar) and len(resource.availability.periods) == 0)
    }
    for task in tasks:
        if working.isdisjoint(model.durations.get(task.id, ())):
            raise InputError(f"Nobody can ever do the {task}. Give it a resource that has working hours.")


def _check_way_out(model: Model, nodes: list[Node], flows: list[Flow]) -> None:
    """Refuse a loop without an exit. A token can end if one exit of a choice can, or all exits of a fork can."""
    exits: dict[str, list[Flow]] = {node.id: [] for node in (model.process.start, *nodes)}
    for flow in flows:
        exits[flow.source].append(flow)
    choosing = {gateway.id for gateway in model.process.decisions} | model.process.watchers.keys()
    trapped = {node.id: node for node in reversed(nodes)}
    while _free_some(trapped, exits, choosing):
        pass
    if trapped:
        # Follow the trap until it comes round, to name a node of the loop and not of the way in.
        node, seen = next(iter(trapped)), set()
        while node not in seen:
            seen.add(node)
            node = next(flow.target for flow in exits[node] if flow.target in trapped)
        raise InputError(f"Cases loop for ever through the {trapped[node]}. Give the loop an exit that is taken.")


def _free_some(trapped: dict[str, Node], exits: dict[str, list[Flow]], choosing: set[str]) -> bool:
    before = len(trapped)
    for node in list(trapped):
        quantifier = any if node in choosing else all
        if quantifier(flow.target not in trapped for flow in exits[node]):
            del trapped[node]
    return len(trapped) < before
