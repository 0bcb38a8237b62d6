"""Reading a process from BPMN 2.0 XML, as any editor writes it."""

import logging
from collections import Counter
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from lxml import etree

from bps_core.base.errors import InputError, naming, shown, some
from bps_core.base.files import read_bytes
from bps_core.base.markup import SAFELY, tag_of, well_formed, xml_as_utf8
from bps_core.model.formats.bpmn_details import Element, has, instances_of, label_of, name_of, node_details, passed_over
from bps_core.model.formats.sketch import Sketch
from bps_core.model.process import Kind, Node, Process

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
    "boundaryEvent": "Only timers can be. Model the exception as an exclusive gateway after the task.",
    "complexGateway": "Use an inclusive or a parallel gateway.",
    "adHocSubProcess": "Order its tasks with sequence flows in a plain subprocess.",
    "event subProcess": "Remove it, or model it as a branch of a gateway.",
}


def read_bpmn(path: Path, explained: Collection[str] = ()) -> Process:
    """`explained` are the elements that a model accounts for: events with a duration, and ways out of a queue."""
    content = read_bytes(path, MOST_BPMN_BYTES)
    with naming(path), well_formed("Export it as BPMN 2.0."):
        content, guess = xml_as_utf8(content)
        reader = _Reader(etree.fromstring(content, etree.XMLParser(**SAFELY)))
        process = reader.process()
    for warning in [f"{guess} If that is wrong, save it as UTF-8."] * bool(guess) + reader.warnings(process, explained):
        logger.warning("%s: %s", path, warning)
    return process


class _Reader:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._drawn = {each.get("id"): each for each in root.iterchildren("{*}process") if _tasks(each)}
        self._sketch = Sketch()
        self._simplified: dict[str, list[str]] = {}  # what is simulated otherwise than it is drawn, and the names

    def process(self) -> Process:
        if not self._drawn:
            raise InputError("it holds no BPMN process with a task. Export the diagram as BPMN 2.0 XML.")
        called = {_callee(each) for each in self._root.iter("{*}callActivity")}
        pools = [each for id, each in self._drawn.items() if id not in called] or list(self._drawn.values())
        main = max(pools, key=lambda pool: (len(_tasks(pool)), pool.get("isExecutable") == "true"))
        names = {each.get("processRef"): each.get("name") for each in self._root.iter("{*}participant")}
        for pool in pools:
            if pool is not main:
                self._note("Only one pool is simulated. Left out", names.get(pool.get("id")) or label_of(pool))
        self._sketch.begin_with(self._add_contents(main, "", ()))
        return self._sketch.process()

    def warnings(self, process: Process, explained: Collection[str]) -> list[str]:
        for what, name in passed_over(self._root, explained):
            self._note(what, name)
        reached = {flow.target for flow in process.downstream(process.exits[process.start.id])}
        for task in process.tasks:
            if task.id not in reached and task.id not in explained:
                self._note("No flow leads from the start to these tasks, so they never run", task.name)
        return [f"{what} ({len(names)}): {some(names)}." for what, names in self._simplified.items()]

    def _note(self, what: str, name: str) -> None:
        self._simplified.setdefault(what, []).append(name)

    def _add_contents(self, container: Element, prefix: str, within: tuple[Element, ...]) -> list[str]:
        """Gives the ids of the nodes, at any depth. Those in a called process get the call's id as a prefix."""
        if container in within or len(within) > MOST_LEVELS:
            raise InputError(
                f"the {_named(container)} calls itself or lies over {MOST_LEVELS} levels deep. Make the call a task."
            )
        before = len(self._sketch.nodes)
        members = [each for each in container.iterchildren("{*}*") if _is_simulated(each)]
        nodes = {self._add_node(element, prefix): element for element in members}
        conditions = self._add_flows(container, prefix, set(nodes))
        self._add_links(nodes)
        if len(self._sketch.nodes) + len(self._sketch.flows) > MOST_ELEMENTS:
            raise InputError(f"it has over {MOST_ELEMENTS:,} elements. Give a smaller diagram.")
        timers = self._boundary_timers(nodes, prefix)
        for id, element in nodes.items():
            if _kind(element) == Kind.TASK:
                if conditions[id]:
                    self._sketch.decide_after(id, conditions[id], default=bool(element.get("default")))
                self._expand(id, element, timers.get(id, {}), prefix, (*within, container))
        return self._added_since(before)

    def _expand(
        self, id: str, element: Element, timers: dict[str, bool], prefix: str, within: tuple[Element, ...]
    ) -> None:
        """Spells out what an activity holds, its marker of repetition, and its boundary timers."""
        before, first, last = len(self._sketch.nodes), id, id
        inner = self._drawn.get(_callee(element), element)
        if _tasks(inner):
            last = self._sketch.inline(id, self._add_contents(inner, prefix if inner is element else f"{id}_", within))
        in_a_loop = has(element, "multiInstanceLoopCharacteristics") and (last != id or not instances_of(element))
        if in_a_loop:
            self._note(
                "These repeat in a loop, since only a task with a number of instances runs as such", label_of(element)
            )
        if in_a_loop or has(element, "standardLoopCharacteristics"):
            first, last = self._sketch.repeat(first, last, label_of(element))
        if timers:
            self._sketch.watch(first, last, [id, *self._added_since(before)], timers)

    def _added_since(self, count: int) -> list[str]:
        return list(islice(reversed(self._sketch.nodes), len(self._sketch.nodes) - count))[::-1]

    def _boundary_timers(self, nodes: dict[str, Element], prefix: str) -> dict[str, dict[str, bool]]:
        """By activity, each timer with whether it interrupts."""
        timers: dict[str, dict[str, bool]] = {}
        for id, element in nodes.items():
            if tag_of(element) == "boundaryEvent":
                host = prefix + element.get("attachedToRef", "").strip().rpartition(":")[2]
                if host not in nodes or _kind(nodes[host]) != Kind.TASK:
                    raise InputError(f"the {_named(element)} is attached to no activity. Attach or remove it.")
                timers.setdefault(host, {})[id] = element.get("cancelActivity") != "false"
        return timers

    def _add_node(self, element: Element, prefix: str) -> str:
        id, kind = prefix + element.get("id", "").strip(), _KINDS.get(tag_of(element), Kind.TASK)
        if id == prefix or id in self._sketch.nodes:
            raise InputError(f"the {_named(element)} has no id of its own. Give it one.")
        name = label_of(element) if kind == Kind.TASK else name_of(element)
        self._sketch.add(Node(id, kind, name, **node_details(element, prefix)))
        return str(id)

    def _add_flows(self, container: Element, prefix: str, nodes: set[str]) -> Counter[str]:
        """Gives the number of each node's exits that have a condition."""
        conditional: Counter[str] = Counter()
        defaults = {each.get("default") for each in container.iterchildren("{*}*")} - {None}
        for flow in container.iterchildren("{*}sequenceFlow"):
            id, source, target = (prefix + flow.get(key, "").strip() for key in ("id", "sourceRef", "targetRef"))
            if not {source, target} <= nodes:
                raise InputError(f"the {_named(flow)} has a loose end. Connect or remove it.")
            if id in self._sketch.flows:
                raise InputError(f"the {_named(flow)} has no id of its own. Give it one.")
            self._sketch.connect(source, target, None if id == prefix else id, flow.get("id") in defaults)
            conditional[source] += has(flow, "conditionExpression")
        return conditional

    def _add_links(self, members: dict[str, Element]) -> None:
        links = {
            id: link.get("name") or name_of(element)
            for id, element in members.items()
            if (link := element.find("{*}linkEventDefinition")) is not None
        }
        catching = {name: id for id, name in links.items() if tag_of(members[id]) == "intermediateCatchEvent"}
        for id, name in links.items():
            if name not in catching:
                raise InputError(f"no link event catches what the {_named(members[id])} throws. Name both alike.")
            if id != catching[name]:
                self._sketch.connect(id, catching[name])


def _is_simulated(element: Element) -> bool:
    """Lanes, data, annotations and the like do not steer a case. What does, and cannot be simulated, is refused."""
    tag = tag_of(element)
    if element.get("isForCompensation") == "true" or (
        tag == "boundaryEvent" and has(element, "compensateEventDefinition")
    ):
        return False
    if element.get("triggeredByEvent") == "true":
        tag = "event subProcess"
    elif (tag == "boundaryEvent" and has(element, "timerEventDefinition")) or (
        tag == "adHocSubProcess" and not _tasks(element)
    ):
        return True
    if tag in _REMEDIES:
        what = _named(element) if tag == tag_of(element) else f"{_named(element)} ({tag})"
        raise InputError(f"the {what} cannot be simulated. {_REMEDIES[tag]}")
    return _kind(element) is not None


def _kind(element: Element) -> Kind | None:
    tag = tag_of(element)
    return Kind.TASK if tag.endswith("Task") else _KINDS.get(tag)


def _tasks(container: Element) -> list[Element]:
    """At any depth, but not within what an editor adds of its own."""
    own = [each for each in container.iterchildren("{*}*") if _kind(each) == Kind.TASK]
    return [task for each in own for task in (each, *_tasks(each))]


def _callee(element: Element) -> str:
    return str(element.get("calledElement", "")).rpartition(":")[2]


def _named(element: Element) -> str:
    return f"{tag_of(element)} {shown(label_of(element))} in line {element.sourceline}"
