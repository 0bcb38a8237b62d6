"""Builds a control flow that needs no mining: after each task comes a choice of the next."""

import numpy as np

from bps_core.logs.events import Events
from bps_core.model.process import Flow, Kind, Node, Process

_HUB = "rare_step"
_FIRST_CHOICE = "first_step"


def is_follows_process(process: Process) -> bool:
    return _FIRST_CHOICE in process.nodes


def path_of(process: Process, source: str | None, target: str | None) -> list[str]:
    """Return the flows that a step chooses, or none if it has no path. None stands for the start, or for the end."""
    sources, targets = (
        process.tasks_named(name) if name else process.of_kind(kind)
        for name, kind in ((source, Kind.START), (target, Kind.END))
    )
    if len(sources) != 1 or len(targets) != 1:
        return []
    first, last = process.exits[sources[0].id][0].target, process.entries[targets[0].id][0].source
    exits = {flow.target: flow.id for flow in process.exits[first]}
    if last in exits:
        return [exits[last]]
    return next(([exits[_HUB], flow.id] for flow in process.entries[last] if flow.source == _HUB and _HUB in exits), [])


def follows_process(events: Events, usual_share: float = 0.05) -> Process:
    """Return the directly-follows process of ordered events. Every trace fits it, and nothing runs in parallel.

    A usual step gets a flow of its own. All rare steps pass through one gateway, so the process stays small.
    """
    edge = len(events.activities)  # stands for the start before a case, and the end after it
    before = np.insert(events.activity, events.bounds[:-1], edge).astype(np.int64)
    after = np.insert(events.activity, events.bounds[1:], edge)
    steps, counts = np.unique(before * (edge + 1) + after, return_counts=True)
    sources, targets = np.divmod(steps, edge + 1)
    # Through the gateway of rare steps, a case could end before it has begun.
    usual = (counts >= usual_share * np.bincount(before)[sources]) | (sources == edge)

    links = [("start", _FIRST_CHOICE), (f"before_{edge}", "end")]
    nodes = {"start": Node("start", Kind.START), "end": Node("end", Kind.END)}
    for code in np.unique(events.activity).tolist():
        nodes[f"task_{code}"] = Node(f"task_{code}", Kind.TASK, events.activities[code])
        links += [(f"before_{code}", f"task_{code}"), (f"task_{code}", f"after_{code}")]
    for source, target, is_usual in zip(sources.tolist(), targets.tolist(), usual.tolist(), strict=True):
        first, last = _FIRST_CHOICE if source == edge else f"after_{source}", f"before_{target}"
        links += [(first, last)] if is_usual else [(first, _HUB), (_HUB, last)]
    gateways = {id: Node(id, Kind.EXCLUSIVE) for link in links for id in link if id not in nodes}
    flows = [Flow(f"flow_{at}", *link) for at, link in enumerate(dict.fromkeys(links))]
    return Process.of((nodes | gateways).values(), flows)
