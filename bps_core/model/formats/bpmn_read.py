"""Read a process from BPMN 2.0 XML, as any editor writes it."""

import logging
from collections import Counter
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from lxml import etree

from bps_core.base.errors import InputError, naming, shown, some
from bps_core.base.files import read_bytes
from bps_core.base.markup import SAFELY, tag_of, well_formed, xml_as_utf8
from bps_core.model.formats import bpmn_details as details
from bps_core.model.formats.bpmn_details import failure_of, has
from bps_core.model.formats.bpmn_ledger import Element, Ledger, label_of, name_of
from bps_core.model.formats.sketch import Sketch
from bps_core.model.process import EVERYTHING, Kind, Node, Process

logger = logging.getLogger(__name__)

MOST_BPMN_BYTES = 64 << 20
MOST_ELEMENTS = 100_000  # nodes and flows, with each call of a process counted anew
MOST_LEVELS = 32

_KINDS = {
    "startEvent": Kind.START,
    "endEvent": Kind.END,
    "intermediateCatchEvent": Kind.TIMER,
    "intermediateThrowEvent": Kind.TIMER,
    "boundaryEvent": Kind.TIMER,
    "exclusiveGateway": Kind.EXCLUSIVE,
    "eventBasedGateway": Kind.EXCLUSIVE,
    "parallelGateway": Kind.PARALLEL,
    "inclusiveGateway": Kind.INCLUSIVE,
} | dict.fromkeys(("task", "subProcess", "adHocSubProcess", "transaction", "callActivity"), Kind.TASK)
_REMEDIES = {
    "boundaryEvent": "Only timers can be, and errors from a subprocess's end events. "
    "Model the exception as an exclusive gateway after the task.",
    "complexGateway": "Use an inclusive or a parallel gateway.",
    "adHocSubProcess": "Order its tasks with sequence flows in a plain subprocess.",
    "event subProcess": "Remove it, or model it as a branch of a gateway.",
}


def read_bpmn(path: Path, explained: Collection[str] = ()) -> Process:
    """Read a diagram, and warn of whatever in it a run will not do.

    `explained` are the ids that a model accounts for: events with a duration, and ways out of a queue.
    """
    content = read_bytes(path, MOST_BPMN_BYTES)
    with naming(path), well_formed("Export it as BPMN 2.0."):
        content, guess = xml_as_utf8(content)
        reader = _Reader(etree.fromstring(content, etree.XMLParser(**SAFELY)), explained)
        process = reader.process()
    for warning in [f"{guess} If that is wrong, save it as UTF-8."] * bool(guess) + reader.warnings(process):
        logger.warning("%s: %s", path, warning)
    return process


class _Reader:
    def __init__(self, root: Element, explained: Collection[str]) -> None:
        details.resolve_definitions(root)
        self._root, self._explained, self._ledger = root, explained, Ledger(root)
        self._drawn = {pool.get("id"): pool for pool in root.iterchildren("{*}process") if _tasks(pool)}
        self._sketch = Sketch()
        self._uncaught: dict[str, tuple[Element, tuple[str, str]]] = {}  # by node: an end event, and what it throws

    def process(self) -> Process:
        if not self._drawn:
            raise InputError("it holds no BPMN process with a task. Export the diagram as BPMN 2.0 XML.")
        called = {self._callee(call) for call in self._root.iter("{*}callActivity")}
        pools = [drawn for id, drawn in self._drawn.items() if id not in called] or list(self._drawn.values())
        main = max(pools, key=lambda pool: (len(_tasks(pool)), self._ledger.flag(pool, "isExecutable")))
        names = {party.get("processRef"): party.get("name") for party in self._root.iter("{*}participant")}
        for pool in pools:
            if pool is not main:
                self._ledger.note("Only one pool is simulated. Left out", pool, names.get(pool.get("id")) or None)
        self._sketch.begin_with(self._add_contents(main, "", ()))
        for event, _ in self._uncaught.values():
            if event.getparent() is not main:
                self._ledger.note("No boundary event catches what these throw, so they end their whole case", event)
        return self._sketch.process()

    def warnings(self, process: Process) -> list[str]:
        reached = {flow.target for flow in process.downstream(process.exits[process.start.id])}
        for task in process.tasks:
            if task.id not in reached and task.id not in self._explained:
                self._ledger.note("No flow leads from the start to these tasks, so they never run", task, task.name)
        return [f"{what} ({len(names)}): {some(names)}." for what, names in self._ledger.notes().items()]

    def _add_contents(self, container: Element, prefix: str, within: tuple[Element, ...]) -> list[str]:
        """Add the nodes at any depth, and return their ids. Those in a called process get the call's id as a prefix."""
        if container in within or len(within) > MOST_LEVELS:
            raise InputError(
                f"the {_named(container)} calls itself or lies over {MOST_LEVELS} levels deep. Make the call a task."
            )
        before = len(self._sketch.nodes)
        members = [child for child in self._ledger.take(container).iterchildren("{*}*") if self._is_simulated(child)]
        nodes = {self._add_node(element, prefix): element for element in members}
        conditions = self._add_flows(container, prefix, nodes)
        self._add_links(nodes)
        if len(self._sketch.nodes) + len(self._sketch.flows) > MOST_ELEMENTS:
            raise InputError(f"it has over {MOST_ELEMENTS:,} elements. Give a smaller diagram.")
        boundaries = self._boundary_events(nodes, prefix)
        for id, element in nodes.items():
            if _kind(element) == Kind.TASK:
                if conditions[id]:
                    self._sketch.decide_after(id, conditions[id], default=bool(self._ledger.text(element, "default")))
                self._expand(id, element, boundaries.get(id, {}), prefix, (*within, container))
            elif tag_of(element) == "eventBasedGateway" and not self._sketch.nodes[id].races:
                self._sketch.merge_before(id)  # unlike a parallel gateway, it joins nothing
        return self._added_since(before)

    def _expand(
        self, id: str, element: Element, boundaries: dict[str, Element], prefix: str, within: tuple[Element, ...]
    ) -> None:
        """Expand an activity's contents, its loop marker and its boundary events into plain nodes."""
        before, first, last, instances = len(self._sketch.nodes), id, id, self._sketch.nodes[id].instances
        inner = self._drawn.get(self._callee(element), element)
        if _tasks(inner):
            members = self._add_contents(inner, prefix if inner is element else f"{id}_", within)
            last = self._sketch.inline(id, members, leaving=self._uncaught)
        in_a_loop = has(element, "multiInstanceLoopCharacteristics") and (last != id or not instances)
        if in_a_loop:
            self._ledger.note(
                "These repeat in a loop, since only a task with a number of instances runs as such", element
            )
        if self._ledger.child(element, "standardLoopCharacteristics") is not None or in_a_loop:
            first, last = self._sketch.repeat(first, last, label_of(element))
        timers = {
            timer: self._ledger.flag(event, "cancelActivity", default=True)
            for timer, event in boundaries.items()
            if has(event, "timerEventDefinition")
        }
        if timers:
            self._sketch.watch(first, last, [id, *self._added_since(before)], timers)
        if catchers := {catcher: event for catcher, event in boundaries.items() if catcher not in timers}:
            self._catch(catchers, [id, *self._added_since(before), *timers])

    def _catch(self, catchers: dict[str, Element], region: list[str]) -> None:
        """Lead each error from within an activity to the boundary event that names it, or else to one for any."""
        by_failure = {failure_of(event, self._ledger): catcher for catcher, event in catchers.items()}
        idle = dict(catchers)
        for id in (node for node in region if node in self._uncaught):
            kind, name = self._uncaught[id][1]
            if catcher := by_failure.get((kind, name)) or by_failure.get((kind, "")):
                self._sketch.divert(id, catcher, region)
                del self._uncaught[id]
                idle.pop(catcher, None)
        for event in idle.values():
            raise _refusal(event, "boundaryEvent")
        for event in catchers.values():
            self._ledger.flag(event, "cancelActivity")  # an error always interrupts

    def _added_since(self, count: int) -> list[str]:
        return list(islice(reversed(self._sketch.nodes), len(self._sketch.nodes) - count))[::-1]

    def _boundary_events(self, nodes: dict[str, Element], prefix: str) -> dict[str, dict[str, Element]]:
        """Return each activity's boundary events, by their ids."""
        events: dict[str, dict[str, Element]] = {}
        for id, element in nodes.items():
            if tag_of(element) == "boundaryEvent":
                host = prefix + self._ledger.reference(element, "attachedToRef")
                if host not in nodes or _kind(nodes[host]) != Kind.TASK:
                    raise InputError(f"the {_named(element)} is attached to no activity. Attach or remove it.")
                events.setdefault(host, {})[id] = element
        return events

    def _add_node(self, element: Element, prefix: str) -> str:
        ledger, tag = self._ledger, tag_of(element)
        id, kind = prefix + ledger.text(ledger.take(element), "id"), _KINDS.get(tag, Kind.TASK)
        if id == prefix or id in self._sketch.nodes:
            raise InputError(f"the {_named(element)} has no id of its own. Give it one.")
        fields = details.common_details(element, prefix)
        if kind == Kind.TASK:
            fields |= details.task_details(element, ledger)
        elif tag.endswith("Event"):
            fields |= details.event_details(element, ledger, is_timed=id in self._explained)
        elif tag == "eventBasedGateway":
            fields["races"] = ledger.text(element, "eventGatewayType").lower() != "parallel"
            kind = kind if fields["races"] else Kind.PARALLEL
        if kind == Kind.END and (failure := failure_of(element, ledger)):
            self._uncaught[id], fields["cancels"] = (element, failure), EVERYTHING
        self._sketch.add(Node(id, kind, label_of(element) if kind == Kind.TASK else name_of(element), **fields))
        return id

    def _add_flows(self, container: Element, prefix: str, nodes: dict[str, Element]) -> Counter[str]:
        """Add the sequence flows, and return how many of each node's exits have a condition."""
        conditional: Counter[str] = Counter()
        exits: Counter[str] = Counter()
        for flow in map(self._ledger.take, container.iterchildren("{*}sequenceFlow")):
            id, source, target = (prefix + self._ledger.text(flow, key) for key in ("id", "sourceRef", "targetRef"))
            if source not in nodes or target not in nodes:
                raise InputError(f"the {_named(flow)} has a loose end. Connect or remove it.")
            if id in self._sketch.flows:
                raise InputError(f"the {_named(flow)} has no id of its own. Give it one.")
            is_default = id != prefix and id == prefix + nodes[source].get("default", "").strip()
            self._sketch.connect(source, target, None if id == prefix else id, is_default)
            conditional[source] += has(flow, "conditionExpression")
            exits[source] += 1
        for id, element in nodes.items():
            if _kind(element) in (Kind.EXCLUSIVE, Kind.INCLUSIVE) or exits[id] <= 1:
                self._ledger.text(element, "default")
        return conditional

    def _add_links(self, members: dict[str, Element]) -> None:
        links = {
            id: link.get("name") or name_of(element)
            for id, element in members.items()
            if (link := self._ledger.child(element, "linkEventDefinition")) is not None
        }
        catching = {name: id for id, name in links.items() if tag_of(members[id]) == "intermediateCatchEvent"}
        for id, name in links.items():
            if name not in catching:
                raise InputError(f"no link event catches what the {_named(members[id])} throws. Name both alike.")
            if id != catching[name]:
                self._sketch.connect(id, catching[name])

    def _is_simulated(self, element: Element) -> bool:
        """Tell whether an element becomes a node. One that steers a case and cannot be simulated is refused."""
        tag = tag_of(element)
        if self._ledger.flag(element, "isForCompensation"):
            self._ledger.note("Compensation is not simulated, so these never run", element)
            self._ledger.settle(element)
            return False
        if self._ledger.flag(element, "triggeredByEvent"):
            raise _refusal(element, "event subProcess")
        if tag == "boundaryEvent" and has(element, "compensateEventDefinition"):
            self._ledger.settle(element)  # the task that it leads to is warned of
            return False
        is_known = any(has(element, f"{kind}EventDefinition") for kind in ("timer", "error", "cancel"))
        if tag in _REMEDIES and not is_known and (tag != "adHocSubProcess" or _tasks(element)):
            raise _refusal(element, tag)
        return _kind(element) is not None

    def _callee(self, element: Element) -> str:
        return self._ledger.reference(element, "calledElement")


def _refusal(element: Element, kind: str) -> InputError:
    what = _named(element) if kind == tag_of(element) else f"{_named(element)} ({kind})"
    return InputError(f"the {what} cannot be simulated. {_REMEDIES[kind]}")


def _kind(element: Element) -> Kind | None:
    tag = tag_of(element)
    return Kind.TASK if tag.endswith("Task") else _KINDS.get(tag)


def _tasks(container: Element) -> list[Element]:
    """Return the tasks at any depth, except within an editor's own extensions."""
    children = [child for child in container.iterchildren("{*}*") if _kind(child) == Kind.TASK]
    return [task for child in children for task in (child, *_tasks(child))]


def _named(element: Element) -> str:
    return f"{tag_of(element)} {shown(label_of(element))} in line {element.sourceline}"
