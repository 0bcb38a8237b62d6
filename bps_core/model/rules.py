"""Define rules: decision trees over a case's context, whose leaves are waits, probabilities and the like."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Generic, TypeAlias, TypeVar

Leaf = TypeVar("Leaf")
Other = TypeVar("Other")


class Feature(IntEnum):
    AGE = 0  # seconds since the case arrived
    STEPS = 1  # activities completed
    LAST_WAIT = 2  # seconds from the enablement to the start of the activity completed last
    HOUR = 3  # of the local day, with its fraction
    WEEKDAY = 4  # 0 on Monday
    WORK_IN_PROGRESS = 5  # open cases
    ARRIVAL = 6  # the instant at which the case arrived
    LAST_ACTIVITY = 7  # 1 if the rule's activity was completed last, else 0
    TIMES_DONE = 8  # completions of the rule's activity
    TIME = 9  # the instant at which the rule is asked


@dataclass(frozen=True)
class Split(Generic[Leaf]):
    """Tests whether a number is above a threshold, or a text is among some texts. A missing value fails."""

    feature: Feature | str  # a text names an attribute
    activity: str | None
    above: float
    then: "Rule[Leaf]"
    otherwise: "Rule[Leaf]"
    among: tuple[str, ...] = ()

    @property
    def branches(self) -> tuple[Any, Any]:
        return self.then, self.otherwise


Rule: TypeAlias = Split[Leaf] | Leaf


def leaves(rule: Rule[Leaf]) -> Iterator[Leaf]:
    return (part for part in _parts(rule) if not isinstance(part, Split))


def map_leaves(rule: Rule[Leaf], change: Callable[[Leaf], Other]) -> Rule[Other]:
    if not isinstance(rule, Split):
        return change(rule)
    then, otherwise = (map_leaves(branch, change) for branch in rule.branches)
    return Split(rule.feature, rule.activity, rule.above, then, otherwise, rule.among)


def splits(rule: Rule[Leaf]) -> Iterator[Split[Leaf]]:
    return (part for part in _parts(rule) if isinstance(part, Split))


def _parts(rule: Rule[Leaf]) -> Iterator[Any]:
    pending = [rule]
    while pending:
        yield (part := pending.pop())
        if isinstance(part, Split):
            pending += part.otherwise, part.then
