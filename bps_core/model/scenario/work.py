"""Change durations, waits and branching probabilities."""

from dataclasses import replace
from typing import Any

from bps_core.base.errors import InputError, some
from bps_core.model.distribution import fixed
from bps_core.model.model import Branching, Model
from bps_core.model.process import Kind, Node, Process
from bps_core.model.scenario import values
from bps_core.model.scenario.cases import Cases
from bps_core.model.scenario.fields import Retiming


def tasks_named(process: Process, patterns: Any) -> list[Node]:
    return values.matching(patterns, {task: [task.name] for task in process.tasks}, "activity")


def with_durations(model: Model, tasks: list[Node], performers: set[str], retime: Retiming) -> Model:
    if not any(performers.intersection(model.durations.get(task.id, ())) for task in tasks):
        raise InputError(f"None of these resources does {some(task.name for task in tasks)}. Name others.")
    changed = {
        task.id: {who: retime(time) if who in performers else time for who, time in model.durations[task.id].items()}
        for task in tasks
        if task.id in model.durations
    }
    return replace(model, durations=model.durations | changed)


def with_duration_factors(model: Model, tasks: list[Node], retime: Retiming, cases: Cases) -> Model:
    if (scale := retime.factor) is None:
        raise InputError("With `when`, a duration is a scale. Write it like {scale: 0.5}.")
    changed = {
        task.id: cases.narrowed(model.duration_factors.get(task.id, 1.0), lambda old: old * scale) for task in tasks
    }
    return replace(model, duration_factors=model.duration_factors | changed)


def with_waits(model: Model, tasks: list[Node], retime: Retiming, cases: Cases) -> Model:
    """Change the wait before each task: the timer that all cases pass just before it, or else the task's own wait.

    A fixed time passes in real time, and not on the clock that was learnt with the waits.
    """
    process, is_fixed = model.process, retime.factor is None
    for task in tasks:
        before = [process.nodes[flow.source] for flow in process.entries[task.id]]
        is_learnt = task.id in model.waits and task.id not in model.exact_waits
        if task.id not in model.waits and cases.are_all and all(node.kind == Kind.TIMER for node in before):
            model = with_timers(model, before, retime)
        elif is_fixed and is_learnt and model.wait_clock and not cases.are_all:
            raise InputError(f"The wait before the {task} is learnt. With `when`, change it like {{scale: 0.5}}.")
        else:
            rule: Any = model.waits.get(task.id, fixed(0))
            waits = model.waits | {task.id: cases.narrowed(rule, retime)}
            model = replace(model, waits=waits, exact_waits=model.exact_waits + (task.id,) * is_fixed)
    return model


def with_timers(model: Model, timers: list[Node], retime: Retiming) -> Model:
    return replace(model, timers=model.timers | {timer.id: retime(model.timer(timer) or fixed(0)) for timer in timers})


def nodes_named(nodes: list[Node], patterns: Any, what: str) -> list[Node]:
    return values.matching(patterns, {node: (node.name, node.id) for node in nodes}, what)


def decisions_after(process: Process, activities: Any) -> list[Node]:
    """Return the first decision that a case comes to after each activity, without passing another task."""
    gateways = []
    for task in tasks_named(process, activities):
        ahead = process.downstream(process.exits[task.id], lambda flow: process.nodes[flow.source].kind != Kind.TASK)
        found = [process.nodes[flow.target] for flow in ahead if process.nodes[flow.target] in process.decisions]
        if not found:
            raise InputError(f"No decision follows the {task}. Name the activity just before a gateway.")
        gateways.append(found[0])
    return list(dict.fromkeys(gateways))


def with_probabilities(model: Model, gateway: Node, given: dict[str, float], cases: Cases) -> Model:
    """Set the probabilities of some exits. At an exclusive gateway the others share the rest in proportion."""
    chosen = {_exit_named(model.process, gateway, name): chance for name, chance in given.items()}
    others = [flow.id for flow in model.process.exits[gateway.id] if flow.id not in chosen]
    rest = 1 - sum(chosen.values())
    if gateway.kind == Kind.EXCLUSIVE and (rest < -1e-6 or (rest > 1e-6 and not others)):
        raise InputError(f"The probabilities of the {gateway} sum to {1 - rest:g}. Make them sum to 1.")

    def changed(old: Branching) -> Branching:
        if gateway.kind == Kind.INCLUSIVE:
            return old | chosen
        total = sum(old.get(flow, 0.0) for flow in others)
        shares = {flow: old.get(flow, 0.0) / total if total else 1 / len(others) for flow in others}
        return chosen | {flow: max(rest, 0) * share for flow, share in shares.items()}

    exits = [flow.id for flow in model.process.exits[gateway.id]]
    before = model.branching.get(gateway.id, dict.fromkeys(exits, 1 / len(exits)))  # a race has none
    if not cases.are_all and not model.conditions.keys().isdisjoint(exits):
        raise InputError(f"Conditions decide at the {gateway}. Leave out `when`, which replaces them.")
    return replace(
        model,
        branching=model.branching | {gateway.id: changed(before) if cases.are_all else before},
        routing=model.routing | {gateway.id: cases.narrowed(model.routing.get(gateway.id, before), changed)},
        conditions={flow: condition for flow, condition in model.conditions.items() if flow not in exits},
    )


def _exit_named(process: Process, gateway: Node, name: str) -> str:
    """Find an exit by its flow's id, or by the activity or `end` that it leads to most directly."""
    exits = [flow.id for flow in process.exits[gateway.id]]
    leads_to = {
        flow: [node.name if node.kind == Kind.TASK else "end" for node in process.next_nodes(flow)] for flow in exits
    }
    found = values.matching(name, {flow: [flow, *names] for flow, names in leads_to.items()}, "exit")
    fewest = min(len(leads_to[flow]) for flow in found)
    found = [flow for flow in found if len(leads_to[flow]) == fewest]
    if len(found) > 1:
        raise InputError(f"Several exits of the {gateway} lead to '{name}'. Name one of {some(found)}.")
    return found[0]
