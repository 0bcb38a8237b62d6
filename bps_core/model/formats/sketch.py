"""Build a process step by step, and rewrite BPMN's shorthands into the nodes that are simulated."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import replace
from typing import Any

from bps_core.model.process import EVERYTHING, Flow, Kind, Node, Process


class Sketch:
    """A sketch is a process that can still be edited. Rewrites keep the ids of a gateway's exits, which models use."""

    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        self.flows: dict[str, Flow] = {}
        self._exits: dict[str, list[str]] = defaultdict(list)
        self._entries: dict[str, list[str]] = defaultdict(list)
        self._junctions: list[str] = []  # nodes that only pass tokens on, and go if they need not be there
        self._joins: set[str] = set()  # of subprocesses; one that nothing leads to is still no place to begin

    @classmethod
    def of(cls, process: Process) -> "Sketch":
        sketch = cls()
        sketch.nodes = dict(process.nodes)
        for flow in process.flows.values():
            sketch.connect(flow.source, flow.target, flow.id, flow.is_default)
        return sketch

    def add(self, node: Node) -> None:
        self.nodes[node.id] = node

    def amend(self, id: str, **fields: Any) -> None:
        self.nodes[id] = replace(self.nodes[id], **fields)

    def connect(self, source: str, target: str, id: str | None = None, is_default: bool = False) -> None:
        id = id or self._unused(f"{source}_to_{target}")
        self.flows[id] = Flow(id, source, target, is_default)
        self._exits[source].append(id)
        self._entries[target].append(id)

    def process(self) -> Process:
        for id in self._junctions:
            is_plain = not self.nodes[id].cancels and self._entries[id] != self._exits[id]
            if is_plain and len(self._entries[id]) == len(self._exits[id]) == 1:
                onward = self.flows.pop(self._exits[id][0])
                self._entries[onward.target].remove(onward.id)
                self._move_entries(id, onward.target)
                del self.nodes[id]
        for node in [node for node in self.nodes.values() if node.cancels not in ((), EVERYTHING)]:
            self.amend(node.id, cancels=tuple(id for id in node.cancels if id in self.nodes))
        return Process.of(self.nodes.values(), self.flows.values())

    def forks(self, members: list[str]) -> bool:
        """Tell whether several tokens can be among these nodes at once."""
        return any(len(self._exits[id]) > 1 and self.nodes[id].kind != Kind.EXCLUSIVE for id in members)

    def begin_with(self, members: list[str]) -> None:
        """Give the outermost process exactly one start event."""
        starts = self._of_kind(Kind.START, members)
        if len(starts) != 1 or self._entries[starts[0]]:
            self._lead_into(self._new("start", Kind.START), members)

    def inline(self, subprocess: str, members: list[str], leaving: Container[str] = ()) -> str:
        """Put the nodes within a subprocess, at any depth, in its place, and return the node at which it is done.

        The end events in `leaving` throw an error, so they do not lead to that node.
        """
        concurrent = self.forks(members)
        done = self._new(f"{subprocess}_done", Kind.TIMER)
        self._move_exits(subprocess, done)
        self.nodes[subprocess] = Node(subprocess, Kind.TIMER)
        ends = [id for id in members if not self._exits[id] and id not in leaving]
        concurrent |= self._lead_into(subprocess, members)
        # It is over when no token is left in it, which is what an inclusive join waits for.
        join = self._new(f"{subprocess}_join", Kind.INCLUSIVE if concurrent else Kind.EXCLUSIVE)
        for id in ends:
            if self.nodes[id].cancels == EVERYTHING:  # it terminates the subprocess, and the case goes on
                self.amend(id, kind=Kind.TIMER, cancels=(*members, join))
                self.connect(id, done)
            elif self.nodes[id].kind == Kind.END:
                self._move_entries(id, join)
                del self.nodes[id]
            else:
                self.connect(id, join)
        self.connect(join, done)
        self._junctions += [subprocess, join, done]
        self._joins.add(join)
        return done

    def divert(self, end: str, catcher: str, region: list[str]) -> None:
        """Make an error end event stop the work in a region, and go on at the boundary event that catches it."""
        self.amend(end, kind=Kind.TIMER, cancels=tuple(region))
        self.connect(end, catcher)

    def repeat(self, first: str, last: str, name: str) -> tuple[str, str]:
        """Draw the loop that a marker stands for around two nodes, and return its new first and last node."""
        merge, decision = self._new(f"{first}_loop_start", Kind.EXCLUSIVE), self._new(f"{first}_loop", Kind.EXCLUSIVE)
        self.amend(decision, name=name, repeats=True)
        onward = self._new(f"{first}_loop_end", Kind.TIMER)
        self._move_entries(first, merge)
        self._move_exits(last, onward)
        self.connect(merge, first)
        self.connect(last, decision)
        self.connect(decision, merge, self._unused(f"{decision}_again"))
        self.connect(decision, onward, self._unused(f"{decision}_onward"))
        self._junctions += [onward] * bool(self._exits[onward])
        return merge, onward

    def watch(self, first: str, last: str, members: list[str], timers: dict[str, bool]) -> None:
        """Start boundary timers beside an activity, so that whichever ends first cancels the others.

        `timers` says of each whether it interrupts. One that does not cancels nothing.
        """
        gateway = self._new(f"{first}_watch", Kind.INCLUSIVE)
        self.amend(gateway, watches=True)
        self._move_entries(first, gateway)
        self.merge_before(gateway)
        for id in (first, *timers):
            self.connect(gateway, id)
        self.amend(last, cancels=(*self.nodes[last].cancels, *timers))
        for timer in (timer for timer, interrupts in timers.items() if interrupts):
            self.amend(timer, cancels=(*members, *(other for other in timers if other != timer)))

    def decide_after(self, id: str, conditions: int, default: bool) -> None:
        """Turn conditions on a task's exits into a gateway: exclusive for one beside a default, else inclusive."""
        exits = len(self._exits[id])
        if exits > 1:
            kind = Kind.EXCLUSIVE if default and conditions == 1 and exits == 2 else Kind.INCLUSIVE
            gateway = self._new(f"{id}_decision", kind)
            self._move_exits(id, gateway)
            self.connect(id, gateway)

    def merge_before(self, id: str) -> None:
        """Draw the merge that several flows into a task or an event imply."""
        if len(self._entries[id]) > 1:
            gateway = self._new(f"{id}_merge", Kind.EXCLUSIVE)
            self._move_entries(id, gateway)
            self.connect(gateway, id)

    def end_once(self) -> None:
        """Lead all branches to one end event. A terminate event stays as the step before it, unless it is alone."""
        last = [node for node in self.nodes.values() if not self._exits[node.id]]
        for node in last if len(last) > 1 else ():
            if node.kind == Kind.END and node.cancels:
                self.amend(node.id, kind=Kind.TIMER)
        ends = [id for id in self._of_kind(Kind.END, list(self.nodes)) if not self._exits[id]]
        end = ends[0] if ends else self._new("end", Kind.END)
        for id in ends[1:]:
            self._move_entries(id, end)
            del self.nodes[id]
        for id in self.nodes:
            if id != end and not self._exits[id]:
                self.connect(id, end)

    def _lead_into(self, entry: str, members: list[str]) -> bool:
        """Connect `entry` to a choice of the start events, or else to all first nodes. Tell whether it forks."""
        starts = self._of_kind(Kind.START, members)
        firsts = starts or [id for id in members if not self._entries[id] and id not in self._joins]
        if len(firsts) > 1:
            gateway = self._new(f"{entry}_ways", Kind.EXCLUSIVE if starts else Kind.PARALLEL)
            self.connect(entry, gateway)
            entry = gateway
        for id in firsts:
            self.connect(entry, id)
        for id in starts:
            self.amend(id, kind=Kind.TIMER, delay=None)
        self._junctions += starts
        return not starts and len(firsts) > 1

    def _of_kind(self, kind: Kind, members: list[str]) -> list[str]:
        return [id for id in members if self.nodes[id].kind == kind]

    def _new(self, id: str, kind: Kind) -> str:
        id = self._unused(id)
        self.add(Node(id, kind))
        return id

    def _unused(self, id: str) -> str:
        while id in self.nodes or id in self.flows:
            id += f"_{len(self.flows)}"
        return id

    def _move_exits(self, old: str, new: str) -> None:
        for id in self._exits.pop(old, []):
            self.flows[id] = replace(self.flows[id], source=new)
            self._exits[new].append(id)

    def _move_entries(self, old: str, new: str) -> None:
        for id in self._entries.pop(old, []):
            self.flows[id] = replace(self.flows[id], target=new)
            self._entries[new].append(id)
