"""Describes a log's attributes, and what a model makes of them."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from bps_core.base.errors import some
from bps_core.discovery.evidence.usable_attributes import Verdict
from bps_core.model.model import Branching, Model
from bps_core.model.process import Kind
from bps_core.model.rules import Rule, Split, leaves, splits
from bps_core.report.words import shortened

_MOST_NAMED = 3  # activities in a line
_WORDS = {"routing": "the way to", "wait": "the wait before", "duration": "the duration of", "priority": "priority at"}


def describe_verdicts(verdicts: Sequence[Verdict]) -> str:
    """Say for each attribute whether it is used and why, the used ones first."""
    if not verdicts:
        return ""
    width = max(len(shortened(verdict.name)) for verdict in verdicts)
    lines = [
        f"  {shortened(verdict.name):{width}}  {'used' if verdict.used else 'left out'}: {verdict.reason}"
        for verdict in sorted(verdicts, key=lambda verdict: not verdict.used)
    ]
    remedy = "To correct this, give --attribute NAME or --ignore-attribute NAME to any command that reads the log."
    return "\n".join(["Attributes:", *lines, remedy])


def effects(model: Model) -> dict[str, dict[str, list[str]]]:
    """List the activities whose `routing`, `wait`, `duration` or `priority` each attribute affects.

    Routing is named by the activities whose chances it changes most.
    """
    process = model.process
    names = [*model.case_attributes, *(name for assigned in model.event_attributes.values() for name in assigned)]
    found: dict[str, dict[str, list[str]]] = {name: {} for name in names}

    def note(attributes: Iterable[str], kind: str, activities: Iterable[str]) -> None:
        for name in attributes:
            places = found.setdefault(name, {})
            places[kind] = list(dict.fromkeys([*places.get(kind, ()), *activities]))

    for split in (split for rule in model.routing.values() for split in _by_attributes(rule)):
        after = (node for flow in _swayed(split) for node in process.next_nodes(flow))
        note([str(split.feature)], "routing", [node.name if node.kind == Kind.TASK else "the end" for node in after])
    for kind, rules in (("wait", model.waits), ("duration", model.duration_factors)):
        for task, rule in rules.items():
            note((str(split.feature) for split in _by_attributes(rule)), kind, [process.nodes[task].name])
    for level in model.priorities:
        tasks = [process.nodes[task].name for task in level.tasks] or process.activities
        note((test.attribute for option in level.condition for test in option), "priority", tasks)
    return found


def describe_attributes(model: Model) -> str:
    """Say what each attribute of a model affects."""
    by_attribute = effects(model)
    lines = [
        f"  {shortened(name)}: " + "; ".join(f"{_WORDS[kind]} {some(kinds[kind], _MOST_NAMED)}" for kind in kinds)
        for name, kinds in by_attribute.items()
        if kinds
    ]
    if idle := [name for name, kinds in by_attribute.items() if not kinds]:
        lines.append(f"  no effect found: {some(idle)}")
    return "\n".join(["Attributes:", *lines]) if lines else ""


def _swayed(split: Split[Branching]) -> list[str]:
    """Return the exits whose probabilities differ most between a split's two branches."""
    then, otherwise = (list(leaves(branch)) for branch in split.branches)
    gaps = {flow: abs(fmean(leaf[flow] for leaf in then) - fmean(leaf[flow] for leaf in otherwise)) for flow in then[0]}
    return [flow for flow, gap in gaps.items() if gap >= max(gaps.values()) / 2]


def _by_attributes(rule: Rule[Any]) -> list[Split[Any]]:
    return [split for split in splits(rule) if isinstance(split.feature, str)]
