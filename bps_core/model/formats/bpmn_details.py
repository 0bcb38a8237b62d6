"""What a BPMN element says beside its kind: durations, repetitions, and what bps does not simulate."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, TypeAlias

from lxml import etree

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK, parse_duration
from bps_core.base.errors import InputError
from bps_core.base.markup import tag_of
from bps_core.base.names import clean_name
from bps_core.model.process import EVERYTHING

Element: TypeAlias = etree._Element

OUR_NAMESPACE = "urn:bps"  # of the attributes that hold what is left of boundary events and subprocesses

_UNITS = (365.25 * DAY, 30.44 * DAY, WEEK, DAY, HOUR, MINUTE, 1.0)
_DATE_PART, _TIME_PART = ("".join(rf"(?:([\d.]+){unit})?" for unit in units) for units in ("YMWD", "HMS"))
_PERIOD = re.compile(rf"(?:R\d*/)?P{_DATE_PART}(?:T{_TIME_PART})?")  # ISO 8601
_MOST_INSTANCES = 1000
_OTHER_SIMULATORS = {"processSimulationInfo": "BIMP", "BPSimData": "BPSim"}


def name_of(element: Element) -> str:
    return clean_name(element.get("name", ""))


def label_of(element: Element) -> str:
    return name_of(element) or str(element.get("id", ""))


def has(element: Element, child: str) -> bool:
    return element.find(f"{{*}}{child}") is not None


def node_details(element: Element, prefix: str) -> dict[str, Any]:
    """As fields of a `Node`."""
    cancels = tuple(
        each if each == "*" else prefix + each for each in element.get(f"{{{OUR_NAMESPACE}}}cancels", "").split()
    )
    marker = element.find("{*}multiInstanceLoopCharacteristics")
    return {
        "delay": delay_of(element),
        "cancels": EVERYTHING if has(element, "terminateEventDefinition") else cancels,
        "races": tag_of(element) == "eventBasedGateway",
        "watches": element.get(f"{{{OUR_NAMESPACE}}}watches") == "true",
        "instances": instances_of(element),
        "sequential": marker is not None and marker.get("isSequential") == "true",
    }


def delay_of(element: Element) -> float | None:
    """A cycle counts for its first round."""
    texts = (element.findtext(f"{{*}}timerEventDefinition/{{*}}{kind}") for kind in ("timeDuration", "timeCycle"))
    text = next(filter(None, texts), "").strip()
    with suppress(ValueError):
        if (period := _PERIOD.fullmatch(text.upper().replace(",", "."))) and any(period.groups()):
            return sum(float(count or 0) * unit for count, unit in zip(period.groups(), _UNITS, strict=True))
    with suppress(InputError):
        return parse_duration(text)
    return None


def instances_of(element: Element) -> int:
    """0 unless the diagram gives a plain number."""
    text = element.findtext("{*}multiInstanceLoopCharacteristics/{*}loopCardinality", "")
    count = re.fullmatch(r"[\s=$#{]*(\d{1,9})[\s}]*", text)
    return int(count[1]) if count and int(count[1]) <= _MOST_INSTANCES else 0


def passed_over(root: Element, timed: Collection[str]) -> Iterator[tuple[str, str]]:
    """What a diagram says and a run will not do, each with the element's name. The `timed` events have a duration."""
    for element in root.iter("{*}*"):
        tag, name = tag_of(element), label_of(element)
        if tag in _OTHER_SIMULATORS:
            yield "Another simulator's settings are not read; bps takes its own from the log", _OTHER_SIMULATORS[tag]
        elif tag == "messageFlow":
            yield "Messages between pools are not simulated", name
        elif tag == "sequenceFlow" and element.findtext("{*}conditionExpression", "").strip():
            yield "The conditions on these flows are not evaluated; the model's probabilities and rules decide", name
        elif element.get("isForCompensation") == "true":
            yield "Compensation is not simulated, so these never run", name
        elif has(element, "completionCondition") or has(element, "loopCondition") or element.get("loopMaximum"):
            yield "The conditions and limits of these repetitions are not evaluated", label_of(element.getparent())
        elif tag == "startEvent" and has(element, "timerEventDefinition"):
            yield "Cases arrive as the model says, and not by these timers", name
        elif tag in ("intermediateCatchEvent", "boundaryEvent") and element.get("id") not in timed:
            yield from ((what, name) for what in _of_waiting(element))


def _of_waiting(event: Element) -> Iterator[str]:
    if event.find("{*}timerEventDefinition/*") is not None and delay_of(event) is None:
        yield "These timers give no duration like PT4H, so they take no time of their own"
    elif event.find("{*}timerEventDefinition/{*}timeCycle") is not None and tag_of(event) == "boundaryEvent":
        yield "These timers fire once, and not in cycles"
    elif any(has(event, f"{kind}EventDefinition") for kind in ("message", "signal", "conditional")):
        yield "What these events wait for is not simulated, so they take no time of their own"
