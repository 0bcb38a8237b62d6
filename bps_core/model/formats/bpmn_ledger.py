"""Track what has been read from a BPMN file, to warn of everything else that could change a run.

The reader takes each element and attribute that it simulates through a `Ledger`. What is left is reported, unless it is
listed here as having no bearing on a run. So a part of BPMN that nobody thought of draws a warning.
"""

import re
from collections.abc import Iterator
from typing import TypeAlias

from lxml import etree

from bps_core.base.markup import tag_of
from bps_core.base.names import clean_name

Element: TypeAlias = etree._Element

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}

# These describe, or hold data, or only matter through another element that refers to them. So does all within them.
_DESCRIPTIONS = """
    documentation extensionElements import auditing monitoring category categoryValueRef group textAnnotation
    association laneSet incoming outgoing relationship rendering script supports supportedInterfaceRef source target
    dataObject dataObjectReference dataStore dataStoreReference dataInput dataOutput dataInputAssociation
    dataOutputAssociation inputSet outputSet ioSpecification ioBinding itemDefinition property inputDataItem
    outputDataItem loopDataInputRef loopDataOutputRef message signal error escalation resource interface interfaceRef
    operationRef endPoint endPointRef partnerEntity partnerRole correlationKey correlationProperty
    correlationSubscription conversation subConversation callConversation conversationLink conversationAssociation
    participantAssociation messageFlowAssociation
"""
_DESCRIPTIVE_ATTRIBUTES = """
    id name targetNamespace exporter exporterVersion expressionLanguage typeLanguage language evaluatesToTypeRef
    isExecutable isClosed processType definitionalCollaborationRef processRef gatewayDirection isImmediate
    isInterrupting instantiate implementation scriptFormat messageRef signalRef escalationRef operationRef method
    definition
"""
_NO_BEARING = {*_DESCRIPTIONS.split()}
_NO_BEARING_ATTRIBUTES = {*_DESCRIPTIVE_ATTRIBUTES.split()}
_CONTAINERS = {"collaboration", "participant", "extension"}  # only what they hold can matter
# What editors write out, though the standard assumes it.
_DEFAULTS = {"startQuantity": "1", "completionQuantity": "1", "behavior": "all", "cancelRemainingInstances": "true"}
_DEFAULTS |= {"ordering": "parallel"} | dict.fromkeys(("parallelMultiple", "testBefore", "mustUnderstand"), "false")
_EXPRESSIONS = ("conditionExpression", "completionCondition", "loopCondition", "timeDate", "timeDuration", "timeCycle")
# A warning about a part with one of these endings names the shape that it belongs to.
_PARTS = (*_EXPRESSIONS, "Definition", "Characteristics", "performer", "Performer", "Owner", "Role")
_IDLE_ROOTS = re.compile(r"process|\w+EventDefinition|global\w+")  # they act only where they are referred to

_OTHER_SIMULATORS = {"processSimulationInfo": "BIMP", "BPSimData": "BPSim"}
_IN_GENERAL = "These parts of the diagram are not simulated"
_SENTENCES = {
    "messageFlow": "Messages between pools are not simulated",
    "conditionExpression": "The conditions on these flows are not evaluated; the model's rules and chances decide",
    "completionCondition loopCondition loopMaximum": "The conditions and limits of these repetitions are not evaluated",
    "testBefore": "These loops run at least once, though their testBefore would let them be skipped",
    "startQuantity": "These start for each token, and do not wait for their startQuantity",
    "completionQuantity": "These pass on one token, and not their completionQuantity",
    "compensateEventDefinition": "Compensation is not simulated, so these undo nothing",
    "performer humanPerformer potentialOwner resourceRole": "The model says who does these, and not the diagram",
}
_SENTENCE_FOR = {name: sentence for names, sentence in _SENTENCES.items() for name in names.split()}


def name_of(element: Element) -> str:
    return clean_name(element.get("name", ""))


def label_of(element: Element) -> str:
    return name_of(element) or str(element.get("id", ""))


class Ledger:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._taken: set[Element | tuple[Element, str]] = set()
        self._settled: set[Element] = set()
        self._notes: dict[str, dict[object, str]] = {}  # by sentence, the names of the elements that it is about

    def take(self, element: Element) -> Element:
        """Mark an element as simulated. Its attributes and children are not marked with it."""
        self._taken.add(element)
        return element

    def settle(self, element: Element) -> None:
        """Mark an element and all within it as needing no further warning."""
        self._settled.add(element)

    def child(self, element: Element | None, tag: str) -> Element | None:
        found = None if element is None else element.find(f"{{*}}{tag}")
        return None if found is None else self.take(found)

    def text(self, element: Element, attribute: str) -> str:
        self._taken.add((element, attribute))
        return str(element.get(attribute, "")).strip()

    def reference(self, element: Element, attribute: str) -> str:
        """Return the id that an attribute refers to, without a namespace's prefix."""
        return self.text(element, attribute).rpartition(":")[2]

    def flag(self, element: Element, attribute: str, default: bool = False) -> bool:
        """Read a boolean of XML Schema. Any other value stays unread, and so is warned of."""
        if (word := element.get(attribute, "").strip().lower()) in _BOOLEANS:
            self._taken.add((element, attribute))
        return _BOOLEANS.get(word, default)

    def note(self, sentence: str, about: object, name: str | None = None) -> None:
        """Record a warning that something runs otherwise than it is drawn. An element supplies its own `name`."""
        self._notes.setdefault(sentence, {})[about] = label_of(about) if name is None else name

    def notes(self) -> dict[str, list[str]]:
        """Return each warning with the names that it is about, including warnings for all that was left unread."""
        for element in self._root.iter(*(f"{{*}}{tag}" for tag in _OTHER_SIMULATORS)):
            sentence = "Another simulator's settings are not read; bps takes its own from the log"
            self.note(sentence, element, _OTHER_SIMULATORS[tag_of(element)])
        for owner, what, spelt in self._unread(self._root, self._root):
            if what in _SENTENCE_FOR:
                self.note(_SENTENCE_FOR[what], owner)
            else:
                self.note(_IN_GENERAL, (owner, spelt), f"{spelt} at {label_of(owner) or tag_of(owner)}")
        return {sentence: list(names.values()) for sentence, names in self._notes.items()}

    def _unread(self, element: Element, owner: Element) -> Iterator[tuple[Element, str, str]]:
        """Yield each unread part as the shape that it belongs to, its name, and how to show it.

        Another namespace holds the drawing or an editor's own settings, which BPMN does not let change a process.
        """
        for name, value in element.items():
            word = value.strip().lower()
            is_default = word == "" or _DEFAULTS.get(name) in (word, str(_BOOLEANS.get(word)).lower())
            if not (is_default or name[0] == "{" or name in _NO_BEARING_ATTRIBUTES or (element, name) in self._taken):
                yield owner, name, f"{name}={value}"
        namespace = etree.QName(self._root).namespace
        for child in element.iterchildren(f"{{{namespace or ''}}}*", "{}*"):
            tag = tag_of(child)
            is_blank = tag in _EXPRESSIONS and not "".join(child.itertext()).strip()
            if is_blank or tag in _NO_BEARING or child in self._settled:
                continue
            is_part = tag.endswith(_PARTS) or not label_of(child)
            if child in self._taken or tag in _CONTAINERS:
                yield from self._unread(child, owner if is_part else child)
            elif element is not self._root or not _IDLE_ROOTS.fullmatch(tag):
                yield owner if is_part else child, tag, tag
