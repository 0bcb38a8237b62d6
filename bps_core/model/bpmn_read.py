"""Reading a process from BPMN 2.0 XML."""

from pathlib import Path

from lxml import etree

from bps_core.errors import InputError
from bps_core.files import read_bytes
from bps_core.model.process import Flow, Kind, Node, Process

_KINDS = {
    "startEvent": Kind.START,
    "endEvent": Kind.END,
    "task": Kind.TASK,
    "intermediateCatchEvent": Kind.TIMER,
    "exclusiveGateway": Kind.EXCLUSIVE,
    "parallelGateway": Kind.PARALLEL,
    "inclusiveGateway": Kind.INCLUSIVE,
}


def read_bpmn(path: Path) -> Process:
    content = read_bytes(path)
    try:
        return _process(etree.fromstring(content, etree.XMLParser(resolve_entities=False)))
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path}: not well-formed XML ({error.msg}). Export it as BPMN 2.0.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _process(root: etree._Element) -> Process:
    nodes, flows = [], []
    for element in root.iterfind("{*}process/{*}*"):
        tag = etree.QName(element).localname
        kind = Kind.TASK if tag.endswith("Task") else _KINDS.get(tag)
        if kind is not None:
            nodes.append(Node(element.get("id"), kind, element.get("name", "")))
        elif tag == "sequenceFlow":
            flows.append(Flow(element.get("id"), element.get("sourceRef"), element.get("targetRef")))
    return Process.of(nodes, flows)
