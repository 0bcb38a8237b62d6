"""Read the details of a BPMN element: what its event is, how long it waits, and how often it repeats."""

import re
from contextlib import suppress
from copy import deepcopy
from typing import Any

from lxml import etree

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK, parse_duration
from bps_core.base.errors import InputError
from bps_core.base.markup import tag_of
from bps_core.model.formats.bpmn_ledger import Element, Ledger
from bps_core.model.process import EVERYTHING

OUR_NAMESPACE = "urn:bps"  # for the attributes in which bps stores boundary events and subprocesses

_UNITS = (365.25 * DAY, 30.44 * DAY, WEEK, DAY, HOUR, MINUTE, 1.0)
_DATE_PART, _TIME_PART = ("".join(rf"(?:([\d.]+){unit})?" for unit in units) for units in ("YMWD", "HMS"))
_PERIOD = re.compile(rf"(?:R\d*/)?P{_DATE_PART}(?:T{_TIME_PART})?")  # ISO 8601
_MOST_INSTANCES = 1000
_LARGEST_DEFINITION = 4000  # bytes, so that references cannot multiply a file's size beyond measure
_FROM_OUTSIDE = ("message", "signal", "conditional")
_THROWN_IN_PASSING = ("message", "signal", "escalation")


def has(element: Element, child: str) -> bool:
    return element.find(f"{{*}}{child}") is not None


def resolve_definitions(root: Element) -> None:
    """Put a copy of an event's definition in the place of each `eventDefinitionRef` that points at it."""
    references = list(root.iter("{*}eventDefinitionRef"))
    definitions = {
        element.get("id"): element
        for element in (root.iter("{*}*") if references else ())
        if tag_of(element).endswith("EventDefinition") and len(etree.tostring(element)) <= _LARGEST_DEFINITION
    }
    for reference in references:
        if (definition := definitions.get((reference.text or "").strip().rpartition(":")[2])) is not None:
            reference.getparent().replace(reference, deepcopy(definition))


def failure_of(event: Element, ledger: Ledger) -> tuple[str, str] | None:
    """Return the kind and the id of the error or cancellation that an event throws or catches. The id may be empty."""
    for kind in ("error", "cancel"):
        if (definition := ledger.child(event, f"{kind}EventDefinition")) is not None:
            return kind, ledger.reference(definition, "errorRef")
    return None


def common_details(element: Element, prefix: str) -> dict[str, Any]:
    """Return the fields of a `Node` that bps itself writes on any element."""
    cancels = element.get(f"{{{OUR_NAMESPACE}}}cancels", "").split()
    return {
        "cancels": tuple(node if node == "*" else prefix + node for node in cancels),
        "watches": element.get(f"{{{OUR_NAMESPACE}}}watches") == "true",
    }


def task_details(task: Element, ledger: Ledger) -> dict[str, Any]:
    """Return the fields of a multi-instance task. It has no `instances` unless the diagram gives a plain number."""
    if (marker := ledger.child(task, "multiInstanceLoopCharacteristics")) is None:
        return {}
    cardinality = ledger.child(marker, "loopCardinality")
    count = re.fullmatch(r"[\s=$#{]*(\d{1,9})[\s}]*", "" if cardinality is None else cardinality.text or "")
    instances = int(count[1]) if count and int(count[1]) <= _MOST_INSTANCES else 0
    return {"instances": instances, "sequential": ledger.flag(marker, "isSequential")}


def event_details(event: Element, ledger: Ledger, is_timed: bool) -> dict[str, Any]:
    """Return the fields of an event's node. `is_timed` says that the model gives the event a duration."""
    tag, details = tag_of(event), dict[str, Any]()
    is_waiting = tag in ("intermediateCatchEvent", "boundaryEvent")
    # A case's arrival stands for what starts it, and nothing that is simulated listens to what is thrown in passing.
    for kind in _FROM_OUTSIDE if is_waiting or tag == "startEvent" else _THROWN_IN_PASSING:
        for definition in event.iterchildren(f"{{*}}{kind}EventDefinition"):
            ledger.settle(definition)
            if is_waiting and not is_timed:
                ledger.note("What these events wait for is not simulated, so they take no time of their own", event)
    if tag != "startEvent" and ledger.child(event, "terminateEventDefinition") is not None:
        details["cancels"] = EVERYTHING
    if tag != "endEvent" and (timer := event.find("{*}timerEventDefinition")) is not None:
        ledger.settle(timer)
        details["delay"] = _delay_of(timer)
        if tag == "startEvent":
            ledger.note("Cases arrive as the model says, and not by these timers", event)
        elif details["delay"] is None and timer.find("{*}*") is not None and not is_timed:
            ledger.note("These timers give no duration like PT4H, so they take no time of their own", event)
        elif tag == "boundaryEvent" and (has(timer, "timeCycle") or timer.findtext("{*}timeDuration", "")[:1] == "R"):
            ledger.note("These timers fire once, and not in cycles", event)
    return details


def _delay_of(timer: Element) -> float | None:
    """Return a timer's seconds, if it gives them. A cycle counts for its first round."""
    text = next(filter(None, (timer.findtext(f"{{*}}{kind}") for kind in ("timeDuration", "timeCycle"))), "").strip()
    with suppress(ValueError):
        if (period := _PERIOD.fullmatch(text.upper().replace(",", "."))) and any(period.groups()):
            return sum(float(count or 0) * unit for count, unit in zip(period.groups(), _UNITS, strict=True))
    with suppress(InputError):
        return parse_duration(text)
    return None
