"""Define the control flow of a process, which is the part of BPMN that is simulated."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

from bps_core.base.errors import InputError
from bps_core.base.names import activity_key


class Kind(IntEnum):
    START = 0
    END = 1
    TASK = 2
    TIMER = 3
    EXCLUSIVE = 4
    PARALLEL = 5
    INCLUSIVE = 6


_NOUNS = ("start event", "end event", "task", "event", "exclusive gateway", "parallel gateway", "inclusive gateway")

EVERYTHING = ("*",)  # what a terminate event cancels


@dataclass(frozen=True)
class Node:
    id: str
    kind: Kind
    name: str = ""
    delay: float | None = None  # a timer's seconds, if the diagram gives them
    cancels: tuple[str, ...] = ()  # the nodes at which the case's other work ends when a token leaves this one
    races: bool = False  # an event-based gateway: without probabilities, the first of its events to happen wins
    watches: bool = False  # an inclusive gateway that always takes all exits: an activity, then its boundary timers
    repeats: bool = False  # the decision that a loop marker stands for; its first exit leads back
    instances: int = 0  # of a multi-instance task
    sequential: bool = False  # its instances take turns

    def __str__(self) -> str:
        label = f"'{activity_key(self.name)}' ({self.id})" if self.name.strip() else f"'{self.id}'"
        return f"{_NOUNS[self.kind]} {label}"


@dataclass(frozen=True)
class Flow:
    id: str
    source: str
    target: str
    is_default: bool = False  # of its gateway, for when no condition holds


@dataclass(frozen=True)
class Process:
    """A process is a graph of nodes and flows with one start event.

    As in BPMN, a task or an event passes on each token that reaches it, along all of its exits.
    """

    nodes: dict[str, Node]
    flows: dict[str, Flow]

    @classmethod
    def of(cls, nodes: Iterable[Node], flows: Iterable[Flow]) -> "Process":
        process = cls({node.id: node for node in nodes}, {flow.id: flow for flow in flows})
        for flow in process.flows.values():
            if flow.source not in process.nodes or flow.target not in process.nodes:
                raise InputError(f"The sequence flow '{flow.id}' has a loose end. Connect or remove it.")
        starts = process.of_kind(Kind.START)
        if len(starts) != 1:
            raise InputError(f"The process has {len(starts)} start events. Give it exactly one.")
        return process

    def of_kind(self, kind: Kind) -> list[Node]:
        return [node for node in self.nodes.values() if node.kind == kind]

    @cached_property
    def start(self) -> Node:
        return self.of_kind(Kind.START)[0]

    @cached_property
    def tasks(self) -> list[Node]:
        return self.of_kind(Kind.TASK)

    @cached_property
    def activities(self) -> list[str]:
        """List the names of the tasks. Several tasks may share a name."""
        return sorted({task.name for task in self.tasks})

    @cached_property
    def decisions(self) -> list[Node]:
        """List the gateways that choose among their exits."""
        choosing = (Kind.EXCLUSIVE, Kind.INCLUSIVE)
        gateways = (node for node in self.nodes.values() if node.kind in choosing and not node.watches)
        return [node for node in gateways if len(self.exits[node.id]) > 1]

    @cached_property
    def watchers(self) -> dict[str, tuple[set[str], set[str]]]:
        """Map each gateway that starts boundary timers to the nodes that they watch, and to the timers."""
        found = {}
        for gateway in (node for node in self.nodes.values() if node.watches):
            first, *others = self.exits[gateway.id]
            timers = {flow.target for flow in others}
            ends = {node.id for node in self.nodes.values() if not timers.isdisjoint(node.cancels)}
            inside = _spread([first], partial(self._exits_before, ends))
            found[gateway.id] = {flow.target for flow in inside}, timers
        return found

    @cached_property
    def derived(self) -> dict[object, Any]:
        """Give other modules a cache for what they compute from the process alone."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {"nodes": self.nodes, "flows": self.flows}

    @cached_property
    def exits(self) -> dict[str, list[Flow]]:
        return self._flows_by(lambda flow: flow.source)

    @cached_property
    def entries(self) -> dict[str, list[Flow]]:
        return self._flows_by(lambda flow: flow.target)

    def tasks_named(self, activity: str) -> list[Node]:
        return self._tasks_by_key.get(activity_key(activity), [])

    def target(self, flow_id: str) -> Node:
        return self.nodes[self.flows[flow_id].target]

    def next_nodes(self, flow_id: str) -> list[Node]:
        """Return the tasks and ends that a token on the flow can reach without passing another task."""
        reached = self.downstream([self.flows[flow_id]], lambda flow: self.nodes[flow.source].kind != Kind.TASK)
        nodes = dict.fromkeys(self.nodes[flow.target] for flow in reached)
        return [node for node in nodes if node.kind == Kind.TASK or not self.exits[node.id]]

    def downstream(self, flows: Iterable[Flow], passable: Callable[[Flow], bool] = lambda _: True) -> list[Flow]:
        """Return the given flows and all passable ones that follow them, nearest first."""
        return _spread(flows, lambda flow: filter(passable, self.exits[flow.target]))

    def upstream(self, entry: Flow) -> list[Flow]:
        """Return the flows that lead to a node's entry without passing through that node."""
        return _spread([entry], lambda flow: [] if flow.source == entry.target else self.entries[flow.source])

    @cached_property
    def _tasks_by_key(self) -> dict[str, list[Node]]:
        tasks: dict[str, list[Node]] = {}
        for task in self.tasks:
            tasks.setdefault(activity_key(task.name), []).append(task)
        return tasks

    def _exits_before(self, ends: set[str], flow: Flow) -> list[Flow]:
        return [] if flow.target in ends else self.exits[flow.target]

    def _flows_by(self, end: Callable[[Flow], str]) -> dict[str, list[Flow]]:
        flows: dict[str, list[Flow]] = {node: [] for node in self.nodes}
        for flow in self.flows.values():
            flows[end(flow)].append(flow)
        return flows


def _spread(first: Iterable[Flow], neighbours: Callable[[Flow], Iterable[Flow]]) -> list[Flow]:
    """Return the flows that a breadth-first search reaches."""
    reached = list(first)
    seen = {flow.id for flow in reached}
    for flow in reached:
        for neighbour in neighbours(flow):
            if neighbour.id not in seen:
                seen.add(neighbour.id)
                reached.append(neighbour)
    return reached
