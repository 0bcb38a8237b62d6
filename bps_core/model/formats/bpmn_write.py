"""Write a process as BPMN 2.0 XML, with a diagram."""

from lxml import etree
from lxml.builder import ElementMaker

from bps_core.base.names import xml_text
from bps_core.model.formats.bpmn_details import OUR_NAMESPACE
from bps_core.model.formats.bpmn_shapes import shapes_of
from bps_core.model.process import EVERYTHING, Kind, Node, Process

_NAMESPACES = {
    None: "http://www.omg.org/spec/BPMN/20100524/MODEL",
    "bpmndi": "http://www.omg.org/spec/BPMN/20100524/DI",
    "dc": "http://www.omg.org/spec/DD/20100524/DC",
    "di": "http://www.omg.org/spec/DD/20100524/DI",
}
_MODEL, _DIAGRAM, _DC, _DI = (ElementMaker(namespace=uri, nsmap=_NAMESPACES) for uri in _NAMESPACES.values())
_TAGS = {
    Kind.START: "startEvent",
    Kind.END: "endEvent",
    Kind.TASK: "task",
    Kind.TIMER: "intermediateCatchEvent",
    Kind.EXCLUSIVE: "exclusiveGateway",
    Kind.PARALLEL: "parallelGateway",
    Kind.INCLUSIVE: "inclusiveGateway",
}


def bpmn_text(process: Process) -> str:
    nodes = [_node(process, node) for node in process.nodes.values()]
    flows = [
        _MODEL.sequenceFlow(id=flow.id, sourceRef=flow.source, targetRef=flow.target) for flow in process.flows.values()
    ]
    definitions = _MODEL.definitions(
        _MODEL.process(*nodes, *flows, id="bps_process", isExecutable="false"),
        _DIAGRAM.BPMNDiagram(_plane(process), id="bps_diagram"),
        id="bps_definitions",
        targetNamespace="urn:bps",
        exporter="bps",
    )
    return str(etree.tostring(definitions, encoding="UTF-8", xml_declaration=True, pretty_print=True), "utf-8")


def _node(process: Process, node: Node) -> etree._Element:
    entries, exits = process.entries[node.id], process.exits[node.id]
    element = _MODEL("eventBasedGateway" if node.races else _TAGS[node.kind], id=node.id, name=xml_text(node.name))
    element.extend(_MODEL.incoming(flow.id) for flow in entries)
    element.extend(_MODEL.outgoing(flow.id) for flow in exits)
    if node.kind == Kind.TIMER:
        seconds = [] if node.delay is None else [f"PT{node.delay:f}".rstrip("0").rstrip(".") + "S"]
        element.append(_MODEL.timerEventDefinition(*map(_MODEL.timeDuration, seconds)))
    if node.instances:
        count = _MODEL.loopCardinality(str(node.instances))
        element.append(_MODEL.multiInstanceLoopCharacteristics(count, isSequential=str(node.sequential).lower()))
    if node.kind == Kind.END and node.cancels == EVERYTHING:
        element.append(_MODEL.terminateEventDefinition())
    elif node.cancels:
        element.set(f"{{{OUR_NAMESPACE}}}cancels", " ".join(node.cancels))
    if node.watches:
        element.set(f"{{{OUR_NAMESPACE}}}watches", "true")
    if node.kind != Kind.PARALLEL and (default := next((flow for flow in exits if flow.is_default), None)):
        element.set("default", default.id)
    if node.kind in (Kind.EXCLUSIVE, Kind.PARALLEL, Kind.INCLUSIVE):
        splitting = "Mixed" if len(entries) > 1 else "Diverging"
        element.set("gatewayDirection", splitting if len(exits) > 1 else "Converging")
    return element


def _plane(process: Process) -> etree._Element:
    boxes, routes = shapes_of(process)
    plane = _DIAGRAM.BPMNPlane(id="bps_plane", bpmnElement="bps_process")
    for node, box in boxes.items():
        bounds = _DC.Bounds({side: f"{value:.0f}" for side, value in box._asdict().items()})
        shape = _DIAGRAM.BPMNShape(bounds, id=f"{node}_di", bpmnElement=node)
        if process.nodes[node].kind == Kind.EXCLUSIVE:
            shape.set("isMarkerVisible", "true")
        plane.append(shape)
    for flow, route in routes.items():
        waypoints = (_DI.waypoint(x=f"{x:.0f}", y=f"{y:.0f}") for x, y in route)
        plane.append(_DIAGRAM.BPMNEdge(*waypoints, id=f"{flow}_di", bpmnElement=flow))
    return plane
