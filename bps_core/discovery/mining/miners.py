"""Mines processes with pm4py. No other module imports it, since it is AGPL-licensed and slow to load."""

import os
import warnings
from itertools import pairwise
from typing import Any
from unittest.mock import patch

from bps_core.logs.events import Events
from bps_core.model.process import Flow, Kind, Node, Process

_KINDS = {
    "StartEvent": Kind.START,
    "EndEvent": Kind.END,
    "Task": Kind.TASK,
    "ExclusiveGateway": Kind.EXCLUSIVE,
    "ParallelGateway": Kind.PARALLEL,
    "InclusiveGateway": Kind.INCLUSIVE,
}


def split_miner(events: Events, epsilon: float = 0.1, eta: float = 0.4) -> Process:
    return _mined("discover_bpmn_split_miner", events, epsilon=epsilon, eta=eta)


def inductive_miner(events: Events, noise: float = 0.2) -> Process:
    return _mined("discover_bpmn_inductive", events, noise_threshold=noise)


def load_miners() -> Any:
    os.environ.setdefault("PM4PY_SHOW_PROGRESS_BAR", "False")
    os.environ.setdefault("PM4PY_SHOW_INTERNAL_WARNINGS", "False")
    # On import pm4py looks up the parent process, and fails if there is none to see, as under `docker exec`.
    with patch("os.getppid", os.getpid):
        import pm4py
    return pm4py


def _mined(miner: str, events: Events, **settings: float) -> Process:
    pm4py = load_miners()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return _process(getattr(pm4py, miner)(_traces(events), **settings), events)


def _traces(events: Events) -> Any:
    """Convert ordered events to pm4py's traces, with codes in place of names.

    Given a frame, pm4py would spend most of its time on converting it to this.
    """
    from pm4py.objects.log.obj import Event, EventLog, Trace

    steps = [Event({"concept:name": str(code)}) for code in events.activity.tolist()]
    return EventLog(Trace(steps[first:last]) for first, last in pairwise(events.bounds.tolist()))


def _process(bpmn: Any, events: Events) -> Process:
    """Convert pm4py's diagram. Its ids and order differ from run to run, so ours follow from the graph alone."""
    kinds = {
        node: next(_KINDS[base.__name__] for base in type(node).__mro__ if base.__name__ in _KINDS)
        for node in bpmn.get_nodes()
    }
    names = {node: events.activities[int(node.get_name())] if kind == Kind.TASK else "" for node, kind in kinds.items()}
    arcs = [(flow.get_source(), flow.get_target()) for flow in bpmn.get_flows()]
    rank = _ranks({node: (kinds[node], names[node]) for node in kinds}, arcs)
    ids = {node: f"{kinds[node].name.lower()}_{at}" for at, node in enumerate(sorted(kinds, key=rank.__getitem__))}
    nodes = [Node(ids[node], kinds[node], names[node]) for node in ids]
    links = sorted((ids[source], ids[target]) for source, target in arcs)
    return Process.of(nodes, [Flow(f"flow_{at}", *link) for at, link in enumerate(links)])


def _ranks(labels: dict[Any, Any], arcs: list[tuple[Any, Any]]) -> dict[Any, int]:
    """Rank the nodes by their labels, and then by their neighbours' ranks until nothing changes."""
    distinct = 0
    while True:
        order = {label: at for at, label in enumerate(sorted(set(labels.values())))}
        rank = {node: order[label] for node, label in labels.items()}
        if len(order) == distinct:
            return rank
        distinct = len(order)
        neighbours: dict[Any, list[tuple[bool, int]]] = {node: [] for node in labels}
        for source, target in arcs:
            neighbours[source].append((True, rank[target]))
            neighbours[target].append((False, rank[source]))
        labels = {node: (rank[node], tuple(sorted(near))) for node, near in neighbours.items()}
