"""Build the tables that follow from the diagram alone."""

from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array, Records
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.building.staff import firsts
from bps_core.engine.kernel.tables import FLOW, NODE, NONE, Decision
from bps_core.model.process import EVERYTHING, Flow, Kind, Process

_UNUSED = ["routing", "delay", "reach", "region", "wait", "duration_factor", "priority", "patience", "way_out"]
_UNUSED += ["batching", "instances", "turn"]


class Diagram(NamedTuple):
    nodes: Records
    flows: Records
    reach: Array
    regions: Array


def diagram_tables(numbering: Numbering) -> Diagram:
    """Return the diagram's tables. They are cached with the process, since searches run many models on one."""
    derived = numbering.model.process.derived
    if Diagram not in derived:
        nodes = _nodes(numbering)
        derived[Diagram] = Diagram(nodes, _flows(numbering), _reach(numbering, nodes), _regions(numbering, nodes))
    kept: Diagram = derived[Diagram]
    return kept._replace(nodes=_copy(kept.nodes), flows=_copy(kept.flows))


def _copy(records: Records) -> Records:
    """Copy records as bytes, since NumPy would copy them field by field."""
    return records.view(np.uint8).copy().view(records.dtype)


def _nodes(numbering: Numbering) -> Records:
    process = numbering.model.process
    nodes = np.zeros(len(process.nodes), NODE)
    for name in _UNUSED:
        nodes[name] = NONE
    nodes["kind"] = [node.kind for node in process.nodes.values()]
    nodes["entries"] = [max(len(entries), 1) for entries in process.entries.values()]
    nodes["exits"] = [len(exits) for exits in process.exits.values()]
    nodes["first_exit"] = firsts(nodes["exits"])
    nodes["activity"] = [numbering.activities.get(node.name, NONE) for node in process.nodes.values()]
    nodes["sequential"] = [node.sequential for node in process.nodes.values()]
    for gateway in process.decisions:
        decision = Decision.ONE if gateway.kind == Kind.EXCLUSIVE else Decision.SOME
        nodes["decision"][numbering.nodes[gateway.id]] = decision
    return nodes


def _flows(numbering: Numbering) -> Records:
    process = numbering.model.process
    rows = [(numbering.nodes[process.start.id], 0, NONE, False, False)] * (len(process.flows) + 1)
    entry_of = {flow.id: entry for entries in process.entries.values() for entry, flow in enumerate(entries)}
    for flow in process.flows.values():
        last = _past_merges(process, flow)
        rows[numbering.flows[flow.id]] = (numbering.nodes[last.target], entry_of[last.id], NONE, flow.is_default, False)
    return np.array(rows, FLOW)


def _past_merges(process: Process, flow: Flow) -> Flow:
    for _ in process.nodes:  # a bound, for a loop of merges alone
        node, exits = process.nodes[flow.target], process.exits[flow.target]
        if node.kind != Kind.EXCLUSIVE or len(exits) != 1 or node.cancels:
            break
        flow = exits[0]
    return flow


def _reach(numbering: Numbering, nodes: Records) -> Array:
    process = numbering.model.process
    joins = [node for node in process.of_kind(Kind.INCLUSIVE) if len(process.entries[node.id]) > 1]
    reach = np.zeros((len(joins), len(process.flows) + 1), np.int64)
    for row, join in enumerate(joins):
        nodes["reach"][numbering.nodes[join.id]] = row * reach.shape[1]
        for bit, entry in enumerate(process.entries[join.id]):
            reach[row, [numbering.flows[flow.id] for flow in process.upstream(entry)]] |= 1 << bit
    return reach.ravel()


def _regions(numbering: Numbering, nodes: Records) -> Array:
    cancelling = [node for node in numbering.model.process.nodes.values() if node.cancels]
    regions = np.zeros((len(cancelling), len(nodes)), np.int8)
    for row, node in enumerate(cancelling):
        nodes["region"][numbering.nodes[node.id]] = row * len(nodes)
        cancelled = slice(None) if node.cancels == EVERYTHING else [numbering.nodes[id] for id in node.cancels]
        regions[row, cancelled] = 1
    return regions.ravel()
